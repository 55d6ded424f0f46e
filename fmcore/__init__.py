"""The mathematics of fmsweep: arrays in, arrays out. Only the names listed here are public."""

from fmcore.errors import AccuracyWarning, InputError, LayoutError
from fmcore.experiment import simulate
from fmcore.forward import solve
from fmcore.forward.solution import Solution
from fmcore.geometry.curve import Curve
from fmcore.geometry.shapes import ellipse, parametric, polar, shape, through_points
from fmcore.grid import Grid
from fmcore.imaging.factorization import factorize
from fmcore.imaging.registry import reconstruct
from fmcore.measurements import Measurement
from fmcore.metrics.images import score, segment
from fmcore.noise import add_noise
from fmcore.reconstruction import Disc, Fit, FittedBody, Reconstruction, Verdict
from fmcore.scatterers import Impedance, Penetrable, Scene, SoundHard, SoundSoft

__all__ = [
    "AccuracyWarning",
    "Curve",
    "Disc",
    "Fit",
    "FittedBody",
    "Grid",
    "Impedance",
    "InputError",
    "LayoutError",
    "Measurement",
    "Penetrable",
    "Reconstruction",
    "Scene",
    "Solution",
    "SoundHard",
    "SoundSoft",
    "Verdict",
    "add_noise",
    "ellipse",
    "factorize",
    "parametric",
    "polar",
    "reconstruct",
    "score",
    "segment",
    "shape",
    "simulate",
    "solve",
    "through_points",
]
