"""The options of the commands that sample, and the system that their words name."""

import argparse
import shlex
from typing import Any

import gpuvmc
from gpuvmc.cli.parsing import Parser, is_path, read_assignments
from gpuvmc.errors import InputError, quoted
from gpuvmc.options import MOLECULE_OPTIONS, OPTIONS, flag
from gpuvmc.systems.box import split_sides
from gpuvmc.systems.naming import plainly, sort_names
from gpuvmc.systems.titles import title_of_formulas

# For each group of the help: the option, what its value is called, and what it does.
# Its choices and its default are added from `OPTIONS`, where that has them.
OptionGroups = dict[str, dict[str, tuple[str, str]]]

SAMPLING_OPTIONS: OptionGroups = {
    "size": {
        "walkers": ("N", "walkers for each point; 1e6 and 1_000_000 work too"),
        "steps": ("N", "measured steps of each walker"),
        "warmup": ("N", "discarded steps (default: from the correlation time)"),
        "target_error": ("E", "go on until every point's error is at most E"),
        "max_time": ("SECONDS", "stop then, with partial results"),
    },
    "sampling": {
        "sampler": (
            "",
            "how walkers move; in run and optimize, auto is langevin for fermions or many "
            "particles, and otherwise it is uniform",
        ),
        "moves": (
            "",
            "move all particles together, or each in turn, as auto does for fermions, for more "
            "than four or, except in dmc and solve, for several species",
        ),
        "step_size": ("S", "a fixed step size (default: the best for each point's error bar)"),
        "target_acceptance": ("A", "tune the step size to this share of accepted moves"),
        "densities": ("", "auto leaves out those that would take much memory"),
        "seed": ("N", "repeats a run (default: a fresh one, which is printed)"),
    },
    "machine": {
        "backend": ("", "numpy is the CPU and cupy the GPU"),
        "kernel": ("", "fused is compiled and fast; array is the reference"),
        "precision": ("", "float32 steps faster, above all on consumer GPUs"),
        "threads": ("N", "default: all usable cores"),
        "device": ("N", "which GPU to use; it implies --backend cupy"),
    },
    "long runs": {
        "checkpoint": ("FILE", "save the run there now and then, and when it stops"),
        "checkpoint_every": ("SECONDS", "default: 300"),
    },
}


SEARCH_OPTIONS: OptionGroups = {
    "search": {
        "method": ("", "stochastic reconfiguration, or golden section"),
        "objective": ("", "what to minimise"),
        "vary": ("NAME,NAME", "the parameters to optimise (default: all)"),
        "bracket": ("LOW:HIGH", "where golden may look (default: within the file's bounds)"),
        "max_iterations": ("N", "give up after so many"),
    }
}


DIFFUSION_OPTIONS: OptionGroups = {
    "diffusion": {
        "time_steps": (
            "T,T,T",
            "to extrapolate from (default: up to four, from the system's scales)",
        ),
        "population": (
            "N",
            "walkers that are resampled together (default: 1024, or --walkers/8 if less)",
        ),
        "estimator": ("", "of observables and densities; pure ones are the ground state's own"),
        "forward_time": ("T", "how far pure estimates look ahead (default: 7 relaxation times)"),
    }
}


SOLVING_OPTIONS: OptionGroups = {"stages": {"no_dmc": ("", "stop at the variational energy")}}


EVOLUTION_OPTIONS: OptionGroups = {
    "motion": {
        "time": ("T", "how long to evolve for"),
        "quench": ("NAME=VALUE", "a constant's value from time 0 on; it may be repeated"),
        "frames": ("N", "measure at N + 1 equally spaced times"),
        "flexible": ("", "add flexible factors; auto does if no parameter can follow the motion"),
        "replicas": ("N", "4 or more independent runs that share the walkers (default: up to 32)"),
    }
}


def add_system_arguments(parser: Parser) -> None:
    parser.add_argument(
        "words",
        nargs="*",
        metavar="SYSTEM NAME=VALUES",
        help="a built-in system or a file, then values such as 0.4, 1,2,8 or 0.2:0.8:0.05",
    )
    parser.add_argument("--alpha", metavar="VALUES", action="append", help="means alpha=VALUES")
    group = parser.add_argument_group("a system without a file")
    group.add_argument("--potential", metavar="FORMULA", help="its names are constants")
    group.add_argument("--psi", metavar="FORMULA", help="its other names are parameters")
    group.add_argument("--log-psi", metavar="FORMULA", help="in place of --psi")
    group.add_argument("--mass", metavar="FORMULA", help="default: 1")
    group.add_argument("--particles", metavar="N", help="1 (default) to 1000")
    group.add_argument("--dimensions", metavar="N", help="1 (default), 2 or 3")
    group.add_argument(
        "--box", metavar="FORMULA", help="a periodic box's side, or X,Y,Z for one along each axis"
    )
    group = parser.add_argument_group("a molecule: SYSTEM is a Molden, FCHK or XYZ file")
    group.add_argument("--basis", metavar="NAME", help="for an XYZ file (default: cc-pvtz)")
    group.add_argument("--charge", metavar="N", help="default: 0, or what the orbitals have")
    group.add_argument("--spin", metavar="N", help="the number of unpaired electrons")


def molecule_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in MOLECULE_OPTIONS}


def add_options(parser: Parser, groups: OptionGroups) -> None:
    for title, options in groups.items():
        group = parser.add_argument_group(title)
        for name, (value, text) in options.items():
            option = OPTIONS[name]
            if option.default is False:
                group.add_argument(flag(name), action="store_const", const=True, help=text)
                continue
            usual = option.default_for(parser.prog.split()[-1])
            default = "" if usual is None else f" (default: {usual})"
            group.add_argument(
                flag(name),
                action="append" if name == "quench" else "store",
                metavar=value or "|".join(option.choices),
                help=text + default,
            )


def given_options(arguments: argparse.Namespace, groups: OptionGroups) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for group in groups.values() for key in group}
    return {key: value for key, value in options.items() if value is not None}


def typed_system(
    arguments: argparse.Namespace,
) -> tuple[str | None, dict[str, str], dict[str, str]]:
    """The system's name or else its keys, such as `potential`, and the values, all as typed."""
    words, given = list(arguments.words), vars(arguments)
    if arguments.box and (strays := [own for own in words if own.replace(".", "").isdigit()]):
        joined = shlex.quote(",".join([arguments.box.rstrip(","), *strays]))
        raise InputError(f"--box takes its sides as one word; write --box {joined}")
    source = words.pop(0) if words and is_path(words[0]) else None
    words += [f"alpha={text}" for text in arguments.alpha or []]
    words += [f"particles={arguments.particles}"] * (arguments.particles is not None)
    values = read_assignments(words)
    keys = ("potential", "mass", "psi", "log_psi", "dimensions", "box")
    typed = {key: given[key] for key in keys if given[key] is not None}
    if typed and source is not None:
        cure = "leave it out, or edit a copy of its file from gpuvmc systems"
        raise InputError(
            f"formulas, --dimensions and --box cannot change the system {quoted(source)}; {cure}"
        )
    return source, typed, values


def system_and_values(
    arguments: argparse.Namespace, needs_psi: bool = True
) -> tuple[str | gpuvmc.System | None, dict[str, str]]:
    source, typed, values = typed_system(arguments)
    if not typed:
        return source, values
    formulas = {key: text for key, text in typed.items() if key not in ("dimensions", "box")}
    trials = len(formulas.keys() & {"psi", "log_psi"})
    if not needs_psi and "potential" not in formulas:
        raise InputError('give --potential, as in --potential "x^4"')
    if "potential" not in formulas or trials > 1 or (needs_psi and not trials):
        raise InputError(
            'give --potential and --psi, as in --potential "x^4" --psi "exp(-a*x^2)" a=0.8'
            + ", or use gpuvmc solve, which needs no ψ" * (not trials)
        )
    keys: dict[str, Any] = {"particles": values.pop("particles", 1)}
    keys |= {"dimensions": arguments.dimensions or None}
    sides = [] if arguments.box is None else split_sides(arguments.box)
    labels = ["box"] if len(sides) == 1 else [f"box, side {k + 1}" for k in range(len(sides))]
    keys |= {**formulas, **sort_names(formulas | dict(zip(labels, sides, strict=True)), values)}
    keys["box"] = sides[0] if len(sides) == 1 else sides or None
    keys["title"] = title_of_formulas(plainly(formulas, values, has_box=bool(sides)))
    return gpuvmc.System.from_formulas(**keys), values
