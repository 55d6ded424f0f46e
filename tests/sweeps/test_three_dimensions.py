import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
import zarr

import fmcore
import sweeps
from support import relative_error, spheres
from support.figures import faults_of
from support.outside import browser_page
from support.runs import Log, contents, outcome_of, small, sweep
from sweeps.dashboard.progress import Progress
from sweeps.dashboard.state import DashboardState
from sweeps.execution import driver
from sweeps.plotting.overview import write_overview
from sweeps.storage.manifest import Manifest
from sweeps.study.loading import load_study
from sweeps.tasks import activity

BALL = {"shape": "sphere", "scale": "size", "center": [0.2, 0, -0.1], "condition": "sound-soft"}


def solid(body=BALL, image=(), **axes):
    axes = {"k": 2, "L": 150, "directions": 60, "R": [2, 4, 8], "noise": 0.01, "seed": 0} | axes
    return small({"ball": [body]}, {"extent": 1.5, "points": 9, "M": 4, **dict(image)}, **axes) | {
        "experiment": {"dimension": 3},
        "parameters": {"size": 0.8},
        "solver": {"tolerance": 1e-6},
    }


@fmcore.method(outputs={"height": fmcore.Output("z", ("y", "x"))})
def own(measurement, grid):
    height = grid.coordinates[..., 2]
    return fmcore.Reconstruction(height + measurement.outward[0, 2], outputs={"height": height})


METHODS = ["approximate", "own", "fitted"]


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path, log = tmp_path_factory.mktemp("solid") / "ball.zarr", Log()
    outcome = outcome_of(solid(method=METHODS, seed=[0, 1]), path, client, log, methods={"own": own})
    assert (outcome.computed, outcome.skipped, outcome.failed) == (12, 6, 0)
    assert sum("'fitted' does not work in three dimensions" in note for note in log.notes) == 1
    assert any(re.search(r"use L = \d+ receivers and \d+ directions", note) for note in log.notes)
    return path


def test_a_sweep_stores_volumes_that_are_the_formula_s(store):
    results, center = sweeps.open_store(store), np.array(BALL["center"])
    cell, directions = (
        results.sel(algorithm="approximate", R=2, seed=0).squeeze(),
        (spheres.lattice(150), spheres.lattice(60)),
    )
    assert cell["indicator"].dims == cell["truth"].dims == ("z", "y", "x")
    points = fmcore.Grid(1.5, 9, (0, 0, 0)).coordinates
    assert (cell["truth"] == (np.linalg.norm(points - center, axis=-1) < 0.8)).all()
    field = spheres.sphere_field(2, 0.8, center, ("soft",), *directions, 2) + np.exp(
        4j * directions[0] @ directions[1].T
    )
    modulus = sweeps.open_store(store, L=150)["modulus"].sel(R=2, seed=0).squeeze().values
    assert relative_error(modulus, fmcore.add_noise(np.abs(field), 0.01, 0)) < 1e-6
    expected = spheres.approximate(modulus, *directions, 2, 2, points.reshape(-1, 3), 4)
    assert relative_error(cell["indicator"].values.ravel(), expected) < 1e-6
    assert cell["resolved"] and results["resolved"].sum() == 1
    limit = 8 * np.pi * cell["limit_error"].item() / cell["limit_norm"].item()
    assert cell["operator_error"].item() == pytest.approx(limit, rel=0.05)
    assert cell["operator_norm"].item() == pytest.approx(cell["limit_norm"].item(), rel=1e-3)
    assert (results["height"].sel(algorithm="own") == results["z"]).all()


def test_a_slice_is_a_chunk_of_its_own(store):
    assert zarr.open_array(store / "indicator").chunks[-3:] == (1, 9, 9)
    assert sweeps.open_store(store)["indicator"].isel(z=3).data.chunksize[-2:] == (9, 9)
    assert set(sweeps.open_store(store)["indicator"].chunksizes["z"]) == {1}


@pytest.mark.system
def test_a_store_is_repaired_extended_and_reused(store, client, tmp_path):
    copy, plugins = shutil.copytree(store, tmp_path / "copy.zarr"), {"methods": {"own": own}}
    assert sweeps.status(copy, verify=True)["damaged"] == []
    min((copy / "indicator").glob("c.*")).write_bytes(b"damaged")
    assert len(sweeps.status(copy, verify=True)["damaged"]) == 1
    wider = solid(method=METHODS, seed=[0, 1, 2])
    assert sweeps.dry_run(wider, copy, **plugins)["missing"] == 9 + 2
    assert outcome_of(wider, copy, client, **plugins).computed == 6 + 2
    xr.testing.assert_identical(contents(copy)[None].sel(seed=[0, 1]), contents(store)[None])
    assert outcome_of(wider, tmp_path / "new.zarr", client, reuse=[copy], **plugins).computed == 0
    xr.testing.assert_identical(contents(tmp_path / "new.zarr")[None], contents(copy)[None])
    with pytest.raises(sweeps.InputError, match=r"experiment.dimension = 3, and the study 2"):
        sweeps.dry_run(small(), copy)


def test_slices_show_the_image_under_the_true_outline(store):
    results = sweeps.open_store(store)
    image = results["indicator"].sel(algorithm="approximate", R=2, seed=0).squeeze()
    across_z, across_y, _, solid = sweeps.plot_volume(results).axes
    assert np.array_equal(across_y.images[0].get_array(), image.sel(y=0)) and solid.child_axes[0].collections
    x, z = across_y.lines[0].get_data()
    assert (
        np.hypot(x - 0.2, z + 0.1) == pytest.approx(0.8, abs=0.01)
        and across_z.get_title() == "x across, y up"
    )
    figure = sweeps.plot_gallery(results.sel(x=0.375))
    assert np.array_equal(figure.axes[0].images[0].get_array(), image.sel(x=0.375))
    assert "slice x = 0.375, with y across and z up" in " ".join(figure.get_suptitle().split())


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("width", [3.3, None])
def test_no_text_of_a_volume_collides(width, store, monkeypatch):
    assert faults_of(sweeps.plot_volume(sweeps.open_store(store), "method", width=width), monkeypatch) == []


@pytest.mark.system
def test_each_scene_is_cut_through_its_own_body(client, tmp_path):
    ball = {"shape": "sphere", "scale": 0.4, "condition": "sound-soft"}
    study = {
        "experiment": {"dimension": 3},
        "sweep": {"k": 1, "L": 60, "R": 4, "method": ["approximate", "fitted"]},
        "image": {"extent": 1.5, "points": 13, "M": 3},
        "solver": {"tolerance": 1e-3},
        "scene": {"front": [ball | {"center": [0, 1, 0]}], "back": [ball | {"center": [0, -1, 0.5]}]},
    }
    store, places = sweep(study, tmp_path / "store.zarr", client), ["y = 1", "y = −1"]
    gallery = sweeps.plot_gallery(sweeps.open_store(store), "scene")
    assert [axes.texts[0].get_text().split(",")[0] for axes in gallery.axes] == places
    assert all(axes.lines for axes in gallery.axes)
    for number, place in enumerate(places):
        state = DashboardState(store, Manifest.read(store), Progress(1, {1: 1}, newest=2 * number)).state()
        assert f"the slice {place}," in state["picture"]["caption"]
    report = sweeps.report(store, tmp_path / "report")
    with browser_page() as (page, _):
        page.goto(report.as_uri())
        for name, place in zip(study["scene"], places, strict=True):
            page.select_option("#scene", name)
            assert f"the slice {place}," in page.inner_text("#slice") and page.get_attribute("#outline", "d")
        assert "does not work in this experiment" in page.inner_text("#progress")


@pytest.mark.thorough
def test_the_picture_and_the_report_are_drawn(store, tmp_path):
    assert write_overview(store, Manifest.read(store).study).exists()
    page = sweeps.report(store, tmp_path).read_text()
    assert 'id="volume"' in page and "not proved" in page and " nan" not in page.partition("<script")[0]


@pytest.mark.thorough
def test_the_bundled_study_converges_as_one_over_R(client, tmp_path):
    results = sweeps.open_store(sweep("convergence-3d", tmp_path / "s.zarr", client))
    assert sweeps.convergence_order(results, "limit_relative_error")["order"].item() == pytest.approx(
        -1, abs=0.1
    )


def test_the_relative_order_is_one_more_than_the_absolute_one(store):
    cell = sweeps.open_store(store).sel(seed=0, algorithm="approximate").squeeze()
    orders = [
        sweeps.convergence_order(cell, name)["order"].item()
        for name in ("limit_error", "limit_relative_error")
    ]
    assert orders[1] == pytest.approx(orders[0] + 1)


def test_a_volume_is_exported_for_paraview(store, tmp_path):
    with pytest.raises(sweeps.InputError, match="one cell; choose one value of R, seed, method"):
        sweeps.export(store, tmp_path / "ball.vti")
    for _ in range(2):  # it replaces its own file
        content = sweeps.export(store, tmp_path / "ball.vti", R=4, seed=1, method="approximate").read_bytes()
    head, _, numbers = content.partition(b'<AppendedData encoding="raw">\n_')
    assert b'Origin="-1.5 -1.5 -1.5' in head and b'Spacing="0.375 0.375 0.375' in head and b'"truth"' in head
    offset = int(re.search(rb'Name="indicator"[^>]*offset="(\d+)"', head)[1])
    expected = sweeps.open_store(store)["indicator"].sel(R=4, seed=1, algorithm="approximate")
    assert np.array_equal(np.frombuffer(numbers, "f4", 9**3, offset + 8), expected.values.ravel())


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (solid({"shape": "circle", "condition": "sound-soft"}), 'shape = "circle" is for two dimensions'),
        (
            solid({"corners": [[0, 0], [1, 0], [0, 1]], "condition": "sound-soft"}),
            "'corners' is for two dimensions",
        ),
        (solid(BALL | {"center": [0, 0]}), "center with two numbers is for two dimensions"),
        (solid(image={"center": [0, 0]}), "image.center: with two numbers it is for two"),
        (solid(image={"points": 201}), "image.points.*129"),
        (solid(BALL | {"condition": "penetrable", "index": "1 + x"}), "index: unknown name 'x'"),
        (solid() | {"fit": {"bodies": 1}}, "fit.bodies is for two dimensions"),
        (solid() | {"experiment": {"dimension": 3, "aperture_center": 30}}, "aperture_center is for two"),
        (solid() | {"parameters": {"size": 1, "z": 1}}, "z is a coordinate"),
        (solid(k=200), "outside the limits"),
        (solid(R=1.03), "must enclose the scene"),
        (small({"a": [{"shape": "sphere", "condition": "sound-soft"}]}), '"sphere" is for three dimensions'),
        (
            small({"a": [{"shape": "kite", "center": [0, 0, 0], "condition": "sound-soft"}]}),
            "center with three",
        ),
        (small(image={"center": [0, 0, 0]}), "image.center: with three numbers it is for three"),
    ],
)
def test_a_key_of_the_other_dimension_is_named(study, message):
    with pytest.raises(sweeps.InputError, match=message):
        load_study(study)


def test_every_shape_is_read_with_its_formulas_and_defaults():
    bodies = [
        {
            "semi_axes": [1, "size", 0.5],
            "rotation": [0, "90*size", 0],
            "condition": "penetrable",
            "index": 2,
            "density": 3,
        },
        {
            "r": "size + 0.1*sin(theta)**2*cos(2*phi)",
            "center": [3, 0, 0],
            "condition": "impedance",
            "impedance": "1j + cos(theta)",
        },
        {"shape": "kite", "center": [0, 3, 0], "rotation": 90, "condition": "sound-hard"},
    ]
    study = load_study(solid(R=9) | {"scene": {"all": bodies}, "image": {}})[1]
    scene = type(study).checked(study.as_table()).scene_at({"scene": "all", "size": 1.0})
    assert (study.grid.shape, study.fixed["M"]) == ((49,) * 3, 15)
    assert scene.contains(np.array([[0, 0, 0.9], [0.9, 0, 0], [4.05, 0, 0], [3, 1, 0]])).tolist() == [
        1,
        0,
        1,
        0,
    ]


def test_in_two_dimensions_z_and_theta_may_be_parameters(client, tmp_path):
    disc = {"shape": "circle", "scale": "z", "rotation": "theta", "condition": "sound-soft"}
    study = small({"disc": [disc]}, R=4, noise=0, seed=0) | {"parameters": {"z": [0.5, 1], "theta": 10}}
    results = sweeps.open_store(sweep(study, tmp_path / "s.zarr", client))
    assert [len(axes.images) for axes in sweeps.plot_gallery(results, "z").axes] == [1, 1]
    assert "z = 1" in sweeps.plot_gallery(results.sel(z=1)).get_suptitle()
    assert sweeps.export(results, tmp_path / "disc.vti", z=1).exists()


def test_a_retrieval_takes_the_balls_of_a_study(client, tmp_path):
    def error(center):
        study = solid(R=4, method="retrieved") | {"retrieval": {"discs": [{"center": center, "radius": 0.9}]}}
        return contents(sweep(study, tmp_path / f"{center[2]}.zarr", client))[None]["far_field_error"].item()

    assert error([0.2, 0, -0.1]) < 0.05 < 0.3 < error([0.2, 0, 2.5])
    with pytest.raises(fmcore.InputError, match=r"retrieval.discs.*center"):
        load_study(solid() | {"retrieval": {"discs": [{"center": [0, 0], "radius": 1}]}})


@pytest.mark.system
def test_a_long_solve_is_announced_and_shows_its_progress(client, tmp_path, monkeypatch):
    class Watching(Log):
        def advanced(self, progress):
            self.notes.append(str(progress))

    def pair(distance, tolerance):
        balls = [BALL | {"scale": 1, "center": [0, 0, z]} for z in (distance, -distance)]
        return solid(R=6, L=20, directions=10) | {
            "scene": {"pair": balls},
            "solver": {"tolerance": tolerance},
        }

    notes = sweeps.dry_run(pair(1.03, 1e-10), tmp_path / "a.zarr")["notes"]
    assert any(re.search(r"solve of .*pair.* should take about \d\d min", note) for note in notes)
    monkeypatch.setattr(driver, "QUIET_SECONDS", 0)
    outcome_of(pair(1.2, 1e-7), tmp_path / "a.zarr", client, log := Watching())
    assert any(re.match(r"0/1 cells; solving at k = 2: degree \d+ of", note) for note in log.notes)
    assert log.notes[-1] == "1/1 cells" and client.get_events(activity.TOPIC)[-1][1]["text"] == ""


def vti_header(path):
    return ElementTree.fromstring(path.read_bytes().partition(b"<AppendedData")[0] + b"</VTKFile>")[0].attrib


def test_a_slice_keeps_its_place_in_a_vti_file_and_any_unit_will_do(store, tmp_path):
    cell = sweeps.open_store(store).sel(R=4, seed=1, algorithm="approximate")[["indicator"]]
    for part, origin, extent in [
        ({"z": 7}, "-1.5 -1.5 1.125", "0 8 0 8 0 0"),
        ({"x": 1}, "-1.125 -1.5 -1.5", "0 0 0 8 0 8"),
    ]:
        header = vti_header(sweeps.export(cell.isel(part), tmp_path / "a.vti"))
        assert (header["Origin"], header["WholeExtent"]) == (origin, extent)
    tiny = cell.assign_coords({axis: cell[axis].copy(data=cell[axis] * 1e-9) for axis in "xyz"})
    spacing = vti_header(sweeps.export(tiny, tmp_path / "a.vti"))["Spacing"]
    assert np.array(spacing.split(), float) / 0.375e-9 == pytest.approx(1)
    with pytest.raises(sweeps.InputError, match="one even grid"):
        sweeps.export(cell.isel(z=[0, 1, 5]), tmp_path / "a.vti")
