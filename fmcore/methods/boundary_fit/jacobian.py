"""The field that a model scatters, and its Jacobian, all from one factorisation.

Let u be the total field of an incident wave, and G that of a line source at a receiver. A small change of a body
changes u at that receiver by an integral of products of u and G over the boundary.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import iadd, imul

import numpy as np
from scipy import fft

from fmcore.arrays import Complex, Integers, Real, dot
from fmcore.forward.equations import DirichletEquation, Equation, MuellerEquation
from fmcore.forward.layers import Layers
from fmcore.forward.systems import Factorisation, Waves
from fmcore.geometry.curve import Nodes
from fmcore.methods.boundary_fit.contours import even_basis
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.reconstruction import PENETRABLE, SOFT

Product = tuple[Complex, Complex]
# Those of one part: for its shape, its material and its density.
Products = tuple[list[Product], list[Product], list[Product]]


class ReflectingEquation(Equation):
    """u = αψ and ∂u/∂ν = −βψ, and the unknown is ψ. Unlike an impedance, this passes smoothly through sound-soft."""

    def __init__(self, nodes: Nodes, k: float, alpha: Complex, beta: Complex) -> None:
        super().__init__(nodes, k)
        self.alpha, self.beta = alpha, beta

    def boundary_values(self, unknowns: Complex) -> tuple[Complex, Complex]:
        return self.alpha[:, None] * unknowns, -self.beta[:, None] * unknowns

    def traces(self, layers: Layers) -> tuple[Complex, Complex]:
        return (
            -layers.K * self.alpha - layers.S * self.beta,
            -layers.T * self.alpha - layers.K_prime * self.beta,
        )


@dataclass(frozen=True, eq=False)
class JacobianBlock:
    """A block of unknowns changes u_ij by Σ over `products` and nodes of G[i, node] U[j, node] basis[node, unknown].

    If the block `is_complex`, i times that gives as many unknowns again: the imaginary parts.
    The `further` blocks have the same unknowns, and add to it.
    """

    products: list[Product]
    basis: Real
    is_complex: bool = False
    further: tuple["JacobianBlock", ...] = ()

    def rows(self, pairs: tuple[Integers, ...], scale: Complex, is_complex: bool) -> Real:
        """`scale` times the derivatives [pair, unknown]: the real parts, and below them any imaginary ones."""
        total = reduce(iadd, (imul(G[pairs[0]], U[pairs[1]]) for G, U in self.products))
        total *= scale.astype(np.complex64)[:, None]
        basis = self.basis.astype(np.float32)
        real = np.ascontiguousarray(total.real) @ basis
        own = [[real]]
        if is_complex or self.is_complex:
            imaginary = np.ascontiguousarray(total.imag) @ basis
            own = [
                row[: 1 + self.is_complex]
                for row in ([real, -imaginary], [imaginary, real])[: 1 + is_complex]
            ]
        return sum((block.rows(pairs, scale, is_complex) for block in self.further), np.block(own))

    def adjoint(self, weights: Complex, side: int = 0) -> Real:
        """The derivatives [line, unknown] of Re Σ weights_ij u_ij, for each receiver (side 0) or each source (1)."""
        single = (weights.T if side else weights).astype(np.complex64)
        density = sum(pair[side] * (single @ pair[1 - side]) for pair in self.products)
        own = np.hstack([part @ self.basis for part in (density.real, -density.imag)[: 1 + self.is_complex]])
        return sum((block.adjoint(weights, side) for block in self.further), own)


class Linearization:
    """`reference_k` is the wavenumber at which the parts' reflections are defined."""

    def __init__(
        self,
        parts: Sequence[Part],
        counts: Sequence[int],
        k: float,
        reference_k: float,
        incident: Waves,
        receivers: Waves,
        dtype: type = complex,
    ) -> None:
        self._parts, self._k, self._reference_k = parts, k, reference_k
        self._equations = [
            self._equation(part, part.nodes(count)) for part, count in zip(parts, counts, strict=True)
        ]
        self._factorisation = Factorisation(self._equations, dtype=dtype)
        self._kernels: list[Complex] = [
            receivers(each.nodes.points, each.nodes.normal).astype(dtype, copy=False)
            for each in self._equations
        ]
        self._unknowns = self._factorisation.solve(
            [incident(each.nodes.points, each.nodes.normal) for each in self._equations]
        )
        # What multiplies the kernels' values, and below that their slopes.
        self._densities: list[Complex] = []
        for equation, unknowns in zip(self._equations, self._unknowns, strict=True):
            u, flux = equation.boundary_values(unknowns)
            self._densities.append(
                (np.vstack([-flux, u]) * np.tile(equation.nodes.weights, 2)[:, None]).astype(dtype)
            )
        self.scattered = self._radiated(self._kernels)

    def _radiated(self, kernels: Iterable[Complex]) -> Complex:
        pairs = zip(kernels, self._densities, strict=True)
        return reduce(iadd, (kernel.reshape(len(density), -1).T @ density for kernel, density in pairs))

    def receiver_derivative(self, receivers: Complex, velocity: Complex) -> Complex:
        """That of `scattered`, as the `receivers` move with a `velocity`; for kr ≫ 1."""
        changes, ik = [], 1j * float(self._k)
        for equation, kernel in zip(self._equations, self._kernels, strict=True):
            offset = (receivers - equation.nodes.points[:, None]).astype(np.complex64)
            distance = np.abs(offset)
            back = offset.conj() / distance
            motion = back * velocity.astype(np.complex64)  # along the ray, and across it
            change = kernel * ((ik - 0.5 / distance) * motion.real)
            # The ray also turns against the normal.
            change[1] -= (
                ik * kernel[0] * ((back * equation.nodes.normal[:, None]).imag * motion.imag / distance)
            )
            changes.append(change)
        return self._radiated(changes)

    def of(self, parts: Sequence[Part]) -> "Linearization":
        """For the same bodies with other unknowns."""
        other = copy(self)
        other._parts = parts
        vars(other).pop("jacobian", None)
        return other

    @cached_property
    def products(self) -> list[Products]:
        adjoints = self._factorisation.solve(self._kernels)
        return [
            (self._penetrable if part.condition == PENETRABLE else self._impenetrable)(
                part, equation, *fields
            )
            for part, equation, *fields in zip(
                self._parts, self._equations, adjoints, self._unknowns, strict=True
            )
        ]

    @cached_property
    def jacobian(self) -> list[JacobianBlock]:
        """In the order of the parts' unknowns."""
        blocks = []
        for part, equation, products in zip(self._parts, self._equations, self.products, strict=True):
            (shape, material, density), nodes = products, equation.nodes
            weights = nodes.weights[:, None]
            drift: tuple[JacobianBlock, ...] = ()
            # A varying material is tied to the share of the length, which slips as the curve moves.
            if len(part.material) > 1:
                slope, slip = (
                    _single(_along(part.material_on(len(nodes)), nodes) * nodes.speed),
                    part.slip(nodes),
                )
                drift = (JacobianBlock([(slope * G, U) for G, U in material], (slip - slip[0]) * weights),)
            blocks.append(JacobianBlock(shape, even_basis(len(nodes), part.modes) * weights, further=drift))
            if part.free:
                basis = even_basis(len(nodes), len(part.material) // 2) * weights
                blocks.append(JacobianBlock(material, basis, part.free == "complex"))
            if part.density:
                blocks.append(JacobianBlock(density, weights))
        return blocks

    def _equation(self, part: Part, nodes: Nodes) -> Equation:
        if part.condition == SOFT:
            return DirichletEquation(nodes, self._k)
        if part.condition == PENETRABLE:
            inner_k = self._k * np.sqrt(part.material[0] ** 2)
            return MuellerEquation(nodes, self._k, inner_k, part.density or 1, tabulated=True)
        r = part.material_on(len(nodes))
        return ReflectingEquation(nodes, self._k, 1 + r, 1j * self._reference_k * (1 - r))

    def _impenetrable(self, part: Part, equation: Equation, adjoint: Complex, direct: Complex) -> Products:
        """For the shape, u_s G_s − (k² + ρ² − κρ) u G; for the impedance, u G δρ."""
        G, U = _single(adjoint.T), _single(direct.T)
        if not isinstance(equation, ReflectingEquation):
            return [(-G, U)], [], []
        nodes, alpha, beta = equation.nodes, _single(equation.alpha), equation.beta
        factor = _single((self._k * alpha) ** 2 + beta**2 - nodes.curvature * alpha * beta)
        shape = [(_along(alpha * G, nodes), _along(alpha * U, nodes)), (-factor * G, U)]
        return shape, [(_single(-2j * self._reference_k) * G, U)], []

    def _penetrable(self, part: Part, equation: Equation, adjoint: Complex, direct: Complex) -> Products:
        """With the density ρ: for the shape, k² (n/ρ − 1) u G − (1/ρ − 1) u_s G_s + (ρ − 1) u_ν G_ν. For the index,
        k² δn/ρ ∫ u G, taken to the boundary by Rellich's identity. For ln ρ at a fixed index, G u_ν.
        """
        G, G_n, U, U_n = (
            _single(each.T) for field in (adjoint, direct) for each in equation.boundary_values(field)
        )
        nodes, root, density = equation.nodes, part.material[0], float(part.density or 1)
        G_s, U_s = _along(G, nodes), _along(U, nodes)
        shape = [(_single(self._k**2 * (root**2 / density - 1)) * G, U)]
        if density != 1:
            shape += [((1 - 1 / density) * G_s, U_s), ((density - 1) * G_n, U_n)]
        arm = nodes.points - part.center
        across, along = (_single(dot(arm, side * nodes.normal) / (root * density)) for side in (1, 1j))
        G_inside, U_inside = density * G_n, density * U_n
        index = [
            (_single((self._k * root) ** 2) * across * G, U),
            (along * G_inside - across * G_s, U_s),
            (across * G_inside + along * G_s, U_inside),
        ]
        return shape, index, [(G, U_n)]


def _single(values: Complex | complex) -> Complex:
    """Single precision is enough to choose a step."""
    return np.asarray(values, np.complex64, order="C")


def _along(values: Complex, nodes: Nodes) -> Complex:
    """The derivative in arc length of [..., node]."""
    m = fft.fftfreq(len(nodes), 1 / len(nodes))
    m[np.abs(m) == len(nodes) / 2] = 0
    return fft.ifft(fft.fft(values) * _single(1j * m), overwrite_x=True) * _single(1 / nodes.speed)
