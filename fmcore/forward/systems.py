"""The boundary integral equations of a scene as factorised matrices."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy import linalg

from fmcore.arrays import Complex, Integers, dot
from fmcore.errors import InputError
from fmcore.forward.equations import Equation, MuellerEquation, equation_for
from fmcore.forward.layers import CrossLayers
from fmcore.forward.sources import BoundarySources
from fmcore.forward.spacing import Spacing
from fmcore.geometry.scene import Scene
from fmcore.waves import angles, hankel

# Larger factors are not kept with a solution, but made again if a line source close to the scene needs them.
MAX_KEPT_UNKNOWNS = 1200

# From points and normals (n,) to the waves' values and normal derivatives, [2, point, wave].
Waves = Callable[[Complex, Complex], Complex]


class Factorisation:
    """The coupled equations of some bodies, ready for any incident wave. `hosts` are as in a `Scene`."""

    def __init__(
        self, equations: Sequence[Equation], hosts: Sequence[int | None] | None = None, dtype: type = complex
    ) -> None:
        self._equations, self._hosts = equations, hosts or [None] * len(equations)
        self._outermost = [number for number, host in enumerate(self._hosts) if host is None]
        edges = np.cumsum([0, *(equation.size for equation in equations)]).tolist()
        self._spans, self.size = list(map(slice, edges, edges[1:])), edges[-1]
        matrix: Complex = np.empty((self.size, self.size), dtype, order="F")
        for (i, rows), (j, columns) in product(enumerate(self._spans), repeat=2):
            matrix[rows, columns] = self._block(i, j)
        self._factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)

    def _block(self, i: int, j: int) -> Complex | int:
        """The effect of body j on body i. There is none unless they border one region."""
        target, source = self._equations[i], self._equations[j]
        layers = partial(CrossLayers, target.nodes, source.nodes)
        if i == j:
            return target.own_block()
        if self._hosts[i] == self._hosts[j]:
            return target.combine(*source.traces(layers(target.k)))
        if self._hosts[i] == j and isinstance(source, MuellerEquation):
            return target.combine(*source.inner_traces(layers(target.k)))
        if self._hosts[j] == i and isinstance(target, MuellerEquation):
            return target.combine_inner(*source.traces(layers(source.k)))
        return 0

    def solve(self, incident: Sequence[Complex]) -> list[Complex]:
        """Each outermost body's unknowns [unknown, wave], from the waves' values and normal derivatives on it."""
        sides = np.zeros((self.size, incident[0].shape[-1]), self._factors[0].dtype, order="F")
        for number, waves in zip(self._outermost, incident, strict=True):
            sides[self._spans[number]] = self._equations[number].combine(*waves)
        factors, pivots = self._factors
        # LAPACK's wrapper shifts the pivots in place, and they may be shared or read-only.
        unknowns = linalg.lu_solve((factors, pivots.copy()), sides, overwrite_b=True, check_finite=False)
        return [unknowns[self._spans[number]] for number in self._outermost]


class System(Factorisation):
    """That of a scene, with `counts` nodes on the bodies."""

    def __init__(self, scene: Scene, k: float, spacings: Sequence[Spacing], counts: Integers) -> None:
        self._k, self._spacings = k, spacings
        nodes = [spacing.nodes(angles(int(count))) for spacing, count in zip(spacings, counts, strict=True)]
        super().__init__([equation_for(scene, *each, k) for each in enumerate(nodes)], scene.hosts)

    def respond(self, waves: Waves) -> list[BoundarySources]:
        """The sources that the waves induce on the outermost bodies. Outside, no others radiate."""
        equations = [self._equations[number] for number in self._outermost]
        unknowns = self.solve([waves(each.nodes.points, each.nodes.normal) for each in equations])
        return [
            BoundarySources(self._k, self._spacings[number], equation.nodes, *equation.boundary_values(own))
            for number, equation, own in zip(self._outermost, equations, unknowns, strict=True)
        ]


class Refinement:
    """A scene's systems at ever finer `resolutions`. `level` is the one that the solver has reached."""

    def __init__(
        self, scene: Scene, k: float, spacings: Sequence[Spacing], resolutions: list[Integers]
    ) -> None:
        self._scene, self._k, self._spacings, self._resolutions = scene, k, spacings, resolutions
        self._kept: dict[int, System] = {}
        self.level, self._accuracy = 0, np.inf

    def system(self, level: int) -> System:
        system = self._kept.get(level) or System(
            self._scene, self._k, self._spacings, self._resolutions[level]
        )
        if system.size <= MAX_KEPT_UNKNOWNS:
            self._kept[level] = system
        return system

    def refine(self) -> bool:
        """Go to the next finer resolution, if there is one."""
        if self.level + 1 == len(self._resolutions):
            return False
        self._kept.pop(self.level - 1, None)
        self.level += 1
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
        waves, previous = partial(line_source_waves, self._k, sources), None
        is_hopeless = np.log(1 / self._accuracy) / clearance > 1.5 * self._resolutions[-1].max()
        for level in () if is_hopeless else range(self.level - 1, len(self._resolutions)):
            field: Complex = np.sum(
                [part.field(points) for part in self.system(level).respond(waves)], axis=0
            )
            if (
                previous is not None
                and np.abs(field - previous).max() <= self._accuracy * np.abs(field).max()
            ):
                return field
            previous = field
        raise InputError(
            "the line sources and the receivers both lie too close to a body for the forward solver; "
            "move the one or the other away from it, or raise the tolerance"
        )

    def _clearance(self, points: Complex) -> float:
        """The least distance from a body, in units of its curve's parameter."""
        curves = [body.curve for body in self._scene.bodies]
        return min(float(curve.nearest(points)[1].min() / curve.outline.speed.max()) for curve in curves)


def line_source_waves(k: float, sources: Complex, points: Complex, normals: Complex) -> Complex:
    """Φ(·, source) as `Waves`."""
    offset = points[:, None] - sources
    distance = np.abs(offset)
    slope = -k * hankel(1, k * distance) * dot(offset, normals[:, None]) / distance
    return 0.25j * np.stack([hankel(0, k * distance), slope])
