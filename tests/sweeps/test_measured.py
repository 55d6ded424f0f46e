import io
import pickle
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr

import sweeps
from fmcore import AccuracyWarning, InputError
from support import relative_error
from support.runs import KITE, invoke, small, sweep

L = 36
DEGREES = 360 * np.arange(L) / L
OPTIONS = {"k": 2, "radius": 6, "extent": 2.5, "points": 21, "M": 15}
METHODS = ["approximate", "retrieved", "rtm"]


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    study = small(
        {"kite": [KITE | {"rotation": 25, "center": [0.3, 0.1]}]},
        L=L,
        R=6,
        noise=0.05,
        seed=0,
        method=METHODS,
    )
    return sweep(study, tmp_path_factory.mktemp("measured") / "store.zarr", client)


@pytest.fixture(scope="module")
def u(store):
    return sweeps.open_store(store, L)["modulus"].squeeze().values


def text(rows, delimiter=",", form="{:.10g}", end="\n"):
    return "".join(
        delimiter.join(c if isinstance(c, str) else form.format(c) for c in row) + end for row in rows
    )


def labelled(u, angles=DEGREES, corner="", form=None):
    names = [form.format(angle) for angle in angles] if form else angles
    return [[corner, *names], *([name, *row] for name, row in zip(names, u, strict=True))]


def long(u, angles=DEGREES):
    return [[angles[i], angles[j], u[i, j]] for j in range(len(u)) for i in range(len(u))]


def shifted(u):
    """For angles that start at −180°."""
    return np.roll(u, L // 2, (0, 1))


def closed(u):
    return np.pad(u, (0, 1), "wrap")


def array(u, dims=("receiver", "incident"), angles=DEGREES):
    return xr.DataArray(u, dict.fromkeys(dims, angles), dims, name="u")


def save_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


TEXTS = {
    "plain": lambda u: text(u),
    "byte-order mark and CRLF": lambda u: "\ufeff" + text(u, end="\r\n"),
    "UTF-16 with tabs": lambda u: text(labelled(u), "\t", end="\r\n").encode("utf-16"),
    "semicolons and decimal commas": lambda u: (
        "sep=;\n" + text(labelled(u, corner="Winkel"), ";").replace(".", ",")
    ),
    "spaces and decimal commas": lambda u: text(u, " ").replace(".", ","),
    "quoted decimal commas": lambda u: text([[f'"{v:.10f}"'.replace(".", ",") for v in row] for row in u]),
    "titles, comments and empty rows": lambda u: (
        "Run 7, kite\nk,2\n# note\n% note\n\n" + text(u[:9]) + "," * 35 + "\n\n" + text(u[9:]) + "END\n"
    ),
    "a padded title in a code page": lambda u: (
        "Meßwerte" + ";" * L + "\n" + text(labelled(u, form="{:g}°"), ";")
    ).encode("cp1252"),
    "Fortran": lambda u: f"  {L}  {L}\n" + text(u, "", "{:18.10E}").replace("E", "D"),
    "trailing and leading separators": lambda u: text([["", *row, ""] for row in u]),
    "no final newline": lambda u: text(u, form="{:.9f}").rstrip(),
    "labels with a zero in the corner": lambda u: text(labelled(u, corner=0)),
    "labels with no corner": lambda u: text(labelled(u), " "),
    "labels in rounded radians": lambda u: text(labelled(u, np.radians(DEGREES).round(3))),
    "labels with words": lambda u: text(labelled(u, corner="angle", form="theta={:g} deg")),
    "labels from -180": lambda u: text(labelled(shifted(u), DEGREES - 180)),
    "labels falling": lambda u: text(labelled(u[::-1, ::-1], DEGREES[::-1])),
    "column labels only": lambda u: text([DEGREES, *u]),
    "row labels only": lambda u: text(np.column_stack([DEGREES, u])),
    "MATLAB's column names": lambda u: text([[f"Var{n + 1}" for n in range(L)], *u]),
    "pandas's index": lambda u: pd.DataFrame(u).to_csv(),
    "a repeated 360° line": lambda u: text(closed(u)),
    "a repeated 360° row only": lambda u: text(closed(u)[:, :-1]),
    "a labelled 360° line": lambda u: text(labelled(closed(u), [*DEGREES, 360])),
    "long": lambda u: text(long(u)),
    "long with 360°": lambda u: text(long(closed(u), [*DEGREES, 360]), "\t"),
    "long with degree signs": lambda u: text([[f"{a:g}°", f"{b:g}°", v] for a, b, v in long(u)]),
    "long, incident first": lambda u: (
        "incident (rad);receiver (rad);|u|\n" + text(long(u.T, np.radians(DEGREES)), ";")
    ),
    "long with a commented heading": lambda u: "# incident receiver value\n" + text(long(u.T), " "),
    "long with units and notes": lambda u: (
        "source,detector,u,note\ndeg,deg,,\n" + text([*row, "ok"] for row in long(u.T))
    ),
    "long, by directions": lambda u: "incidence direction,observation direction,u\n" + text(long(u.T)),
    "long, one side named": lambda u: "incident,b,u\n" + text(long(u.T)),
    "long, by subscripts": lambda u: "theta_i,theta_s,u\n" + text(long(u.T)),
    "long from R's melt": lambda u: (
        '"","Var1","Var2","value"\n'
        + text([f'"{n}"', *row] for n, row in enumerate(long(u, range(1, L + 1))))
    ),
    "MATLAB's names over an angle column": lambda u: text(
        [[f"Var{n + 1}" for n in range(L + 1)], *np.column_stack([DEGREES, u])]
    ),
    "long from pandas": lambda u: (
        array(u).to_dataframe().reset_index().sample(frac=1, random_state=0).to_csv()
    ),
}
FILES = {
    "u.npy": lambda path, u: np.save(path, np.asfortranarray(u, ">f4")),
    "long.npy": lambda path, u: np.save(path, long(u)),
    "u.npz": lambda path, u: np.savez_compressed(
        path, data=u[::-1], receiver_angles=DEGREES[::-1], note=np.array([{}])
    ),
    "u.mat": lambda path, u: scipy.io.savemat(
        path, {"U": u, "title": "kite", "theta": DEGREES}, do_compression=True
    ),
    "shifted.mat": lambda path, u: scipy.io.savemat(
        path, {"U": shifted(u), "theta_deg": DEGREES - 180, "u_inc": np.ones(L)}
    ),
    "two.mat": lambda path, u: scipy.io.savemat(
        path, {"U": shifted(u)[::-1], "theta_s": DEGREES[::-1] - 180, "theta_i": DEGREES - 180}
    ),
    "v73.mat": lambda path, u: save_mat73(path, U=u, k=2.0),
    "u.nc": lambda path, u: array(u.T, ("incident", "receiver")).to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda path, u: array(u, ("a", "b")).to_netcdf(path, engine="scipy"),
    "u.zarr": lambda path, u: array(u).to_zarr(path, consolidated=False),
    "v2.zarr": lambda path, u: array(u).to_zarr(path, consolidated=False, zarr_format=2),
    "array.zarr": lambda path, u: zarr.save_array(path, u),
    "group.zarr": lambda path, u: zarr.save_group(path, u=u),
}


def saved(content, path):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def assert_same_image(data, store, method="approximate", **options):
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        found = sweeps.image(data, method=method, **OPTIONS | options)["indicator"]
    expected = sweeps.open_store(store)["indicator"].sel({"method": method}).squeeze().values
    assert found.shape == expected.shape and relative_error(found.values, expected) < 1e-5


@pytest.mark.first_cases(9)
@pytest.mark.parametrize("form", TEXTS)
def test_text_in_any_form_gives_the_sweep_s_image(form, u, store, tmp_path):
    assert_same_image(saved(TEXTS[form](u), tmp_path / "data.csv"), store)


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_sweep_s_image(name, u, store, tmp_path):
    FILES[name](tmp_path / name, u)
    assert_same_image(tmp_path / name, store)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_gives_the_sweep_s_image(method, u, store):
    assert_same_image(u, store, method)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda u: u.tolist(),
        lambda u: pd.DataFrame(u),
        lambda u: pd.DataFrame(shifted(u), DEGREES - 180, DEGREES - 180),
        lambda u: array(u.T, ("incident", "receiver")).to_pandas(),
        lambda u: pd.DataFrame(long(u.T), columns=["incident", "receiver", "modulus"]),
        lambda u: xr.DataArray(u.T, dims=("incident_direction", "receiver_direction")),
        lambda u: xr.DataArray(
            shifted(u).T,
            {"incident_angle": ("a", DEGREES - 180), "receiver_angle": ("b", DEGREES - 180)},
            ("a", "b"),
        ),
    ],
)
def test_python_objects_keep_their_labels(wrap, u, store):
    assert_same_image(wrap(u), store)


def test_what_a_file_says_is_not_passed_over_in_silence(u, tmp_path):
    np.savez(tmp_path / "a.npz", u=u, steps=DEGREES, R=6, radius=1.5)
    with pytest.warns(AccuracyWarning, match="steps was not used"):
        assert sweeps.image(tmp_path / "a.npz", k=2, points=5).attrs["R"] == 6
    np.savez(tmp_path / "b.npz", I=u)
    assert (
        "if they are |u|², give --intensity" in sweeps.image(tmp_path / "b.npz", **OPTIONS).attrs["reading"]
    )
    with pytest.warns(AccuracyWarning, match="one direction, yet their values differ"):
        sweeps.image(array(u, angles=np.linspace(0, 360, L)), **OPTIONS)
    for option in ({"discs": [(0, 0, 2)]}, {"variable": "u"}):
        with pytest.raises(InputError, match=r"--disc|--variable"):
            sweeps.image(u, **OPTIONS, **option)


def test_options_undo_intensity_transposition_and_amplitude(u, store):
    assert_same_image((3 * u.T) ** 2, store, intensity=True, transpose=True, amplitude=3)


def test_a_sweep_s_own_data_bring_their_k_and_R(store):
    assert_same_image(store / f"L{L}", store, k=None, radius=None)
    assert_same_image(sweeps.open_store(store, L)["modulus"], store, k=None, radius=None)


def test_thousands_separators_are_read_once_the_decimal_mark_is_given(u, store, tmp_path):
    path = saved(text(1000 * u, ";", "{:,.6f}").translate(str.maketrans(",.", ".,")), tmp_path / "data.csv")
    assert_same_image(path, store, amplitude=1000, decimal="comma")


def test_the_command_writes_a_store_and_a_picture(u, store, tmp_path):
    data, out = saved(text(u), tmp_path / "data.csv"), tmp_path / "image.zarr"
    for method in ("retrieved", "approximate"):  # an image may replace an image
        result = invoke(
            "image",
            data,
            "--out",
            out,
            "--k",
            2,
            "--radius",
            6,
            "--center",
            1,
            -1,
            "--extent",
            2,
            "--method",
            method,
        )
        assert result.exit_code == 0 and (tmp_path / "image.png").exists()
    image = xr.open_zarr(out, consolidated=False)
    assert image["indicator"].dims == ("y", "x") and image["far_field"].dims == ("receiver", "incident")
    assert (image["x"][0], image["y"][0], image.attrs["method"]) == (-1, -3, "approximate")
    assert invoke("image", data, "--out", store, "--k", 2, "--radius", 6).exit_code == 2
    assert "--radius" in invoke("image", data, "--out", out, "--k", 2).stderr


def test_only_retrieved_takes_gaps_and_unequal_counts(u, store, tmp_path):
    rows = [row for row in long(u) if row[1] % 30 and (row[0] - row[1]) % 360 != 180]
    path = saved(text(rows), tmp_path / "data.csv")
    with pytest.raises(InputError, match="'rtm' and 'retrieved' can"):
        sweeps.image(path, **OPTIONS)
    found = sweeps.image(path, method="retrieved", **OPTIONS)["far_field"]
    expected = sweeps.open_store(store, L)["far_field"].squeeze().values[:, DEGREES % 30 > 0]
    assert np.linalg.norm(found - expected) < 0.15 * np.linalg.norm(expected)


def test_doubtful_data_give_a_warning(u):
    with pytest.warns(AccuracyWarning, match="far from the incident amplitude 1"):
        sweeps.image(5.1 * u, **OPTIONS)
    with pytest.warns(AccuracyWarning) as caught:
        sweeps.image(u[:-9], method="retrieved", **OPTIONS)
    assert ["truncated" in str(caught[0].message), "caution" in str(caught[1].message)] == [True, True]


def with_cell(u, cell, row=4, column=3):
    rows = u.tolist()
    rows[row][column] = cell
    return rows


def binary(save, *arguments, **named):
    save(buffer := io.BytesIO(), *arguments, **named)
    return buffer.getvalue()


def save_hdf5(buffer, u):
    with h5py.File(buffer, "w") as file:
        file["u"] = u


def npy_header(shape):
    return binary(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


REFUSED = [
    ("a.csv", lambda u: text(with_cell(u, -0.5)), "receiver 5, direction 4 has the value -0.5"),
    ("a.csv", lambda u: text(with_cell(u, "inf")), "infinite"),
    ("a.csv", lambda u: text(with_cell(u, "1+2i")), "complex, such as 1\\+2j in row 5"),
    ("a.csv", lambda u: text(with_cell(u, "oops", row=0)), "line 1: 'oops' is not a finite number"),
    ("a.csv", lambda u: text(with_cell(u, "oops", 0, 0)), "line 1: 'oops'"),
    ("a.csv", lambda u: text(with_cell(u, "#DIV/0!", 0, 0)), "line 1: '#DIV/0!'"),
    ("a.csv", lambda u: text(with_cell(u, "")), "missing values"),
    ("a.csv", lambda u: text([*u[:5], u[5, :-1], *u[6:]]), "line 6 has 35 values"),
    ("a.csv", lambda u: text([u[0, :-1], *u[1:]]), "line 1 has 35 values"),
    ("a.csv", lambda u: text(u)[:-100], "truncated"),
    ("a.csv", lambda u: text(u, form="{:.6f}")[:-4], "truncated"),
    ("a.csv", lambda u: text(u) + "second run\n" + text(u), "line 37 is text in the middle"),
    ("a.csv", lambda u: text(labelled(u)) + text([["Mean", *u.mean(axis=0)]]), "line 38"),
    ("a.csv", lambda u: text(u, form="{:.4f}").replace(".", ","), "save it with semicolons"),
    ("a.csv", lambda u: text(with_cell(u, "1,5"), ";"), "both points and commas"),
    ("a.csv", lambda u: text(1000 * u, ";", "{:,.0f}"), "thousands separator"),
    ("a.csv", lambda u: text(labelled(u, [0, *DEGREES[:-1]])), "angle 0 occurs twice"),
    ("a.csv", lambda u: text([*long(u), [0, 10, 1]]), r"\(0, 10\) occur more than once"),
    ("a.csv", lambda u: text([*u, u[0] + 0.01]), "360° had been measured again"),
    ("a.csv", lambda u: text(labelled(np.ones((360, 360)), np.arange(1, 361))), "--angles"),
    ("a.csv", lambda u: text([["", *DEGREES], *([n, *u[n]] for n in range(30))]), "degrees or a count"),
    ("a.csv", lambda u: text([a + b // 20 / 1000, b, v] for a, b, v in long(u)), "do not lie on a grid"),
    ("a.txt", lambda u: text(([a, b, 4, v, v, v, v] for a, b, v in long(u)), " "), "--format fresnel"),
    ("a.csv", lambda u: "", "no numbers"),
    ("a.csv", lambda u: "just,some\nwords,here\n", "no table of numbers"),
    ("a.npy", lambda u: binary(np.save, u + 0j), "complex"),
    ("a.npy", lambda u: binary(np.save, u)[:-50], "truncated"),
    ("a.npy", lambda u: binary(np.save, u.astype(object)), "not numbers"),
    ("a.npy", lambda u: binary(np.save, np.stack([u, u])), "select one"),
    ("a.npy", lambda u: npy_header((10**6, 10**6)), "limit"),
    ("a.npy", lambda u: pickle.dumps(u), "pickle"),
    ("a.npz", lambda u: binary(np.savez, a=u, b=u), "--variable"),
    ("a.npz", lambda u: binary(np.savez, a=u)[:-200], "truncated"),
    ("a.mat", lambda u: binary(scipy.io.savemat, {"a": u})[:-200], "truncated"),
    ("a.mat", lambda u: binary(scipy.io.savemat, {"a": u * 1j}), "complex"),
    ("a.nc", lambda u: binary(save_hdf5, u)[:-200], "truncated"),
    ("a.nc", lambda u: bytes(array(u).to_netcdf(engine="scipy"))[:-200], "truncated"),
]


@pytest.mark.parametrize(
    ("name", "content", "message"), REFUSED, ids=[f"{n}: {m[:30]}" for n, _, m in REFUSED]
)
def test_bad_data_are_refused_with_their_cause(name, content, message, u, tmp_path):
    with pytest.raises(InputError, match=message):
        sweeps.image(saved(content(u), tmp_path / name), tmp_path / "out.zarr", **OPTIONS)
    assert not (tmp_path / "out.zarr").exists()


def test_a_zarr_store_with_the_pickle_codec_is_not_opened(u, tmp_path):
    from numcodecs import Pickle

    zarr.create_array(tmp_path / "u.zarr", data=u, zarr_format=2, compressors=Pickle())
    with pytest.raises(InputError, match="pickle codec"):
        sweeps.image(tmp_path / "u.zarr", **OPTIONS)
