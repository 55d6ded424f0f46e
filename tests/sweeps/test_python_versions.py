"""A user's function is the same one in every version of Python. `make test-newest` runs this in another."""

import shutil

import pytest

import sweeps
from support.outside import REPOSITORY
from support.runs import DISC, outcome_of, small
from sweeps.study.plugins import Plugins


@pytest.fixture
def plugin(tmp_path):
    """It has a dataclass, an enumeration, a named tuple and an f-string. Beside it lies a store of format 3."""
    shutil.unpack_archive(REPOSITORY / "tests/stores/further/format-3-plugin.zip", tmp_path)
    return tmp_path / "plug.py"


def test_a_fingerprint_is_the_same_everywhere(plugin):
    assert Plugins.from_files([plugin]).records["methods"]["mine"]["fingerprint"] == "1b23d3986c399a18"


def test_a_released_store_takes_its_plugin_again_and_again_but_no_other(plugin, client):
    def computed(seeds):
        study = small({"disc": [DISC]}, {"points": 5, "M": 4}, L=8, R=4, noise=0.1, seed=seeds, method="mine")
        methods = Plugins.from_files([plugin]).functions["methods"]
        return outcome_of(study, plugin.with_name("own.zarr"), client, methods=methods).computed

    text = plugin.read_text()
    for seeds in ([0, 1], [0, 1, 2]):
        for old, new in (("self.gain * values", "self.gain + values"), ("= 2.0", "= 3.0")):
            plugin.write_text(text.replace(old, new))
            with pytest.raises(sweeps.InputError, match="changed"):
                computed(seeds)
        plugin.write_text(text)
        assert computed(seeds) == 1
