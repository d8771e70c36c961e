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
    "2 × 10⁶ walkers, 80 × 24": ("quantum-dot alpha=0.3,0.4 --walkers 1e6 --steps 600", (80, 24)),
    "2 × 10⁶ walkers, 200 × 50": (
        "quantum-dot alpha=0.3,0.4 --walkers 1e6 --steps 600",
        (200, 50),
    ),
    "1,000 points, 200 × 50": (
        "quantum-dot alpha=0.001:1:0.001 --walkers 1000 --steps 1000",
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
    _seconds_until(lambda screen: "running" in screen, "y")


def _share_of_headless(words: list[str]) -> float:
    headless = json.loads(timed([*GPUVMC, "run", *words, "--json"])[1])["samples_per_second"]
    _run_again()
    _seconds_until(lambda screen: "done" in screen, pause=1)
    return float(float(re.findall(r"([\d.]+) million", _screen())[-1]) * 1e6 / headless)


def _keys_and_quitting() -> tuple[list[float], float]:
    _run_again()
    _seconds_until(lambda screen: re.search(r"sampling.* [1-9]\d%", screen), pause=0.1)
    answers = []
    for k in range(12):
        time.sleep(0.05 + 0.1 * (k % 4))  # some keys come while a chart is drawn
        answers.append(_seconds_to_move())
    _seconds_until(lambda screen: "Are you sure" in screen, "q")
    return answers, _seconds_until(lambda screen: "ended" in screen, "y")


def app(rounds: int) -> None:
    rows = []
    for label, (text, (width, height)) in _RUNS.items():
        words = [*text.split(), "--backend", "numpy"]
        command = shlex.join([*GPUVMC, "tui", *words])
        _tmux("new", "-d", "-x", str(width), "-y", str(height), f"{command}; echo ended; sleep 9")
        try:
            _seconds_until(lambda screen: "Quit" in screen and "point" in screen, pause=0.2)
            share = statistics.median(_share_of_headless(words) for _ in range(rounds))
            answers, quitting = _keys_and_quitting()
        finally:
            _tmux("kill-server")
            time.sleep(0.5)
        keys = f"{statistics.median(answers) * 1e3:.0f}, {max(answers) * 1e3:.0f}"
        rows.append([label, keys, f"{quitting:.2f}", f"{share:.0%}"])
    header = ["run", "ms to answer a key: median, worst", "seconds to quit", "of the headless rate"]
    print_table("The app during a run", header, rows)
