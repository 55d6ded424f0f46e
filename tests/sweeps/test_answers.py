"""The report's first screen, and options that belong to some methods only."""

import json
import re

import numpy as np
import pytest

import sweeps
from support.headlines import answers_on, check_answers
from support.runs import small, sweep
from sweeps.dashboard.previews import previews
from sweeps.storage.manifest import Manifest

METHODS, ALPHAS = ["approximate", "factorization", "linear_sampling"], [1e-8, 1e-4, 1e-2, 1e-1, 1.0]


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    study = small(method=METHODS, noise=[0, 0.05, 0.1], seed={"count": 4}) | {"options": {"alpha": ALPHAS}}
    return sweep(study, tmp_path_factory.mktemp("options") / "store.zarr", client)


@pytest.mark.system
def test_a_method_is_shown_once_along_an_option_that_it_lacks(store, tmp_path):
    results = sweeps.open_store(store)
    strip = sweeps.plot_strip(results, "alpha")
    assert (
        "linear_sampling" in strip.get_suptitle()
        and "alpha" not in sweeps.plot_strip(results, "noise").get_suptitle()
    )
    assert len({axes.images[0].get_array().tobytes() for axes in strip.axes}) == len(strip.axes)

    page = sweeps.report(store, tmp_path).read_text(encoding="utf-8")
    data = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])
    images = [cell["image"] for cell in data["cells"].values()]
    assert len(set(images)) == len(images) == (2 + 1 + 5) * (1 + 2 * 4) and 'id="sampling"' not in page
    rows = (tmp_path / "tables/the-best-radius.tex").read_text(encoding="utf-8").partition("midrule")[2]
    assert rows.count("approximate") == 3 and "factorization" not in rows
    assert check_answers(results, page) >= 3

    manifest = Manifest.read(store)
    curves = previews(store, manifest.place(manifest.layout.dims, 0))["plot"]["curves"]
    assert len({tuple(curve["values"]) for curve in curves}) == len(curves) == 3 and "alpha" not in str(
        curves
    )


@pytest.mark.system
def test_the_report_names_the_best_method_and_its_option_at_each_noise(store, tmp_path):
    results = sweeps.open_store(store).sel(R=4, alpha=ALPHAS[:2])
    (rows,) = answers_on(sweeps.report(results, tmp_path).read_text(encoding="utf-8"))
    for (_, answer, conditions), noise in zip(rows[1:], (0.05, 0.1), strict=True):
        scores = results["best_iou"].sel(noise=noise).squeeze()
        chosen = scores.isel(seed=[0, 1]).mean("seed").idxmax("alpha")
        best = scores.isel(seed=[2, 3]).mean("seed").sel(alpha=chosen).idxmax("method").item()
        option = f", alpha = {chosen.values[-1]:g}" if best == "linear_sampling" else ""
        assert answer.startswith(f"{best}{option}: ") and f"{noise:.0%} noise" in conditions


@pytest.mark.system
def test_the_two_orders_are_related_and_have_their_conditions(client, tmp_path):
    store = sweep(small(R=[4, 64, 256, 1024], seed=[0, 1]), tmp_path / "store.zarr", client)
    page = sweeps.report(store, tmp_path / "report").read_text(encoding="utf-8")
    ((absolute, relative, *_),) = answers_on(page)
    assert "unlimited angles" in absolute[2] and "the absolute one times √R" in relative[2]
    assert check_answers(sweeps.open_store(store), page) == 6
    with pytest.raises(AssertionError):
        check_answers(sweeps.open_store(store), page.replace("10% noise, approximate", "approximate"))


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::sweeps.AccuracyWarning")
@pytest.mark.parametrize("name", sweeps.studies())
def test_every_headline_of_a_bundled_study_follows_from_its_conditions(name, client, tmp_path):
    store = sweep(name, tmp_path / "store.zarr", client)
    page = sweeps.report(store, tmp_path / "report").read_text(encoding="utf-8")
    assert check_answers(sweeps.open_store(store), page) > 0
    if name == "price-of-phase":
        (rows,) = answers_on(page)
        assert len(rows) == 6 and np.all([row[1].startswith("linear_sampling, alpha = ") for row in rows[:5]])
