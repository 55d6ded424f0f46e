"""What the name of a variable, a dimension or a column says about the experiment."""

import re
from collections.abc import Container
from dataclasses import dataclass

RECEIVER, INCIDENT = SIDES = "receiver", "incident"

AZIMUTH, POLAR, ELEVATION = "azimuth|azim|az|phi|[φϕ]", "theta|polar|zenith|th|[θϑ]", "elevation|elev|el"
# Words for a coordinate that is not read: an angle that has several conventions, and a line's own distance.
SECOND_ANGLE = r"(co)?lat(itude)?s?|incl(ination)?s?|alt(itude)?s?|tilts?|pitch"
DISTANCE = r"r|radius|radii|dist(ance)?s?|ranges?"

_WORDS = {
    "receiver": r"rece[ip][a-z]*|observ[a-z]*|detect[a-z]*|scatter(?:ed|ing)?|sensors?|microphones?|probes?"
    r"|recv|rcvr?|recs?|rx|obs|det|scat{0,2}|mics?",
    "incident": r"incid[a-z]*|illum[a-z]*|incoming|inc|views?",
    "source": r"transmit[a-z]*|emit[a-z]*|sources?|src|tx",
    "angle": rf"angles?|azimuths|winkel|ang|{AZIMUTH}|{POLAR}|{ELEVATION}|degrees?|degs?|radians?|rad",
    "direction": r"directions?|dirs?",
    "position": r"positions?|locations?|coordinates?|coords?|points?|pos|locs?|pts|xyz?",
    "relative": r"relative|rel",
    "filler": r"values?|vals?|vec(?:tor)?|list|grid|mesh|array|axis|all|waves?|of|the|index|idx|ids?|numbers?"
    r"|data|[mc]m",
    # These count only beside an angle or a position, as in theta_i or xr.
    "subscript": r"out|in|[ridtskxyz]",
}
_PIECE = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _WORDS.items()))
AXES = {"x", "y", "z"}
_SUBSCRIPTS = {"r": "receiver", "out": "receiver", "i": "incident", "d": "incident", "in": "incident"}


@dataclass(frozen=True)
class Meaning:
    """`kinds` are those of the known words in a name. It `is_pure` if it has no others."""

    kinds: frozenset[str]
    is_pure: bool

    @property
    def side(self) -> str | None:
        is_receiver, is_incident = "receiver" in self.kinds, bool(self.kinds & {"incident", "source"})
        if is_receiver == is_incident:
            return INCIDENT if "direction" in self.kinds and not is_receiver else None
        return RECEIVER if is_receiver else INCIDENT

    @property
    def mentions_geometry(self) -> bool:
        return bool(self.side or self.kinds & {"angle", "position"})

    @property
    def is_geometry(self) -> bool:
        return self.is_pure and self.mentions_geometry


def meaning(name: str, title: str = "") -> Meaning:
    """A `title` counts where it says more than the name."""
    said = _meaning(name)
    return titled if not said.side and (titled := _meaning(title)).mentions_geometry else said


def _meaning(name: str) -> Meaning:
    """A member, such as rx.angle or angles.2, takes from its struct what it does not say itself."""
    outer, _, inner = name.rpartition(".")
    if outer and re.fullmatch(r"values?|data|\d+", inner):
        return _meaning(outer)
    kinds, letters, is_pure = set[str](), set[str](), True
    for word in _words(inner):
        pieces = [(str(piece.lastgroup), piece[0]) for piece in _PIECE.finditer(word)]
        own = {text for kind, text in pieces if kind == "subscript"}
        if "".join(text for _, text in pieces) == word and len(own - AXES) <= 1:
            kinds, letters = kinds | {kind for kind, _ in pieces}, letters | own
        else:
            is_pure = False
    if is_coordinate := bool(letters & AXES):
        kinds |= {"position", "coordinate"}
    if kinds & {"angle", "position"} and not kinds & {"receiver", "incident", "source"}:
        kinds |= {_SUBSCRIPTS[letter] for letter in letters if letter in _SUBSCRIPTS}
        if is_coordinate:
            kinds |= {"source"} if letters & {"s", "t"} else {"direction"} if letters & {"d", "k"} else set()
        if outer and not Meaning(frozenset(kinds), True).side:
            kinds |= meaning(outer).kinds & {"receiver", "incident", "source"}
    return Meaning(frozenset(kinds), is_pure)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[]\w?m[)\]]", " ", name).lower())


def side_with(name: str, coordinate: str) -> str | None:
    """Whose it is, if a name is only a side and one of these words for a `coordinate`, as in tx_distance."""
    words = _words(re.sub(r"[(\[].*", "", name))
    rest = [word for word in words if not re.fullmatch(coordinate, word)]
    said = _meaning(" ".join(rest))
    is_named = (
        len(rest) < len(words) and said.is_pure and not (coordinate is DISTANCE and "angle" in said.kinds)
    )
    return said.side if is_named else None


def beside_y(name: str, axis: str, names: Container[str]) -> str | None:
    """If this names the y of some points, the name of their coordinate along the `axis`, "x" or "z"."""
    partners = (
        name[: letter.start()] + (axis.upper() if letter[0].isupper() else axis) + name[letter.end() :]
        for letter in re.finditer("[yY]", name)
    )
    return next((each for each in partners if each in names and "position" in meaning(name).kinds), None)


def unit_in(name: str) -> str:
    """The unit of length that ends a name, as in "x (mm)" or x_mm."""
    found = re.search(r"[ _(\[]([kcmµun]?m)[)\]]?$", name)
    return found[1] if found else ""
