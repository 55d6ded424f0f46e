"""One cell's images as VTK's image data, which ParaView opens."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
from pyevtk.hl import imageToVTK

from fmcore.errors import InputError
from sweeps.analysis.joined import has_one_grid
from sweeps.exporting.groups import MARK, Groups
from sweeps.storage.reading import is_spatial

# The file's description comes before its numbers, and within so many bytes.
HEADER_BYTES = 100_000


def chosen(groups: Groups, names: Collection[str]) -> Groups:
    """The numeric images. One whose method gave none is NaN."""
    results = groups[""]
    spatial = {dim for dim in "xyz" if dim in results.dims and is_spatial(results, dim)}
    cell = set(results["status"].dims) if "status" in results else set()
    images = [
        name
        for name, array in results.items()
        if array.dtype.kind in "biufc" and {"x", "y"} <= spatial <= set(array.dims) <= spatial | cell
    ]
    if not images or not has_one_grid(results):
        raise InputError("a .vti file holds images on one even grid, and these results have none")
    if several := [
        str(dim) for dim, size in results[images].sizes.items() if dim not in spatial and size > 1
    ]:
        raise InputError(
            f"a .vti file holds one cell; choose one value of {', '.join(several)} with --select"
        )
    return {"": results[images].squeeze([dim for dim in results[images].dims if dim not in spatial])}


def size(groups: Groups) -> int:
    return groups[""].nbytes


def write(groups: Groups, path: Path) -> None:
    dataset, arrays = groups[""], dict[str, np.ndarray]()
    axes = [dataset[dim].values if dim in dataset.dims else np.zeros(1) for dim in "xyz"]
    for name, array in sorted(dataset.items(), key=lambda item: item[0] != "indicator"):  # the first is shown
        values = np.atleast_3d(array.transpose(*(dim for dim in "xyz" if dim in array.dims)).values)
        parts = (
            {f"{name}_real": values.real, f"{name}_imag": values.imag}
            if values.dtype.kind == "c"
            else {name: values}
        )
        arrays |= {str(key): np.asfortranarray(part, np.float32) for key, part in parts.items()}
    written = imageToVTK(
        str(path.with_suffix("")),
        origin=[float(axis[0]) for axis in axes],
        spacing=[float(axis[1] - axis[0]) if len(axis) > 1 else 1.0 for axis in axes],
        pointData=arrays,
        fieldData={f"{MARK}_fmsweep": np.ones(1)},
    )
    Path(written).replace(path)


def is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return f'"{MARK}_fmsweep"'.encode() in file.read(HEADER_BYTES)
