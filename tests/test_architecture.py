import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name

import pytest

import gpuvmc
from tests.support.tools import ROOT

STAGES = [
    "cache",
    "formula",
    "graph",
    "molecules",
    "systems",
    "landscape",
    "ansatz",
    "dynamics",
    "sampling",
    "options",
    "executors",
    "statistics",
    "results",
    "drafts",
    "ensemble",
    "methods",
    "figures",
    "notebook",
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


def modules_in(package):
    paths = {path.relative_to(package.parent): path for path in package.rglob("*.py")}
    return {
        ".".join(short.with_suffix("").parts).removesuffix(".__init__"): path
        for short, path in paths.items()
    }


def import_graph(*packages):
    """What each module imports, inside functions and under TYPE_CHECKING too."""
    modules = {name: path for package in packages for name, path in modules_in(package).items()}
    graph = {}
    for name, path in modules.items():
        home = name if path.name == "__init__.py" else name.rpartition(".")[0]
        imported = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), home)
                members = (f"{source}.{alias.name}" for alias in node.names)
                imported |= {member if member in modules else source for member in members}
        graph[name] = imported & modules.keys()
    return graph


def circle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_module_is_in_an_import_circle():
    graph = import_graph(ROOT / "gpuvmc", ROOT / "tui/gpuvmc_tui")
    assert "gpuvmc.results.result" in graph["gpuvmc.api"] and "gpuvmc" in graph["gpuvmc_tui.app"]
    assert circle_in(graph) == []


@pytest.mark.parametrize(
    ("way_back", "members"),
    [
        ("import os", set()),
        ("import p.a", {"p.a", "p.b"}),
        ("from p import a", {"p.a", "p.b"}),
        ("from . import a", {"p.a", "p.b"}),
        ("def f():\n    from p.a import x", {"p.a", "p.b"}),
        ("if TYPE_CHECKING:\n    from .a import x", {"p.a", "p.b"}),
        ("from p import x", {"p", "p.a", "p.b"}),
    ],
)
def test_a_circle_would_be_found(tmp_path, way_back, members):
    (package := tmp_path / "p").mkdir()
    files = {"__init__": "from p.a import x", "a": "from p.b import x", "b": way_back}
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    assert set(circle_in(import_graph(package))) == members
