"""Independent truth and shared helpers for the tests and the benchmarks."""
