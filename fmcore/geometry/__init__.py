"""Closed curves, the named shapes, and how curves lie relative to each other."""
