"""Random scenes along the axis `draw`, and studies that only store their data."""

import shutil
import signal
import tomllib

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import fmcore
import sweeps
from fmcore.geometry.families import FAMILIES
from support.headlines import check_answers
from support.runs import (
    DISC,
    Log,
    assert_finished_cells_have_their_data,
    assert_same,
    contents,
    fmsweep,
    invoke,
    launched,
    outcome_of,
    small,
    sweep,
    wait_until,
    written,
)
from sweeps import InputError
from sweeps.study.loading import load_study
from sweeps.study.writing import as_toml

RANDOM = {"a": {"uniform": [0.5, 1]}, "c": {"normal": [0, 0.3]}}
ELLIPSE = {"semi_axes": ["a", 0.5], "center": ["c", 0], "condition": "sound-soft"}
# From so many on, draws share their files and their tasks.
MANY = 260


def random(draw=6, scene=None, variables=RANDOM, **axes):
    draw = {"count": draw} if isinstance(draw, int) else draw
    study = small(scene or {"blob": [ELLIPSE]}, draw=draw, **{"R": [4], "noise": [0.1], "seed": [0]} | axes)
    return study | {"random": variables, "solver": {"tolerance": 1e-6}}


def data_only(draw=MANY, **axes):
    return random(draw, method=[], L=8, **axes) | {"store": {"kinds": ["field", "far_modulus"]}}


def scenes_of(study, count):
    checked = load_study(study)[1]
    return [checked.scenes.drawn({"scene": "blob", "draw": draw, "k": 2}) for draw in range(count)]


@pytest.fixture(scope="module")
def imaged(client, tmp_path_factory):
    study = random(R=[4, 8, 16, 32], L=[160], seed=[0, 1])
    return sweep(study, tmp_path_factory.mktemp("draws") / "imaged.zarr", client)


@pytest.fixture(scope="module")
def training_set(client, tmp_path_factory):
    return sweep(data_only(), tmp_path_factory.mktemp("draws") / "data.zarr", client)


def test_variables_follow_their_distributions():
    variables = RANDOM | {"b": {"log_uniform": [0.2, 0.8]}, "turn": {"choice": [0, 45]}}
    study = random(
        scene={"blob": [ELLIPSE | {"semi_axes": ["a", "b"], "rotation": "turn"}]}, variables=variables
    )
    drawn = {name: [] for name in variables}
    for each in scenes_of(study, 300):
        for name, value in each.variables.items():
            drawn[name].append(value)
    for name, law in {
        "a": stats.uniform(0.5, 0.5),
        "b": stats.loguniform(0.2, 0.8),
        "c": stats.norm(0, 0.3),
    }.items():
        assert stats.kstest(drawn[name], law.cdf).pvalue > 0.01
    assert set(drawn["turn"]) == {0, 45} and abs(np.corrcoef(drawn["a"], drawn["b"])[0, 1]) < 0.2
    fewer = scenes_of(random(), 5)
    assert [each.variables["a"] for each in fewer] == drawn["a"][:5]


def test_a_training_set_holds_each_scenes_own_data_and_noise(training_set):
    root, data = sweeps.open_store(training_set).squeeze(), sweeps.open_store(training_set, 8).squeeze()
    assert set(root.data_vars) == {
        "status",
        "a",
        "c",
        "reach",
        "redraws",
        "truth",
        "true_index",
        "forward_error",
    }
    noises = []
    for draw in (0, 131, MANY - 1):
        a, c = (root[name].sel(draw=draw).item() for name in "ac")
        solution = fmcore.solve(fmcore.Scene([fmcore.SoundSoft(fmcore.ellipse(a, 0.5).placed((c, 0)))]), 2)
        cell = data.sel(draw=draw)
        np.testing.assert_allclose(cell["far_field"], solution.far_field(8), atol=1e-4)
        inside = ((root["x"] - c) / a) ** 2 + (root["y"] / 0.5) ** 2 < 1
        assert (root["truth"].sel(draw=draw) == inside).all()
        exact = fmcore.simulate(solution, 4, 8).values
        noises.append(cell["modulus"].values / exact - 1)
        assert 0.08 < np.abs(noises[-1]).max() < 0.1001
        np.testing.assert_allclose(abs(cell["field"]), exact, rtol=0.2)
        np.testing.assert_allclose(cell["far_modulus"], abs(cell["far_field"]), rtol=0.1001)
    assert np.abs(noises[0] - noises[1]).max() > 0.05
    assert len(list((training_set / "truth").glob("c.*"))) == MANY // 2


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("study", [data_only, random])
def test_draws_extend_and_are_reused_like_any_axis(study, client, tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.storage.layout.LEAST_BLOCKS_OF_DRAWS", 2)  # so that four share a file
    more = study({"from": 1, "count": 12}, noise=[0.1, 0.2])
    store = sweep(study({"from": 2, "count": 9}), tmp_path / "store.zarr", client)
    outcome = outcome_of(more, tmp_path / "reused.zarr", client, reuse=[store])
    assert (outcome.reused, outcome.computed) == (9, 15)
    assert outcome_of(more, store, client).computed == 15
    assert_same(store, tmp_path / "reused.zarr")
    few = sweep(study([1, 2, 12], noise=[0.1, 0.2]), tmp_path / "few.zarr", client)
    assert_finished_cells_have_their_data(contents(few), contents(store))
    assert invoke("status", store, "--verify").exit_code == 0


@pytest.mark.system
def test_a_killed_run_resumes_to_the_same_store(training_set, client, tmp_path):
    store = tmp_path / "store.zarr"
    with launched(
        "run", written(data_only(), tmp_path / "study.toml"), "--out", store, "--workers", 1
    ) as run:
        wait_until(lambda: len(list(store.glob("truth/c.*"))) > 5)
        run.send_signal(signal.SIGINT)
        run.wait()
    assert_finished_cells_have_their_data(contents(store), contents(training_set))
    assert_same(sweep(data_only(), store, client), training_set)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("name", ["truth", "true_index", "a", "L8/modulus", "L8/field", "L8/far_field"])
def test_a_lost_file_is_noticed_and_made_again(name, training_set, client, tmp_path):
    store = shutil.copytree(training_set, tmp_path / "store.zarr")
    max((store / name).glob("c.*")).unlink()
    with pytest.raises(sweeps.RunError, match="is missing"):
        sweeps.open_store(store, 8 if "/" in name else None)
    assert_same(sweep(data_only(), store, client), training_set)


def test_statistics_are_over_scenes(imaged):
    results = sweeps.open_store(imaged).squeeze().sel(R=[4, 8, 16, 32]).compute()
    per_draw = results["operator_error"].mean("seed").sel(R=4).values
    found = sweeps.seed_statistics(results).sel(R=4)
    interval = stats.t.interval(0.95, 5, per_draw.mean(), stats.sem(per_draw))
    assert found["count"] == 6 and (found["low"], found["high"]) == pytest.approx(interval)
    assert sweeps.seed_statistics(results.sel(draw=2))["count"].max() == 2
    orders = np.polyfit(np.log(results["R"]), np.log(results["limit_error"].T), 1)[0]
    assert sweeps.convergence_order(results)["draw_order"].values == pytest.approx(orders)
    assert "draw" not in sweeps.best_radius(results).dims

    curve = sweeps.plot_convergence(results, "limit_error").axes[0]
    assert curve.lines[0].get_ydata() == pytest.approx(results["limit_error"].mean("draw").values)
    assert "mean of 6 draws" in curve.get_title().replace("\n", " ")
    assert "draw = 2" in sweeps.plot_convergence(results, draw=2).axes[0].get_title()
    assert len(sweeps.plot_convergence(results, x="draw").axes[0].lines[0].get_xdata()) == 6
    assert sum(bar.get_height() for bar in sweeps.plot_orders(results).axes[0].patches) == 6
    errors = results["operator_error"].sel(R=4, seed=0).values
    best, _, worst = (
        axes.get_title().replace("\n", " ")
        for axes in sweeps.plot_extremes(results, "operator_error").axes[:3]
    )
    assert f"draw {errors.argmin()}," in best and f"draw {errors.argmax()}," in worst


@pytest.mark.system
def test_the_report_shows_the_spread_and_a_training_set_has_none(imaged, training_set, tmp_path, undrawn):
    page = sweeps.report(imaged, tmp_path / "report").read_text(encoding="utf-8")
    assert 'id="orders"' in page and 'id="extremes"' in page and "each of 6 random scenes" in page
    assert check_answers(sweeps.open_store(imaged), page) >= 5
    with pytest.raises(InputError, match="holds data and no images"):
        sweeps.report(training_set, tmp_path / "none")
    exported = sweeps.export(training_set, tmp_path / "data.nc")
    assert xr.open_dataset(exported, engine="h5netcdf")["a"].size == MANY


def test_impossible_scenes_are_drawn_again_and_that_is_said(client, tmp_path):
    pair = {"blob": [DISC | {"scale": 0.5}, DISC | {"scale": 0.5, "center": ["c", 0]}]}
    study, log = random(12, pair, {"c": {"uniform": [0, 4.5]}}, method=[]), Log()
    results = sweeps.open_store(store := sweep(study, tmp_path / "store.zarr", client, log=log))
    assert results["c"].min() > 1 and results["c"].max() < 3.5 and results["redraws"].sum() > 0
    assert any("drawn again" in note for note in log.notes)
    study["sweep"]["R"] = [2.5, 4]
    with pytest.raises(InputError, match="would be drawn otherwise"):
        sweep(study, store, client)


@pytest.mark.system
def test_a_function_is_a_scene_and_a_change_of_it_is_noticed(client, tmp_path):
    def discs(largest):
        def disc(rng):
            return fmcore.Scene(
                [fmcore.SoundSoft(fmcore.shape("circle").placed(scale=rng.uniform(0.5, largest)))]
            )

        return random(3, {"blob": disc, "one": fmcore.Scene([fmcore.SoundHard(fmcore.shape("kite"))])}, {})

    results = sweeps.open_store(store := sweep(discs(1), tmp_path / "store.zarr", client))
    assert len(np.unique(results["reach"].sel(scene="blob"))) == 3
    assert len(np.unique(results["reach"].sel(scene="one"))) == 1
    assert outcome_of(discs(1), store, client).computed == 0
    with pytest.raises(InputError, match=r"scene\.blob.*function have changed"):
        sweep(discs(2), store, client)
    assert fmsweep("report", store, "--out", tmp_path / "report")[0] == 0  # without the function at hand


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_runs_and_its_stored_study_loads(family, client, tmp_path):
    study = random(2, {"blob": [{"family": family}]}, {}, R=[8])
    results = sweeps.open_store(sweep(study, tmp_path / "store.zarr", client))
    assert results["best_iou"].notnull().all() and len(np.unique(results["reach"])) == 2
    again = tomllib.loads(as_toml(load_study(study)[1]))
    assert outcome_of(again, tmp_path / "store.zarr", client).computed == 0


def test_random_solids(client, tmp_path):
    study = random(2, {"blob": [{"shape": "sphere", "scale": "a", "condition": "sound-soft"}]}, k=1, L=50)
    study |= {"experiment": {"dimension": 3}, "image": {"points": 9, "M": 3, "extent": 1.5}}
    results = sweeps.run(study, tmp_path / "store.zarr", client=client, progress=False)
    assert results["reach"].values == pytest.approx(results["a"].values, rel=1e-3)


def test_an_older_study_may_have_a_parameter_named_draw(client, tmp_path):
    study = small({"disc": [DISC | {"scale": "draw"}]}) | {"parameters": {"draw": [0.5, 1]}}
    results = sweeps.run(study, tmp_path / "store.zarr", client=client, progress=False)
    assert "draw" in sweeps.seed_statistics(results).dims


def noisy(rng):
    return fmcore.Scene([fmcore.SoundSoft(fmcore.ellipse(1, np.random.default_rng().uniform(0.5, 1)))])


@pytest.mark.first_cases(2)
@pytest.mark.parametrize(
    ("study", "words"),
    [
        (small({"blob": [ELLIPSE]}) | {"random": RANDOM}, "add draw"),
        (small({"blob": [{"family": "obstacle"}]}), "add draw"),
        (random(variables=RANDOM | {"a": {"uniform": [1, 0.5]}}), "swap them"),
        (random(variables=RANDOM | {"a": {}}), "give one of"),
        (random(variables=RANDOM | {"R": RANDOM["a"]}), "rename"),
        (
            random(scene={"blob": [ELLIPSE, ELLIPSE | {"center": [0, 0.1]}]}),
            r"scene\.blob.*(cross|touch|overlap)",
        ),
        (random(scene={"blob": [{"family": "obstacel"}]}), "obstacle"),
        (random(scene={"blob": [{"family": "obstacle"}, DISC]}), "whole scene"),
        (random(scene={"blob": noisy}), "same generator"),
        (random(scene={"blob": lambda rng: 1 / 0}), "ZeroDivisionError"),
        (random(scene={"blob": lambda rng: None}), "must give an fmcore.Scene"),
    ],
)
def test_bad_input_is_named(study, words):
    with pytest.raises(InputError, match=words):
        load_study(study)
