"""How long a small run takes from the command to the table, beside importing NumPy."""

import statistics
import subprocess
import sys

import gpuvmc
from bench.programs import GPUVMC, print_table, timed

_COMMANDS = [
    "run quantum-dot alpha=0.4 --walkers 1000 --steps 100",
    "run oscillator alpha=0.4",
    "run --potential x^4 --psi exp(-a*x^2) a=0.9 --walkers 1000 --steps 100",
    "run electron-dot --walkers 256 --steps 100",
]


def start_up(rounds: int) -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", *gpuvmc.__path__], check=True)
    rows = []
    for words in _COMMANDS:
        timed(command := [*GPUVMC, *words.split()])
        rivals = ([sys.executable, "-c", "import numpy"], command, [*command, "--no-cache"])
        turns = [[timed(own)[0] for own in rivals] for _ in range(rounds)]
        cells = [
            f"{statistics.median(turn[k] for turn in turns):.2f} "
            f"({statistics.median(turn[k] / turn[0] for turn in turns):.1f}×)"
            for k in (1, 2)
        ]
        rows.append([f"`{words}`", *cells])
    title = 'Seconds from the command to the table (and times those of python -c "import numpy")'
    print_table(title, ["command", "repeated", "without the cache"], rows)
