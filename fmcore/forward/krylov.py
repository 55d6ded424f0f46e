"""Many right-hand sides at once, by the block method of generalised conjugate residuals.

The few resonances that slow a Krylov method down are the same for all incident waves, so a block finds them once.
"""

from collections.abc import Callable

import numpy as np

from fmcore.arrays import Complex

# The directions that are kept before a restart, and the most that are tried.
MAX_KEPT, MAX_DIRECTIONS = 640, 2500
# In single precision, a Gram matrix does not resolve weaker directions than this.
RESOLVED = 3e-3


def solve_block(
    apply: Callable[[Complex], Complex], wanted: Complex, guess: Complex, tolerance: float
) -> tuple[Complex, Complex]:
    """The solutions of apply(x) = wanted, and their residuals. All are [right-hand side, unknown].

    It stops when the residuals together are `tolerance` of the right-hand sides, or when its work is spent.
    """
    solution, residual = guess.copy(), wanted - apply(guess)
    goal, room = tolerance * float(np.linalg.norm(wanted)), max(MAX_KEPT, 3 * len(wanted))
    directions, images = (np.empty((room, wanted.shape[1]), wanted.dtype) for _ in range(2))
    kept = tried = 0
    while np.linalg.norm(residual) > goal and tried < MAX_DIRECTIONS:
        new = _orthonormalizer(residual, 0.5 * goal / len(wanted) ** 0.5) @ residual
        image = apply(new)
        if kept + len(new) > room:
            kept = 0
        if kept:
            overlap = (image.conj() @ images[:kept].T).conj()
            image -= overlap @ images[:kept]
            new -= overlap @ directions[:kept]
        mixing = _orthonormalizer(image, 0)
        block = slice(kept, kept := kept + len(mixing))
        directions[block], images[block], tried = mixing @ new, mixing @ image, tried + max(len(new), 8)
        amounts = residual @ images[block].conj().T
        solution += amounts @ directions[block]
        residual -= amounts @ images[block]
    return solution, residual


def _orthonormalizer(rows: Complex, least: float) -> Complex:
    """The combinations of the rows that are orthonormal, leaving out those with a norm below `least`."""
    powers, vectors = np.linalg.eigh((rows @ rows.conj().T).astype(complex))
    strong = powers > max(least**2, RESOLVED**2 * powers[-1])
    return (vectors[:, strong] / np.sqrt(powers[strong])).conj().T.astype(rows.dtype)
