import ast

import gpuvmc
from tests.support.tools import ROOT

STAGES = [
    "formula",
    "graph",
    "systems",
    "sampling",
    "options",
    "executors",
    "statistics",
    "results",
    "ensemble",
    "methods",
    "figures",
    "api",
    "cli",
]


def test_imports_run_one_way():
    checked = 0
    for path in (ROOT / "gpuvmc").rglob("*.py"):
        stage = path.relative_to(ROOT / "gpuvmc").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and stage in STAGES:
                package, _, rest = node.module.partition(".")
                if package == "gpuvmc" and (other := rest.partition(".")[0]) in STAGES:
                    assert STAGES.index(other) <= STAGES.index(stage), (path, node.module)
                    checked += 1
    assert checked > 100


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for name in gpuvmc.__all__:
        assert getattr(gpuvmc, name) is not None and name in manual
