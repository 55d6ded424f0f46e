"""Make a training set, learn a linear map from the moduli to the body, and score it on draws that it has not seen."""

import numpy as np
import xarray as xr

import sweeps

TRAINING, UNSEEN = 1000, 50
BATCH, STEPS, RATE = 50, 30, 0.02


def study(method, draw):
    body = {"semi_axes": ["a", "b"], "center": ["cx", "cy"], "condition": "sound-soft"}
    size, place = {"uniform": [0.4, 0.9]}, {"uniform": [-0.5, 0.5]}
    return {
        "sweep": {"k": 2, "L": 24, "directions": 4, "R": 4, "noise": 0.05, "method": method, "draw": draw},
        "random": {"a": size, "b": size, "cx": place, "cy": place},
        "image": {"extent": 1.5, "points": 21},
        "solver": {"tolerance": 1e-4},
        "scene": {"ellipse": [body]},
    }


def features(moduli):
    """From [..., receiver, incident]. Without a body, every modulus is 1."""
    flat = np.reshape(moduli, (*moduli.shape[:-2], -1)) - 1
    return np.concatenate([flat, np.ones_like(flat[..., :1])], axis=-1)


def trained(store):
    """The weights of a logistic regression for each point of the image. This needs only xarray and NumPy."""
    moduli = xr.open_zarr(store, group="L24x4", consolidated=False, chunks=None)["modulus"].squeeze()
    truth = xr.open_zarr(store, consolidated=False, chunks=None)["truth"].squeeze()
    order = np.random.default_rng(0).permutation(moduli.sizes["draw"])
    weights = np.zeros((24 * 4 + 1, 21 * 21))
    for batch in np.split(order, len(order) // BATCH):
        x = features(moduli.isel(draw=batch).values)
        y = truth.isel(draw=batch).values.reshape(BATCH, -1)
        for _ in range(STEPS):
            weights -= RATE * x.T @ (1 / (1 + np.exp(-x @ weights)) - y)
    return weights


if __name__ == "__main__":
    sweeps.run(study([], {"count": TRAINING}), "training.zarr")
    weights = trained("training.zarr")

    def learned(measurement, grid):
        return 1 / (1 + np.exp(-features(measurement.values) @ weights)).reshape(21, 21)

    unseen = study(["learned", "approximate"], {"from": TRAINING, "count": UNSEEN})
    results = sweeps.run(unseen, "unseen.zarr", methods={"learned": learned})
    print(sweeps.seed_statistics(results, "iou").squeeze().to_dataframe()[["mean", "low", "high"]])
