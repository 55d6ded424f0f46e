import os
import subprocess
import sys
import zipfile

from support.outside import REPOSITORY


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
