"""Driving the terminal app. A test waits until something holds, and never for a length of time."""

import asyncio
import functools

import gpuvmc
import gpuvmc_tui
from gpuvmc_tui.form import Field

SMALL = {"walkers": "500", "steps": "100", "seed": "1"}

_HUNG_SECONDS = 300
_LOOK_AGAIN_SECONDS = 0.05  # drawing the screen any more often would starve the app


class App(gpuvmc_tui.GpuvmcApp):
    """Toasts come and go by the clock, so this one keeps what it says."""

    CSS_PATH = gpuvmc_tui.__path__[0] + "/app.tcss"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.said = []

    def notify(self, message, **options):
        self.said.append(message)
        super().notify(message, **options)


def driven(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        asyncio.run(test(*arguments, **keywords))

    return run


def app_for(system, values=None, options=SMALL):
    return App(gpuvmc.System.load(system), values, options)


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


def field(app, key):
    return next(field for field in app.query(Field) if field.key == key)


def messages(app):
    return " ".join(app.said)


async def until(app, *conditions):
    """Each is a function, or text that must be on the screen."""
    try:
        async with asyncio.timeout(_HUNG_SECONDS):
            while not all(c in screen(app) if isinstance(c, str) else c() for c in conditions):
                await asyncio.sleep(_LOOK_AGAIN_SECONDS)
    except TimeoutError:
        raise TimeoutError(f"{conditions}\n{screen(app)}\n{app.said}") from None


async def press(pilot, key, *conditions):
    """Once, and then wait for what it should bring about."""
    await pilot.press(key)
    await until(pilot.app, *conditions)


async def close_dialog(pilot, key="escape"):
    await press(pilot, key, lambda: len(pilot.app.screen_stack) == 1)


async def type_path(pilot, dialog, path):
    await until(pilot.app, lambda: isinstance(pilot.app.screen, dialog) and pilot.app.focused)
    pilot.app.focused.value = path
    await pilot.pause()  # until every message has been handled
    await pilot.press("enter")
