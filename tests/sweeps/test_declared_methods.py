"""A method that declares its options, its data and its outputs, in one file of its own."""

import re
import runpy
import shutil
import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr
from distributed import get_task_stream

import fmcore
import sweeps
from fmcore.methods.registry import METHODS
from support import scenes
from support.outside import REPOSITORY
from support.runs import DISC, Log, contents, invoke, outcome_of, small, sweep, written
from sweeps.study.plugins import Plugins

GRID = fmcore.Grid(2.5, 21)
PLUGIN = """
import numpy as np

import fmcore

SPECTRUM = fmcore.Output("singular values", ["number"], {"number": range(30)})
PHASE = fmcore.Output("the form with its phase", ["y", "x"], dtype=complex)


@fmcore.method(data="far_field", outputs={"rank": "singular values kept", "spectrum": SPECTRUM, "form": PHASE})
def truncated(measurement, grid, *, level=0.01):
    U, sigma, _ = np.linalg.svd(measurement.values)
    kept = sigma > level * sigma[0]
    image = 1 / fmcore.probe_norm(U[:, kept].conj().T / sigma[kept, None], measurement, grid)
    form = fmcore.probe_form(measurement.values, measurement, grid)
    return fmcore.Reconstruction(image, outputs={"rank": kept.sum(), "spectrum": sigma, "form": form})
"""


def study(levels=None, **axes):
    table = small(**{"R": 4, "noise": 0.1, "seed": [0, 1], "method": ["approximate", "truncated"]} | axes)
    return table | ({"options": {"level": levels}} if levels else {})


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    (path := tmp_path_factory.mktemp("declared") / "truncated.py").write_text(PLUGIN)
    return path


@pytest.fixture(scope="module")
def own(plugin):
    return {"methods": Plugins.from_files([plugin]).functions["methods"]}


@pytest.fixture(scope="module")
def made(plugin, own, client):
    return sweep(study([0.01, 0.5]), plugin.parent / "store.zarr", client, **own)


@pytest.fixture
def store(made, tmp_path):
    return shutil.copytree(made, tmp_path / "store.zarr")


def test_its_cells_are_what_the_function_gives(made, own):
    results, solution = (
        xr.open_zarr(made, consolidated=False).load(),
        fmcore.solve(fmcore.Scene([scenes.KITE]), 2),
    )
    assert results["status"].dims[-2:] == ("method", "level") and results["spectrum"].dims[-1] == "number"
    for seed, level in ((0, 0.01), (1, 0.5)):
        data = fmcore.simulate(solution, 4, 24, noise=0.1, seed=seed, kind="far_field")
        expected = fmcore.reconstruct(data, GRID, own["methods"]["truncated"], level=level)
        cell = results.sel({"method": "truncated", "seed": seed, "level": level}).squeeze()
        assert cell["indicator"].values == pytest.approx(expected.indicator, rel=1e-6)
        assert cell["rank"] == expected.outputs["rank"] and cell["form"].values == pytest.approx(
            expected.outputs["form"]
        )
        assert cell["spectrum"].values == pytest.approx(
            [*expected.outputs["spectrum"], *[np.nan] * 6], nan_ok=True
        )
    paper = results.sel({"method": "approximate"})
    xr.testing.assert_equal(paper.sel(level=0.01, drop=True), paper.sel(level=0.5, drop=True))
    assert paper["rank"].isnull().all() and paper["auc"].notnull().all()
    assert sweeps.status(made, verify=True)["damaged"] == []


@pytest.mark.system
def test_it_resumes_and_extends_along_its_option(store, own, client, tmp_path):
    assert outcome_of(study([0.01, 0.5]), store, client, **own).kept == 8
    wider = study([0.01, 0.1, 0.5])
    assert sweeps.dry_run(wider, store, **own)["missing"] == 2
    outcome = outcome_of(wider, store, client, **own)
    assert (outcome.kept, outcome.reused, outcome.computed) == (8, 2, 2)
    fresh = sweep(wider, tmp_path / "fresh.zarr", client, **own)
    xr.testing.assert_identical(contents(store)[None], contents(fresh)[None])
    next((store / "spectrum").glob("c.*")).unlink()
    with pytest.raises(sweeps.RunError, match="spectrum"):
        sweeps.open_store(store)
    assert outcome_of(wider, store, client, **own).computed == 2
    xr.testing.assert_identical(contents(store)[None], contents(fresh)[None])


def test_it_is_reused_with_or_without_the_axis(made, own, client, tmp_path):
    """Where a study does not name an option, the method has its default."""
    outcome = outcome_of(study(), narrow := tmp_path / "narrow.zarr", client, reuse=[made], **own)
    assert (outcome.reused, outcome.computed) == (4, 0)
    xr.testing.assert_identical(contents(narrow)[None], contents(made)[None].sel(level=0.01, drop=True))
    outcome = outcome_of(study([0.01, 0.5]), tmp_path / "wide.zarr", client, reuse=[narrow], **own)
    assert (outcome.reused, outcome.computed) == (6, 2)
    xr.testing.assert_identical(contents(tmp_path / "wide.zarr")[None], contents(made)[None])


@pytest.mark.system
def test_it_is_plotted_and_reported(made, tmp_path, undrawn):
    results = sweeps.open_store(made)
    (line,) = sweeps.plot_convergence(results, "rank", x="level", method="truncated").axes[0].lines
    assert np.array_equal(line.get_ydata(), results["rank"].mean("seed").sel(algorithm="truncated").squeeze())
    assert len(sweeps.plot_gallery(results, "level", "method").axes) == 4
    assert {"level", "rank"} <= set(sweeps.to_table(results)) and "spectrum" not in sweeps.to_table(results)
    assert "Your rank against level" in sweeps.report(made, tmp_path / "report").read_text()
    assert "8 cells are done" not in sweeps.report(results.sel(level=0.5), tmp_path / "part").read_text()


def test_a_method_runs_once_along_what_it_does_not_take(client, tmp_path):
    def noting(name):
        def note(measurement, grid, **options):
            with (tmp_path / name).open("a") as file:
                print(measurement.kind, *map(repr, options.values()), file=file)
            return grid.z.real

        return note

    first, second, plain = map(noting, ("first", "second", "plain"))
    methods = {
        "first": fmcore.method(lambda data, grid, *, a=1.0: first(data, grid, a=a), data="field"),
        "second": fmcore.method(
            lambda data, grid, *, b=1, M=3: second(data, grid, b=b, M=M), data="far_modulus"
        ),
        "plain": lambda data, grid, *, M=3: plain(data, grid, M=M),
    }
    table = small(R=4, noise=0.1, seed=0, method=list(methods), M=[4, 5]) | {
        "options": {"a": [1, 2], "b": [7, 8.5]}
    }
    del table["image"]["M"]
    with get_task_stream(client) as stream:
        assert outcome_of(table, tmp_path / "s.zarr", client, methods=methods).computed == 24
    assert sum(task["key"][0] == "forward" for task in stream.data) == 1
    calls = {name: (tmp_path / name).read_text().splitlines() for name in methods}
    assert calls["first"] == ["field 1.0", "field 2.0"] and calls["plain"] == ["modulus 3"]
    assert calls["second"] == [f"far_modulus {b} {M}" for M in (4, 5) for b in (7, 8.5)]


def test_copies_are_found_along_two_options(client, tmp_path):
    methods = {"two": lambda data, grid, *, a=1, b=1: grid.z.real * a + b}

    def table(a, b, method):
        return small(R=4, noise=0, seed=0, method=method) | {"options": {"a": a, "b": b}}

    sweep(table(1, 1, "two"), store := tmp_path / "s.zarr", client, methods=methods)
    sweep(table(2, 3, "rtm"), store, client, methods=methods)
    outcome = outcome_of(table([1, 2], [1, 3], ["two", "rtm"]), store, client, methods=methods)
    assert (outcome.kept, outcome.reused, outcome.computed) == (2, 3, 3)
    assert len(np.unique(sweeps.open_store(store)["auc"].sel(algorithm="rtm"))) == 1


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"options": {"alfa": 1}}, "option 'alfa': 'linear_sampling' takes alpha; 'rtm' takes none"),
        ({"options": {"alpha": [1, -1]}}, "alpha must be a number of 0 or more, not -1"),
        ({"options": {"alpha": "big"}}, "options.alpha"),
        ({"options": {"M": 5}}, r"move it to \[sweep\]"),
        ({"options": {"noise": 5}}, "the name of an axis"),
        ({"options": {"alpha": 1}, "parameters": {"alpha": 1}}, "in both"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(tables, message, tmp_path):
    with pytest.raises(sweeps.InputError, match=message):
        sweeps.run(small(method=["linear_sampling", "rtm"]) | tables, tmp_path / "s.zarr")
    assert not (tmp_path / "s.zarr").exists()


def test_a_result_must_match_the_declaration():
    data = fmcore.simulate(scenes.example(3), 8, 12)

    def run(outputs, declared):
        method = fmcore.method(
            lambda data, grid: fmcore.Reconstruction(grid.z.real, outputs=outputs), outputs=declared
        )
        return fmcore.reconstruct(data, GRID, method)

    short = {"a": fmcore.Output("text", ["n"], {"n": [1, 2]}, "U2")}
    for outputs, declared, message in [
        ({}, {"a": "a"}, "did not return it"),
        ({"a": 1}, {}, "not declared"),
        ({"a": 1j}, {"a": "a"}, "complex128"),
        ({"a": [1, 2]}, {"a": "a"}, "shape"),
        ({"a": ["abc"]}, short, "U3"),
        ({"a": ["a", "b", "c"]}, short, "shape"),
    ]:
        with pytest.raises(fmcore.InputError, match=message):
            run(outputs, declared)
    with pytest.raises(fmcore.InputError, match="has no default"):
        fmcore.reconstruct(data, GRID, lambda data, grid, *, needed: grid.z.real)


def test_a_wrapped_method_keeps_its_declaration_or_says_what_it_needs(own):
    method, solution = own["methods"]["truncated"], scenes.example(3)
    far = fmcore.simulate(solution, 8, 12, kind="far_field")
    assert fmcore.reconstruct(far, GRID, partial(method, level=0.999)).outputs["rank"] == 1
    with pytest.raises(fmcore.InputError, match=r"'far_field'.*'modulus'"):
        method(fmcore.simulate(solution, 8, 12), GRID)


def test_the_command_takes_the_plugin_its_option_and_its_kind_of_data(made, plugin, tmp_path):
    cell = sweeps.open_store(made).sel(algorithm="truncated", seed=1, level=0.5).squeeze()
    data = fmcore.simulate(
        fmcore.solve(fmcore.Scene([scenes.KITE]), 2), 4, 24, noise=0.1, seed=1, kind="far_field"
    )
    np.save(tmp_path / "F.npy", data.values)
    np.savetxt(tmp_path / "numpy.csv", data.values, delimiter=",")
    (tmp_path / "matlab.csv").write_text(
        "\n".join(",".join(f"{v:.12g}" for v in row) for row in data.values).replace("j", "i")
    )
    rows = (f"{15 * i},{15 * j},{value:.12g}" for (i, j), value in np.ndenumerate(data.values))
    (tmp_path / "long.csv").write_text("\n".join(["receiver,incident,F", *rows]))
    options = "--k", 2, "--extent", 2.5, "--points", 21, "--plugin", plugin, "--out", tmp_path / "i.zarr"
    for name in ("F.npy", "numpy.csv", "matlab.csv", "long.csv"):
        result = invoke("image", tmp_path / name, *options, "--kind", "far-field", "--option", "level=0.5")
        assert result.exit_code == 0, result.output
        found = xr.open_zarr(tmp_path / "i.zarr", consolidated=False)
        assert found["indicator"].values == pytest.approx(cell["indicator"].values, rel=1e-5)
        assert found["rank"] == cell["rank"] and found["measured_far_field"].values == pytest.approx(
            data.values
        )
    for further, message in [
        ((), "kind 'far_field' .* 'modulus' .* --kind far_field"),
        (("--kind", "far_field", "--option", "alpha=1"), "'truncated' takes level"),
        (("--kind", "far_field", "--option", "level"), "NAME=VALUE"),
        (("--kind", "field", "--method", "rtm"), "kind 'modulus' .* 'field'"),
    ]:
        result = invoke("image", tmp_path / "F.npy", *options, *further)
        assert result.exit_code == 2 and re.search(message, result.stderr)


def test_a_sweep_s_far_field_is_imaged_by_the_default_method_for_it(finished):
    matrices = sweeps.open_store(finished, L=24).sel(R=4, noise=0, seed=0).squeeze()
    found = sweeps.image(matrices, kind="far_field", extent=2.5, points=21, M=15)
    assert found.attrs["method"] == "factorization"
    expected = sweeps.open_store(finished)["reference_indicator"].squeeze()
    assert found["indicator"].values == pytest.approx(expected.values, rel=1e-5)


def test_no_file_of_the_workflow_names_a_method():
    quoted = re.compile("|".join(rf"""(?<!\w)["']{name}["']""" for name in METHODS))
    for path in (*REPOSITORY.glob("sweeps/**/*.py"), *REPOSITORY.glob("fmcore/**/*.py")):
        code = re.sub(r'(?s)""".*?"""', "", path.read_text(encoding="utf-8"))
        # A fit's curves and its scene are called "fitted" too.
        assert path.name == "registry.py" or not quoted.search(re.sub(r'(gid=|cell\[)"fitted"', "", code)), (
            path
        )


FITTED = small(
    {"disc": [DISC]}, {"points": 9, "M": 6, "extent": 3}, R=5, noise=0.05, seed=0, method=["fitted", "rtm"]
)


@pytest.mark.system
def test_a_sweep_keeps_and_draws_the_fitted_bodies(client, tmp_path, undrawn):
    with warnings.catch_warnings(action="error"):
        results = sweeps.open_store(store := sweep(FITTED, tmp_path / "s.zarr", client))
    data = fmcore.simulate(
        fmcore.solve(fmcore.Scene([fmcore.SoundSoft(fmcore.shape("circle"))]), 2), 5, 24, noise=0.05
    )
    expected, cell = (
        sweeps.image(data, method="fitted", extent=3, points=9),
        results.sel(algorithm="fitted").squeeze(),
    )
    assert (
        cell["condition"].values.tolist() == ["sound-soft", *[""] * 5]
        and cell["boundary_x"][1:].isnull().all()
    )
    for name in ("boundary_x", "boundary_y", "boundary_sigma", "material_sigma"):
        xr.testing.assert_allclose(
            cell[name].sel(body=[1]).reset_coords(drop=True), expected[name], atol=1e-6
        )
    assert np.hypot(cell["boundary_x"], cell["boundary_y"])[0].values == pytest.approx(1, abs=0.05)
    assert xr.open_zarr(store, consolidated=False).where(results["status"] == 1)["condition"].size == 12

    fitted, other = (
        [each for each in axes.lines if each.get_gid()]
        for axes in sweeps.plot_gallery(results, "method").axes
    )
    assert np.array_equal(fitted[0].get_xdata()[:-1], cell["boundary_x"][0]) and not other
    assert sweeps.report(store, tmp_path / "report").read_text().count('"fitted": "M') == 1

    # A metric could have any of these names before there were outputs.
    log, metrics = Log(), {"material": lambda *_: 5, "body": lambda *_: 6}
    before = results.load()
    after = sweeps.open_store(sweep(FITTED, store, client, log=log, metrics=metrics))
    assert (
        (after["material"] == 5).all()
        and (after["body"] == 6).all()
        and "'output_material'" in " ".join(log.notes)
    )
    assert (
        after["output_material"].dims[-1] == "output_body"
        and sweeps.status(store, verify=True)["damaged"] == []
    )
    np.testing.assert_array_equal(after["boundary_x"], before["boundary_x"])


@pytest.mark.system
def test_a_released_program_keeps_the_names_that_are_now_built_in(client, tmp_path, undrawn):
    shutil.unpack_archive(REPOSITORY / "tests/stores/further/format-2-fitted.zip", tmp_path)
    store, plugin, log = tmp_path / "fit.zarr", runpy.run_path(str(tmp_path / "plug.py")), Log()
    old, own = contents(store)[None], {"methods": plugin["METHODS"], "metrics": plugin["METRICS"]}
    assert (
        sweeps.status(store, verify=True)["damaged"] == []
        and sweeps.report(store, tmp_path / "report").exists()
    )
    wider = FITTED | {"sweep": FITTED["sweep"] | {"method": ["fitted", "factorization"], "seed": [0, 1]}}
    assert "need your method" in invoke("run", written(wider, tmp_path / "w.toml"), "--out", store).stderr
    edited = {"factorization": lambda measurement, grid: np.abs(grid.z) ** 2 + 3 + (measurement.R > 5)}
    with pytest.raises(sweeps.InputError, match="its code has changed"):
        sweeps.dry_run(wider, store, methods=edited)
    assert outcome_of(wider, store, client, log, **own).computed == 2
    new = contents(store)[None]
    xr.testing.assert_identical(new[list(old)].sel(seed=[0]), old)
    assert new["material"].sel(algorithm="factorization").values == pytest.approx(18 + 3)
    assert new["condition"].sel(algorithm="fitted", body=1).values.ravel().tolist() == ["", "sound-soft"]
    assert "your own method here" in (notes := " ".join(log.notes)) and "1 cells come from a release" in notes
    assert sweeps.status(store, verify=True)["damaged"] == []
    assert outcome_of(wider, tmp_path / "copy.zarr", client, reuse=[store], **own).reused == 4
    xr.testing.assert_identical(contents(tmp_path / "copy.zarr")[None], new)


@pytest.mark.system
def test_only_the_paper_s_method_has_the_paper_s_errors(client, tmp_path):
    """Also in a store of format 3, which has them in the cells of RTM."""
    shutil.unpack_archive(REPOSITORY / "tests/stores/further/format-3-rtm.zip", tmp_path)
    old, table = tmp_path / "rtm.zarr", small(R=[4, 8, 16], noise=0, seed=0, method=["approximate", "rtm"])
    table["image"]["points"] = 7
    errors = ["operator_error", "far_field_error"]
    results = sweeps.open_store(old).load()
    assert results[errors].to_dataarray().notnull().all()
    rows = sweeps.to_table(results).groupby("method")[errors].count()
    assert rows.values.tolist() == [[3, 3], [0, 0]]
    orders = sweeps.convergence_order(results, "operator_error", include_aliased=True)["order"]
    assert orders.notnull().values.ravel().tolist() == [True, False]

    fresh, reused = (
        sweep(table, tmp_path / "a.zarr", client),
        sweep(table, tmp_path / "b.zarr", client, reuse=[old]),
    )
    for store in (fresh, reused, sweep(table, old, client)):
        found = sweeps.open_store(store)
        assert found[errors].sel(algorithm="rtm").to_dataarray().isnull().all()
        for kept, at in ((errors, {"method": "approximate"}), (["indicator", "iou"], {})):
            xr.testing.assert_allclose(found[kept].sel(at), results[kept].sel(at))
        assert sweeps.status(store, verify=True)["damaged"] == []


def test_a_built_in_method_and_the_user_s_of_its_name_are_never_mixed(client, tmp_path):
    table, mine = (
        small(R=4, noise=0, seed=0, method="factorization"),
        {"factorization": lambda data, grid: grid.z.real},
    )
    results = sweeps.open_store(store := sweep(table, tmp_path / "s.zarr", client))
    assert results["indicator"].squeeze().values == pytest.approx(
        results["reference_indicator"].squeeze().values
    )
    with pytest.raises(sweeps.InputError, match="differs from the one that made"):
        outcome_of(table, store, client, methods=mine)
    assert outcome_of(table, tmp_path / "mine.zarr", client, reuse=[store], methods=mine).reused == 0


def test_a_format_3_store_with_fits_gains_a_blank_density_and_extends(client, tmp_path):
    shutil.unpack_archive(REPOSITORY / "tests/stores/further/format-3-fitted.zip", tmp_path)
    store, methods = tmp_path / "fit.zarr", {"method": ["fitted", "retrieved"]}
    old = contents(store)[None]
    assert (
        outcome_of(FITTED | {"sweep": FITTED["sweep"] | methods | {"seed": [0, 1]}}, store, client).computed
        == 2
    )
    new = contents(store)[None]
    xr.testing.assert_equal(new[list(old)].sel(seed=[0]), old)
    assert new["density"].sel(seed=0).isnull().all() and sweeps.status(store, verify=True)["damaged"] == []
    assert new["far_field_uncertainty"].sel(algorithm="retrieved").notnull().values.ravel().tolist() == [
        False,
        True,
    ]
