from functools import partial

import numpy as np
import pytest
from scipy.special import hankel1

from fmcore import Impedance, InputError, Penetrable, Scene, SoundHard, SoundSoft, polygon, shape, solve
from fmcore.forward.corners import singular_exponents
from support import energy_defect, reciprocity_defect, relative_error

WEDGE = 2 * np.tan(np.radians(10))
CORNERS = {
    "square": [[1, 1], [-1, 1], [-1, -1], [1, -1]],
    "L": [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]],
    "triangle": [[-1, 0], [1, -WEDGE], [1, WEDGE]],
}
SQUARE = polygon(CORNERS["square"])
CONDITIONS = {
    "soft": SoundSoft,
    "hard": SoundHard,
    "impedance": partial(Impedance, impedance=2 + 3j),
    "glass": partial(Penetrable, index=2),
    "dense": partial(Penetrable, index=3, density=3),
}


@pytest.mark.parametrize(
    ("condition", "expected"),
    [  # by least squares on point sources that crowd towards the corners
        ("soft", [-6.604709 + 22.169909j, 0.711234 + 3.672618j, 16.144596 - 0.029999j]),
        ("hard", [2.078066 + 15.422691j, -2.851346 + 0.289798j, -15.474194 + 2.098339j]),
        ("glass", [1.882706 + 38.617228j, 0.633750 + 2.988235j, 4.801908 + 1.615980j]),
        ("dense", [-8.928929 + 13.732160j, -3.132631 + 2.500587j, -7.377536 - 0.715508j]),
    ],
)
def test_the_square_matches_an_independent_solution(condition, expected):
    found = solve(Scene([CONDITIONS[condition](SQUARE)]), 4, 1e-8).far_field(4)[:3, 0]
    assert np.abs(found - expected).max() < 2e-6


@pytest.mark.first_cases(2)
@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize(
    "name", ["triangle", *(pytest.param(n, marks=pytest.mark.thorough) for n in ("square", "L"))]
)
def test_corners_reach_the_tolerance_and_the_estimate_is_honest(name, condition):
    scene = Scene([CONDITIONS[condition](polygon(CORNERS[name]))])
    rough, fine = solve(scene, 4, 1e-5), solve(scene, 4, 1e-9)
    far_field = fine.far_field(48)
    assert relative_error(rough.far_field(48), far_field) < rough.error < 1e-5
    assert reciprocity_defect(far_field) < 1e-9
    assert condition == "impedance" or energy_defect(far_field) < 1e-9


def test_neither_the_direction_nor_the_first_corner_nor_a_straight_one_matters():
    corners = np.array(CORNERS["L"], float)
    others = corners[::-1], np.roll(corners, 2, axis=0), np.insert(corners, 1, [0.3, -1], axis=0)
    expected, *found = (
        solve(Scene([SoundHard(polygon(c))]), 3, 1e-7).far_field(8) for c in (corners, *others)
    )
    assert max(relative_error(each, expected) for each in found) < 1e-7


def test_a_thin_polygon_close_to_smooth_bodies_conserves_energy():
    u_shape = polygon(
        [[-1, -0.6], [1, -0.6], [1, -0.5], [-0.9, -0.5], [-0.9, 0.5], [1, 0.5], [1, 0.6], [-1, 0.6]]
    )
    disc = shape("circle").placed(scale=0.47)
    scene = Scene([SoundHard(u_shape), Penetrable(disc, 2, 0.5), SoundSoft(disc.placed((1.5, 0.55)))])
    far_field = solve(scene, 3, 1e-6).far_field(48)
    assert max(energy_defect(far_field), reciprocity_defect(far_field)) < 1e-6


@pytest.mark.parametrize("condition", [pytest.param("hard", marks=pytest.mark.thorough), "dense"])
def test_receivers_and_line_sources_beside_a_corner(condition):
    """The Fourier modes of an outgoing field on one circle give it on every larger one."""
    solution, near, L = solve(Scene([CONDITIONS[condition](SQUARE)]), 2, 1e-8), 1.03 * np.sqrt(2), 512
    m = np.arange(-30, 31)
    for source_radius in (np.inf, 1.6):
        inner, outer = (
            np.fft.fft(solution.scattered_field(R, L, 3, source_radius), axis=0)[m] for R in (near, 20)
        )
        assert relative_error(inner * (hankel1(m, 40) / hankel1(m, 2 * near))[:, None], outer) < 1e-7


def test_a_polygon_with_a_varying_index_tends_to_the_boundary_solution():
    curve = polygon(CORNERS["L"])
    varying = solve(Scene([Penetrable(curve, lambda x, y: 1.5 + 0 * x)]), 3, 1e-2)
    assert (
        relative_error(varying.far_field(8), solve(Scene([Penetrable(curve, 1.5)]), 3, 1e-5).far_field(8))
        < 1e-2
    )


def test_a_negative_permittivity_is_solved_outside_the_critical_interval():
    for ratio in (-3, -2, -1 / 3):
        with pytest.raises(InputError, match=r"not well posed.* from -3 to -0\.3333"):
            Scene([Penetrable(SQUARE, ratio, ratio)])
    scene = Scene([Penetrable(SQUARE, -3.6, -3.6)])
    rough, fine = solve(scene, 2, 1e-3), solve(scene, 2, 1e-6)
    assert relative_error(rough.far_field(32), fine.far_field(32)) < rough.error
    assert energy_defect(fine.far_field(32)) < 1e-6


def test_the_exponent_at_a_right_angle_has_its_closed_form():
    for ratio in (-3.01, -5, -0.2, -2 + 0.5j):
        expected = abs(
            (2 / np.pi * np.arccos(complex((1 - ratio) / (2 * (1 + ratio))) * -np.sign(abs(ratio) - 1))).real
        )
        assert singular_exponents(np.array([np.pi / 2]), complex(ratio)) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([[0, 0], [1, 1], [1, 0], [0, 1]], "corner 1 to 2 crosses the side from corner 3 to 4"),
        ([[0, 0], [1, 0], [1, 1], [1, 0], [0, 1]], "corners 2 and 4 .* the same"),
        ([[0, 0], [1, 0], [1, 1], [0, 0]], "corners 1 and 4 .* closes by itself"),
        ([[0, 0], [2, 0], [2, 2], [1, 0], [0, 2]], "corner 4 lies on the side from corner 1 to 2"),
        ([[0, 0], [1, 0], [2, 0]], "corner 2 lies on the side from corner 3 to 1"),
        ([[0, 0], [1, 0]], "from 3 to 100"),
        ([[0, 0], [1, 0], [1]], "pairs"),
        ([0, 1, 1j], "pairs"),
        ([[0, 0], [1, 0], [1, np.nan]], "finite"),
    ],
)
def test_a_bad_polygon_is_refused_with_its_corners_numbers(corners, message):
    with pytest.raises(InputError, match=message):
        polygon(corners)


def test_a_polygon_knows_its_inside_and_its_distances():
    curve = polygon(CORNERS["L"][::-1]).placed((1, 0), 2, 90)  # the notch is x < 1, y > 0
    points = np.array([0 + 1j, 0 - 1j, 2 + 1.5j, 4 + 3j, 1.3 - 0.4j])
    t, distance = curve.nearest(points)
    assert distance == pytest.approx([1, -1, -0.5, np.sqrt(2), -0.5])
    assert np.abs(curve(t) - points) == pytest.approx(np.abs(distance))
    assert curve.contains(points).tolist() == (distance < 0).tolist()
    assert (curve.reach, curve.signed_area) == pytest.approx((np.sqrt(13), -12))
