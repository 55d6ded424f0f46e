"""Libraries that must be imported with care."""

import warnings
from importlib import import_module
from typing import Any

import pandas as pd


def matio() -> Any:
    """On import it sets an option of pandas, which is the user's to set."""
    option = "future.infer_string"
    with warnings.catch_warnings(action="ignore"), pd.option_context(option, pd.get_option(option)):
        return import_module("matio")
