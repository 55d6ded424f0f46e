"""Figures for a paper."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sweeps
from support.figures import faults_of
from support.runs import DISC, KITE, small, sweep

METHODS = ["approximate", "direct_sampling", "linear_sampling"]
PLOTS = {
    "gallery": {"columns": "noise", "rows": "method", "R": 1024},
    "convergence": {"metric": "best_iou", "by": "method"},
    "error_map": {"y": "noise"},
    "strip": {},
    "spectra": {},
}


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    study = small(
        {"a kite with a long name": [KITE]},
        R=[4, 16, 64, 1024],
        noise=[0, 0.05, 0.1],
        seed=[0, 1],
        method=METHODS,
    )
    return sweeps.open_store(sweep(study, tmp_path_factory.mktemp("print") / "store.zarr", client)).compute()


@pytest.mark.first_cases(5)
@pytest.mark.parametrize("width", [3.3, None])
@pytest.mark.parametrize("name", PLOTS)
def test_no_text_collides_and_no_legend_covers_data(name, width, results, monkeypatch):
    figure = getattr(sweeps, f"plot_{name}")(results, width=width, **PLOTS[name])
    assert faults_of(figure, monkeypatch) == [] and figure.get_figwidth() == (width or figure.get_figwidth())


@pytest.mark.parametrize("layout", ["constrained", None])
@pytest.mark.parametrize("name", ["gallery", "convergence"])
def test_nor_in_the_user_s_axes(name, layout, results, monkeypatch):
    figure = Figure(figsize=(3.3, 3.3), layout=layout, subplotpars=None)
    getattr(sweeps, f"plot_{name}")(results, ax=figure.subplots(), **PLOTS[name])
    assert [each for each in faults_of(figure, monkeypatch) if layout or "cut off" not in each] == []


@pytest.mark.parametrize("extent", [0.01, 0.5, 1, 2, 2.5, 3, 5, 5.1, 8, 10])
def test_an_image_s_axis_has_enough_ticks_to_show_its_scale(extent, results):
    scale = extent / float(results["x"].max())
    scaled = results.assign_coords(x=scale * results["x"], y=scale * results["y"])
    corner = sweeps.plot_gallery(scaled, **PLOTS["gallery"]).axes[-3]
    assert len(corner.get_xticks()) >= 3 and len(corner.get_yticks()) >= 3


def test_the_check_finds_collisions(monkeypatch):
    axes = Figure().subplots()
    axes.plot([0, 1], label="line")
    axes.legend()
    axes.set_xticks([0, 0.01], ["first", "second"])
    assert faults_of(axes.figure, monkeypatch) == ["'first' meets 'second'", "a legend covers its plot"]


def test_a_gallery_has_shared_headings_and_the_chosen_colours(results):
    def limits(**options):
        figure = sweeps.plot_gallery(results, **PLOTS["gallery"], **options)
        return figure, np.array([axes.images[0].get_clim() for axes in figure.axes])

    figure, separate = limits(width="84 mm", cmap="magma")
    assert [axes.get_title() for axes in figure.axes] == ["no noise", "5% noise", "10% noise"] + [""] * 6
    assert [axes.get_ylabel().replace("\n", "") for axes in figure.axes[::3]] == METHODS
    assert figure.get_figwidth() == pytest.approx(84 / 25.4) and figure.axes[4].images[0].cmap.name == "magma"
    images = results["indicator"].sel(R=1024, seed=0).squeeze().transpose("method", "noise", ...).values
    assert separate[:, 1] == pytest.approx(images.max((2, 3)).ravel())
    assert (limits(color_scale="shared")[1] == [images.min(), images.max()]).all()
    assert (limits(limits=(0, 2))[1] == [0, 2]).all()


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"width": 84}, "84 mm"),
        ({"width": "wide"}, "inches"),
        ({"cmap": "virdis"}, "did you mean 'viridis'"),
        ({"limits": (1, 0)}, "a lower and a higher"),
        ({"color_scale": "same"}, '"shared" or "separate"'),
        ({"width": 3, "ax": Figure().subplots()}, "either it or ax"),
    ],
)
def test_a_bad_appearance_is_refused(options, advice, results):
    with pytest.raises(sweeps.InputError, match=advice):
        sweeps.plot_gallery(results, **options)


def test_a_parameter_named_width_still_selects(client, tmp_path):
    study = small({"disc": [DISC | {"scale": "width"}]}, seed=0) | {"parameters": {"width": [0.5, 1]}}
    results = sweeps.open_store(sweep(study, tmp_path / "store.zarr", client))
    assert "width = 1" in sweeps.plot_gallery(results, width=1).get_suptitle()
    assert sweeps.plot_convergence(results, width="3.3 in").get_figwidth() == 3.3
