"""One cell's images as VTK's image data, which ParaView opens."""

from collections.abc import Collection
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from fmcore.errors import InputError
from sweeps.analysis.copies import ignored_options
from sweeps.exporting.groups import MARK, Groups
from sweeps.storage.reading import is_spatial

# The file's description comes before its numbers, and within so many bytes.
HEADER_BYTES = 100_000


def chosen(groups: Groups, names: Collection[str]) -> Groups:
    """The numeric images. One whose method gave none is NaN."""
    results = groups[""]
    spatial = {dim for dim in "xyz" if dim in results.dims and is_spatial(results, dim)}
    cell = set(results.get("status", results.get("indicator", results)).dims)
    images = [
        name
        for name, array in results.items()
        if array.dtype.kind in "biufc" and spatial <= set(array.dims) <= spatial | cell
    ]
    steps = [np.diff(results[dim].values) for dim in spatial]
    if not (
        images
        and len(spatial) > 1
        and all(np.allclose(each, each[:1], atol=0) and each.all() for each in steps)
    ):
        raise InputError("a .vti file holds images on one even grid, and these results have none")
    if "status" in results:
        results = results.isel({name: [0] for name in ignored_options(results) if name in results.dims})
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
    """As XML, followed by each array's length in bytes and its values, with x running fastest."""
    dataset, arrays = groups[""], dict[str, np.ndarray]()
    dataset = dataset.sortby([dim for dim in "xyz" if dim in dataset.dims])
    axes = [np.atleast_1d(dataset[dim]) if is_spatial(dataset, dim) else np.zeros(1) for dim in "xyz"]
    for name, array in sorted(dataset.items(), key=lambda item: item[0] != "indicator"):  # the first is shown
        values = array.transpose(*(dim for dim in "zyx" if dim in array.dims)).values
        parts = (
            {f"{name}_real": values.real, f"{name}_imag": values.imag}
            if values.dtype.kind == "c"
            else {str(name): values}
        )
        arrays |= {key: part.astype("<f4") for key, part in parts.items()}
    extent = " ".join(f"0 {len(axis) - 1}" for axis in axes)
    origin = " ".join(repr(float(axis[0])) for axis in axes)
    spacing = " ".join(repr(float(axis[1] - axis[0])) if len(axis) > 1 else "1.0" for axis in axes)
    length = next(iter(arrays.values())).nbytes
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">',
        f'<FieldData><DataArray Name="{MARK}_fmsweep" type="Int8" NumberOfTuples="1" format="ascii">',
        "1</DataArray></FieldData>",
        f'<Piece Extent="{extent}"><PointData Scalars={quoteattr(next(iter(arrays)))}>',
        *(
            f'<DataArray Name={quoteattr(name)} type="Float32" format="appended" offset="{number * (8 + length)}"/>'
            for number, name in enumerate(arrays)
        ),
        "</PointData></Piece></ImageData>",
        '<AppendedData encoding="raw">\n_',
    ]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        file.writelines(length.to_bytes(8, "little") + array.tobytes() for array in arrays.values())
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return f'"{MARK}_fmsweep"'.encode() in file.read(HEADER_BYTES)
