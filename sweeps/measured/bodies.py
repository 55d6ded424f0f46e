"""The bodies that a fit found: in words, and as the scene of a study file."""

import math

import numpy as np

from fmcore import Fit, Impedance, Penetrable, Scene
from fmcore.methods.boundary_fit.result import MAX_REFLECTION, FittedImpedance

SIGNATURE = "# The scene that fmsweep fitted for"


def in_words(fit: Fit, scene: Scene, in_metres: bool) -> list[str]:
    """A line for each body. Its size is that of the box along x and y that holds it."""
    scale, unit = (1000, " mm") if in_metres else (1, "")
    lines = []
    for body, scatterer in zip(fit.bodies, scene.bodies, strict=True):
        points, sigma = scale * body.boundary, scale * float(body.sigma.mean())
        middle, digits = complex(points.mean()), _decimals(sigma)
        center, size = (middle.real, middle.imag), (np.ptp(points.real), np.ptp(points.imag))
        words = [body.condition]
        if isinstance(scatterer, Penetrable):
            words.append(f"n = {_with_error(body.material, body.material_sigma)}")
            if scatterer.density != 1:
                words.append(f"density {body.density:.3g}")
        elif isinstance(scatterer, Impedance):
            name = "varying, mean ρ" if callable(scatterer.impedance) else "ρ"
            per_length = " per m" if in_metres else ""
            words.append(f"{name} = {_with_error(body.material, body.material_sigma)}{per_length}")
        words.append("centre ({1:z.{0}f}, {2:z.{0}f})".format(digits, *center) + unit)
        words.append("{1:.{0}f} × {2:.{0}f}".format(digits, *size) + unit)
        words.append(f"boundary ± {sigma:.{digits}f}{unit}")
        lines.append(", ".join(words) + (f"; {body.rival} fits about equally well" if body.rival else ""))
    return lines


def as_toml(fit: Fit, scene: Scene, store: str) -> str:
    lines = [f"{SIGNATURE} {store!r}. To simulate it, add a [sweep] table."]
    for body, scatterer in zip(fit.bodies, scene.bodies, strict=True):
        lines += ["", "[[scene.fitted]]", f'condition = "{body.condition}"']
        if isinstance(scatterer, Penetrable):
            lines.append(f'index = "{body.material:.6g}"')
            if scatterer.density != 1:
                lines.append(f"density = {body.density:.6g}")
        elif isinstance(scatterer, Impedance):
            rho = scatterer.impedance
            formula = _formula(rho) if isinstance(rho, FittedImpedance) else f"{rho:.6g}"
            lines.append(f'impedance = "{formula}"')
        lines += ["points = [", *(f"  [{point.real:.7g}, {point.imag:.7g}]," for point in body.boundary), "]"]
    return "\n".join(lines) + "\n"


def _formula(impedance: FittedImpedance) -> str:
    order = len(impedance.reflection) // 2
    waves = ["", *(f"*{wave}({m}*t)" for wave in ("cos", "sin") for m in range(1, order + 1))]
    terms = (
        f"({value * (math.sqrt(2) if wave else 1):.4f}){wave}"
        for value, wave in zip(impedance.reflection, waves, strict=True)
    )
    r = f"({' + '.join(terms)})"
    return f"{impedance.k:.7g}j*(2/(1 + {r}/max(1, abs{r}/{MAX_REFLECTION})) - 1)"


def _decimals(sigma: float) -> int:
    """As many as show the error's first digit."""
    return int(np.clip(-math.floor(math.log10(max(sigma, 1e-300))), 0, 12))


def _with_error(value: complex, sigma: float) -> str:
    digits = _decimals(sigma)
    imaginary = f" + {value.imag:.{digits}f}i" if round(value.imag, digits) else ""
    return f"{value.real:z.{digits}f}{imaginary} ± {sigma:.{digits}f}"
