"""The field that a model scatters, and its Jacobian, all from one factorisation.

Let u be the total field of an incident wave, and G that of a line source at a receiver. A small change of a body
changes u at that receiver by an integral of products of u and G over the boundary.
"""

from collections.abc import Iterable, Sequence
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
from fmcore.methods.boundary_fit.contours import fourier_basis
from fmcore.methods.boundary_fit.parts import Part
from fmcore.methods.reconstruction import PENETRABLE, SOFT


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
    """A block of unknowns changes u_ij by Σ over `products` and nodes of G[node, i] U[node, j] basis[node, unknown].

    If the block `is_complex`, i times that gives as many unknowns again: the imaginary parts.
    The `further` blocks have the same unknowns, and add to it.
    """

    products: list[tuple[Complex, Complex]]
    basis: Real
    is_complex: bool = False
    further: tuple["JacobianBlock", ...] = ()

    @cached_property
    def _single(self) -> list[tuple[Complex, Complex]]:
        """The products' factors, [wave, node]. Single precision is enough to choose a step."""
        return [
            (G.T.astype(np.complex64, order="C"), U.T.astype(np.complex64, order="C"))
            for G, U in self.products
        ]

    def rows(self, pairs: tuple[Integers, ...], scale: Complex, is_complex: bool) -> Real:
        """`scale` times the derivatives [pair, unknown]: the real parts, and below them any imaginary ones."""
        total = reduce(iadd, (imul(G[pairs[0]], U[pairs[1]]) for G, U in self._single))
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
        density = sum(pair[side] * (single @ pair[1 - side]) for pair in self._single)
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

    @cached_property
    def jacobian(self) -> list[JacobianBlock]:
        """In the order of the parts' unknowns."""
        blocks, adjoints = [], self._factorisation.solve(self._kernels)
        for part, equation, adjoint, direct in zip(
            self._parts, self._equations, adjoints, self._unknowns, strict=True
        ):
            derive = self._penetrable if part.condition == PENETRABLE else self._impenetrable
            shape, material = derive(part, equation, adjoint, direct)
            t, weights = equation.nodes.t, equation.nodes.weights[:, None]
            drift: tuple[JacobianBlock, ...] = ()
            if (
                len(part.material) > 1
            ):  # it is tied to the share of the length, which slips as the curve moves
                slope = _along(part.material_at(t)[:, None], equation.nodes) * equation.nodes.speed[:, None]
                slip = part.slip(equation.nodes)
                drift = (JacobianBlock([(slope * G, U) for G, U in material], (slip - slip[0]) * weights),)
            blocks.append(JacobianBlock(shape, fourier_basis(t, part.modes) * weights, further=drift))
            if part.free:
                basis = fourier_basis(t, len(part.material) // 2) * weights
                blocks.append(JacobianBlock(material, basis, part.free == "complex"))
            if part.density:  # at a fixed index, its logarithm changes u by ∮ G ∂u/∂ν
                product = equation.boundary_values(adjoint)[0], equation.boundary_values(direct)[1]
                blocks.append(JacobianBlock([product], weights))
        return blocks

    def _equation(self, part: Part, nodes: Nodes) -> Equation:
        if part.condition == SOFT:
            return DirichletEquation(nodes, self._k)
        if part.condition == PENETRABLE:
            inner_k = self._k * np.sqrt(part.material[0] ** 2)
            return MuellerEquation(nodes, self._k, inner_k, part.density or 1, tabulated=True)
        r = part.material_at(nodes.t)
        return ReflectingEquation(nodes, self._k, 1 + r, 1j * self._reference_k * (1 - r))

    def _impenetrable(self, part: Part, equation: Equation, G: Complex, U: Complex) -> tuple[list, list]:
        """For the shape, u_s G_s − (k² + ρ² − κρ) u G; for the impedance, u G δρ."""
        if not isinstance(equation, ReflectingEquation):
            return [(-G, U)], []
        nodes, alpha, beta = equation.nodes, equation.alpha[:, None], equation.beta[:, None]
        factor = (self._k * alpha) ** 2 + beta**2 - nodes.curvature[:, None] * alpha * beta
        shape = [(_along(alpha * G, nodes), _along(alpha * U, nodes)), (-factor * G, U)]
        return shape, [(-2j * self._reference_k * G, U)]

    def _penetrable(
        self, part: Part, equation: Equation, adjoint: Complex, direct: Complex
    ) -> tuple[list, list]:
        """With the density ρ: for the shape, k² (n/ρ − 1) u G − (1/ρ − 1) u_s G_s + (ρ − 1) u_ν G_ν. For the index,
        k² δn/ρ ∫ u G, taken to the boundary by Rellich's identity.
        """
        (G, G_n), (U, U_n) = equation.boundary_values(adjoint), equation.boundary_values(direct)
        nodes, root, density = equation.nodes, part.material[0], part.density or 1
        G_s, U_s = _along(G, nodes), _along(U, nodes)
        shape: list = [(self._k**2 * (root**2 / density - 1) * G, U)]
        if density != 1:
            shape += [((1 - 1 / density) * G_s, U_s), ((density - 1) * G_n, U_n)]
        if not part.free:
            return shape, []
        arm = nodes.points - part.center
        across, along = (
            dot(arm, direction)[:, None] / (root * density) for direction in (nodes.normal, 1j * nodes.normal)
        )
        G_n, U_n = density * G_n, density * U_n  # as they are inside
        return shape, [
            ((self._k * root) ** 2 * across * G, U),
            (along * G_n - across * G_s, U_s),
            (across * G_n + along * G_s, U_n),
        ]


def _along(values: Complex, nodes: Nodes) -> Complex:
    """The derivative in arc length of [node, wave]."""
    m = fft.fftfreq(len(nodes), 1 / len(nodes))
    m[np.abs(m) == len(nodes) / 2] = 0
    return (
        fft.ifft(fft.fft(values, axis=0) * (1j * m[:, None]), axis=0, overwrite_x=True) / nodes.speed[:, None]
    )
