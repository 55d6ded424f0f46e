import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1, k0, k1

import fmcore
from fmcore import Impedance, InputError, Penetrable, Scene, SoundHard, SoundSoft, polygon, shape, solve
from support import energy_defect, reciprocity_defect, relative_error, series

DISC, KITE = shape("circle"), shape("kite")
SQUARE = polygon([[1, 1], [-1, 1], [-1, -1], [1, -1]])
DIRICHLET_EIGENVALUE, NEUMANN_EIGENVALUE = 2.404825557695773, 1.8411837813406593
CORE = 0.4
SHELLS = {
    "equal densities": [(1, 2, 1), (0.7, 4, 1)],
    "density contrasts": [(1, 2, 3), (0.7, 4, 0.4)],
    "absorbing": [(1, 2 + 1j, 2 + 1j), (0.7, 4 + 0.5j, 1)],
    "negative permittivity": [(1, -2, -2), (0.7, 4, 4)],
}


def disc(radius, index, density=1):
    return Penetrable(DISC.placed(scale=radius), index, density)


# The middle layer has twice the outer wavenumber, so the last two are eigenvalues of the core.
@pytest.mark.first_cases(7)
@pytest.mark.parametrize(
    "k", [0.05, 9, DIRICHLET_EIGENVALUE, DIRICHLET_EIGENVALUE / (2 * CORE), NEUMANN_EIGENVALUE / (2 * CORE)]
)
@pytest.mark.parametrize("core", ["soft", "hard", "penetrable"])
@pytest.mark.parametrize("kind", SHELLS)
def test_three_layers_match_their_series(kind, core, k):
    shells, inner = SHELLS[kind], DISC.placed(scale=CORE)
    if core == "penetrable":
        body, coefficients = disc(CORE, 1.5, 2), series.layered(k, [*shells, (CORE, 1.5, 2)])
    elif core == "soft":
        body, coefficients = SoundSoft(inner), series.layered(k, shells, (CORE, 0, 1))
    else:
        body, coefficients = SoundHard(inner), series.layered(k, shells, (CORE, 1, 0))
    solution = solve(Scene([disc(*shells[1]), body, disc(*shells[0])]), k)
    assert relative_error(solution.far_field(9), series.far_field(coefficients, 9)) < 1e-10
    assert np.abs(solution.total_field(1.01, 9) - series.total_field(coefficients, k, 1.01, 9)).max() < 1e-10


def test_line_sources_round_a_coated_impedance():
    scene = Scene([disc(1, 2, 3), Impedance(DISC.placed(scale=0.5), 2 + 1j)])
    coefficients = series.layered(3, [(1, 2, 3)], (0.5, 1, -(2 + 1j) / 3), orders=45)
    expected = series.line_source_field(coefficients, 3, 1.5, 1.3, 7, 5)
    assert relative_error(solve(scene, 3).total_field(1.5, 7, 5, 1.3), expected) < 1e-10


def test_a_metal_without_loss_has_no_spurious_resonance():
    """Müller's plain system is singular where the disc, filled with the outer medium, resonates within the metal."""
    k = brentq(lambda k: j1(k) * k0(2 * k) - 2 * k1(2 * k) * j0(k), 1, 2.4, xtol=1e-15)
    found = solve(Scene([disc(1, -4)]), k).far_field(9)
    assert relative_error(found, series.far_field(series.penetrable(k, -4), 9)) < 1e-10


def test_an_inner_body_of_its_hosts_material_changes_nothing():
    host = Penetrable(KITE, 2 + 0.2j, 1.5)
    expected = solve(Scene([host]), 4).far_field(16)
    for curve, tolerance in ((DISC.placed((0.1, 0.2), 0.4), 1e-10), (SQUARE.placed(scale=0.4), 1e-7)):
        found = solve(Scene([host, Penetrable(curve, 2 + 0.2j, 1.5)]), 4, tolerance).far_field(16)
        assert relative_error(found, expected) < tolerance


def test_an_eccentric_inclusion_matches_a_multipole_expansion():
    host, guest = (2 + 0.1j, 1.5), (4, 0.5)
    scene = Scene([disc(1, *host), Penetrable(DISC.placed((0.3, -0.2), 0.35), *guest)])
    expected = series.eccentric_far_field(4, host, guest, 0.3 - 0.2j, 0.35, 12)
    assert relative_error(solve(scene, 4).far_field(12), expected) < 1e-10


def test_a_deep_scene_with_a_narrow_gap_conserves_energy():
    scene = Scene(
        [
            SoundHard(SQUARE.placed((-0.5, 0), 0.15, 20)),
            disc(1.2, 2, 2),
            Penetrable(DISC.placed((-0.5, 0), 0.69), 1),
            SoundSoft(KITE.placed((0.7, 0), 0.2)),
            Penetrable(KITE.placed((2.2, 0), 0.5), 3, 0.3),
        ]
    )
    assert scene.hosts == (2, None, 1, 1, None)
    far_field = solve(scene, 3, 1e-7).far_field(64)
    assert max(energy_defect(far_field), reciprocity_defect(far_field)) < 1e-7


def test_a_varying_medium_may_be_nested():
    scene = Scene([Penetrable(DISC, lambda x, y: 1.5 + 0 * x), disc(0.5, 1)])
    expected = series.far_field(series.layered(3, [(1, 1.5, 1), (0.5, 1, 1)]), 8)
    assert relative_error(solve(scene, 3, 1e-2).far_field(8), expected) < 1e-2


def test_a_hole_is_outside_the_truth_and_its_edge_is_boundary():
    scene, grid = Scene([disc(1.5, 1), disc(2, 2), SoundSoft(DISC.placed(scale=0.3))]), fmcore.Grid(2.5, 101)
    r = np.abs(grid.z)
    assert scene.contains(np.array([0, 1, 1.7, 2.2])).tolist() == [True, False, True, False]
    assert scene.lies_beyond(np.array([0, 0.4, 0.9, 1.4, 1.7, 2.1, 2.3]) + 0j, 0.2).nonzero()[0].tolist() == [
        2,
        6,
    ]
    exact, filled = (
        fmcore.score(1.0 * image, scene, grid, k=10) for image in (scene.contains(grid.z), r < 2)
    )
    assert (exact["iou"], exact["boundary_error"], exact["leakage"]) == (1, 0, 0)
    assert filled["iou"] == pytest.approx((4 - 2.25 + 0.09) / 4, rel=0.02)
    assert filled["boundary_error"] > 0.1 and filled["leakage"] > 0.1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: Scene([disc(1, 2), SoundSoft(DISC.placed((0.6, 0), 0.5))]),
            "bodies 1 and 2 touch, overlap or cross",
        ),
        (lambda: Scene([disc(1, 2), SoundSoft(DISC.placed((0.5, 0), 0.5))]), "touch"),
        (lambda: Scene([disc(1.4, 2), SoundSoft(SQUARE)]), "cross"),
        (lambda: Scene([disc(3, 2), disc(0.5, 2), SoundHard(SQUARE)]), "no wave enters body 3"),
        (lambda: Scene([disc(1, -1, -1)]), "plasmons"),
        (lambda: Scene([disc(1, 2, 2), disc(0.5, -2, -2)]), "body 2 is -1 times"),
        (lambda: Scene([Penetrable(DISC, lambda x, y: 2 + x, 2)]), "density 1"),
        (lambda: disc(1, 0), "not 0"),
        (lambda: disc(1, 2, 0), "density"),
        (lambda: disc(1, 2, lambda x, y: x), "one finite number"),
        (lambda: disc(1, 2, 2 - 1j), "create energy"),
        (lambda: disc(1, 2, 2 + 1j), "index / density"),
    ],
)
def test_an_impossible_scene_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
