"""Speed, as ratios within one run. From the repository's root: python -m benchmarks.NAME"""
