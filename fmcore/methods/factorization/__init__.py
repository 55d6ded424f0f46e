"""The factorization method: the classical one on a far field, and the paper's on intensities."""
