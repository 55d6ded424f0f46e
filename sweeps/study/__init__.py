"""Study files: what to sweep, checked before any work."""
