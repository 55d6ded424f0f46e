"""The Zarr store of a sweep.

Each file has one writer. A task writes the large arrays of its own cells and returns its numbers; the
driver alone writes the small arrays, `status` last. So a cell is never marked done without its data.
"""
