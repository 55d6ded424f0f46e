import io
import re
import tomllib
from html import unescape

import numpy as np
import pandas as pd
import pytest
import zarr
from matplotlib.figure import Figure
from matplotlib.text import Text

import sweeps
from support.headlines import check_answers
from support.outside import browser_page
from support.runs import DISC, KITE, invoke, small, sweep
from sweeps.reporting import browser
from sweeps.study.loading import load_study

MARKUP, SCRIPT = "<b>x</b>", "</script>$\\x$"


@pytest.fixture(scope="module")
def half_finished(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("report") / "store.zarr"
    study = small(
        {MARKUP: [KITE], SCRIPT: [DISC]},
        R=[4, 64, 128, 256],
        L=[24, 48],
        seed=[0, 1],
        method=["approximate", "retrieved"],
    )
    sweep(study, store, client)
    return sweep(small({MARKUP: [KITE]}, R=[6], seed=[0]), store, client)


@pytest.mark.system
def test_the_report_works_in_a_browser(half_finished, tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.reporting.page.FULL_SCENES", 1)
    assert invoke("report", half_finished, "--out", tmp_path / "report").exit_code == 0
    files = {path.name for path in (tmp_path / "report").rglob("*")}
    assert {"results.csv", "limit.pdf", "limit.png", "error-map.pdf", "spectra.pdf", "gallery.png"} <= files
    alone = (tmp_path / "report/index.html").rename(tmp_path / "alone.html")
    with browser_page() as (page, complaints):
        requests = []
        page.on("request", lambda request: request.url.startswith("data:") or requests.append(request.url))
        page.set_viewport_size({"width": 1440, "height": 900})
        page.goto(alone.as_uri())
        for name in (SCRIPT, MARKUP):
            page.select_option("#scene", label=name)
            screen = page.locator(".first-screen:visible")
            assert screen.bounding_box()["y"] + screen.bounding_box()["height"] <= 900
            assert screen.locator("img").count() == 3 and screen.locator(".answers tr").count() == 7
            assert page.inner_text("#sliders").startswith(name)
        captions = page.locator("figcaption:visible").all_inner_texts()
        assert len(set(captions)) == len(captions) > 8 and page.locator("details[open]").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        text = page.inner_text("body")
        assert page.locator("option").all_inner_texts() == [MARKUP, SCRIPT] and page.locator("b").count() == 0
        assert "130 of 160 cells are done. 30 are pending" in text
        assert all(
            title in text
            for title in (
                "The theorem",
                "Aliasing",
                "The best radius",
                "Methods compared",
                "should not be trusted",
            )
        )

        before = page.get_attribute("#image", "src")
        page.fill("#axis-R", "2")
        assert page.get_attribute("#image", "src") != before and "R = 64" in page.inner_text("#sliders")
        cell = sweeps.open_store(half_finished).sel(
            {"scene": MARKUP, "L": 24, "R": 64, "noise": 0, "seed": 0, "method": "approximate"}
        )
        assert f"{cell['operator_error'].item():.3g}" in page.inner_text("#metrics")
        page.fill("#axis-R", "1")
        page.fill("#axis-scene", "1")
        assert page.inner_text("#remark") == "pending" and not page.is_visible("#image")
        assert complaints == [] and requests == [alone.as_uri()]

    assert check_answers(sweeps.open_store(half_finished), alone.read_text()) == 12
    order = (
        sweeps.convergence_order(sweeps.open_store(half_finished), R_min=64)["order"].sel(scene=MARKUP).item()
    )
    assert f"<td>{order:.3g}</td>".replace("-", "−") in alone.read_text()
    shown = tomllib.loads(unescape(re.search(r"(?s)<pre>(.*)</pre>", alone.read_text())[1]))
    assert load_study(shown)[1].shape == (2, 1, 2, 5, 2, 2, 2)


@pytest.mark.system
def test_the_controls_agree_with_the_page_on_a_phone_and_after_going_back(
    half_finished, tmp_path, monkeypatch
):
    monkeypatch.setattr("sweeps.reporting.page.FULL_SCENES", 0)
    report = sweeps.report(half_finished, tmp_path, L=24)
    with browser_page() as (page, complaints):
        page.set_viewport_size({"width": 390, "height": 800})
        page.goto(report.as_uri())
        links = page.eval_on_selector_all(
            "a[href]:not([href^='#'])", "all => all.map(a => a.getAttribute('href'))"
        )
        assert all((tmp_path / link).is_file() for link in links) and "tables/answers-2.tex" in links
        assert page.locator("figure:not(:has(a))").count() == 0
        assert page.locator(".strip img:visible").bounding_box()["width"] > 800
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        page.click("summary:has-text('The best radius')")
        table = page.locator("details[open] .scrolls")
        left = table.locator("td").first.bounding_box()["x"]
        assert table.evaluate("table => (table.scrollLeft = 200, table.scrollLeft)") > 100
        assert table.locator("td").first.bounding_box()["x"] == pytest.approx(left, abs=1)

        page.fill("#axis-scene", "1")
        page.fill("#axis-R", "2")
        assert (
            page.input_value("#scene") == SCRIPT
            and page.get_attribute("#axis-R", "aria-valuetext") == "R = 64"
        )
        assert page.is_disabled("#axis-seed") and "seed has no effect here" in page.inner_text("#sliders")
        page.goto((tmp_path / "figures/strip.png").as_uri())
        page.go_back()
        chosen = page.evaluate("document.getElementById('scene').selectedIndex")
        assert page.locator(".scene").nth(chosen).is_visible() and page.input_value("#axis-scene") == str(
            chosen
        )
        assert f"R = {[4, 6, 64][int(page.input_value('#axis-R'))]}\n" in page.inner_text("#sliders")
        assert complaints == []


def test_a_large_store_is_sampled_to_under_20_MB(client, tmp_path, undrawn):
    study = small(L=8, R=4, noise=0.1, seed={"count": 300}, image={"points": 201, "M": 3})
    store = sweep(study, tmp_path / "store.zarr", client)
    images = zarr.open_array(store / "indicator", mode="r+")
    # The worst case: nothing compresses.
    images[...] = np.random.default_rng(0).random(images.shape, np.float32)
    page = sweeps.report(store, tmp_path / "report")
    assert browser.IMAGE_BUDGET_BYTES / 2 < page.stat().st_size < 20e6
    assert re.search(r"a sample of \d+ of the 300 images", page.read_text())


def test_a_huge_store_is_reported_on_its_first_seeds_and_says_so(client, tmp_path, undrawn, monkeypatch):
    monkeypatch.setattr("sweeps.analysis.selection.MAX_CELLS_SHOWN", 8)
    monkeypatch.setattr("sweeps.analysis.selection.LEAST_REPEATS", 2)
    store = sweep(small(L=8, R=[4, 8], noise=0.1, seed={"count": 10}), tmp_path / "store.zarr", client)
    page = sweeps.report(store, tmp_path / "report").read_text()
    assert "20 of 20 cells are done" in page
    assert "its first repeats: 4 of 10 values of seed shown" in page
    assert not (tmp_path / "report/results.csv").exists()


def test_a_store_with_nothing_done_still_reports(tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.clusters.remote.CONNECT_SECONDS", 0.1)
    invoke("run", "methods", "--out", tmp_path / "store.zarr", "--scheduler", "tcp://127.0.0.1:1")
    for _ in range(2):  # a report may replace a report
        assert (
            "0 of 108 cells are done"
            in sweeps.report(tmp_path / "store.zarr", tmp_path / "report").read_text()
        )


def test_a_new_report_leaves_no_stale_plot(finished, client, tmp_path, undrawn):
    sweeps.report(finished, tmp_path / "report")
    (tmp_path / "report/figures/mine.png").touch()
    sweeps.report(sweep(small(R=4), tmp_path / "one.zarr", client), tmp_path / "report")
    assert {path.stem for path in (tmp_path / "report/figures").iterdir()} & {"mine", "limit", "spectra"} == {
        "mine",
        "spectra",
    }


def test_a_report_does_not_replace_someone_s_page(finished, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    assert invoke("report", finished, "--out", tmp_path).exit_code == 2
    assert (tmp_path / "index.html").read_text() == "mine"


def test_plots_draw_the_stored_values_and_mark_aliasing(half_finished):
    results = sweeps.open_store(half_finished)
    at = {"scene": MARKUP, "noise": 0.1}
    mean = results["operator_error"].sel(at | {"method": "approximate"}).mean("seed").squeeze()
    lines = {line.get_label(): line for line in sweeps.plot_convergence(results, **at).axes[0].lines}
    assert lines["L = 48"].get_ydata() == pytest.approx(mean.sel(L=48).dropna("R").values)
    x, y = np.log(lines["slope −0.5"].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(-0.5) and "aliased" in lines

    axes = sweeps.plot_error_map(results, **at).axes[0]
    assert axes.images[0].get_array().filled(np.nan) == pytest.approx(mean.values, nan_ok=True)
    assert len(axes.lines[0].get_xdata()) == (~results["resolved"].sel(scene=MARKUP)).sum()

    gallery = sweeps.plot_gallery(results, "seed", "method", R=64, **at)
    assert (gallery.axes[1].get_title(), gallery.axes[2].get_ylabel()) == ("seed = 1", "retrieved")
    expected = results["indicator"].sel(at | {"R": 64, "L": 24, "seed": 1, "method": "approximate"}).squeeze()
    assert np.array_equal(gallery.axes[1].images[0].get_array(), expected)

    exact = sweeps.plot_spectra(results, "L", R=4, **at).axes[0].lines[-1].get_ydata()
    assert 1 <= exact[0] / results["operator_norm"].sel(scene=MARKUP, L=48).item() <= 2
    with pytest.raises(sweeps.InputError, match="no R = 5"):
        sweeps.plot_gallery(results, "noise", R=5)


def test_the_strip_ends_in_the_phased_image(half_finished):
    results = sweeps.open_store(half_finished).sel(scene=SCRIPT, R=[4, 64, 256]).squeeze("k")
    figure = sweeps.plot_strip(results)
    assert [axes.get_title() for axes in figure.axes] == ["R = 4", "R = 64", "R = 256", "phased image"]
    shown = [axes.images[0].get_array() for axes in figure.axes]
    assert np.array_equal(shown, [*results["limit_indicator"].values, results["phased_indicator"].values])
    assert figure.axes[-1].child_axes[0].get_ylabel() == "of each image"  # the colour bar


@pytest.mark.parametrize("name", ["convergence", "error_map", "gallery", "spectra", "strip"])
def test_plots_fit_a_paper_s_column(name, finished):
    figure = Figure(figsize=(3.3, 2.6), layout="constrained")
    axes, results = figure.subplots(), sweeps.open_store(finished)
    assert getattr(sweeps, f"plot_{name}")(results, ax=axes) is figure
    figure.savefig(buffer := io.BytesIO(), format="pdf")
    assert b"/Type3" not in buffer.getvalue() and b"/FontFile2" in buffer.getvalue()
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 6.5
    box = figure.get_tightbbox()
    assert box.x0 > -0.02 and box.x1 < 3.32


def test_rtm_is_not_credited_with_the_paper_s_errors(client, tmp_path, undrawn):
    store = sweep(small(method=["approximate", "rtm"], noise=0, seed=0), tmp_path / "store.zarr", client)
    page = sweeps.report(store, tmp_path / "report").read_text()
    table = pd.read_csv(tmp_path / "report/results.csv").set_index("method")
    assert table.loc["rtm", ["operator_error", "far_field_error"]].isna().all(axis=None)
    assert table.loc["approximate", "operator_error"].notna().all() and ">rtm</td><td>–</td>" in page
