"""Driving the terminal app. A test waits until something holds, and never for a length of time."""

import asyncio
import functools

from textual import events
from textual.widgets import Input

import gpuvmc
import gpuvmc_tui

SMALL = {"walkers": "500", "steps": "100", "seed": "1"}

_HUNG_SECONDS = 300
_LOOK_AGAIN_SECONDS = 0.05  # drawing the screen any more often would starve the app


App = gpuvmc_tui.GpuvmcApp


def driven(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        asyncio.run(test(*arguments, **keywords))

    return run


def app_for(system, values=None, options=SMALL):
    return App(gpuvmc.System.load(system), values, options)


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


def prose(app):
    """The form's text, however its lines were wrapped."""
    return " ".join(
        " ".join(line[1 : app.form.place.width - 1] for line in screen(app).splitlines()).split()
    )


def faults(app):
    return {key: own.fault for key, own in app.form.fields.items() if own.fault}


def has_run(app, count):
    """Whether so many runs are in the list, and none is going on."""
    return lambda: len(app.runs.all) == count and app.supervisor.is_idle.is_set()


async def until(app, *conditions):
    """Each is a function, or text that must be on the screen."""
    try:
        async with asyncio.timeout(_HUNG_SECONDS):
            while not all(c in screen(app) if isinstance(c, str) else c() for c in conditions):
                await asyncio.sleep(_LOOK_AGAIN_SECONDS)
    except TimeoutError:
        raise TimeoutError(f"{conditions}\n{screen(app)}") from None


async def press(pilot, key, *conditions):
    """Once, and then wait for what it should bring about."""
    await pilot.press(key)
    await until(pilot.app, *conditions)


async def close_dialog(pilot, key="escape"):
    await press(pilot, key, lambda: len(pilot.app.screen_stack) == 1)


async def type_into(pilot, key, text):
    """In the place of what the field had."""
    pilot.app.action_page("setup")
    pilot.app.form.go_to(key)
    await pilot.press("backspace")
    pilot.app.post_message(events.Paste(text))
    await until(pilot.app, lambda: pilot.app.form.fields[key].text == text)


async def click(pilot, text):
    """Where it last stands on the screen."""
    await until(pilot.app, text)
    y, line = [own for own in enumerate(screen(pilot.app).splitlines()) if text in own[1]][-1]
    await pilot.click(offset=(line.rindex(text) + len(text) // 2, y))


async def type_path(pilot, path):
    await until(pilot.app, lambda: isinstance(pilot.app.focused, Input))
    pilot.app.focused.value = path
    await pilot.pause()  # until every message has been handled
    await pilot.press("enter")
