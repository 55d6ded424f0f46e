"""Whether the words about the values call them moduli, their squares, or decibels."""

import re

from fmcore.errors import InputError
from sweeps.measured.workspace import ROW, Entry, Workspace, neighbours, text_of, warn

DECIBELS, SQUARES, MODULI, DOUBTFUL = "decibels", "squares", "moduli", "doubtful"
# The first that is found counts: the logarithm of a power is no power, and a squared modulus no modulus.
_SIGNS = [
    (DECIBELS, r"((?<![a-z])db|(?<!fiel)(?-i:dB))([µμum]?[vw]|[maciu]|fs|spl|sm)?(?![a-z])|de[cz]ibel|pegel"),
    (
        DECIBELS,
        r"\b(spl|nepers?)\b|logarithm|\b(log ?(10|₁₀)|(log|ln|lg) ?([(|]|abs|mag|mod|amp|int|pow|[uiep]\b))",
    ),
    (MODULI, r"sqrt|√|\broot\b(?! mean)|(\^|\*\*) ?\(?(0?\.5|1/2)"),
    (SQUARES, r"(\^|\*\*) ?[{(]?2(?![\d])|²|\| ?2\b|\babs ?2\b|squared|quadrat|\bcarrée?\b|cuadrado"),
    (
        SQUARES,
        r"\b([ue]|abs|mod|mag|amp)?sqr?d?\b|(?<!mean )square of|(abs\w*|mod\w*|mag\w*|amp\w*|field|[ue]\W*) square",
    ),
    (
        SQUARES,
        r"intens|irradian|power|\b(pow|pwr|psd|energy|[mµμnk]?watts?)\b|leistung|puissance|poten[cz]i?a",
    ),
    (SQUARES, r"[(\[] ?[mµμunpk]?(?-i:W)\b|\b(?-i:[mµμunk]W)\b|\b(in|abs\w*|mod\w*) (?-i:W)\b|\[(pa|v) ?2\]"),
    (DOUBTFUL, r"^\W*((abs|mod|mag|amp)? ?[ue]|mod|mag|amp) 2\b"),
    (MODULI, r"modul|amplitude|magnitude|\babs\b|\|\w+\||betrag"),
    (DOUBTFUL, r"^\W*((?-i:I)|int|square)\b"),
]
# Such as "source power: 10 dBm" in a title, which says nothing of the values.
_SETTING = re.compile(
    r"(?i)[^\W\d]+\s*[=:\t]\s*[-+]?\d[\d.,]*\s*\w*|(?<![\w^*|])\d[\d.,]* ?(db\w*|[mµk]?W)\b"
)


def quantity_of(workspace: Workspace, name: str, intensity: bool) -> str:
    """`SQUARES`, `MODULI` or `DOUBTFUL`, by the variable's own name, title or unit, or the user's `intensity`.

    Looser words, such as a sheet's title, may be about something else, so they never convert the values.
    """
    entry, (outer, _, leaf) = workspace[name], name.rpartition(".")
    own = [leaf, entry.title, (f"[{entry.units}]" if entry.units else "")]
    loose = [outer, *(_SETTING.sub(" ", line) for line in (*entry.remarks, *_notes(workspace, name)))]
    said, hinted = ({_meaning(text): text.strip()[:80] for text in texts} for texts in (own, loose))
    if text := said.get(DECIBELS) or (not {MODULI, SQUARES} & said.keys() and hinted.get(DECIBELS)):
        raise InputError(
            f"{text!r} says that the values are decibels or logarithms; convert them to moduli, which are "
            "10^(dB/20), and call them so"
        )
    if intensity or SQUARES in said or MODULI in said:
        return SQUARES if intensity or SQUARES in said else MODULI
    is_heading = entry.dims == ROW
    if text := (MODULI not in hinted and hinted.get(SQUARES)) or (is_heading and said.get(DOUBTFUL)):
        raise InputError(
            f"{text!r} suggests that the values are intensities; if they are |u|², give --intensity, and if they "
            "are |u|, call them moduli there"
        )
    if text := hinted.get(SQUARES):
        warn(f"{text!r} suggests intensities, but the values were read as moduli; for |u|², give --intensity")
    return DOUBTFUL if DOUBTFUL in said else MODULI


def _meaning(text: str) -> str:
    spaced = re.sub(r"_|(?<=[a-z])(?!(?<=d)B)(?=[A-Z][a-z]|\d)|(?<=\d)(?=log)|(?<=^[UE])(?=\d)", " ", text)
    return next((meaning for meaning, sign in _SIGNS if re.search(sign, spaced, re.IGNORECASE)), "")


def _notes(workspace: Workspace, name: str) -> list[str]:
    """The text of the variable's attributes, and of anything beside it that is called a unit."""
    about = rf"(?i)(.*\.)?({re.escape(name.rpartition('.')[2])}[ _])?(units?|quantity|scale)|{re.escape(name)}\..*"
    entries: list[Entry] = [
        workspace[each] for each in neighbours(workspace, name) if re.fullmatch(about, each)
    ]
    return [f"[{text}]" for text in map(text_of, entries) if text]
