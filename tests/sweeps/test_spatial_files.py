import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import fmcore
import sweeps
from support import relative_error, spheres
from support.runs import contents, invoke, small, sweep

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


def saved(**arrays):
    return lambda path: np.savez(path, u=MODULI, k=2, R=3, **arrays)


def with_units(path):
    """The azimuths pass a turn, as those of a spiral do."""
    angles = {"rx_theta": RX[0], "rx_phi": RX[1] + 720, "incident_theta": TX[0], "incident_phi": TX[1]}
    lists = {name: (name[0], np.radians(each), {"units": "rad"}) for name, each in angles.items()}
    xr.Dataset(lists | {"modulus": (("r", "i"), MODULI), "k": 2, "R": 3}).to_netcdf(path)


def with_components(labels, receivers, directions):
    vectors = {
        "receiver_directions": (("receiver", "axis"), receivers),
        "incident_directions": (("axis", "incident"), directions.T),
    }
    return xr.Dataset(
        vectors | {"modulus": (("receiver", "incident"), MODULI), "k": 2, "R": 3}, {"axis": labels}
    ).to_netcdf


def long_table(columns):
    """Its rows are in a random order."""
    i, j = np.indices(MODULI.shape).reshape(2, -1)
    lists = {name: each[i if len(each) == len(OUTWARD) else j] for name, each in columns.items()}
    return pd.DataFrame(lists | {"|u|": MODULI[i, j], "k": 2, "R": 3}).sample(frac=1, random_state=0)


def with_title(path):
    table = long_table(
        {
            "Rx azimuth (deg)": RX[1],
            "Rx elevation (deg)": 90 - RX[0],
            "Tx azimuth (deg)": TX[1],
            "Tx elevation (deg)": 90 - TX[0],
        }
    )
    path.write_text("Ball, second run\n\n" + table.to_csv(sep=";", decimal=",", index=False) + "\n\n")


RX, TX = polar(OUTWARD), polar(HEADING)
PAIRS = {"rx_theta": RX[0], "rx_phi": RX[1], "tx_theta": TX[0], "tx_phi": TX[1]}
XYZ = {
    f"{side}_{axis}": rows[:, n]
    for side, rows in (("receiver", 3 * OUTWARD), ("direction", HEADING))
    for n, axis in enumerate("xyz")
}
FILES |= {
    "elevation.npz": saved(rx_azimuth=RX[1], rx_elevation=90 - RX[0], inc_az=TX[1], inc_el=90 - TX[0]),
    "camel_case.npz": saved(rxTheta=RX[0], rxPhi=RX[1], incTheta=TX[0], incPhi=TX[1]),
    "transmitter.npz": saved(**PAIRS),
    "source_positions.npz": saved(
        receivers=OUTWARD, source_pos_theta=180 - TX[0], source_pos_phi=TX[1] + 180
    ),
    "any_length.npz": saved(receivers=OUTWARD, directions=HEADING * np.linspace(1, 3, 50)[:, None]),
    "units.nc": with_units,
    "zyx.nc": with_components([*"zyx"], OUTWARD[:, ::-1], HEADING[:, ::-1]),
    "phi_theta.nc": with_components(["phi", "theta"], np.column_stack(RX[::-1]), np.column_stack(TX[::-1])),
    "long.csv": lambda path: long_table(PAIRS).to_csv(path),
    "long_xyz.txt": lambda path: long_table(XYZ).to_csv(path, sep="\t", index=False),
    "long_with_title.csv": with_title,
}


@pytest.mark.first_cases(7)
@pytest.mark.parametrize("dimension", [None, 3])
@pytest.mark.parametrize("name", FILES)
def test_files_give_their_directions(name, dimension, tmp_path):
    FILES[name](tmp_path / name)
    with warnings.catch_warnings(action="error", category=fmcore.AccuracyWarning):
        result = sweeps.image(tmp_path / name, extent=1, points=5, M=3, dimension=dimension)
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
        ({"receivers": OUTWARD}, "does not give the incident directions"),
        ({"receivers": OUTWARD, "positions": HEADING}, "could belong to the receivers or to the waves"),
        ({"receivers": OUTWARD * np.linspace(3, 4, 80)[:, None], "directions": HEADING}, "one sphere"),
        (
            {"rx_theta": 90 - polar(OUTWARD)[0], "rx_phi": polar(OUTWARD)[1], "directions": HEADING},
            "theta is an elevation",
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


@pytest.mark.parametrize(
    ("second", "azimuth"),
    [("inclination", "azimuth"), ("lat", "lon"), ("colatitude", "longitude"), ("tilt", "pan")],
)
def test_a_second_angle_that_is_not_read_stops_an_image_of_the_plane(second, azimuth):
    angles = {f"rx_{second}": RX[0], f"rx_{azimuth}": RX[1], f"tx_{second}": TX[0], f"tx_{azimuth}": TX[1]}
    with pytest.raises(sweeps.InputError, match=f"'rx_{second}' may be the second angle"):
        sweeps.image({"modulus": MODULI, **angles}, k=2, radius=3, points=3)


def test_unit_vectors_without_a_side_stop_an_image_of_the_plane():
    with pytest.raises(sweeps.InputError, match="'xhat' may hold positions"):
        sweeps.image({"modulus": MODULI, "xhat": OUTWARD, "d": HEADING}, k=2, radius=3, points=3)


@pytest.mark.parametrize(
    ("name", "distance", "option"),
    [
        ("tx_r", np.full(50, 5.0), {"source_radius": 5}),
        ("sourceDistance", 5, {"source_radius": np.inf}),
        ("rx_radius", np.linspace(2.8, 3.2, 80), {"radius": 3}),
    ],
)
def test_a_distance_that_is_not_read_stops_the_image_until_it_is_given(name, distance, option):
    data, settings = {"modulus": MODULI, "k": 2, "R": 3, **PAIRS}, {"points": 3, "M": 3}
    with pytest.raises(sweeps.InputError, match=f"'{name}' may be a distance"):
        sweeps.image(data | {name: distance}, **settings)
    given, plain = (sweeps.image(each, **settings, **option) for each in (data | {name: distance}, data))
    xr.testing.assert_equal(given["indicator"], plain["indicator"])
    assert sweeps.image(data | {"rx_r": np.full(80, 3.0)}, **settings).attrs["R"] == 3


def test_a_store_s_far_modulus_is_not_taken_for_that_of_the_total_field():
    with pytest.raises(sweeps.InputError, match="give --kind far_modulus"):
        sweeps.image({"far_modulus": MODULI, **PAIRS}, k=2, radius=3)


def test_other_triples_do_not_turn_data_of_the_plane_into_a_volume():
    others = {
        "receiver_gains": OUTWARD,
        "mesh_points": OUTWARD,
        "rx": np.arange(80) * 4.5,
        "tx": np.arange(50) * 7.2,
    }
    assert sweeps.image({"modulus": MODULI, **others}, k=2, radius=3, points=3)["indicator"].dims == (
        "y",
        "x",
    )


GAP = np.where(np.arange(80)[:, None] == 6, np.nan, OUTWARD)
UNUSABLE = {
    "'receiver_angles'.*which is which": {
        "receiver_angles": np.column_stack(RX),
        "incident_angles": np.column_stack(TX),
    },
    "'directions'.*which is which": {
        "receivers": OUTWARD,
        "directions": np.column_stack([TX[1], 90 - TX[0], np.ones(50)]),
    },
    "'rx_theta' and 'rx_phi'.*swapped": PAIRS | {"rx_theta": RX[1] % 360, "rx_phi": RX[0]},
    "'tx_theta' and 'tx_phi'.*swapped": PAIRS
    | {"tx_theta": np.radians(TX[1] % 360), "tx_phi": np.radians(TX[0])},
    "many turns in radians": PAIRS | {"tx_theta": np.radians(TX[0]), "tx_phi": np.radians(TX[1]) + 20},
    "'tx_azimuth' gives one angle": {"receivers": OUTWARD, "tx_azimuth": TX[1]},
    "'incident_direction_cosines'": {"receivers": OUTWARD, "incident_direction_cosines": HEADING[:, 2]},
    "number 7 in 'receivers' is empty": {"receivers": GAP, "directions": HEADING},
}


@pytest.mark.parametrize("dimension", [None, 3])
@pytest.mark.parametrize("message", UNUSABLE)
def test_geometry_that_cannot_be_used_is_named_and_no_option_is_advised_that_ignores_it(message, dimension):
    with pytest.raises(sweeps.InputError, match=message) as caught:
        sweeps.image(
            {"u": MODULI} | UNUSABLE[message], k=2, radius=3, points=3, method="rtm", dimension=dimension
        )
    assert not any(option in str(caught.value) for option in ("--dimension", "--angles index", "rtm"))


@pytest.mark.parametrize("wave", [{"directions": HEADING[:1]}, {"inc_theta": TX[0][0], "inc_phi": TX[1][0]}])
@pytest.mark.filterwarnings("error:.*harmonics")
def test_one_incident_wave(wave):
    settings = {"extent": 1, "points": 3, "method": own_sum, "kind": "field"}
    field = (FIELD + np.exp(6j * OUTWARD @ HEADING.T))[:, :1]
    read = sweeps.image({"field": field, "receivers": OUTWARD} | wave, k=2, radius=3, **settings)
    data = fmcore.Measurement(
        field, 2, 3, kind="field", receiver_directions=OUTWARD, incident_directions=HEADING[:1]
    )
    assert read["indicator"].values == pytest.approx(own_sum(data, fmcore.Grid(1, 3, (0, 0, 0))))


@fmcore.method(data="field")
def own_sum(data, grid):
    return np.abs(np.exp(1j * grid.coordinates @ (data.outward - data.heading).T) @ data.values[:, 0])


def test_surveyed_positions_are_used_as_in_the_plane(tmp_path):
    positions = OUTWARD * np.random.default_rng(0).uniform(2.9, 3.1, (80, 1))
    first = sweeps.image(
        {"u": MODULI, "rx_pos": positions, "directions": HEADING}, tmp_path / "a.zarr", k=2, points=3
    )
    assert first["receiver_positions"].values == pytest.approx(positions)
    assert sweeps.image(tmp_path / "a.zarr", points=3)["indicator"].values == pytest.approx(
        first["indicator"].values
    )


def test_a_missing_value_is_located():
    moduli = np.where((np.arange(80)[:, None] == 6) & (np.arange(50) == 2), np.nan, MODULI)
    with pytest.raises(sweeps.InputError, match="receiver 7, direction 3"):
        sweeps.image(moduli, k=2, radius=3, points=3, dimension=3)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_a_text_matrix_on_the_lattices_is_read_only_if_its_size_is_certain(separator, tmp_path):
    def read(lines):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
        return sweeps.image(tmp_path / "a.csv", k=2, radius=3, points=3, dimension=3, method="rtm")[
            "modulus"
        ].values

    rows, empty = [separator.join(f"{value:.6f}" for value in row) for row in MODULI], separator * 49
    for lines in (rows, ["A ball in water", "", *rows, ""], ["A ball" + empty, empty, *rows]):
        assert read(lines) == pytest.approx(MODULI, abs=1e-6)
    doubtful = [[*rows[:9], "", *rows[9:]]]
    if separator != " ":
        doubtful += [[row + separator for row in rows], [separator + row for row in rows], [*rows, empty]]
        assert np.isnan(read([*rows[:9], empty, *rows[10:]])).all(axis=1).nonzero()[0].tolist() == [9]
    for lines in doubtful:
        with pytest.raises(sweeps.InputError, match="size is in doubt"):
            read(lines)


BALL = {"shape": "sphere", "scale": 0.6, "center": [0.4, 0, -0.3], "condition": "sound-soft"}
DISC = BALL | {"shape": "circle", "center": [0.4, -0.3]}
EXPERIMENTS = {
    "lattices": ({"dimension": 3}, {}),
    "point sources": ({"dimension": 3}, {"source_radius": 5}),
    "placed directions": (
        {"dimension": 3, "incident_angles": np.column_stack(TX)[::3].tolist()},
        {"directions": 17},
    ),
    "placed receivers": ({"dimension": 3, "receivers": (3 * OUTWARD).tolist()}, {"L": 80}),
    "circle": ({}, {}),
    "line sources": ({}, {"source_radius": 5}),
    "arc of directions": ({"incident_angles": "90*s"}, {}),
    "placed sources": ({"sources": {"x": "5*cos(3*s)", "y": "5.2*sin(3*s)"}}, {}),
    "ring": ({"receivers": {"x": "R*cos(2*pi*s + 1)", "y": "0.97*R*sin(2*pi*s + 1)"}}, {}),
}


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_exported_moduli_are_read_back_as_they_were_measured(name, client, tmp_path):
    experiment, axes = EXPERIMENTS[name]
    axes = {"k": 2, "L": 40, "directions": 20, "R": 3, "noise": 0.01, "seed": 0, "method": "rtm"} | axes
    study = small(
        {"one": [BALL if "dimension" in experiment else DISC]}, {"extent": 1, "points": 4, "M": 3}, **axes
    )
    store = sweep(
        study | {"experiment": experiment, "solver": {"tolerance": 1e-6}}, tmp_path / "a.zarr", client
    )
    expected = contents(store)[None]["indicator"].squeeze().values
    files = [
        sweeps.export(store, tmp_path / f"a.{suffix}", variables="modulus") for suffix in ("nc", "mat", "csv")
    ]
    for data in (*files, sweeps.open_store(store, L=axes["L"])["modulus"].squeeze()):
        found = sweeps.image(data, extent=1, points=4, method="rtm")["indicator"].values
        assert found.shape == expected.shape and found == pytest.approx(
            expected, rel=1e-3, abs=1e-4 * float(expected.max())
        ), data
    if name == "lattices":
        with pytest.raises(sweeps.InputError, match="in three dimensions, but"):
            sweeps.image(store, method="rtm")


@pytest.mark.filterwarnings("ignore:with .* values.*half a wavelength")
def test_a_lattice_whose_ends_are_alike_keeps_its_last_line():
    """On a circle, that would be 360° measured again. A body that is its own mirror image in z gives it too."""
    moduli = 1 + 0.01 * np.random.default_rng(0).random((40, 30))
    moduli[-1] = moduli[0]
    assert sweeps.image(moduli, k=1, radius=5, dimension=3, points=5)["modulus"].shape == (40, 30)
