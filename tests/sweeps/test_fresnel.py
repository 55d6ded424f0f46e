import warnings

import numpy as np
import pytest
from scipy.special import hankel1

import fmcore
import sweeps
from fmcore import InputError
from support import series
from support.outside import data_file
from support.runs import invoke
from sweeps.measured.formats.fresnel import read_fresnel

pytestmark = pytest.mark.filterwarnings("ignore::fmcore.AccuracyWarning")


def image_of(path):
    return sweeps.image(path, format="fresnel", frequency="4GHz")["indicator"]


def peak(image):
    at = image.isel(image.argmax(...))
    return 1000 * complex(at["x"], at["y"])


def test_one_cylinder_is_found():
    assert abs(peak(image_of(data_file("fresnel/dielTM_dec8f.txt"))) - (1 + 26j)) < 8


def rod_in(index, center, radius):
    """The median index near a place in mm; and the least and greatest radius, over `radius`, of what exceeds 2.2."""
    offset = 1000 * (index["x"] + 1j * index["y"]).transpose("y", "x").values - center
    values = index.values.real
    is_rod = (values > 2.2) & (np.abs(offset) < 1.6 * radius)
    distance = np.abs(offset - offset[is_rod].mean()) / radius
    return np.median(values[distance < 0.7]), distance[~is_rod].min(), distance[is_rod].max()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "centers", "radius", "tolerance"),
    [
        ("dielTM_dec8f.txt", [1 + 26j], 15, 0.4),
        ("twodielTM_8f.txt", [-2 + 46j, -12 - 44j], 15, 0.4),
        ("FoamDielExtTM.exp", [-55.5], 15.5, 0.3),
    ],
)
def test_the_maps_have_the_published_indices(name, centers, radius, tolerance):
    path = data_file(f"fresnel/{name}")
    index = sweeps.image(path, format="fresnel", frequency="all", method="tomography")["refractive_index"]
    for center in centers:
        value, least, greatest = rod_in(index, center, radius)
        assert value == pytest.approx(3, abs=tolerance) and 0.85 < least < greatest < 1.15
    if name.startswith("Foam"):
        distance, values = np.hypot(index["x"], index["y"]), index.real
        assert abs(values.where(distance < 0.035) - 1.45).max() < 0.15
        assert abs(values.where((distance > 0.045) & (index["x"] > -0.02)) - 1).max() < 0.1


def test_two_cylinders_are_found():
    image = image_of(data_file("fresnel/twodielTM_8f.txt"))
    assert abs(peak(image.sel(y=slice(0, 1))) - (-2 + 46j)) < 8
    assert abs(peak(image.sel(y=slice(-1, 0))) - (-12 - 44j)) < 8


def test_the_metal_u_shows_its_cavity():
    image = image_of(data_file("fresnel/uTM_shaped.txt"))
    x, y = 1000 * image["x"], 1000 * abs(image["y"])
    metal = (abs(x) <= 40) & (y <= 25) & ((y >= 20) | (x <= -35))
    assert image.where((abs(x) < 25) & (y < 10)).mean() < 0.6 * image.where(metal).mean()


def test_the_rod_beside_the_foam_is_found_and_eight_views_are_not_trusted():
    result = sweeps.image(data_file("fresnel/FoamDielExtTM.exp"), format="fresnel", frequency=4e9)
    assert abs(peak(result["indicator"]) + 55.5) < 8 and result["verdict"] > 0
    assert result["far_field_uncertainty"] > 0.3


@pytest.mark.thorough
def test_the_error_bars_of_the_metal_bar_cover_its_width():
    (data,), _ = read_fresnel(data_file("fresnel/rectTM_cent.txt"), 8)
    (body,) = fmcore.reconstruct(data, fmcore.Grid(0.08, 21), "fitted").fit.bodies
    across = (body.boundary * np.exp(-1j * np.radians(np.arange(180)))[:, None]).real
    across = across[np.ptp(across, axis=1).argmin()]
    sigma = np.hypot(*body.sigma[[across.argmin(), across.argmax()]])
    assert body.condition == "sound-soft" and abs(np.ptp(across) - 0.0127) < 2 * sigma < 0.005


U_CORNERS = [[-40, -25], [40, -25], [40, -20], [-35, -20], [-35, 20], [40, 20], [40, 25], [-40, 25]]
PUBLISHED = {
    "uTM_shaped.txt": lambda: [fmcore.SoundSoft(fmcore.polygon(U_CORNERS).placed(scale=1e-3))],
    "FoamDielExtTM.exp": lambda: [  # the two touch, so the rod is moved by 0.1 mm
        fmcore.Penetrable(fmcore.shape("circle").placed(scale=0.04), 1.45),
        fmcore.Penetrable(fmcore.shape("circle").placed((-0.0556, 0), 0.0155), 3),
    ],
}


def misfit(name, gigahertz, bodies):
    """Of the simulated moduli, and of the empty chamber's, relative to the measured ones."""
    (data,), _ = read_fresnel(data_file(f"fresnel/{name}"), gigahertz)
    (L, J), rho = data.modulus.shape, data.source_radius
    scattered = fmcore.solve(fmcore.Scene(bodies), data.k, 1e-4).scattered_field(data.R, L, J, rho)
    scattered = np.roll(scattered, J // 2, axis=1) * data.strength * 0.25j * hankel1(0, data.k * rho)
    measured = np.isfinite(data.modulus)
    return [
        np.linalg.norm((np.abs(data.incident + field) - data.modulus)[measured])
        / np.linalg.norm(data.modulus[measured])
        for field in (scattered, 0)
    ]


@pytest.mark.parametrize(("name", "limit"), [("uTM_shaped.txt", 0.25), ("FoamDielExtTM.exp", 0.25)])
def test_the_published_targets_explain_the_measured_moduli(name, limit):
    simulated, empty = misfit(name, 4, PUBLISHED[name]())
    assert simulated < limit * empty


@pytest.mark.thorough
def test_the_total_field_s_phase_is_never_used(tmp_path):
    path = data_file("fresnel/twodielTM_8f.txt")
    table = np.loadtxt(path)
    total = (table[:, 3] + 1j * table[:, 4]) * np.exp(
        2j * np.pi * np.random.default_rng(0).random(len(table))
    )
    table[:, 3], table[:, 4] = total.real, total.imag
    np.savetxt(tmp_path / "scrambled.txt", table)
    assert image_of(tmp_path / "scrambled.txt").values == pytest.approx(image_of(path).values, rel=1e-5)


def simulated(source_radius, R, places, views):
    """The lines of a file for a dielectric cylinder of radius 15 mm at (20, −30) mm, at 4 GHz."""
    k, center, lines = 2 * np.pi * 4 / 0.299792458, 0.02 - 0.03j, []
    coefficients = series.penetrable(0.015 * k, 3)
    m = np.arange(len(coefficients))
    for view in range(views):
        source = source_radius * np.exp(2j * np.pi * view / views)
        for receiver in (view * places // views + np.arange(places // 6, 5 * places // 6 + 1)) % places:
            point = R * np.exp(2j * np.pi * receiver / places)
            a, b = point - center, source - center
            radial = (
                np.where(m, 2, 1)
                * coefficients
                * series.hankel1(m, k * abs(a))
                * series.hankel1(m, k * abs(b))
            )
            incident = (2 - 1j) * series.hankel1(0, k * abs(point - source))
            total = incident + (2 - 1j) * radial @ np.cos(m * np.angle(a / b))
            lines.append(
                f"{view + 1} {receiver + 1} 4 {total.real:.4E} {-total.imag:.4E} "
                f"{incident.real:.4E} {-incident.imag:.4E}"
            )
    return lines


@pytest.mark.first_cases(1)
@pytest.mark.parametrize("header", [[], ["# Institut", "Number of views: 36", "1 2 3", ""]])
@pytest.mark.parametrize("chamber", [(0.72, 0.76, 72, 36), (1.67, 1.67, 360, 18)], ids=["2001", "2005"])
def test_both_layouts_are_read_with_or_without_a_header(chamber, header, tmp_path):
    (tmp_path / "data.txt").write_bytes("\r\n".join(header + simulated(*chamber)).encode())
    result = sweeps.image(tmp_path / "data.txt", format="fresnel", points=41)
    bright = result["indicator"] > 0.3 * result["indicator"].max()
    assert [result[axis].where(bright).mean().item() for axis in "xy"] == pytest.approx(
        [0.02, -0.03], abs=0.002
    )
    assert result["misfit"] < 1e-3 and result.attrs["method"] == "retrieved"


@pytest.mark.parametrize(
    ("name", "header", "polarisation"),
    [
        ("a.exp", "# Polarization : TE (H //)", "TE"),
        ("rectTE_8f.txt", "", "TE"),
        ("TEST.txt", "# DATE: June", None),
        ("notTE.exp", "# Polarization : TM (E //)", "TM"),
    ],
)
def test_te_is_named_with_what_it_changes(name, header, polarisation, tmp_path):
    (tmp_path / name).write_text("\n".join([header, *simulated(0.72, 0.76, 72, 4)]))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = sweeps.image(tmp_path / name, format="fresnel", method="rtm", points=5)
    assert result.attrs.get("polarisation") == polarisation
    assert any("metal is sound-hard" in str(each.message) for each in caught) == (polarisation == "TE")


def test_mistakes_are_named(tmp_path):
    lines, path = simulated(0.72, 0.76, 72, 36), tmp_path / "data.txt"
    path.write_text("\n".join(lines))
    result = invoke(
        "image", path, "--format", "fresnel", "--frequency", "4500 MHz", "--out", tmp_path / "out.zarr"
    )
    assert result.exit_code == 2 and "no data at 4.5 GHz; the file has 4 GHz" in result.stderr
    with pytest.raises(InputError, match="'retrieved' can"):
        sweeps.image(path, format="fresnel", method="approximate")
    for cut in ("\n".join(lines)[:-30], "\n".join(lines[:-1]), "\n".join(lines[: 18 * 49])):
        path.write_text(cut)
        with pytest.raises(InputError, match="truncated"):
            image_of(path)
