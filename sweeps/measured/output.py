"""The store and the picture of one image."""

import json
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from zarr.codecs import ZstdCodec

from fmcore import Grid, InputError, Measurement, Reconstruction, Verdict
from sweeps import provenance
from sweeps.plotting.style import draw_image, literal, new_figure, save_beside
from sweeps.storage.manifest import require_readable_version, root_attributes
from sweeps.study import variables

FORMAT, FORMAT_VERSION = "fmsweep-image", 1


def as_dataset(
    data: Measurement, grid: Grid, method: str, M: int, result: Reconstruction, source: str
) -> xr.Dataset:
    sides = ("receiver", "incident")
    turns = np.angle(data.receivers) % (2 * np.pi), np.angle(data.heading) % (2 * np.pi)
    dataset = xr.Dataset(
        {
            "indicator": (("y", "x"), result.indicator.astype(np.float32), variables.INDICATOR.attributes),
            "modulus": (sides, data.modulus, variables.MODULUS.attributes),
        },
        coords={
            name: (name, values, variables.PLANE_COORDINATES[name].attributes)
            for name, values in {"x": grid.x, "y": grid.y, **dict(zip(sides, turns, strict=True))}.items()
        },
        attrs={"format": FORMAT, "format_version": FORMAT_VERSION, "source": source, "method": method}
        | {"k": float(data.k), "R": float(data.R), "M": M, "versions": json.dumps([provenance.versions()])},
    )
    if result.far_field is not None:
        dataset["far_field"] = (
            sides,
            result.far_field,
            {"long_name": "the method's estimate of the far-field pattern"},
        )
    if data.source_radius is not None:
        dataset.attrs["source_radius"] = float(data.source_radius)
    if fit := result.fit:
        for variable, value in (
            (variables.MISFIT, fit.misfit),
            (variables.NOISE_ESTIMATE, fit.noise),
            (variables.VERDICT, fit.verdict),
        ):
            dataset[variable.name] = ((), np.array(value, variable.dtype), variable.attributes)
        dataset.attrs["discs"] = json.dumps([[*disc.center, disc.radius] for disc in fit.discs])
    return dataset.sortby("incident")


def require_replaceable(out: Path) -> None:
    """Only an earlier image may be replaced."""
    if any(parent.is_file() for parent in out.parents):
        raise InputError(f"{out} lies under a file; use another --out")
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return
    attributes = root_attributes(out)
    known = {
        "zarr.json",
        "indicator",
        "far_field",
        "modulus",
        *variables.PLANE_COORDINATES,
        *(v.name for v in variables.CELL_VALUES),
    }
    if attributes.get("format") != FORMAT or any(entry.name not in known for entry in out.iterdir()):
        raise InputError(f"{out} holds something other than an fmsweep image; use another --out")
    require_readable_version(out, attributes.get("format_version", 0), FORMAT_VERSION)


def save(dataset: xr.Dataset, out: Path, length_unit: str) -> Path:
    """Write the store, whole or not at all, and return the path of its picture."""
    target = out.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=f".{target.name}-") as scratch:
        encoding = {name: {"compressors": ZstdCodec(checksum=True)} for name in dataset.variables}
        dataset.to_zarr(Path(scratch, "new"), consolidated=False, zarr_format=3, encoding=encoding)
        if target.exists():
            target.rename(Path(scratch, "old"))
        Path(scratch, "new").rename(target)

    figure = new_figure(6, 5.4)
    axes = figure.subplots()
    figure.colorbar(
        draw_image(axes, dataset["indicator"].values, dataset["x"].values, dataset["y"].values),
        label="indicator",
    )
    title = "{source}: {method}, k = {k:.4g}, R = {R:.4g}".format(**dataset.attrs)
    if "verdict" in dataset and (verdict := Verdict(int(dataset["verdict"]))) != Verdict.TRUSTED:
        title += f"\nCaution: {verdict.explanation}"
    axes.set(xlabel=f"x{length_unit}", ylabel=f"y{length_unit}")
    figure.suptitle(literal(title), fontsize=9)
    return save_beside(figure, out)
