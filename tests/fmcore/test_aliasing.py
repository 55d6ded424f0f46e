from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fmcore import Grid, Scene, reconstruct, simulate, solve
from fmcore.theorem.circle_aliasing import cheapest_counts, is_resolved
from fmcore.theorem.limit import Limit
from support import scenes
from support.scores import true_far_field

RADII = (64, 128, 256, 512, 700, 1024)


@cache
def kite(k):
    return solve(Scene([scenes.KITE]), k)


def sampled_error(solution, R, L, J, M):
    result = reconstruct(simulate(solution, R, L, directions=J), Grid(1, 2), M=M)
    return true_far_field(solution.far_field(L, J), M).errors(result)["operator_error"]


def limit_error(solution, R, M):
    limit = Limit(solution, M)
    return limit.errors(R)[0] * np.sqrt(8 * np.pi * solution.k * R) / limit.norm


@pytest.mark.parametrize(
    ("L", "J", "errors", "resolved"),
    [
        (377, 377, [0.12054, 0.10673, 0.17836, 0.15437, 0.19690, 0.20735], 1),
        (400, 355, [0.12054, 0.11020, 0.08166, 0.06022, 0.04409, 0.04790], 5),
    ],
)
def test_unequal_counts_follow_the_limit_further(L, J, errors, resolved):
    assert [sampled_error(kite(2), R, L, J, 12) for R in RADII] == pytest.approx(errors, abs=6e-6)
    assert is_resolved(L, J, 2, RADII, kite(2).scene.reach, 12).tolist() == [n < resolved for n in range(6)]
    limits = [0.12054, 0.11020, 0.08166, 0.06022, 0.04409, 0.04244]
    assert [limit_error(kite(2), R, 12) for R in RADII] == pytest.approx(limits, abs=6e-6)


@settings(max_examples=300)
@given(st.integers(1, 400), st.integers(1, 400), st.floats(2, 3000), st.floats(1.01, 60), st.integers(1, 60))
def test_the_rule_matches_a_search_over_all_shifts(L, J, R, reach, M):
    def is_clear(tail):
        b, left, right = M + 2 * reach, L * np.arange(J + 1)[:, None], J * np.arange(L + 1)
        aliases = (np.abs(left - right) < 2 * b) & (np.maximum(left, right) - b < 2 * R + tail - 1e-9)
        return aliases.sum() == 1  # the shift (0, 0) does not count

    tail = 4 * np.cbrt(2 * R) - reach
    assert is_clear(np.ceil(max(tail, 0))) <= is_resolved(L, J, 1, R, reach, M) <= is_clear(0)


@pytest.mark.parametrize("R", [3, 40, 150, 900])
def test_the_cheapest_counts_match_a_search_over_all(R):
    L, J = np.arange(1, 700)[:, None], np.arange(1, 700)
    cheapest = cheapest_counts(1, R, 2.1, 8)
    assert is_resolved(*cheapest, 1, R, 2.1, 8)
    assert np.prod(cheapest) <= (L * J)[is_resolved(L, J, 1, R, 2.1, 8)].min()
    assert cheapest_counts(1, 1e8, 2.1, 8) is None


@pytest.mark.parametrize("seed", range(8))
def test_where_it_is_called_resolved_the_error_is_the_limit_s(seed):
    """At the largest R that the rule allows, where it is most likely to be wrong."""
    rng = np.random.default_rng(seed)
    scene = scenes.random_scene(seed)[0] if seed % 2 else Scene([scenes.KITE])
    solution, tried = solve(scene, k := rng.uniform(0.3, 3), 1e-8), 0
    while tried < 12:
        M, (L, J) = int(rng.integers(1, 30)), rng.integers(4, rng.choice([60, 250]), 2)
        J = L if rng.random() < 0.3 else J
        radii = scene.reach * np.geomspace(1.2, 3000, 2000)
        if len(allowed := radii[is_resolved(L, J, k, radii, scene.reach, M)]):
            found = sampled_error(solution, allowed[-1], L, J, M)
            assert found == pytest.approx(limit_error(solution, allowed[-1], M), rel=0.01), (
                k,
                M,
                L,
                J,
                allowed[-1],
            )
            tried += 1
