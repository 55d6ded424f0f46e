"""A map of the complex refractive index, from intensities."""

import sweeps

cell = [
    {"semi_axes": [0.8, 0.6], "rotation": 20, "condition": "penetrable", "index": 1.3},
    {
        "shape": "circle",
        "scale": 0.25,
        "center": [0.25, 0.1],
        "condition": "penetrable",
        "index": "1.6 + 0.3j",
    },
]
study = {
    "sweep": {"k": 8, "L": 48, "directions": 32, "R": 3, "noise": 0.03, "method": "tomography"},
    "image": {"extent": 1.2, "points": 61},
    "scene": {"cell": cell},
}
results = sweeps.run(study, "index_map.zarr")

print(sweeps.to_table(results)[["index_error", "index_uncertainty", "verdict"]])
sweeps.plot_index(results).savefig("index_map.png")
