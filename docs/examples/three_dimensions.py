"""A peanut in three dimensions, from receivers on a sphere."""

import sweeps

study = {
    "experiment": {"dimension": 3},
    "sweep": {"k": 3, "L": 1500, "directions": 300, "R": 8, "noise": 0.05},
    "image": {"extent": 2.4, "M": 10},
    "solver": {"tolerance": 1e-6},
    "scene": {"peanut": [{"shape": "peanut", "scale": 1.5, "condition": "sound-soft"}]},
}
results = sweeps.run(study, "three_dimensions.zarr")

sweeps.plot_volume(results).savefig("three_dimensions.png")
sweeps.export("three_dimensions.zarr", "peanut.vti")  # for ParaView
