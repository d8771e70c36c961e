"""What `evolve` prints, saves and draws, and what it says of bad input."""

import csv
import json
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import gpuvmc
from gpuvmc.methods.evolution.plan import Plan
from gpuvmc.options import Settings
from gpuvmc.systems.grid import make_grid
from tests.support.checks import assert_agrees, assert_identical, codes

SMALL = "--walkers 1024 --steps 8 --seed 1"
GAUSSIAN = '--psi "exp(-a*x^2)" a=0.5'


@pytest.fixture(scope="module")
def flagged():
    """The second point is flagged on the way."""
    system = gpuvmc.System.from_formulas(
        "x^2/2 + g*h*x^4",
        "exp(-a*x^2)",
        parameters={"a": 0.5},
        constants={"g": 0, "h": [0, 1]},
        observables={"size": "abs(x)", "time": "x"},
    )
    return gpuvmc.evolve(system, time=2, quench={"g": 0.2}, frames=8, walkers=1024, steps=8, seed=1)


def test_every_output_has_the_frames(cli, flagged):
    flagged.save("a.npz")
    assert_identical(gpuvmc.load("a.npz"), flagged)
    assert codes(flagged) == [[], ["poor-ansatz"]]
    evolution, until = flagged.evolution, flagged.evolution.trusted_until[1]
    shown = cli("show a.npz --json --csv a.csv --columns a.dat").json
    motion = shown["points"][1]["evolution"]
    assert motion["time"] == list(np.linspace(0, 2, 9)) and motion["trusted_until"] == until
    assert motion["energy"]["mean"] == list(evolution.energy.mean[1])
    assert list(motion["observables"]) == ["mean_x", "size_", "size", "time"]
    assert (
        shown["quench"] == {"g": 0.2}
        and shown["points"][1]["energy"] == motion["energy"]["mean"][-1]
    )

    with open("a.csv") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["time_"]) for row in rows] == list(evolution.observables["time"].mean.ravel())
    marked = [float(row["time"]) for row in rows if row["warnings"] == "poor-ansatz"]
    assert 0 < len(marked) < 9 and marked == [time for time in motion["time"] if time > until]
    cli("evolve a.npz --time 1").assert_refused("does not keep its last ψ")
    table = cli("show a.npz").out
    assert table.count("\n!1 ") == len(marked) + 1 and "quench to g=0.2" in table
    assert flagged._repr_html_().partition("</table>")[0].count("<tr>") == 19
    time, x, density = np.loadtxt("a.dat").reshape(2, 9, -1, 3)[0].transpose(2, 0, 1)
    np.testing.assert_allclose(density.sum(axis=1) * (x[0, 1] - x[0, 0]), 1, 1e-4)
    assert list(time[:, 0]) == motion["time"]


def test_a_motion_is_drawn_and_animated(tmp_path, flagged):
    labels = [axes.get_ylabel() for axes in gpuvmc.plot(flagged).axes if axes.get_visible()]
    assert {"x", "size", "energy", "residual"} <= set(labels) and "mean x" not in labels
    gpuvmc.plot(flagged, tmp_path / "a.gif", {"h": 1})
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 9
    with pytest.raises(gpuvmc.InputError, match="no density 'r12'"):
        gpuvmc.plot(flagged, draw="r12")


def test_its_command_repeats_it(cli):
    words = f'--potential "k*x^2/2 + F*x" {GAUSSIAN} k=1 F=0 --quench k=2 --quench F=0.01'
    assert cli(f"evolve {words} --time 1 --frames 2 {SMALL} -o a.npz").status == 0
    first = gpuvmc.load("a.npz")
    assert cli(shlex.join(shlex.split(first.command())[1:]) + " -o b.npz").status == 0
    assert_identical(gpuvmc.load("b.npz"), first)


def test_it_starts_from_the_optimum_of_a_search(cli):
    cli("optimize anharmonic g=0 alpha=0.9 --walkers 512 --steps 50 --seed 1 -o best.npz")
    (point,) = cli(f"evolve best.npz --time 1 --frames 1 {SMALL} --json").json["points"]
    assert point["values"]["alpha"] == pytest.approx(0.5, abs=1e-3)
    assert point["evolution"]["energy"]["mean"] == pytest.approx([0.5, 0.5], abs=1e-4)


def test_a_target_error_holds_at_every_frame():
    options = {"time": 1, "frames": 2, "walkers": 1024, "steps": 4, "target_error": 1e-3, "seed": 1}
    result = gpuvmc.evolve("oscillator", {"alpha": 0.3}, **options)
    assert codes(result) == [[]]
    assert_agrees(*result.evolution.energy, 0.3 + 1 / 1.2 / 2 - 0.15, 1e-3)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("anharmonic --time 1 --quench gg=1", "no constant 'gg' to quench; did you mean 'g'?"),
        ("anharmonic --time 1 --quench alpha=1", "alpha is a parameter"),
        ("oscillator --time 1 --quench n=1", "n is a count"),
        ("anharmonic --time 1 --quench g", "cannot read --quench 'g'"),
        ("anharmonic --time 1 --quench g=1,2", "one value"),
        ("anharmonic --time 1 --quench g=1 --quench g=2", "twice"),
        ("anharmonic --time 1 --quench g=nan", "cannot read 'nan'"),
        ("anharmonic --time 1 --quench g=-1", "too small"),
        ("anharmonic", "add --time"),
        *((f"anharmonic --time {time}", "a number above 0") for time in ("0", "-1", "nan", "inf")),
        ("anharmonic --time 1 --frames 0", "--frames cannot be"),
        ("anharmonic --time 1 --sampler direct", "cannot follow"),
        ("--potential x^4 --time 1", "needs a ψ"),
        ("--potential x^4 --psi exp(-x^2) --time 1 --flexible never", "no parameter that can move"),
        (f"--potential x^2 --mass m m=1 {GAUSSIAN} --quench m=0 --time 1", "the mass comes to 0"),
        (f'--potential "t*delta(x)" {GAUSSIAN} --time 1', "delta function"),
        ('--potential x^2 --psi "exp(-abs(x))" --time 1', "kink"),
        (
            '--potential "where(|x|<L,0,inf)" --psi "max(0,L^2-x^2)" L=1 --quench L=2 --time 1',
            "hard wall",
        ),
        ('--potential "r12^2 + t*x1" --psi "exp(-r12^2)" --particles 2 --time 1', "self-bound"),
    ],
)
def test_bad_input_gets_its_cause(cli, words, said):
    cli(f"evolve {words}").assert_refused(said)


def test_only_a_motion_is_animated(cli):
    cli("run oscillator --plot a.gif").assert_refused("only a result of evolve")


@given(st.lists(st.floats(0, 1e6), min_size=2, max_size=2), st.sampled_from([",", " , ", None]))
def test_a_quench_reads_the_same_however_it_is_given(values, comma):
    grid = make_grid(gpuvmc.System.load("quantum-dot"), None, sweep=False)
    texts = [f"λ = {values[0]!r}", f"omega={values[1]!r}"]
    for quench in (comma.join(texts) if comma else texts, {"lambda_": values[0], "ω": values[1]}):
        plan = Plan.read({"time": 1, "quench": quench}, Settings(), grid)
        assert plan.quench == {"lambda": values[0], "omega": values[1]}


def test_a_potential_that_turns_nan_keeps_the_frames_before(cli):
    words = f'--potential "x^2/2 * (1 + sqrt(end - t)/9)" {GAUSSIAN} end=1.1,5 --time 2 --frames 4'
    outcome = cli(f"evolve {words} {SMALL} --json --plot a.png")
    short, whole = outcome.json["points"]
    assert (outcome.status, short["status"], whole["status"]) == (0, "partial", "ok")
    assert short["evolution"]["time"] == [0, 0.5, 1] and len(whole["evolution"]["time"]) == 5
    assert "V turns NaN or infinite at t = 1.1 " in short["warnings"][0]["message"]
    assert whole["warnings"] == []


def test_a_run_that_breaks_down_keeps_its_frames_and_fails(cli):
    words = f'--potential "x^2/2 - g*x^4" {GAUSSIAN} g=0 --quench g=1 --time 5 --frames 20'
    outcome = cli(f"evolve {words} {SMALL} -o a.npz")
    result = gpuvmc.load("a.npz")
    assert outcome.status == 1 and codes(result) == [["poor-ansatz", "breakdown"]]
    assert 2 <= result.evolution.frames_reached[0] < 8
    assert None not in json.loads(result.to_json())["points"][0]["evolution"]["energy"]["mean"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (f"run --potential x^2*cos(t) {GAUSSIAN}", "t was read as the time"),
        (f"evolve --potential t*x^2 t=0.5 {GAUSSIAN} --time 1 --frames 1", "system's own name"),
        (
            'evolve --potential x^2/2 --psi "max(0,4-x^2)^2" --time 0.1 --frames 1',
            "hard wall added",
        ),
        (
            "evolve quantum-dot --quench lambda=2 --time 0.1 --frames 1 --flexible never",
            "infinite variance",
        ),
    ],
)
def test_a_likely_misunderstanding_is_named(cli, words, said):
    assert said in cli(f"{words} {SMALL}").err


def test_the_first_psi_is_not_saved_under_the_last_energy(tmp_path):
    system = gpuvmc.System.from_formulas("x^2 / 2 + t * x", "exp(-x^2 / 2)")
    result = gpuvmc.evolve(system, time=0.1, frames=1, walkers=256, steps=8, seed=1)
    with pytest.raises(gpuvmc.OutputError, match="does not keep its last ψ"):
        result.save_system(tmp_path / "own.toml")
    assert result.trial_density("x", 0) is None
