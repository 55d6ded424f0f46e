"""Draw the manual's figures. Give the folder of the Institut Fresnel files to redraw theirs too."""

import contextlib
import re
import runpy
import shutil
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import ndimage

import fmcore
import sweeps

HERE = Path(__file__).resolve().parent
FRESNEL = ["dielTM_dec8f.txt", "twodielTM_8f.txt", "uTM_shaped.txt", "FoamDielExtTM.exp"]


def save(figure, name, dpi=80):
    figure.savefig(HERE / f"{name}.png", dpi=dpi)


def studies(folder):
    def results(name):
        return sweeps.run(name, folder / f"{name}.zarr", progress=False)

    save(sweeps.plot_gallery(results("methods"), "scene", "method", noise=0.1), "methods")
    save(sweeps.plot_gallery(results("media"), "method", "scene", noise=0.1), "media")
    save(sweeps.plot_gallery(results("corners").isel(R=[0, 3, 7, 10]), "R", "scene"), "corners", dpi=70)
    results("random-obstacles")
    shutil.copy(folder / "random-obstacles.png", HERE)
    convergence = results("convergence")
    save(sweeps.plot_strip(convergence), "strip")
    figure = Figure(figsize=(8.4, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    sweeps.plot_convergence(convergence, ax=left)
    save(sweeps.plot_convergence(convergence, "limit_error", ax=right), "convergence", dpi=110)
    solid = results("convergence-3d")
    figure = Figure(figsize=(8.4, 3.4), layout="constrained")
    for axes, each in zip(figure.subplots(1, 2, sharey=True), (convergence, solid), strict=True):
        sweeps.plot_convergence(each, "limit_relative_error", ax=axes)
    save(figure, "orders", dpi=110)

    for name in ("directions", "price-of-phase"):
        results(name)
        shutil.copy(folder / f"{name}.png", HERE)


def gallery(folder):
    for name in re.findall(r"literalinclude} examples/(\w+)", (HERE.parent / "gallery.md").read_text()):
        with contextlib.chdir(folder):
            runpy.run_path(str(HERE.parent / "examples" / f"{name}.py"))
        shutil.copy(folder / f"{name}.png", HERE)


def tutorial(folder):
    """Its figure, and the counts of its table."""
    study = tomllib.loads(
        re.search(r"```toml\n(.*?)```", (HERE.parent / "tutorial.md").read_text(), re.DOTALL)[1]
    )
    results = sweeps.run(study, folder / "pair.zarr", progress=False)
    save(sweeps.plot_gallery(results, "gap", "method"), "pair")
    merged = xr.apply_ufunc(
        is_merged, results["indicator"].load(), input_core_dims=[["y", "x"]], vectorize=True
    )
    print(merged.sum("seed").squeeze().to_pandas().T)


def is_merged(image):
    regions, half = ndimage.label(fmcore.segment(image))[0], len(image) // 2
    left, right = (
        regions[part].flat[image[part].argmax()] for part in (np.s_[:, :half], np.s_[:, half + 1 :])
    )
    return left == right


def laboratory(folder):
    figure = Figure(figsize=(11.5, 6), layout="constrained")
    for row, frequency in zip(figure.subplots(2, 4, sharex=True, sharey=True), (4, 8), strict=True):
        for axes, name in zip(row, FRESNEL, strict=True):
            with warnings.catch_warnings(action="ignore", category=sweeps.AccuracyWarning):
                image = sweeps.image(folder / name, format="fresnel", frequency=frequency)["indicator"]
            axes.imshow(image, origin="lower", extent=(-100, 100, -100, 100))
            axes.set(title=f"{Path(name).stem}, {frequency} GHz", xlabel="x (mm)", ylabel="y (mm)")
            axes.label_outer()
    save(figure, "fresnel")
    figure = Figure(figsize=(11.5, 3.4), layout="constrained")
    for axes, name in zip(figure.subplots(1, 3), FRESNEL[:2] + FRESNEL[3:], strict=True):
        with warnings.catch_warnings(action="ignore", category=sweeps.AccuracyWarning):
            found = sweeps.image(folder / name, format="fresnel", frequency="all", method="tomography")
        drawn = axes.imshow(
            found["refractive_index"].real, origin="lower", extent=(-100, 100, -100, 100), vmin=1, vmax=3.3
        )
        axes.set(title=Path(name).stem, xlabel="x (mm)", ylabel="y (mm)")
    figure.colorbar(drawn, label="Re n")
    save(figure, "fresnel-maps")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        studies(Path(scratch))
        gallery(Path(scratch))
        tutorial(Path(scratch))
    if sys.argv[1:]:
        laboratory(Path(sys.argv[1]))
