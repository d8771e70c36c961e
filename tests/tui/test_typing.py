"""Typing a system into the app, and never losing it."""

from pathlib import Path

import pytest
from textual import events

import gpuvmc
from gpuvmc.cli import app as command
from tests.support.checks import assert_agrees
from tests.support.driving import (
    SMALL,
    App,
    app_for,
    click,
    close_dialog,
    driven,
    faults,
    has_run,
    press,
    prose,
    screen,
    type_into,
    type_path,
    until,
)


@driven
async def test_four_keys_and_a_formula_solve_a_double_well_and_save_it():
    app = app_for("quantum-dot", options={"seed": "1", "walkers": "2048", "steps": "600"})
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "n New potential")
        for key in "n(x^2-2)^2":  # all at once, faster than any hand
            app.post_message(events.Key(key, key))
        await until(app, "─ V ─", "1 point")
        await press(
            pilot, "enter", "✓ done", "✓ optimised", "by iteration", "density P(x)", "samples"
        )
        for key, character in (("ctrl+s", None), ("enter", "\r")):
            app.post_message(events.Key(key, character))
        await until(app, "Saved custom.toml")
    result = app.runs.shown.result
    assert_agrees(result.energy, result.error, 1.80081349, 1e-6, 1e-8)
    assert gpuvmc.System.load("custom.toml").formulas == {"potential": "(x^2-2)^2"}


@driven
async def test_mistakes_are_marked_all_at_once_and_a_failed_run_or_resize_loses_nothing():
    typed = {"potential": "k*x^2 + y", "psi": "exp(-a*x^2"}
    app = App(gpuvmc.Draft(typed), {"k": "3:1:1"}, {"walkers": "x", "steps": "0", "seed": "1"})
    async with app.run_test(size=(160, 48)) as pilot:
        wrong = {"potential", "psi", "k=", "--walkers", "--steps"}
        await until(app, lambda: faults(app).keys() == wrong, "5 mistakes", "“walkers” cannot be")
        assert app.form.key == "psi" and screen(app).count("✗") == 5
        await pilot.press("end", ")")
        await until(app, lambda: faults(app).get("a=") == "needs a value")
        await press(pilot, "enter", lambda: app.form.key == "potential")
        await pilot.press("r", "tab", "shift+tab", "ctrl+z")
        await until(app, lambda: app.form.fields["potential"].text == typed["potential"])
        for size in ((30, 8), (80, 24), (120, 40)):
            await pilot.resize_terminal(*size)
        await pilot.press("end", *["backspace"] * 4)
        for key, text in {"k=": "0.5", "a=": "-1", "--walkers": "300", "--steps": "50"}.items():
            await type_into(pilot, key, text)
        await until(app, "V · a=-1 k=0.5", "ψ² · a=-1", "1 point")
        await press(pilot, "enter", "✗ failed", lambda: "cannot be normalised" in prose(app))
        assert " ".join(screen(app).split()).count("normalised") == 1 and not app.runs.all
        await type_into(pilot, "a=", "0.5")
        await press(pilot, "enter", has_run(app, 1), "0.500000000")
        assert app.runs.shown.result.system.formulas == {"potential": "k*x^2", "psi": "exp(-a*x^2)"}


@driven
@pytest.mark.slow
async def test_species_and_a_task_are_chosen_with_the_mouse():
    app = App(gpuvmc.Draft({"potential": "sum_i(r_i^2)/2"}), options=SMALL)
    async with app.run_test(size=(160, 48)) as pilot:
        await click(pilot, "such as electron, hole")
        await pilot.press(*"atom")
        await click(pilot, "boson ▾")
        await click(pilot, "fermion")
        await type_into(pilot, "particles", "4")
        await type_into(pilot, "psi", "slater(s)")
        await type_into(pilot, "[orbitals] s", "harmonic(1)")
        await click(pilot, "DMC")
        await until(app, lambda: "--sampler" not in app.form.fields, "[DMC]")
        await click(pilot, "sweep")
        await click(pilot, " Run  ")
        await until(app, has_run(app, 1), "energy per particle", "pair distribution", "Results")
        assert app.runs.shown.result.energy[0] == pytest.approx(4)


@driven
async def test_a_bad_path_keeps_the_dialog_and_typing_is_not_replaced_unasked():
    Path("taken.toml").write_text("mine")
    app = App(gpuvmc.Draft({"potential": "x^4", "title": "[bold]x[/red]"}))
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "[bold]x[/red]")
        await press(pilot, "n", "neither saved nor run")
        await click(pilot, "Cancel")
        await until(app, lambda: len(app.screen_stack) == 1)
        await press(pilot, "q", "The set-up is not saved")
        await close_dialog(pilot)
        await press(pilot, "n", "Save it first")
        await pilot.press("s")
        await type_path(pilot, "[no]/a.toml")
        await until(app, "cannot write '[no]/a.toml'", lambda: app.focused.value == "[no]/a.toml")
        await type_path(pilot, "taken")
        await until(app, "taken.toml exists already")
        assert Path("taken.toml").read_text() == "mine"
        await click(pilot, "Overwrite")
        await until(app, "Saved taken.toml", lambda: app.form.key == "potential")
    assert gpuvmc.System.load("taken.toml").title == "[bold]x[/red]"


def test_the_command_opens_with_values_missing(cli, monkeypatch):
    opened = []
    monkeypatch.setattr(App, "run", lambda app: opened.append(app))
    monkeypatch.setattr(command, "_check_terminal", lambda: None)
    monkeypatch.setattr(command, "_favour_the_keys", lambda: None)
    assert cli('tui --potential "k*x^4" --psi "exp(-a*x^2)" k=2 --walkers 7').status == 0
    assert faults(opened[0]) == {"a=": "needs a value"}
    assert opened[0].form.request.options == {"walkers": "7"}
    cli("tui helium alfa=1").assert_refused("did you mean 'alpha'")
