import csv

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sweeps
from support.runs import CELL

RADII = np.geomspace(4, 4096, 11)


def synthetic(errors, status=1, resolved=True, scene="s", method="approximate"):
    """A store's worth of results from errors [R, seed]."""
    errors = xr.DataArray(errors, dims=("R", "seed"))
    variables = {
        "operator_error": errors,
        "iou": 1 / (1 + errors),
        "status": errors.copy(data=np.broadcast_to(status, errors.shape)),
    }
    results = xr.Dataset(variables, {"R": RADII[: len(errors)], "seed": np.arange(errors.shape[1])})
    results = results.expand_dims(scene=[scene], k=[1.0], L=[8], noise=[0.1], method=[method]).transpose(
        *CELL
    )
    return results.assign(resolved=("R", np.broadcast_to(resolved, len(errors))))


@given(st.floats(-3, 1), st.integers(0, 1000))
def test_the_order_and_its_interval_are_those_of_a_regression(slope, seed):
    errors = 3 * RADII**slope * np.exp(0.05 * np.random.default_rng(seed).normal(size=11))
    fit = sweeps.convergence_order(
        synthetic(errors[:, None]), "operator_error", R_min=7, R_max=3000
    ).squeeze()
    expected = stats.linregress(np.log(RADII[1:10]), np.log(errors[1:10]))
    assert fit["order"] == pytest.approx(expected.slope) and fit["order"] == pytest.approx(slope, abs=0.04)
    assert fit["high"] - fit["order"] == pytest.approx(stats.t.ppf(0.975, 7) * expected.stderr)
    assert [fit[name].item() for name in ("R_min", "R_max", "radii")] == pytest.approx([8, 2048, 9])


@pytest.mark.parametrize("count", [1, 2])
def test_fewer_than_three_radii_give_no_order(count):
    fit = sweeps.convergence_order(synthetic(1 / RADII[:count, None]), "operator_error").squeeze()
    assert np.isnan(fit["order"]) and np.isnan(fit["low"]) and fit["radii"] == count


def test_aliased_radii_do_not_bend_the_order_unless_asked():
    errors, resolved = np.maximum(RADII**-0.5, 1 / 8)[:, None], RADII < 65

    def order(results, **options):
        return sweeps.convergence_order(results, "operator_error", **options)["order"].item()

    assert order(synthetic(errors, resolved=resolved)) == pytest.approx(-0.5)
    assert order(synthetic(errors, resolved=resolved), include_aliased=True) > -0.3
    assert order(synthetic(errors, resolved=resolved, method="retrieved")) > -0.3


def test_unfinished_cells_are_counted_and_never_averaged():
    results = synthetic(
        [[1, 2, 3, 1e9, 1e9], [5, 1e9, 1e9, 1e9, 1e9], [1e9] * 5],
        status=[[1, 1, 1, 0, 2], [1, 0, 0, 0, 0], [2] * 5],
    )
    found = sweeps.seed_statistics(results).squeeze()
    assert found["mean"].values == pytest.approx([2, 5, np.nan], nan_ok=True)
    assert (found["low"][0], found["high"][0]) == pytest.approx(stats.t.interval(0.95, 2, 2, 3**-0.5))
    assert np.isnan(found["low"][1:]).all()
    assert [found[name].values.tolist() for name in ("count", "pending", "failed")] == [
        [3, 1, 0],
        [1, 4, 0],
        [1, 0, 5],
    ]
    fit = sweeps.convergence_order(results, "operator_error").squeeze()
    assert (fit["radii"], fit["pending"], fit["failed"]) == (2, 5, 6)
    table = sweeps.to_table(results)
    assert table["operator_error"].tolist() == [1, 2, 3, 5] and table.attrs == {"pending": 5, "failed": 6}


def test_the_best_radius_balances_signal_and_noise():
    results = synthetic((RADII**-0.5 + RADII**0.5 / 64)[:, None], resolved=RADII < 20)
    for metric in ("operator_error", "iou"):
        best = sweeps.best_radius(results, metric).squeeze()
        assert best["R"] == pytest.approx(64) and best["aliased"] and not best["at_edge"]
    best = sweeps.best_radius(results, include_aliased=False).squeeze()
    assert best["R"] == pytest.approx(16) and best["at_edge"]
    assert sweeps.best_radius(synthetic(np.ones((3, 1)), status=0))["R"].isnull().all()


@pytest.mark.parametrize(("name", "written"), [("=1+1", "'=1+1"), ("@a", "'@a"), ('a,"b"', 'a,"b"')])
def test_a_scene_s_name_stays_text_in_csv(name, written, tmp_path):
    sweeps.to_csv(synthetic([[0.25]], scene=name), tmp_path / "table.csv")
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (row["scene"], row["operator_error"]) == (written, "0.25")


def test_the_table_of_a_real_store_repeats_shared_values(finished):
    results = sweeps.open_store(finished)
    table = sweeps.to_table(results.sel(noise=0.1)).set_index(["R", "seed"])
    cell = results.sel(R=8, noise=0.1, seed=1).squeeze()
    assert len(table) == 6
    assert table.loc[(8, 1), ["auc", "limit_error"]].tolist() == [
        cell["auc"].item(),
        cell["limit_error"].item(),
    ]


def test_an_unknown_metric_suggests_the_nearest(finished):
    with pytest.raises(sweeps.InputError, match="did you mean 'best_iou'"):
        sweeps.seed_statistics(sweeps.open_store(finished), "bestiou")


def test_a_selection_works_or_says_what_it_lacks(finished):
    results = sweeps.open_store(finished)
    masked = results.where(results["R"] > 4)
    assert (sweeps.best_radius(masked)["R"] == 8).all()
    for selection in (masked, results.where(results["resolved"]), results.where(results["status"] == 1)):
        assert (
            sweeps.plot_convergence(selection).axes and sweeps.plot_convergence(selection, "limit_error").axes
        )
    for selection in (
        results.sel(k=2, drop=True),
        results[["iou"]],
        results.sel(R=slice(50, 60)),
        results["iou"],
    ):
        for use in (sweeps.to_table, sweeps.best_radius, sweeps.plot_convergence, sweeps.plot_gallery):
            with pytest.raises(sweeps.InputError):
                use(selection)


@pytest.fixture(scope="module")
def joined(finished):
    """With a dimension, a coordinate and variables of the user's."""
    results = sweeps.open_store(finished).compute()
    results = xr.concat([results, results.assign(iou=results["iou"] / 2)], "=run", data_vars="all")
    results = results.assign_coords(kR=results["k"] * results["R"], percent=100 * results["noise"])
    return results.assign(loss=1 - results["iou"], spread=results["iou"].std("seed"))


def test_tables_and_statistics_take_the_user_s_dimensions_and_variables(joined, tmp_path):
    table = sweeps.to_table(joined)
    assert len(table) == 24 and table["loss"].values == pytest.approx(1 - table["iou"].values)
    assert table["kR"].values == pytest.approx(2 * table["R"].values) and "spread" in table
    assert sweeps.seed_statistics(joined, "loss")["mean"].values == pytest.approx(
        joined["loss"].mean("seed").values
    )
    best = sweeps.best_radius(joined, "loss", x="percent")["percent"]
    assert (best == 100 * sweeps.best_radius(joined, "iou", x="noise")["noise"]).all() and "=run" in best.dims
    sweeps.to_csv(joined, tmp_path / "table.csv")
    assert "'=run" in (tmp_path / "table.csv").read_text().splitlines()[0]


def test_an_order_is_fitted_along_any_axis():
    results = synthetic(RADII[:, None] ** -0.5)
    fit = sweeps.convergence_order(
        results.assign_coords(area=results["R"] ** 2), "operator_error", x="area"
    ).squeeze()
    assert (fit["order"], fit["area_max"], fit["points"]) == pytest.approx((-0.25, 4096**2, 11))
    with pytest.raises(sweeps.InputError, match="numeric axis"):
        sweeps.convergence_order(results, "operator_error", x="method")


def test_plots_and_the_report_take_them_too(joined, tmp_path, undrawn):
    lines = sweeps.plot_convergence(joined, "loss", by="=run", x="kR", percent=10).axes[0].lines
    expected = joined["loss"].sel(noise=0.1).mean("seed").squeeze().values
    curves = [line.get_data() for line in lines if line.get_label().startswith("=run")]
    assert np.array(curves) == pytest.approx(np.array([[[8, 16], values] for values in expected]))
    assert sweeps.plot_convergence(joined, "spread", x="noise").axes[0].lines[0].get_ydata()[
        0
    ] == pytest.approx(0)
    ticks = sweeps.plot_convergence(joined, "iou", x="algorithm").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["approximate"]
    assert sweeps.plot_error_map(joined, "loss", x="=run", y="percent").axes[0].images[
        0
    ].get_array().shape == (2, 2)
    assert len(sweeps.plot_gallery(joined, "kR", "=run").axes) == 4
    page = sweeps.report(joined.sel(noise=0.1, algorithm="approximate"), tmp_path).read_text()
    assert "12 of 12 cells are done" in page and "Your loss against" in page


def test_a_joined_scene_is_drawn_under_its_own_boundary(finished):
    results = sweeps.open_store(finished).compute()
    moved = results.assign(truth=results["truth"].roll(x=4))
    first, second = (
        axes.lines[0].get_xdata()
        for axes in sweeps.plot_gallery(xr.concat([results, moved], "run", data_vars="all"), "run").axes
    )
    assert first.max() == pytest.approx(1) and second.max() == pytest.approx(2, abs=0.25)
