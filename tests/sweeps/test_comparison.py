"""`compare`, and tables for a paper."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sweeps
from support.runs import CELL


def results_of(scores, methods=("a", "b"), noise=(0.1,), status=1, **more):
    """From scores [noise, seed, method, alpha]. Methods that fmsweep does not know take every option."""
    scores = np.asarray(scores, float)
    dims = ("noise", "seed", "method", "alpha")
    given = {"best_iou": scores, "boundary_error": 1 - scores, "status": status, "verdict": -1} | more
    results = xr.Dataset(
        {name: (dims, np.broadcast_to(values, scores.shape)) for name, values in given.items()},
        {"noise": list(noise), "seed": np.arange(scores.shape[1]), "method": list(methods)},
    )
    results.coords["alpha"] = "alpha", 10.0 ** -np.arange(scores.shape[3]), {"option": "alpha"}
    return results.expand_dims(scene=["s"], k=[1.0], L=[8], R=[4.0]).transpose(*CELL, ...)


def test_differences_are_paired():
    rng = np.random.default_rng(0)
    scores = rng.random((1, 9, 1, 1)) + 0.01 * rng.normal(size=(1, 9, 2, 1)) + [[0], [0.03]]
    table = sweeps.compare(results_of(scores))
    a, b = scores[0, :, :, 0].T
    assert table.index.tolist() == ["b", "a"] and table["count"].tolist() == [9, 9]
    assert table.loc["a", ["mean", "sd"]].tolist() == pytest.approx([a.mean(), a.std(ddof=1)])
    assert table.loc["a", ["low", "high"]].tolist() == pytest.approx(
        stats.ttest_rel(a, b).confidence_interval()
    )
    assert table["distinct"].tolist() == [False, True] and stats.ttest_ind(a, b).pvalue > 0.5
    assert sweeps.compare(results_of(scores), "boundary_error").index[0] == "b"
    assert sweeps.compare(results_of(scores), maximize=False).index[0] == "a"
    assert sweeps.seed_statistics(results_of(scores), "best_iou")["sd"].values.ravel() == pytest.approx(
        [a.std(ddof=1), b.std(ddof=1)]
    )


def test_options_are_chosen_on_other_seeds_than_they_are_scored_on():
    scores = np.full((1, 4, 2, 3), 0.5)
    scores[0, :2, 0, 1], scores[0, 2:, 0, 1], scores[0, 2:, 0, 2] = 0.6, 0.4, 0.9
    table = sweeps.compare(results_of(scores, ("linear_sampling", "rtm")))
    assert table.loc["linear_sampling", ["alpha", "mean", "count", "held_out"]].tolist() == [
        0.1,
        0.4,
        2,
        True,
    ]
    assert table.index[0] == "rtm" and np.isnan(table.loc["rtm", "alpha"])


def test_the_table_says_what_limits_the_comparison():
    scores = np.tile([[0.9, 0.5, 0.1], [0.2, 0.3, 0.2]], (1, 4, 1, 1))
    table = sweeps.compare(results_of(scores, ("linear_sampling", "mine")))
    assert table["at_edge"].tolist() == [True, False]
    text = sweeps.to_latex(table)
    assert r"\textbf{0.9\S{}}" in text and "given the phase: linear" in text and "95" in text
    single = sweeps.to_latex(sweeps.compare(results_of(scores[:, :1])))
    assert "no interval" in single and "95" not in single and r"\pm" not in single


@pytest.mark.parametrize(("seeds", "noise"), [(1, 0.1), (4, 0)])
def test_the_table_says_when_there_are_no_other_data(seeds, noise):
    scores = np.tile([[0.2, 0.7], [0.5, 0.5]], (1, seeds, 1, 1))
    table = sweeps.compare(results_of(scores, ("linear_sampling", "rtm"), [noise]))
    assert table["held_out"].tolist() == [False, True] and table["count"].tolist() == [1, 1]
    assert table.loc["rtm", "distinct"] == (noise == 0)
    assert "chosen on the data that they are scored on" in sweeps.to_latex(table)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("methods", [2, 5])
def test_equal_methods_are_seldom_told_apart(methods):
    """Each level of noise is a trial. The first method's option changes only the scatter's sample."""
    trials, rng = 400, np.random.default_rng(methods)
    scores = rng.normal(size=(trials, 8, methods, 6)) + rng.normal(size=(trials, 8, 1, 1))
    names = ["linear_sampling", "rtm", "retrieved", "approximate", "fitted"][:methods]
    table = sweeps.compare(results_of(scores, names, np.linspace(0.1, 0.9, trials)), by="noise")
    claims = (
        table["distinct"].groupby("noise").any() if methods == 2 else table["distinct"].xs("rtm", level=1)
    )
    assert 0 < claims.sum() <= stats.binom.ppf(0.99, trials, 0.05)
    wins = (table["difference"].xs("linear_sampling", level=1) == 0).sum()
    assert stats.binomtest(wins, trials, 1 / methods).pvalue > 0.01


def test_unfinished_and_untrusted_cells_are_counted_once_and_pair_nothing():
    scores = np.tile(np.arange(4.0)[:, None, None], (1, 1, 3, 2))
    status, verdict = np.ones(scores.shape, int), np.zeros(scores.shape, int)
    status[0, 3, 0], status[0, :, 2], verdict[0, :2, 1] = 2, 3, 1
    table = sweeps.compare(results_of(scores, ("rtm", "retrieved", "fitted"), status=status, verdict=verdict))
    assert table["mean"].tolist() == pytest.approx([1, 1, np.nan], nan_ok=True)
    assert table[["count", "failed", "skipped", "untrusted"]].values.tolist() == [
        [3, 1, 0, 0],
        [3, 0, 0, 2],
        [0, 0, 4, 0],
    ]


def test_an_option_does_not_win_by_failing_on_the_hard_cells():
    scores, status = np.full((2, 2, 1, 2), -0.5), np.ones((2, 2, 1, 2), int)
    status[1, :, 0, 1] = 2
    table = sweeps.compare(results_of(scores, ["a"], [0.1, 0.2], status))
    assert table.loc["a", "alpha"] == 1 and "averaged over 2 values of noise" in table.attrs["conditions"]


def test_the_conditions_say_when_a_method_has_left_a_setting_out():
    scores, status = (
        np.array([0.4, 0.8])[:, None, None, None] * np.ones((2, 2, 2, 1)),
        np.ones((2, 2, 2, 1), int),
    )
    whole = sweeps.compare(results_of(scores, noise=[0.1, 0.2]))
    status[1, :, 0] = 3
    part = sweeps.compare(results_of(scores, noise=[0.1, 0.2], status=status))
    assert (whole.loc["b", "mean"], part.loc["b", "mean"]) == pytest.approx((0.6, 0.4))
    assert (
        part.attrs["conditions"] == whole.attrs["conditions"] + ", but only where every method has a result"
    )


def test_draws_are_the_repeats_where_there_are_several():
    scores = np.random.default_rng(1).random((6, 1, 3, 2, 1))
    results = xr.concat(map(results_of, scores), pd.Index(range(6), name="draw"), data_vars="all")
    row = sweeps.compare(results).loc["a"]
    assert (row["count"], row["sd"]) == pytest.approx((6, scores[:, 0, :, 0, 0].mean(1).std(ddof=1)))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"by": "nois"}, "did you mean 'noise'"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"R": 5}, "no R = 5"),
    ],
)
def test_a_bad_comparison_is_refused(options, advice):
    with pytest.raises(sweeps.InputError, match=advice):
        sweeps.compare(results_of(np.ones((1, 2, 2, 1))), **options)


NAMES = ("50%_a&b #1", r"[\input{x}$]~^λ<")


def two_tables():
    scores = np.array([[[0.80, 0.5], [0.82, 0.52]], [[0.3, 0.6], [0.4, 0.6]]])[..., None]
    results = results_of(scores, NAMES, [0.1, 0.2])
    return sweeps.compare(results, by="noise"), sweeps.seed_statistics(results, "boundary_error")


def test_latex_has_means_with_deviations_and_the_best_in_bold(tmp_path):
    compared, statistics = two_tables()
    text = sweeps.to_latex(compared, tmp_path / "table.tex", across="method")
    assert (tmp_path / "table.tex").read_text(encoding="utf-8") == text and text.isascii()
    assert r"0.1 & \textbf{0.810 $\pm$ 0.014} & 1 & 0.510 $\pm$ 0.014 & 1 \\" in text
    assert r"50\%\_a\&b \#1" in text and r"\input" not in text and r"\toprule" in text
    lines = sweeps.to_latex(statistics).splitlines()
    assert [line.split(" & ")[2] for line in lines if "textbf" in line] == [
        r"\textbf{0.190 $\pm$ 0.014}",
        r"\textbf{0.4}",
    ]
    assert r"1 & a\_b \\" in sweeps.to_latex(pd.DataFrame({"n": [1], "name": ["a_b"]}))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(tmp_path):
    tables = "\n".join(
        sweeps.to_latex(each, across=across) for each in two_tables() for across in (None, "noise")
    )
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0
