"""A slice of results in three dimensions, dressed as results in two."""

import numpy as np
import xarray as xr

from fmcore import InputError
from fmcore.arrays import Complex
from sweeps.analysis.results import notation_of
from sweeps.plotting.thumbnails import about_slice
from sweeps.storage.reading import is_spatial

# The attribute that holds the axis across which a slice was cut, and its place there.
SLICE = "slice"


def sliced(results: xr.Dataset) -> xr.Dataset:
    """With images [y, x], whichever two axes those are. Unless the user has cut one, y is cut through the bodies."""
    if not is_spatial(results, "z"):
        return results
    if len(cut := [name for name in "xyz" if name not in results.dims]) > 1:
        raise InputError(
            f"the selection fixes {' and '.join(cut)}, and so holds no image; fix only one of them"
        )
    if not cut:
        results = results.isel(
            y=central(results["truth"], "y") if "truth" in results else results.sizes["y"] // 2
        )
    axis = cut[0] if cut else "y"
    across, up = (name for name in "xyz" if name != axis)
    flat = results.drop_vars(axis).assign_attrs({SLICE: (axis, results[axis].item())})
    return flat.rename({name: new for name, new in ((across, "x"), (up, "y")) if name != new})


def central(weights: xr.DataArray, axis: str) -> int:
    """The position of the slice nearest to the centre of mass, among those with half the greatest weight or more."""
    sums = weights.astype(float).sum([dim for dim in weights.dims if dim != axis]).values + 1e-9
    heavy = np.flatnonzero(sums >= sums.max() / 2)
    return int(heavy[np.abs(heavy - np.average(np.arange(len(sums)), weights=sums)).argmin()])


def slice_notes(results: xr.Dataset) -> list[str]:
    return [about_slice(*results.attrs[SLICE])] if SLICE in results.attrs else []


def image_notes(results: xr.Dataset) -> list[str]:
    """What a reader must know about the images' axes."""
    unit = notation_of(results).unit("x")
    return [*slice_notes(results), f"lengths in {unit}"] if unit else slice_notes(results)


def places(results: xr.Dataset, points: Complex) -> Complex:
    """Points x + iy of an image, as the scene takes them."""
    if SLICE not in results.attrs:
        return points
    axis, value = results.attrs[SLICE]
    return np.insert(np.stack([points.real, points.imag], axis=-1), "xyz".index(axis), value, axis=-1)
