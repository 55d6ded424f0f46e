"""Imports between folders run one way."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

from support.outside import REPOSITORY


def test_no_folders_import_each_other():
    imports = defaultdict(set)
    for path in (*REPOSITORY.glob("fmcore/**/*.py"), *REPOSITORY.glob("sweeps/**/*.py")):
        home = ".".join(path.relative_to(REPOSITORY).with_suffix("").parts[:2])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imports[home] |= {
                    ".".join(f"{node.module}.{name.name}".split(".")[:2]) for name in node.names
                } - {home}
    order = list(TopologicalSorter(imports).static_order())  # raises on a cycle
    assert order.index("sweeps.study") < order.index("sweeps.tasks") < order.index("sweeps.execution")
