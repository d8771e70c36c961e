"""The app runs a system file as it is on disk, and says what it solved."""

from pathlib import Path

import pytest

import gpuvmc
from gpuvmc_tui import dialogs, series
from tests.support.driving import App, app_for, driven, field, messages, press, type_path, until

TINY = {"walkers": "300", "steps": "50", "seed": "1", "kernel": "array"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(shift, constants):
    """ψ is exact, so the energy is ½ and the shift."""
    text = f'potential = "x^2/2 + {shift}"\npsi = "exp(-x^2/2)"\n[constants]\n{constants}'
    Path("well.toml").write_text(text)


def ends_with(app, energy):
    def holds():
        view = app.results.view
        return app.bar.state == "done" and view.result.energy[0] == pytest.approx(energy)

    return holds


@driven
async def test_a_file_from_the_command_line_is_followed_through_edits_and_faults():
    write("a + b", "a = 1\nb = 2")
    app = app_for("well.toml", {"a": "10", "b": "20"}, TINY)
    async with app.run_test(size=(80, 24)) as pilot:
        await press(pilot, "r", ends_with(app, 30.5), "1 particle in 1D, mass 1")
        await press(pilot, "r", "Run again")
        write("a + c", "a = 1\nc = 3")
        await press(pilot, "y", ends_with(app, 13.5), lambda: "no place for b=20" in messages(app))
        assert field(app, "c").text == "" and app.form.request.values == {"a": "10"}
        kept = app.results.view.result
        for spoil, cause in (
            (lambda: write("a + d", "a = 1"), "unknown name 'd'"),
            (Path("well.toml").unlink, "there is no file"),
        ):
            spoil()
            app.said.clear()
            await press(pilot, "r", lambda: app.said)
            (message,) = app.said
            assert cause in message and app.results.view.result is kept and app.bar.unsaved
            assert app.form.request.values == {"a": "10"}
        write("2 * a", "a = 1")
        await press(pilot, "r", "Run again")
        await press(pilot, "y", ends_with(app, 20.5))


@driven
async def test_a_result_runs_its_own_copy_until_the_file_is_opened():
    write("a", "a = 1")
    saved = gpuvmc.run("well.toml", **TINY)
    write("2 * a", "a = 1")
    app = App(saved)
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "■ opened", "variance")
        await press(pilot, "r", ends_with(app, 1.5), lambda: "own copy" in messages(app))
        await pilot.press("o")
        await type_path(pilot, dialogs.Open, "well.toml")
        await until(app, "2 * a")
        write("3 * a", "a = 1")
        await press(pilot, "f5", "Run again")
        await press(pilot, "y", ends_with(app, 3.5))


@driven
async def test_the_title_the_notes_and_the_minimum_are_shown():
    app = app_for("quantum-dot", {"particles": "3", "alpha": "0.2:1.4:0.2"}, TINY)
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "3 particles in a 2D quantum dot")
        await press(pilot, "r", "✓ done", "3 particles in 2D, mass 1, bosons", "not electrons")
        result = app.results.view.result
        (minimum,) = result.fitted_minima
        await until(app, "fitted minimum")
        star = series.curve(result, 0, "energy")[1][-1]
        assert (*star.x, *star.y) == (minimum.values["alpha"], minimum.energy)


@driven
async def test_a_file_without_a_trial_function_is_set_up_for_solve():
    Path("bare.toml").write_text('potential = "x^4"')
    app = app_for("oscillator", options={})
    async with app.run_test(size=(80, 24)) as pilot:
        assert (app.form.request.method, field(app, "estimator").text) == ("run", "mixed")
        await pilot.press("o")
        await type_path(pilot, dialogs.Open, "bare.toml")
        await until(app, lambda: field(app, "estimator").text == "pure")
        assert app.form.request.method == "solve"
