import os
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from support.outside import REPOSITORY

pytestmark = pytest.mark.system


def test_the_wheel_runs_a_bundled_study_and_reports_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=REPOSITORY,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("fmsweep-*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = (
        "import sweeps; sweeps.run('example-3', workers=1); sweeps.report('example-3.zarr', 'report', R=8);"
        "print(sweeps.__file__)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ran = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert ran.stdout.endswith(f"{tmp_path / 'site/sweeps/__init__.py'}\n"), ran.stderr
    assert (tmp_path / "site/sweeps/dashboard/page.html").exists()
    assert (tmp_path / "example-3.png").exists() and (tmp_path / "report/index.html").exists()


def test_the_mathematics_imports_none_of_the_workflow():
    heavy = ("dask", "distributed", "xarray", "zarr", "matplotlib", "sweeps")
    code = f"import sys, fmcore; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_output_in_a_code_page_that_lacks_a_letter(tmp_path):
    def output(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        ).stdout

    assert b"--radius" in output("-m", "sweeps", "image", "--help")
    note = "from sweeps.interface.console import ConsoleObserver; ConsoleObserver().note('L → ∞')"
    assert output("-c", note).startswith(rb"Note: L \u2192 \u221e")


@pytest.mark.parametrize(
    ("python_version", "sys_platform", "platform_machine", "is_required"),
    [
        ("3.13", "linux", "x86_64", True),
        ("3.11", "darwin", "arm64", True),
        ("3.12", "win32", "AMD64", True),
        ("3.14", "linux", "x86_64", False),
        ("3.12", "darwin", "x86_64", False),
        ("3.12", "linux", "aarch64", False),
    ],
)
def test_mat_io_is_required_only_where_it_has_wheels(
    python_version, sys_platform, platform_machine, is_required
):
    listed = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["dependencies"]
    (marker,) = [each.marker for each in map(Requirement, listed) if each.name == "mat-io"]
    platform = {
        "python_version": python_version,
        "sys_platform": sys_platform,
        "platform_machine": platform_machine,
    }
    assert marker.evaluate(platform) == is_required
