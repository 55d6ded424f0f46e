"""The manual against the code."""

import inspect
import os
import re
import runpy
import shlex
import sys
import tomllib
from functools import partial
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import fmcore
import sweeps
from support import interface
from support.outside import REPOSITORY
from support.runs import small, sweep
from sweeps.interface.cli import main
from sweeps.study.loading import load_study

PAGES = [REPOSITORY / "README.md", REPOSITORY / "cluster/README.md", *sorted(REPOSITORY.glob("docs/*.md"))]


def text_of(name):
    return (REPOSITORY / name).read_text(encoding="utf-8")


def blocks(language):
    found = [
        (page, block)
        for page in PAGES
        for block in re.findall(rf"(?s)```{language}\n(.*?)```", text_of(page))
    ]
    return [pytest.param(block, id=page.stem) for page, block in found]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, client, tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweeps, "run", partial(sweeps.run, client=client))
    names = {}
    exec(code, names)
    assert names.keys() & {"results", "result"}


@pytest.mark.parametrize("study", blocks("toml"))
def test_study_examples_run(study, client, tmp_path):
    table = tomllib.loads(study)
    assert load_study(table)[1].scene
    table["sweep"] |= {
        "L": 40,
        "seed": 0,
        "method": "linear_sampling" if "options" in table else "approximate",
        "R": 8,
    }
    table["image"] = table.get("image", {}) | {"points": 21}
    assert sweeps.status(sweep(table, tmp_path / "store.zarr", client))["pending"] == 0


@pytest.mark.parametrize("script", blocks("sh"))
def test_commands_parse(script):
    for words in (shlex.split(line.partition(" > ")[0], comments=True) for line in script.splitlines()):
        if words[0] == "fmsweep":
            assert main.commands[words[1]].make_context(words[1], words[2:]).args == []
        elif words[0] == "make":
            assert f"\n{words[1]}:" in text_of("Makefile")


def test_the_plain_xarray_script_agrees_with_the_library(client, tmp_path, monkeypatch):
    store = sweep(small(k=1, L=[24, 100], R=[4, 8, 16, 32, 64]), tmp_path / "store.zarr", client)
    monkeypatch.setattr(sys, "argv", ["plain_xarray.py", str(store)])
    found, results = (
        runpy.run_path(str(REPOSITORY / "docs/examples/plain_xarray.py")),
        sweeps.open_store(store),
    )
    expected = {
        "theorem": sweeps.convergence_order(results)["order"],
        "finite_L": sweeps.convergence_order(results.sel(noise=0), "operator_error")["order"],
        "best": sweeps.best_radius(results)["R"],
    }
    for name, values in expected.items():
        assert found[name].values.ravel() == pytest.approx(values.values.ravel(), nan_ok=True)


def test_the_learned_model_beats_its_own_mean_on_unseen_draws(client, tmp_path, monkeypatch, undrawn):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweeps, "run", partial(sweeps.run, client=client, progress=False))
    results = runpy.run_path(str(REPOSITORY / "docs/examples/training_set.py"), run_name="__main__")[
        "results"
    ]
    truth = results["truth"].squeeze().compute() == 1
    usual = truth.mean("draw") > 0.5
    guessed = ((truth & usual).sum(["y", "x"]) / (truth | usual).sum(["y", "x"])).mean()
    assert results["iou"].sel(algorithm="learned").mean() > guessed + 0.2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / (path or page.name)
        assert target.is_file()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in text_of(target).lower()


def test_the_reference_gives_every_public_signature():
    for module in (fmcore, sweeps):
        for name in module.__all__:
            assert f"`{interface.signature(module, name)}`" in text_of("docs/api.md")


def test_every_public_function_documents_its_parameters():
    for module in (fmcore, sweeps):
        for name in (name for name in module.__all__ if "(" in interface.signature(module, name)):
            text = inspect.getdoc(function := getattr(module, name))
            for parameter in inspect.signature(function).parameters:
                assert re.search(rf"(?m)`{parameter}`|^ +{parameter}: ", text), (name, parameter)


def test_every_option_key_and_variable_is_documented(finished):
    """As a whole word of code: between backticks, in a block of code, or in a profile."""
    code = [each for page in PAGES for each in re.findall(r"(?s)```.*?```|`[^`]+`", text_of(page))]
    profiles = "".join(map(text_of, REPOSITORY.glob("cluster/*.toml")))
    flags, keys = (
        set(re.findall(r"--?[\w-]+", " ".join(code))),
        set(re.findall(r"(?m)^#? ?\[?(\w+)(?: =|\])", profiles)),
    )
    for each in code:  # a key stands alone, after its table, in a heading, or before its value
        keys |= {*re.findall(r"(?:^`|\w\.|\[)(\w+)[`\].]", each), *re.findall(r"(\w+) = ", each)}
    assert [flag for _, flag in interface.options() if flag not in flags] == []
    assert [f"{table}.{key}" for table, key in interface.table_keys() if key not in keys] == []
    assert [
        name for name in sweeps.open_store(finished).data_vars if f"`{name}`" not in text_of("docs/store.md")
    ] == []


def test_the_notebook_shows_one_bar_and_its_plots_in_a_fresh_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(REPOSITORY / "docs/examples/first_sweep.ipynb", 4)
    NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}}).execute()
    run, strip, plot, _ = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    (bar,) = [output.data["text/html"] for output in run if output.output_type == "display_data"]
    assert "<progress" in bar and "16/16 cells" in bar
    assert [output.text for output in run if output.get("name") == "stderr"] == []
    assert all(len(outputs) == 1 and "image/png" in outputs[0].data for outputs in (strip, plot))
    assert "def smoothed(" in sweeps.open_store(tmp_path / "first.zarr").attrs["plugins"]
