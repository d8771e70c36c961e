"""Real runs, driven through the app by keys and the mouse."""

import ast
import shlex
from pathlib import Path

import pytest
from textual.widgets import Select

import gpuvmc
import gpuvmc_tui
from gpuvmc_tui import dialogs
from tests.support.checks import assert_identical, system_of
from tests.support.driving import (
    app_for,
    close_dialog,
    driven,
    field,
    messages,
    press,
    screen,
    type_path,
    until,
)

ENDLESS = {"walkers": "20000", "steps": "1e9", "seed": "1"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@driven
async def test_one_key_runs_and_every_page_shows_it(cli):
    app = app_for("quantum-dot", {"lambda": "1,8"})
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "38 points")
        await until(app, "V = omega^2", "ψ = exp", "r Run")
        await pilot.press("r")
        await until(app, "✓ done")
        await until(app, "energy", "variance", "accept", "min", "kernel on numpy")
        await press(pilot, "end", lambda: app.results.row == 37)
        await press(pilot, "3", "energy against alpha · lambda=8")
        await press(pilot, "4", "P(r) · lambda=8")
        await pilot.press("d", "m", "m")
        await until(app, "r12 against r")
        await until(app, "P(r12) · lambda=8 alpha=1", lambda: screen(app).count("▀") > 300)
        await pilot.click("#to-table")
        await until(app, "R-hat", lambda: app.focused is app.results.table)
        await press(pilot, "home", "▶      1   0.1 ")
        await pilot.click("#table", offset=(9, 3))
        await until(app, lambda: app.results.row == 2)
        await pilot.click("KeyBar", offset=(screen(app).splitlines()[-1].index("Help"), 0))
        await until(app, "choose its row to read it")
        await close_dialog(pilot)
        await pilot.press("t", "c")
        await until(app, "gpuvmc run quantum-dot")
        assert not app.current_theme.dark
    cli(shlex.join(shlex.split(app.clipboard)[1:]) + " -o same.npz")
    assert_identical(gpuvmc.load("same.npz"), app.results.view.result)


@driven
async def test_errors_are_shown_at_their_field():
    app = app_for("helium", {"alpha": "0.8:0.2:0.1"})
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "✗ alpha: the range")
        await pilot.press("r")
        assert app.bar.state == "ready" and field(app, "alpha").has_class("-wrong")
        field(app, "alpha").editor.value = "0.2"
        await pilot.click(field(app, "walkers").editor)
        await pilot.press("end", "x")
        await until(app, lambda: field(app, "walkers").has_class("-wrong"))
        assert not field(app, "alpha").has_class("-wrong")
        await pilot.press("backspace", "enter")
        await until(app, "✓ done")
        assert app.results.view.result.values.tolist() == [[0.2, 2, 2]]


@driven
@pytest.mark.slow
async def test_pause_resize_stop_and_run_again():
    app = app_for("hydrogen", {"alpha": "0.9,1.2"}, ENDLESS)

    def steps():
        return app.results.view.result.steps[0] if app.results.view else 0

    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("r")
        await until(app, steps)
        await until(app, " left")
        early = app.results.view.result
        await pilot.resize_terminal(200, 50)
        await until(app, "analytic")
        await until(app, "Set-up", "variance against alpha", "samples/s")
        await pilot.press("p")
        await until(app, "‖ paused", "Go on")
        paused = steps()
        await pilot.resize_terminal(60, 16)
        await pilot.press("p")
        await until(app, lambda: steps() > max(paused, 2 * early.steps[0]))
        await press(pilot, "p", "‖ paused")
        paused = steps()
        await pilot.resize_terminal(80, 24)
        await press(pilot, "s", "■ stopped")
        kept = app.results.view.result
        assert kept.steps[0] == paused  # so nothing was sampled in between
        assert set(kept.status) == {"partial"} and kept.error[0] < early.error[0]
        field(app, "steps").editor.value = "50"
        await pilot.press("r")
        await until(app, "not saved, and would be lost")
        await close_dialog(pilot, "n")
        assert app.results.view.result is kept
        await pilot.press("r")
        await until(app, "Run again")
        await pilot.press("y")
        await until(app, lambda: steps() == 50 and app.bar.state == "done")


@pytest.mark.parametrize(
    ("task", "title"),
    [("optimize", "parameters by iteration"), ("dmc", "energy against time step")],
)
@pytest.mark.slow
@driven
async def test_another_system_and_task(task, title):
    app = app_for("helium")
    async with app.run_test(size=(200, 50)) as pilot:
        field(app, ":system").query_one(Select).value = "anharmonic"
        await until(app, "Oscillator with a quartic term")
        field(app, ":method").query_one(Select).value = task
        await pilot.pause()
        await pilot.click("#go Button")
        await until(app, "✓ done")
        await until(app, title)
        assert app.results.view.result.metadata["method"] == task


@driven
async def test_diffusion_starts_from_the_chosen_row():
    app = app_for("hydrogen", {"alpha": "0.8,0.9"})
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("r")
        await until(app, "✓ done")
        field(app, ":method").query_one(Select).value = "dmc"
        await until(app, lambda: app.form.request.values == {"alpha": "0.9"})
        await pilot.press("1")
        await until(app, lambda: app.form.has_focus_within)
        await pilot.press("escape")
        await until(app, lambda: app.focused is None)


@driven
@pytest.mark.slow
async def test_export_open_and_quit():
    Path("taken.csv").write_text("mine")
    app = app_for("oscillator", {"n": "1"})
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("r")
        await until(app, "✓ done")
        result = app.results.view.result
        for answer, content in (("n", "mine"), ("y", "alpha,")):
            await pilot.press("e")
            await type_path(pilot, dialogs.Export, "taken.csv")
            await until(app, "exists already")
            await close_dialog(pilot, answer)
            await until(app, lambda start=content: Path("taken.csv").read_text().startswith(start))
        await pilot.press("e")
        await type_path(pilot, dialogs.Export, "[no]/a.npz")
        await until(app, lambda: "cannot write '[no]/a.npz'" in messages(app))
        await pilot.press("q")
        await until(app, "would be lost")
        await close_dialog(pilot)
        await pilot.press("e")
        await until(app, "Everything, as NPZ")
        await pilot.press("up", "enter")
        await until(app, Path("oscillator-density.png").exists)
        await pilot.press("e")
        await until(app, "Everything, as NPZ")
        await pilot.press("enter")
        await until(app, lambda: not app.bar.unsaved)
        worker = app.runner.process
        await pilot.press("q")
        await until(app, lambda: worker.poll() is not None or app._exit)
    assert worker.wait(300) is not None

    app = app_for("helium")
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("o")
        await type_path(pilot, dialogs.Open, "taken.csv")
        await until(app, lambda: "not valid TOML" in messages(app))
        await pilot.press("o")
        await until(app, "oscillator.npz")
        await pilot.press("down", "enter")
        await until(app, "■ opened")
        assert_identical(app.results.view.result, result)
        await pilot.press("r")
        await until(app, "✓ done")
        assert_identical(app.results.view.result, result)


@driven
@pytest.mark.slow
async def test_failures_are_messages_and_the_results_stay():
    more = 'title = "[bold]x[/red]"\n[parameters]\na = 1\n[constants]\nb = 100'
    psi = "exp(-a * abs(x)) * where(x < 3, 1, 0.9)"
    Path("[b].toml").write_text(system_of("sqrt(x + b)", psi, more=more).text)
    app = app_for("helium")
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("o")
        await type_path(pilot, dialogs.Open, "[b].toml")
        await until(app, "[bold]x[/red]")
        await pilot.press("r")
        await until(app, "✓ done")
        await until(app, "! kink")
        assert "[bold]x[/red]" in screen(app)
        kept, app.bar.unsaved = app.results.view.result, False
        for key, text, cause in (
            ("walkers", "1e13", "GB of memory"),
            ("a", "-1", "cannot be normalised"),
            ("b", "0", "NaN, complex"),
        ):
            before, field(app, key).editor.value = field(app, key).text, text
            await pilot.press("r")
            await until(app, lambda cause=cause: cause in messages(app))
            assert app.bar.state == "failed" and app.results.view.result is kept
            field(app, key).editor.value = before
        field(app, "steps").editor.value = "1e9"
        await pilot.press("r")
        await until(app, lambda: app.results.view.result is not kept)
        app.runner.process.kill()
        await until(app, lambda: "process ended" in messages(app))
        assert app.bar.state == "failed" and app.results.view.result.samples.all()
        field(app, "steps").editor.value = "77"
        await pilot.press("r")
        await until(app, "Run again")
        await pilot.press("y")
        await until(app, lambda: app.results.view.result.steps[0] == 77)


def test_without_a_terminal_it_says_to_use_run(cli):
    cli("tui helium").assert_refused("gpuvmc run")


def test_the_app_uses_only_the_public_api():
    used = set()
    for path in Path(gpuvmc_tui.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.module.partition(".")[0] != "gpuvmc"
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "gpuvmc":
                used.add(node.attr)
    assert {"System", "check"} <= used <= set(gpuvmc.__all__)


@driven
@pytest.mark.slow
async def test_a_motion_opens_and_runs_again():
    result = gpuvmc.evolve("anharmonic", time=1, quench="g=0.11", frames=2, walkers=1024, steps=8)
    result.save("motion.npz")
    app = app_for("helium")
    async with app.run_test(size=(80, 24)) as pilot:
        await pilot.press("o")
        await type_path(pilot, dialogs.Open, "motion.npz")
        await until(app, "■ opened")
        await pilot.press("r")
        await until(app, "✓ done")
        assert_identical(app.results.view.result, result)
