"""The terminal app in tmux: how fast it answers, and what it costs the run."""

import json
import re
import shlex
import statistics
import subprocess
import time
from collections.abc import Callable

from bench.programs import GPUVMC, print_table, timed

_DOT = "quantum-dot alpha=0.3,0.4 --walkers 1e6 --steps 1500"
_RUNS = {
    "2 × 10⁶ walkers, 80 × 24": (_DOT, (80, 24)),
    "2 × 10⁶ walkers, 200 × 50": (_DOT, (200, 50)),
    "1,000 points, 200 × 50": (
        "quantum-dot alpha=0.001:1:0.001 --walkers 1000 --steps 2500",
        (200, 50),
    ),
    "1,000 particles, 160 × 48": (
        "trapped-bosons particles=1000 alpha=0.45,0.5 --walkers 32 --steps 100 --warmup 10",
        (160, 48),
    ),
}
_DIALOGS = [("?", "The form"), ("e", "Its table"), ("o", "type a path"), ("b", "your own:")]


def _tmux(*words: str) -> str:
    command = ["tmux", "-u", "-L", "gpuvmc-bench", *words]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False).stdout


def _screen() -> str:
    return _tmux("capture-pane", "-p")


def _seconds_until(ready: Callable[[str], object], *keys: str, pause: float = 0.005) -> float:
    start = time.perf_counter()
    if keys:
        _tmux("send-keys", *keys)
    while not ready(_screen()):
        if time.perf_counter() - start > 120:
            raise TimeoutError(_screen())
        time.sleep(pause)
    return time.perf_counter() - start


def _showing(text: str) -> Callable[[str], bool]:
    return lambda screen: text in screen


def _seconds_to_change(look: Callable[[], object], key: str) -> float:
    time.sleep(0.15)
    before = look()
    return _seconds_until(lambda _: look() != before, key)


def _top_line() -> str:
    """With its colours, which show the page and the theme."""
    return _tmux("capture-pane", "-pe", "-S0", "-E0")


def _found(pattern: str) -> Callable[[], list[str]]:
    return lambda: re.findall(pattern, _screen())


def _share_of_headless(words: list[str]) -> float:
    headless = json.loads(timed([*GPUVMC, "run", *words, "--json"])[1])["samples_per_second"]
    _seconds_until(_showing("running"), "r")
    _seconds_until(_showing("done"), pause=1)
    number, word = re.findall(r"([\d.,]+) (million|billion|) ?samples/s", _screen())[-1]
    size = {"": 1, "million": 1e6, "billion": 1e9}[word]
    return float(float(number.replace(",", "")) * size / headless)


def _keys() -> list[list[float]]:
    """Seconds for a row, a page, a dialog, a letter of V, the theme and quitting."""
    _tmux("send-keys", "1")
    while "▶steps" not in _screen():
        _seconds_to_change(_found("▶.{8}"), "Down")
    _seconds_until(_showing("running"), "1e6", "Enter")
    _seconds_until(_showing("· sampling"), pause=0.1)
    time.sleep(5)
    _tmux("send-keys", "Home")
    rows = [_seconds_to_change(_found(r"row (\d+) of"), key) for key in ("Down", "Up") * 6]
    pages = [_seconds_to_change(_top_line, key) for key in "3452" * 2]
    dialogs = []
    for key, text in _DIALOGS * 2:
        dialogs += [_seconds_to_change(_found(text), own) for own in (key, "Escape")]
    _seconds_until(_showing("▶V"), "1", "Down", "Down", "q")
    letters = [_seconds_to_change(_found("▶V.*"), key) for key in "*r1^2+b*r12"]
    _seconds_until(_showing("Pause"), "Escape")
    themes = [_seconds_to_change(_top_line, "t") for _ in range(4)]
    if "running" not in _screen():
        raise RuntimeError("the run ended before the keys did; give it more steps")
    dialogs.append(_seconds_to_change(_found("Quit without"), "q"))
    return [rows, pages, dialogs, letters, themes, [_seconds_until(_showing("ended"), "y")]]


def _start(words: list[str], size: tuple[int, int]) -> float:
    """Seconds until the first screen."""
    command, began = shlex.join([*GPUVMC, "tui", *words]), time.perf_counter()
    _tmux("new", "-d", "-x", str(size[0]), "-y", str(size[1]), f"{command}; echo ended; sleep 9")
    _seconds_until(lambda screen: "Quit" in screen and "Set-up" in screen)
    return time.perf_counter() - began


def app(rounds: int) -> None:
    rows = []
    for label, (text, size) in _RUNS.items():
        words = [*text.split(), "--backend", "numpy"]
        try:
            start = _start(words, size)
            _seconds_until(_showing(" points"), pause=0.2)
            share = statistics.median(_share_of_headless(words) for _ in range(rounds))
            seconds = [[start], *_keys()]
        finally:
            _tmux("kill-server")
            time.sleep(0.5)
        cells = [
            f"{statistics.median(own) * 1e3:.0f}" + f" ({max(own) * 1e3:.0f})" * (len(own) > 1)
            for own in seconds
        ]
        rows.append([label, *cells, f"{share:.0%}"])
    keys = ["a row", "a page", "a dialog", "a letter of V", "the theme", "quitting"]
    header = ["run", "first screen", *keys, "of the headless rate"]
    print_table("Milliseconds until the app answers during a run: median (worst)", header, rows)
