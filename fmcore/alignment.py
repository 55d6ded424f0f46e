"""Labelled arrays, such as xarray's and pandas's, as plain ones in the order that their labels mean."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fmcore.arrays import Integers, Real, as_pairs
from fmcore.errors import AccuracyWarning, InputError
from fmcore.waves import angles

SIDES = "receiver", "incident"
# They follow the sides for Maxwell's equations: the first in all data, and the second in a field.
VECTOR_AXES, COMPONENTS = ("polarization", "component"), ("x", "y", "z")
# A label may be off by this share of the least step, as after rounding or in single precision.
TOLERANCE = 0.02
_SPELLINGS = {
    "receiver": "receivers?|rx",
    "incident": "incident|incidence|directions?|sources?|tx",
    "polarization": "polari[sz]ations?|pol",
}


def aligned(values: Any, axes: Mapping[str, Any], what: str, strict: bool = True) -> np.ndarray:
    """`values` with the `axes` in their order, each in the order of its coordinates. Masked values become NaN.

    A dimension whose name says nothing keeps its place, and labels that merely count keep their order. Other labels
    that are not the axis's are an error, or if not `strict` a warning. `what` names the values in it.
    The coordinates None stand for even angles.
    """
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "biufc":
        return np.where(np.ma.getmaskarray(values), np.nan, values.data)
    array, labels = np.asarray(values), _labels(values)
    if len(labels) != len(axes) or not labels:
        return array
    named = {axis: [n for n, each in enumerate(labels) if _label_of(axis, each)] for axis in axes}
    places = {axis: found[0] for axis, found in named.items() if len(found) == 1}
    if len(set(places.values())) < len(places):
        places = {}
    spare = (n for n in range(array.ndim) if n not in places.values())
    order = [places[axis] if axis in places else next(spare) for axis in axes]
    array = array.transpose(order)
    for number, (axis, expected) in enumerate(axes.items()):
        given = labels[order[number]].get(_label_of(axis, labels[order[number]]))
        if isinstance(expected, tuple):  # of names
            if given is not None and given.dtype.kind in "OUT":
                array = array.take(_by_name(given, expected, what), number)
            continue
        if given is None or given.dtype.kind not in "iuf" or not len(given):
            continue
        wanted = angles(len(given)) if expected is None else np.asarray(expected)
        if (positions := _positions(given, wanted, axis in SIDES)) is not None:
            array = _placed(array, number, positions)
        elif not (given[0] in (0, 1) and (np.diff(given) == 1).all() and given.dtype.kind in "iu"):
            text = (
                f"{what} has the {axis} labels {given[0]:g} to {given[-1]:g}, which are not the {len(wanted)} "
                f"expected ones from {wanted[0]:g} to {wanted[-1]:g}; make them agree, or give plain values"
            )
            if strict:
                raise InputError(text)
            warnings.warn(text, AccuracyWarning, stacklevel=4)
    return array


def _by_name(given: Any, wanted: Sequence[str], what: str) -> list[int]:
    if sorted(names := [str(each) for each in given]) != sorted(wanted):
        raise InputError(f"{what} has the labels {names}, and {list(wanted)} are expected; make them agree")
    return [names.index(name) for name in wanted]


def _labels(values: Any) -> list[dict[str, Any]]:
    """For each dimension, its names, each with its values or None."""
    if hasattr(values, "dims"):
        coordinates = getattr(values, "coords", {})
        return [
            {str(dim): None}
            | {str(name): each.values for name, each in coordinates.items() if each.dims == (dim,)}
            for dim in values.dims
        ]
    return [{str(index.name): np.asarray(index)} for index in getattr(values, "axes", ())]


def _label_of(axis: str, labels: Mapping[str, Any]) -> str:
    """The one that names the axis, as x, X, xs or x_mm do; "" if none does."""
    pattern = re.compile(rf"(?i)(.*[ _])?({_SPELLINGS.get(axis, re.escape(axis) + 's?')})([ _(\[].*)?")
    found = filter(pattern.fullmatch, labels)
    return min(found, key=lambda name: (labels[name] is None, name != axis), default="")


def _positions(given: Real, wanted: Real, are_angles: bool) -> Integers | None:
    """Where each label lies among the wanted ones. Angles may be in degrees, and on any turn."""
    for scale in (1, np.pi / 180) if are_angles else (1,):
        first, second = (np.exp(1j * each) if are_angles else each for each in (scale * given, wanted))
        tree = KDTree(as_pairs(second))
        step = tree.query(as_pairs(second), 2)[0][:, 1].min() if len(wanted) > 1 else 1
        distances, positions = tree.query(as_pairs(np.nan_to_num(first)))
        if distances.max() <= TOLERANCE * step and len(set(positions)) == len(given):
            return np.asarray(positions)
    return None


def _placed(array: np.ndarray, axis: int, positions: Integers) -> np.ndarray:
    """With NaN, or empty text, at the earlier positions that have no value."""
    if positions.max() == len(positions) - 1:
        return array.take(np.argsort(positions), axis)
    lines, fill = np.moveaxis(array, axis, 0), "" if array.dtype.kind == "U" else np.nan
    whole = np.full((positions.max() + 1, *lines.shape[1:]), fill, np.result_type(array, np.asarray(fill)))
    whole[positions] = lines
    return np.moveaxis(whole, 0, axis)
