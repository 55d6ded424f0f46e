import numpy as np
import pytest

from fmcore import Grid, InputError, Verdict, add_noise, reconstruct, simulate
from support import scenes


def test_each_noise_is_drawn_as_stated():
    modulus, level = np.linspace(0.1, 2, 63).reshape(9, 7), 0.2
    expected = {
        "uniform": lambda rng: modulus * (1 + level * rng.uniform(-1, 1, (9, 7))),
        "gaussian": lambda rng: modulus * abs(1 + level * rng.standard_normal((9, 7))),
        "poisson": lambda rng: 2 * level * np.sqrt(rng.poisson(modulus**2 / (4 * level**2))),
    }
    for model, formula in expected.items():
        assert add_noise(modulus, level, 7, model) == pytest.approx(
            formula(np.random.default_rng(7)), rel=1e-15
        )
        assert np.array_equal(add_noise(modulus, 0, 7, model), modulus)
        assert np.isnan(add_noise([[np.nan, 1]], level, 0, model)).tolist() == [[True, False]]


@pytest.mark.parametrize("level", [0.1, 1e-12])
@pytest.mark.parametrize(("model", "spread"), [("uniform", 3**-0.5), ("gaussian", 1), ("poisson", 1)])
def test_each_noise_has_its_spread(model, spread, level):
    assert add_noise(np.ones((400, 400)), level, 0, model).std() / level == pytest.approx(spread, rel=0.015)


@pytest.mark.parametrize(
    ("center", "first", "second"),
    [
        ("forward", [0, 1, 2, 10, 11], [1, 2, 3, 4, 5]),
        ("backward", [4, 5, 6, 7, 8], [7, 8, 9, 10, 11]),
        (-90, *[[7, 8, 9, 10, 11]] * 2),
    ],
)
def test_an_aperture_holds_its_ends_and_the_noise_of_the_whole(center, first, second):
    whole, part = (
        simulate(
            scenes.example(3), 8, 12, directions=4, noise=0.1, aperture=aperture, aperture_center=center
        ).modulus
        for aperture in (360, 120)
    )
    inside = np.isfinite(part)
    assert [np.flatnonzero(column).tolist() for column in inside.T[:2]] == [first, second]
    assert np.array_equal(part[inside], whole[inside])


@pytest.mark.parametrize(("aperture", "verdict"), [(350, Verdict.TRUSTED), (180, Verdict.TOO_FEW_DATA)])
def test_retrieval_takes_line_sources_and_admits_what_a_gap_hides(aperture, verdict):
    data = simulate(
        scenes.example(2), 10, 120, directions=80, source_radius=12, aperture=aperture, noise=0.01
    )
    result, exact = reconstruct(data, Grid(3, 5), "retrieved"), scenes.example(2).far_field(120, 80)
    assert result.fit.verdict == verdict
    assert (np.linalg.norm(result.far_field - exact) < 0.1 * np.linalg.norm(exact)) == (
        verdict == Verdict.TRUSTED
    )


@pytest.mark.parametrize(
    "options",
    [
        {"aperture": 0},
        {"aperture": 400},
        {"aperture_center": "left"},
        {"noise_model": "pink"},
        {"directions": 0},
    ],
)
def test_a_bad_experiment_is_refused(options):
    with pytest.raises(InputError):
        simulate(scenes.example(3), 8, 12, **options)
