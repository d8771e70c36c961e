"""The table of options agrees with what the methods take, the help and the repeating command."""

import pytest

import gpuvmc
from gpuvmc import OPTIONS, InputError
from gpuvmc.options import chosen_moves, flag
from tests.support.checks import system_of

METHODS = ("run", "optimize", "dmc", "evolve")
TINY = {"walkers": 16, "steps": 4, "warmup": 0, "seed": 1, "kernel": "array", "densities": "none"}
EXAMPLES = {
    "step_size": {"step_size": 0.5},
    "target_acceptance": {"target_acceptance": 0.4},
    "vary": {"vary": "alpha"},
    "bracket": {"bracket": "0.2:0.8", "method": "golden"},
    "time_steps": {"time_steps": "0.02,0.01"},
    "forward_time": {"forward_time": 5, "estimator": "pure"},
    "checkpoint": {"checkpoint": "c.npz"},
    "checkpoint_every": {"checkpoint_every": 5, "checkpoint": "c.npz"},
    "sampler": {"sampler": "gaussian"},
    "quench": {"quench": {}},
}


@pytest.mark.parametrize("method", METHODS)
def test_each_method_takes_just_the_options_that_name_it(cli, method):
    words = cli(f"{method} --help").out.replace(",", " ").split()
    for name, option in OPTIONS.items():
        given = EXAMPLES.get(name, {name: option.choices[-1] if option.choices else 16})
        given = given | {"time": 1} if method == "evolve" else given
        assert (flag(name) in words) == (method in option.methods), name
        if method in option.methods:
            assert gpuvmc.check(method, "oscillator", {"alpha": 0.4}, given) == 1
        else:
            with pytest.raises(InputError):
                gpuvmc.check(method, "oscillator", {"alpha": 0.4}, given)


def test_the_help_gives_choices_and_defaults(cli):
    text = " ".join(cli("optimize --help").out.split())
    assert "--objective energy|variance what to minimise (default: energy)" in text
    assert "--moves auto|all|particle" in text and "so many (default: 100)" in text


def test_choices_keeps_its_keys():
    assert " ".join(gpuvmc.CHOICES) == "sampler moves densities backend kernel precision"


@pytest.mark.parametrize(
    ("moves", "particles", "species", "chosen"),
    [
        ("auto", 4, 0, "all"),
        ("auto", 4, 1, "all"),
        ("auto", 5, 0, "particle"),
        ("auto", 2, 2, "particle"),
        ("all", 10, 2, "all"),
        ("particle", 1, 0, "particle"),
    ],
)
def test_chosen_moves(moves, particles, species, chosen):
    assert chosen_moves(moves, "run", particles, species) == chosen


def test_the_direct_sampler_takes_no_moves_by_particle():
    for moves in ("auto", "all"):
        assert gpuvmc.check("run", "oscillator", {}, {"sampler": "direct", "moves": moves})
    with pytest.raises(InputError, match="leave out --moves"):
        gpuvmc.check("run", "oscillator", {}, {"sampler": "direct", "moves": "particle"})


@pytest.mark.parametrize(
    ("particles", "automatic", "other"), [(2, "all", "particle"), (10, "particle", "all")]
)
def test_the_command_names_moves_only_if_auto_would_differ(particles, automatic, other):
    result = gpuvmc.run(system_of("sum_i(x_i^2)", "exp(-sum_i(x_i^2))", particles), **TINY)
    settings = result.metadata["settings"]
    settings["moves"] = automatic
    assert "--moves" not in result.command()
    settings["moves"] = other
    assert f"--moves {other}" in result.command()
    settings |= {"moves": "all", "sampler": "direct"}
    assert "moves" not in result.arguments()[1]
