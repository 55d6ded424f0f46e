"""A body's boundary and material with error bars, from an instrument whose radius is slightly off."""

import numpy as np
from matplotlib.figure import Figure

import fmcore

kite = fmcore.shape("kite")
solution = fmcore.solve(fmcore.Scene([fmcore.Impedance(kite, 4j)]), k=5)
data = fmcore.simulate(solution, R=8, L=64, noise=0.1, radius_error=0.04)

grid = fmcore.Grid(extent=2.2, points=101)
result = fmcore.reconstruct(data, grid, "fitted")

(body,) = result.fit.bodies
print(result.fit.verdict.name, *result.fit.findings, sep="\n")
print(
    f"{body.condition}: {body.material:.2f} ± {body.material_sigma:.2f}; boundary ± {body.sigma.mean():.3f}"
)

figure = Figure(figsize=(4.6, 4.6), layout="constrained")
axes, true = figure.subplots(), kite(np.linspace(0, 2 * np.pi, 400))
axes.pcolormesh(grid.x, grid.y, result.fit.retrieved, cmap="Greys", alpha=0.6)
axes.plot(true.real, true.imag, color="tab:orange", linewidth=3, label="true")
axes.plot(body.boundary.real, body.boundary.imag, color="tab:blue", linewidth=1, label="fitted")
axes.set(xlabel="x", ylabel="y", aspect="equal", title="The curve, over the retrieved image")
axes.legend()
figure.savefig("boundary.png")
