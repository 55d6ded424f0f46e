"""What any fit to the moduli needs: a solver, a stopping rule, the calibration, and a test of the residual."""
