"""Recovering the phase: fit an outgoing expansion to the moduli. This is fmsweep's, not the paper's."""
