import pickle

import numpy as np
import pytest

from fmcore import (
    AccuracyWarning,
    Impedance,
    InputError,
    Penetrable,
    Scene,
    SoundHard,
    SoundSoft,
    ellipsoid,
    radial,
    shape,
    solve,
    sphere_lattice,
    surface,
)
from fmcore.physics.incident import PlaneWaves
from fmcore.spherical import SphereRule, spherical_harmonics
from support import relative_error, spheres

MATERIALS = {
    "soft": (SoundSoft, ()),
    "hard": (SoundHard, ()),
    "impedance": (Impedance, (2 + 1j,)),
    "penetrable": (Penetrable, (1.8 + 0.2j, 1.5)),
}
CENTER = np.array([0.3, -0.2, 0.4])


def ball(center=(0, 0, 0), radius=1):
    return surface("sphere").placed(center, radius, (10, 20, 30))


def test_the_harmonics_are_orthonormal_and_the_transforms_invert_each_other():
    rule = SphereRule(9)
    values = spherical_harmonics(rule.nodes, 9)
    assert values * rule.weights @ values.T == pytest.approx(np.eye(100), abs=1e-13)
    assert rule.synthesize(np.eye(100) + 0j) == pytest.approx(values.T, abs=1e-13)
    assert rule.analyze(values.T, 9) == pytest.approx(np.eye(100), abs=1e-13)


# The first zeros of j₀ and j₁ are Dirichlet eigenvalues of the ball, and that of j₁′ is a Neumann one.
@pytest.mark.parametrize(
    "k", [np.pi, 2.081575977818101, pytest.param(4.493409457909064, marks=pytest.mark.thorough)]
)
@pytest.mark.parametrize("condition", MATERIALS)
def test_a_sphere_matches_its_series_off_centre_and_at_eigenvalues(condition, k):
    kind, material = MATERIALS[condition]
    solution, directions = (
        solve(Scene([kind(ball(CENTER), *material)]), k, 1e-11),
        (spheres.lattice(20), spheres.lattice(7)),
    )
    for R, source_radius in ((None, np.inf), (2.2, np.inf), (None, 4), (1e4, 4), (3, 4)):
        found = (
            solution.far_field(20, 7, source_radius)
            if R is None
            else solution.scattered_field(R, 20, 7, source_radius)
        )
        expected = spheres.sphere_field(k, 1, CENTER, (condition, *material), *directions, R, source_radius)
        assert relative_error(found, expected) < 1e-10


@pytest.mark.thorough
def test_an_eigenvalue_with_many_eigenfunctions_does_no_harm():
    k = 13.915822610504897  # j₉ vanishes, for 19 eigenfunctions
    expected = spheres.sphere_field(k, 1, np.zeros(3), ("soft",), spheres.lattice(20), spheres.lattice(7))
    assert relative_error(solve(Scene([SoundSoft(ball())]), k).far_field(20, 7), expected) < 1e-10


def test_two_spheres_match_multipoles():
    radii, centers = (0.7, 0.5), np.array([[-0.9, 0.1, 0], [1.0, 0.3, 0.5]])
    scene = Scene([SoundSoft(ball(centers[0], radii[0])), SoundHard(ball(centers[1], radii[1]))])
    expected = spheres.soft_and_hard_far_field(2, radii, centers, spheres.lattice(20), spheres.lattice(7), 14)
    assert relative_error(solve(scene, 2, 1e-8).far_field(20, 7), expected) < 1e-7


def test_the_peanut_matches_an_independent_solver_also_as_a_formula():
    z, outward = np.array([[0, 0, 1.0]]), np.array([[0, 0, 1.0], [1, 0, 0], [0, 0, -1]])
    expected = [-23.273391 + 26.020438j, -3.811128 - 4.327165j, 4.855465 + 2.885850j]
    for peanut in (surface("peanut"), radial(lambda theta, phi: np.hypot(np.cos(theta), np.sin(theta) / 2))):
        found = solve(Scene([SoundSoft(peanut.placed(scale=1.5))]), 3, 1e-7).at_infinity(
            outward, PlaneWaves(z)
        )[:, 0]
        assert found == pytest.approx(expected, rel=1e-6)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.thorough)


@pytest.mark.parametrize(
    ("body", "tolerance"),
    [
        (SoundSoft(ellipsoid(1.3, 0.9, 0.6).placed((0.2, 0, 0), 1, (20, 30, 40))), 1e-8),
        (SoundHard(surface("kite")), 1e-6),
        (Impedance(ellipsoid(1.3, 0.9, 0.6), lambda theta, phi: 1 + np.sin(theta) * np.cos(phi)), 1e-5),
        slow(Penetrable(surface("kite"), 1.5, 0.8), 1e-7),
        slow(SoundSoft(surface("kite")), 1e-10),
    ],
)
def test_reciprocity_and_energy_hold_and_the_estimate_is_honest(body, tolerance):
    k, rule = 3, SphereRule(20)
    solution = solve(Scene([body]), k, tolerance)
    F = solution.at_infinity(rule.nodes, PlaneWaves(heading := sphere_lattice(12)))
    assert (
        relative_error(solution.at_infinity(-heading, PlaneWaves(-rule.nodes[::40])).T, F[::40]) < tolerance
    )
    extinction = solution.at_infinity(heading, PlaneWaves(heading)).diagonal().imag
    assert k / (16 * np.pi**2) * rule.weights @ np.abs(F) ** 2 == pytest.approx(extinction, rel=tolerance)
    finer = solve(Scene([body]), k, tolerance / 100)
    assert (
        relative_error(F, finer.at_infinity(rule.nodes, PlaneWaves(heading))) <= solution.error <= tolerance
    )


def test_turning_and_moving_a_body_turns_and_shifts_its_far_field():
    k, unit, quarter = 2, sphere_lattice(9), np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1.0]])
    plain, moved = (
        solve(Scene([SoundSoft(each)]), k, 1e-6)
        for each in (surface("kite"), surface("kite").placed(CENTER, 1, 90))
    )
    shift = np.exp(1j * k * unit @ quarter.T @ CENTER)
    found = pickle.loads(pickle.dumps(moved)).at_infinity(unit @ quarter.T, PlaneWaves(unit @ quarter.T))
    assert relative_error(found, plain.at_infinity(unit, PlaneWaves(unit)) * shift / shift[:, None]) < 1e-6


def test_surfaces_know_their_inside_and_their_reach():
    kite, unit = surface("kite").placed(CENTER, 2, (30, 0, 45)), sphere_lattice(200)
    points, area = kite.at(unit)
    assert kite.contains(points - 1e-6 * area).all() and not kite.contains(points + 1e-6 * area).any()
    assert ball(CENTER, 2).reach == pytest.approx(2 + np.linalg.norm(CENTER), rel=1e-9)
    rule = SphereRule(10)
    volume = rule.weights @ np.sum(np.multiply(*kite.at(rule.nodes)), axis=1) / 3
    assert volume == pytest.approx(8 * 1.5 * 4 * np.pi / 3)


def test_a_missed_tolerance_is_said(monkeypatch):
    monkeypatch.setattr("fmcore.forward.surfaces.solver.MAX_DEGREE", 14)
    with pytest.warns(AccuracyWarning, match="reached .*, not 1e-10"):
        solve(Scene([SoundSoft(surface("kite"))]), 2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scene([SoundSoft(ball()), SoundSoft(shape("kite"))]), "mixed"),
        (lambda: Scene([SoundSoft(ball()), SoundSoft(ball((1.9, 0, 0)))]), "bodies 1 and 2 meet"),
        (lambda: Scene([Penetrable(ball(), 2), SoundSoft(ball(radius=0.3))]), "one holds the other"),
        (lambda: Scene([SoundSoft(ball()), SoundSoft(ball((2.01, 0, 0)))]), "too close"),
        (lambda: Penetrable(ball(), lambda x, y: 2 + x), "must be constant"),
        (lambda: radial(lambda theta, phi: 1 + 0.2 * np.cos(phi)), "not smooth"),
        (lambda: radial(lambda theta, phi: np.cos(theta)), "positive"),
        (lambda: ellipsoid(1, 1, 1e-3), "factor of 20"),
        (lambda: ball((1, 2)), "three finite numbers"),
        (lambda: solve(Scene([SoundSoft(ball())]), 100), "outside the limits"),
        (lambda: solve(Scene([Penetrable(ball(), 9)]), 15), "unknowns, and the limits"),
        (lambda: solve(Scene([SoundSoft(ball())]), 1, 1e-4).modulus(1.01, 9), "use an R of 1.06 or more"),
    ],
)
def test_what_cannot_be_solved_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
