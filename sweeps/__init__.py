"""The workflow of fmsweep: studies in, labelled datasets out. Only the names listed here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweeps.version import __version__

if TYPE_CHECKING:
    from fmcore.errors import AccuracyWarning, InputError
    from sweeps.analysis.comparison import compare
    from sweeps.analysis.convergence import best_radius, convergence_order
    from sweeps.analysis.seeds import seed_statistics
    from sweeps.analysis.tables import to_csv, to_table
    from sweeps.analysis.typesetting import to_latex
    from sweeps.errors import RunError
    from sweeps.exporting.writing import export
    from sweeps.interface.python_api import dry_run, run
    from sweeps.measured.imaging import image
    from sweeps.plotting.curves import plot_convergence, plot_error_map
    from sweeps.plotting.draws import plot_extremes, plot_orders
    from sweeps.plotting.gallery import plot_gallery, plot_strip
    from sweeps.plotting.maps import plot_index
    from sweeps.plotting.spectra import plot_spectra
    from sweeps.plotting.volumes import plot_volume
    from sweeps.reporting.page import report
    from sweeps.storage.reading import open_store
    from sweeps.storage.status import status
    from sweeps.study.bundled import studies

__all__ = [
    "AccuracyWarning",
    "InputError",
    "RunError",
    "__version__",
    "best_radius",
    "compare",
    "convergence_order",
    "dry_run",
    "export",
    "image",
    "open_store",
    "plot_convergence",
    "plot_error_map",
    "plot_extremes",
    "plot_gallery",
    "plot_index",
    "plot_orders",
    "plot_spectra",
    "plot_strip",
    "plot_volume",
    "report",
    "run",
    "seed_statistics",
    "status",
    "studies",
    "to_csv",
    "to_latex",
    "to_table",
]

# Loaded on first use, so that `fmsweep --help` and the workers import only what they need.
_HOMES = {
    "fmcore.errors": ("AccuracyWarning", "InputError"),
    "sweeps.analysis.convergence": ("best_radius", "convergence_order"),
    "sweeps.analysis.comparison": ("compare",),
    "sweeps.analysis.typesetting": ("to_latex",),
    "sweeps.analysis.seeds": ("seed_statistics",),
    "sweeps.analysis.tables": ("to_csv", "to_table"),
    "sweeps.errors": ("RunError",),
    "sweeps.exporting.writing": ("export",),
    "sweeps.measured.imaging": ("image",),
    "sweeps.plotting.curves": ("plot_convergence", "plot_error_map"),
    "sweeps.plotting.draws": ("plot_extremes", "plot_orders"),
    "sweeps.plotting.gallery": ("plot_gallery", "plot_strip"),
    "sweeps.plotting.maps": ("plot_index",),
    "sweeps.plotting.spectra": ("plot_spectra",),
    "sweeps.plotting.volumes": ("plot_volume",),
    "sweeps.reporting.page": ("report",),
    "sweeps.storage.status": ("status",),
    "sweeps.storage.reading": ("open_store",),
    "sweeps.study.bundled": ("studies",),
    "sweeps.interface.python_api": ("dry_run", "run"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'sweeps' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
