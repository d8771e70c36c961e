"""The terminal app in tmux: how fast it answers, and what it costs the run."""

import json
import re
import shlex
import statistics
import subprocess
import time
from collections.abc import Callable

from bench.programs import GPUVMC, print_table, timed

_RUNS = {
    "2 × 10⁶ walkers, 80 × 24": ("quantum-dot alpha=0.3,0.4 --walkers 1e6 --steps 1500", (80, 24)),
    "2 × 10⁶ walkers, 200 × 50": (
        "quantum-dot alpha=0.3,0.4 --walkers 1e6 --steps 1500",
        (200, 50),
    ),
    "1,000 points, 200 × 50": (
        "quantum-dot alpha=0.001:1:0.001 --walkers 1000 --steps 2500",
        (200, 50),
    ),
}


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
        if time.perf_counter() - start > 40:
            raise TimeoutError(_screen())
        time.sleep(pause)
    return time.perf_counter() - start


def _cursor(screen: str) -> list[str]:
    return re.findall(r"▶ +([\d.]+) ", screen)


def _seconds_to_move() -> float:
    before = _cursor(_screen())
    key = "Down" if before in (["0.3"], ["0.001"]) else "Up"  # those are the first rows
    return _seconds_until(lambda screen: _cursor(screen) != before, key)


def _run_again() -> None:
    _seconds_until(lambda screen: "running" in screen or "Run again" in screen, "r")
    _seconds_until(_showing("running"), "y")


def _share_of_headless(words: list[str]) -> float:
    headless = json.loads(timed([*GPUVMC, "run", *words, "--json"])[1])["samples_per_second"]
    _run_again()
    _seconds_until(_showing("done"), pause=1)
    return float(float(re.findall(r"([\d.]+) million", _screen())[-1]) * 1e6 / headless)


def _showing(text: str) -> Callable[[str], bool]:
    return lambda screen: text in screen


def _seconds_to_change_theme() -> float:
    def colours() -> list[str]:
        return re.findall(r"\x1b\[[\d;]*m", _tmux("capture-pane", "-pe", "-S0", "-E0"))

    before = colours()
    return _seconds_until(lambda screen: colours() != before, "t")


def _keys_and_quitting(has_pages: bool) -> list[list[float]]:
    """Seconds to move a row, to open or close a page or the help, to change theme, and to quit."""
    _run_again()
    _seconds_until(lambda screen: re.search(r"sampling.* [1-9]\d?%", screen), pause=0.1)
    turns = [("?", "The form"), ("Enter", "accept")]
    turns += [("3", "energy against"), ("2", "variance  accept")] * has_pages
    moves, pages = [], []
    for k in range(12):
        time.sleep(0.05 + 0.1 * (k % 4))  # some keys come while a chart is drawn
        moves.append(_seconds_to_move())
    for key, text in turns * (2 if has_pages else 4):
        time.sleep(0.2)
        pages.append(_seconds_until(_showing(text), key))
    theme = _seconds_to_change_theme()
    time.sleep(0.5)
    if "running" not in _screen():
        raise RuntimeError("the run ended before the keys did; give it more steps")
    _seconds_until(_showing("Are you sure"), "q")
    return [moves, pages, [theme], [_seconds_until(_showing("ended"), "y")]]


def app(rounds: int) -> None:
    rows = []
    for label, (text, (width, height)) in _RUNS.items():
        words = [*text.split(), "--backend", "numpy"]
        command = shlex.join([*GPUVMC, "tui", *words])
        _tmux("new", "-d", "-x", str(width), "-y", str(height), f"{command}; echo ended; sleep 9")
        try:
            _seconds_until(lambda screen: "Quit" in screen and "point" in screen, pause=0.2)
            share = statistics.median(_share_of_headless(words) for _ in range(rounds))
            seconds = _keys_and_quitting(has_pages=width < 160)
        finally:
            _tmux("kill-server")
            time.sleep(0.5)
        cells = [
            f"{statistics.median(own) * 1e3:.0f}" + f" ({max(own) * 1e3:.0f})" * (len(own) > 1)
            for own in seconds
        ]
        rows.append([label, *cells, f"{share:.0%}"])
    header = ["run", "a row", "a page or the help", "the theme", "quitting", "of the headless rate"]
    print_table("Milliseconds until the app answers during a run: median (worst)", header, rows)
