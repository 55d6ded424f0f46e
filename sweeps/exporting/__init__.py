"""Results as NetCDF, for MATLAB, or as CSV."""
