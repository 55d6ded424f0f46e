"""A method of one's own, compared with the standard ones, each at its best option."""

import numpy as np

import fmcore
import sweeps


@fmcore.method(data="far_field", layouts=[])
def subspace(measurement, grid, *, level=0.01):
    """How much of the test function lies in the far field's leading singular vectors."""
    U, sigma, _ = np.linalg.svd(measurement.values)
    return fmcore.probe_norm(U[:, sigma > level * sigma[0]].conj().T, measurement, grid)


study = {
    "sweep": {
        "k": 4,
        "L": 48,
        "R": 8,
        "noise": [0.02, 0.2],
        "seed": {"count": 10},
        "method": ["subspace", "factorization", "linear_sampling"],
    },
    "options": {"level": [0.003, 0.03, 0.3], "alpha": [1e-8, 1e-5]},
    "image": {"points": 61},
    "scene": {"kite": [{"shape": "kite", "condition": "sound-soft"}]},
}
results = sweeps.run(study, "own_method.zarr", methods={"subspace": subspace})

table = sweeps.compare(results, "best_iou", by="noise")
print(table[["mean", "sd", "level", "alpha", "difference", "distinct"]].to_string())

sweeps.plot_gallery(results, "method", "noise", level=0.03, alpha=1e-5).savefig("own_method.png")
