"""Inverses of Slater matrices on every executor: afresh, and kept through many updates."""

import numpy as np
import pytest

from gpuvmc import System
from gpuvmc.graph.matrices import Square, inverted
from gpuvmc.graph.program import Program
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import row
from gpuvmc.sampling import inverses, vmc
from gpuvmc.systems.inspection import evaluate
from tests.executors.test_conformance import assert_same_walk, reference
from tests.executors.test_loops import fused
from tests.support.fermions import MIXTURE, oscillator_matrix, springs
from tests.support.launching import launch
from tests.support.walks import start_of, walk, walk_of


def test_each_walker_has_pivots_of_its_own(make_executor):
    matrices = np.random.default_rng(1).normal(size=(21, 5, 5))
    matrices[0] = np.eye(5)[[3, 0, 4, 2, 1]]
    matrices[1] *= 10.0 ** np.array([0, 90, -90, 30, -30])
    matrices[2, 3] = matrices[2, 0] / 3 + matrices[2, 1] / 7
    matrices[3, :, 2] = 0
    matrices[4, 1, 1] = np.nan
    code = Trace()
    found, out = inverted(Square(code, row("a", length=25), 5)), row("inverse", length=25)
    for k in code.each(range(25)):
        code.store(out, k, code.load(found.square.array, k))
    program = Program(code.stage({row("log"): found.log, row("sign"): found.sign}))
    after = launch(make_executor("float64"), program, {"a": matrices.reshape(21, 25).T})
    inverse, regular = after["inverse"].T.reshape(21, 5, 5), [0, 1, *range(5, 21)]
    np.testing.assert_allclose(inverse[regular], np.linalg.inv(matrices[regular]), 1e-10)
    expected = np.linalg.slogdet(matrices[regular])
    np.testing.assert_allclose([after["sign"][regular], after["log"][regular]], expected, 1e-12)
    np.testing.assert_array_equal(after["log"][2:5], [-np.inf, -np.inf, np.nan])
    assert np.isnan(inverse[2:5]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "moves"),
    [("langevin", "particle"), pytest.param("uniform", "all", marks=pytest.mark.full_only)],
)
def test_executors_agree_walker_by_walker(make_executor, sampler, moves):
    executors = make_executor("float64"), reference("float64")
    walks = (walk(own, System(MIXTURE), sampler, moves, walkers=19, steps=3) for own in executors)
    assert_same_walk(*walks, "float64")


def walked(system, sampler, steps, change=lambda rows: None, walkers=8):
    own = walk_of(system, sampler, "particle")
    rows, settings, points = start_of(system, own, walkers)
    change(rows)
    after = launch(fused(), Program(vmc.step_stage(own)), rows, settings, points, steps)
    values = {key: np.broadcast_to(by_point, 3)[points] for key, by_point in settings.items()}
    return after, own.model, values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "sampler"), [(System(MIXTURE), "langevin"), (springs(28, 10, 2)[0], "uniform")]
)
def test_after_a_hundred_thousand_updates(monkeypatch, system, sampler):
    """Of each walker, with no inverse worked out afresh on the way."""
    monkeypatch.setattr(inverses, "_STEPS_BETWEEN", 10**9)
    monkeypatch.setattr(inverses, "_SMALLEST_SAFE_RATIO", 0)
    steps = 3 * 10**5 // system.particles
    after, model, values = walked(system, sampler, steps)
    assert after["count.accepted"].min() > 10**5
    assert (after["inverse.steps.left"] == 10**9 - steps).all()
    x = model.positions.joined(after)
    fresh = evaluate(model, [model.log_psi, model.sign, model.local_energy], x, values)
    kept = [after[name] for name in ("log.psi", "psi.sign", "local.energy")]
    np.testing.assert_allclose(kept, fresh, 1e-6, 1e-6)


def test_a_kept_inverse_is_numpy_s():
    after, model, values = walked(springs(10, 0, 3)[0], "langevin", 150)
    for k, x in enumerate(model.positions.joined(after)):
        gaussian = np.exp(-values["alpha"][k] * (x**2).sum(axis=1, keepdims=True) / 2)
        expected = np.linalg.inv(oscillator_matrix(x, values["alpha"][k]) / gaussian)
        np.testing.assert_allclose(after["inverse.1"][:, k].reshape(10, 10).T, expected, atol=1e-11)


@pytest.mark.parametrize("sampler", ["uniform", "langevin"])
def test_a_walker_that_starts_on_a_node_recovers(sampler):
    def onto_nodes(rows):
        for axis in ("x.all", "y.all"):
            rows[axis][:, 0] = 0
            rows[axis][1, 1] = rows[axis][0, 1]
        rows["y.all"][:3, 2] = 2 * rows["x.all"][:3, 2]  # three on a line

    system = System.load("electron-dot")
    (after, model, values), usual = (
        walked(system, sampler, 1, onto_nodes),
        walked(system, sampler, 1),
    )
    (energy,) = evaluate(model, [model.local_energy], model.positions.joined(after), values)
    assert np.isfinite(energy).all() and not after["count.faults"].any()
    np.testing.assert_allclose(after["local.energy"], energy, 1e-8)
    np.testing.assert_array_equal(after["x.all"][:, 3:], usual[0]["x.all"][:, 3:])


def test_neither_launches_nor_widths_change_a_bit():
    walks = []
    for registers, steps in ((1, 70), (2, [1, 62, 7])):
        executor = fused()
        executor.registers = registers
        walks.append(walk(executor, "lithium", "langevin", "particle", 37, steps))
    for key, rows in walks[0].items():
        np.testing.assert_array_equal(walks[1][key], rows, err_msg=key)
