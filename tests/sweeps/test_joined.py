"""Plots, tables and the report on results that ordinary xarray has selected, masked and joined."""

from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import sweeps
from support.runs import DISC, small, sweep

pytestmark = pytest.mark.filterwarnings("ignore:In a future version of xarray")
SCENES = {"glass": [{"shape": "circle", "condition": "penetrable", "index": "n"}], "disc": [DISC]}
PLOTS = [
    sweeps.plot_convergence,
    lambda results: sweeps.plot_convergence(results, "limit_error"),
    lambda results: sweeps.plot_convergence(results, "iou", "method", x="n"),
    lambda results: sweeps.plot_error_map(results, y="noise"),
    lambda results: sweeps.plot_gallery(results, "n", "method"),
    sweeps.plot_strip,
    lambda results: sweeps.plot_strip(results, "noise"),
    sweeps.plot_spectra,
    sweeps.seed_statistics,
    sweeps.convergence_order,
    sweeps.best_radius,
]


@pytest.fixture(scope="module")
def parts(client, tmp_path_factory):
    def made(n, scenes=("glass",), points=9, **axes):
        axes = {"L": 16, "R": [4, 8, 16], "seed": [0, 1], "method": ["approximate", "rtm"]} | axes
        study = small({name: SCENES[name] for name in scenes}, {"points": points, "M": 5}, **axes)
        store = sweep(study | {"parameters": {"n": n}}, tmp_path_factory.mktemp("part") / "s.zarr", client)
        return sweeps.open_store(store).load()

    return [
        made([1.5, 2]),
        made(3),
        made([2, 4], SCENES, R=[5, 8], noise=0.2, method="rtm"),
        made(5, points=7),
    ]


def changed(results, parts, random):
    dim = random.choice(results["status"].dims)
    size, other = results.sizes[dim], parts[random.choice(len(parts), p=[0.2, 0.35, 0.35, 0.1])]
    some = random.permutation(size)[: random.integers(1, size + 1)]
    join = {
        "join": random.choice(["outer", "outer", "inner"]),
        "combine_attrs": random.choice(["override", "drop_conflicts"]),
    }
    operations = [
        lambda: results.isel({dim: some}),
        lambda: results.isel({dim: some[0]}),
        lambda: results.isel(x=slice(2, None), y=slice(None, None, -1)),
        lambda: results.where(results["status"] == 1),
        lambda: results.where(results["iou"] > results["iou"].median(), drop=random.random() < 0.5),
        lambda: results.where(results[dim] != results[dim][some[0]]),
        lambda: results.where(results["x"] > 0),
        lambda: results.transpose(*random.permutation(list(results.dims))),
        lambda: xr.concat([other, results], "n", data_vars=random.choice(["all", "minimal"]), **join),
        lambda: xr.concat([results, other], "run", data_vars="all", **join),
        lambda: xr.concat([results.isel({dim: n}) for n in some], dim, data_vars="all"),
        lambda: xr.merge([results, other], compat="no_conflicts", **join),
        lambda: results.combine_first(other),
    ]
    with suppress(ValueError, KeyError, TypeError):  # xarray itself may refuse
        return operations[random.integers(len(operations))]()
    return results


def at_random(parts, seed):
    random, results = np.random.default_rng(seed), parts[0]
    for _ in range(random.integers(1, 4)):
        results = changed(results, parts, random) if results["status"].size > 1 else results
    return results


def attempt(function, *arguments):
    """Only a cause that lies in the results may be named."""
    try:
        return function(*arguments)
    except sweeps.InputError as error:
        causes = "twice", "no value of", "single", "join several", "evenly spaced", "attributes"
        assert any(cause in str(error) for cause in causes), error


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.thorough) for n in range(6, 40))]
)
def test_plots_tables_and_the_report_work_or_name_the_cause(seed, parts, tmp_path):
    results = at_random(parts, seed)
    for plot in PLOTS:
        attempt(plot, results)
    if (table := attempt(sweeps.to_table, results)) is not None:
        status = results["status"]
        assert len(table) == (status == 1).any([dim for dim in status.dims if dim in ("x", "y")]).sum()
    if seed >= 5 and (page := attempt(sweeps.report, results, tmp_path)):
        assert f"{len(table):,} of {len(table):,} cells are done" in page.read_text()


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("how", ["concat", "merge", "where"])
def test_joined_and_masked_results_have_a_report(how, parts, tmp_path):
    first, second = (each.isel(noise=[1], seed=[0], method=[0]) for each in parts[:2])
    results, done = {
        "concat": (xr.concat([first, second], "n", data_vars="minimal"), 9),
        "merge": (xr.merge([first, second], join="outer", compat="no_conflicts"), 9),
        "where": (first.where(first["R"] > 4), 4),
    }[how]
    page = sweeps.report(results, tmp_path).read_text()
    assert f"{done} of {done} cells are done" in page and ("2 more were masked" in page) == (how == "where")


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def test_no_plot_leaves_anything_out_in_silence(parts):
    many = xr.concat([parts[0]] * 14, "run", data_vars="all")
    assert "12 of 14 values of run shown" in words(sweeps.plot_convergence(many, by="run"))
    assert "run 6" in words(sweeps.plot_convergence(many.isel(run=slice(7)), by="run")).replace("= ", "")
    assert "8 of 14 values of run shown" in words(sweeps.plot_gallery(many, "run"))
    assert "6 of 14 values of run shown" in words(sweeps.plot_strip(many, "run"))
    masked = parts[0].where(parts[0]["n"] == 2)
    assert "1.5: no values" in words(figure := sweeps.plot_convergence(masked, by="n"))
    assert "no value in 6 of 12 cells" in words(figure)
    assert "no value in 6 of 12 cells" in words(sweeps.plot_error_map(masked, y="n"))
    assert "left out" in words(sweeps.plot_gallery(masked, "n"))
    assert "no image" in words(sweeps.plot_strip(parts[0].where(parts[0]["R"] > 4)))


def test_a_seed_that_is_there_twice_does_not_narrow_the_interval(parts):
    with pytest.raises(sweeps.InputError, match="seed = 0 twice"):
        sweeps.seed_statistics(xr.concat([parts[0], parts[0]], "seed", data_vars="minimal"))
