"""The forward problem for Maxwell's equations, against series and identities."""

import numpy as np
import pytest
from scipy import optimize, special

import fmcore
from fmcore import Dielectric, InputError, PerfectConductor, Scene, Waves, sphere_lattice
from fmcore.spherical import SphereRule
from support.mie import Ball, Series

CENTER = (0.3, -0.2, 0.4)
ELLIPSOID = fmcore.ellipsoid(1.3, 0.9, 0.6)
WAVES = Waves.even(7, dimension=3).polarized(["theta", "left"])
# The first zeros of (x j₁)′ and of j₁: a conducting unit sphere's lowest TM and TE resonances.
TM = optimize.brentq(lambda x: special.spherical_jn(1, x) + x * special.spherical_jn(1, x, True), 2, 3)
TE = optimize.brentq(lambda x: special.spherical_jn(1, x), 4, 5)


def body_of(surface, permittivity):
    return PerfectConductor(surface) if permittivity is None else Dielectric(surface, permittivity)


def errors(balls, k, tolerance, degree):
    """Of the far field, and of the field on a near sphere."""
    bodies = [
        body_of(fmcore.surface("sphere").placed(b.center, b.radius, (10, 20, 30)), b.permittivity)
        for b in balls
    ]
    solution, series = fmcore.solve(Scene(bodies), k, tolerance), Series(balls, k, degree)
    outward, incident = sphere_lattice(30), (WAVES.listed.heading, WAVES.listed.vectors)
    points = 1.5 * solution.scene.reach * outward
    pairs = [
        (solution.at_infinity(outward, WAVES), series.far_field(outward, *incident)),
        (solution.field(points, WAVES) - WAVES.at(k, points), series.scattered(points, *incident)),
    ]
    return [np.linalg.norm(found.reshape(true.shape) - true) / np.linalg.norm(true) for found, true in pairs]


@pytest.mark.parametrize("permittivity", [2.5, 3 + 1j])
def test_the_series_agrees_with_miepython(permittivity):
    miepython = pytest.importorskip("miepython")
    k, radius, theta = 2.3, 1.4, np.linspace(0, np.pi, 9)
    outward = np.column_stack([np.sin(theta), 0 * theta, np.cos(theta)])
    along_theta = np.column_stack([np.cos(theta), 0 * theta, -np.sin(theta)])
    series = Series([Ball((0, 0, 0), radius, permittivity)], k, 16)
    far_field = series.far_field(outward, np.array([[0, 0, 1.0]] * 2), np.eye(3)[:2]) * k / (4j * np.pi)
    # Its time factor is exp(+iωt).
    theirs = miepython.S1_S2(np.sqrt(permittivity).conjugate(), k * radius, np.cos(theta), norm="wiscombe")
    ours = far_field[:, 1, 1], np.sum(far_field[:, 0] * along_theta, axis=1)
    np.testing.assert_allclose(ours, np.conj(theirs), rtol=1e-7)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("permittivity", "k"), [(None, 0.01), (None, TM), (None, TE), (2.5, TM), (3 + 1j, 1.5), (-4 + 0.3j, 1)]
)
def test_a_sphere_off_centre_matches_mies_series(permittivity, k):
    assert max(errors([Ball(CENTER, 1, permittivity)], k, 1e-10, 6 if k < 0.1 else 19)) < 1e-9


@pytest.mark.system
def test_two_spheres_match_a_multipole_solution():
    balls = [Ball((-0.9, 0.1, 0), 0.6), Ball((0.8, 0, 0.3), 0.5, 3 + 0.5j)]
    assert max(errors(balls, 2, 1e-7, 12)) < 1e-6


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("permittivity", "expected"),
    [
        (None, [-2.141282 + 26.512200j, 11.354279 - 8.913122j, 9.912221 - 1.060996j]),
        (2.5, [22.334760 + 22.440299j, 3.390575 - 6.431728j, -1.529987 + 0.111998j]),
    ],
)
def test_the_ellipsoid_has_the_far_field_of_another_solver(permittivity, expected):
    solution = fmcore.solve(Scene([body_of(ELLIPSOID, permittivity)]), 3, 1e-7)
    outward = np.array([[0, 0, 1.0], [0, 0, -1], [0, 1, 0]])
    found = solution.at_infinity(outward, Waves.plane([[0, 0, 1]]).polarized(["theta"]))[:, 0, 0, 0]
    np.testing.assert_allclose(found, expected, atol=1e-5, rtol=0)
    assert max(defects(solution)) < 1e-7


def defects(solution):
    """In reciprocity, and in the scattering operator's unitarity."""
    rule = SphereRule(13)
    waves, root = Waves.plane(rule.nodes).polarized(["theta", "phi"]), np.sqrt(rule.weights)
    F = np.einsum("i,ijpc,iqc,j->iqjp", root, solution.at_infinity(rule.nodes, waves), waves.vectors, root)
    F = F.reshape(2 * len(root), -1)
    S = np.eye(len(F)) + 1j * solution.k / (8 * np.pi**2) * F
    few = Waves.even(9, dimension=3).polarized(["phi", "left"])
    there = np.einsum("ijpc,iqc->iqjp", solution.at_infinity(-few.heading, few), few.vectors)
    return (
        np.linalg.norm(there - there.transpose(2, 3, 0, 1)) / np.linalg.norm(there),
        np.linalg.norm(S.conj().T @ S - np.eye(len(F))) / np.linalg.norm(S - np.eye(len(F))),
    )


@pytest.mark.parametrize(
    ("surface", "permittivity"),
    [
        (fmcore.surface("kite").placed(scale=0.5), None),
        (fmcore.surface("peanut").placed((0.2, 0, 0), rotation=(40, 0, 20)), 2),
        (
            fmcore.radial(
                lambda t, p: 0.8 + 0.1 * np.sin(t) * np.cos(p - 1) + 0.1 * np.sin(2 * t) * np.sin(p)
            ),
            None,
        ),
    ],
)
def test_every_kind_of_surface_is_reciprocal_and_conserves_energy(surface, permittivity):
    assert max(defects(fmcore.solve(Scene([body_of(surface, permittivity)]), 1.5, 1e-4))) < 1e-4


def test_the_unit_of_length_does_not_matter():
    plain, small = (
        fmcore.solve(Scene([Dielectric(ELLIPSOID.placed(scale=s), 2)]), 1 / s, 1e-4) for s in (1, 1e-6)
    )
    np.testing.assert_allclose(small.far_field(5) * 1e6, plain.far_field(5), atol=1e-9)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: PerfectConductor(fmcore.shape("kite")), "needs a surface"),
        (lambda: Dielectric(ELLIPSOID, -1), "plasmons"),
        (lambda: Dielectric(ELLIPSOID, 2 - 1j), "create energy"),
        (
            lambda: Scene([PerfectConductor(ELLIPSOID), fmcore.SoundSoft(ELLIPSOID.placed((5, 0, 0)))]),
            "one kind",
        ),
        (lambda: Waves.even(8).polarized(), "three dimensions"),
        (lambda: Waves.even(8, 9, 3).polarized(), "plane waves"),
        (lambda: WAVES + WAVES, "single plane waves"),
        (lambda: Waves.even(8, dimension=3).polarized(["thet"]), "theta"),
        (lambda: Waves.even(8, dimension=3).polarized(["phi", "phi"]), "twice"),
        (
            lambda: fmcore.solve(Scene([fmcore.SoundSoft(ELLIPSOID)]), 1, 1e-2).field([[4, 0, 0]], WAVES),
            "polarized",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
