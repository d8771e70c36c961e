"""Where a system may not mean what its author thinks, though every formula in it is valid."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.dag import in_order
from gpuvmc.formula.expr import DISTANCES, Expr, factors_of, terms_of
from gpuvmc.formula.sums import leaves_in
from gpuvmc.formula.syntax import CONDITIONS, Source, Tree
from gpuvmc.formula.vocabulary import LOOPS
from gpuvmc.systems.description import Description
from gpuvmc.systems.exchange import statistics_of
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.species import OWN_KEYS

_SURELY_A_MASS = re.compile(
    r"m_?(e|eff|star|red|reduced|electron|proton|muon|particle)|mass(_\w+|\d*)|\w+_mass",
    re.IGNORECASE,
)
# These may also be quantum numbers, centres, exponents and ranges. Their use tells.
_PERHAPS_A_MASS = re.compile(r"[mM](_?(\d|[pnhr]|mu|H|He))?|mu(_?(\d|r|red))?")
_HBAR = re.compile(r"(h_?bar|ħ)(_?c)?|hb", re.IGNORECASE)
_HBAR_IN_SI = 1.0546e-34
_KEEP_A_FACTOR = ("abs", "sqrt", "where", "min", "max", "sum_i", "sum_j", "sum_ij")


def notes_on(grid: Grid, optimizing: bool = False, evolving: bool = False) -> list[str]:
    description = grid.description
    notes = [
        *description.reading_notes,
        _unused_constants(description),
        _idle_property(description),
        _euler_number(grid),
        _time(grid, evolving),
        _mass(grid, optimizing),
        _one_dimension(description),
        _difference_of_radii(description),
        _bosons(grid),
        _unused_orbitals(description),
        *description.open_shells,
        *(own.molecule.note for own in description.orbitals.values() if own.molecule),
    ]
    return [note for note in notes if note]


class _Use(NamedTuple):
    """One place where a name stands."""

    name: str
    role: str = "factor"  # or term, count as in m + 1, exponent, or base as in e^x
    power: float = 1
    inside: str = ""  # the nearest function around it that a factor cannot be taken out of


def _uses(tree: Tree, around: _Use) -> Iterator[_Use]:
    if tree.kind == "name":
        yield around._replace(name=tree.text)
    if tree.kind == "call" and tree.text == "slater":
        yield _Use(f"slater({tree.children[0].text})")
        return
    is_loop = tree.kind == "call" and tree.text in LOOPS  # its other arguments are species
    for index, child in enumerate(tree.children[:1] if is_loop else tree.children):
        yield from _uses(child, _within(tree, index, around))


def _within(tree: Tree, index: int, use: _Use) -> _Use:
    if tree.kind == "power":
        base, exponent = tree.children
        if index == 1 and base.text == "e":
            return _Use("", inside="exp")
        if index == 1:
            return use._replace(role="exponent")
        if exponent.kind == "number":
            return use._replace(power=use.power * float(exponent.text))
        return use._replace(role="base") if base.kind == "name" else use
    if use.role == "exponent" or tree.kind == "negative":
        return use
    if tree.kind == "sum" and {child.kind for child in tree.children} == {"name", "number"}:
        return use._replace(role="count")
    if tree.kind in ("sum", *CONDITIONS):
        return use._replace(role="term")
    if tree.kind == "product":
        return use._replace(role="factor")
    if tree.text == "sqrt":
        return use._replace(power=use.power / 2)
    return use if tree.text in _KEEP_A_FACTOR else _Use("", inside=tree.text)


def _uses_in(description: Description, *keys: str) -> list[_Use]:
    """In these formulas, and in the definitions and orbitals that they lead to."""
    sources = {key: [Source(key, text)] for key, text in description.formulas.items()}
    sources |= {f"slater({key})": own.sources for key, own in description.orbitals.items()}
    uses: dict[_Use, None] = {}
    waiting = [_Use(key) for key in keys if key in description.formulas]
    followed = set()
    while waiting:
        around = waiting.pop()
        if (state := (around.name, around.role, around.inside)) not in followed:
            followed.add(state)
            trees = [description.readings.of(own).tree for own in sources[around.name]]
            found = {use: None for tree in trees for use in _uses(tree, around)}
            waiting += [use for use in found if use.name in sources]
            uses |= found
    return list(uses)


def _named_values(grid: Grid, *patterns: re.Pattern[str]) -> dict[str, Floats]:
    """Of the constants, parameters and definitions whose names match. Integers only count."""
    fixed = grid.description.fixed_definitions
    return {
        name: grid.evaluate(fixed[name]) if name in fixed else grid.columns[name]
        for name in [*fixed, *grid.system.constants, *grid.system.parameters]
        if any(pattern.fullmatch(name) for pattern in patterns)
    }


def _unused_constants(description: Description) -> str | None:
    unused = description.unused_constants
    cure = "; for a periodic box, move that line above the first [table]" * ("box" in unused)
    return f"no formula uses {' or '.join(unused)}, so it changes nothing{cure}" if unused else None


def _unused_orbitals(description: Description) -> str | None:
    used = {use.name for use in _uses_in(description, "psi", "log_psi")}
    unused = used.isdisjoint(f"slater({key})" for key in description.orbitals)
    if description.orbitals and description.has_psi and unused:
        first = next(iter(description.orbitals))
        return f"ψ uses none of the [orbitals]; multiply it by slater({first})"
    return None


def _idle_property(description: Description) -> str | None:
    """Any key of a species is a property, so a misspelt mass would pass unseen."""
    owned = [key.rpartition(".") for key in description.formulas]
    has_mass = {species for species, _, key in owned if key == "mass"}
    used = description.words
    for species, _, key in owned:
        if not species or key in OWN_KEYS:
            continue
        is_like_mass = key in ("m", "M", "mas", "masses") or _SURELY_A_MASS.fullmatch(key)
        if is_like_mass and not has_mass & {"", species}:
            if description.formulas[f"{species}.{key}"] not in ("1", "1.0"):
                return f"the mass of {species} is 1, although it has {key}; call that key mass"
        elif used.isdisjoint([f"{key}_i", f"{key}_j"]):
            return f"no formula uses {key}_i or {key}_j, so the property {key} changes nothing"
    return None


def _euler_number(grid: Grid) -> str | None:
    description = grid.description
    uses = _uses_in(description, "potential", "psi", "log_psi", "mass")
    for source in description.observable_sources:
        uses += _uses(description.readings.of(source).tree, _Use(""))
    roles = {use.role for use in uses if use.name == "e" and use.inside not in ("log", "ln")}
    if "e" in grid.names or "e" in description.formulas:
        own = _named_values(grid, re.compile("e")).get("e", math.e)
        if "base" in roles and not np.allclose(own, math.e, rtol=1e-3):
            return "e has your own value in e^(…) too, not 2.718; for an exponential, write exp(…)"
        return None
    if not roles - {"base"}:
        return None
    return (
        "e was read as Euler's number, 2.718; if it is the charge, add e=1 to a command with "
        "--potential, or e = 1 to the system's [constants]"
        + ", and write exp(…) for each e^(…)"
        * ("base" in roles)
    )


def _time(grid: Grid, evolving: bool) -> str | None:
    description = grid.description
    if "t" in grid.names or "t" in description.formulas:
        return "t is the system's own name, and not the time; rename it for a drive" * evolving
    uses = _uses_in(description, "psi", "log_psi", "mass", *["potential"] * (not evolving))
    if "t" not in {use.name for use in uses} | description.readings.words(
        *description.observable_sources
    ):
        return None
    return (
        "t was read as the time, which is 0 except in the potential of evolve; if it is a name "
        "of yours, give it a value"
    )


def _mass(grid: Grid, optimizing: bool) -> str | None:
    """One note for both the mass and ħ, since the cure for either is a formula for the mass."""
    description = grid.description
    given = description.formulas.get("mass")
    given = given and (description.readings.of(Source("mass", given)).plain or given)
    keys = [key for key in description.formulas if key.rpartition(".")[2] == "mass"]
    masses = [] if keys else _forgotten_masses(grid, optimizing)
    in_mass = {use.name for use in _uses_in(description, *keys)}
    hbars = [n for n, v in _named_values(grid, _HBAR).items() if (v != 1).any()]
    if np.allclose(_named_values(grid, re.compile("h")).get("h", 0), _HBAR_IN_SI, 0.06, 0):
        hbars.append("h")
    hbars = [name for name in hbars if name not in in_mass]
    if not masses and not hbars:
        return None
    if keys and given is None:
        cure = f"to use {hbars[0]} there, divide each species' mass by {hbars[0]}^2"
        return f"ħ is 1 in the kinetic energy; {cure}"
    formula = masses[0] if masses else " ".join((given or "1").split())
    if hbars:
        formula = formula if re.fullmatch(r"[\w.]+", formula) else f"({formula})"
        formula += f"/{hbars[0]}^2"
    taken = " and ".join(["the mass is 1"] * bool(masses) + ["ħ is 1"] * bool(hbars))
    names = [*masses, *hbars[:1]]
    note = (
        f"{taken} in the kinetic energy, although the system has {' and '.join(names)}; to use "
        f'{" and ".join([*masses[:1], *hbars[:1]])} there, give --mass "{formula}" with '
        f'--potential, or mass = "{formula}" in the system'
    )
    if grid.system.path and (varied := [n for n in names if n in description.parameters]):
        note += f", with {' and '.join(varied)} under [constants]"
    siblings = _named_values(grid, _SURELY_A_MASS, _PERHAPS_A_MASS)  # one of them may be 1
    if masses and len(siblings) > 1 and grid.system.particles > 1:
        note += "; for unequal masses, give each [species.NAME] table of a system file its own"
    return note


def _forgotten_masses(grid: Grid, optimizing: bool) -> list[str]:
    """The names that stand for a mass other than 1, the likeliest first."""
    description = grid.description
    in_potential = _uses_in(description, "potential")
    in_psi = _uses_in(description, "psi", "log_psi")
    names = []
    for name, values in _named_values(grid, _SURELY_A_MASS, _PERHAPS_A_MASS).items():
        if (values == 1).all() or not (values > 0).all():
            continue
        if name in description.parameters and (optimizing or np.ptp(values)):
            continue
        if name == "M" and "G" in grid.names:  # the body that attracts
            continue
        if name == "mu" and name in grid.names and _lowers_the_potential(grid, name):
            continue  # as in a double well, or a chemical potential
        own = [[use for use in uses if use.name == name] for uses in (in_potential, in_psi)]
        if _SURELY_A_MASS.fullmatch(name) or _acts_as_a_mass(name, *own):
            names.append(name)
    return sorted(names, key=lambda n: (n not in description.fixed_definitions, n != "m"))


def _lowers_the_potential(grid: Grid, name: str) -> bool:
    model = grid.description.model
    place = np.linspace(0.7, 1.9, model.particles * model.dimensions)
    places = np.tile(place.reshape(model.particles, -1), (len(grid), 1, 1))
    before, after = (
        evaluate(model, [model.potential], places, {**grid.columns, name: k * grid.columns[name]})[
            0
        ]
        for k in (1, 2)
    )
    return bool((after < before).all())


def _acts_as_a_mass(name: str, in_potential: list[_Use], in_psi: list[_Use]) -> bool:
    """As in m ω² x² or √(k m), and not as in (x - m)², m(m + 1), x^m or exp(-m r)/r."""
    uses = in_potential + in_psi
    if any(use.role in ("exponent", "count") for use in uses):
        return False
    if any(use.role == "factor" and use.power == 0.5 for use in uses):
        return True
    if in_potential:
        return any((use.role, use.power, use.inside) == ("factor", 1, "") for use in in_potential)
    # In ψ alone, mu is more often a rate of decay. A name that nothing uses was meant to act.
    scales = all((u.role, u.power) == ("factor", 1) and u.inside in ("", "exp") for u in in_psi)
    return scales and not name.startswith("mu")


def _one_dimension(description: Description) -> str | None:
    leaves = leaves_in([description.model.potential, description.model.log_psi])
    if description.states_dimensions or not any(q.op in DISTANCES for q in leaves):
        return None
    return (
        "this is one dimension, the default, where a distance r is |x|; give --dimensions 3 with "
        "--potential, or dimensions = 3 in the system (2 for a plane, and 1 if a line is meant)"
    )


def _difference_of_radii(description: Description) -> str | None:
    """Books write |r₁ - r₂| of two vectors. Hylleraas' (r1 - r2)^2 in ψ is meant as it stands."""
    model = description.model
    if model.dimensions == 1:
        return None
    in_potential, in_psi = (list(in_order([own])) for own in (model.potential, model.log_psi))
    lengths = [
        base for part in in_potential if part.op == "product" for base, _ in factors_of(part)
    ]
    if any(part.op == "separation" for part in in_psi):
        in_psi = []  # its author knows the difference
    lengths += [part.args[0] for part in in_potential + in_psi if part.op == "abs"]
    lengths += [base for part in in_psi for base, power in factors_of(part) if power % 1]
    if not any(map(_is_difference_of_radii, lengths)):
        return None
    return (
        "r1 - r2 is the difference of two distances from the origin; for the distance between two "
        "particles, write r12, or r_ij inside sum_ij(…)"
    )


def _is_difference_of_radii(expr: Expr) -> bool:
    if expr.op == "product" and len(expr.args) == 1:  # as in sqrt((r1 - r2)^2)
        expr = expr.args[0]
    terms = terms_of(expr)
    return [term.op for _, term in terms] == ["radius"] * 2 and terms[0][0] == -terms[1][0]


def _bosons(grid: Grid) -> str | None:
    """Up to two electrons have a symmetric ψ in space, so a file for them invites more."""
    description, particles = grid.description, grid.system.particles
    title = description.title.lower()
    expects_electrons = (
        description.usual_particles <= 2 or "electron" in title or "fermion" in title
    )
    if species := grid.system.species:
        particles = sum(n for name, n in species.items() if re.search("(?i)electron", name))
        expects_electrons = max(species.values()) > 2
    if particles <= 2 or not expects_electrons or re.search("bos(on|e)", title):
        return None
    if statistics_of(grid) != "boson":
        return None
    return (
        f"ψ is symmetric, so these {particles} particles are bosons, not electrons; more than two "
        'electrons need statistics = "fermion" and slater(…), as the built-in electron-dot has'
    )
