"""gpuvmc beside its peers."""

import json
import math
import statistics
import time
from dataclasses import replace
from functools import cache
from itertools import islice

import gpuvmc
from bench.programs import (
    CORES,
    GPUVMC,
    WORKLOADS,
    Contestant,
    Running,
    Timing,
    compiled,
    each_width,
    print_table,
    race,
    timed,
)
from gpuvmc.executors.cuda.choice import gpu_executor

SYSTEMS = [("quantum-dot", 2), ("helium", 2), ("oscillator", 1)]
FUSED = Contestant("gpuvmc, fused", "gpuvmc", 2**17, options={"warmup": 40})
ARRAY = Contestant(
    "gpuvmc, array kernel (one core)", "gpuvmc", 2**15, options={"kernel": "array", "warmup": 20}
)
CPP = Contestant("scalar C++", "scalar", 2**12, CORES)
_BATCHES = {
    "NumPy": [Contestant("", "numpy", 2**k, CORES) for k in (10, 12, 14)],
    "Numba": [Contestant("", "numba", 2**k) for k in (10, 14)],
    "JAX": [Contestant("", "jax", 2**k, CORES) for k in (10, 12, 14)]
    + [Contestant("", "jax", 2**18)],
    "NetKet": [Contestant("", "netket", 2**k, CORES) for k in (9, 12)],
}
_TARGET_ERRORS = {"quantum-dot": 1.5e-5, "helium": 1.5e-4, "oscillator": 4e-5}


@cache
def peers() -> list[Contestant]:
    """Each at the batch size, and the number of processes, that is fastest on the dot."""
    best = []
    for label, trials in _BATCHES.items():
        labelled = {f"{label} {k}": trial for k, trial in enumerate(trials)}
        timings = race(
            [replace(t, label=key) for key, t in labelled.items()], *SYSTEMS[0], 3, 0.25, 8
        )
        if timings:
            best.append(
                replace(labelled[max(timings, key=lambda key: timings[key].rate)], label=label)
            )
        else:
            print(f'\n{label} is not installed; pip install ".[bench]"')
    return [CPP, *best]


@cache
def on_gpus() -> list[Contestant]:
    try:
        gpu_executor("fused", "float64", 0, [])
    except gpuvmc.BackendError as error:
        print(f"\nNo GPU rows: {error}")
        return []
    return [
        Contestant(
            f"gpuvmc, GPU, {kernel}, {precision}",
            "gpuvmc",
            2**22,
            1,
            {"backend": "cupy", "kernel": kernel, "precision": precision},
        )
        for kernel, precision in (("fused", "float64"), ("fused", "float32"), ("array", "float64"))
    ]


def _millions(rate: float) -> str:
    return f"{rate / 1e6:.0f}" if rate >= 1e8 else f"{rate / 1e6:.3g}"


def rates(rounds: int) -> None:
    single = replace(
        FUSED, label="gpuvmc, fused, float32", options=FUSED.options | {"precision": "float32"}
    )
    script = replace(
        next(p for p in peers() if p.program == "numpy"), label="NumPy (one core)", processes=1
    )
    field = [FUSED, CPP, single, *on_gpus(), *peers()[1:], ARRAY, script]
    races = [race(field, *system, rounds) for system in SYSTEMS]

    def cell(timings: dict[str, Timing], label: str, truth: float | None) -> str:
        own = timings[label]
        wrong = truth is not None and abs(own.energy - truth) > 4 * own.error + 1e-6
        return (
            f"{_millions(own.rate)} ({timings[FUSED.label].over(own):.3g}×)"
            + " WRONG ENERGY" * wrong
        )

    rows = [
        [c.label, f"{c.processes} × {c.walkers:,}"]
        + [
            cell(timings, c.label, WORKLOADS[system][1])
            for timings, system in zip(races, SYSTEMS, strict=True)
        ]
        for c in field
    ]
    header = ["program", "processes × walkers", *(name for name, _ in SYSTEMS)]
    print_table("Million samples a second (and the fused float64 kernel's lead)", header, rows)
    leads = [timings[ARRAY.label].over(timings[script.label]) for timings in races]
    print("\nThe array kernel over the NumPy script:", ", ".join(f"{lead:.2f}×" for lead in leads))
    for width in islice(each_width(), 1, None):
        races = [race([FUSED, CPP], *system, rounds) for system in SYSTEMS]
        leads = [timings[FUSED.label].over(timings[CPP.label]) for timings in races]
        print(f"With {width}, over scalar C++:", ", ".join(f"{lead:.1f}×" for lead in leads))


def time_to_error(rounds: int) -> None:
    """The peers are given the step size, the warm-up and the number of samples for free."""
    compiled("scalar")  # g++ is not timed
    columns = []
    for system, particles in SYSTEMS:
        target, alpha = _TARGET_ERRORS[system], 0.15 if system == "helium" else 0.4
        command = [
            *GPUVMC,
            "run",
            system,
            f"alpha={alpha}",
            "--target-error",
            str(target),
            "--json",
        ]
        seconds: list[list[float]] = []
        timed(command)
        for _ in range(rounds):
            first, (own, output) = timed([*command, "--no-cache"])[0], timed(command)
            (point,) = json.loads(output)["points"]
            samples = point["samples"] * (point["error"] / target) ** 2
            seconds.append([own, first])
            for peer in peers():
                start = time.perf_counter()
                with Running(peer, system, particles) as running:
                    running.rate(8 * math.ceil(samples / (8 * peer.walkers * peer.processes)))
                    seconds[-1].append(time.perf_counter() - start)
        columns.append([f"{statistics.median(own):.2f}" for own in zip(*seconds, strict=True)])
    header = ["program", *(f"{name}, ±{_TARGET_ERRORS[name]:g}" for name, _ in SYSTEMS)]
    labels = ["gpuvmc", "gpuvmc, without the cache", *(peer.label for peer in peers())]
    rows = zip(labels, *columns, strict=True)
    print_table("Seconds from the command to an error bar", header, map(list, rows))


def _rate_and_memory(headers: list[str], races: list[dict[str, Timing]]) -> None:
    rows = []
    for label in dict.fromkeys(label for timings in races for label in timings):
        own = [timings[label] for timings in races if label in timings]
        best = max(timing.rate for timing in own)
        cells = [f"{t.rate / best:.0%}, {t.peak_bytes / 1e6:,.0f} MB" for t in own]
        rows.append([label, *cells, *"-" * (len(races) - len(own))])
    title = "The rate as a share of each program's best, and peak memory, by walkers"
    print_table(title, ["program", *headers], rows)


def walkers(rounds: int) -> None:
    races = []
    for power in range(3, 8):
        field = [
            replace(c, walkers=10**power // c.processes) for c in [FUSED, *on_gpus()[:1], *peers()]
        ]
        field = [c for c in field if c.program != "netket" or power < 7]
        field[0] = replace(field[0], options={})
        races.append(race(field, *SYSTEMS[0], rounds, 0.5 if power < 7 else 1.5, warmup=1))
    _rate_and_memory(["10³", "10⁴", "10⁵", "10⁶", "10⁷"], races)
