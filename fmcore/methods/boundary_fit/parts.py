"""One body of the model, and the steps that change it."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError
from fmcore.geometry.bodies import SoundSoft
from fmcore.geometry.curve import Curve, Nodes
from fmcore.geometry.scene import Scene
from fmcore.methods.boundary_fit.contours import even_basis, in_arc_length, narrowest, sampled
from fmcore.methods.reconstruction import HARD, IMPEDANCE, PENETRABLE, SOFT
from fmcore.waves import angles

MAX_ROOT_INDEX, MAX_DENSITY = 6, 40
# Re √n stays above this, and Im √n below this share of it, so that Re n > 0.
MIN_ROOT_INDEX, MAX_LOSS = 0.2, 0.95
# The shares of its radius by which a start is shrunk in turn, until it clears the others.
SHRINKS = 0, 0.1, 0.2, 0.35


@dataclass(frozen=True, eq=False)
class Part:
    """A curve in arc length, which a step moves outward by a Fourier series of the order `modes`.

    The `material` of a penetrable body is [√n]. That of any other is its reflection r = (ik − ρ)/(ik + ρ) at the
    reference wavenumber, as a series on `fourier_basis`: −1 is soft, 1 is hard, and 0 absorbs a wave that meets it
    head-on. `free` says whether the fit may change the material: "" not at all, "real" or "complex".
    A penetrable body may have a `density`, whose logarithm is then its last unknown. Otherwise it has none of its own.
    """

    curve: Curve
    modes: int
    condition: str = IMPEDANCE
    material: tuple[complex, ...] = (0j,)
    free: str = ""
    density: float | None = None

    @cached_property
    def radius(self) -> float:
        """Its length over 2π."""
        return float(np.abs(sampled(self.curve, 4 * self.curve.order, 1)).mean())

    @cached_property
    def ring(self) -> Complex:
        return sampled(self.curve, max(48, 2 * self.curve.order + 8))

    @cached_property
    def narrowest(self) -> float:
        return narrowest(self.ring)

    @property
    def center(self) -> complex:
        return complex(self.curve.coefficients[self.curve.order])

    def __str__(self) -> str:
        return f"{self.condition} at ({self.center.real:.3g}, {self.center.imag:.3g})"

    @property
    def shape_unknowns(self) -> int:
        return 2 * self.modes + 1

    @property
    def material_unknowns(self) -> int:
        return len(self.material) * {"": 0, "real": 1, "complex": 2}[self.free] + (self.density is not None)

    def nodes(self, count: int) -> Nodes:
        points, velocity, bend = (sampled(self.curve, count, derivative) for derivative in range(3))
        speed = np.abs(velocity)
        return Nodes(
            angles(count), points, -1j * velocity / speed, speed, (velocity.conj() * bend).imag / speed**3
        )

    def material_on(self, count: int) -> Complex:
        """At so many even parameters."""
        return even_basis(count, len(self.material) // 2) @ np.array(self.material)

    def made_of(self, condition: str, value: complex = 0j, free: str = "complex") -> "Part":
        """With a constant material. Soft and hard bodies have theirs."""
        if condition in (SOFT, HARD):
            value, free = -1 if condition == SOFT else 1, ""
        return replace(self, condition=condition, material=(complex(value),), free=free, density=None)

    def with_material_order(self, order: int) -> "Part":
        count = 4 * max(order, len(self.material))
        return replace(self, material=tuple(even_basis(count, order).T @ self.material_on(count) / count))

    def offset(self, distance: float) -> "Part":
        """Moved outward all round."""
        step = np.zeros(self.shape_unknowns + self.material_unknowns)
        step[0] = distance
        return self.moved(step)

    def moved(self, step: Real) -> "Part":
        """`step` has the coefficients of the outward move, then the material's real parts, then its imaginary ones."""
        order = self.modes + self.modes // 4 + 6
        nodes = self.nodes(2 * fft.next_fast_len(max(order, self.curve.order) + 8))
        outward = even_basis(len(nodes), self.modes) @ step[: self.shape_unknowns]
        curve = in_arc_length(nodes.points + outward * nodes.normal, order)
        change, own, density = np.zeros(2 * len(self.material)), step[self.shape_unknowns :], self.density
        if density is not None:
            own, density = own[:-1], float(np.clip(density * np.exp(own[-1]), 1 / MAX_DENSITY, MAX_DENSITY))
        change[: len(own)] = own
        material = tuple(self._changed([1, 1j] @ change.reshape(2, -1)))
        return replace(self, curve=curve, material=material, density=density)

    def slip(self, nodes: Nodes) -> Real:
        """How far a node's share of the length changes with each shape unknown, up to a constant, [node, unknown]."""
        stretch = fft.rfft(even_basis(len(nodes), self.modes) * nodes.curvature[:, None], axis=0)
        stretch[0], stretch[1:] = 0, stretch[1:] / (1j * np.arange(1, len(stretch)))[:, None]
        return fft.irfft(stretch, len(nodes), axis=0)

    def _changed(self, change: Complex) -> Complex:
        material = np.array(self.material)
        if self.condition == PENETRABLE:
            root = material[0] + change[0]
            real = np.clip(root.real, MIN_ROOT_INDEX, MAX_ROOT_INDEX)
            return np.array([complex(real, np.clip(root.imag, 0, MAX_LOSS * real))])
        # Moving the boundary and turning r nearly cancel. Stepping along a circle follows that valley.
        basis = even_basis(4 * len(material), len(material) // 2)
        r, step = basis @ material, basis @ change
        turn = (step / r).imag if (np.abs(step) < np.abs(r)).all() else 0
        material = basis.T @ ((r + step - 1j * turn * r) * np.exp(1j * turn)) / len(basis)
        return material / max(1, abs(material[0]))  # beyond 1, it would create energy

    @property
    def roughness(self) -> float:
        return float(self.curvature_modes @ self.curvature_modes)

    @cached_property
    def curvature_modes(self) -> Real:
        """The modes of the tangent's angle, weighted by |m|^(3/2). All are 0 for a circle."""
        nodes = self._fine_nodes
        return _weighted_modes(
            fft.rfft(np.unwrap(np.angle(nodes.normal)) - nodes.t, norm="forward")[:, None]
        )[:, 0]

    def curvature_jacobian(self) -> Real:
        """The derivatives of `curvature_modes`, [bend, shape unknown]."""
        nodes = self._fine_nodes
        # The angle at a fixed share of the length changes by the tilt, and by the slip of that place along the curve.
        outward = fft.rfft(even_basis(len(nodes), self.modes), axis=0, norm="forward")
        slip = fft.rfft(nodes.curvature[:, None] * self.radius * self.slip(nodes), axis=0, norm="forward")
        return _weighted_modes(-1j * np.arange(len(slip))[:, None] * outward / self.radius - slip)

    @cached_property
    def _fine_nodes(self) -> Nodes:
        return self.nodes(2 * fft.next_fast_len(self.curve.order + 8))


Model = tuple[Part, ...]


def replaced(model: Model, n: int, *parts: Part) -> Model:
    return (*model[:n], *parts, *model[n + 1 :])


def allowed_of(parts: Iterable[Part], allows: Callable[[Model], bool]) -> Model:
    """Those that fit beside the ones before them, shrunk if need be."""
    model: Model = ()
    for part in parts:
        shrunk = (part.offset(-by * part.radius) if by else part for by in SHRINKS)
        model = next(filter(allows, ((*model, each) for each in shrunk)), model)
    return model


def _weighted_modes(spectrum: Complex) -> Real:
    weighted = spectrum[1:-1] * np.sqrt(2 * np.arange(1, len(spectrum) - 1)[:, None] ** 3.0)
    return np.vstack([weighted.real, weighted.imag])


def without_overlaps(parts: Model) -> Model:
    """Of two parts that touch, the larger one is kept."""
    kept: list[Part] = []
    for part in sorted(parts, key=lambda each: -each.radius):
        with suppress(InputError):  # a scene checks the curves themselves, and not only their `ring`
            Scene(SoundSoft(each.curve) for each in (*kept, part))
            kept.append(part)
    return tuple(kept)
