"""Polygons, nested bodies and densities, as a study gives them."""

import numpy as np
import pytest

import fmcore
import sweeps
from fmcore.methods.registry import METHODS
from support import relative_error, series

DISC = {"shape": "circle", "condition": "penetrable"}


def study(scene, **tables):
    return {"sweep": {"k": 3, "L": 32, "R": 6}, "image": {"points": 31, "M": 12}, "scene": scene} | tables


@pytest.mark.system
@pytest.mark.filterwarnings("ignore::fmcore.AccuracyWarning")
def test_every_method_runs_on_corners_and_holes_that_follow_a_parameter(tmp_path):
    scenes = {
        "wedge": [{"corners": [[-1, 1], ["a", 0], [-1, -1]], "condition": "sound-soft"}],
        "ring": [DISC | {"index": 2, "density": "a"}, DISC | {"index": 1, "scale": 0.5}],
    }
    plan = study(scenes, parameters={"a": [1.5]}, solver={"tolerance": 1e-7})
    plan["sweep"] |= {"method": list(METHODS), "noise": 0.1}
    results = sweeps.run(plan, tmp_path / "s.zarr", progress=False, workers=1)
    assert np.isfinite(results["iou"]).all()

    far_field = sweeps.open_store(tmp_path / "s.zarr", L=32)["far_field"].sel(scene="ring").squeeze()
    assert (
        relative_error(far_field.values, series.far_field(series.layered(3, [(1, 2, 1.5), (0.5, 1, 1)]), 32))
        < 1e-6
    )
    along_x = results["truth"].sel(y=0).sel(x=[0, 0.8, 1.4], method="nearest").squeeze()
    assert along_x.values.tolist() == [[1, 1, 1], [0, 1, 0]]
    verdict = results["verdict"].sel({"scene": "ring", "method": "fitted"})
    assert verdict.item() != fmcore.Verdict.TRUSTED


@pytest.mark.parametrize(
    ("bodies", "message"),
    [
        (
            [{"corners": [[0, 0], [1, 0], ["a - 1", 1], [0, 1]], "condition": "sound-soft"}],
            "at a = 1.*corners 3 and 4",
        ),
        ([{"shape": "rectangle", "condition": "sound-soft"}], "needs the key 'size'"),
        ([{"size": [1, "2 - a"], "condition": "sound-soft"}], "at a = 2.*size"),
        ([{"size": [1, "a"], "condition": "sound-hard", "density": 2}], "'density' goes with"),
        ([DISC | {"index": "a + 1", "density": "1 + x"}], "density.*x"),
        ([DISC | {"index": "-a", "density": "-a"}], "at a = 1: .*not well posed"),
        ([DISC | {"index": "a"}, DISC | {"index": 2, "scale": 0.5}], "body 1 .* scatters nothing"),
        (
            [{"size": ["a", 1], "condition": "sound-soft"}, DISC | {"index": 2, "scale": 0.2}],
            "no wave enters body 1",
        ),
    ],
)
def test_an_impossible_body_is_refused_before_any_work(bodies, message):
    with pytest.raises(sweeps.InputError, match=message):
        sweeps.dry_run(study({"s": bodies}, parameters={"a": [1, 2]}))
