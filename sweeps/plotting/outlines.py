"""The true and the fitted boundary, to draw over a cell's image."""

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from contourpy import contour_generator

from fmcore import InputError
from fmcore.arrays import Complex, Real
from fmcore.metrics.images import boundary_points
from sweeps.analysis.results import output_of
from sweeps.plotting.slices import SLICE, places
from sweeps.storage.reading import is_spatial, study_of

# The points along each side on which a surface is cut.
FINE = 161


class Outlines:
    """Closed lines x + iy: the study's curves where they agree with the variable `truth`, and else its edge.

    They can disagree in results that were joined from several stores, which carry the first one's study.
    """

    def __init__(self, results: xr.Dataset) -> None:
        self._study = study_of(results) if "study" in results.attrs else None
        self._dims = (
            [dim for dim in results["truth"].dims if not is_spatial(results, str(dim))]
            if "truth" in results
            else []
        )
        self._known: dict[tuple[Any, ...], list[Complex]] = {}

    def __call__(self, cell: xr.Dataset) -> list[Complex]:
        key = tuple(
            cell[dim].values.tolist() if not cell[dim].ndim else None for dim in ("scene", *self._dims)
        )
        key += (cell.attrs.get(SLICE),)
        if key not in self._known:
            self._known[key] = self._lines(cell)
        return self._known[key]

    def _lines(self, cell: xr.Dataset) -> list[Complex]:
        curves, x, y = [], cell["x"].values, cell["y"].values
        if self._study:
            with suppress(InputError, KeyError):  # a scene or a parameter that this study lacks
                values = {name: values.item() for name, values in cell.coords.items() if not values.ndim}
                curves = [body.curve for body in self._study.scene_at(values).bodies]  # type: ignore[arg-type]
        mask = cell["truth"].transpose("y", "x").values == 1 if "truth" in cell else np.zeros((2, 2), bool)
        step, (rows, columns) = x[1] - x[0], boundary_points(mask).T
        edge = complex(x[0], y[0]) + step / 2 * (columns + 1j * rows)
        if curves and SLICE in cell.attrs:
            if (_gauge(curves, cell, x, y) < 1).tolist() == mask.tolist():
                x, y = (np.linspace(each[0], each[-1], FINE) for each in (x, y))
                return _contours(x, y, _gauge(curves, cell, x, y), 1)
        elif (
            curves
            and (np.min([np.abs(curve.nearest(edge)[1]) for curve in curves], axis=0) < 0.6 * step).all()
        ):
            return [np.append(curve.outline.points, curve.outline.points[0]) for curve in curves]
        return _contours(x, y, mask, 0.5) if mask.any() else []


def _gauge(surfaces: list[Any], cell: xr.Dataset, x: Real, y: Real) -> Real:
    return np.min([each.gauge(places(cell, x + 1j * y[:, None])) for each in surfaces], axis=0)


def _contours(x: Real, y: Real, values: np.ndarray, level: float) -> list[Complex]:
    lines: Any = contour_generator(x, y, values).lines(level)
    return [line @ [1, 1j] for line in lines]


def fitted_curves(cell: xr.Dataset) -> list[Complex]:
    """The closed lines x + iy that a cell's method has found."""
    x, y = output_of(cell, "boundary_x"), output_of(cell, "boundary_y")
    if x is None or y is None:
        return []
    rings = (ring[np.isfinite(ring)] for ring in np.atleast_2d(x.values + 1j * y.values))
    return [np.append(ring, ring[0]) for ring in rings if len(ring)]
