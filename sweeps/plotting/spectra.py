"""The eigenvalues of Ñ#."""

from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure

from fmcore import InputError, Measurement, Solution, add_noise
from fmcore.arrays import Complex, Real
from fmcore.forward import solve_quietly
from fmcore.imaging.approximate import estimate_far_field
from fmcore.imaging.factorization import sharp
from fmcore.imaging.modes import integral_operator
from sweeps.plotting.selection import along, select, thinned
from sweeps.plotting.style import literal, new_figure, plain_log_ticks
from sweeps.storage.reading import study_of
from sweeps.study.axes import caption

MAX_CURVES = 6


def plot_spectra(results: xr.Dataset, by: str = "R", **at: Any) -> Figure:
    """The eigenvalues of √(8πkR) Ñ# for each value of the axis `by`, against those of F̃#, which it estimates.

    The data are simulated again from the study, so the store need not keep them. `at` fixes the other axes.
    """
    if by == "method" or at.get("method", "approximate") != "approximate":
        raise InputError("Ñ# belongs to the paper's method alone; plot it by another axis")
    study = study_of(results)
    results, fixed = select(results, [by], at)
    cells = along(thinned(results, by, MAX_CURVES), by)

    @cache
    def solution(scene: str, k: float) -> Solution:
        return solve_quietly(study.scenes[scene], k, study.solver.tolerance)[0]

    figure = new_figure(5.6, 4.2)
    axes = figure.subplots()
    lowest = np.inf
    for color, (curve, cell) in zip(
        colormaps["viridis"](np.linspace(0, 0.85, len(cells))), cells, strict=True
    ):
        scene, k, L, R, noise, seed = (
            cell[axis].item() for axis in ("scene", "k", "L", "R", "noise", "seed")
        )
        data = Measurement(add_noise(solution(scene, k).modulus(R, L), noise, seed), k, R)
        values = _spectrum(estimate_far_field(data), study.image.M)
        name = literal(caption(curve)) + ("" if cell["resolved"] else " (aliased)")
        axes.semilogy(np.arange(1, len(values) + 1), values, color=color, label=name)
        lowest = min(lowest, values[-1])
    if by not in ("scene", "k"):
        exact = _spectrum(solution(scene, k).far_field(L), study.image.M)
        axes.semilogy(
            np.arange(1, len(exact) + 1), exact, "--", color="black", linewidth=1, label="exact far field"
        )
    axes.set(xlabel="index", ylabel="eigenvalue, scaled by √(8πkR)", ylim=(max(lowest / 10, 1e-13), None))
    axes.set_title(
        literal(caption({axis: value for axis, value in fixed.items() if axis != "method"})), fontsize=10
    )
    plain_log_ticks(axes.yaxis)
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8)
    return figure


def _spectrum(far_field: Complex, M: int) -> Real:
    return np.maximum(np.linalg.eigvalsh(sharp(integral_operator(far_field, M)))[::-1], 1e-16)
