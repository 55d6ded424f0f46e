"""The directive `study-keys`: a section for each table of a study, from its model's docstring and defaults."""

import inspect
import json
import re

from sphinx.util.docutils import SphinxDirective

from sweeps.study.axes import Sweep
from sweeps.study.bodies import BodyTable
from sweeps.study.distributions import Distribution
from sweeps.study.placement import ExperimentTable
from sweeps.study.settings import FitTable, ImageTable, RetrievalTable, SolverTable, StoreTable
from sweeps.study.units import UnitsTable
from sweeps.study.values import Range

TABLES = {
    "`[sweep]`": Sweep,
    "A range": Range,
    "`[[scene.NAME]]`": BodyTable,
    "`[experiment]`": ExperimentTable,
    "`[image]`": ImageTable,
    "`[solver]`": SolverTable,
    "`[store]`": StoreTable,
    "`[units]`": UnitsTable,
    "A key of `[random]`": Distribution,
    "`[retrieval]`": RetrievalTable,
    "`[fit]`": FitTable,
}


def section(title, model):
    summary, _, keys = inspect.getdoc(model).partition("Keys:")
    described = dict(re.findall(r"(?ms)^    (\w+): (.*?)(?=^    \w|\Z)", keys))
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    if differing := described.keys() ^ fields.keys():
        raise ValueError(f"the docstring and the fields of {model.__name__} differ in {sorted(differing)}")
    lines = [f"## {title}", "", summary, "| key | meaning |", "|---|---|"]
    for key, text in described.items():
        has_default = not fields[key].is_required() and fields[key].default not in (None, [])
        default = f" = {json.dumps(fields[key].default)}" if has_default else ""
        lines.append(f"| `{key}{default}` | {' '.join(text.split())} |")
    return "\n".join(lines)


class StudyKeys(SphinxDirective):
    def run(self):
        text = "\n\n".join(section(title, model) for title, model in TABLES.items())
        return self.parse_text_to_nodes(text, allow_section_headings=True)


def setup(app):
    app.add_directive("study-keys", StudyKeys)
    return {"parallel_read_safe": True}
