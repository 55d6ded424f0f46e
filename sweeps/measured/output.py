"""The store of one image."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.codecs import ZstdCodec

from fmcore import Grid, InputError, Measurement, Reconstruction
from fmcore.arrays import Complex
from fmcore.experiment import kinds
from fmcore.methods.declaration import COMMON_OPTIONS, Method
from fmcore.methods.images import to_store
from fmcore.methods.inversion.diagnosis import Diagnosis
from fmcore.methods.registry import METHODS
from sweeps import provenance
from sweeps.measured import bodies
from sweeps.measured.picture import picture
from sweeps.plotting.style import save_sidecar
from sweeps.storage.manifest import require_readable_version, root_attributes
from sweeps.storage.sidecar_files import is_system_file, sidecar_path
from sweeps.study import variables

FORMAT, FORMAT_VERSION = "fmsweep-image", 3
SIDES = "receiver", "source"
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
    diagnoses = (result.fit.diagnoses if result.fit else ()) or [None] * len(data)
    if len(data) == 1:
        dataset = _matrices(data[0], result.far_field, diagnoses[0])
        set_up: dict[str, Any] = {"k": float(data[0].k), "R": float(data[0].R)}
        set_up |= {} if data[0].source_radius is None else {"source_radius": float(data[0].source_radius)}
    else:
        dataset = xr.concat(
            [_matrices(each, None, own) for each, own in zip(data, diagnoses, strict=False)],
            "measurement",
            join="outer",
        )
        set_up = {"k": [float(each.k) for each in data], "R": [float(each.R) for each in data]}
    for name, values in reversed(grid.axes.items()):
        dataset.coords[name] = name, values, variables.SPACE_COORDINATES[name].attributes
    dataset["indicator"] = (
        tuple(grid.axes),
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
        dims = declared.dims_in(grid.space)
        if taken := [
            each
            for each in (name, *declared.coords)
            if each in (*variables.ALL, *DATA_NAMES.values(), *variables.MATRIX, *grid.axes)
        ]:
            raise InputError(f"the output {taken[0]!r} has the name of a variable of the store; rename it")
        labels = {
            dim: declared.coords[dim][:size]
            for dim, size in zip(dims, values.shape, strict=True)
            if dim in declared.coords
        }
        stored = values.astype(object) if values.dtype.kind == "U" else values
        dataset[name] = xr.DataArray(stored, labels, dims, attrs={"long_name": declared.description})
    if fit := result.fit:
        for variable, value in (
            (variables.MISFIT, fit.misfit),
            (variables.NOISE_ESTIMATE, fit.noise),
            (variables.VERDICT, fit.verdict),
        ):
            dataset[variable.name] = ((), np.array(value, variable.dtype), variable.attributes)
        dataset.attrs["discs"] = json.dumps([[*disc.center, disc.radius] for disc in fit.discs])
        lines = bodies.in_words(fit, result.scene, in_metres) if result.scene else []
        lines += fit.findings
        for name, value in (("fitted_radius", data[0].R), ("fitted_radius_sigma", 0.0)):
            if name not in dataset:
                dataset[name] = (
                    (),
                    float(value),
                    {"long_name": "the nominal value: this method does not fit R"},
                )
        lines.append(f"misfit {fit.misfit:.2g}, {fit.verdict.name.lower().replace('_', ' ')}")
        dataset.attrs["summary"] = "\n".join(lines)
    dataset.attrs["variables"] = " ".join(map(str, dataset.variables))
    return dataset


def _matrices(data: Measurement, far_field: Complex | None, diagnosis: Diagnosis | None) -> xr.Dataset:
    coords: dict[str, Any] = {}
    for side, vectors in zip(
        variables.MATRIX, (data.outward if data.dimension == 3 else data.receivers, data.heading), strict=True
    ):
        if data.dimension == 3:
            coords[side] = side, np.arange(len(vectors)), variables.SPACE_COORDINATES[side].attributes
            coords[f"{side}_directions"] = (
                (side, "component"),
                vectors,
                {"long_name": "unit vectors (x, y, z)"},
            )
        else:
            coords[side] = side, np.angle(vectors) % (2 * np.pi), variables.PLANE_COORDINATES[side].attributes
    attributes = {"long_name": kinds.KINDS[data.kind].removeprefix("the ")}
    dataset = xr.Dataset({DATA_NAMES[data.kind]: (variables.MATRIX, data.values, attributes)}, coords)
    if far_field is not None:
        dataset["far_field"] = (
            variables.MATRIX,
            far_field,
            {"long_name": "the method's estimate of the far-field pattern"},
        )
    for side, name, points in zip(
        variables.MATRIX, SIDES, (data.receiver_positions, data.source_positions), strict=True
    ):
        if points is not None:
            dataset[f"{name}_positions"] = side, points, {"long_name": f"the {name}'s position x + iy"}
    if diagnosis:
        found = diagnosis.calibration
        dataset["residual"] = (
            variables.MATRIX,
            diagnosis.residual,
            {"long_name": "the fitted moduli less the data"},
        )
        dataset["spike"] = (
            variables.MATRIX,
            found.spikes,
            {"long_name": "whether this single value was left out"},
        )
        dataset["amplitude"] = (
            (),
            float(found.amplitude),
            {"long_name": "the incident amplitude over the nominal one"},
        )
        for side, name, gain, faulty in zip(variables.MATRIX, SIDES, found.gains, found.faulty, strict=True):
            dataset[f"{name}_gain"] = side, gain, {"long_name": f"the {name}'s gain"}
            dataset[f"bad_{name}"] = side, faulty, {"long_name": f"whether the {name} was left out as faulty"}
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

    paths = {"picture": str(save_sidecar(picture(dataset, result, " (m)" * in_metres), out))}
    if result.fit and result.scene:
        text = bodies.as_toml(result.fit, result.scene, out.name)
        heading = text.partition("\n")[0].encode()
        path = sidecar_path(
            out, ".toml", lambda path: path.is_file() and path.read_bytes().startswith(heading)
        )
        path.write_text(text, encoding="utf-8")
        paths["scene"] = str(path)
    return paths
