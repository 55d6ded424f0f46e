import tomllib

import numpy as np
import pytest

import sweeps
from fmcore import Impedance, Penetrable, Scene, ellipse, solve
from support.outside import data_file
from support.runs import invoke


def test_a_fitted_density_is_printed_and_saved(tmp_path):
    rod = solve(Scene([Penetrable(ellipse(0.6, 0.6), 2, density=2)]), 5, 1e-6)
    noise = 0.02 * np.random.default_rng(0).uniform(-1, 1, (48, 24))
    np.save(tmp_path / "data.npy", rod.modulus(6, 48, 24) * (1 + noise))
    options = "--k", 5, "--radius", 6, "--method", "fitted", "--points", 21, "--out", tmp_path / "rod.zarr"
    said = invoke("image", tmp_path / "data.npy", *options).stdout
    (body,) = tomllib.loads((tmp_path / "rod.toml").read_text())["scene"]["fitted"]
    assert body["density"] == pytest.approx(2, rel=0.05) and f"density {body['density']:.3g}," in said


@pytest.mark.system
def test_a_fitted_scene_is_printed_and_saved_as_one_that_a_study_can_fit_again(tmp_path):
    solution = solve(Scene([Impedance(ellipse(1, 0.7), 2 + 3j)]), 3, 1e-6)
    noise = 0.02 * np.random.default_rng(0).uniform(-1, 1, (40, 40))
    np.save(tmp_path / "data.npy", solution.modulus(6, 40) * (1 + noise))
    (tmp_path / "found.toml").write_text("mine")
    options = "--k", 3, "--radius", 6, "--method", "fitted", "--out", tmp_path / "found.zarr"
    result = invoke("image", tmp_path / "data.npy", *options)
    assert result.exit_code == 0 and "Found:   impedance, ρ = " in result.stdout
    assert (tmp_path / "found.toml").read_text() == "mine"

    study = tomllib.loads((tmp_path / "found-2.toml").read_text()) | {
        "sweep": {"k": 3, "L": 40, "R": 6, "noise": 0.02, "method": ["fitted", "retrieved"]},
        "image": {"points": 21},
        "fit": {"condition": "impedance", "bodies": 1},
        "solver": {"tolerance": 1e-4},
    }
    cells = sweeps.run(study, tmp_path / "again.zarr", workers=1, progress=False).squeeze()
    again = sweeps.open_store(tmp_path / "again.zarr", L=40)["far_field"].squeeze()
    assert np.linalg.norm(again - solution.far_field(40)) < 0.02 * np.linalg.norm(again)
    fitted = cells.sel(algorithm="fitted")
    assert fitted["identified"] == 1 and fitted["curve_error"] < 0.02 and fitted["curve_uncertainty"] > 0
    assert cells["curve_error"].sel(algorithm="retrieved").isnull()


@pytest.mark.filterwarnings("ignore::fmcore.AccuracyWarning")
@pytest.mark.parametrize(
    ("name", "count"), [("dielTM_dec8f", 1), pytest.param("twodielTM_8f", 2, marks=pytest.mark.thorough)]
)
def test_the_laboratory_s_cylinders_are_measured(name, count):
    found = sweeps.image(
        data_file(f"fresnel/{name}.txt"), format="fresnel", frequency="4GHz", method="fitted"
    )
    assert list(found["condition"].values) == ["penetrable"] * count
    assert found["material"].real.values == pytest.approx(3, abs=0.4)
    points = (found["boundary_x"] + 1j * found["boundary_y"]) * 1000
    assert abs(points - points.mean("t")).mean("t").values == pytest.approx(15, abs=1.5)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::fmcore.AccuracyWarning")
@pytest.mark.parametrize("frequency", ["4GHz", "6GHz", "8GHz", "all"])
def test_the_laboratory_s_u_is_metal_and_open(frequency):
    found = sweeps.image(
        data_file("fresnel/uTM_shaped.txt"), format="fresnel", frequency=frequency, method="fitted"
    )
    assert list(found["condition"].values) == ["sound-soft"]
    assert [1000 * np.ptp(found[f"boundary_{axis}"].values) for axis in "xy"] == pytest.approx(
        [80, 50], abs=5
    )
    # At 6 GHz one mode enters the cavity, and depths that differ by 32 mm reflect it alike.
    assert found["indicator"].sel(x=0.03 if frequency == "6GHz" else 0.02, y=0, method="nearest") == 0


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::fmcore.AccuracyWarning")
def test_the_systematic_errors_of_many_frequencies_do_not_crumple_a_cylinder():
    found = sweeps.image(
        data_file("fresnel/dielTM_dec8f.txt"), format="fresnel", frequency="all", method="fitted"
    )
    curve = 1000 * (found["boundary_x"] + 1j * found["boundary_y"]).values.squeeze()
    assert np.abs(curve - curve.mean()) == pytest.approx(15, abs=1.5)
    assert found["material"].values.real == pytest.approx([3], abs=0.4)
