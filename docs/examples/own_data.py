"""From a table of measured intensities to an image."""

import numpy as np
import pandas as pd

import fmcore
import sweeps

# This stands for your instrument, which misses the receivers that lie behind the source.
scene = fmcore.Scene([fmcore.SoundHard(fmcore.shape("peanut").placed(center=(0.5, 0.3), rotation=30))])
data = fmcore.simulate(fmcore.solve(scene, k=6), R=8, L=72, directions=36, aperture=300, noise=0.03)
receiver, incident = np.meshgrid(np.arange(0, 360, 5), np.arange(0, 360, 10), indexing="ij")
table = {
    "receiver_deg": receiver.ravel(),
    "incident_deg": incident.ravel(),
    "intensity": data.modulus.ravel() ** 2,
}
pd.DataFrame(table).dropna().to_csv("scan.csv", index=False)

# The same as: fmsweep image scan.csv --k 6 --radius 8 --extent 2 --method retrieved --out own_data.zarr
result = sweeps.image("scan.csv", "own_data.zarr", k=6, radius=8, extent=2, method="retrieved")

print(result.attrs["reading"])  # check that the file was understood
print(result.attrs["summary"])  # and that the fit is trusted
print("The picture is", result.encoding["picture"])
