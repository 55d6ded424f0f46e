"""Data in three dimensions: which of a file's variables give the directions of the receivers and of the waves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.geometry.space import ROUNDING
from fmcore.spherical import lengths, unit_vectors
from fmcore.waves import MAX_L
from sweeps.measured.arrangement import Arranged, Side, values_of_kind
from sweeps.measured.labels import OFF_CIRCLE
from sweeps.measured.names import INCIDENT, RECEIVER, SIDES, meaning, unit_in, x_beside
from sweeps.measured.workspace import Entry, Workspace, neighbours

RENAME = "save them as receiver_directions and incident_directions, with a row (x, y, z) for each"
# Points lie in one plane if they are thinner than this share of their width.
FLAT = 0.1
_PAIRS = {"theta": "phi", "θ": "φ", "polar": "azimuth"}


@dataclass(frozen=True, eq=False)
class Vectors:
    """The rows (n, 3) that the variable `name` gives for a `side`; None if its name leaves that open.

    `axis` is the data's along which they run, where the file says so. If they `are_sources`, waves come from there.
    """

    name: str
    rows: Real
    side: str | None
    axis: int | None
    units: str
    are_sources: bool
    nearness: int

    @property
    def is_flat(self) -> bool:
        widths = np.linalg.svd(np.nan_to_num(self.rows - np.nanmean(self.rows, axis=0)), compute_uv=False)
        return len(widths) < 3 or bool(widths[2] <= FLAT * widths[0])


def vectors_beside(workspace: Workspace, name: str) -> list[Vectors]:
    """Arrays with a side of 3, lists of x, y and z, and pairs of lists θ and φ; all as long as a side of the data."""
    data, near = workspace[name], neighbours(workspace, name)
    lists = {
        n for n in near if workspace[n].is_numeric and workspace[n].sides in [(side,) for side in data.sides]
    }
    found = []
    for other, rows in (
        *_arrays(workspace, near, data),
        *_triples(workspace, lists),
        *_pairs(workspace, lists),
    ):
        entry, said = workspace[other], meaning(other, workspace[other].title)
        dim = next((each for each in entry.axes if each in data.axes), None)
        side = said.side or (dim and meaning(dim).side)
        is_geometry = said.kinds & {"angle", "direction", "position"} or (side and said.is_pure)
        if np.isrealobj(rows) and is_geometry:
            are_sources = bool(
                side == INCIDENT and "direction" not in said.kinds and said.kinds & {"source", "position"}
            )
            axis, units = data.axes.index(dim) if dim else None, entry.units or unit_in(other)
            found.append(
                Vectors(other, rows.astype(float), side or None, axis, units, are_sources, near[other])
            )
    return found if len(data.sides) == 2 else []


def leave_the_plane(found: list[Vectors]) -> bool:
    """Only those of a named side count. In two dimensions, theta and phi may well be the angles of the two sides."""
    return any(each.side and not each.is_flat for each in found)


def _arrays(workspace: Workspace, near: dict[str, int], data: Entry) -> Iterator[tuple[str, Real]]:
    for name in near:
        entry = workspace[name]
        if entry.is_numeric and any(entry.sides in ((side, 3), (3, side)) for side in data.sides):
            yield name, entry.values if entry.sides[1] == 3 else entry.values.T


def _triples(workspace: Workspace, lists: set[str]) -> Iterator[tuple[str, Real]]:
    for y in sorted(lists):
        if x := x_beside(y, lists):
            z = "".join(b if a == b else "zZ"[b.isupper()] for a, b in zip(x, y, strict=True))
            if z in lists and len({workspace[each].sides for each in (x, y, z)}) == 1:
                yield x, np.column_stack([workspace[each].values for each in (x, y, z)])


def _pairs(workspace: Workspace, lists: set[str]) -> Iterator[tuple[str, Real]]:
    for name in sorted(lists):
        for first, second in _PAIRS.items():
            other = name.replace(first, second)
            if other != name and other in lists and workspace[name].sides == workspace[other].sides:
                theta, phi = (np.real(workspace[each].values).astype(float) for each in (name, other))
                if re.search("(?i)deg|°", workspace[name].units + name) or np.abs([theta, phi]).max() > 7:
                    theta, phi = np.radians([theta, phi])
                rows = unit_vectors(np.cos(theta), phi)
                # An elevation is no polar angle, and must not pass for one.
                yield name, np.where((theta >= -1e-6) & (theta <= np.pi + 1e-3), rows.T, np.nan).T


def arrange_in_space(
    workspace: Workspace, name: str, found: list[Vectors], transpose: bool, kind: str, is_asked: bool
) -> tuple[Arranged, list[Real | None]]:
    """With the unit vectors of each side. Only if three dimensions `is_asked` for may those be the lattice's."""
    data = workspace[name]
    if len(data.sides) != 2 or not data.is_numeric or max(data.sides) > MAX_L:
        raise InputError(
            f"in three dimensions the data are a matrix [receiver, incident] of up to {MAX_L} a side, and these have "
            f"the shape {data.shape}; list the receivers along one side, and the waves along the other"
        )
    chosen = [_only(found, side) for side in SIDES]
    if unnamed := [each.name for each in found if not each.side and None in chosen]:
        raise InputError(f"{unnamed[0]!r} could belong to the receivers or to the waves; {RENAME}")
    if None in chosen and not is_asked:
        raise InputError(
            f"the file gives the {SIDES[chosen[0] is None]} directions in three dimensions, but not the "
            f"{SIDES[chosen[0] is not None]} ones; {RENAME}, or give --dimension 3 if those are the lattice's"
        )
    is_transposed = _is_transposed(data, chosen, transpose)
    values = values_of_kind(data, kind)
    values = values.T if is_transposed else values
    sides, units = zip(*map(_side, chosen, values.shape), strict=True)
    return Arranged(values, sides[0], sides[1], name, is_transposed), list(units)


def _only(found: list[Vectors], side: str) -> Vectors | None:
    """Of several that are as near and agree, the one that also gives a distance."""
    own = [each for each in found if each.side == side]
    own = [each for each in own if each.nearness == max(other.nearness for other in own)]
    for each in own:
        if not (np.isfinite(each.rows).all() and lengths(each.rows).all()):
            raise InputError(
                f"{each.name!r} has a direction that is missing, or no polar angle from +z; {RENAME}"
            )
        if each.rows.shape != own[0].rows.shape or np.abs(_unit(each) - _unit(own[0])).max() > ROUNDING:
            raise InputError(
                f"{own[0].name!r} and {each.name!r} could each be the {side} directions; {RENAME}"
            )
    return max(own, key=lambda each: np.abs(lengths(each.rows) - 1).max(), default=None)


def _unit(vectors: Vectors) -> Real:
    return vectors.rows / lengths(vectors.rows)[:, None] * (-1 if vectors.are_sources else 1)


def _is_transposed(data: Entry, chosen: list[Vectors | None], transpose: bool) -> bool:
    sides = [meaning(dim).side for dim in data.axes]
    votes = {sides[0] != RECEIVER} if set(sides) == set(SIDES) else set()
    for number, each in enumerate(chosen):
        if each and (each.axis is not None or len(set(data.sides)) == 2):
            votes.add((data.sides.index(len(each.rows)) if each.axis is None else each.axis) != number)
    if len(votes) == 2:
        raise InputError(f"the file disagrees with itself about which side holds the receivers; {RENAME}")
    if transpose and votes == {False}:
        raise InputError("the file says that its rows are the receivers; leave out --transpose")
    return transpose or votes == {True}


def _side(vectors: Vectors | None, count: int) -> tuple[Side, Real | None]:
    if vectors is None:
        return Side(None, "the Fibonacci lattice, since the data give no directions"), None
    sizes = lengths(vectors.rows)
    origin = f"from {vectors.name!r}" + (", as the places of sources" if vectors.are_sources else "")
    is_placed = vectors.side == RECEIVER or vectors.are_sources
    if not is_placed or (
        np.abs(sizes - 1).max() <= ROUNDING and "position" not in meaning(vectors.name).kinds
    ):
        return Side(None, origin), _unit(vectors)
    if np.abs(sizes / sizes.mean() - 1).max() > OFF_CIRCLE:
        raise InputError(
            f"{vectors.name!r} lies from {sizes.min():.4g} to {sizes.max():.4g} from the origin, and in three "
            "dimensions it must lie on one sphere about it; move the origin to the sphere's centre"
        )
    radius = Entry.of(sizes.mean(), units=vectors.units, origin=repr(vectors.name))
    return Side(None, origin, radius, sizes / sizes.mean()), _unit(vectors)
