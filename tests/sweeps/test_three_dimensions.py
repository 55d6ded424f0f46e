import re
import shutil
import warnings

import numpy as np
import pytest
import scipy.io
import xarray as xr
import zarr

import fmcore
import sweeps
from support import relative_error, spheres
from support.runs import Log, contents, invoke, outcome_of, small, sweep
from sweeps.dashboard.progress import Progress
from sweeps.dashboard.state import DashboardState
from sweeps.plotting.overview import write_overview
from sweeps.storage.manifest import Manifest
from sweeps.study.loading import load_study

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
    across_z, across_y, *_, solid_axes = sweeps.plot_volume(results).axes
    assert np.array_equal(across_y.images[0].get_array(), image.sel(y=0)) and solid_axes.collections
    x, z = across_y.lines[0].get_data()
    assert np.hypot(x - 0.2, z + 0.1) == pytest.approx(0.8, abs=0.01) and across_z.get_ylabel() == "y"
    figure = sweeps.plot_gallery(results.sel(x=0.375))
    assert np.array_equal(figure.axes[0].images[0].get_array(), image.sel(x=0.375))
    assert "slice x = 0.375, with y across and z up" in " ".join(figure.get_suptitle().split())


def test_the_live_page_shows_a_slice(store):
    state = DashboardState(store, Manifest.read(store), Progress(1, {1: 1}, newest=0)).state()
    assert "the slice y = 0" in state["picture"]["caption"]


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


OUTWARD, HEADING = np.roll(spheres.lattice(80), 1, axis=1), spheres.lattice(50)[::-1]
FIELD = spheres.sphere_field(2, 0.6, np.array([0.4, 0, -0.3]), ("soft",), OUTWARD, HEADING, 3)
MODULI = np.abs(FIELD + np.exp(6j * OUTWARD @ HEADING.T))


def polar(unit):
    return np.degrees(np.arccos(unit[:, 2])), np.degrees(np.arctan2(unit[:, 1], unit[:, 0]))


def as_netcdf(path):
    vectors = {
        "rx": (("receiver", "xyz"), 3000 * OUTWARD, {"units": "mm"}),
        "d": (("incident", "xyz"), HEADING),
    }
    moduli = {"modulus": (("incident", "receiver"), MODULI.T), "k": ((), 2.0, {"units": "1/m"})}
    xr.Dataset(vectors | moduli).to_netcdf(path)


FILES = {
    "vectors.npz": lambda path: np.savez(
        path, u=MODULI, receiver_directions=OUTWARD, incident_directions=HEADING, k=2, R=3
    ),
    "positions.mat": lambda path: scipy.io.savemat(
        path, {"data": MODULI.T, "rx_pos": 3 * OUTWARD.T, "inc_dirs": HEADING.T, "k": 2}
    ),
    "lists.mat": lambda path: scipy.io.savemat(
        path, {"data": MODULI, "rx": dict(zip("xyz", 3 * OUTWARD.T, strict=True)), "src": -HEADING, "k": 2}
    ),
    "angles.npz": lambda path: np.savez(
        path,
        u=MODULI,
        k=2,
        R=3,
        **dict(
            zip(
                ("rx_theta", "rx_phi", "inc_theta", "inc_phi"),
                (*polar(OUTWARD), *polar(HEADING)),
                strict=True,
            )
        ),
    ),
    "labelled.nc": as_netcdf,
}


@pytest.mark.parametrize("name", FILES)
def test_files_give_their_directions(name, tmp_path):
    FILES[name](tmp_path / name)
    with warnings.catch_warnings(action="error", category=fmcore.AccuracyWarning):
        result = sweeps.image(tmp_path / name, extent=1, points=5, M=3)
    expected = spheres.approximate(
        MODULI, OUTWARD, HEADING, 2, 3, fmcore.Grid(1, 5, (0, 0, 0)).coordinates.reshape(-1, 3), 3
    )
    assert relative_error(result["indicator"].values.ravel(), expected) < 1e-6


def test_the_command_writes_a_volume_that_it_reads_again(tmp_path):
    FILES["vectors.npz"](tmp_path / "data.npz")
    said = invoke(
        "image", tmp_path / "data.npz", "--out", tmp_path / "a.zarr", "--points", 12, "--center-z", -0.3
    )
    assert said.exit_code == 0 and "in three dimensions: from 'receiver_directions'" in said.stdout
    first = xr.open_zarr(tmp_path / "a.zarr", consolidated=False)
    again = sweeps.image(tmp_path / "a.zarr", points=12, center=(0, 0, -0.3))
    assert first["z"].mean() == pytest.approx(-0.3) and first["indicator"].values == pytest.approx(
        again["indicator"].values
    )
    assert sweeps.export(tmp_path / "a.zarr", tmp_path / "a.vti").exists()


def test_directions_are_never_guessed(tmp_path):
    for arrays, message in [
        ({"receivers": OUTWARD}, "but not the incident ones"),
        ({"receivers": OUTWARD, "positions": HEADING}, "could belong to the receivers or to the waves"),
        ({"receivers": OUTWARD * np.linspace(3, 4, 80)[:, None], "directions": HEADING}, "one sphere"),
        (
            {"rx_theta": 90 - polar(OUTWARD)[0], "rx_phi": polar(OUTWARD)[1], "directions": HEADING},
            "no polar angle",
        ),
    ]:
        np.savez(tmp_path / "data.npz", u=MODULI, k=2, R=3, **arrays)
        with pytest.raises(sweeps.InputError, match=message):
            sweeps.image(tmp_path / "data.npz")
    result = sweeps.image(MODULI, k=2, radius=3, points=3, dimension=3)
    assert (
        result["receiver_directions"].values == pytest.approx(spheres.lattice(80))
        and "lattice" in result.attrs["reading"]
    )
