"""An experiment, its simulation, and what it measures."""
