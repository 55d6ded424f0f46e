"""The numbers of a report's first screen, computed again with plain xarray from the words beside them."""

import re
from html import unescape

import numpy as np
import pytest

from sweeps.analysis.results import notation_of

METRICS = {
    "Curve error": "curve_error",
    "Index error": "index_error",
    "Distance from": "limit_interior_error",
    "Relative operator error": "operator_error",
    "Best overlap": "best_iou",
}


def answers_on(page):
    """The rows (question, answer, conditions) by scene, in the page's order."""
    tables = re.findall(r'(?s)<div class="answers">(.*?)</table>', page)
    rows = (re.findall(r"(?s)<tr>(<td.*?)</tr>", table) for table in tables)
    return [[list(map(unescape, re.findall(r"<td[^>]*>(.*?)</td>", row))) for row in each] for each in rows]


def under(results, words):
    """Only where the coordinates that the `words` name hold."""
    notation, said = notation_of(results), re.split(r"[,;:] ", words)
    for dim in results["status"].dims:
        if named := [
            n for n, value in enumerate(results[dim].values.tolist()) if notation.label(dim, value) in said
        ]:
            results = results.isel({dim: named[0]})
    return results


def number(text):
    return float(text.replace("−", "-"))


def check_answers(results, page):
    """Returns the number of rows. Any axis that a row leaves open, but seeds and draws, must make no difference."""
    tables = answers_on(page)
    for scene, rows in zip(results["scene"].values, tables, strict=False):
        for question, answer, conditions in rows:
            _check(results.sel(scene=scene), question, answer, conditions)
    return sum(map(len, tables))


def _check(results, question, answer, conditions):
    part = under(results, conditions.partition(";")[0])
    if question.startswith("Best method"):
        name, _, score = answer.rpartition(": ")
        scores = part["best_iou"]
        if last := re.search(r"mean of the last ([\d,]+) (\w+)s", conditions):
            scores = scores.isel({last[2]: slice(-int(last[1].replace(",", "")), None)})
            part = part.isel({last[2]: slice(-int(last[1].replace(",", "")), None)})
        found = (
            _mean(under(part, name)["best_iou"])
            if last
            else _mean(under(part, name)["best_iou"].isel(seed=-1))
        )
        assert found == pytest.approx(number(score.split()[0]), abs=0.006), question
        if not part["best_iou"].dims[-1:] or part["best_iou"].dims[-1] == "method":  # no options
            assert found >= scores.mean([dim for dim in scores.dims if dim != "method"]).max() - 1e-9
    elif question.startswith("Order"):
        low, high = (float(each) for each in re.findall(r"(?:from|to) R = ([\d.e+]+)", conditions))
        errors = part["limit_error"].sel(R=slice(0.999999 * low, 1.000001 * high))
        if "relative" in question:
            errors = errors * errors["R"] ** (1 if "z" in results.dims else 0.5) / part["limit_norm"]
        if "each of" in question:
            orders = np.polyfit(np.log(errors["R"]), np.log(errors.squeeze().transpose("R", "draw")), 1)[0]
            assert [orders.min(), orders.max()] == pytest.approx(
                list(map(number, answer.split(" to "))), rel=0.006
            )
        else:
            means = [_mean(errors.isel(R=n)) for n in range(errors.sizes["R"])]
            assert np.polyfit(np.log(errors["R"]), np.log(means), 1)[0] == pytest.approx(
                number(answer), rel=0.006
            )
    elif question.startswith("Fitted material"):
        assert answer.count(";") + 1 == np.count_nonzero(part["condition"].values != "")
        assert all(each in answer for each in part["condition"].values.ravel())
    else:
        (metric,) = (name for start, name in METRICS.items() if question.startswith(start))
        assert _mean(part[metric]) == pytest.approx(number(answer), rel=0.006), question


def _mean(values):
    means = values.mean([dim for dim in values.dims if dim in ("seed", "draw")]).values
    assert np.ptp(means) <= 1e-9 * np.abs(means).max(), f"the conditions leave open {values.dims}"
    return means.flat[0]
