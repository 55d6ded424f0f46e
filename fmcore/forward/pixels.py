"""Pixel maps: the Lippmann–Schwinger equation, with the contrast integrated exactly over every pixel.

The field is smooth although n jumps. So it is interpolated from a grid, and each node carries the integral of the
contrast times its own interpolating polynomials. The error then falls with the third power of the grid's step.
"""

import logging
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.spatial import KDTree

from fmcore.arrays import Complex, Real, as_pairs
from fmcore.errors import InputError
from fmcore.forward.convolution import Convolution
from fmcore.forward.krylov import solve_block
from fmcore.forward.modal import ModalSolution, incident_modes
from fmcore.forward.solution import Solution, relative_change
from fmcore.forward.sources import PointSources
from fmcore.geometry.pixels import PixelIndex, PixelMap
from fmcore.geometry.scene import Scene
from fmcore.physics.incident import Waves
from fmcore.waves import bandwidth, directions, hankel, plane_waves

LOG = logging.getLogger(__name__)
MAX_GRID, REFINEMENT = 520, 1.5
# The first grid has so many nodes for each of the shortest wavelengths, and a node for so many pixels at most.
POINTS_PER_WAVELENGTH, PIXELS_PER_STEP, LEAST_GRID = 4.5, 3, 12
# Refinement ends with the first grid that has so many, and so many nodes for each pixel.
FINEST_POINTS_PER_WAVELENGTH, FINEST_PER_PIXEL = 60, 2
# The nodes of one interpolating polynomial, in steps from the interval that it serves.
STENCIL = np.arange(-2, 4)
PROBES = 3
# The linear systems are solved to this share of the tolerance, but to the second at best; above the third, in single
# precision. A resonance amplifies what they leave by up to about the last.
ITERATION_SHARE, FINEST_ACCURACY, SINGLE_PRECISION, AMPLIFICATION = 0.01, 1e-8, 2e-5, 10
# A change that falls by more than this factor is luck. A map of white noise converges slowly, and needs the margin.
FASTEST_GAIN, SAFETY = 6, 2
# The Krylov vectors of one block of waves take up to so many bytes.
BLOCK_BYTES = 200e6
# A receiver or a source lies at least so many steps from every node.
CLEARANCE = 2


class Nodes:
    """A map on a square grid with this `step`, for solutions to the relative `accuracy`."""

    def __init__(self, index: PixelIndex, k: float, step: float, accuracy: float) -> None:
        (x, across), (y, up) = _integrals(index.x, step), _integrals(index.y, step)
        weights = up @ (index.values - 1) @ across.T
        self.k, self.step, self._accuracy, support = k, step, accuracy, weights != 0
        self._dtype = np.complex64 if accuracy > SINGLE_PRECISION else complex
        self.points, self._potential = (
            (x + 1j * y[:, None])[support],
            (k**2 * weights[support]).astype(self._dtype),
        )
        self._convolve = Convolution(k, step, support, math.hypot(np.ptp(x), np.ptp(y)), self._dtype)

    def scatter(self, incident: Complex) -> PointSources:
        """The sources that the waves [node, wave] induce."""
        waves = np.ascontiguousarray(incident.T, self._dtype)
        size = max(int(BLOCK_BYTES / (40 * waves[0].nbytes)), 1)
        fields = np.vstack(
            [self._fields(waves[start : start + size]) for start in range(0, len(waves), size)]
        )
        return PointSources(self.k, self.points, (self.step**2 * self._potential * fields).T.astype(complex))

    def line_source_field(self, points: Complex, sources: Complex) -> Complex:
        """u^s [point, source] for the incident waves Φ(·, source)."""
        return self.scatter(0.25j * hankel(0, self.k * np.abs(self.points[:, None] - sources))).field(points)

    def _fields(self, waves: Complex) -> Complex:
        """The scattered part is the unknown, so that the accuracy is relative to it."""
        wanted = self._convolve(self._potential * waves)
        scattered, residual = solve_block(self._apply, wanted, np.zeros_like(wanted), self._accuracy)
        if not np.linalg.norm(residual) <= 2 * self._accuracy * np.linalg.norm(wanted):
            raise InputError(
                f"the pixel map's solver did not converge at k = {self.k:g}; lower k or the contrast, or add a little "
                "absorption to the index"
            )
        return waves + scattered + residual

    def _apply(self, field: Complex) -> Complex:
        return field - self._convolve(self._potential * field)


class PixelSolution(Solution):
    """It solves for the waves that are asked for. If those are many, it solves for every mode once instead."""

    def __init__(self, scene: Scene, k: float, error: float, nodes: Nodes) -> None:
        super().__init__(scene, k, error)
        self._nodes = nodes
        self._last: tuple[bytes, PointSources] | None = None

    def scattered(self, points: Complex, waves: Waves) -> Complex:
        self._require_clear(points)
        if self._modal_serves(waves):
            return self._modal.scattered(points, waves)
        return self._radiated(lambda sources: sources.field(points), waves)

    def at_infinity(self, outward: Complex, waves: Waves) -> Complex:
        if self._modal_serves(waves):
            return self._modal.at_infinity(outward, waves)
        return self._radiated(lambda sources: sources.far_field(outward), waves)

    def _modal_serves(self, waves: Waves) -> bool:
        for sources in waves.from_sources:
            self._require_clear(sources.positions)
        return len(waves) > 2 * bandwidth(self.k * self.scene.radius) + 1

    @cached_property
    def _modal(self) -> ModalSolution:
        sources = self._nodes.scatter(incident_modes(self.scene, self.k, self._nodes.points)[0])
        return ModalSolution(self.scene, self.k, [sources], self.error, self._nodes.line_source_field)

    def _radiated(self, observe: Callable[[PointSources], Complex], waves: Waves) -> Complex:
        """The last sources are remembered, since every R needs the same."""
        incident = waves.at(self.k, self._nodes.points)
        key, last = incident[:: len(incident) // 7 + 1].tobytes(), self._last
        if not last or last[0] != key:
            last = self._last = key, self._nodes.scatter(incident)
        return observe(last[1])

    def _require_clear(self, points: Complex) -> None:
        nodes, room = self._nodes.points, CLEARANCE * self._nodes.step
        near = points[np.abs(points) < np.abs(nodes).max() + room]
        if len(near) and KDTree(as_pairs(nodes)).query(as_pairs(near))[0].min() < room:
            raise InputError(
                f"a receiver or a source lies within about {room + STENCIL[-1] * self._nodes.step:.2g} of the pixels, "
                "where the solver's grid does not resolve the field; move it away, or lower the tolerance"
            )


def solve_pixels(scene: Scene, k: float, tolerance: float) -> Solution:
    """Refine until the far fields of a few waves agree on two grids, and keep the finer."""
    heading = directions(PROBES * (2 * bandwidth(k * scene.radius, digits=1) // PROBES + 1))
    last, change, error, accuracy = None, 0.0, math.inf, max(ITERATION_SHARE * tolerance, FINEST_ACCURACY)
    for step in grid_steps(scene, k):
        LOG.info(
            "solving at k = %g: grid step %.3g, error so far %.1g",
            k,
            step,
            min(error, 1),
            extra={"is_progress": True},
        )
        nodes = Nodes(_index_of(scene), k, step, accuracy)
        far_field = nodes.scatter(
            plane_waves(k, nodes.points, heading[1 :: len(heading) // PROBES])
        ).far_field(heading)
        if last is not None:
            change = max(relative_change(scene, last, far_field), change / FASTEST_GAIN)
            if (error := SAFETY * change + AMPLIFICATION * accuracy) <= tolerance:
                break
        last = far_field
    return PixelSolution(scene, k, error, nodes)


def grid_steps(scene: Scene, k: float) -> list[float]:
    """Those to try in turn; raises if the map is too large at this k."""
    index = _index_of(scene)
    side, pixel = max(np.ptp(index.x), np.ptp(index.y)), min(np.diff(index.x)[0], np.diff(index.y)[0])
    wavelength = 2 * np.pi / (k * math.sqrt(max(np.abs(index.values).max(), 1)))
    steps = [min(wavelength / POINTS_PER_WAVELENGTH, PIXELS_PER_STEP * pixel, side / LEAST_GRID)]
    finest = min(wavelength / FINEST_POINTS_PER_WAVELENGTH, pixel / FINEST_PER_PIXEL, steps[0] / 4)
    while steps[-1] > finest and side * REFINEMENT / steps[-1] <= MAX_GRID:
        steps.append(steps[-1] / REFINEMENT)
    if len(steps) < 2:
        raise InputError(
            f"at k = {k:g} the pixel map needs {side * REFINEMENT / steps[0]:.0f} nodes a side, and the limit is "
            f"{MAX_GRID}; lower k, or use a smaller map with pixels that are more nearly square"
        )
    return steps


def _index_of(scene: Scene) -> PixelIndex:
    (body,) = scene.bodies
    assert isinstance(body, PixelMap)
    return body.index


def _integrals(edges: Real, step: float) -> tuple[Real, Real]:
    """Nodes about the pixels' `edges`, and their polynomials' integrals over each pixel [node, pixel], in steps."""
    intervals = math.ceil(np.ptp(edges) / step - 1e-9)
    start = (edges[0] + edges[-1] - intervals * step) / 2
    # How much of each interval lies below each edge.
    below = np.clip((edges - start) / step - np.arange(intervals)[:, None], 0, 1)
    antiderivatives = polynomial.polyint(np.linalg.inv(np.vander(STENCIL, increasing=True)))
    integrals = np.zeros((intervals + len(STENCIL) - 1, len(edges) - 1))
    for offset, own in enumerate(np.diff(polynomial.polyval(below, antiderivatives))):
        integrals[offset : offset + intervals] += own
    return start + step * (STENCIL[0] + np.arange(len(integrals))), integrals
