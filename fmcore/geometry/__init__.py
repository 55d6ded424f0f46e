"""Closed curves and the named shapes; bodies and scenes."""
