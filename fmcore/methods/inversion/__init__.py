"""What any fit of a model to the moduli needs: a solver, a stopping rule, and the instrument's calibration."""
