"""What fmsweep raises on purpose."""

import difflib
from collections.abc import Iterable

import numpy as np


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class LayoutError(InputError):
    """A method cannot take this layout of receivers and sources. A sweep skips such a cell."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked, or should not be trusted."""


def require_real(**numbers: object) -> None:
    """NumPy would compare a complex number, and then drop its imaginary part."""
    for name, value in numbers.items():
        if np.iscomplexobj(value):  # type: ignore[arg-type]
            raise InputError(f"{name} is complex ({value}); give a real number, as for a medium without loss")


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return (
        f"choose from {', '.join(by_lower_case.values())}"
        if by_lower_case
        else "there is none to choose from"
    )
