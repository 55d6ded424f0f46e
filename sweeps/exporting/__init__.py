"""Results as NetCDF, for MATLAB or ParaView, or as CSV."""
