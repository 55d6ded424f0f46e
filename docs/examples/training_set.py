"""Make a training set, learn a linear map from the moduli to the body, and score it on unseen draws."""

import numpy as np
import xarray as xr

import sweeps


def study(method, draw):
    size, place = {"uniform": [0.4, 0.9]}, {"uniform": [-0.5, 0.5]}
    return {
        "sweep": {"k": 2, "L": 24, "directions": 4, "R": 4, "noise": 0.05, "method": method, "draw": draw},
        "random": {"a": size, "b": size, "cx": place, "cy": place},
        "image": {"extent": 1.5, "points": 21},
        "solver": {"tolerance": 1e-4},
        "scene": {"ellipse": [{"semi_axes": ["a", "b"], "center": ["cx", "cy"], "condition": "sound-soft"}]},
    }


def predicted(moduli, weights):
    """A logistic regression for each point. Without a body, every modulus is 1."""
    features = np.pad(moduli.reshape(-1, 24 * 4) - 1, [(0, 0), (0, 1)], constant_values=1)
    return features, 1 / (1 + np.exp(-features @ weights))


sweeps.run(study([], {"count": 1000}), "training.zarr")  # no method, so only the data

# Shuffled batches need nothing but xarray.
moduli = xr.open_zarr("training.zarr", group="L24x4", consolidated=False, chunks=None)["modulus"].squeeze()
truth = xr.open_zarr("training.zarr", consolidated=False, chunks=None)["truth"].squeeze()
weights = np.zeros((24 * 4 + 1, 21 * 21))
for batch in np.random.default_rng(0).permutation(moduli.sizes["draw"]).reshape(-1, 50):
    data, inside = moduli.isel(draw=batch).values, truth.isel(draw=batch).values.reshape(50, -1)
    for _ in range(30):
        features, chance = predicted(data, weights)
        weights -= 0.02 * features.T @ (chance - inside)


def learned(measurement, grid):
    return predicted(measurement.values, weights)[1].reshape(grid.shape)


unseen = study(["learned", "approximate"], {"from": 1000, "count": 50})
results = sweeps.run(unseen, "unseen.zarr", methods={"learned": learned})
print(sweeps.compare(results, "iou")[["mean", "sd", "distinct"]])
sweeps.plot_gallery(results.isel(draw=range(4)), "draw", "method").savefig("training_set.png")
