"""The store of one image."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.codecs import ZstdCodec

from fmcore import Grid, InputError, Measurement, Reconstruction
from fmcore.arrays import Complex
from fmcore.experiment import kinds
from fmcore.geometry.space import PLANE
from fmcore.methods.declaration import COMMON_OPTIONS, Method
from fmcore.methods.inversion.diagnosis import SIDES, Diagnosis
from fmcore.methods.registry import METHODS
from sweeps import provenance
from sweeps.measured import bodies
from sweeps.measured.picture import picture
from sweeps.plotting.style import save_sidecar
from sweeps.storage.locks import staging
from sweeps.storage.manifest import require_readable_version, root_attributes
from sweeps.storage.serialising import serialised
from sweeps.storage.sidecar_files import is_system_file, sidecar_path
from sweeps.study import variables

FORMAT, FORMAT_VERSION = "fmsweep-image", 4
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
    dataset = dataset.assign(_result(method, result, grid))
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
    if fit := result.fit:
        dataset.attrs["discs"] = json.dumps([[*disc.center, disc.radius] for disc in fit.discs])
        lines = bodies.in_words(fit, result.scene, in_metres) if result.scene else []
        lines += fit.findings
        nominal = {"long_name": "the nominal value: this method does not fit R"}
        for name, value in (("fitted_radius", data[0].R), ("fitted_radius_sigma", 0.0)):
            if name not in dataset:
                dataset[name] = (), float(value), nominal
        lines.append(f"misfit {fit.misfit:.2g}, {fit.verdict.name.lower().replace('_', ' ')}")
        dataset.attrs["summary"] = "\n".join(lines)
    dataset.attrs["variables"] = " ".join(map(str, dataset.variables))
    return dataset


def _result(method: Method, result: Reconstruction, grid: Grid) -> dict[str, xr.DataArray]:
    taken = {*variables.ALL, *DATA_NAMES.values(), *variables.MATRIX, *grid.axes}
    labels = {dim: values for output in method.outputs.values() for dim, values in output.coords.items()}
    if clashes := sorted(taken.intersection([*method.outputs, *labels])):
        raise InputError(f"the output {clashes[0]!r} has the name of a variable of the store; rename it")
    arrays = {}
    for variable, values in serialised(method, result, grid.space, with_image=True).items():
        dims = tuple(grid.axes) if variable is variables.INDICATOR else variable.plane
        own = method.outputs[variable.output].coords if variable.output else {}
        coords = {dim: own[dim][:size] for dim, size in zip(dims, values.shape, strict=True) if dim in own}
        stored = values.astype(object) if values.dtype.kind == "U" else values
        arrays[variable.name] = xr.DataArray(stored, coords, dims, attrs=variable.attributes)
    return arrays


def _matrices(data: Measurement, far_field: Complex | None, diagnosis: Diagnosis | None) -> xr.Dataset:
    dataset, matrix = xr.Dataset(), variables.MATRIX

    axes = data.axes(len(data.experiment.field_shape))

    def add(name: str, dims: str | tuple[str, ...], values: Any, long_name: str) -> None:
        dataset[name] = dims, values, {"long_name": long_name}

    def add_matrix(name: str, values: Any, long_name: str) -> None:
        add(name, tuple(axes)[: values.ndim], values, long_name)

    for name, variable in variables.VECTOR_COORDINATES.items():
        if name in axes:
            dataset.coords[name] = name, np.array(axes[name], object), variable.attributes

    for side, unit in zip(matrix, (data.outward, data.heading), strict=True):
        attributes = variables.COORDINATES[data.space][side].attributes
        if data.space is PLANE:
            dataset.coords[side] = side, np.angle(unit) % (2 * np.pi), attributes
        else:
            dataset.coords[side] = side, np.arange(len(unit)), attributes
            dataset.coords[f"{side}_directions"] = (
                (side, "component"),
                unit,
                {"long_name": "unit vectors (x, y, z)"},
            )
    add_matrix(DATA_NAMES[data.kind], data.values, kinds.KINDS[data.kind].removeprefix("the "))
    if far_field is not None:
        add_matrix("far_field", far_field, "the method's estimate of the far-field pattern")
    for side, name, points in zip(
        matrix, SIDES, (data.receiver_positions, data.source_positions), strict=True
    ):
        if points is not None and data.space is PLANE:
            add(f"{name}_positions", side, points, f"the {name}'s position x + iy")
        elif points is not None:
            add(f"{name}_positions", (side, "component"), points, f"the {name}'s position (x, y, z)")
    if diagnosis:
        found = diagnosis.calibration
        add_matrix(
            "residual", diagnosis.residual.reshape(data.modulus.shape), "the fitted moduli less the data"
        )
        add_matrix(
            "spike", found.spikes.reshape(data.modulus.shape), "whether this single value was left out"
        )
        add("amplitude", (), float(found.amplitude), "the incident amplitude over the nominal one")
        sides = matrix[:1], tuple(axes)[1 : data.modulus.ndim]
        for dims, name, gain, faulty in zip(sides, SIDES, found.gains, found.faulty, strict=True):
            shape = [dataset.sizes[dim] for dim in dims]
            add(f"{name}_gain", dims, gain.reshape(shape), f"the {name}'s gain")
            add(f"bad_{name}", dims, faulty.reshape(shape), f"whether the {name} was left out as faulty")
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
    with staging(target) as scratch:
        encoding = {name: {"compressors": ZstdCodec(checksum=True)} for name in dataset.variables}
        dataset.to_zarr((scratch / "new"), consolidated=False, zarr_format=3, encoding=encoding)
        if target.exists():
            target.rename(scratch / "old")
        (scratch / "new").rename(target)

    paths = {"picture": str(save_sidecar(picture(dataset, result, " (m)" if in_metres else ""), out))}
    if result.fit and result.scene:
        text = bodies.as_toml(result.fit, result.scene, out.name)
        heading = text.partition("\n")[0].encode()
        path = sidecar_path(
            out, ".toml", lambda path: path.is_file() and path.read_bytes().startswith(heading)
        )
        path.write_text(text, encoding="utf-8")
        paths["scene"] = str(path)
    return paths
