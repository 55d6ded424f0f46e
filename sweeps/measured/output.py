"""The store and the picture of one image."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from zarr.codecs import ZstdCodec

from fmcore import Grid, InputError, Measurement, Reconstruction, Verdict
from fmcore.arrays import Complex
from fmcore.data import kinds
from fmcore.methods.declaration import COMMON_OPTIONS, Method
from fmcore.methods.images import to_store
from fmcore.methods.registry import METHODS
from sweeps import provenance
from sweeps.measured import bodies
from sweeps.plotting.style import draw_image, new_figure, save_sidecar, wrapped
from sweeps.storage.manifest import require_readable_version, root_attributes
from sweeps.storage.sidecar_files import is_system_file, sidecar_path
from sweeps.study import variables

FORMAT, FORMAT_VERSION = "fmsweep-image", 3
# The variable that holds the data. `far_field` is the method's estimate.
DATA_NAMES = {kind: kind for kind in kinds.KINDS} | {kinds.FAR_FIELD: "measured_far_field"}


def as_dataset(
    data: list[Measurement],
    grid: Grid,
    method: Method,
    options: dict[str, Any],
    result: Reconstruction,
    source: str,
    in_metres: bool,
) -> xr.Dataset:
    """Several measurements lie along the dimension `measurement`, and then no far field is kept."""
    if len(data) == 1:
        dataset = _matrices(data[0], result.far_field)
        set_up: dict[str, Any] = {"k": float(data[0].k), "R": float(data[0].R)}
        set_up |= {} if data[0].source_radius is None else {"source_radius": float(data[0].source_radius)}
    else:
        dataset = xr.concat([_matrices(each, None) for each in data], "measurement", join="outer")
        set_up = {"k": [float(each.k) for each in data], "R": [float(each.R) for each in data]}
    for name, values in {"x": grid.x, "y": grid.y}.items():
        dataset.coords[name] = name, values, variables.PLANE_COORDINATES[name].attributes
    dataset["indicator"] = (
        variables.IMAGE,
        to_store(result.indicator),
        variables.INDICATOR.attributes,
    )
    dataset.attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "source": source,
        "method": method.name,
        **set_up,
    }
    if data[0].kind in kinds.AT_INFINITY:
        del dataset.attrs["R"]
    own = {name: value for name, value in method.arguments(options).items() if name not in COMMON_OPTIONS}
    dataset.attrs |= {
        "M": options["M"],
        "kind": data[0].kind,
        "versions": json.dumps([provenance.versions()]),
    }
    dataset.attrs |= {"options": json.dumps(own, default=repr)} if own else {}
    for name, values in result.outputs.items():
        declared = method.outputs[name]
        if taken := [
            each
            for each in (name, *declared.coords)
            if each in (*variables.ALL, *DATA_NAMES.values(), *variables.MATRIX)
        ]:
            raise InputError(f"the output {taken[0]!r} has the name of a variable of the store; rename it")
        labels = {
            dim: declared.coords[dim][:size]
            for dim, size in zip(declared.dims, values.shape, strict=True)
            if dim in declared.coords
        }
        stored = values.astype(object) if values.dtype.kind == "U" else values
        dataset[name] = xr.DataArray(stored, labels, declared.dims, attrs={"long_name": declared.description})
    if fit := result.fit:
        for variable, value in (
            (variables.MISFIT, fit.misfit),
            (variables.NOISE_ESTIMATE, fit.noise),
            (variables.VERDICT, fit.verdict),
        ):
            dataset[variable.name] = ((), np.array(value, variable.dtype), variable.attributes)
        dataset.attrs["discs"] = json.dumps([[*disc.center, disc.radius] for disc in fit.discs])
        lines = bodies.in_words(fit, result.scene, in_metres) if result.scene else []
        lines.append(f"misfit {fit.misfit:.2g}, {fit.verdict.name.lower().replace('_', ' ')}")
        dataset.attrs["summary"] = "\n".join(lines)
    dataset.attrs["variables"] = " ".join(map(str, dataset.variables))
    return dataset


def _matrices(data: Measurement, far_field: Complex | None) -> xr.Dataset:
    turns = (np.angle(each) % (2 * np.pi) for each in (data.receivers, data.heading))
    coords = {
        name: (name, values, variables.PLANE_COORDINATES[name].attributes)
        for name, values in zip(variables.MATRIX, turns, strict=True)
    }
    attributes = {"long_name": kinds.KINDS[data.kind].removeprefix("the ")}
    dataset = xr.Dataset({DATA_NAMES[data.kind]: (variables.MATRIX, data.values, attributes)}, coords)
    if far_field is not None:
        dataset["far_field"] = (
            variables.MATRIX,
            far_field,
            {"long_name": "the method's estimate of the far-field pattern"},
        )
    return dataset.sortby("incident")


def require_replaceable(out: Path) -> None:
    """Only an earlier image may be replaced."""
    if any(parent.is_file() for parent in out.parents):
        raise InputError(f"{out} lies under a file; use another --out")
    if not out.exists() or (out.is_dir() and all(map(is_system_file, out.iterdir()))):
        return
    attributes = root_attributes(out)
    known = {
        "zarr.json",
        *attributes.get("variables", "").split(),
        # An image of format 2 does not list them.
        "indicator",
        "far_field",
        "modulus",
        *(
            name
            for method in METHODS.values()
            for key, each in method.outputs.items()
            for name in (key, *each.dims)
        ),
        *variables.PLANE_COORDINATES,
        *(v.name for v in variables.CELL_VALUES),
    }
    if attributes.get("format") != FORMAT or not all(
        each.name in known or is_system_file(each) for each in out.iterdir()
    ):
        raise InputError(f"{out} holds something other than an fmsweep image; use another --out")
    require_readable_version(out, attributes.get("format_version", 0), FORMAT_VERSION)


def save(dataset: xr.Dataset, out: Path, result: Reconstruction, in_metres: bool) -> dict[str, str]:
    """Write the store, whole or not at all. Returns the paths of its "picture", and of any fitted "scene"."""
    target = out.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=f".{target.name}-") as scratch:
        encoding = {name: {"compressors": ZstdCodec(checksum=True)} for name in dataset.variables}
        dataset.to_zarr(Path(scratch, "new"), consolidated=False, zarr_format=3, encoding=encoding)
        if target.exists():
            target.rename(Path(scratch, "old"))
        Path(scratch, "new").rename(target)

    paths = {"picture": str(save_sidecar(_picture(dataset, result, " (m)" * in_metres), out))}
    if result.fit and result.scene:
        text = bodies.as_toml(result.fit, result.scene, out.name)
        heading = text.partition("\n")[0].encode()
        path = sidecar_path(
            out, ".toml", lambda path: path.is_file() and path.read_bytes().startswith(heading)
        )
        path.write_text(text, encoding="utf-8")
        paths["scene"] = str(path)
    return paths


def _picture(dataset: xr.Dataset, result: Reconstruction, unit: str) -> Figure:
    figure, fit, attrs = new_figure(6, 5.6), result.fit, dataset.attrs
    axes = figure.subplots()
    image, name = (
        (fit.retrieved, "retrieved image")
        if fit and fit.retrieved is not None
        else (dataset["indicator"].values, "indicator")
    )
    figure.colorbar(draw_image(axes, image, dataset["x"].values, dataset["y"].values), label=name)
    for body in fit.bodies if fit else ():
        ring, sigma = np.append(body.boundary, body.boundary[0]), np.append(body.sigma, body.sigma[0])
        normal = -1j * np.exp(1j * np.angle(np.gradient(ring)))
        band = np.concatenate([ring + 2 * sigma * normal, (ring - 2 * sigma * normal)[::-1]])
        axes.fill(band.real, band.imag, color="#ff3030", alpha=0.35, linewidth=0)
        axes.plot(ring.real, ring.imag, color="#ff3030", linewidth=0.8)
    ranges = {
        n: dict.fromkeys(f"{v:.4g}" for v in (np.min(attrs[n]), np.max(attrs[n]))) for n in "kR" if n in attrs
    }
    set_up = ", ".join(f"{name} = {' to '.join(ends)}" for name, ends in ranges.items())
    lines = [
        f"{attrs['source']}{' (TE)' * (attrs.get('polarisation') == 'TE')}: {attrs['method']}, {set_up}",
        *attrs.get("summary", "").splitlines(),
    ]
    lines += ["The band is two standard deviations to each side"] * bool(fit and fit.bodies)
    lines += [f"Caution: {fit.verdict.explanation}"] if fit and fit.verdict != Verdict.TRUSTED else []
    axes.locator_params(nbins=5)
    axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    figure.suptitle("\n".join(wrapped(line, 5.8, 8.5) for line in lines), fontsize=8.5)
    return figure
