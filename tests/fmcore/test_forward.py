import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmcore import (
    AccuracyWarning,
    Impedance,
    InputError,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    shape,
    solve,
)
from fmcore.forward import boundary
from fmcore.forward.modal import ModalSolution, incident_modes
from fmcore.forward.spacing import Spacing
from fmcore.forward.systems import System
from support import relative_error, scenes, series, transcription
from support.outside import data_file

DISC = shape("circle")
DISCS = {
    "soft": (SoundSoft(DISC), series.soft),
    "hard": (SoundHard(DISC), partial(series.impedance, rho=0)),
    "impedance": (Impedance(DISC, 5 + 5j), partial(series.impedance, rho=5 + 5j)),
    "glass": (Penetrable(DISC, 1.8), partial(series.penetrable, index=1.8)),
    "absorbing": (Penetrable(DISC, 2 + 1.5j), partial(series.penetrable, index=2 + 1.5j)),
}
DIRICHLET_EIGENVALUE, NEUMANN_EIGENVALUE = 2.404825557695773, 1.8411837813406593


@pytest.mark.parametrize(
    "k", [0.01, NEUMANN_EIGENVALUE, DIRICHLET_EIGENVALUE, 20, pytest.param(100, marks=pytest.mark.thorough)]
)
@pytest.mark.parametrize("kind", DISCS)
def test_the_disc_matches_its_series(kind, k):
    body, coefficients = DISCS[kind]
    solution, L = solve(Scene([body]), k), 13
    assert relative_error(solution.far_field(L), series.far_field(coefficients(k), L)) < 1e-10
    for R in (1 + 1e-5, 1.02, 1.4, 30):
        assert (
            np.abs(solution.modulus(R, L) - np.abs(series.total_field(coefficients(k), k, R, L))).max()
            < 1e-10
        )


@pytest.mark.parametrize(
    ("body", "k", "forward", "backward"),
    [
        (SoundSoft, 1, -1.62745750 + 0.60222591j, 1.39694488 + 0.09499636j),  # Colton and Kress's table
        (SoundSoft, 5, -2.47554380 + 1.68747937j, -0.19945788 + 0.06015894j),
        (SoundHard, 1, -0.50918720 + 1.10234230j, -1.40900896 + 0.14232586j),
        (SoundHard, 5, -1.27590706 + 1.94749251j, 0.45026329 + 0.56340591j),
    ],
)
def test_the_kite_matches_known_values(body, k, forward, backward):
    gamma = np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * k)
    found = gamma * solve(Scene([body(shape("kite"))]), k).far_field(2)[:, 0]
    assert np.abs(found - [forward, backward]).max() < 1e-8


def test_the_kite_matches_the_textbook_solver():
    found = solve(Scene([SoundSoft(shape("kite"))]), 10).far_field(31)
    assert relative_error(found, transcription.soft_kite_far_field(10, 256, 31)) < 1e-11


@pytest.mark.parametrize("number", range(1, 6))
def test_the_examples_match_an_independent_program(number):
    reference = json.loads(data_file("reference/examples.json").read_text())[f"example_{number}"]
    solution, entries = scenes.example(number), tuple(np.transpose(reference["entries_ij"]))
    far_field = np.array(reference["far_field_re_im"]) @ [1, 1j]
    assert solution.far_field(reference["L"])[entries] == pytest.approx(far_field, rel=1e-8)
    assert solution.modulus(reference["R"], reference["L"])[entries] == pytest.approx(
        reference["modulus"], rel=1e-8
    )


def mixed_scene(turn, loss):
    def placed(name, center):
        return shape(name).placed(center, 0.6, turn)

    return Scene(
        [
            SoundSoft(placed("kite", (2, 2))),
            SoundHard(placed("peanut", (-1, 1.5))),
            Impedance(placed("rounded_square", (-1.5, -1)), lambda t: 2 + np.cos(t) + 3j * loss),
            Penetrable(placed("rounded_triangle", (1.5, -1.5)), 2 + 1j * loss),
        ]
    )


@settings(max_examples=2)
@given(st.floats(0, 360), st.floats(0.5, 6))
def test_mixed_scenes_are_reciprocal(turn, k):
    F = solve(mixed_scene(turn, loss=1), k).far_field(40)
    assert relative_error(F, np.roll(F.T, 20, axis=(0, 1))) < 1e-10


def test_a_scene_without_loss_conserves_energy():
    L = 96
    S = np.eye(L) + 1j / (2 * L) * solve(mixed_scene(25, loss=0), 4).far_field(L)
    assert np.abs(S.conj().T @ S - np.eye(L)).max() < 1e-10


def test_the_field_near_an_off_centre_body_matches_the_series():
    k, center, L = 7, 0.6 + 0.8j, 50
    solution = solve(Scene([SoundSoft(DISC.placed((0.6, 0.8)))]), k)
    heading = np.exp(2j * np.pi * np.arange(L) / L)
    offset, coefficients = 2.001 * heading - center, series.soft(k)
    m = np.arange(len(coefficients))
    radial = np.where(m, 2, 1) * 1j**m * coefficients * series.hankel1(m, k * np.abs(offset)[:, None])
    waves = np.cos(m * np.angle(offset[:, None] / heading)[..., None])
    expected = np.einsum("im,ijm->ij", radial, waves) * np.exp(1j * k * (center * heading.conj()).real)
    assert np.abs(solution.scattered_field(2.001, L) - expected).max() < 1e-10


def energy_defect(solution, L=48):
    S = np.eye(L) + 0.5j / L * solution.far_field(L)
    return np.abs(S.conj().T @ S - np.eye(L)).max()


@pytest.mark.parametrize("gap", [0.08, 1e-3])
def test_close_bodies_get_the_nodes_they_need(gap):
    solution = solve(scenes.hard_pair(gap), 3)
    assert solution.error < 1e-10 and energy_defect(solution) < 1e-10


def test_crowded_nodes_give_the_field_of_even_ones(monkeypatch):
    """With flat faces, two contacts on one body, a varying impedance, and receivers that graze."""
    square = shape("rounded_square")
    scene = Scene(
        [
            Impedance(square.placed(scale=0.5), lambda t: 2 + np.sin(t) + 1j),
            Penetrable(DISC.placed((1.2, 0), 0.4), 2),
            SoundSoft(DISC.placed((0, -1.1), 0.3)),
        ]
    )
    crowded = solve(scene, 3)
    monkeypatch.setattr(boundary, "WORTH_CROWDING", np.inf)
    assert relative_error(crowded.total_field(1.601, 20), solve(scene, 3).total_field(1.601, 20)) < 1e-10


@pytest.mark.parametrize("k", [0.05, 3, 20])
@pytest.mark.parametrize("kind", DISCS)
def test_line_sources_match_the_disc_s_series(kind, k):
    body, coefficients = DISCS[kind]
    solution = solve(Scene([body]), k)
    for R, source_radius in [(4, 5), (3, 3), (1.01, 40), (40, 1.01), (300, 200), (1.2, 1.3), (1.5, 1.05)]:
        if R * source_radius < 2 and k < 1:
            continue  # the series would need orders at which the Bessel functions overflow
        expected = series.line_source_field(
            coefficients(k, orders=70 if k > 1 else 55), k, R, source_radius, 11, 7
        )
        assert np.abs(solution.total_field(R, 11, 7, source_radius) - expected).max() < 1e-10


def test_line_sources_are_reciprocal_and_tend_to_plane_waves():
    solution = solve(
        Scene([SoundSoft(shape("kite").placed((2, 2), 0.6)), Penetrable(DISC.placed((-1, 0)), 2)]), 2
    )
    # Some of these sources and receivers are near the scene's own centre, and some are far from it.
    for R, source_radius in [(4.5, 5), (11.5, 12)]:
        there, back = (
            solution.scattered_field(a, 12, 12, b) * series.hankel1(0, 2 * b)
            for a, b in [(R, source_radius), (source_radius, R)]
        )
        assert relative_error(there, np.roll(back.T, 6, axis=(0, 1))) < 1e-10
    plane = solution.total_field(5, 9, 4)
    errors = [relative_error(solution.total_field(5, 9, 4, distance), plane) for distance in (1e4, 1e6)]
    assert errors[1] == pytest.approx(errors[0] / 100, rel=0.01) and errors[1] < 1e-4


def test_line_sources_need_no_further_factorisation(monkeypatch):
    solution = solve(Scene([scenes.KITE]), 3)
    monkeypatch.setattr("scipy.linalg.lu_factor", None)
    for source_radius in (3, 4, 12, 100):
        missing = np.isnan(solution.modulus(4, 12, 6, source_radius))
        assert missing.sum() == (6 if source_radius == 4 else 0)  # a receiver on a source has no value


def test_the_solver_says_when_it_misses_the_tolerance(monkeypatch):
    exact = solve(scenes.hard_pair(0.02), 3).far_field(32)
    monkeypatch.setattr(boundary, "MAX_UNKNOWNS", 300)
    with pytest.warns(AccuracyWarning, match="nearly touch"):
        solution = solve(scenes.hard_pair(0.02), 3)
    assert 1e-10 < relative_error(solution.far_field(32), exact) < solution.error


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: solve(Scene([SoundSoft(DISC)]), 0), "positive"),
        (lambda: solve(Scene([SoundSoft(DISC)]), np.nan), "positive"),
        (lambda: solve(Scene([SoundSoft(DISC)]), 1e5), "limits"),
        (lambda: solve(Scene([Penetrable(DISC, 9)]), 900), "unknowns"),
        (lambda: solve(Scene([SoundSoft(DISC)]), 1).modulus(1, 10), "does not enclose"),
        (lambda: solve(Scene([SoundSoft(DISC)]), 1).modulus(4, 10, 5, 0.9), "larger source_radius"),
        (lambda: solve(Scene([SoundSoft(DISC)]), 1).modulus(1.0001, 10, 5, 1.0002), "both lie too close"),
        (lambda: solve(Scene([SoundSoft(DISC)]), 1).far_field(10**6), "whole number"),
        (lambda: Impedance(DISC, lambda t: 1j * np.sin(t)), "Im ρ"),
        (lambda: Penetrable(DISC, 2 - 0.1j), "Im n"),
        (lambda: Penetrable(DISC, lambda x, y: x), "Re n"),
    ],
)
def test_bad_problems_are_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_receiver_beside_a_bend_meets_the_tolerance():
    """The speed of the kite's parameter varies fast there, and so does the flux, but not their product."""
    scene = Scene([SoundSoft(shape("kite"))])
    R = 1.001 * scene.reach
    many_nodes = System(scene, 5, [Spacing(scene.bodies[0].curve, 1)], [1024])
    expected = ModalSolution(scene, 5, many_nodes.respond(partial(incident_modes, scene, 5)), 0, None)
    assert np.abs(solve(scene, 5).total_field(R, 16) - expected.total_field(R, 16)).max() < 1e-10
