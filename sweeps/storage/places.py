"""What a store keeps of where a study places its receivers and its waves."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from fmcore.arrays import Points, Real
from sweeps.study.model import Study
from sweeps.study.simulator import Setup, Values
from sweeps.study.variables import SUPERPOSED, Variable


def numbered_sides(setup: Setup) -> list[str]:
    """The sides of the matrices that even angles do not describe."""
    has_own_waves = setup.pairs or bool(setup.rows.keys() & {"sources", "incident_angles"})
    return [
        side
        for side, is_placed in (("receiver", "receivers" in setup.rows), ("incident", has_own_waves))
        if is_placed
    ]


def placed_variables(
    study: Study, size: Mapping[str, Any]
) -> Iterator[tuple[Variable, list[str], Callable[[], Real]]]:
    """For the matrices of one `size`: each variable, the axes that it moves along, and a function that finds it."""
    setup, sides = study.setup, numbered_sides(study.setup)
    unit = {"units": study.units.length} if study.units else {}
    along = [name for name in study.axes if name in setup.uses]

    def over_layouts(points: Callable[[Values], Points], column: int) -> Real:
        settings = (
            dict(zip(along, at, strict=True)) for at in product(*(study.axes[name] for name in along))
        )
        rows = [
            setup.space.rows(points({"R": 1, **size, "source_radius": np.inf, **at}))[:, column]
            for at in settings
        ]
        return np.reshape(rows, [*(len(study.axes[name]) for name in along), -1])

    found: list[tuple[str, str, str, dict[str, str], Callable[[Values], Points]]] = []
    if "receiver" in sides:
        found.append(
            ("receiver", "receiver", "the receiver's position", unit, lambda at: setup.receivers(at).points)
        )
    if "sources" in setup.rows:
        found.append(("source", "incident", "the source's position", unit, partial(_sources, setup)))
    elif "incident" in sides:
        found.append(
            (
                "incident_direction",
                "incident",
                "the direction of travel",
                {},
                lambda at: setup.waves(at).heading,
            )
        )
    for name, side, words, extras, points in found:
        for column, axis in enumerate(reversed(setup.space.axes)):
            variable = Variable(f"{name}_{axis}", f"{axis} of {words}", plane=(side,), extras=extras)
            yield variable, along, partial(over_layouts, points, column)
    if setup.is_superposed:
        yield SUPERPOSED, [], partial(np.full, setup.count_waves(size), 2)


def _sources(setup: Setup, values: Values) -> Points:
    """Of a pair, the first."""
    positions = setup.single_waves(values).from_sources[0].positions
    return np.repeat(positions, len(positions) if setup.pairs else 1, axis=0)
