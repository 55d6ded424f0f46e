"""The relative error of a retrieved far field, as the posterior predicts it."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from fmcore.arrays import Complex, Real
from fmcore.methods.inversion.channel import as_matrix, summed
from fmcore.methods.inversion.verdict import Prediction
from fmcore.methods.phase_retrieval.descent import State

# Conjugate gradients stop at this share of the error that noise causes. What they leave counts as undetermined.
TOLERANCE, LOOSEST, MAX_STEPS = 0.1, 0.01, 150


def noise_error(state: State) -> float:
    """A quick estimate, which takes the data as spread evenly over all directions and phases."""
    expansion = state.expansion
    patterns = expansion.patterns(expansion.space.directions(2 * expansion.rank + 1))
    powers = np.sum(np.abs(patterns) ** 2, axis=0)
    error = np.sqrt(state.variance * powers @ (1 / (state.curvature + state.regularization)) @ powers)
    return float(error / max(float(np.linalg.norm(patterns @ state.S @ patterns.T)), 1e-300))


def linearized_errors(state: State) -> Prediction:
    """For noise like the residual, and for a scatterer in the same discs with a shadow and a random field."""
    problem, rng = Linearized(state), np.random.default_rng(0)
    noise = state.residual * rng.choice([-1, 1], state.residual.shape)
    from_noise = problem.fitted_to(noise)
    # The fit takes up a share of any noise. As in generalised cross-validation, that counts twice: the residual lacks
    # it, and the discs were chosen from the same data.
    left_over = 1 - np.vdot(noise, problem.forward(from_noise)) / max(np.vdot(noise, noise), 1e-300)
    diffuse = rng.standard_normal(state.S.shape) + 1j * rng.standard_normal(state.S.shape)
    return Prediction(
        problem.size(from_noise) / problem.size(state.S) / max(left_over, 0.01),
        problem.undetermined(diffuse, problem.shadow()),
    )


class Linearized:
    """The problem of retrieval about a fit, for small changes of its coefficients S."""

    def __init__(self, state: State) -> None:
        self._state, self._expansion = state, state.expansion

    def size(self, S: Complex) -> float:
        """The norm of the far field."""
        return max(float(np.linalg.norm(self._expansion.far_field(S))), 1e-300)

    def forward(self, S: Complex) -> Real:
        return summed((self._state.phase.conj() * self._expansion.scattered(S)).real)

    def adjoint(self, residual: Real) -> Complex:
        pull = self._expansion.A.conj().T @ as_matrix(self._state.phase * residual) @ self._expansion.B.conj()
        return (pull + pull.T) / 2

    def fitted_to(self, change: Real) -> Complex:
        """The change of S for this one of the moduli."""
        state = self._state
        scale = (state.curvature + state.regularization) ** -0.5

        def normal_equations(scaled: Real) -> Real:
            S = scale * scaled.view(complex).reshape(scale.shape)
            return (scale * (self.adjoint(self.forward(S)) + state.regularization * S)).ravel().view(float)

        wanted = (scale * self.adjoint(change)).ravel().view(float)
        matrix = LinearOperator((len(wanted),) * 2, normal_equations, dtype=float)
        scaled = cg(matrix, wanted, rtol=min(TOLERANCE * noise_error(state), LOOSEST), maxiter=MAX_STEPS)[0]
        return scale * scaled.view(complex).reshape(scale.shape)

    def shadow(self) -> Complex:
        """S for a weak scatterer that fills the discs. Nearly all of its field goes forward."""
        patterns, heading = (
            self._expansion.patterns,
            self._expansion.space.directions(2 * self._expansion.rank + 1),
        )
        return 1j * np.linalg.lstsq(patterns(-heading), patterns(heading).conj(), rcond=1e-3)[0]

    def undetermined(self, *parts: Complex) -> float:
        """The share of a far field that does not come back from exact data, in which its `parts` show equally."""
        trial = np.sum(
            [(each + each.T) / np.linalg.norm(self.forward(each + each.T)) for each in parts], axis=0
        )
        return self.size(self.fitted_to(self.forward(trial)) - trial) / self.size(trial)
