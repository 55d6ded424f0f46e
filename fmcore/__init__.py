"""The mathematics of fmsweep: arrays in, arrays out. Only the names listed here are public."""

from fmcore.errors import AccuracyWarning, InputError, LayoutError
from fmcore.experiment.experiment import Experiment
from fmcore.experiment.measurement import Measurement
from fmcore.experiment.noise import Instrument, Noise, add_noise
from fmcore.experiment.receivers import Receivers
from fmcore.experiment.simulation import measure, simulate
from fmcore.forward import solve
from fmcore.forward.solution import Solution
from fmcore.geometry.bodies import Dielectric, Impedance, Penetrable, PerfectConductor, SoundHard, SoundSoft
from fmcore.geometry.curve import Curve
from fmcore.geometry.grid import Grid
from fmcore.geometry.pixels import pixels
from fmcore.geometry.polygons import polygon
from fmcore.geometry.scene import Scene
from fmcore.geometry.shapes import ellipse, parametric, polar, shape, through_points
from fmcore.geometry.solids import ellipsoid, radial, surface
from fmcore.geometry.surface import Surface
from fmcore.methods.declaration import method
from fmcore.methods.factorization.indicator import factorize
from fmcore.methods.outputs import Output
from fmcore.methods.probe_products import probe_form, probe_norm
from fmcore.methods.reconstruction import Disc, Fit, FittedBody, Reconstruction, Verdict
from fmcore.methods.registry import reconstruct
from fmcore.metrics.images import score, segment
from fmcore.physics.incident import Waves
from fmcore.spherical import sphere_lattice

__all__ = [
    "AccuracyWarning",
    "Curve",
    "Dielectric",
    "Disc",
    "Experiment",
    "Fit",
    "FittedBody",
    "Grid",
    "Impedance",
    "InputError",
    "Instrument",
    "LayoutError",
    "Measurement",
    "Noise",
    "Output",
    "Penetrable",
    "PerfectConductor",
    "Receivers",
    "Reconstruction",
    "Scene",
    "Solution",
    "SoundHard",
    "SoundSoft",
    "Surface",
    "Verdict",
    "Waves",
    "add_noise",
    "ellipse",
    "ellipsoid",
    "factorize",
    "measure",
    "method",
    "parametric",
    "pixels",
    "polar",
    "polygon",
    "probe_form",
    "probe_norm",
    "radial",
    "reconstruct",
    "score",
    "segment",
    "shape",
    "simulate",
    "solve",
    "sphere_lattice",
    "surface",
    "through_points",
]
