import codecs
import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweeps
from fmcore import InputError, solve
from support import scenes
from support.runs import CELL, DISC, KITE, invoke, small, written
from sweeps.study.formula import Formula
from sweeps.study.loading import load_study


def with_body(**keys):
    return small({"s": [DISC | keys]})


BAD_STUDIES = [
    (small() | {"imag": {}}, "unknown key 'imag'; did you mean 'image'"),
    (small(seeds=[1]), "sweep: unknown key 'seeds'; did you mean 'seed'"),
    (with_body(centre=[0, 0]), "scene.s[1]: unknown key 'centre'; did you mean 'center'"),
    (with_body(shape="kyte"), "scene.s[1].shape: unknown shape 'kyte'; did you mean 'kite'"),
    (with_body(condition="soft"), "unknown condition 'soft'"),
    (small(method="retreived"), "did you mean 'retrieved'"),
    (small(k=[1, 0]), "sweep.k[2]: must be greater than 0"),
    (small(k=float("nan")), "sweep.k[1]: must be a finite number"),
    (small(k=True), "must be a number"),
    (small(L=24.5), "sweep.L[1]"),
    (small(noise=10), "sweep.noise[1]: must lie in [0, 1), not 10; write 10% as 0.1"),
    (small(noise=-0.1), "sweep.noise[1]"),
    (small(seed=-1), "sweep.seed[1]"),
    (small(R=[]), "sweep.R: has 0 values"),
    (small(R={"from": 4, "count": 3}), "sweep.R: write a range as"),
    (small(R={"from": 8, "to": 4, "step": 1}), "must run upwards"),
    (small(R={"from": 0, "to": 4, "count": 3, "log": True}), "positive ends"),
    (small(R=[8, 2]), "sweep.R and scene.kite: the circle of radius R = 2 does not enclose"),
    (small({"s": [DISC, DISC | {"center": [1, 0]}]}), "scene.s: bodies 1 and 2 touch, overlap"),
    (small({"s": [DISC, DISC | {"scale": 0.2}]}), "one inside the other"),
    (small() | {"scene": {}}, "scene: a study needs from 1"),
    (small() | {"scene": [DISC]}, "[[scene.NAME]]"),
    (small({"a\nb": [DISC]}), "printable"),
    (with_body(condition="impedance", impedance="1-2j"), "Im ρ"),
    (with_body(condition="impedance", impedance="1/sin(t)"), "finite"),
    (with_body(condition="impedance"), "needs the key 'impedance'"),
    (with_body(index=2), "'index' goes with condition = \"penetrable\""),
    (with_body(condition="penetrable", index="2-1j"), "Im n"),
    (with_body(condition="penetrable", index=1), "scatters nothing"),
    (with_body(condition="penetrable", index="1+0*x"), "scatters nothing"),
    (with_body(condition="penetrable", index="2+t"), "scene.s[1].index: unknown name 't'"),
    (with_body(condition="impedance", impedance="__import__('os').getcwd()"), "scene.s[1].impedance"),
    (with_body(shape="ellipse"), "needs the key 'semi_axes'"),
    (with_body(shape="parametric", x="cos(t)", y="sin(2*t)"), "crosses"),
    (with_body(scale=0), "scene.s[1].scale"),
    (small(L=10**5), "sweep.L[1]: must be less than or equal to 8192"),
    (small(seed={"count": 10**12}), "sweep.seed: count"),
    (small(seed={"count": 10**4}, R={"from": 4, "to": 9, "count": 10**4}), "a store's limit is 20,000,000"),
    (small(R={"from": 4, "to": 1e300, "step": 1e-300}), "at most 1,000,000"),
    (small(image={"points": 10**5}), "image.points"),
    (small(image={"extent": 1e6}), "image.extent"),
    (small(k=5000), "sweep.k and scene.kite"),
    (small(directions=0), "sweep.directions[1]"),
    (small(aperture=400), "sweep.aperture[1]"),
    (small(aperture=1, L=25) | {"experiment": {"aperture_center": 5}}, "hold none of 25 receivers"),
    (small() | {"experiment": {"aperture_center": "left"}}, "experiment.aperture_center"),
    (small(source_radius=[float("inf"), 2]), "sweep.source_radius and scene.kite"),
    (small(source_radius=float("nan")), "sweep.source_radius[1]"),
    (small(noise_model="gauss"), "did you mean 'gaussian'"),
    (small(M=[10, 20]), "remove it from [image]"),
    (small(image={"M": [10, 20]}), "move it to [sweep]"),
    (
        with_body(scale=[1, 2]),
        "scene.s[1].scale: must be one number or formula. To sweep it, list its values under a",
    ),
    (with_body(center=[[0, 1], 0]), "[parameters]"),
    (with_body(condition="penetrable", index={"from": 2, "to": 3, "count": 3}), "[parameters]"),
    (with_body(scale="size"), "unknown name 'size'"),
    (with_body(scale="2j"), "must be real"),
    (with_body(scale="a") | {"parameters": {"a": [1, -1]}}, "scene.s at a = -1: scale"),
    (with_body(scale="4/k") | {"sweep": {"k": [1, 2], "L": 9, "R": 3}}, "sweep.R and scene.s at k = 1"),
    (
        small({"s": [DISC, DISC | {"center": ["2 + gap", 0], "scale": "a"}]}, R=8)
        | {"parameters": {"a": [1, 1.5], "gap": [1, 0.25]}},
        "scene.s at a = 1.5, gap = 0.25: bodies 1 and 2 touch",
    ),
    (
        with_body(scale="a + b")
        | {"parameters": {name: {"from": 0, "to": 1, "count": 200} for name in "ab"}},
        "different scenes",
    ),
    *[
        (small() | {"parameters": {name: 1}}, f"{name!r} has the name of")
        for name in (
            "R",
            "aperture",
            "iou",
            "x",
            "t",
            "sin",
            "pi",
            "drop",
            "tolerance",
            "algorithm",
            "lambda",
            "L24",
            "by",
        )
    ],
    (small() | {"parameters": {"../a": 1}}, "needs a name of"),
    (small() | {"parameters": {"K": 1}}, "would share a folder"),
    (small(R=1e12), "sweep.R: kR reaches"),
    (small() | {"retrieval": {"discs": [{"radius": 5}]}}, "retrieval.discs"),
]


@pytest.mark.parametrize(("study", "message"), BAD_STUDIES, ids=[message[:40] for _, message in BAD_STUDIES])
def test_a_bad_study_is_refused_before_any_work(study, message, tmp_path):
    result = invoke("run", written(study, tmp_path / "study.toml"), "--out", tmp_path / "out.zarr")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[sweep]\nk = 1,5\n", "line 2"),
        (b"# caf\xe9\n", "save it as UTF-8"),
        (b"\x89PNG\0\0\0", "UTF-8"),
        (b"", "sweep: is missing"),
    ],
)
def test_an_unreadable_file_is_refused(content, message, tmp_path):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_study(tmp_path / "study.toml")


def test_an_unknown_name_suggests_a_bundled_study():
    assert "did you mean 'convergence'" in invoke("run", "convergance").stderr
    assert "did you mean 'methods'" in invoke("studies", "method").stderr


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("5+5j", "5 + 5i").encode(),
        lambda text: text.replace('"impedance"', '" Impedance"').replace('"kite"', '"Kite"').encode(),
        lambda text: (
            text.replace("[[scene.kite]]", "[scene.kite]").replace("L = 150", "L = [150.0, 150]").encode()
        ),
    ],
)
def test_a_study_reads_the_same_however_it_is_saved(save, tmp_path):
    (tmp_path / "study.toml").write_bytes(save(sweeps.studies()["example-3"]))
    assert load_study(tmp_path / "study.toml")[1].as_table() == load_study("example-3")[1].as_table()


def test_names_ignore_case_and_joiners():
    body = load_study(with_body(shape="Rounded-Square", condition="Sound_Soft"))[1].scene["s"][0]
    assert (body.shape, body.condition) == ("rounded_square", "sound-soft")


def test_ranges_give_the_numbers_that_one_would_type():
    axes = {
        "R": {"from": 4, "to": 4096, "count": 11, "log": True},
        "noise": {"from": 0, "to": 0.3, "step": 0.1},
        "L": {"from": 10, "to": 40, "count": 3, "log": True},
        "seed": {"from": 5, "count": 3},
        "k": np.array([1.0, 2.0]),
    }
    sweep = load_study(small(**axes))[1].sweep
    assert [2.0**n for n in range(2, 13)] == sweep.R
    assert (sweep.noise, sweep.L, sweep.seed, sweep.k) == (
        [0, 0.1, 0.2, 0.3],
        [10, 20, 40],
        [5, 6, 7],
        [1, 2],
    )


@pytest.mark.parametrize("number", range(1, 6))
def test_the_bundled_examples_are_the_paper_s(number):
    study, (k, L, R, extent) = load_study(f"example-{number}")[1], scenes.SETTINGS[number]
    assert (study.sweep.k, study.sweep.L, study.image.extent, study.image.M) == ([k], [L], extent, 100)
    assert R in study.sweep.R and 0.1 in study.sweep.noise
    found = study.scene_at({"scene": study.axes["scene"][0]})
    assert solve(found, k).far_field(9) == pytest.approx(scenes.example(number).far_field(9), rel=1e-12)


@pytest.mark.parametrize("name", sweeps.studies())
def test_every_bundled_study_is_listed_printed_and_valid(name, tmp_path):
    assert name in invoke("studies").stdout
    (tmp_path / "copy.toml").write_text(invoke("studies", name).stdout, encoding="utf-8")
    assert load_study(tmp_path / "copy.toml")[1].as_table() == load_study(name)[1].as_table()
    assert sweeps.dry_run(name, tmp_path / "store.zarr")["core_seconds"] > 0


def test_a_varying_index_is_measured_from_the_body_s_centre():
    body = (
        load_study(with_body(center=[1, 1], condition="penetrable", index="2 + x + 0.5*r*1j"))[1]
        .scene_at({"scene": "s"})
        .bodies[0]
    )
    assert body.index_at(np.array([1.3 + 1.4j])) == pytest.approx(2.3 + 0.25j)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(5+5i)*(1+0.5*sin(t))", (5 + 5j) * (1 + 0.5 * np.sin(2))),
        ("1 + 2*t^2", 9),
        ("2^-1", 0.5),
        ("e**(i*π)", -1),
        ("max(t, 3) − 1e-1j", 3 - 0.1j),
    ],
)
def test_formulas_evaluate(text, value):
    assert Formula(text, ("t",))(2.0) == pytest.approx(value)
    assert Formula(str(Formula(text, ("t",))), ("t",))(2.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "t.real",
        "[1][0]",
        "(lambda: 1)()",
        "'a'",
        "open(1)",
        "sin(t, t)",
        "sin(x=t)",
        "9**9**9",
        "1e999",
        "t if t else 1",
        "2t",
        "-" * 1500 + "1",
        "(" * 900,
        "1+" * 2000 + "1",
        "1 # +t",
        "True",
        "hypot(1j, t)",
    ],
    ids=lambda text: text[:20],
)
def test_formulas_outside_the_whitelist_are_refused(text):
    with pytest.raises(InputError):
        Formula(text, ("t",))


VALUES = st.recursive(
    st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=6)),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["from", "to", "step", "log", "x"]), inner, max_size=3)
    ),
    max_leaves=4,
)
PLACES = [("sweep", key) for key in (*CELL[1:], "directions", "source_radius", "aperture", "noise_model")] + [
    ("image", key) for key in ("extent", "center", "M")
]
PLACES += [("scene", "kite", 0, key) for key in (*KITE, "center", "scale", "rotation", "points")] + [
    ("scene",),
    ("scene", "kite"),
    ("sweep",),
    ("parameters",),
    ("experiment",),
]


@pytest.mark.thorough
@settings(max_examples=300)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_anywhere_gives_a_study_or_a_message(place, value):
    table = study = copy.deepcopy(small())
    for key in place[:-1]:
        table = table[key]
    table[place[-1]] = value
    try:
        checked = load_study(study)[1]
    except InputError as error:
        assert str(error).startswith("study: ")
    else:
        assert load_study(checked.as_table())[1].as_table() == checked.as_table()


@pytest.mark.parametrize("name", ["r", "_w", "ε", "a b", "pi"])
def test_a_parameter_with_an_unusable_name_is_refused_although_a_formula_uses_it(name, tmp_path):
    study = with_body(scale=name) | {"parameters": {name: [1, 2]}}
    refusal = invoke("run", written(study, tmp_path / "a.toml"), "--dry-run")
    assert (
        refusal.exit_code == 2 and f"parameter {name!r}" in refusal.stderr and "rename it" in refusal.stderr
    )
