"""A map of the refractive index, fitted to the moduli pixel by pixel."""
