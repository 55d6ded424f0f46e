"""The report's analysis of a store, without fmsweep:  python plain_xarray.py convergence.zarr"""

import sys

import numpy as np
import xarray as xr

# An extended store has its axes in the order in which their values were added.
results = xr.open_zarr(sys.argv[1], consolidated=False, chunks=None).sortby(["k", "L", "R", "noise"])
paper = results.sel(algorithm="approximate")
error = paper["operator_error"].where(paper["status"] == 1)
mean = error.mean("seed")


def order_in_R(values):
    """The slope of log(values) against log(R), where there are at least three radii."""
    logarithms = np.log(values).assign_coords(R=np.log(values["R"]))
    slope = logarithms.polyfit("R", 1)["polyfit_coefficients"].sel(degree=1, drop=True)
    return slope.where(values.count("R") >= 3)


theorem = order_in_R(results["limit_error"].isel(R=slice(-5, None)))
finite_L = order_in_R(mean.isel(noise=0).where(paper["resolved"]))
best = mean.idxmin("R")
standard_error = error.std("seed", ddof=1) / np.sqrt(error.count("seed"))

print("Order of limit_error on the five largest radii:", theorem.to_series(), sep="\n")
print("\nOrder of operator_error on the resolved radii, at the least noise:", finite_L.to_series(), sep="\n")
print("\nBest R:", best.to_series().unstack("noise"), sep="\n")
print(f"\nLargest standard error of a mean over seeds: {float(standard_error.max()):.2g}")
