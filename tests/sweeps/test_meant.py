"""What users hand over means what they meant: labelled arrays, axes, headings and places."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import fmcore
import sweeps
from support.runs import DISC, outcome_of, small, sweep

GRID = fmcore.Grid(3, 7)
SCENE = fmcore.Scene([fmcore.SoundSoft(fmcore.shape("circle").placed((1.2, 0.6), 0.4))])
DATA = fmcore.simulate(fmcore.solve(SCENE, 2), 6, 16)
DEGREES = np.arange(16) * 22.5
PICTURE = xr.DataArray(GRID.z.real + 10 * GRID.z.imag, {"y": GRID.y, "x": GRID.x})


@pytest.mark.parametrize(
    "image",
    [
        PICTURE.T,
        PICTURE.isel(y=slice(None, None, -1)),
        PICTURE.T.isel(x=[3, 1, 2, 0, 6, 5, 4]).rename(x="X", y="y_mm"),
        PICTURE.T.drop_vars(["x", "y"]),
        PICTURE.T.assign_coords(x=np.arange(7), y=np.float32(GRID.y)),
        PICTURE.T.swap_dims(x="i", y="j"),
        PICTURE.T.to_pandas(),
        PICTURE.T.variable,
        xr.DataArray(PICTURE.values),
    ],
)
def test_a_labelled_image_is_aligned_by_its_labels(image):
    assert np.array_equal(fmcore.reconstruct(DATA, GRID, lambda data, grid: image).indicator, PICTURE)
    assert fmcore.score(image, SCENE, GRID, 2) == pytest.approx(
        fmcore.score(PICTURE.values, SCENE, GRID, 2), nan_ok=True
    )


def test_an_image_on_other_points_is_refused():
    with pytest.raises(fmcore.InputError, match="x labels -6 to 6"):
        fmcore.reconstruct(DATA, GRID, lambda data, grid: PICTURE.assign_coords(x=2 * GRID.x))


def test_data_far_fields_and_outputs_are_aligned_too():
    matrix = xr.DataArray(DATA.modulus, {"receiver": DEGREES, "incident": np.radians(DEGREES) - 2 * np.pi})
    turned = matrix.T.roll(receiver=3, roll_coords=True)

    @fmcore.method(
        outputs={"map": fmcore.Output("", ["y", "x"]), "few": fmcore.Output("", "n", {"n": [2, 4, 6, 8]})}
    )
    def mine(data, grid):
        outputs = {"map": PICTURE.T, "few": xr.DataArray([60, 20], {"n": [6, 2]})}
        return fmcore.Reconstruction(grid.z.real, far_field=turned, outputs=outputs)

    result = fmcore.reconstruct(DATA, GRID, mine)
    assert np.array_equal(result.far_field, matrix) and np.array_equal(result.outputs["map"], PICTURE)
    np.testing.assert_array_equal(result.outputs["few"], [20, np.nan, 60])
    assert np.array_equal(fmcore.Measurement(turned, 2, 6).modulus, DATA.modulus)
    assert np.isnan(fmcore.Measurement(np.ma.masked_greater(DATA.modulus, 1.3), 2, 6).modulus).any()
    with pytest.warns(fmcore.AccuracyWarning, match="receiver labels 5 to"):
        fmcore.Measurement(matrix.assign_coords(receiver=DEGREES + 5), 2, 6)


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("keeps_images", [True, False])
def test_an_image_beyond_single_precision_keeps_its_scores_or_fails_with_the_reason(
    keeps_images, client, tmp_path
):
    methods = {
        "plain": lambda data, grid: np.exp(-abs(grid.z)),
        "named": lambda data, grid: xr.DataArray(grid.z.real.T, {"x": grid.x, "y": grid.y}),
        "steep": lambda data, grid: np.exp(-200 * abs(grid.z)),
        "faint": lambda data, grid: 1e-60 * np.exp(-abs(grid.z)),
        "bright": lambda data, grid: 1e200 * np.exp(-abs(grid.z)),
        "flat": lambda data, grid: 1 + 1e-9 * np.exp(-abs(grid.z)),
    }
    disc = {"shape": "circle", "scale": 1.1, "condition": "sound-soft"}
    study = small({"disc": [disc]}, R=4, noise=0, seed=0, method=list(methods)) | {
        "store": {"images": keeps_images}
    }
    outcome_of(study, store := tmp_path / "s.zarr", client, methods=methods)
    results, failures = sweeps.open_store(store).squeeze(), sweeps.status(store)["failures"]
    failed = {failure["method"] for failure in failures if "single precision cannot hold" in failure["error"]}
    assert failed == ({"faint", "bright", "flat"} if keeps_images else set())
    assert (results["auc"].drop_sel(method=["named", *failed]) == 1).all()
    if keeps_images:
        assert results["indicator"].sel(algorithm="named", x=2.5, y=-2.5) == 2.5


@pytest.mark.parametrize(
    "kind",
    [
        xr.DataArray,
        pd.Series,
        pd.Index,
        np.float32,
        np.float16,
        set,
        iter,
        lambda values: pd.Series(values, [7, 3], dtype="Float32"),
        lambda values: list(xr.DataArray(np.float32(values))),
    ],
)
def test_an_axis_may_be_any_one_dimensional_array(kind, levels):
    assert sweeps.dry_run(of_levels(kind([0.1, 0.2]), np.float32(0.7)), levels)["missing"] == 0
    assert sweeps.plot_gallery(sweeps.open_store(levels), "noise", noise=np.float32([0.1, 0.2])).axes


def of_levels(noise, scale=0.7):
    return small(
        {"disc": [DISC | {"scale": scale}]}, R=4, seed=pd.RangeIndex(1), noise=noise, method=pd.Index(["rtm"])
    )


@pytest.fixture(scope="module")
def levels(client, tmp_path_factory):
    return sweep(of_levels([0.1, 0.2]), tmp_path_factory.mktemp("levels") / "s.zarr", client)


@pytest.mark.parametrize(
    "url", ["s3://bucket/x.zarr", "gs://b/x", "https://127.0.0.1/x.zarr", "zip::file:///x"]
)
def test_a_url_is_refused_and_leaves_nothing(url, levels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for attempt in (
        lambda: sweeps.run(small(), url),
        lambda: sweeps.run(small(), type(tmp_path)(url)),
        lambda: sweeps.dry_run(small(), "s.zarr", reuse=url),
        lambda: sweeps.image(DATA, url),
        lambda: sweeps.report(levels, url),
        lambda: sweeps.open_store(url),
        lambda: sweeps.status(url),
    ):
        with pytest.raises(sweeps.InputError, match="is a URL, and fmsweep needs a file system"):
            attempt()
    assert not list(tmp_path.iterdir())


def read(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return sweeps.image(data, **{"k": 2, "radius": 6, "method": "rtm", "points": 5} | options)


def long_table(path, heading, values, **constants):
    angles = {"receiver": np.repeat(DEGREES, 16), "incident": np.tile(DEGREES, 16)}
    pd.DataFrame(angles | {heading: values.ravel()} | constants).to_csv(path, index=False)
    return path


def matrix_file(path, rows, title=""):
    path.write_text(title + "".join(f"{row}\n" for row in rows))
    return path


def as_rows(values, delimiter=","):
    return [delimiter.join("" if np.isnan(value) else f"{value:.8f}" for value in row) for row in values]


SQUARES = (
    "|u|^2;|u|²;|u|**2;|U|2;abs(u).^2;abs2;u_sq;uSquared;modulus squared;Intensity;INTENSITÄT;intensité;power"
)
SQUARES += ";Pwr (a.u.);P [mW];signal (W/m^2);irradiance;Leistung;$|u|^{2}$;Square of the modulus;p (Pa²)"
DECIBELS = (
    "level (dB);dB;LEVEL_DB;leveldB;S21[dBm];dBµV;SPL;Decibels;20log10|u|;log(abs(u));power dBFS;modulus (dB)"
)
MODULI = (
    "modulus;|u|;feedback;fieldB;sqrt(intensity);amplitude (V/m);rms;root mean square;value;run 2;w;lab log"
)


@pytest.mark.parametrize("heading", SQUARES.split(";"))
def test_squares_are_converted_once(heading, tmp_path):
    path = long_table(tmp_path / "t.csv", heading, DATA.modulus**2)
    labelled = xr.DataArray(DATA.modulus**2, dims=["receiver", "incident"], attrs={"long_name": heading})
    for found in (read(path), read(path, intensity=True), read(labelled)):
        assert (
            np.allclose(found["modulus"], DATA.modulus) and "as squares of moduli" in found.attrs["reading"]
        )
    with pytest.raises(sweeps.InputError, match="give --intensity"):
        read(matrix_file(tmp_path / "m.csv", as_rows(DATA.modulus**2), f"# {heading}\n"))


@pytest.mark.parametrize("heading", DECIBELS.split(";"))
def test_decibels_are_refused_by_name_wherever_it_stands(heading, tmp_path):
    level = 94 + 20 * np.log10(DATA.modulus)
    with pytest.raises(sweeps.InputError, match="are decibels"):
        read(long_table(tmp_path / "u.csv", "value", level, unit="dB"))
    savemat(tmp_path / "w.mat", {"data": level, "units": heading})
    for data in (
        long_table(tmp_path / "t.csv", heading, level),
        matrix_file(tmp_path / "m.csv", as_rows(level), f"{heading}\n"),
        pd.DataFrame(level, pd.Index(DEGREES, name=heading), DEGREES),
        xr.DataArray(level, dims=["receiver", "incident"], attrs={"units": heading}),
        tmp_path / "w.mat",
    ):
        with pytest.raises(sweeps.InputError, match="are decibels"):
            read(data, amplitude=94)


@pytest.mark.parametrize("heading", MODULI.split(";"))
def test_other_headings_and_settings_leave_moduli_alone(heading, tmp_path):
    title = f"# {heading}\n# source power: 10 dBm, SNR 30 dB\n"
    for path in (
        long_table(tmp_path / "t.csv", heading, DATA.modulus),
        matrix_file(tmp_path / "m.csv", as_rows(DATA.modulus), title),
    ):
        assert np.allclose(read(path)["modulus"], DATA.modulus)


@pytest.mark.parametrize("heading", ["I", "I/I0", "u2", "abs_u2"])
def test_a_heading_that_may_mean_squares_needs_the_users_word(heading, tmp_path):
    path = long_table(tmp_path / "t.csv", heading, DATA.modulus**2)
    assert np.allclose(read(path, intensity=True)["modulus"], DATA.modulus)
    with pytest.raises(sweeps.InputError, match="give --intensity"):
        read(path)


@pytest.mark.parametrize(
    ("dead", "delimiter"),
    [
        *product([np.s_[5], np.s_[5:7], np.s_[0], np.s_[:, 3], np.s_[:, 0]], [",", ";", "\t", "sheet"]),
        *product([np.s_[15], np.s_[:, 15]], ",;"),  # a workbook does not record its last, empty lines
    ],
)
def test_an_empty_line_of_a_matrix_has_no_values_and_keeps_its_angle(dead, delimiter, tmp_path):
    values, path = DATA.modulus.copy(), tmp_path / "m.xlsx"
    values[dead] = np.nan
    if delimiter != "sheet":
        path = matrix_file(tmp_path / "m.csv", as_rows(values, delimiter))
    else:
        pd.DataFrame(values).to_excel(path, header=False, index=False)
    np.testing.assert_allclose(read(path)["modulus"], values, atol=1e-7)


def test_blank_lines_are_missing_receivers_unless_they_are_layout(tmp_path):
    rows = as_rows(DATA.modulus, " ")
    for layout in ([*rows[:8], "", *rows[8:], ""], [f"{row}\n" for row in rows]):
        assert np.allclose(read(matrix_file(tmp_path / "m.txt", layout))["modulus"], DATA.modulus)
    found = read(matrix_file(tmp_path / "m.txt", [*rows[:8], "", *rows[9:]]))
    assert "16 receivers × 16 directions, 16 values missing" in found.attrs["reading"]


@pytest.mark.parametrize(
    "names", [("K", "R"), ("k", "r"), ("WaveNumber", "Receiver_Radius"), ("K0 (1/m)", "R (m)")]
)
def test_constants_are_found_in_either_case(names, tmp_path):
    path = long_table(tmp_path / "t.csv", "MODULUS", DATA.modulus, **dict(zip(names, (2, 6), strict=True)))
    found = read(path, k=None, radius=None)
    assert (found.attrs["k"], found.attrs["R"]) == (2, 6)
    savemat(tmp_path / "w.mat", {"modulus": DATA.modulus, "k": 2, "K": 16, "R": 6, "r": 0.4})
    assert read(tmp_path / "w.mat", k=None, radius=None).attrs["k"] == 2
