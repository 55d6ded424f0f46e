import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fmcore
from fmcore import InputError, Scene, SoundSoft, shape
from support import relative_error

T = np.linspace(0, 2 * np.pi, 60, endpoint=False)


@pytest.mark.parametrize(
    ("name", "area"),
    [
        ("circle", np.pi),
        ("kite", 1.5 * np.pi),
        ("peanut", 0.625 * np.pi),
        ("rounded_triangle", 4.045 * np.pi),
    ],
)
def test_shapes_have_their_known_areas(name, area):
    assert shape(name).signed_area == pytest.approx(area, rel=1e-13)


def test_placing_scales_then_turns_then_moves():
    assert shape("kite").placed((3, 4), scale=2, rotation=90)(np.array([0.0])) == pytest.approx(3 + 6j)


@given(st.floats(0, 2 * np.pi), st.floats(1e-9, 0.1), st.sampled_from([-1, 1]))
def test_points_just_off_the_curve_are_on_the_right_side(t, distance, side):
    curve = shape("peanut").placed((1, -2), 1.5, 30)
    foot = curve.nodes(np.array([t]))
    point = foot.points + side * distance * foot.normal
    assert curve.contains(point) == (side < 0)
    assert curve.nearest(point)[1] == pytest.approx(side * distance, rel=1e-3)


@pytest.mark.parametrize("turn", [1, -1])
def test_every_way_to_give_a_shape_scatters_alike_in_either_orientation(turn):
    def far_field(curve):
        return fmcore.solve(Scene([fmcore.SoundHard(curve)]), 3).far_field(20)

    expected = far_field(fmcore.ellipse(1.5, 1))
    formulas = fmcore.parametric(lambda t: 1.5 * np.cos(t), lambda t: turn * np.sin(t))
    radial = fmcore.polar(lambda t: 1.5 / np.hypot(np.cos(t), 1.5 * np.sin(t)))
    points = fmcore.through_points(np.stack([1.5 * np.cos(T), turn * np.sin(T)], axis=1))
    assert relative_error(far_field(formulas), expected) < 1e-10
    assert relative_error(far_field(radial), expected) < 1e-10
    assert relative_error(far_field(points), expected) < 5e-3


def test_a_repeated_first_point_changes_nothing():
    points = np.stack([np.cos(T), np.sin(T)], axis=1)
    closed = fmcore.through_points([*points, points[0]])
    assert np.allclose(closed.coefficients, fmcore.through_points(points).coefficients)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fmcore.parametric(lambda t: t, np.sin), "open"),
        (lambda: fmcore.parametric(np.cos, lambda t: np.sin(2 * t)), "crosses"),
        (lambda: fmcore.parametric(lambda t: np.cos(2 * t), lambda t: np.sin(2 * t)), "retraces"),
        (lambda: fmcore.parametric(np.cos, lambda t: 0), "retraces|cusp"),
        (lambda: fmcore.parametric(lambda t: 1, lambda t: 1), "retraces|cusp"),
        (lambda: fmcore.parametric(lambda t: np.cos(t) ** 3, lambda t: np.sin(t) ** 3), "retraces|cusp"),
        (lambda: fmcore.polar(lambda t: 1 + np.abs(np.sin(t))), "corner"),
        (lambda: fmcore.polar(np.cos), "positive"),
        (lambda: fmcore.polar(lambda t: 1 + 1j * np.sin(t)), "real"),
        (lambda: fmcore.through_points(np.stack([np.cos(T / 2), np.sin(T / 2)], axis=1)), "open"),
        (lambda: fmcore.through_points(np.stack([np.cos(T), np.sin(2 * T)], axis=1)), "crosses"),
        (lambda: fmcore.through_points([[0, 0], [1, 0], [1, 0], [0, 1]]), "at least 4"),
        (lambda: fmcore.ellipse(1, 0), "positive"),
        (lambda: shape("kite").placed(scale=0), "scale"),
        (lambda: shape("kyte"), "did you mean 'kite'"),
    ],
)
def test_bad_curves_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("other", [((1.5, 0), 1), ((2, 0), 1), ((0.1, 0), 0.2), ((0, 0), 1), ((0.1, 0), 3)])
def test_bodies_may_not_overlap_touch_or_nest(other):
    with pytest.raises(InputError, match="bodies 1 and 2"):
        Scene([SoundSoft(shape("circle")), SoundSoft(shape("circle").placed(*other, rotation=10))])


def test_a_body_may_sit_in_another_body_s_hollow():
    scene = Scene([SoundSoft(shape("kite")), SoundSoft(shape("circle").placed((-1.3, 0), 0.2))])
    assert scene.gaps == pytest.approx([0.1, 0.1])
