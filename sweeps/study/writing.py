"""A study as a file that runs again."""

import re
from typing import Any

import tomli_w

from sweeps.study.model import Study


def as_toml(study: Study) -> str:
    table: dict[str, Any] = study.as_table()
    for name in ("seed", "draw") if study.has_draws else ("seed",):
        if len(values := sorted(study.axes[name])) > 3 and values[-1] - values[0] == len(values) - 1:
            table["sweep"][name] = {"from": values[0], "count": len(values)}
    # A line for each list, not for each value. No text has a line break of its own here.
    text = re.sub(r",?\n +(?=[^ ])", lambda gap: ", " if "," in gap[0] else "", tomli_w.dumps(table))
    return text.replace(",\n]", "]")
