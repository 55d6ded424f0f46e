"""What a fit says that the bodies are made of."""

import numpy as np
import xarray as xr

from sweeps.analysis.results import output_of
from sweeps.analysis.typesetting import as_text
from sweeps.study import variables

_SYMBOLS = {"impedance": "ρ", "penetrable": "n"}


def fitted_materials(cell: xr.Dataset) -> str:
    """Each body's condition, with its mean impedance or its index; "" if the cell has no fit of a boundary."""
    outputs = [output_of(cell, name) for name in ("condition", "material", "material_sigma")]
    known = [each.values for each in outputs if each is not None]
    if (
        len(known) < len(outputs)
        or len({each.shape for each in known}) > 1
        or cell["status"] != variables.DONE
    ):
        return ""
    return "; ".join(
        f"{condition}, {_SYMBOLS[condition]} = {as_text(material)} ± {sigma:.2g}"
        if condition in _SYMBOLS and np.isfinite(material)
        else condition
        for condition, material, sigma in zip(*map(np.ravel, known), strict=True)
        if isinstance(condition, str) and condition
    )
