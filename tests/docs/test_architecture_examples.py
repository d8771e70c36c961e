"""The factor and the method that docs/architecture.md adds, put to work."""

from dataclasses import replace

import numpy as np

import gpuvmc
from gpuvmc.formula.expr import Index, coordinate
from gpuvmc.formula.sums import sum_over
from gpuvmc.graph.value import select
from gpuvmc.methods import recipes
from gpuvmc.methods.base import Method
from gpuvmc.methods.schedule import Schedule
from gpuvmc.methods.sweep import Sweep
from gpuvmc.systems import factors
from gpuvmc.systems.memory import Memory
from tests.docs.test_manual import blocks, page
from tests.executors.test_conformance import reference
from tests.support.checks import assert_identical, system_of
from tests.support.walks import walk


def examples():
    names = {"Factor": factors.Factor, "Memory": Memory, "Method": Method, "Sweep": Sweep}
    names |= {"coordinate": coordinate, "select": select}
    for code in blocks(page("architecture.md"), "python"):
        exec(code, names)
    return names


def test_the_factor_takes_the_same_walk_as_the_general_one(monkeypatch):
    def one_walk():
        system = system_of("0", "exp(-sum_i(x_i^2) - sum_i(x_i)^2)", 6)
        return walk(reference("float64"), system, "langevin", "particle", walkers=9)

    usual, i = one_walk(), Index(0, 0, 6)
    own = examples()["CentreFactor"](sum_over(i, coordinate(i, 0)))
    used = []
    monkeypatch.setattr(factors, "FormulaFactor", lambda log, sign: used.append(log) or own)
    np.testing.assert_allclose(one_walk()["x.all"], usual["x.all"], atol=1e-10)
    assert used == [own.log]


def test_the_method_stops_and_resumes(monkeypatch, tmp_path):
    def recipe(grid, options):
        usual, twice = recipes.sweep_recipe(grid, options), examples()["Twice"]
        return replace(usual, start=lambda job: twice(job, grid, usual.walk, Schedule(300, 50)))

    monkeypatch.setitem(recipes.RECIPES, "run", recipe)
    whole, path = gpuvmc.run("hydrogen", {"alpha": 1.2}, seed=1), tmp_path / "c.npz"

    def stop(progress):
        if progress.phase == "sampling":
            progress.stop()

    gpuvmc.run("hydrogen", {"alpha": 1.2}, seed=1, checkpoint=path, progress=stop)
    assert whole.steps[0] == 100 and gpuvmc.load(path).status[0] == "partial"
    assert_identical(gpuvmc.resume(path), whole)
