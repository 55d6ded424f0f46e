"""The manual against the code."""

import inspect
import os
import re
import runpy
import shlex
import subprocess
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
from support.outside import REPOSITORY, browser_page
from support.runs import small, sweep
from sweeps.interface.cli import main
from sweeps.study.loading import load_study

PAGES = [REPOSITORY / "README.md", REPOSITORY / "cluster/README.md", *sorted(REPOSITORY.glob("docs/**/*.md"))]
GALLERY = re.findall(
    r"literalinclude} examples/(\w+)", (REPOSITORY / "docs/gallery.md").read_text(encoding="utf-8")
)


def text_of(name):
    return (REPOSITORY / name).read_text(encoding="utf-8")


def blocks(language, by_page=False):
    found = {page: re.findall(rf"(?s)```{language}\n(.*?)```", text_of(page)) for page in PAGES}
    return [
        pytest.param(block, id=page.stem)
        for page, own in found.items()
        for block in (["\n".join(own)] if by_page and own else own)
    ]


def shrunk(study):
    """With coarser images, and fewer seeds, draws and values between the ends of the long axes."""
    table = tomllib.loads(sweeps.studies()[study]) if isinstance(study, str) else dict(study)
    sweep, is_solid = dict(table["sweep"]), table.get("experiment", {}).keys() & {"dimension", "physics"}
    for name, values in sweep.items():
        if name in ("L", "R", "noise") and isinstance(values, list) and values[2:]:
            sweep[name] = [values[0], values[-1]]
        elif name in ("seed", "draw") and isinstance(values, dict):
            sweep[name] = values | {"count": max(values["count"] // 10, 2 if name == "seed" else 4)}
    if is_solid:
        sweep |= {"k": 1, "directions": 60, "method": "approximate"}
    solver = {"tolerance": max(table.get("solver", {}).get("tolerance", 0), 1e-4)}
    return table | {"sweep": sweep, "image": table.get("image", {}) | {"points": 21}, "solver": solver}


@pytest.fixture
def in_a_folder(client, tmp_path, monkeypatch, undrawn):
    """Scripts run there, on the tests' workers, and without the picture that a run leaves."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sweeps, "run", partial(sweeps.run, client=client, progress=False))
    monkeypatch.setattr("sweeps.interface.python_api.write_overview", lambda store, study: None)


@pytest.mark.system
@pytest.mark.parametrize("code", blocks("python", by_page=True))
def test_python_examples_run(code, in_a_folder):
    names = {}
    exec(code, names)
    assert names.keys() & {"results", "result"}


@pytest.mark.system
@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery_runs_small_and_draws_its_pictures(name, in_a_folder, monkeypatch):
    run = sweeps.run

    def run_small(study, out=None, **options):
        return run(shrunk(study), out or f"{study}.zarr", **options)

    monkeypatch.setattr(sweeps, "run", run_small)
    results = runpy.run_path(str(REPOSITORY / f"docs/examples/{name}.py")).get("results")
    assert Path(f"{name}.png").is_file() and (results is None or (results["status"] == 1).all())


def test_the_gallery_is_short_and_uses_the_public_interface():
    assert len(GALLERY) >= 12
    for code in (text_of(f"docs/examples/{name}.py") for name in GALLERY):
        assert len(code.splitlines()) < 50 and not re.search(r"(?m)^(from|import) (fmcore|sweeps)\.", code)
        for module in (fmcore, sweeps):
            assert set(re.findall(rf"\b{module.__name__}\.(\w+)", code)) <= set(module.__all__)


@pytest.mark.first_cases(2)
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


@pytest.mark.thorough
def test_the_learned_model_beats_its_own_mean_on_unseen_draws(in_a_folder):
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
        headings = re.findall(r"(?m)^#+ (.*)", text_of(target).lower()) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.system
def test_the_site_gives_every_public_name_option_and_key_and_needs_no_network(tmp_path):
    command = sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", REPOSITORY / "docs", tmp_path
    subprocess.run(command, check=True)
    pages = {page.stem: page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html")}
    for module in (fmcore, sweeps):
        for name in set(module.__all__) - ({"__version__", *fmcore.__all__} if module is sweeps else set()):
            assert f'id="{module.__name__}.{name}"' in pages[module.__name__], name
    for owner, names in interface.MEMBERS.items():
        assert [name for name in names if f'id="fmcore.{owner}.{name}"' not in pages["fmcore"]] == [], owner
    assert [flag for _, flag in interface.options() if f">{flag}<" not in pages["command-line"]] == []
    profiles = "".join(map(text_of, REPOSITORY.glob("cluster/*.toml")))
    keys = {*re.findall(r"\w+", pages["study-keys"]), *re.findall(r"(?m)^#? ?\[?(\w+)(?: =|\])", profiles)}
    assert [f"{table}.{key}" for table, key in interface.table_keys() if key not in keys] == []
    assert not [name for name, text in pages.items() if re.search(r'<(script|link|img)[^>]*="https?:', text)]
    with browser_page() as (page, _):
        page.goto((tmp_path / "methods/approximate.html").as_uri())
        page.wait_for_selector("mjx-container")
        assert page.locator("mjx-merror").count() == 0
        page.goto((tmp_path / "search.html").as_uri() + "?q=polarisations")
        page.wait_for_selector("#search-results a[href*=maxwell]")


def test_every_public_function_documents_its_parameters():
    for module in (fmcore, sweeps):
        for name in (name for name in module.__all__ if "(" in interface.signature(module, name)):
            text = inspect.getdoc(function := getattr(module, name))
            for parameter in inspect.signature(function).parameters:
                assert re.search(rf"(?m)`{parameter}`|^ +{parameter}: ", text), (name, parameter)


def test_every_variable_is_documented(finished):
    page = text_of("docs/reference/store.md")
    assert [name for name in sweeps.open_store(finished).data_vars if f"`{name}`" not in page] == []


@pytest.mark.system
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
