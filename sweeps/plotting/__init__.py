"""Figures, made without pyplot so that they need no screen and leave no global state."""
