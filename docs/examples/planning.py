"""How many receivers does a microwave laboratory need, and at what radius?"""

from matplotlib.figure import Figure

import sweeps

study = {
    "units": {"length": "mm"},
    "sweep": {
        "frequency": "10 GHz",  # the wavelength is 30 mm
        "L": [24, 50, 100, 200, 400],
        "directions": 69,
        "R": [100, 200, 400, 800, 1600],
        "snr": 30,  # dB, against the scattered field
        "seed": {"count": 3},
        "method": ["approximate", "retrieved"],
    },
    "image": {"extent": 60, "points": 81, "M": 15},
    # A conductor, with the electric field along it.
    "scene": {"metal": [{"shape": "kite", "scale": 20, "condition": "sound-soft"}]},
}
print(f"This takes about {sweeps.dry_run(study, 'planning.zarr')['core_seconds']:.0f} s on one core.")
results = sweeps.run(study, "planning.zarr")

figure = Figure(figsize=(8.8, 3.4), layout="constrained")
for axes, method in zip(figure.subplots(1, 2), ("approximate", "retrieved"), strict=True):
    sweeps.plot_error_map(results, "operator_error", x="R", y="L", method=method, ax=axes)
figure.savefig("planning.png")
