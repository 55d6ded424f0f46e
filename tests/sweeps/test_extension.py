import itertools
import json
import shutil

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sweeps
from support.runs import DISC, KITE, assert_same, contents, files, outcome_of, small, sweep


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
        "pending": 12,
        "failures": [],
        "damaged": [],
    }


AXES = {"k": [2, 1], "L": [12, 9], "R": [4, 8, 5.5], "noise": [0.1, 0], "method": ["approximate", "rtm"]}
SCENES = {"a": [DISC], "a much longer name": [KITE]}
SEED_SETS = [[3], [70, 0, 3], list(range(1, 69, 1))]
TINY = {"points": 5, "M": 4}


def subsets(values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True)


STEPS = st.tuples(
    subsets(list(SCENES)),
    st.sampled_from(SEED_SETS),
    st.fixed_dictionaries({axis: subsets(values) for axis, values in AXES.items()}),
)


@pytest.fixture(scope="module")
def everything(client, tmp_path_factory):
    return contents(
        sweep(
            small(SCENES, TINY, seed={"count": 71}, **AXES),
            tmp_path_factory.mktemp("all") / "all.zarr",
            client,
        )
    )


@settings(max_examples=5)
@given(steps=st.lists(STEPS, min_size=2, max_size=4))
def test_any_sequence_of_studies_gives_the_values_of_one_run(everything, client, tmp_path_factory, steps):
    store, asked = tmp_path_factory.mktemp("grown") / "store.zarr", set()
    for names, seeds, axes in steps:
        cells = set(itertools.product(names, seeds, *(axes[axis] for axis in AXES)))
        study = small({name: SCENES[name] for name in names}, TINY, seed=seeds, **axes)
        assert outcome_of(study, store, client).computed == len(cells - asked)
        asked |= cells
    found = contents(store)
    done = found[None]["status"] == 1
    assert done.sum() == len(asked)
    for L, group in found.items():
        expected = everything[L].sel({axis: group[axis] for axis in group.dims})
        for name in group.data_vars:
            here = done if L is None else done.sel(L=L, drop=True)
            relied_on = here.any([dim for dim in here.dims if dim not in group[name].dims])
            xr.testing.assert_equal(group[name].where(relied_on), expected[name].where(relied_on))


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
    metadata["attributes"] |= {"format_version": 2, "study": "something new"}
    (store / "zarr.json").write_text(json.dumps(metadata))
    for use in (
        sweeps.status,
        sweeps.open_store,
        lambda s: sweeps.report(s, tmp_path / "r"),
        lambda s: outcome_of(small(), s, client),
    ):
        with pytest.raises(sweeps.InputError, match=r"format version 2.*upgrade"):
            use(store)
