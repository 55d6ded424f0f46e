"""Imaging users' own data: files → `Readings` → `fmcore.Measurement` → an image."""
