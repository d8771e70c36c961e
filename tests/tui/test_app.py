"""Real runs, driven through the app by keys and the mouse."""

import ast
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpuvmc
import gpuvmc_tui
from tests.support.checks import assert_identical
from tests.support.driving import (
    SMALL,
    App,
    app_for,
    click,
    close_dialog,
    driven,
    has_run,
    press,
    prose,
    screen,
    type_into,
    type_path,
    until,
)
from tests.support.molecules import EXAMPLES

ENDLESS = {"walkers": "20000", "steps": "1e9", "seed": "1"}


def repeated(cli, command):
    assert cli(shlex.join(shlex.split(command)[1:]) + " -o same.npz").status == 0
    return gpuvmc.load("same.npz")


@driven
async def test_one_key_runs_and_every_page_shows_it(cli):
    app = app_for("quantum-dot", {"lambda": "1,8"})
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "38 points", "omega^2", "r Run", "ψ² along x1")
        await press(pilot, "r", "✓ done", "variance", "min", "compiled code on the CPU")
        await press(pilot, "end", "row 38 of 38")
        await press(pilot, "3", "energy against alpha · lambda=8")
        await press(pilot, "v", "variance against alpha ·")
        await press(pilot, "4", "P(r) · lambda=8")
        await press(pilot, "m", "─ particle 1 in the plane", lambda: screen(app).count("▀") > 300)
        await click(pilot, "next: pair")
        await until(app, "P(r12) · lambda=8 alpha=1")
        await click(pilot, "Results")
        await press(pilot, "home", "▶      1   0.1 ")
        await click(pilot, "1   0.2 ")
        await until(app, "row 3 of 38")
        await click(pilot, "Help")
        await click(pilot, "Close")
        await until(app, lambda: len(app.screen_stack) == 1)
        await pilot.press("t", "c")
        await until(app, "gpuvmc run quantum-dot")
        assert not app.current_theme.dark
    assert_identical(repeated(cli, app.clipboard), app.runs.shown.result)


@driven
@pytest.mark.slow
async def test_runs_are_kept_overlaid_reopened_and_repeated(cli):
    app = app_for("oscillator")
    async with app.run_test(size=(160, 48)) as pilot:
        await press(pilot, "r", has_run(app, 1), "analytic", "density P(x)", "Set-up")
        await type_into(pilot, "potential", "x^2")
        await until(app, "─ V · ", "oscillator, edited")
        await press(pilot, "enter", has_run(app, 2), "#2 sweep · Harmonic oscillator (edited)")
        first, second = app.runs.all
        assert not second.result.references
        await press(pilot, "x", "× #2 VMC", "• #1 VMC", "overlaid: #2", "#1 sweep · Harmonic")
        await press(pilot, "e", "A figure of it and #2")
        await pilot.press("down", "down", "enter")
        await until(app, "Saved oscillator.png")
        await press(pilot, "u", lambda: app.form.request.draft == first.request.draft)
        await pilot.press("right_square_bracket", "c")
        await until(app, "needs this system in a file")
        await press(pilot, "enter", "The command of #2")
        await close_dialog(pilot)
        await pilot.press("5", "up")
        await click(pilot, "remove")
        await until(app, "would be lost")
        await press(pilot, "y", lambda: app.runs.all == [second])
    assert_identical(repeated(cli, app.clipboard), second.result)


@driven
@pytest.mark.slow
async def test_pause_resize_stop_and_quit_in_mid_run():
    app = app_for("hydrogen", {"alpha": "0.9,1.2"}, ENDLESS)

    def steps():
        return app.runs.shown.result.steps[0] if app.runs.shown else 0

    async with app.run_test(size=(80, 24)) as pilot:
        await press(pilot, "r", steps, " left")
        early = app.runs.shown.result
        await pilot.resize_terminal(200, 50)
        await until(app, "analytic", "Set-up", "variance against alpha", "samples/s")
        await press(pilot, "p", "‖ paused", "Go on")
        paused = steps()
        await pilot.resize_terminal(60, 16)
        await press(pilot, "p", lambda: steps() > max(paused, 2 * early.steps[0]))
        await press(pilot, "p", "‖ paused")
        paused = steps()
        await pilot.resize_terminal(80, 24)
        await press(pilot, "s", "■ stopped")
        kept = app.runs.shown.result
        assert kept.steps[0] == paused  # so nothing was sampled in between
        assert set(kept.status) == {"partial"} and kept.error[0] < early.error[0]
        await press(pilot, "c", "This run was cut short")
        await close_dialog(pilot)
        await press(pilot, "r", lambda: len(app.runs.all) == 2, steps)
        await press(pilot, "q", "A run is going on. Not saved: run #1.")
        await close_dialog(pilot, "n")
        await pilot.press("q")
        await click(pilot, "Stop, save and quit")
        sampler = app.supervisor.sampler.process
        await type_path(pilot, "b1.5")
        await until(app, lambda: app._exit)
    assert sampler.wait(300) is not None
    assert_identical(gpuvmc.load("b1.5-1.npz"), kept)
    assert gpuvmc.load("b1.5-2.npz").samples.all()


@driven
@pytest.mark.slow
async def test_another_system_is_optimised_and_diffusion_starts_from_there():
    app = app_for("helium")
    async with app.run_test(size=(200, 50)) as pilot:
        await pilot.press("b")
        await click(pilot, "Oscillator with a quartic term")
        await until(app, "x^2 / 2 + g * x^4")
        await pilot.press("down", "right", "enter")
        await until(app, has_run(app, 1), "parameters by iteration")
        best = app.runs.shown.result.column("alpha")[0]
        await click(pilot, "DMC")
        await until(app, "starts from the chosen row's alpha")
        await press(pilot, "left", lambda: app.form.request.draft.values == {})
        await pilot.press(*"dm")
        await press(pilot, "enter", has_run(app, 2), "energy against time step", "fit", "exact")
        assert app.runs.shown.result.column("alpha")[0] == pytest.approx(best)


@driven
@pytest.mark.slow
async def test_a_motion_starts_from_the_ground_state_is_watched_and_opens_again():
    draft = gpuvmc.Draft({"potential": "k*x^2/2", "k=": "1"})
    app = App(draft, options={"walkers": "2048", "seed": "1", "quench": "k=4", "frames": "20"})
    async with app.run_test(size=(160, 48)) as pilot:
        await click(pilot, "evolve")
        await until(app, lambda: "needs a time to run for; type one" in prose(app))
        await type_into(pilot, "--time", "1.5")
        await press(pilot, "enter", has_run(app, 1), "size against time", "P(x) at t = 1.5")
        await press(pilot, "right", "P(x) at t = 0 ", "density P(x) over time")
        await press(pilot, "a", lambda: app.runs.shown.frame > 2)
        await pilot.press("a", "e")
        await type_path(pilot, "motion.npz")
        await until(app, "Saved motion.npz")
        await pilot.press("o")
        await type_path(pilot, "motion.npz")
        await until(app, "■ opened")
        await press(pilot, "r", has_run(app, 3))
    first, _, again = (run.result for run in app.runs.all)
    assert_identical(first, again)
    time, (size, error) = first.evolution.time, first.evolution.observables["size"]
    exact = np.sqrt(np.cos(2 * time) ** 2 / 2 + np.sin(2 * time) ** 2 / 8)
    assert (abs(size[0] - exact) < 5 * error[0]).all() and error.max() < 0.01


@driven
@pytest.mark.slow
async def test_the_picker_opens_molecules_and_says_what_it_cannot():
    shutil.copytree(EXAMPLES, "mine")
    Path("h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    Path("notes.toml").write_text("not TOML")
    app = app_for("helium")
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("o")
        await click(pilot, "notes.toml")
        await until(app, "not valid TOML")
        await click(pilot, "h2.xyz")
        await click(pilot, "cc-pvtz")
        await pilot.press(*"sto-3g", "enter")
        await until(app, "slater(molecule)", lambda: "sto-3g" in app.form.fields["title"].text)
        await pilot.press("o")
        await click(pilot, "mine/")
        await click(pilot, "lih.molden")
        await until(app, lambda: app.form.request.draft.name == "lih")
        await press(pilot, "r", has_run(app, 1), "Hartree–Fock")


@driven
@pytest.mark.slow
async def test_a_failure_is_said_once_and_the_results_stay():
    app = app_for("hydrogen", {"alpha": "0.9"}, SMALL)
    async with app.run_test(size=(160, 48)) as pilot:
        await press(pilot, "r", has_run(app, 1))
        await type_into(pilot, "--walkers", "1e13")
        await press(pilot, "enter", "✗ failed", lambda: "GB of memory" in prose(app))
        assert screen(app).count("GB") == prose(app).count("GB") and "--" not in prose(app)
        assert len(app.runs.all) == 1 and app.form.key == "--walkers"
        await type_into(pilot, "--walkers", "500")
        await type_into(pilot, "--steps", "1e9")
        await press(
            pilot, "enter", lambda: app.runs.shown.number == 2 and app.runs.shown.has_energies
        )
        app.supervisor.sampler.process.kill()
        await until(app, "process ended")
        assert screen(app).count("process ended") == 1 and app.runs.shown.result.samples.all()
        await type_into(pilot, "--steps", "77")
        await press(pilot, "enter", has_run(app, 3))
        assert app.runs.shown.result.steps[0] == 77


def test_without_a_terminal_it_says_to_use_run(cli):
    cli("tui helium").assert_refused("gpuvmc run")


def test_the_app_uses_only_the_public_api():
    used = set()
    for path in Path(gpuvmc_tui.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.module.partition(".")[0] != "gpuvmc"
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "gpuvmc":
                used.add(node.attr)
    assert {"System", "check"} <= used <= set(gpuvmc.__all__)
