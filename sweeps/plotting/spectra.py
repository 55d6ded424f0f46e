"""The eigenvalues of Ñ#."""

from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmcore import InputError
from fmcore.arrays import Complex, Real
from fmcore.experiment.kinds import MODULUS
from fmcore.methods.factorization.approximate import estimate_far_field
from fmcore.methods.factorization.indicator import sharp
from fmcore.methods.registry import METHODS, PAPER
from fmcore.physics.basis import Basis, integral_operator
from sweeps.analysis.joined import regular
from sweeps.analysis.results import dimension_of, has_plane_waves, notation_of, options_of, resolved_in
from sweeps.analysis.selection import along, omissions, select, thinned
from sweeps.plotting.appearance import Width, axes_first
from sweeps.plotting.style import axes_to_draw_on, finish, plain_log_ticks
from sweeps.plotting.text import literal
from sweeps.storage.reading import study_of
from sweeps.study.simulator import WHOLE, Simulator

MAX_CURVES = 6


@axes_first
def plot_spectra(
    results: xr.Dataset, by: str = "R", *, ax: Axes | None = None, width: Width = None, **at: Any
) -> Figure:
    """The eigenvalues of √(8πkR) Ñ#, or in 3D of 4πR Ñ#, against those of F̃#, which it estimates.

    Args:
        results: A Dataset from `run` or `open_store`. The data are simulated again from its study.
        by: The axis with a curve for each value.
        ax: A Matplotlib Axes to draw on.
        width: That of a new figure, in inches or as in "84 mm".
        at: The values of other axes, as in `noise=0.1`. An axis that is left out has its first value with results.
    """
    results = regular(results)
    study, dim = study_of(results), dimension_of(results, by)
    if dim == "method" or at.get("method", at.get("algorithm", PAPER)) != PAPER:
        raise InputError("Ñ# belongs to the paper's method alone; plot it by another axis")
    if dim == "aperture" or np.any(np.not_equal(at.get("aperture", 360), 360)):
        raise InputError("Ñ# needs a full aperture")
    if "source_radius" in results.coords and dim != "source_radius":
        at = {"source_radius": results["source_radius"].max().item()} | at
    results, fixed = select(results, [dim], at)
    if not is_from_one_study(results, study.axes):
        raise InputError(
            "spectra are simulated from the study, and these results join several; plot one store's"
        )
    problem = ("scene", *study.parameters, *(["draw"] if study.has_draws else []), "k")

    solved = cache(lambda values, share: study.solution_at(dict(zip(problem, values, strict=True)), share))
    figure, axes = axes_to_draw_on(ax, width)
    cells, lowest = along(results := thinned(results, dim, MAX_CURVES), dim), np.inf
    for color, (_, cell) in zip(colormaps["viridis"](np.linspace(0, 0.85, len(cells))), cells, strict=True):
        value = study.fixed | {name: cell[name].item() for name in study.axes}
        solution_at = partial(solved, tuple(value[name] for name in problem))
        data = Simulator(study.setup, solution_at).measure(value | {"aperture": 360}, MODULUS)
        METHODS[PAPER].require_data(data)
        basis = data.experiment.basis(value["M"])
        values = _spectrum(basis.completed(estimate_far_field(data)), basis)
        name = literal(notation_of(results).caption({by: cell[by].item()}))
        if has_plane_waves(cell) & (resolved_in(cell) == 0):
            name += " (aliased)"
        axes.semilogy(np.arange(1, len(values) + 1), values, color=color, label=name)
        lowest = min(lowest, values[-1])
    if dim not in (*problem, "M"):
        exact = _spectrum(
            solution_at(WHOLE).at_infinity(data.outward, data.experiment.waves.as_plane_waves()), basis
        )
        axes.semilogy(
            np.arange(1, len(exact) + 1), exact, "--", color="black", linewidth=1, label="exact far field"
        )
    axes.set_xlabel("index")
    axes.set_ylabel(f"eigenvalue, scaled by {study.physics.scale_name}")
    axes.set_ylim(max(lowest / 10, 1e-13), None)
    plain_log_ticks(axes.yaxis)
    shown = {
        name: value
        for name, value in fixed.items()
        if name not in ("method", "aperture", "band", *options_of(results))
    }
    finish(axes, ", ".join([notation_of(results).caption(shown), *omissions(results, dim)]))
    return figure


def is_from_one_study(results: xr.Dataset, axes: dict[str, list[Any]]) -> bool:
    """Whether the results have the study's axes and scenes, and no others."""
    fixed = {name for name, values in results.coords.items() if not values.ndim and name in axes}
    return {*results["status"].dims, *fixed} == axes.keys() and bool(
        results["scene"].isin(axes["scene"]).all()
    )


def _spectrum(far_field: Complex, basis: Basis) -> Real:
    return np.maximum(np.linalg.eigvalsh(sharp(integral_operator(far_field, basis)))[::-1], 1e-16)
