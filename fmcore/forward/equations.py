"""One boundary integral equation for each boundary condition.

Outside the bodies u^s = Σ (D u − S ∂u/∂ν), in the total field's own boundary values. On each boundary,
with w the incident wave plus the waves from the other bodies, Green's formula and its derivative read

    (1/2 − K) u + S ∂u/∂ν = w,        −T u + (1/2 + K′) ∂u/∂ν = ∂w/∂ν.

A class says what its unknowns are and how it combines the two.
"""

from abc import ABC, abstractmethod

import numpy as np

from fmcore.arrays import Complex
from fmcore.forward.layers import Layers, SelfLayers
from fmcore.geometry.curve import Nodes
from fmcore.geometry.scene import Body, Impedance, Penetrable, SoundSoft


class Equation(ABC):
    def __init__(self, nodes: Nodes, k: float) -> None:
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
        coupling = max(self.k, 2 * np.pi / self.nodes.weights.sum())
        return derivative - 1j * coupling * value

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


class RobinEquation(Equation):
    """∂u/∂ν = −ρu, and the unknown is u. A sound-hard body has ρ = 0, which is the Neumann condition."""

    def __init__(self, nodes: Nodes, k: float, impedance: Complex) -> None:
        super().__init__(nodes, k)
        self.impedance = impedance

    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        return unknowns, -self.impedance[:, None] * unknowns

    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        return -layers.K - layers.S * self.impedance, -layers.T - layers.K_prime * self.impedance


class MuellerEquation(Equation):
    """Both u and ∂u/∂ν are unknown. Adding the interior identities cancels the singularity of T."""

    def __init__(self, nodes: Nodes, k: float, index: complex, tabulated: bool = False) -> None:
        super().__init__(nodes, k)
        self.inner_k, self._tabulated = k * np.sqrt(index), tabulated

    @property
    def size(self) -> int:
        return 2 * len(self.nodes)

    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        return unknowns[: len(self.nodes)], unknowns[len(self.nodes) :]

    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        return np.hstack([-layers.K, layers.S]), np.hstack([-layers.T, layers.K_prime])

    def combine(self, value: Complex, derivative: Complex) -> Complex:
        return np.vstack([value, derivative])

    def own_block(self) -> Complex:
        block = self.combine(*self.traces(SelfLayers(self.nodes, self.k)))
        block -= self.combine(*self.traces(SelfLayers(self.nodes, self.inner_k, self._tabulated)))
        block[np.diag_indices(self.size)] += 1
        return block


def equation_for(body: Body, nodes: Nodes, k: float) -> Equation:
    if isinstance(body, SoundSoft):
        return DirichletEquation(nodes, k)
    if isinstance(body, Penetrable):
        return MuellerEquation(nodes, k, complex(body.index_samples[0]))
    if isinstance(body, Impedance):
        return RobinEquation(nodes, k, body.impedance_at(nodes.t))
    return RobinEquation(nodes, k, np.zeros(len(nodes), complex))
