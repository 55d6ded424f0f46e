"""A fair comparison of methods: each at its best options, which are chosen on other data than it is scored on."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fmcore.arrays import Real
from fmcore.errors import InputError
from fmcore.experiment.kinds import WITH_PHASE
from sweeps.analysis.copies import has_no_effect, is_copy, settings_of
from sweeps.analysis.joined import regular
from sweeps.analysis.results import (
    axes_of,
    declarations,
    dimension_of,
    finished,
    has_draws,
    is_of_cells,
    notation_of,
    repeats,
    units_of,
)
from sweeps.analysis.seeds import require_confidence, student_factor
from sweeps.analysis.selection import narrowed, relevant, varied
from sweeps.analysis.terms import SCORES
from sweeps.study import variables

STATISTICS = ("mean", "sd", "count")
AGAINST_THE_BEST = ("difference", "low", "high", "distinct", "held_out", "at_edge")
CELL_COUNTS = ("pending", "failed", "skipped", "untrusted")
MAX_ROWS = 100_000
# Exact data give no interval, and a relative difference below this is none.
ROUNDING = 1e-9


def compare(
    results: xr.Dataset,
    metric: str = "best_iou",
    *,
    by: str | Iterable[str] = (),
    maximize: bool | None = None,
    confidence: float = 0.95,
    **at: Any,
) -> pd.DataFrame:
    """The methods' means of a metric, each with its best options, and their paired differences from the best method.

    Options are chosen on the first half of the seeds, or of the draws if there are several. Then every method is
    scored on the second half, over the cells that all have finished. With no option to choose, all are scored.

    Args:
        results: A Dataset from `run` or `open_store`, or a selection of one.
        metric: The name of a variable with one number for each cell.
        by: The axes with a comparison for each value. The metric is averaged over the others.
        maximize: Whether the greatest value is the best. By default it is for scores such as "iou".
        confidence: The level of Student's intervals. With more than three methods they are widened, so that a method
            which is as good as any is still found `distinct` with a chance of at most 1 − confidence.
        at: The part to compare on, as in `R=16`.

    Returns:
        A row for each value of `by` and each method, the best first. `mean` and `sd` are over the `count` seeds or
        draws that were scored. Each option has a column with its chosen value, or NaN for a method without it.
        `difference` is the mean less that of the best method, with its interval from `low` to `high`, and `distinct`
        is whether that excludes 0. `held_out` is false where options had to be chosen on the data that they are scored
        on, which flatters the method. `at_edge` is true where a chosen option is the least or the greatest of three or
        more, so that a better value may lie beyond. `pending`, `failed`, `skipped` and `untrusted` count the method's
        cells, at all its options and seeds.
        `attrs["conditions"]` says in words what is fixed and what is averaged.
    """
    require_confidence(confidence)
    results = narrowed(regular(results), at)
    values = finished(results, metric)
    if not is_of_cells(results, metric):
        raise InputError(f"{metric} is the same for every method; compare one such as 'best_iou'")
    groups = list(
        dict.fromkeys(dimension_of(results, name) for name in ([by] if isinstance(by, str) else by))
    )
    groups = [dim for dim in groups if dim != "method"]
    if (rows := math.prod(results.sizes.get(dim, 1) for dim in (*groups, "method"))) > MAX_ROWS:
        raise InputError(f"the table would have {rows:,} rows, and the limit is {MAX_ROWS:,}; shorten by")
    unit = next((dim for dim in reversed(repeats(results)) if dim not in groups), None)
    options = [name for name in settings_of(results) if name not in groups]
    sign = 1 if (metric in SCORES if maximize is None else maximize) else -1
    cells = _cells(results, values, options)
    dims = [*groups, "method", *options, *filter(None, [unit])]
    cells = cells.expand_dims([dim for dim in dims if dim not in cells.dims]).transpose(*dims, ...)
    columns = [
        name if name not in (*STATISTICS, *AGAINST_THE_BEST, *CELL_COUNTS) else f"option_{name}"
        for name in options
    ]
    table = pd.DataFrame(
        row
        for index in np.ndindex(*(cells.sizes[dim] for dim in groups))
        for row in _rows(
            cells.isel(dict(zip(groups, index, strict=True))),
            groups,
            dict(zip(options, columns, strict=True)),
            unit,
            sign,
            confidence,
        )
    )
    table = table.set_index(pd.MultiIndex.from_tuples(table.pop("method"), names=[*groups, "method"]))
    table = table if groups else table.set_axis(table.index.get_level_values(0))
    conditions = _conditions(results, [*groups, "method", *options, *repeats(results)])
    if table.loc[table["count"] > 0, ["pending", "failed", "skipped"]].any(axis=None):
        conditions += ", but only where every method has a result"
    table.attrs = {
        "metric": metric,
        "confidence": confidence,
        "over": unit,
        "options": columns,
        "with_phase": [name for name, each in declarations(results).items() if each.data in WITH_PHASE],
        "conditions": conditions,
        **units_of(results),
    }
    return table


def _cells(results: xr.Dataset, values: xr.DataArray, options: list[str]) -> xr.Dataset:
    """All that a comparison reads, on the cells' dimensions."""
    status = results["status"].compute()
    verdict = results["verdict"].compute() if "verdict" in results else 0
    plain = {
        "values": values.variable,
        "is_exact": has_no_effect(results, "seed") & (not has_draws(results)),
        "is_copy": is_copy(results, options),
        "untrusted": ((status == variables.DONE) & (verdict > 0)).variable,
        **{name: status.variable == state for state, name in variables.STATES.items() if name in CELL_COUNTS},
        **{f"ignores {name}": has_no_effect(results, name) for name in options},
    }
    # The user's names cannot clash with these, which have a space.
    spread = {f" {name}": each.set_dims(status.sizes) for name, each in plain.items()}
    return xr.Dataset(spread, status.coords)


@dataclass(frozen=True)
class _Candidates:
    """One method's `values` [choice, repeat, setting], and the `options` of each choice."""

    name: str
    options: list[dict[str, float]]
    values: Real
    counts: dict[str, int]

    def best(self, repeats: np.ndarray, sign: int) -> int:
        """Of the choices with the most values, since one that fails on the hard cells must not gain by that."""
        part = self.values[:, repeats].reshape(len(self.values), -1)
        return max(range(len(part)), key=lambda n: (np.isfinite(part[n]).sum(), sign * np.nansum(part[n])))

    def is_at_edge(self, choice: int) -> bool:
        tried = pd.DataFrame(self.options)
        is_end = (tried.iloc[choice] == tried.min()) | (tried.iloc[choice] == tried.max())
        return bool((is_end & (tried.nunique() > 2)).any())


def _candidates(cells: xr.Dataset, options: dict[str, str], unit: str | None) -> _Candidates:
    """For the cells [option, ..., repeat, ...] of one method."""
    taken = {name: not cells[f" ignores {name}"].all() for name in options}
    choices = list(product(*(cells[name].values if taken[name] else [np.nan] for name in options)))
    is_own = ~cells[" is_copy"].values
    values = cells[" values"].values[is_own].reshape(len(choices), cells.sizes.get(unit, 1), -1)
    return _Candidates(
        cells["method"].item(),
        [dict(zip(options.values(), choice, strict=True)) for choice in choices],
        np.where(np.isfinite(values), values, np.nan),
        {name: int(cells[f" {name}"].values[is_own].sum()) for name in CELL_COUNTS},
    )


def _rows(
    cells: xr.Dataset,
    groups: list[str],
    options: dict[str, str],
    unit: str | None,
    sign: int,
    confidence: float,
) -> Iterator[dict[str, Any]]:
    """Those of one comparison."""
    methods = [_candidates(cells.isel({"method": n}), options, unit) for n in range(cells.sizes["method"])]
    is_exact = bool(cells[" is_exact"].all())
    # Exact data are the same for every seed.
    present = np.flatnonzero(np.any([np.isfinite(each.values).any((0, 2)) for each in methods], 0))
    present = present[:1] if is_exact else present
    is_split = len(present) > 1 and any(
        len(each.options) > 1 and np.isfinite(each.values).any() for each in methods
    )
    choosing, scoring = np.split(present, [len(present) // 2]) if is_split else (present, present)
    chosen = [each.best(choosing, sign) for each in methods]
    scores = _paired(np.array([each.values[n, scoring] for each, n in zip(methods, chosen, strict=True)]))
    means = scores.mean()
    ranking = (-sign * means).sort_values(kind="stable").index
    # A method may fall behind any of the others by chance, so each tail gets its share of the risk (Bonferroni).
    tail = (1 - confidence) / max(means.count() - 1, 2)
    factor = student_factor(len(scores) - 1, 1 - 2 * tail)
    for n in ranking:
        method, differences = methods[n], scores[n] - scores[ranking[0]]
        difference = differences.mean()
        half_width = 0 if is_exact or n == ranking[0] else factor * differences.sem()
        yield {
            "method": (*(cells[dim].item() for dim in groups), method.name),
            "mean": means[n],
            "sd": scores[n].std(),
            "count": scores[n].count(),
            **(method.options[chosen[n]] if scores[n].count() else dict.fromkeys(options.values(), np.nan)),
            "difference": difference,
            "low": difference - half_width,
            "high": difference + half_width,
            "distinct": bool(abs(difference) > half_width + ROUNDING * abs(means[n])),
            "held_out": is_split or len(method.options) == 1,
            "at_edge": bool(scores[n].count()) and method.is_at_edge(chosen[n]),
            **method.counts,
        }


def _paired(values: Real) -> pd.DataFrame:
    """From [method, repeat, setting] to means [repeat, method], over the cells of all the methods that have any."""
    is_known = np.isfinite(values)
    is_common = is_known[is_known.any((1, 2))].all(0) & is_known.any()
    counts = is_common.sum(-1)
    return pd.DataFrame((np.where(is_common, values, 0).sum(-1)[:, counts > 0] / counts[counts > 0]).T)


def _conditions(results: xr.Dataset, free: list[str]) -> str:
    notation, others = notation_of(results), [name for name in axes_of(results) if name not in free]
    fixed = {name: results[name].item() for name in others if name not in varied(results)}
    averaged = [
        f"{results.sizes[name]} values of {notation.spelling(name)}" for name in others if name not in fixed
    ]
    means = f"averaged over {' and '.join(averaged)}" if averaged else ""
    return ", ".join(filter(None, [notation.caption(relevant(results, fixed)), means]))
