"""Text that fits its place."""

import re
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, get_font

POINTS = 72
# The height of a line, in units of the font's size.
LEADING = 1.25
_BREAKS = [r"(?<=,) ", " ", r"(?<=[_-])", ""]


def literal(text: str) -> str:
    """Users' text, safe from Matplotlib's reading of $...$ as mathematics."""
    return text.replace("$", r"\$")


def width_of(text: str, font: float) -> float:
    """In inches, for a font size in points."""
    path = findfont(FontProperties())
    return max(sum(_advance(path, letter) for letter in line) for line in text.split("\n")) * font / POINTS


def height_of(text: str, font: float) -> float:
    """In inches; 0 for no text."""
    return len(text.splitlines()) * LEADING * font / POINTS


def wrapped(text: str, inches: float, font: float) -> str:
    """`literal` text in lines that fit. They break between coordinates if they can, and within a word if they must."""
    return literal(
        "\n".join(part for line in text.splitlines() for part in _lines(line, inches, font, _BREAKS))
    )


def _lines(text: str, inches: float, font: float, breaks: list[str]) -> list[str]:
    if width_of(text, font) <= inches or not breaks:
        return [text]
    joint = " " if breaks[0].endswith(" ") else ""
    lines: list[str] = []
    for part in filter(None, re.split(breaks[0], text)):
        if lines and width_of(lines[-1] + joint + part, font) <= inches:
            lines[-1] += joint + part
        else:
            lines += _lines(part, inches, font, breaks[1:])
    return lines


@cache
def _advance(path: str, letter: str) -> float:
    """In units of the font's size, with a little room for hinting. A letter that the font lacks takes a whole one."""
    font = get_font(path)
    font.set_size(100, POINTS)
    if not font.get_char_index(ord(letter)):
        return 1
    return float(1.03 * font.load_char(ord(letter)).linearHoriAdvance / 2**16 / 100)
