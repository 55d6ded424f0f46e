"""One cell: a method's result, and every number that the store keeps of it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from fmcore import Grid, LayoutError, Measurement, Penetrable, Reconstruction, Scene
from fmcore.experiment.layouts import SEVERAL_FREQUENCIES
from fmcore.methods.declaration import Method
from fmcore.methods.images import to_score
from fmcore.methods.outputs import REFRACTIVE_INDEX
from fmcore.methods.registry import PAPER, WITH_BORROWED_ERRORS
from fmcore.metrics.curves import curve_error, is_identified
from fmcore.metrics.images import Scorer, index_error
from fmcore.metrics.operators import TrueFarField
from sweeps.errors import summary
from sweeps.storage.layout import Layout, Place
from sweeps.storage.serialising import serialised
from sweeps.study import variables
from sweeps.study.axes import NO_METHOD
from sweeps.study.methods import stored_outputs
from sweeps.study.simulator import WHOLE, Setup, shares_of
from sweeps.tasks.plugins import method_to_run, plugin_score, unpacked


@dataclass(frozen=True)
class Cell:
    """`values` are its metrics, and `outputs` the numbers that its method declares. `arrays` include its image."""

    values: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, float] = field(default_factory=dict)
    arrays: dict[variables.Variable, np.ndarray] = field(default_factory=dict)
    error: str = ""
    skipped: str = ""


@dataclass(frozen=True)
class Scoring:
    """What the cells of one scene, k and size of the matrices are measured against, at each M."""

    layout: Layout
    setup: Setup
    grid: Grid
    assumptions: dict[str, Any]
    plugins: bytes
    scene: Scene
    far_fields: dict[int, TrueFarField]
    scorers: dict[int, Scorer]

    def cell(self, method: Method, result: Reconstruction, place: Place) -> Cell:
        layout, grid, M = self.layout, self.grid, place["M"]
        if result.far_field is not None and not np.isfinite(result.far_field.sum()):
            raise FloatingPointError("the method's far field is not finite")
        # Another method's operator may belong to another M, or to a far field that it has since changed.
        if method.name != PAPER:
            result = replace(result, operator=None)
        values = self.scorers[M](to_score(result.indicator))
        # Of a band, nothing says at which wavenumber the far field is.
        if method.name != WITH_BORROWED_ERRORS and self.setup.value(place.values, "band") == 1:
            values |= self.far_fields[M].errors(result)
        for name, metric in unpacked(self.plugins)["metrics"].items():
            values[name] = plugin_score(name, metric, result, self.scene, grid)
        if (found := result.scene) and not self.scene.is_pixel_map:
            values |= {
                "curve_error": curve_error(found, self.scene),
                "identified": is_identified(found, self.scene),
            }
        cell = Cell(values)
        for variable, value in serialised(
            method, result, grid.space, layout.has(variables.INDICATOR)
        ).items():
            if variable is variables.INDICATOR:
                cell.arrays[variable] = value
            elif not variable.output:
                cell.values[variable.name] = float(value)
            elif (stored := layout.output_variables.get(variable.output)) and stored.plane:
                cell.arrays[stored] = method.outputs[variable.output].padded(value, grid)
            elif stored:
                cell.outputs[stored.name] = float(value)
        if variables.INDEX_ERROR in stored_outputs(method).keys() - result.outputs.keys():
            dims = method.outputs[REFRACTIVE_INDEX].dims_in(grid.space)
            index = result.outputs[REFRACTIVE_INDEX].transpose(np.argsort(dims)[::-1])
            cell.outputs[layout.stored_name(variables.INDEX_ERROR)] = index_error(
                index, self._true_index, self.scorers[M].truth.scored
            )
        return cell

    @cached_property
    def _true_index(self) -> np.ndarray:
        """With NaN if any body is impenetrable, even one that the image's points miss."""
        is_medium = all(isinstance(body, Penetrable) for body in self.scene.bodies)
        return self.scene.index_at(self.grid.coordinates) if is_medium else np.full(self.grid.shape, np.nan)


class Variants:
    """The cells that share their data. A method runs once for each value of the options that it takes."""

    def __init__(self, scoring: Scoring, measure: Callable[[str, Fraction], Measurement]) -> None:
        """`measure` gives the data of a kind, at a share of the cell's k."""
        self._scoring, self.measure = scoring, measure
        self._cells: dict[Any, Cell] = {}
        self._results: dict[Any, Reconstruction] = {}

    def known(self, place: Place) -> Cell | None:
        return Cell() if place["method"] == NO_METHOD else self._cells.get((self._key(place), place["M"]))

    def compute(self, place: Place) -> Cell:
        try:
            cell = self._scoring.cell(self._method(place), self._result(place), place)
        except LayoutError as error:
            reason = " ".join(str(error).split())[:500]
            cell = Cell(skipped=reason or f"the method {place['method']!r} cannot take them")
        except (Exception, SystemExit) as error:  # one cell's fault must not cost the others
            cell = Cell(error=summary(error))
        self._cells[self._key(place), place["M"]] = cell
        return cell

    def _result(self, place: Place) -> Reconstruction:
        scoring, method, key = self._scoring, self._method(place), self._key(place)
        if result := self._results.get(key):
            return result
        options = scoring.layout.options_of(method, place) | scoring.assumptions
        # A copy, so that no method can change what another sees.
        result = method.run(copy.deepcopy(self._data(method, place)), scoring.grid, options)
        if len(scoring.scorers) > 1 and "M" not in method.options:  # it is scored again at the next M
            self._results = {each: kept for each, kept in self._results.items() if each[0] == key[0]} | {
                key: result
            }
        return result

    def _data(self, method: Method, place: Place) -> Measurement | list[Measurement]:
        setup = self._scoring.setup
        band = setup.value(place.values, "band")
        if "band" in setup.swept and method.takes(SEVERAL_FREQUENCIES):
            return [self.measure(method.data, share) for share in shares_of(band)]
        if band > 1:
            raise LayoutError(method.refusal(setup.physics, [SEVERAL_FREQUENCIES]))
        return self.measure(method.data, WHOLE)

    def _method(self, place: Place) -> Method:
        return method_to_run(self._scoring.plugins, place["method"])

    def _key(self, place: Place) -> tuple[Any, ...]:
        band = self._scoring.setup.value(place.values, "band")
        return place["method"], band, *self._scoring.layout.options_of(self._method(place), place).items()
