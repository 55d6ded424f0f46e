"""Varying media: the Lippmann–Schwinger equation u = u^i + k² Φ * ((n − 1) u), on a grid of square pixels."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from fmcore.arrays import Complex
from fmcore.errors import InputError
from fmcore.forward.convolution import Convolution
from fmcore.forward.modal import ModalSolution, incident_modes
from fmcore.forward.solution import Solution
from fmcore.forward.sources import PointSources
from fmcore.geometry.bodies import Penetrable
from fmcore.geometry.scene import Scene
from fmcore.waves import bandwidth, directions, hankel, plane_waves

MAX_GRID = 512
REFINEMENT = 1.5
COARSEST_POINTS_PER_WAVELENGTH = 4
FINEST_POINTS_PER_WAVELENGTH = 24
# An index that has come this far is smooth enough to repay a grid twice as fine.
SMOOTH_ERROR = 1e-4
RESTART, MAX_RESTARTS = 200, 10
PROBES = 3


class Medium:
    """The scene on a square grid with `count` cells across its diameter."""

    def __init__(self, scene: Scene, k: float, count: int) -> None:
        count += count % 2  # keeps the points off the axes, where a formula such as sin(r)/r has no value
        self.k, self.step = k, 2 * scene.radius / count
        axis = self.step * (np.arange(count) - (count - 1) / 2)
        cells = scene.center + axis + 1j * axis[:, None]
        contrast = np.zeros_like(cells)
        for number, body in enumerate(_media(scene)):
            contrast += _contrast(body, cells, self.step)
            if host := scene.host_of(number):  # it takes the place of its host's material
                contrast -= _contrast(replace(host, curve=body.curve), cells, self.step)
        self.support = contrast != 0
        self.points, self.potential = cells[self.support], k**2 * contrast[self.support]
        self._convolve = Convolution(k, self.step, self.support, 2 * scene.radius)

    def scatter(self, incident: Complex, tolerance: float) -> PointSources:
        """The sources that the waves [point, wave] induce, to `tolerance` of a unit plane wave."""
        size = len(self.points)
        operator = LinearOperator((size, size), self._apply, dtype=complex)
        residual = tolerance * math.sqrt(size / incident.shape[1])
        fields = np.empty_like(incident)
        for column, wave in enumerate(incident.T):
            fields[:, column], unfinished = gmres(
                operator, wave, rtol=0, atol=residual, restart=RESTART, maxiter=MAX_RESTARTS
            )
            if unfinished:
                raise InputError(
                    f"the medium's solver did not converge in {RESTART * MAX_RESTARTS} steps at "
                    f"k = {self.k:g}; lower k or the contrast, or add a little absorption to the index"
                )
        return PointSources(self.k, self.points, self.step**2 * self.potential[:, None] * fields)

    def line_source_field(self, tolerance: float, points: Complex, sources: Complex) -> Complex:
        """u^s [point, source] for the incident waves Φ(·, source); a few at a time, to bound the memory."""
        fields = []
        for few in np.array_split(sources, len(sources) // 32 + 1):
            waves = 0.25j * hankel(0, self.k * np.abs(self.points[:, None] - few))
            fields.append(self.scatter(waves, tolerance * np.abs(waves).max()).field(points))
        return np.hstack(fields)

    def _apply(self, field: Complex) -> Complex:
        return field - self._convolve(self.potential * field)


def solve_volume(scene: Scene, k: float, tolerance: float) -> Solution:
    """Choose a grid with a few probe waves, solve on it, and measure the error against the next finer one."""
    count = coarsest_grid(scene, k)
    finest = finest_grid(scene, k)
    heading = directions(PROBES * (2 * bandwidth(k * scene.radius) // PROBES + 1))
    probes = slice(1, None, len(heading) // PROBES)

    def probed(medium: Medium, accuracy: float) -> Complex:
        waves = plane_waves(k, medium.points, heading[probes])
        return medium.scatter(waves, accuracy).far_field(heading)

    accuracy = max(tolerance / 100, 1e-14)
    finer = Medium(scene, k, count)
    exact = probed(finer, accuracy)
    while True:
        medium, rough, next_count = finer, exact, round(count * REFINEMENT)
        finer = Medium(scene, k, next_count)
        exact = probed(finer, accuracy)
        error = _estimated_error(rough, exact)
        limit = min(finest * (2 if error < SMOOTH_ERROR else 1), MAX_GRID / REFINEMENT)
        if error <= tolerance or next_count > limit:
            break
        count, accuracy = next_count, max(accuracy, error * 1e-6)

    sources = medium.scatter(incident_modes(scene, k, medium.points)[0], max(error / 100, 1e-14))
    solution = ModalSolution(
        scene, k, [sources], error, partial(medium.line_source_field, max(error / 100, 1e-14))
    )
    solution.error = _estimated_error(solution.far_field(len(heading))[:, probes], exact)
    return solution


def finest_grid(scene: Scene, k: float) -> float:
    """Where refinement ends, unless the index is smooth."""
    return max(96, FINEST_POINTS_PER_WAVELENGTH * _wavelengths_across(scene, k))


def coarsest_grid(scene: Scene, k: float) -> int:
    """The first grid to try; raises if the medium is too large at this k."""
    across = _wavelengths_across(scene, k)
    limit = MAX_GRID / REFINEMENT**3 / COARSEST_POINTS_PER_WAVELENGTH
    if across > limit:
        raise InputError(
            f"at k = {k:g} the medium is {across:.0f} wavelengths across, and the limit is {limit:.0f}; "
            "lower k, or make the scene smaller"
        )
    return max(24, math.ceil(COARSEST_POINTS_PER_WAVELENGTH * across))


def _media(scene: Scene) -> list[Penetrable]:
    return [body for body in scene.bodies if isinstance(body, Penetrable)]


def _wavelengths_across(scene: Scene, k: float) -> float:
    index = max(1, *(np.abs(body.index_samples).max() for body in _media(scene)))
    return k * math.sqrt(index) * scene.radius / np.pi


def _estimated_error(rough: Complex, finer: Complex) -> float:
    """Richardson's estimate for second order, the slowest rate; at a faster one it errs on the safe side."""
    change = np.linalg.norm(rough - finer) / max(float(np.linalg.norm(finer)), 1e-300)
    return float(change / (1 - REFINEMENT**-2))


def _contrast(body: Penetrable, cells: Complex, step: float) -> Complex:
    """n − 1 on the grid. A cell that the boundary cuts gets its mean, which keeps second order."""
    distance = body.curve.nearest(cells.ravel())[1].reshape(cells.shape)
    contrast = np.zeros_like(cells)
    whole, cut = distance < -0.71 * step, np.abs(distance) <= 0.71 * step
    contrast[whole] = body.index_at(cells[whole]) - 1
    offsets = step * ((np.arange(8) + 0.5) / 8 - 0.5)
    samples = cells[cut][:, None] + (offsets + 1j * offsets[:, None]).ravel()
    foot, depth = body.curve.nearest(samples.ravel())
    share = np.clip(0.5 - depth * 8 / step, 0, 1)
    # The formula need not hold outside the body, so outer samples take the value just inside.
    edge = body.curve.nodes(foot)
    inner = np.where(depth < -1e-6 * step, samples.ravel(), edge.points - 1e-6 * step * edge.normal)
    contrast[cut] = (share * (body.index_at(inner) - 1)).reshape(samples.shape).mean(axis=1)
    if not np.isfinite(contrast).all():
        raise InputError("the index must be finite everywhere in the body")
    return contrast
