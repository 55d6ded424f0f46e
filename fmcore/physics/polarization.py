"""The polarisations of a plane wave, and which sets of them determine the far-field operator."""

from collections.abc import Iterable, Sequence

import numpy as np

from fmcore.arrays import Complex, Real
from fmcore.errors import InputError, suggestion
from fmcore.tangential import polar_frame

# The components along θ and φ at the direction of travel, before they are normalised.
JONES_VECTORS = {
    "theta": (1, 0),
    "phi": (0, 1),
    "diagonal": (1, 1),
    "antidiagonal": (1, -1),
    "left": (1, 1j),
    "right": (1, -1j),
}
# The fewest that intensities need.
DEFAULT_POLARIZATIONS = ("theta", "phi", "diagonal", "left")


def checked_polarizations(given: Iterable[str]) -> tuple[str, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"the polarizations must be a list of names, such as {list(DEFAULT_POLARIZATIONS)}")
    names = (given,) if isinstance(given, str) else tuple(map(str, given))
    for number, name in enumerate(names):
        if name not in JONES_VECTORS:
            raise InputError(f"unknown polarization {name[:80]!r}; {suggestion(name, JONES_VECTORS)}")
        if name in names[:number]:
            raise InputError(f"the polarization {name!r} is listed twice; remove one")
    return names


def jones_vectors(names: Sequence[str]) -> Complex:
    """(P, 2), each of length 1."""
    vectors = np.array([JONES_VECTORS[name] for name in names], complex)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def field_vectors(jones: Complex, heading: Real) -> Complex:
    """The amplitudes p (J, P, 3) of waves that travel along `heading` (J, 3)."""
    return jones @ polar_frame(heading)


def lacking_polarizations(names: Sequence[str], has_phase: bool) -> list[str]:
    """Those to add, for data that determine the operator.

    A field is linear in p, so two suffice. An intensity is linear in p p*, which has four real dimensions.
    """

    def rank(chosen: Sequence[str]) -> int:
        jones = jones_vectors(chosen)
        rows = jones if has_phase else (jones[:, :, None] * jones[:, None].conj()).reshape(-1, 4)
        return int(np.linalg.matrix_rank(rows))

    added: list[str] = []
    for name in JONES_VECTORS if names else ():
        if rank([*names, *added, name]) > rank([*names, *added]):
            added.append(name)
    return added
