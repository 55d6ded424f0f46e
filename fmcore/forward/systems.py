"""The boundary integral equations of a scene as factorised matrices."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Integers, dot
from fmcore.errors import InputError
from fmcore.forward.equations import equation_for
from fmcore.forward.layers import CrossLayers
from fmcore.forward.sources import BoundarySources
from fmcore.forward.spacing import Spacing
from fmcore.scatterers import Scene
from fmcore.waves import angles, hankel

# Larger factors are not kept with a solution, but made again if a line source close to the scene needs them.
MAX_KEPT_UNKNOWNS = 1200

# From points and normals (n,) to the waves' values and normal derivatives, [2, point, wave].
Waves = Callable[[Complex, Complex], Complex]


class System:
    """One factorisation, with `counts` nodes on the bodies, for all incident waves."""

    def __init__(self, scene: Scene, k: float, spacings: Sequence[Spacing], counts: Integers) -> None:
        self._k, self._spacings = k, spacings
        self._equations = [
            equation_for(body, spacing.nodes(angles(int(count))), k)
            for body, spacing, count in zip(scene.bodies, spacings, counts, strict=True)
        ]
        edges = np.cumsum([0, *(equation.size for equation in self._equations)]).tolist()
        self._spans, self.size = list(map(slice, edges, edges[1:])), edges[-1]
        matrix = np.empty((self.size, self.size), complex, order="F")
        for rows, target in zip(self._spans, self._equations, strict=True):
            for columns, source in zip(self._spans, self._equations, strict=True):
                if source is target:
                    matrix[rows, columns] = target.own_block()
                else:
                    layers = CrossLayers(target.nodes, source.nodes, k)
                    matrix[rows, columns] = target.combine(*source.traces(layers))
        self._factors = linalg.lu_factor(matrix, overwrite_a=True)

    def respond(self, waves: Waves) -> list[BoundarySources]:
        """The sources on each body that the waves induce."""
        incident = [each.combine(*waves(each.nodes.points, each.nodes.normal)) for each in self._equations]
        factors, pivots = self._factors
        # LAPACK's wrapper shifts the pivots in place, and they may be shared or read-only.
        unknowns = linalg.lu_solve((factors, pivots.copy()), np.vstack(incident))
        return [
            BoundarySources(self._k, spacing, equation.nodes, *equation.boundary_values(unknowns[rows]))
            for spacing, equation, rows in zip(self._spacings, self._equations, self._spans, strict=True)
        ]


class Ladder:
    """A scene's systems at ever finer `resolutions`. `rung` is the one that the solver has reached."""

    def __init__(
        self, scene: Scene, k: float, spacings: Sequence[Spacing], resolutions: list[Integers]
    ) -> None:
        self._scene, self._k, self._spacings, self._resolutions = scene, k, spacings, resolutions
        self._kept: dict[int, System] = {}
        self.rung, self._accuracy = 0, np.inf

    def system(self, rung: int) -> System:
        system = self._kept.get(rung) or System(self._scene, self._k, self._spacings, self._resolutions[rung])
        if system.size <= MAX_KEPT_UNKNOWNS:
            self._kept[rung] = system
        return system

    def climb(self) -> bool:
        """Go up a rung, if there is one."""
        if self.rung + 1 == len(self._resolutions):
            return False
        self._kept.pop(self.rung - 1, None)
        self.rung += 1
        return True

    def settle(self, accuracy: float) -> None:
        """Hold line sources to the accuracy that plane waves were given."""
        self._accuracy = accuracy

    def line_source_field(self, points: Complex, sources: Complex) -> Complex:
        """u^s [point, source] for the incident waves Φ(·, source).

        The solver's last two systems serve unless sources and points both come so close to a body that they
        need more nodes. The field is reciprocal, so whichever lie farther off act as the sources.
        """
        clearance, other = (self._clearance(each) for each in (sources, points))
        if other > clearance:
            return self.line_source_field(sources, points).T
        waves, previous = partial(_line_sources, self._k, sources), None
        is_hopeless = np.log(1 / self._accuracy) / clearance > 1.5 * self._resolutions[-1].max()
        for rung in () if is_hopeless else range(self.rung - 1, len(self._resolutions)):
            field: Complex = np.sum([part.field(points) for part in self.system(rung).respond(waves)], axis=0)
            if (
                previous is not None
                and np.abs(field - previous).max() <= self._accuracy * np.abs(field).max()
            ):
                return field
            previous = field
        raise InputError(
            "the line sources and the receivers both lie too close to a body for the forward solver; "
            "move one of the two circles outwards, or raise the tolerance"
        )

    def _clearance(self, points: Complex) -> float:
        """The least distance from a body, in units of its curve's parameter."""
        curves = [body.curve for body in self._scene.bodies]
        return min(float(curve.nearest(points)[1].min() / curve.outline.speed.max()) for curve in curves)


def _line_sources(k: float, sources: Complex, points: Complex, normals: Complex) -> Complex:
    offset = points[:, None] - sources
    distance = np.abs(offset)
    slope = -k * hankel(1, k * distance) * dot(offset, normals[:, None]) / distance
    return 0.25j * np.stack([hankel(0, k * distance), slope])
