import itertools
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sweeps
from support.runs import (
    DISC,
    KITE,
    assert_finished_cells_have_their_data,
    assert_same,
    contents,
    files,
    outcome_of,
    small,
    sweep,
)
from sweeps.study.loading import load_study


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "store.zarr")


def test_the_same_study_or_a_smaller_one_changes_nothing(store, client):
    before = files(store)
    for study in (
        small(),
        small(R=[8], seed=[2]),
        small({"kite": [KITE | {"impedance": "(5 + 5i) * (1 + .5*sin(t))", "scale": 1}]}),
    ):
        assert outcome_of(study, store, client).computed == 0
    assert files(store) == before


@pytest.mark.thorough
def test_every_axis_extends_in_place(store, client, tmp_path):
    larger = small(
        {"disc": [DISC], "kite": [KITE]},
        k=[1.5, 2],
        L=[17, 24],
        R=[4, 5.5, 8],
        noise=[0, 0.05, 0.1],
        method=["rtm", "approximate"],
    )
    before = {
        path: state
        for path, state in files(store).items()
        if path.parent.name in ("indicator", "modulus", "far_field")
    }
    outcome = outcome_of(larger, store, client)
    assert (outcome.total, outcome.computed) == (432, 420)
    assert before.items() <= files(store).items()
    assert_same(store, sweep(larger, tmp_path / "fresh.zarr", client))
    assert xr.open_datatree(store, engine="zarr", consolidated=False)["R"].values.tolist() == [4, 8, 5.5]


def test_cells_outside_both_studies_stay_pending(store, client):
    outcome = outcome_of(small(R=[16], noise=[0.2]), store, client)
    assert (outcome.computed, outcome.outside) == (3, 12)
    assert sweeps.status(store, verify=True) == {
        "total": 27,
        "done": 15,
        "failed": 0,
        "skipped": 0,
        "pending": 12,
        "untrusted": 0,
        "failures": [],
        "damaged": [],
    }


# Two families, since all axes at once would make the reference run too long.
FAMILIES = [
    {
        "k": [2, 1],
        "L": [12, 9],
        "R": [4, 8, 5.5],
        "noise": [0.1, 0],
        "seed": [[3], [70, 0, 3], list(range(1, 69))],
    },
    {
        "size": [1, 0.7],
        "directions": [12, 5],
        "source_radius": [np.inf, 6],
        "aperture": [360, 200],
        "noise_model": ["poisson", "uniform"],
        "method": ["approximate", "rtm"],
        "M": [4, 2],
    },
]
SCENES = {"a": [DISC], "a much longer name": [KITE]}


def study_on(axes):
    sweep = {"k": 2, "L": 12, "R": 4, "noise": 0.1, "seed": 0} | axes
    scenes = {name: SCENES[name] for name in sweep.pop("scene")}
    if "size" not in axes:
        return {"sweep": sweep, "image": {"points": 5, "M": 4}, "scene": scenes}
    scenes |= {"a": [DISC | {"scale": "size"}]} if "a" in scenes else {}
    return {
        "parameters": {"size": sweep.pop("size")},
        "sweep": sweep,
        "image": {"points": 5},
        "scene": scenes,
    }


def subsets(values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True)


@pytest.fixture(scope="module", params=FAMILIES, ids=["first axes", "further axes"])
def family(request, client, tmp_path_factory):
    """The values that the studies draw on, and the contents of one run of them all."""
    axes = request.param | {"scene": list(SCENES)}
    whole = study_on(axes | ({"seed": {"count": 71}} if "seed" in axes else {}))
    return axes, contents(sweep(whole, tmp_path_factory.mktemp("all") / "all.zarr", client))


@pytest.mark.thorough
@settings(max_examples=3)
@given(data=st.data())
def test_any_sequence_of_studies_gives_the_values_of_one_run(family, client, tmp_path_factory, data):
    """A step either extends the store, or reuses it in a new one."""
    (values, everything), folder, asked = family, tmp_path_factory.mktemp("grown"), set()
    step = st.fixed_dictionaries(
        {name: st.sampled_from(v) if name == "seed" else subsets(v) for name, v in values.items()}
    )
    stores = [folder / "0.zarr"]
    for axes, moves in data.draw(st.lists(st.tuples(step, st.booleans()), min_size=3, max_size=3)):
        cells, reuse = (
            set(itertools.product(*(axes[name] for name in values))),
            stores[-1:] * (moves and bool(asked)),
        )
        stores += [folder / f"{len(stores)}.zarr" for _ in reuse]
        outcome = outcome_of(study_on(axes), stores[-1], client, reuse=reuse)
        # A reused store may also find a cell under another size that makes no difference to it.
        new = outcome.computed + outcome.skipped
        assert new <= len(cells - asked) if reuse else new == len(cells - asked)
        asked = cells if reuse else asked | cells
    found = contents(stores[-1])
    assert found[None]["status"].isin([1, 3]).sum() == len(asked)
    assert_finished_cells_have_their_data(found, everything)


def test_numbers_that_agree_to_12_digits_are_one_value(store, client, tmp_path):
    assert np.geomspace(4, 16, 3)[1] != 8
    assert outcome_of(small(R=np.geomspace(4, 16, 3), noise=[0, 0.3 - 0.2]), store, client).computed == 6
    assert sweeps.open_store(store)["R"].values.tolist() == [4, 8, 16]
    assert load_study(small(R=[7.999999999999999, np.pi, 8, 8.00000000001]))[1].axes["R"] == [
        8,
        np.pi,
        8.00000000001,
    ]


@pytest.mark.parametrize(
    ("study", "difference"),
    [
        (
            small({"kite": [KITE | {"rotation": 5}]}),
            r"scene.kite\[1\].rotation: 0.0 in the store, 5.0 in the study",
        ),
        (
            small({"kite": [KITE, DISC | {"center": [2.5, 0], "scale": 0.5}]}),
            "scene.kite: 1 entries in the store, 2",
        ),
        (small(image={"points": 23}), "image.points: 21 in the store, 23"),
        (small(image={"M": 16}), "image.M"),
        (small(aperture=180), "a store cannot gain one.*--reuse"),
        (small({"s": [DISC | {"scale": "2/k"}]}), "depends on k.*--reuse"),
        (small() | {"experiment": {"aperture_center": 90}}, "experiment.aperture_center"),
        (small() | {"solver": {"tolerance": 1e-6}}, "solver.tolerance"),
        (small() | {"store": {"images": False}}, "store.images"),
        (small() | {"retrieval": {"discs": [{"radius": 2}]}}, "retrieval.discs"),
    ],
)
def test_a_change_of_meaning_is_refused_by_name(store, client, study, difference):
    before = files(store), (store / "zarr.json").read_bytes()
    with pytest.raises(sweeps.InputError, match=difference):
        outcome_of(study, store, client)
    assert (files(store), (store / "zarr.json").read_bytes()) == before


def test_a_newer_format_is_refused(store, client, tmp_path):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"] |= {"format_version": 5, "study": "something new"}
    (store / "zarr.json").write_text(json.dumps(metadata))
    for use in (
        sweeps.status,
        sweeps.open_store,
        lambda s: sweeps.report(s, tmp_path / "r"),
        lambda s: outcome_of(small(), s, client),
    ):
        with pytest.raises(sweeps.InputError, match=r"format version 5.*upgrade"):
            use(store)
