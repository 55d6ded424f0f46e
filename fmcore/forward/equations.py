"""One boundary integral equation for each boundary condition.

Outside the bodies u^s = Σ (D u − S ∂u/∂ν), in the total field's own boundary values. On each boundary,
with w the incident wave plus the waves from the other bodies, Green's formula and its derivative read

    (1/2 − K) u + S ∂u/∂ν = w,        −T u + (1/2 + K′) ∂u/∂ν = ∂w/∂ν.

A class says what its unknowns are and how it combines the two. For a body inside another, "outside" is the
interior of its host, whose wavenumber k it gets, and w holds the wave from the host's boundary.
"""

from abc import ABC, abstractmethod

import numpy as np

from fmcore.arrays import Complex
from fmcore.forward.corners import GradedNodes
from fmcore.forward.layers import Layers, SelfLayers
from fmcore.geometry.bodies import Impedance, Penetrable, SoundSoft
from fmcore.geometry.curve import Nodes
from fmcore.geometry.scene import Scene


class Equation(ABC):
    def __init__(self, nodes: Nodes, k: complex) -> None:
        self.nodes, self.k = nodes, k

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.nodes)

    @abstractmethod
    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        """u and ∂u/∂ν, [node, wave], from the unknowns [unknown, wave]."""

    @abstractmethod
    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        """−K u + S ∂u/∂ν and −T u + K′ ∂u/∂ν, as matrices [target node, unknown]."""

    def combine(self, value: Complex, derivative: Complex) -> Complex:
        """Burton and Miller's combination, which has no spurious interior eigenvalues."""
        return derivative - 1j * self._coupling * value

    @property
    def _coupling(self) -> float:
        return max(abs(self.k), 2 * np.pi / self.nodes.weights.sum())

    def _tapered(self, rows: Complex, power: int = 1) -> Complex:
        """Rows of normal derivatives grow as 1 / speed towards a corner, and would mislead the pivoting."""
        return rows * self.nodes.grading[:, None] ** power if isinstance(self.nodes, GradedNodes) else rows

    def own_block(self) -> Complex:
        block = self.combine(*self.traces(SelfLayers(self.nodes, self.k)))
        block[np.diag_indices(self.size)] += self.combine(
            *self.boundary_values(np.full((self.size, 1), 0.5))
        )[:, 0]
        return block


class DirichletEquation(Equation):
    """u = 0, and the unknown is ∂u/∂ν."""

    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        return np.zeros_like(unknowns), unknowns

    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        return layers.S, layers.K_prime

    def combine(self, value: Complex, derivative: Complex) -> Complex:
        return self._tapered(super().combine(value, derivative))


class RobinEquation(Equation):
    """∂u/∂ν = −ρu, and the unknown is u. A sound-hard body has ρ = 0, which is the Neumann condition."""

    def __init__(self, nodes: Nodes, k: complex, impedance: Complex) -> None:
        super().__init__(nodes, k)
        self.impedance = impedance

    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        return unknowns, -self.impedance[:, None] * unknowns

    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        return -layers.K - layers.S * self.impedance, -layers.T - layers.K_prime * self.impedance

    def combine(self, value: Complex, derivative: Complex) -> Complex:
        """T fades out towards a corner, where its rule fails. The equation stays uniquely solvable."""
        return super().combine(value, self._tapered(derivative, 2))


class MuellerEquation(Equation):
    """Both u and the outer ∂u/∂ν are unknown. The inner ∂u/∂ν is `density_ratio` times the outer.

    Inside, u = S ∂u/∂ν − D u + w at `inner_k`, where w comes from the bodies within. That gives two more identities,
    (1/2 + K) u − S ∂u/∂ν = w and T u + (1/2 − K′) ∂u/∂ν = ∂w/∂ν. Adding them cancels the singularity of T.
    """

    def __init__(
        self, nodes: Nodes, k: complex, inner_k: complex, density_ratio: complex = 1, tabulated: bool = False
    ) -> None:
        super().__init__(nodes, k)
        self.inner_k, self._ratio, self._tabulated = inner_k, density_ratio, tabulated
        # With equal weights, a body that waves cannot enter and that absorbs none has spurious resonances.
        self._weight = 1 if abs(inner_k.real) > inner_k.imag else np.exp(0.25j * np.pi)

    @property
    def size(self) -> int:
        return 2 * len(self.nodes)

    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        return unknowns[: len(self.nodes)], unknowns[len(self.nodes) :]

    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        return np.hstack([-layers.K, layers.S]), np.hstack([-layers.T, layers.K_prime])

    def inner_traces(self, layers: Layers) -> tuple[Complex, Complex]:
        """Like `traces`, for the field that this boundary makes inside itself."""
        value, derivative = self.traces(layers)
        for matrix in (value, derivative):
            matrix *= np.repeat([-1, -self._ratio], len(self.nodes))
        return value, derivative

    def combine(self, value: Complex, derivative: Complex) -> Complex:
        return np.vstack([value, self._tapered(derivative)])

    def combine_inner(self, value: Complex, derivative: Complex) -> Complex:
        """Like `combine`, for the identities inside."""
        return self.combine(self._weight * value, derivative)

    def own_block(self) -> Complex:
        block = self.combine(*self.traces(SelfLayers(self.nodes, self.k)))
        block += self.combine_inner(*self.inner_traces(SelfLayers(self.nodes, self.inner_k, self._tabulated)))
        half = np.full((len(self.nodes), 1), 0.5)
        jumps = self.combine(half, half) + self.combine_inner(half, self._ratio * half)
        block[np.diag_indices(self.size)] += jumps[:, 0]
        return block


def equation_for(scene: Scene, number: int, nodes: Nodes, k: float) -> Equation:
    """For the body with that `number`; `k` is the outer medium's wavenumber."""
    body, host = scene.bodies[number], scene.host_of(number)
    around = host.wavenumber(k) if host else k
    if isinstance(body, SoundSoft):
        return DirichletEquation(nodes, around)
    if isinstance(body, Penetrable):
        return MuellerEquation(nodes, around, body.wavenumber(k), scene.density_ratio(number))
    if isinstance(body, Impedance):
        return RobinEquation(nodes, around, body.impedance_at(nodes.t))
    return RobinEquation(nodes, around, np.zeros(len(nodes), complex))
