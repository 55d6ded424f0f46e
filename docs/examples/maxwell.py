"""A perfect conductor, from the modulus of the electric field."""

import sweeps

study = {
    "experiment": {"physics": "maxwell", "polarizations": ["theta", "phi", "diagonal", "left"]},
    "sweep": {
        "k": 2,
        "L": 400,
        "directions": 150,
        "R": 6,
        "noise": 0.02,
        "method": ["approximate", "retrieved"],
    },
    "image": {"extent": 2, "points": 41},
    "solver": {"tolerance": 1e-6},
    "scene": {"ellipsoid": [{"semi_axes": [1.3, 0.9, 0.6], "condition": "perfect-conductor"}]},
}
results = sweeps.run(study, "maxwell.zarr")

print(sweeps.open_store("maxwell.zarr", L=400)["modulus"].squeeze().sizes)
print(sweeps.to_table(results)[["method", "operator_error", "best_iou"]])
sweeps.plot_volume(results, "method").savefig("maxwell.png")
