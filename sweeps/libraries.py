"""Libraries that must be imported with care."""

import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def matio() -> Any:
    """None where it is not installed. On import it sets an option of pandas, which is the user's to set."""
    if find_spec("matio") is None:
        return None
    import pandas as pd

    option = "future.infer_string"
    with warnings.catch_warnings(action="ignore"), pd.option_context(option, pd.get_option(option)):
        return import_module("matio")


def jobqueue() -> Any:
    """On import it makes Ctrl-C end the program as a success, or fails outside the main thread."""
    if "dask_jobqueue" not in sys.modules:
        from unittest import mock

        with mock.patch("signal.signal"):
            import_module("dask_jobqueue")
    return import_module("dask_jobqueue")
