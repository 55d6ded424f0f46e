"""A small copy of the font. For every PDF, Matplotlib would spend longer on the whole font's tables than on drawing."""

import logging
from contextlib import suppress
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, findfont, fontManager
from matplotlib.text import Text

FAMILY = "fmsweep"
LETTERS = "".join(map(chr, range(32, 127))) + "−×·→∞√πÑ⁻⁰¹²³⁴⁵⁶⁷⁸⁹°"

_whole_families: list[str] = []


def use_small_font(path: Path) -> None:
    """Save it at `path`, and use it throughout this process. Pass each figure to `cover_all_letters`."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    options = subset.Options(glyph_names=True, notdef_outline=True, legacy_kern=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH"]
    with suppress(Exception):  # a font that cannot be cut is used whole
        font, cutter = subset.load_font(findfont(FontProperties()), options), subset.Subsetter(options)
        cutter.populate(text=LETTERS)
        cutter.subset(font)
        font.save(path)
        fontManager.ttflist.append(FontEntry(fname=str(path), name=FAMILY, size="scalable"))
        _whole_families.extend(matplotlib.rcParams["font.family"])
        matplotlib.rcParams["font.family"] = [FAMILY]


def cover_all_letters(figure: Figure) -> None:
    """Set any text with other letters in the whole font. As a fallback it would slow every text down."""
    for text in figure.findobj(Text) if _whole_families else ():
        if not set(text.get_text()) <= {*LETTERS, "\n"}:
            text.set_fontfamily(_whole_families)
