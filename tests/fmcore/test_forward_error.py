"""The solvers' estimates of their own error, where the field is faint or a body has fine detail."""

import numpy as np
import pytest

import fmcore
from fmcore import Impedance, Penetrable, Scene, SoundHard, SoundSoft, solve
from fmcore.forward import solver_for
from fmcore.forward.surfaces.scalar import ScalarPotentials
from fmcore.forward.surfaces.solver import SurfaceSolution
from fmcore.forward.surfaces.system import System
from support import relative_error

SQUARE = fmcore.polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)])
WEDGE = fmcore.polygon([(0, 0), (2, 0), (1.9, 0.7)])
SPHERE = fmcore.surface("sphere")
FAINT = {
    "a weak square": (Penetrable(SQUARE, 1.0001), 3),
    "a weak wedge": (Penetrable(WEDGE, 1.0001), 1),
    "a hard kite in a long wave": (SoundHard(fmcore.shape("kite")), 1e-4),
    "a hard wedge in a long wave": (SoundHard(WEDGE), 1e-3),
}


@pytest.mark.parametrize("name", FAINT)
def test_the_error_is_relative_to_the_scattered_field(name):
    body, k = FAINT[name]
    rough, fine = (solve(Scene([body]), k, tolerance) for tolerance in (1e-4, 1e-8))
    assert relative_error(rough.far_field(20), fine.far_field(20)) <= rough.error <= 1e-4


def test_a_very_weak_square_scatters_as_born_says():
    """His approximation is off by about the contrast."""
    k, contrast, unit = 3, 1e-7, np.exp(2j * np.pi * np.arange(20) / 20)
    q = k * (unit[:, None] - unit) / np.pi
    born = k**2 * contrast * 4 * np.sinc(q.real) * np.sinc(q.imag)
    solution = solve(Scene([Penetrable(SQUARE, 1 + contrast)]), k, 1e-5)
    assert relative_error(solution.far_field(20), born) < solution.error + 5 * contrast


@pytest.mark.parametrize("outline", [SQUARE, SPHERE])
def test_a_body_without_contrast_scatters_nothing(outline):
    assert np.abs(solve(Scene([Penetrable(outline, 1)]), 2).far_field(12)).max() < 1e-9


def ripple(order):
    return lambda theta, phi: np.sin(theta) ** order * np.cos(order * phi)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    "body",
    [
        Impedance(SPHERE, lambda theta, phi: 3j + 3j * ripple(16)(theta, phi)),
        SoundHard(fmcore.radial(lambda theta, phi: 1 + 0.03 * ripple(12)(theta, phi))),
    ],
    ids=["impedance", "shape"],
)
def test_detail_above_the_first_degrees_is_resolved(body):
    scene = Scene([body])
    solution, finer = (
        solve(scene, 1, 1e-3),
        SurfaceSolution(scene, 1, System([ScalarPotentials(body, 1, 42, 1e-9)])),
    )
    assert relative_error(solution.far_field(20), finer.far_field(20)) <= solution.error <= 1e-3


def test_close_spheres_are_predicted_to_take_long():
    def seconds(gap):
        scene = Scene([SoundSoft(SPHERE.placed((0, 0, side * (1 + gap / 2)))) for side in (1, -1)])
        return solver_for(scene).cost(scene, 2, 1e-10).seconds

    assert seconds(2) < 5 and seconds(0.06) > 600


# Jech et al. (2015), J. Acoust. Soc. Am. 138, 3742: a sphere of radius 0.01 m in water, at 12, 38 and 120 kHz.
SPEED, DENSITY = 1477.3, 1026.8
BALL = SPHERE.placed(scale=0.01)
TARGET_STRENGTHS = {
    "rigid": (SoundHard(BALL), (-54.44, -49.09, -46.09)),
    "pressure-release": (SoundSoft(BALL), (-42.29, -45.00, -45.85)),
    "weakly scattering": (
        Penetrable(BALL, (SPEED / 1480.3) ** 2, 1028.9 / DENSITY),
        (-103.95, -94.13, -97.41),
    ),
}


@pytest.mark.parametrize("name", TARGET_STRENGTHS)
def test_published_target_strengths(name):
    body, published = TARGET_STRENGTHS[name]
    up = np.array([[0.0, 0, 1]])
    solutions = (solve(Scene([body]), 2e3 * np.pi * kilohertz / SPEED, 1e-6) for kilohertz in (12, 38, 120))
    echoes = [abs(each.at_infinity(-up, fmcore.Waves.plane(up)).item()) for each in solutions]
    assert 20 * np.log10(np.divide(echoes, 4 * np.pi)) == pytest.approx(published, abs=0.006)
