import warnings

import numpy as np
import pytest
import scipy.io
import xarray as xr

import fmcore
import sweeps
from support import relative_error, spheres
from support.runs import invoke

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
