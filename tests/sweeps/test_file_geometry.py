"""Geometry in a file is used, or the file is refused."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

from fmcore import AccuracyWarning, InputError
from support.files import K, R, assert_read, degrees, moduli, understood
from support.outside import data_file
from support.runs import invoke

# Rows in the order of a scan, and columns from −180°.
ROWS, COLUMNS = np.arange(24) * 7 % 24, np.roll(np.arange(24), 12)
RX, TX = degrees()[ROWS], degrees() - 180
AT, TOWARDS = R * np.exp(1j * np.radians(RX)), np.exp(1j * np.radians(TX))
GRID_RX, GRID_TX = np.meshgrid(RX, TX, indexing="ij")


def pairs(points):
    return np.column_stack([points.real, points.imag])


@pytest.fixture
def u():
    return moduli()[np.ix_(ROWS, COLUMNS)]


def mat(folder, **variables):
    scipy.io.savemat(folder / "data.mat", variables)
    return folder / "data.mat"


GEOMETRIES = {
    "vectors": {"receiver": RX, "incident": TX},
    "short names": {"thr": np.radians(RX), "thi": np.radians(TX)},
    "one side named": {"phi": RX, "thetaInc": TX},
    "two units": {"rx_deg": RX, "rx_rad": np.radians(RX), "tx": TX},
    "grids": {"rxAngles": GRID_RX, "txAngles": GRID_TX},
    "grids that name no side": {"THETA": GRID_RX, "PHI": GRID_TX},
    "x and y": {"xr": AT.real, "yr": AT.imag, "dx": TOWARDS.real, "dy": TOWARDS.imag},
    "rx and ry": {"rx": AT.real, "ry": AT.imag, "tx": -TOWARDS.real, "ty": -TOWARDS.imag},
    "pairs": {"receivers": pairs(AT), "directions": pairs(TOWARDS).T},
    "complex points": {"receiver_positions": AT, "incident_directions": TOWARDS},
    "structs": {"rx": {"angle": RX}, "tx": {"angle": TX}},
    "words beside them": {"rx_angles_measured": RX, "tx": {"values": TX}, "rx_channel": np.arange(33, 57)},
    "beside other things": {"rx": RX, "tx": TX, "u_inc": np.ones(24), "time": np.arange(24) / 3, "theta0": 5},
}


@pytest.mark.parametrize("form", GEOMETRIES)
def test_angles_in_any_form_are_used(form, u, tmp_path):
    assert_read(mat(tmp_path, U=u, **GEOMETRIES[form]))


def test_grids_and_lengths_say_which_side_is_which(u, tmp_path):
    for transpose in (False, True):
        assert_read(mat(tmp_path, U=u.T, rx=GRID_RX.T, tx=GRID_TX.T), transpose=transpose)
    assert_read(mat(tmp_path, U=u[:, ::2].T, rx=RX, tx=TX[::2]), moduli()[:, ::2])
    with pytest.raises(InputError, match="leave out --transpose"):
        understood(mat(tmp_path, U=u, rx=GRID_RX, tx=GRID_TX), transpose=True)


def test_receivers_may_turn_with_the_source(tmp_path):
    turned = np.add.outer(np.arange(24), np.arange(24))
    assert_read(mat(tmp_path, U=moduli()[turned % 24, np.arange(24)], rx=15 * turned, tx=degrees()))


def test_three_vectors_are_a_long_table(u, tmp_path):
    assert_read(mat(tmp_path, a=u.ravel(), rx=GRID_RX.ravel(), tx=GRID_TX.ravel()))


def test_positions_give_the_radii(u, tmp_path):
    path = mat(tmp_path, U=u, receiver_xy=pairs(AT), source_xy=pairs(-4000 * TOWARDS))
    attributes = assert_read(path, radius=None).attrs
    assert (attributes["R"], attributes["source_radius"]) == pytest.approx((R, 4000))
    with pytest.raises(AccuracyWarning, match="R is taken as 5, although 'receiver_xy' gives 6"):
        understood(path, radius=5)


def test_each_struct_has_its_own_angles(u, tmp_path):
    path = mat(tmp_path, a={"I": u, "rx": RX, "tx": TX}, b={"I": moduli()}, k=K)
    for variable in ("a.I", "a", "b.I"):
        assert_read(path, variable=variable, k=None)
    with pytest.raises(InputError, match=r"any of a\.I, b\.I; name one with --variable"):
        understood(path)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"a": RX, "b": TX}, "'a' may hold angles"),
        ({"A": GRID_RX, "B": GRID_TX}, "'A' may hold angles"),
        ({"tr": 20 + degrees() / 3}, "'tr' may hold angles"),
        ({"angles": np.column_stack([RX, TX])}, "'angles' do not lie on or near one circle"),
        ({"xr": AT.real, "zr": AT.imag}, "no x or y to go with it"),
        ({"receiver_angle_range": [20, 135]}, "may give angles"),
        ({"p": pairs(AT)}, "'p' may hold positions"),
        ({"theta": RX, "phi": TX}, "'theta' and 'phi' could each be"),
        ({"rx": RX[:-1], "tx": TX}, "'rx' may give angles, but does not fit"),
        ({"theta_start": -180}, "'theta_start' may give angles"),
        ({"rx_relative": RX, "tx": TX}, "seems to be relative"),
        ({"receiver_positions": pairs(AT + 1), "tx": TX}, "do not lie on or near one circle"),
        ({"rx": np.where(RX == 105, np.nan, RX), "tx": TX}, "receiver label number 2 in 'rx'"),
        ({"rx": np.delete(np.arange(1, 26), 5), "tx": TX}, "may be degrees or a count"),
    ],
)
def test_geometry_that_cannot_be_used_is_refused(variables, cause, u, tmp_path):
    with pytest.raises(InputError, match=cause):
        understood(mat(tmp_path, U=u, **variables))


def test_the_user_may_have_doubtful_vectors_ignored(tmp_path):
    assert_read(mat(tmp_path, U=moduli(), a=TX), angles="index")


def test_angles_on_one_side_only_give_a_warning_unless_they_start_at_0(u, tmp_path):
    with pytest.raises(AccuracyWarning, match="start at -180, but the other side has none"):
        understood(mat(tmp_path, U=u, tx=TX))


@pytest.mark.parametrize("version", [2, 3])
def test_an_array_in_a_zarr_group_has_the_coordinates_beside_it(version, u, tmp_path):
    data = xr.Dataset({"u": (("a", "b"), u), "v": (("a", "b"), 2 * u), "rx": ("a", RX), "tx": ("b", TX)})
    data.to_zarr(tmp_path / "data.zarr", consolidated=False, zarr_format=version)
    assert_read(tmp_path / "data.zarr/u")


@pytest.mark.parametrize("corner", ["", "0", "receiver"])
@pytest.mark.parametrize("label", ["", "oops"])
@pytest.mark.parametrize("place", [(0, 1), (0, 5), (0, 24), (1, 0), (5, 0), (24, 0)])
def test_a_damaged_label_never_discards_the_others(corner, label, place, u, tmp_path):
    cells = np.block([[np.zeros((1, 1)), np.radians(TX)], [np.radians(RX)[:, None], u]]).astype(str)
    cells[0, 0], cells[place] = corner, label
    np.savetxt(tmp_path / "data.csv", cells, "%s", ",")
    with pytest.raises(InputError, match=f"label number {max(place)} in the first|'oops'"):
        understood(tmp_path / "data.csv")


def test_the_command_says_how_it_understood_the_file(u, tmp_path):
    u[3, 8] = np.nan
    pd.DataFrame(u[:, 6:19], RX, TX[6:19]).to_csv(tmp_path / "data.csv")
    options = "--k", K, "--radius", R, "--method", "rtm", "--points", 5, "--out", tmp_path / "image.zarr"
    assert invoke("image", tmp_path / "data.csv", *options).stdout.splitlines()[:4] == [
        "Read:    the table: 24 receivers × 13 directions, 1 value missing",
        "Read:    receivers at 0° to 345°, in steps of 15°: from the first column, in degrees",
        "Read:    directions of travel at 270° to 90°, in steps of 15°: from the first row, in degrees",
        "Read:    k = 2, R = 6",
    ]
    (tmp_path / "image.zarr/.DS_Store").touch()
    assert "assumed, since none are given" in invoke("image", mat(tmp_path, U=moduli()), *options).stdout


@pytest.mark.parametrize(
    "name",
    [
        "angle_grids.mat", "scan_order.npz", "octave_theta.mat", "octave_scalars.mat", "with_string.mat",
        "sparse.mat", "unnamed_corner.csv", "long_last_digit.csv", "long_extra_column.csv",
    ],
)  # fmt: skip
def test_files_that_were_once_misread(name):
    assert_read(data_file(f"cases/{name}"), np.load(data_file("cases/right.npy")))
