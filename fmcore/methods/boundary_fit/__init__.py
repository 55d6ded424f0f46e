"""Fitting the bodies themselves, their curves and materials, to the moduli. This is fmsweep's, not the paper's."""
