"""Studies that place their receivers and waves, use several frequencies, or have units."""

import re

import numpy as np
import pytest
import xarray as xr

import fmcore
import sweeps
from support import series, spheres
from support.runs import DISC, Log, assert_same, contents, invoke, outcome_of, sweep, written
from sweeps.study.loading import load_study

OFF_CENTER = DISC | {"center": [0.4, -0.3]}
BALL = {"shape": "sphere", "scale": 0.8, "center": [0.3, -0.2, 0.1], "condition": "sound-hard"}
ELLIPSE = {"x": "R*cos(2*pi*s)", "y": "b*R*sin(2*pi*s)"}
POINTS = [[3, 0], [2, 2.5], [-1, 4], [-5, 0.5], [-2, -2], [1, -3]]


def study(experiment=None, scene=(OFF_CENTER,), tables=None, **axes):
    given = {
        name: values for name, values in ({"k": 3, "L": 16, "R": 4} | axes).items() if values is not None
    }
    parts = {"sweep": given, "image": {"extent": 2, "points": 9, "M": 5}, "scene": {"one": list(scene)}}
    return parts | {"experiment": experiment or {}} | (tables or {})


def on_ellipse(b=(0.6, 1), **axes):
    return study({"receivers": ELLIPSE}, tables={"parameters": {"b": list(b)}}, **{"R": [4, 8]} | axes)


def of_disc(points, k=3, **wave):
    return series.disc_field(series.soft(k, 60), k, 0.4 - 0.3j, points, **wave)


def at(degrees):
    return np.exp(1j * np.radians(degrees))


RING, LISTED = 4 * at(22.5 * np.arange(16)), np.array(POINTS) @ [1, 1j]


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    ("table", "points", "waves"),
    [
        (
            study({"receivers": POINTS}, L=None, R=None, directions=2),
            LISTED,
            [[{"heading": 1}], [{"heading": -1}]],
        ),
        (
            study({"receivers": {"x": "8*s - 4", "y": "R"}, "incident_angles": "-90*s"}, directions=3),
            np.arange(16) / 2 - 4 + 4j,
            [[{"heading": at(each)}] for each in (0, -30, -60)],
        ),
        (study({"sources": [[9, 0], [0, 2]]}), RING, [[{"source": 9}], [{"source": 2j}]]),
        (
            study({"incident_angles": [10, 70]}, source_radius=6),
            RING,
            [[{"source": -6 * at(n)}] for n in (10, 70)],
        ),
        (
            study({"sources": {"x": "R + 2*s", "y": 1}, "reference_angle": 180}, directions=2),
            RING,
            [[{"source": x + 1j}, {"heading": -1}] for x in (4, 5)],
        ),
        (
            study({"pairs": True}, directions=3),
            RING,
            [[{"heading": at(a)}, {"heading": at(b)}] for a in (0, 120, 240) for b in (0, 120, 240)],
        ),
    ],
)
def test_each_layout_matches_the_series(table, points, waves, client, tmp_path):
    store = sweep(table, tmp_path / "s.zarr", client)
    data = sweeps.open_store(store, L=len(points)).squeeze()
    expected = np.column_stack([sum(of_disc(points, **term) for term in terms) for terms in waves])
    assert data["modulus"].values == pytest.approx(np.abs(expected), abs=1e-8)
    if "receivers" in table["experiment"]:
        assert (data["receiver_x"] + 1j * data["receiver_y"]).values == pytest.approx(points)
    if "sources" in table["experiment"]:
        assert (data["source_x"] + 1j * data["source_y"]).values == pytest.approx(
            [each[0]["source"] for each in waves]
        )
    assert (
        sweeps.status(store, verify=True)["damaged"] == [] and outcome_of(table, store, client).computed == 0
    )
    assert not {"resolved", "limit_error"} & set(sweeps.open_store(store))


@pytest.mark.parametrize(
    ("experiment", "waves"),
    [
        ({"sources": [[0, 0, 5], [2, 1, 0]]}, [[{"source": [0, 0, 5]}], [{"source": [2, 1, 0]}]]),
        (
            {"incident_angles": {"theta": "180*s", "phi": 90}, "reference_angle": [90, 180]},
            [[{"heading": each}, {"heading": [-1, 0, 0]}] for each in ([0, 0, 1], [0, 1, 0])],
        ),
    ],
)
def test_layouts_match_the_series_in_three_dimensions(experiment, waves, client, tmp_path):
    helix = {"x": "R*cos(20*s)", "y": "R*sin(20*s)", "z": "6*s - 3"}
    table = study({"dimension": 3, "receivers": helix} | experiment, [BALL], directions=2, method="rtm")
    data = sweeps.open_store(sweep(table, tmp_path / "s.zarr", client), L=16).squeeze()
    s = np.arange(16) / 16
    points = np.column_stack([4 * np.cos(20 * s), 4 * np.sin(20 * s), 6 * s - 3])

    def field(term):
        given = {name: np.array(value, float) for name, value in term.items()}
        return spheres.total_field(3, 0.8, np.array(BALL["center"]), ("hard",), points, **given)

    expected = np.column_stack([sum(map(field, terms)) for terms in waves])
    assert data["modulus"].values == pytest.approx(np.abs(expected), abs=1e-8)
    assert data["receiver_z"].values == pytest.approx(points[:, 2])


@pytest.mark.system
def test_placed_receivers_are_scored_extended_reused_and_repaired(client, tmp_path):
    whole = on_ellipse(noise=0.05, method=["approximate", "rtm"])
    fresh, part = sweep(whole, tmp_path / "a.zarr", client), on_ellipse([1], R=8, noise=0.05)
    results, data = (sweeps.open_store(fresh, L).sel(b=0.6, R=8).squeeze() for L in (None, 16))
    points = (data["receiver_x"] + 1j * data["receiver_y"]).values
    r, turn = np.abs(points)[:, None], np.angle(points)[:, None] - np.angle(RING)
    true = of_disc(1e7 * points / r[:, 0], heading=1) - np.exp(3e7j * np.cos(turn[:, 0]))
    assert data["far_field"].values[:, 0] == pytest.approx(
        true * np.sqrt(24e7 * np.pi) / np.exp(3e7j + 0.25j * np.pi), abs=1e-3
    )
    estimate = (
        (data["modulus"].values ** 2 - 1)
        * np.sqrt(24 * np.pi * r)
        * np.exp(3j * r * (np.cos(turn) - 1) - 0.25j * np.pi)
    )
    error = np.linalg.norm(estimate - data["far_field"].values) / np.linalg.norm(data["far_field"])
    assert results["far_field_error"].sel(algorithm="approximate") == pytest.approx(error)

    grown = sweep(part, tmp_path / "b.zarr", client)
    assert outcome_of(whole, tmp_path / "c.zarr", client, reuse=[grown]).reused == 1
    (grown / "L16/receiver_x/c.0.0.0").unlink()
    assert outcome_of(whole, grown, client).kept == 1
    for store in (grown, tmp_path / "c.zarr"):
        assert_same(store, fresh)
    log, ring = Log(), study(R=8, noise=0.05)
    assert outcome_of(ring, tmp_path / "d.zarr", client, log, reuse=[fresh]).reused == 0
    assert "experiment.receivers differs" in " ".join(log.notes)
    with pytest.raises(sweeps.InputError, match=r"experiment\.receivers\.y"):
        outcome_of(whole | {"experiment": {"receivers": ELLIPSE | {"y": "R*sin(2*pi*s)"}}}, fresh, client)


@pytest.mark.parametrize(
    "table",
    [
        study({"receivers": {"x": "R*cos(2*pi*s)", "y": "0.9*R*sin(2*pi*s)"}}),
        study({"incident_angles": "360*s + 8*sin(2*pi*s)"}, directions=15),
        study({"sources": {"x": "7*cos(2*pi*s)", "y": "6*sin(2*pi*s)"}}, directions=15),
    ],
)
def test_stored_moduli_are_imaged_as_in_their_cell(table, client, tmp_path):
    store = sweep(table, tmp_path / "s.zarr", client)
    found = sweeps.image(
        sweeps.open_store(store, L=16).squeeze().drop_vars("R"),
        radius=None if "receivers" in table["experiment"] else 4,
        extent=2,
        points=9,
        M=5,
    )
    # The image's scale follows the nominal R, which for a file is the receivers' median distance.
    ratio = (found["indicator"] / sweeps.open_store(store)["indicator"].squeeze()).values
    assert ratio == pytest.approx(ratio.mean(), rel=1e-5) and ratio.mean() == pytest.approx(1, abs=1e-3)


def test_stored_sums_of_waves_do_not_pass_for_single_ones(client, tmp_path):
    log, table = Log(), study({"reference_angle": 180})
    assert "not sums of them" in " ".join(sweeps.dry_run(table, tmp_path / "s.zarr")["notes"])
    assert outcome_of(table, tmp_path / "s.zarr", client, log).skipped == 1 and "not sums" in log.notes[-1]
    with pytest.raises(sweeps.InputError, match="sums of waves"):
        sweeps.image(sweeps.open_store(tmp_path / "s.zarr", L=16).squeeze())
    for name in ("a.nc", "a.mat", "a.csv"):
        with pytest.raises(sweeps.InputError, match="sums of waves"):
            sweeps.image(sweeps.export(tmp_path / "s.zarr", tmp_path / name, variables="modulus"))


@pytest.mark.first_cases(1)
@pytest.mark.parametrize(
    "placed",
    [
        {"receivers": {"x": "R*cos(2*pi*s + 1)", "y": "R*sin(2*pi*s + 1)"}},
        {"incident_angles": "90*s"},
        {"sources": {"x": "7*cos(2*pi*s)", "y": "7*sin(2*pi*s)"}},
    ],
)
def test_the_moduli_take_their_places_along(placed, client, tmp_path):
    store = sweep(study(placed, directions=12, method="rtm"), tmp_path / "s.zarr", client)
    files = [
        sweeps.export(store, tmp_path / name, variables="modulus") for name in ("a.nc", "a.mat", "a.csv")
    ]
    for data in (sweeps.open_store(store, L=16)["modulus"].squeeze(), *files):
        found = sweeps.image(data, method="rtm", extent=2, points=9)["indicator"].values
        assert found == pytest.approx(sweeps.open_store(store)["indicator"].squeeze().values, rel=1e-4)


def test_a_parameter_may_not_share_its_name_with_the_places(tmp_path):
    table = study({"sources": {"x": "source_x", "y": "9*s"}}, tables={"parameters": {"source_x": [9, 20]}})
    with pytest.raises(sweeps.InputError, match=r"source_x.*rename"):
        sweeps.dry_run(table, tmp_path / "s.zarr")


def test_a_band_gives_a_method_its_frequencies(client, tmp_path):
    """The material follows each wavenumber, and the shape stays the cell's."""
    body = OFF_CENTER | {"scale": "k/3", "condition": "impedance", "impedance": "1j*k"}
    outputs = {
        "wavenumbers": fmcore.Output("k", ["n"], {"n": range(4)}),
        "first": fmcore.Output("the first receiver's first value", ["n"], {"n": range(4)}),
    }

    @fmcore.method(layouts="several_frequencies", outputs=outputs)
    def noting(band, grid):
        found = {"wavenumbers": [each.k for each in band], "first": [each.modulus[0, 0] for each in band]}
        return fmcore.Reconstruction(grid.z.real, outputs=found)

    def table(band):
        return study(scene=[body], band=band, noise=[0, 0.1], method=["noting", "approximate"])

    store, own = tmp_path / "s.zarr", {"methods": {"noting": noting}}
    assert outcome_of(table([1, 4]), store, client, **own).skipped == 2
    outcome = outcome_of(table([1, 2, 4]), store, client, **own)
    assert (outcome.kept, outcome.computed, outcome.skipped) == (8, 2, 2)
    cells = sweeps.open_store(store).sel(algorithm="noting").squeeze()
    assert cells["wavenumbers"].sel(band=4, noise=0).values.tolist() == [0.75, 1.5, 2.25, 3]
    exact = [
        abs(series.disc_field(series.impedance(k, 1j * k, 40), k, 0.4 - 0.3j, np.array([4]), heading=1)[0])
        for k in (0.75, 1.5, 2.25, 3)
    ]
    assert cells["first"].sel(band=4, noise=0).values == pytest.approx(exact, abs=1e-8)
    noisy = cells["first"].sel(noise=0.1).values
    assert (
        len(np.unique(np.round(noisy[2] / exact, 6))) == 4
        and noisy[1, :2].tolist() == noisy[2, 1::2].tolist()
    )
    assert (
        noisy[0, 0] == noisy[2, 3] == sweeps.open_store(store, L=16)["modulus"].sel(noise=0.1).values.flat[0]
    )
    assert sweeps.status(store, verify=True)["damaged"] == []


def test_tomography_takes_a_band_in_a_sweep(client, tmp_path):
    rod = DISC | {"scale": 0.6, "condition": "penetrable", "index": 1.5}
    table = study(
        scene=[rod], L=20, R=3, band=2, snr=40, method="tomography", tables={"options": {"pixels": 16}}
    )
    store = sweep(table | {"image": {"extent": 1, "points": 15}}, tmp_path / "s.zarr", client)
    cell = sweeps.open_store(store).squeeze()
    assert cell["index_error"] < 0.4 and np.isnan(cell["far_field_error"])
    assert sweeps.status(store, verify=True)["damaged"] == []


def test_a_known_body_reaches_the_method_and_not_the_truth(client, tmp_path):
    bodies = [
        DISC | {"scale": 0.7, "center": [-0.8, 0]},
        DISC | {"scale": 0.4, "center": [1.2, 0], "known": True},
    ]

    def both(data, grid):
        return (np.abs(grid.z + 0.8) < 0.7) + 5.0 * data.known.contains(grid.z)

    store = sweep(study(scene=bodies, method="both"), tmp_path / "s.zarr", client, methods={"both": both})
    cell = sweeps.open_store(store).squeeze()
    assert np.array_equal(cell["truth"], np.abs(fmcore.Grid(2, 9).z + 0.8) < 0.7)
    assert cell["indicator"].max() == 5 and cell["iou"] == cell["auc"] == 1


def in_units(**axes):
    given = {"k": None, "frequency": ["8 GHz", 1e10], "snr": [20, "30 dB"], "R": [80, 160]} | axes
    table = study(scene=[DISC | {"scale": 15}], tables={"units": {"length": "millimetres"}}, **given)
    return table | {"image": {"extent": 30, "points": 9, "M": 5}}


@pytest.mark.system
def test_frequency_and_snr_are_spellings_with_coordinates(client, tmp_path, undrawn):
    store = sweep(in_units(frequency=1e10, snr=20), tmp_path / "s.zarr", client)
    assert outcome_of(in_units(), store, client).kept == 2
    results, k = sweeps.open_store(store), 2 * np.pi * np.array([8e9, 1e10]) / 299_792_458e3
    assert results["k"].values == pytest.approx(k, rel=1e-14) and results["noise"].values == pytest.approx(
        [10**-1.5, 0.1]
    )
    assert xr.open_zarr(store, consolidated=False).coords["frequency"].attrs["units"] == "Hz"
    assert [results[name].attrs["units"] for name in ("R", "x", "k", "boundary_error")] == [
        "mm",
        "mm",
        "1/mm",
        "mm",
    ]
    solution = fmcore.solve(fmcore.Scene([fmcore.SoundSoft(fmcore.shape("circle").placed(scale=15))]), k[1])
    expected = fmcore.simulate(solution, 80, 16, noise=0.1, noise_model="additive").modulus
    found = sweeps.open_store(store, L=16).sel(frequency=1e10).sel(snr=20).sel(R=80)["modulus"].squeeze()
    assert found.values == pytest.approx(expected)

    table = sweeps.to_table(results)
    assert set(table["snr"]) == {20, 30} and table.attrs["units"]["frequency"] == "Hz"
    axes = sweeps.plot_convergence(results, "boundary_error", "noise", x="k", R=160).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("frequency (GHz)", "boundary error (mm)")
    assert axes.lines[0].get_xdata() == pytest.approx([8, 10]) and "R = 160 mm" in axes.get_title()
    assert [text.get_text() for text in axes.get_legend().texts][:2] == ["SNR 30 dB", "SNR 20 dB"]
    axes = sweeps.plot_convergence(results.sel(frequency=8e9), x="snr").axes[0]
    assert axes.get_xlabel() == "SNR (dB)" and axes.get_title().count("8 GHz") == 1
    assert "10 GHz" in sweeps.plot_gallery(results, frequency="10 GHz").get_suptitle()
    assert invoke("report", store, "--out", tmp_path / "r", "--select", "frequency=10GHz").exit_code == 0
    assert all(words in (tmp_path / "r/index.html").read_text() for words in ("10 GHz", "R = 80 mm", "30 dB"))
    for suffix in ("nc", "mat", "csv"):
        assert sweeps.export(store, tmp_path / f"out.{suffix}", snr=30).exists()

    plain = in_units(frequency=None, snr=None, k=k[1], noise=0.1, noise_model=["additive", "uniform"])
    with pytest.raises(sweeps.InputError, match="--reuse"):
        outcome_of(plain, store, client)
    assert outcome_of(plain, tmp_path / "plain.zarr", client, reuse=[store]).reused == 2


def test_the_speed_of_the_waves_and_a_range_of_frequencies():
    table = in_units(frequency={"from": "1 MHz", "to": "2MHz", "step": "500 kHz"})
    table["units"]["wave_speed"] = 1480
    assert load_study(table)[1].axes["k"] == pytest.approx(2 * np.pi * np.array([1, 1.5, 2]) / 1.48)


@pytest.mark.system
def test_a_released_study_keeps_the_names_that_are_now_axes(client, tmp_path, undrawn):
    names = {"parameters": {"frequency": [0.5, 1], "snr": 0.1}, "options": {"band": [2, 3]}}
    table = study(
        scene=[DISC | {"scale": "frequency", "center": ["snr", 0]}], tables=names, method="own", R=[4, 8]
    )
    own = {"methods": {"own": lambda data, grid, *, band=1: grid.z.real + band * data.k}}
    results = sweeps.open_store(store := sweep(table, tmp_path / "s.zarr", client, **own))
    assert results["indicator"].mean(
        [d for d in results["indicator"].dims if d != "band"]
    ).values.tolist() == [6, 9]
    assert sweeps.to_table(results)["limit_error"].nunique() == 4
    assert sweeps.plot_convergence(results, "auc", "band", x="frequency").axes[0].get_xlabel() == "frequency"
    assert outcome_of(table, tmp_path / "copy.zarr", client, reuse=[store], **own).reused == 8
    as_parameter = study(scene=[DISC | {"scale": "band"}], tables={"parameters": {"band": [0.5, 1]}})
    assert (
        sweeps.to_table(sweeps.open_store(sweep(as_parameter, tmp_path / "p.zarr", client)))[
            "limit_error"
        ].nunique()
        == 2
    )


def test_a_fixed_arc_that_was_skipped_is_imaged(client, tmp_path):
    table = study({"aperture_center": 90}, aperture=180, method=["linear_sampling", "factorization"])
    assert contents(sweep(table, tmp_path / "s.zarr", client))[None]["status"].values.ravel().tolist() == [
        3,
        1,
    ]
    assert sweeps.dry_run(table, tmp_path / "s.zarr")["missing"] == 0


@pytest.mark.system
def test_a_study_with_placed_receivers_is_plotted_and_reported(client, tmp_path, undrawn):
    results = sweeps.run(on_ellipse(R=[4, 8, 16], noise=[0, 0.1]), tmp_path / "s.zarr", client=client)
    page = sweeps.report(results, tmp_path / "r").read_text()
    assert "aliasing is not marked" in page and "Order at finite L" in page and "slope" not in page
    assert len(sweeps.plot_spectra(results).axes[0].lines) == 4
    with pytest.raises(sweeps.InputError, match="even plane waves and receivers"):
        sweeps.convergence_order(results)


def test_a_scene_beyond_the_nearest_receiver_is_noted(tmp_path):
    table = study({"receivers": {"x": "8*s - 4", "y": 1.2}}, R=None, method="rtm")
    assert "assume that the scene lies nearer" in " ".join(
        sweeps.dry_run(table, tmp_path / "s.zarr")["notes"]
    )


@pytest.mark.parametrize(
    "text",
    [
        "3,0\n2,2.5\n-1,4\n",
        "\ufeffx;y\r\n3;0\r\n2;2,5\r\n-1;4\r\n;\r\n",
        '# surveyed\n"number","Y (cm)","X (cm)"\n1,0,0.3\n2,0.25,0.2\n3,0.4,-0.1\n',
        "# x [mm]  y [mm]\n3 0\n\n2   2.5\n−1 4e0\n",
        "Ring 2, as surveyed\n\nx,y\n3,0\n2,2.5\n-1,4\n",
        "rx_x\trx_y\n3\t0\n2\t2,5\n-1\t4\n",
    ],
)
def test_points_come_from_a_file_beside_the_study(text, tmp_path):
    (tmp_path / "ring.csv").write_text(text, encoding="utf-8")
    table = study({"receivers": {"file": "ring.csv"}}, L=None, R=None, tables={"units": {"length": "mm"}})
    found = load_study(written(table, tmp_path / "s.toml"))[1]
    assert found.experiment.receivers == [pytest.approx(each) for each in POINTS[:3]] and found.axes["L"] == [
        3
    ]
    assert found.axes["R"] == pytest.approx([np.abs(LISTED[:3]).mean()], rel=1e-5)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "", "about 2"])
def test_no_point_of_a_file_is_dropped(cell, tmp_path):
    (tmp_path / "ring.csv").write_text(f"x,y\n3,0\n{cell},2.5\n-1,4\n0,-5\n")
    with pytest.raises(sweeps.InputError, match=r"experiment\.receivers: .*line 3: cannot read"):
        load_study(written(study({"receivers": {"file": "ring.csv"}}, L=None), tmp_path / "s.toml"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            study({"receivers": [*POINTS, [0.5, 0]]}, L=None),
            r"experiment.receivers and scene.one: receiver 7, at \(0.5, 0\), lies inside body 1",
        ),
        (
            on_ellipse([0.2, 1]),
            r"experiment.receivers and scene.one, with b=0.2 R=4: receiver 13, at \(0, -0.8\), lies inside",
        ),
        (
            study({"sources": [[9, 0], [1, 0]]}),
            "experiment.sources and scene.one: source 2, .* inside body 1",
        ),
        (study({"receivers": POINTS}, L=None, radius_error=-2), "moved by -2: receiver 1"),
        (study({"receivers": POINTS}), "experiment.receivers lists 6, and sweep.L asks for 16"),
        (
            study({"incident_angles": [0, 5]}, directions=3),
            "incident_angles lists 2, and sweep.directions asks for 3",
        ),
        (study({"receivers": [[3, 0], [0, 3, 1]]}), r"experiment.receivers: receiver 2 must be \[x, y\]"),
        (
            study({"dimension": 3, "sources": [[3, 0]]}, [BALL]),
            r"experiment.sources: source 1 must be \[x, y, z\]",
        ),
        (study({"receivers": POINTS[:2]}, L=None), "at least 3"),
        (study({"receivers": POINTS}, L=None, R=[3, 4]), "no formula in .experiment. uses R"),
        (study({"receivers": POINTS}, L=None, R=40), "sweep.R is 40"),
        (
            study({"receivers": {"x": "R/s", "y": 3}}),
            "experiment.receivers: number 1, at s = 0, is not real and finite",
        ),
        (study({"receivers": {"x": "R*k", "y": 3}}), "experiment.receivers: x: unknown name 'k'"),
        (study({"receivers": {"x": "R"}}), "experiment.receivers: must be a list"),
        (study({"receivers": {"file": "nowhere.csv"}}), "experiment.receivers: there is no file"),
        (study({"incident_angles": "s"}, tables={"parameters": {"s": 1}}), "rename the parameter"),
        (study({"sources": [[9, 0]]}, source_radius=9), "both place the sources"),
        (study({"sources": [[9, 0]], "incident_angles": [0]}), "exclude each other"),
        (study({"reference_angle": [0, 1]}), "experiment.reference_angle: must be one direction"),
        (study({"pairs": True}, L=100), "experiment.pairs: the number of pairs .* not 10000"),
        (
            study(
                {"receivers": ELLIPSE}, tables={"parameters": {"b": {"from": 1, "to": 2, "count": 60_000}}}
            ),
            "layouts",
        ),
        (study(scene=[DISC | {"known": True}]), "every body is known"),
        (study(band=0), r"sweep.band\[1\]"),
        (study(band=64, k=1e-5), "outside the limits"),
        (in_units(frequency=["1 GHz", "2 GHs"]), r"sweep.frequency\[2\]: unknown unit 'GHs'"),
        (in_units(frequency="2 mHz"), "unknown unit 'mHz'"),
        (in_units(snr="30 dBm"), r"sweep.snr\[1\]: unknown unit 'dBm'"),
        (in_units() | {"units": {"length": "furlong"}}, "units.length: unknown unit 'furlong'"),
        (study(k=None, frequency=1e9), "needs the unit of the lengths"),
        (in_units(k=1), "another way to give k"),
        (in_units(noise=0.1), "another way to give noise"),
        (in_units(noise_model="uniform"), "sweep.snr is for additive noise"),
        (in_units() | {"parameters": {"snr": 1}}, "snr is in both"),
    ],
)
def test_a_bad_experiment_is_refused_before_any_work(table, message, tmp_path):
    result = invoke("run", written(table, tmp_path / "s.toml"), "--out", tmp_path / "s.zarr", "--dry-run")
    assert result.exit_code == 2 and re.search(message, result.stderr), result.stderr
