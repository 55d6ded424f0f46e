"""A slice of results in three dimensions, dressed as results in two."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fmcore import InputError
from fmcore.arrays import Complex
from sweeps.analysis.results import notation_of
from sweeps.plotting.thumbnails import about_slice, central_slice, place_of
from sweeps.storage.reading import is_spatial

# The attribute that holds the axis across which a slice was cut, and its place there.
SLICE = "slice"


def as_selected(results: xr.Dataset) -> xr.Dataset:
    """With images [y, x], whichever two axes those are, if the user has cut a slice."""
    if not is_spatial(results, "z") or not (cut := [name for name in "xyz" if name not in results.dims]):
        return results
    if len(cut) > 1:
        raise InputError(
            f"the selection fixes {' and '.join(cut)}, and so holds no image; fix only one of them"
        )
    across, up = (name for name in "xyz" if name != cut[0])
    flat = results.drop_vars(cut).assign_attrs({SLICE: (cut[0], results[cut[0]].item())})
    return flat.rename({name: new for name, new in ((across, "x"), (up, "y")) if name != new})


def sliced(cell: xr.Dataset) -> xr.Dataset:
    """Likewise for the cells of one scene, but an uncut volume is cut in y through that scene's bodies."""
    if is_spatial(cell, "z") and {*"xyz"} <= set(cell.dims):
        cell = cell.isel(y=central(cell["truth"], "y") if "truth" in cell else cell.sizes["y"] // 2)
    return as_selected(cell)


def central(weights: xr.DataArray, axis: str) -> int:
    return central_slice(
        weights.variable.astype(float).sum([dim for dim in weights.dims if dim != axis]).values
    )


def slice_notes(cells: Sequence[xr.Dataset]) -> tuple[list[str], list[str]]:
    """For the title of some cells' images, and for each image: where the slices differ, each says its own place."""
    cuts = [cell.attrs.get(SLICE) for cell in cells]
    if len(set(cuts)) > 1:
        return ["slices through the bodies, with x across and z up"], [place_of(*cut) for cut in cuts if cut]
    return [about_slice(*cuts[0])] if cuts[0] else [], [""] * len(cells)


def unit_notes(results: xr.Dataset) -> list[str]:
    unit = notation_of(results).unit("x")
    return [f"lengths in {unit}"] if unit else []


def extent_of(results: xr.Dataset) -> tuple[float, float]:
    """The least and the greatest coordinate of the images' points."""
    values = np.concatenate([np.ravel(results[name]) for name in "xyz" if is_spatial(results, name)])
    return values.min(), values.max()


def places(results: xr.Dataset, points: Complex) -> Complex:
    """Points x + iy of an image, as the scene takes them."""
    if SLICE not in results.attrs:
        return points
    axis, value = results.attrs[SLICE]
    return np.insert(np.stack([points.real, points.imag], axis=-1), "xyz".index(axis), value, axis=-1)
