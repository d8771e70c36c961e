"""A system as users hold it, and where to get one."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.box import MOST_SHAPES, Shape
from gpuvmc.formula.expr import Expr, number
from gpuvmc.formula.expr import name as symbol
from gpuvmc.formula.gaussians import Molecule
from gpuvmc.formula.printing import print_formula
from gpuvmc.formula.sums import substitute
from gpuvmc.formula.syntax import spell_out
from gpuvmc.molecules.formats import format_of
from gpuvmc.systems.box import lengths_of, shapes_of
from gpuvmc.systems.description import Description, Quantity
from gpuvmc.systems.inspection import evaluate
from gpuvmc.systems.model import Model
from gpuvmc.systems.molecular import molecule_text, with_files_read
from gpuvmc.systems.profile import Profile, profile_of
from gpuvmc.systems.reader import describe, dimension_count
from gpuvmc.systems.species import particle_count
from gpuvmc.systems.text import read_text, tidy
from gpuvmc.systems.titles import title_for
from gpuvmc.systems.tracing import trace
from gpuvmc.systems.values import Values, read_values
from gpuvmc.systems.writer import system_text

Formula = str | float | Callable[..., Any]

_BUILT_IN = Path(__file__).parent / "builtin"


def built_in_systems() -> list[str]:
    """The names of the systems that come with gpuvmc."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def built_in_path(name: object) -> Path | None:
    return _BUILT_IN / f"{name}.toml" if name in built_in_systems() else None


class System:
    """A potential and a trial function. `System(text)` reads the text of a system file."""

    def __init__(
        self,
        text: str,
        name: str = "custom",
        integers: Mapping[str, float] | None = None,
        path: str | None = None,
    ) -> None:
        if text in built_in_systems():
            raise InputError(f"System() takes a file's text; write System.load({text!r})")
        self.name = name
        self.path = path  # of the user's file, if it came from one
        self._chosen = dict(integers or {})
        self.text = with_files_read(tidy(text), path)
        self._description = describe(self.text, self._chosen)

    @classmethod
    def load(
        cls,
        source: System | str | os.PathLike[str],
        *,
        basis: str | None = None,
        charge: int | str | None = None,
        spin: int | str | None = None,
    ) -> System:
        """A built-in system by its name, or a system, Molden, FCHK or XYZ file by its path.

        The keywords are for a molecule. `spin` is the number of its unpaired electrons.
        """
        request = {"basis": basis, "charge": charge, "spin": spin}
        if isinstance(source, System):
            refuse_molecular_options(request)
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError("the system must be a name, a path or a gpuvmc.System", "system")
        if source in (known := built_in_systems()):
            refuse_molecular_options(request)
        path = built_in_path(source) or Path(os.path.expanduser(source))
        if not os.path.exists(path):
            if set(str(source)) & set("^*") and path.suffix != ".toml":
                cure = "give it as --potential, or to gpuvmc.System.from_formulas"
                cause = f"{quoted(source, 200)} is a formula, and not a system; {cure}"
            elif path.suffix or len(path.parts) > 1:
                cause = f"there is no file {quoted(source, 200)}; check the path"
            else:
                cause = f"unknown system {quoted(source)}; {suggestion(str(source), known)}"
            raise InputError(cause, "system")
        with _blamed_on(path):
            name = "".join(filter(str.isprintable, path.stem))
            if kind := format_of(path, text := read_text(path)):
                text = molecule_text(path, text, kind, request)
            else:
                refuse_molecular_options(request)
            return cls(text, name, path=None if source in known else os.fspath(source))

    @classmethod
    def from_formulas(
        cls,
        potential: Formula,
        psi: Formula | None = None,
        *,
        log_psi: Formula | None = None,
        parameters: Mapping[str, Any] | None = None,
        constants: Mapping[str, Any] | None = None,
        integers: Mapping[str, Any] | None = None,
        particles: int | None = None,
        dimensions: int | None = None,
        mass: Formula | None = None,
        observables: Mapping[str, Formula] | None = None,
        title: str | None = None,
        species: Mapping[str, Mapping[str, Any]] | None = None,
        orbitals: Mapping[str, Any] | None = None,
        box: str | float | Sequence[str | float] | None = None,
    ) -> System:
        """A system without a file. The keywords are the file's keys.

        A formula is text, or a Python function whose arguments are named as in a formula:
        `lambda x, alpha: numpy.exp(-alpha * x**2)`. A parameter or constant is a number, values to
        sweep, or a dictionary with `value`, `sweep`, `min` and `max`.
        """
        definitions: dict[str, str] = {}
        particles = 1 if particles is None and not species else particles

        def text(label: str, formula: Formula | None) -> str | float | None:
            if not callable(formula):
                return formula
            if particles is None:
                raise InputError(f"{label} is a function; give particles too, or write it as text")
            shape = (
                particle_count(particles),
                dimension_count(1 if dimensions is None else dimensions),
            )
            return trace(label, formula, shape, definitions)

        formulas = {"mass": mass, "potential": potential, "psi": psi, "log_psi": log_psi}
        keys = {"title": title, "particles": particles, "dimensions": dimensions, "box": box}
        keys_and_formulas = keys | {key: text(key, formula) for key, formula in formulas.items()}
        measured = {key: text(key, formula) for key, formula in (observables or {}).items()}
        tables = {
            "species": species,
            "orbitals": orbitals,
            "define": definitions,
            "integers": integers,
            "constants": constants,
        }
        return cls(
            system_text(
                keys_and_formulas, {**tables, "parameters": parameters, "observables": measured}
            )
        )

    @property
    def title(self) -> str:
        """The file's own, unless that no longer fits because `particles` was changed."""
        description = self._description
        if self.particles == description.usual_particles:
            return description.title or self.name
        return title_for(
            self.particles, description.title, self.name, description.model.has_fermions
        )

    @property
    def particles(self) -> int:
        return self._description.model.particles

    @property
    def species(self) -> Mapping[str, int]:
        """How many particles each has, in their order. It is empty without [species]."""
        return {own.name: len(own.span) for own in self._description.model.species if own.name}

    @property
    def dimensions(self) -> int:
        return self._description.model.dimensions

    @property
    def formulas(self) -> Mapping[str, str]:
        """As typed: `potential`, `psi` or `log_psi`, `mass`, each definition, and `SPECIES.key`.

        A periodic system has `box`, or `box along x` and so on. An entry of [orbitals] is under
        `slater(NAME)`.
        """
        orbitals = {f"slater({key})": str(own) for key, own in self._description.orbitals.items()}
        return {**self._description.formulas, **orbitals}

    @property
    def parameters(self) -> Mapping[str, Quantity]:
        return self._description.parameters

    @property
    def constants(self) -> Mapping[str, Quantity]:
        return self._description.constants

    @property
    def integers(self) -> Mapping[str, Quantity]:
        return self._description.integers

    @property
    def units(self) -> Mapping[str, str]:
        return self._description.units

    def local_energy(
        self, positions: ArrayLike, values: Mapping[str, Values] | None = None
    ) -> NDArray[np.float64]:
        """E_L at `positions`, of shape (..., particles, dimensions).

        For one particle, (..., dimensions) will do, and in one dimension plain x values.
        """
        system, point = self._at(values)
        return system._evaluate(system._description.model.smooth_local_energy, positions, point)

    def local_energy_formula(self, values: Mapping[str, Values] | None = None) -> str:
        """E_L as text, a term a line, with any `values` put in."""
        system, given = assign(self, values)
        numbers = {symbol(key): number(single(key, entry)) for key, entry in given.items()}
        model = system._description.model
        forms = [substitute(form, numbers) for form in model.local_energy_forms]
        species = {own.span: own.name for own in model.species}
        text = min((print_formula("E_L", form, species) for form in forms), key=len)
        return text + "\napart from the delta functions" * bool(model.contact.geometry)

    def log_psi(
        self, positions: ArrayLike, values: Mapping[str, Values] | None = None
    ) -> NDArray[np.float64]:
        """ln|ψ| at `positions`, which are as for `local_energy`. ψ is not normalised."""
        system, point = self._at(values)
        return system._evaluate(system._description.model.log_psi, positions, point)

    def profile(self, values: Mapping[str, Values] | None = None) -> Profile:
        """V and ψ² as the first particle moves along the x axis, with any others held still.

        Of several values for a name, it takes the middle one.
        """
        system, given = assign(self, values)
        system, point = system._at({key: own[len(own) // 2] for key, own in given.items()})
        return profile_of(system._description, point)

    def _at(self, values: Mapping[str, Values] | None) -> tuple[System, dict[str, float]]:
        system, given = assign(self, values)
        point = {key: q.value for key, q in {**system.parameters, **system.constants}.items()}
        for key, numbers in given.items():
            point[key] = single(key, numbers)
        return shaped_for(system, point), point

    def _evaluate(
        self, expr: Expr, positions: ArrayLike, point: Mapping[str, float]
    ) -> NDArray[np.float64]:
        shape = (self.particles, self.dimensions)
        wanted = f"positions must be numbers in an array of shape (..., {shape[0]}, {shape[1]})"
        try:
            array = np.asarray(positions, np.float64)
        except (TypeError, ValueError):
            raise InputError(wanted, "positions") from None
        if array.shape[-2:] != shape:
            squeezed = tuple(length for length in shape if length > 1)
            leading = array.ndim - len(squeezed)
            if array.shape[leading:] != squeezed:
                raise InputError(f"{wanted}, not {array.shape}", "positions")
            array = array.reshape(array.shape[:leading] + shape)
        return evaluate(self._description.model, [expr], array, point)[0]

    def __reduce__(self) -> tuple[Any, ...]:
        box = self._description.model.box
        return _unpickled, (box and box.shapes, self.text, self.name, self._chosen, self.path)

    def __repr__(self) -> str:
        return f"<gpuvmc.System {self.name!r}: {self.title}>"

    def _repr_latex_(self) -> str:
        from gpuvmc.systems.typesetting import as_latex

        return as_latex(self._description, self.title)


def refuse_molecular_options(options: Mapping[str, Any]) -> None:
    for option in (key for key, value in options.items() if value is not None):
        cause = f"--{option} is for a molecule's file, such as water.xyz"
        raise InputError(f"{cause}; leave it out, or write {option}=VALUES for a name", option)


def description_of(system: System) -> Description:
    """The formula nodes behind a system. They are not part of the public API."""
    return system._description


def molecules_of(system: System) -> dict[str, Molecule]:
    """The entries of its [orbitals] that came from a molecule's file."""
    orbitals = system._description.orbitals
    return {name: own.molecule for name, own in orbitals.items() if own.molecule}


def rewritten(system: System, written_out: bool) -> System:
    """The same system, with its sums written out or with them kept as loops."""
    other, box = copy(system), system._description.model.box
    shapes = box.shapes if box else None
    other._description = describe(system.text, system._chosen, written_out, shapes)
    return other


def shaped_for(system: System, values: Mapping[str, ArrayLike]) -> System:
    """The same system, made for the shapes that these values give its box, which they check."""
    if (box := system._description.model.box) is None:
        return system
    shapes = shapes_of(lengths_of(box.sides, values))
    is_ready = set(shapes) <= set(box.shapes) or not system._description.needs_its_shape
    return system if is_ready else _with_shapes(system, shapes)


@lru_cache(maxsize=4)
def _with_shapes(system: System, shapes: tuple[Shape, ...]) -> System:
    if len(shapes) > MOST_SHAPES:
        cause = f"the box takes {len(shapes):,} shapes, and ewald and plane waves are made for each"
        raise InputError(f"{cause}; sweep at most {MOST_SHAPES} ratios of its sides")
    other = copy(system)
    other._description = describe(system.text, system._chosen, shapes=shapes)
    return other


def _unpickled(shapes: tuple[Shape, ...] | None, *arguments: Any) -> System:
    system = System(*arguments)
    box = system._description.model.box
    return _with_shapes(system, shapes) if box and shapes and shapes != box.shapes else system


def with_model(system: System, model: Model) -> System:
    """With other physics than its text has, for use within a run."""
    other = copy(system)
    other._description = replace(system._description, model=model)
    return other


def assign(
    system: System, values: Mapping[str, Values] | None
) -> tuple[System, dict[str, list[float]]]:
    """Check NAME=VALUES. Integers go into the system that is returned, and the rest beside it."""
    if not isinstance(values, Mapping | None):
        raise InputError("values must be a dictionary, such as {'alpha': [0.3, 0.4]}")
    quantities = {**system.parameters, **system.constants}
    integers = {key: quantity.value for key, quantity in system.integers.items()}
    integers["particles"] = system.particles
    given: dict[str, list[float]] = {}
    for typed, entry in (values or {}).items():
        key = spell_out(str(typed).strip())
        key = key if key in quantities else key.removesuffix("_")  # lambda_, as in Python
        if key not in quantities and key not in integers:
            cure = suggestion(key, [*quantities, *system.integers])
            if key == "spin" and description_of(system).model.has_fermions:
                cure = "set it in the [species] table of a system file, or of a copy of this one"
            raise InputError(f"{system.name} has no name {quoted(typed)}; {cure}", str(typed))
        if key in given:
            raise InputError(f"{key} is given twice; join the values with commas", key)
        given[key] = read_values(key, entry)
        for value in given[key] if key in quantities else []:
            quantities[key].check(key, value)
    changed = {key: single(key, given.pop(key)) for key in integers if key in given}
    if (chosen := integers | changed) != integers:
        if "particles" not in changed and description_of(system).has_own_count:
            del chosen["particles"]  # a count may be a formula of the other integers
        system = System(system.text, system.name, chosen, system.path)
    return system, given


def single(name: str, values: list[float]) -> float:
    if len(values) > 1:
        raise InputError(f"{name} takes one value here, not {len(values)}; give just one", name)
    return values[0]


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{quoted(path, 200)}: {error}", "system") from None
