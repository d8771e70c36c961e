"""The app runs a system file as it is on disk, and says what it solved."""

from pathlib import Path

import pytest

import gpuvmc
from gpuvmc_tui.request import Request
from tests.support.driving import App, app_for, driven, has_run, press, type_path, until

TINY = {"walkers": "300", "steps": "50", "seed": "1", "kernel": "array"}


def write(shift, constants):
    """ψ is exact, so the energy is ½ and the shift."""
    text = f'potential = "x^2/2 + {shift}"\npsi = "exp(-x^2/2)"\n[constants]\n{constants}'
    Path("well.toml").write_text(text)


async def run_again(pilot, *conditions):
    """It gives the energy."""
    await press(pilot, "r", has_run(pilot.app, len(pilot.app.runs.all) + 1), *conditions)
    return pytest.approx(pilot.app.runs.shown.result.energy[0])


@driven
async def test_a_file_from_the_command_line_is_followed_through_edits_and_faults():
    write("a + b", "a = 1\nb = 2")
    app = app_for("well.toml", {"a": "10", "b": "20"}, TINY)
    async with app.run_test(size=(80, 24)) as pilot:
        assert await run_again(pilot, "1 particle in 1D, mass 1") == 30.5
        write("a + c", "a = 1\nc = 3")
        assert await run_again(pilot, "no place for b=20") == 13.5
        Path("well.toml").unlink()
        await press(pilot, "r", "Nothing was run: there is no file")
        write("a + d", "a = 1")
        await press(pilot, "r", "needs a value")
        assert len(app.runs.all) == 2 and app.form.request.draft.values == {"a": "10"}
        write("2 * a", "a = 1")
        await pilot.press("escape")
        assert await run_again(pilot) == 20.5


@driven
@pytest.mark.slow
async def test_a_result_runs_its_own_copy_until_the_file_is_opened():
    write("a", "a = 1")
    saved = gpuvmc.run("well.toml", **TINY)
    write("2 * a", "a = 1")
    app = App(saved)
    async with app.run_test(size=(80, 24)) as pilot:
        await until(app, "■ opened", "variance")
        assert await run_again(pilot, "own copy") == 1.5
        await pilot.press("o")
        await type_path(pilot, "well.toml")
        await until(app, "2 * a")
        write("3 * a", "a = 1")
        assert await run_again(pilot) == 3.5


@driven
async def test_the_title_the_notes_and_the_minimum_are_shown():
    app = app_for("quantum-dot", {"particles": "3", "alpha": "0.2:1.4:0.2"}, TINY)
    async with app.run_test(size=(80, 24)) as pilot:
        await run_again(pilot, "3 particles in a 2D quantum dot", "not electrons", "fitted minimum")
        await press(pilot, "i", "About #1", "3 particles in 2D, mass 1, bosons")


def test_a_file_without_a_trial_function_is_set_up_for_solve():
    Path("bare.toml").write_text('potential = "x^4"')
    request = Request(gpuvmc.Draft.load("oscillator"), "dmc").edited("--estimator", "mixed")
    request = request.with_draft(gpuvmc.Draft.load("bare.toml"))
    texts = {own.key: own.text for own in request.fields()}
    assert (request.method, texts["--estimator"]) == ("solve", "pure")
