"""Ordinary files open, and each format's own conventions hold."""

import gzip

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
import zarr

import fmcore
from fmcore import InputError
from support.files import K, R, assert_read, degrees, matlab_object, moduli, octave_text, understood
from sweeps.libraries import matio

ANGLES = degrees() - 180


@pytest.fixture
def u():
    return np.roll(moduli(), 12, (0, 1))


@pytest.fixture
def frame(u):
    return pd.DataFrame(u, pd.Index(ANGLES, name="receiver"), pd.Index(ANGLES, name="incident"))


def long(frame):
    return frame.stack().rename("modulus").reset_index()


def with_gap():
    values = moduli().copy()
    values[3, 4] = np.nan
    return values


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_whole_matlab_workspace_opens(version, u, frame, tmp_path):
    if not matio():
        pytest.skip("mat-io has no wheel for this platform")
    others = {
        "note": np.array(["run 7"], np.dtypes.StringDType()),
        "when": np.array(["2020-01-01"], "datetime64[ms]"),
        "log": pd.DataFrame({"step": [1.0, 2.0], "kelvin": [290.0, 291.0]}),
        "mask": u > 1,
        "k": K,
    }
    for data in (
        {"I": u, "theta": ANGLES},
        {"scan": {"I": u, "theta": ANGLES, "when": others["when"]}},
        {"I": scipy.sparse.csc_matrix(u), "theta": ANGLES},
        {"results": long(frame)},
    ):
        matio().save_to_mat(tmp_path / "data.mat", data | others, version=version)
        assert_read(tmp_path / "data.mat", k=None)


@pytest.mark.parametrize("kind", ["string", "table", "datetime", "Figure"])
def test_an_object_that_cannot_be_opened_is_passed_over(kind, tmp_path):
    scipy.io.savemat(path := tmp_path / "data.mat", {"U": moduli()})
    path.write_bytes(path.read_bytes() + matlab_object("note", kind))
    assert_read(path)
    path.write_bytes(path.read_bytes() + matlab_object("angles", kind))
    with pytest.raises(InputError, match="'angles' may give angles"):
        understood(path)


@pytest.mark.parametrize("version", ["4", "5"])
def test_matlab_s_files_open_without_mat_io(version, u, tmp_path, monkeypatch):
    monkeypatch.setattr("sweeps.measured.formats.matlab.matio", lambda: None)
    places = {"rx_pos": R * np.exp(1j * np.radians(ANGLES)), "tx": ANGLES}
    scipy.io.savemat(path := tmp_path / "data.mat", {"U": u, "k": K, **places}, format=version)
    assert_read(path, k=None, radius=None)
    if version == "5":
        scipy.io.savemat(path, {"scan": {"U": u, **places}})
        path.write_bytes(path.read_bytes() + matlab_object("note", "string"))
        assert_read(path)


def test_what_a_sparse_matrix_leaves_out_is_missing(tmp_path):
    scipy.io.savemat(tmp_path / "data.mat", {"U": scipy.sparse.csc_matrix(np.nan_to_num(with_gap()))})
    assert_read(tmp_path / "data.mat", with_gap())


def test_octave_s_text_opens(u, tmp_path):
    text = octave_text({"title": "run 7", "scan": {"I": u, "theta": range(-180, 180, 15)}, "k": K, "R": R})
    for content in (text.encode(), gzip.compress(text.encode())):
        (tmp_path / "data.txt").write_bytes(content)
        assert_read(tmp_path / "data.txt", k=None, radius=None)
    (tmp_path / "data.txt").write_text(text[: len(text) // 2])
    with pytest.raises(InputError, match="truncated"):
        understood(tmp_path / "data.txt")


@pytest.mark.parametrize("block", [0, 512])
def test_hdf5_is_transposed_only_if_it_says_that_matlab_wrote_it(block, u, tmp_path):
    for is_matlab in (False, True):
        with h5py.File(tmp_path / "data.mat", "w", userblock_size=block) as file:
            file["scan/I"], file["scan/theta"] = u.T if is_matlab else u, ANGLES
            file["scan/I"].attrs.update({"MATLAB_class": np.bytes_("double")} if is_matlab else {})
        assert_read(tmp_path / "data.mat")


def test_hdf5_s_links_axes_and_unwritten_chunks(u, tmp_path):
    with h5py.File(path := tmp_path / "data.h5", "w") as file:
        file.create_dataset("scan/I", u.shape, float, chunks=(6, 24))[:18] = u.T[:18]
        file["motors/m1"] = ANGLES
        file["scan/rx"], file["scan/tx"] = h5py.SoftLink("/motors/m1"), file["motors/m1"]
        file["scan"].attrs["axes"] = ["tx", "rx"]
    assert_read(path, np.where(np.arange(24) // 6 == 1, np.nan, moduli()))


CONVENTIONS = {
    "the default fill value": ("f8", {}, np.ma.masked),
    "the default fill value of packed data": ("i2", {"scale_factor": 1e-4, "add_offset": 1.0}, np.ma.masked),
    "a missing value": ("f4", {"missing_value": np.float32(1e20)}, 1e20),
    "several missing values": ("f8", {"missing_value": [-1.0, 99.0]}, 99),
    "a valid range": ("f8", {"valid_range": [0.0, 5.0]}, 7),
    "a least valid value": ("f4", {"valid_min": np.float32(0)}, -1),
    "a packed valid range": ("i2", {"scale_factor": 1e-4, "valid_range": np.int16([0, 25000])}, 3),
    "unsigned": (
        "i2",
        {"scale_factor": 3e-5, "_Unsigned": "true", "missing_value": np.int16(-2)},
        np.ma.masked,
    ),
}


@pytest.mark.parametrize("flavour", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_netcdf_reads_as_its_reference_library_does(convention, flavour, tmp_path):
    dtype, attributes, bad = CONVENTIONS[convention]
    with netCDF4.Dataset(path := tmp_path / "data.nc", "w", format=flavour) as file:
        variable = file.createVariable("u", dtype, [file.createDimension(dim, 24) for dim in "ab"])
        variable.setncatts(attributes)
        variable[:] = moduli()
        variable[3, 4] = bad
    with netCDF4.Dataset(path) as file:
        expected = file["u"][:].astype(float).filled(np.nan)
    assert np.isnan(expected).sum() == 1
    assert_read(path, expected)
    if "valid" in convention:
        assert_read(xr.load_dataset(path), expected)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_s_missing_and_packed_values(version, tmp_path):
    options = {"zarr_format": version, "mode": "w", "consolidated": False}
    for encoding in (
        {"_FillValue": -9.0},
        {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 1.0, "_FillValue": -32768},
    ):
        xr.Dataset({"u": (("a", "b"), with_gap())}).to_zarr(
            tmp_path / "x.zarr", encoding={"u": encoding}, **options
        )
        assert_read(tmp_path / "x.zarr", with_gap())
    expected = np.where(np.arange(24) < 18, moduli(), np.nan)
    for fill in (0, 1):
        array = zarr.create_array(
            tmp_path / f"{fill}.zarr",
            shape=(24, 24),
            chunks=(24, 6),
            dtype="f8",
            fill_value=fill,
            zarr_format=version,
        )
        array[:, :18] = moduli()[:, :18]
        assert_read(tmp_path / f"{fill}.zarr", expected)


@pytest.mark.parametrize(
    ("k", "radius", "expected"),
    [
        ((2, "rad/m"), (6000, "mm"), (2, 6)),
        ((0.02, "cm-1"), (6, "metres"), (2, 6)),
        ((2, "1/mm"), (6, "mm"), (2, 6)),
        ((1 / np.pi, "cycles per m"), (6, ""), (2, 6)),
    ],
)
def test_k_and_R_keep_their_units(k, radius, expected):
    constants = {
        name: ((), value, {"units": units}) for name, (value, units) in {"k": k, "R": radius}.items()
    }
    found = understood(xr.Dataset({"u": (("a", "b"), moduli())} | constants), k=None, radius=None).attrs
    assert (found["k"], found["R"]) == pytest.approx(expected)


def test_a_k_that_is_no_real_wavenumber_is_refused(tmp_path):
    with pytest.raises(InputError, match="unit 'GHz'"):
        understood(xr.Dataset({"u": (("a", "b"), moduli()), "k": ((), 2, {"units": "GHz"})}), k=None)
    for save, name in ((lambda path, data: np.savez(path, **data), "a.npz"), (scipy.io.savemat, "a.mat")):
        save(tmp_path / name, {"u": moduli(), "k": 2 + 0.1j})
        with pytest.raises(InputError, match="k is complex"):
            understood(tmp_path / name, k=None)
    for k in (2 + 0.1j, np.complex128(2 + 0.1j)):
        with pytest.raises(InputError, match="k is complex"):
            fmcore.solve(fmcore.Scene([fmcore.SoundSoft(fmcore.shape("kite"))]), k)
        with pytest.raises(InputError, match="k is complex"):
            understood(moduli(), k=k)


def reread(frame, path):
    frame.to_csv(path)
    return pd.read_csv(path)


PANDAS = {
    "named sides": lambda frame, path: frame.to_csv(path),
    "transposed": lambda frame, path: frame.T.to_csv(path),
    "read and saved again": lambda frame, path: reread(frame.rename_axis(None), path).to_csv(
        path, index=False
    ),
    "with row numbers": lambda frame, path: reread(frame.rename_axis(None), path).to_csv(path),
    "a pivot": lambda frame, path: long(frame).pivot(index="incident", columns="receiver").to_csv(path),
    "a series": lambda frame, path: frame.stack().to_csv(path),
    "long, saved twice": lambda frame, path: reread(long(frame), path).to_csv(path),
    "long without names": lambda frame, path: pd.DataFrame(long(frame).values).to_csv(path),
    "long without names or index": lambda frame, path: pd.DataFrame(long(frame).values).to_csv(
        path, index=False
    ),
    "a series without names": lambda frame, path: (
        frame.rename_axis(index=None, columns=None).stack().to_csv(path)
    ),
    "merged cells": lambda frame, path: frame.stack().rename("u").to_excel(path.with_suffix(".xlsx")),
    "named labels": lambda frame, path: frame.T.rename(index="tx_{}".format, columns="rx_{}".format).to_csv(
        path
    ),
    "dots in the headings": lambda frame, path: long(frame.T).add_suffix(" (deg.)").to_csv(path),
    "printed": lambda frame, path: long(frame).to_string(path, index=False),
    "compressed": lambda frame, path: frame.to_csv(path, compression="gzip"),
    "a workbook": lambda frame, path: frame.to_excel(path.with_suffix(".xlsx")),
    "a long workbook": lambda frame, path: long(frame).to_excel(path.with_suffix(".xlsx")),
}


@pytest.mark.parametrize("form", PANDAS)
def test_what_pandas_writes_opens(form, frame, tmp_path):
    PANDAS[form](frame, tmp_path / "data.csv")
    assert_read(next(tmp_path.iterdir()))


def test_a_workbook_s_sheets_are_like_variables(frame, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "data.xlsx") as book:
        pd.DataFrame({"note": ["by hand"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Run 1")
        (frame * 2).to_excel(book, sheet_name="Run 2")
    assert_read(path, variable="Run 1")
    with pytest.raises(InputError, match="any of Run 1, Run 2"):
        understood(path)


@pytest.mark.parametrize(
    "units", ["", "-,-,-,-,-,-,-\n", "-,deg,deg,-,GHz,1/m,-\n", "---,---,---,---,---,---,---\n"]
)
def test_a_long_table_may_have_further_columns_and_units(units, frame, tmp_path):
    rows = (
        f"21.12.2026,{a + 1e-7 * (n % 2)!r},{b + 360 * (b == -180) * (n % 48 == 0)},{u},4,2,ok\n"
        for n, (a, b, u) in enumerate(long(frame).values.tolist())
    )
    (tmp_path / "data.csv").write_text("day,receiver,incident,u,frequency,k,note\n" + units + "".join(rows))
    assert_read(tmp_path / "data.csv", k=None)


def test_a_dead_first_receiver_and_direction_do_not_vanish_in_silence(tmp_path):
    values = np.pad(moduli()[1:, 1:], (1, 0), constant_values=np.nan)
    pd.DataFrame(values).to_csv(tmp_path / "data.csv", header=False, index=False)
    with pytest.raises(fmcore.AccuracyWarning, match="an empty row and an empty column were left out"):
        understood(tmp_path / "data.csv")


def write_cdf5(path):
    netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_DATA").close()


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (write_cdf5, "CDF-5"),
        (lambda path: pd.DataFrame(moduli()).to_json(path), "JSON"),
        (lambda path: scipy.io.savemat(path, {"title": "run 7", "k": 2}), "no matrix of numbers"),
        (
            lambda path: np.savetxt(path, [*moduli(), np.radians(degrees())]),
            "last row or column seems to hold angles",
        ),
        (lambda path: path.mkdir(), "not a Zarr store"),
    ],
)
def test_a_sound_file_is_never_called_damaged(write, cause, tmp_path):
    write(tmp_path / "data.mat")
    with pytest.raises(InputError, match=cause) as refusal:
        understood(tmp_path / "data.mat")
    assert "damaged" not in str(refusal.value).removeprefix(str(tmp_path))
