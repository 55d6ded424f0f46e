"""Tables as a reader sees them: in words and rounded numbers, and as LaTeX."""

import json
import math
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fmcore.errors import InputError, suggestion
from sweeps.analysis.comparison import CELL_COUNTS, ROUNDING
from sweeps.analysis.terms import SCORES, term
from sweeps.paths import Location, local_path
from sweeps.study.notation import Notation

MAX_ROWS = 10_000
NOTHING = "–"
_NOTES = {
    "†": "cannot be told apart from the best",
    "*": "options were chosen on the data that they are scored on",
    "§": "an option is at an end of its range, so a better value may lie beyond",
    "‡": "of the method's cells at all its options, some are pending, failed, skipped or not trusted",
}
_LATEX = {letter: "\\" + letter for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    # After the end of a row, LaTeX would take these for its arguments.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "§": r"\S{}",
    **{letter: f"${letter}$" for letter in "<>|"},
    **{
        letter: f"${command}$"
        for letter, command in zip(
            "−±∞→°²×†‡√",
            ("-", r"\pm", r"\infty", r"\to", r"^\circ", "^2", r"\times", r"^\dagger", r"^\ddagger", r"\surd"),
            strict=True,
        )
    },
    **{
        letter: f"$\\{name.title() if letter.isupper() else name}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
    },
}


class Best(str):
    """The text of a table's best value."""

    __slots__ = ()
    is_best = True


@dataclass(frozen=True)
class Table:
    """The first `labels` columns say what a row is."""

    columns: list[str]
    rows: list[list[str]]
    labels: int = 1
    notes: list[str] = field(default_factory=list)

    def latex(self) -> str:
        """A `tabular` for the package booktabs, after its notes as comments."""

        def line(cells: list[str]) -> str:
            texts = (
                rf"\textbf{{{_escaped(cell)}}}" if isinstance(cell, Best) else _escaped(cell)
                for cell in cells
            )
            return " & ".join(texts) + r" \\"

        return "\n".join(
            [
                *(f"% {_escaped(note)}" for note in self.notes),
                rf"\begin{{tabular}}{{{'l' * self.labels}{'r' * (len(self.columns) - self.labels)}}}",
                r"\toprule",
                line(self.columns),
                r"\midrule",
                *map(line, self.rows),
                r"\bottomrule",
                "\\end{tabular}\n",
            ]
        )


def to_latex(
    table: pd.DataFrame | xr.Dataset, path: Location | None = None, *, across: str | None = None
) -> str:
    """A table as LaTeX for the package booktabs, with mean ± s.d. and the best in bold.

    Comments above it give its conditions and explain its marks, for the caption.

    Args:
        table: From `compare` or `seed_statistics`, or any other DataFrame.
        path: A file to write it to.
        across: An axis of the rows, such as "method", that is to run across. Only the means and options are then kept.
    """
    text = typeset(table, across).latex()
    if path is not None:
        local_path(path).write_text(text, encoding="utf-8")
    return text


def typeset(table: pd.DataFrame | xr.Dataset, across: str | None = None) -> Table:
    """As for `to_latex`."""
    if not isinstance(table, pd.DataFrame | xr.Dataset):
        raise InputError("this needs a DataFrame, or the Dataset from seed_statistics")
    if (
        rows := len(table) if isinstance(table, pd.DataFrame) else math.prod(table.sizes.values())
    ) > MAX_ROWS:
        raise InputError(f"the table has {rows:,} rows, and the limit is {MAX_ROWS:,}; select a part")
    notation = Notation.of(json.loads(table.attrs.get("study", "{}")))
    frame = _as_frame(table, notation) if isinstance(table, xr.Dataset) else table
    axes = [name for name in frame.index.names if name is not None]
    if across is not None and across not in axes:
        raise InputError(
            f"the table's rows have no axis {across!r}; {suggestion(across, list(map(str, axes)))}"
        )
    if not {"mean", "sd"} <= set(frame):
        if across is not None:
            raise InputError("across needs the columns mean and sd, as from compare or seed_statistics")
        plain = frame.reset_index(drop=not axes)
        return Table(
            list(map(str, plain)),
            [list(map(as_text, row)) for row in plain.itertuples(index=False)],
            len(axes),
        )
    rows = frame.to_dict("records")
    labels = {
        name: [as_label(notation.shown(name, value)) for value in frame.index.get_level_values(name)]
        for name in axes
    }
    metric = frame.attrs.get("metric", "mean")
    scores = [_score(row, is_best) for row, is_best in zip(rows, _are_best(frame, metric), strict=True)]
    options = {
        name: list(map(as_label, frame[name])) for name in frame.attrs.get("options", ()) if name in frame
    }
    heading, notes = notation.title(metric, term(metric).label), _notes(frame, scores)
    if across is not None:
        return _widened(labels, across, scores, options, notation, [heading, *notes])
    columns = {notation.title(name): each for name, each in labels.items()}
    columns |= {name: each for name, each in options.items() if set(each) != {NOTHING}} | {heading: scores}
    if "difference" in frame:
        columns["difference [interval]"] = list(map(_difference, rows))
    counts = [name for name in ("count", *CELL_COUNTS) if name in frame and frame[name].any()]
    columns |= {name: list(map(as_text, frame[name])) for name in counts}
    return Table(list(columns), list(map(list, zip(*columns.values(), strict=True))), len(axes), notes)


def as_text(value: Any) -> str:
    """A measured value, to three digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, complex | np.complexfloating):
        sign = "−" if value.imag < 0 else "+"
        return NOTHING if np.isnan(value) else f"{as_text(value.real)} {sign} {abs(value.imag):.3g}i"
    if isinstance(value, float | np.floating):
        return _number(value, ".0f" if 1000 <= abs(float(value)) < 1e7 else ".3g")
    return str(value)


def as_label(value: Any) -> str:
    """A coordinate, with all the digits that a study would give."""
    return _number(value, ".7g") if isinstance(value, float | np.floating) else str(value)


def mean_and_sd(mean: float, sd: float) -> str:
    """To the second digit of the deviation, and to at most four of the mean."""
    if not (np.isfinite(mean) and sd > ROUNDING * abs(mean)):
        return as_text(mean)
    power = math.floor(math.log10(max(abs(mean), sd)))
    last = max(math.floor(math.log10(sd)) - 1, power - 3)
    if -6 <= last < 4:
        return " ± ".join(_number(each, f".{max(-last, 0)}f") for each in (mean, sd))
    return f"({' ± '.join(_number(each / 10.0**power, f'.{power - last}f') for each in (mean, sd))})e{power}"


def _number(value: Any, form: str) -> str:
    if np.isnan(value):
        return NOTHING
    return ("−" if value < 0 else "") + format(abs(value), form).replace("inf", "∞")


def _as_frame(statistics: xr.Dataset, notation: Notation) -> pd.DataFrame:
    """With a level for each axis that varies, and the others as its conditions."""
    single = statistics.squeeze()
    fixed = {
        str(dim): single[dim].item()
        for dim in statistics.dims
        if dim not in single.dims and dim in single.coords
    }
    columns = single.reset_coords(drop=True)
    frame = columns.to_dataframe() if single.dims else pd.DataFrame([columns.to_pandas()])
    frame.attrs = {"conditions": notation.caption(fixed), **statistics.attrs}
    return frame


def _are_best(frame: pd.DataFrame, metric: str) -> list[bool]:
    """Among the methods, or else among all the rows."""
    if "difference" in frame:
        return list(frame["difference"] == 0)
    means = frame["mean"] if metric in SCORES else -frame["mean"]
    others = [name for name in frame.index.names if name != "method"] if "method" in frame.index.names else []
    return list(means == (means.groupby(level=others).transform("max") if others else means.max()))


def _score(row: dict[Any, Any], is_best: bool) -> str:
    if np.isnan(row["mean"]):
        return NOTHING
    marks = {
        "†": not (is_best or row.get("distinct", True)),
        "*": not row.get("held_out", True),
        "§": row.get("at_edge", False),
        "‡": any(row.get(name) for name in CELL_COUNTS),
    }
    text = mean_and_sd(row["mean"], row["sd"]) + "".join(mark for mark, holds in marks.items() if holds)
    return Best(text) if is_best else text


def _difference(row: dict[Any, Any]) -> str:
    if not abs(row["difference"]) > 0:
        return NOTHING
    difference, low, high = (_number(row[name], ".2g") for name in ("difference", "low", "high"))
    return f"{difference} [{low}, {high}]" if row["low"] < row["high"] else difference


def _notes(frame: pd.DataFrame, scores: list[str]) -> list[str]:
    notes, over = [frame.attrs.get("conditions", "")], frame.attrs.get("over") or "seed"
    if frame["sd"].isna().all():
        notes.append(f"the best is in bold; one {over} gives no standard deviation and no interval")
    else:
        notes.append(f"mean ± standard deviation over the {over}s, with the best in bold")
        if "difference" in frame and "confidence" in frame.attrs:
            notes.append(f"differences are paired, with {frame.attrs['confidence']:.0%} intervals")
    if with_phase := frame.attrs.get("with_phase"):
        notes.append(f"given the phase: {', '.join(with_phase)}")
    notes += [
        f"{mark} {meaning}" for mark, meaning in _NOTES.items() if any(mark in score for score in scores)
    ]
    return list(filter(None, notes))


def _widened(
    labels: dict[str, list[str]],
    across: str,
    scores: list[str],
    options: dict[str, list[str]],
    notation: Notation,
    notes: list[str],
) -> Table:
    """With a column for each label `across`, which is followed by those of its options."""
    down = [name for name in labels if name != across]
    columns: list[tuple[str, dict[tuple[str, ...], str]]] = []
    keys = [tuple(labels[name][n] for name in down) for n in range(len(scores))]
    for heading in dict.fromkeys(labels[across]):
        rows = [n for n, label in enumerate(labels[across]) if label == heading]
        name = heading if across in ("method", "scene") else f"{notation.title(across)} = {heading}"
        columns.append((name, {keys[n]: scores[n] for n in rows}))
        for option, values in options.items():
            if any(values[n] != NOTHING for n in rows):
                columns.append((option, {keys[n]: values[n] for n in rows}))
    return Table(
        [*map(notation.title, down), *(name for name, _ in columns)],
        [[*key, *(column.get(key, NOTHING) for _, column in columns)] for key in dict.fromkeys(keys)],
        len(down),
        notes,
    )


def _escaped(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in " ".join(text.split()))
