"""Which software made a result."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import fmcore
from sweeps.version import __version__

LIBRARIES = ("numpy", "scipy", "finufft", "dask", "distributed", "xarray", "zarr")


@cache
def build() -> str:
    """The version and a digest of the source, which tells apart two installs from different commits."""
    digest = hashlib.sha256()
    for package in (Path(fmcore.__file__).parent, Path(__file__).parent):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:8]}"


@cache
def versions() -> dict[str, str]:
    return {"fmsweep": build(), "python": platform.python_version()} | {
        name: version(name) for name in LIBRARIES
    }
