"""Kinds of particle, and the [species] tables that declare them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gpuvmc.errors import InputError, quoted, suggestion
from gpuvmc.formula.expr import ZERO, Expr, names_in
from gpuvmc.formula.notation.lexicon import Lexicon
from gpuvmc.formula.notation.reading import Readings
from gpuvmc.formula.orbitals import SPINS
from gpuvmc.formula.references import Kind
from gpuvmc.formula.scope import Scope
from gpuvmc.formula.syntax import Source
from gpuvmc.formula.vocabulary import is_reserved
from gpuvmc.systems.tables import Table, named_entries, source_of, whole

MOST_PARTICLES = 1000
MOST_SPECIES = 20

OWN_KEYS = ("count", "statistics", "spin", "mass")
_COUNTS = ("count", "spin")
STATISTICS = ("boson", "fermion")
_NO_SPIN = Source("spin", "0")


@dataclass(frozen=True)
class Species:
    """A system that declares none has a single one, without a name."""

    name: str
    span: range  # its particles, counted from 0
    mass: Expr
    spins: Mapping[str, range] = field(default_factory=dict)  # for fermions: those that any have

    @property
    def statistics(self) -> str:
        return "fermion" if self.spins else "boson"

    @property
    def spin(self) -> int:
        """Up minus down."""
        return len(self.spins.get("up", ())) - len(self.spins.get("down", ()))

    @property
    def groups(self) -> list[range]:
        """Its particles that are identical, with the same spin."""
        return list(self.spins.values()) or [self.span]


def particle_count(given: Any) -> int:
    count = whole("particles", given)
    if not 1 <= count <= MOST_PARTICLES:
        cause, cure = ("few", "least 1") if count < 1 else ("many", f"most {MOST_PARTICLES}")
        raise InputError(f"particles={count} is too {cause}; use at {cure}", "particles")
    return count


class Census:
    """What a file says of its particles, before its formulas are read."""

    def __init__(
        self,
        top: Table,
        names: Mapping[str, Expr],
        definitions: Mapping[str, Source],
        readings: Readings | None = None,
    ) -> None:
        shared = {"mass": source_of("mass", top.get("mass", 1)), "spin": _NO_SPIN}
        if isinstance(top.get("species"), list):
            raise InputError("species cannot be a list; give each a table, such as [species.atom]")
        tables = named_entries(top, "species", MOST_SPECIES)
        read = {name: _sources(name, table) for name, table in tables.items()}
        self.sources = {name: sources for name, (_, sources) in read.items()}
        self._fermions = {name for name, (kind, _) in read.items() if kind == "fermion"}
        self._names, self._definitions = names, definitions
        self._properties = {name: shared | own for name, own in self.sources.items()} or {
            "": shared
        }
        integers = [key for key, expr in names.items() if expr.op == "number"]
        properties = {key for own in self._properties.values() for key in own} - {"count"}
        self.readings = readings or Readings(
            Lexicon(names, integers, definitions, properties, list(tables))
        )
        scope = self._scope(1)
        self._counts = [_count(scope, own["count"], self.readings) for own in self.sources.values()]
        if sum(self._counts) > MOST_PARTICLES:
            cure = f"use at most {MOST_PARTICLES}"
            raise InputError(f"the species have {sum(self._counts)} particles in all; {cure}")
        self.usual = particle_count(top.get("particles", sum(self._counts) or 1))
        if self._counts and self.usual != sum(self._counts):
            cause = f"particles is {self.usual}, but the species have {sum(self._counts)} in all"
            raise InputError(f"{cause}; remove the line with particles")

    def _scope(self, particles: int) -> Scope:
        everyone = [Kind("", range(particles), {})]
        return Scope(everyone, 1, self._names, self._definitions, True, readings=self.readings)

    def counts_by(self, integer: str) -> bool:
        sources = [own[key] for own in self.sources.values() for key in own.keys() & _COUNTS]
        return integer in self.readings.words(*sources)

    def kinds(self, particles: int) -> list[Kind]:
        if len(self._counts) > 1 and particles != self.usual:
            cause = f"particles={particles} does not say how many of each species are meant"
            raise InputError(
                f"{cause}; change a count, or make it a name in [integers]", "particles"
            )
        for own in self.sources.values() if particles != self.usual else []:
            if not own["count"].text.strip().isdigit():  # other formulas may rely on its names
                cause = f"{own['count'].label} is {quoted(own['count'].text)}"
                raise InputError(f"{cause}; change that, and leave out particles=", "particles")
        kinds, first = [], 0
        counts = self._counts if len(self._counts) > 1 else [particles]
        for (name, own), count in zip(self._properties.items(), counts, strict=True):
            properties = {key: source for key, source in own.items() if key != "count"}
            span, properties["spin"] = range(first, first + count), _NO_SPIN
            kinds.append(Kind(name, span, properties, self._spins(name, span, particles)))
            first += count
        return kinds

    def _spins(self, name: str, span: range, particles: int) -> dict[str, range]:
        """Spin up comes first. Without a `spin`, as many as can are paired."""
        source, count = self.sources.get(name, {}).get("spin"), len(span)
        scope = self._scope(particles)
        if source is not None and name not in self._fermions and scope.read(source) is not ZERO:
            cure = 'add statistics = "fermion", or remove that line'
            raise InputError(f"{source.label} is for fermions; {cure}")
        if name not in self._fermions:
            return {}
        spin = count % 2 if source is None else _spin(scope, source, count)
        last_up = span.start + (count + spin) // 2
        spans = (range(span.start, last_up), range(last_up, span.stop))
        return {word: own for word, own in zip(SPINS, spans, strict=True) if own}


def _sources(name: str, table: Any) -> tuple[str, dict[str, Source]]:
    """Its statistics, and the formulas of its other keys."""
    where = f"[species.{name}]"
    if not isinstance(table, dict):
        line = "such as [species.electron]" if name in OWN_KEYS else where
        raise InputError(f"[species] {name} must be in a table; start it with a line {line}")
    if is_reserved(name):
        raise InputError(f"{where}: {name} already has a meaning in formulas; rename it")
    given = named_entries({f"species.{name}": table}, f"species.{name}")
    entries = {key.lower() if key.lower() in OWN_KEYS else key: own for key, own in given.items()}
    if len(entries) < len(given):
        raise InputError(f"{where} has one key twice, in different letter case; keep one")
    statistics = statistics_word(entries.pop("statistics", "boson"))
    if statistics not in STATISTICS:
        cure = suggestion(statistics, STATISTICS)
        raise InputError(f"{where} statistics cannot be {quoted(statistics)}; {cure}")
    if "count" not in entries:
        raise InputError(f"{where} has no count; add a line such as count = 1")
    for key, entry in entries.items():
        if statistics_word(entry) in STATISTICS:
            raise InputError(f"{where} {key} would be a property; call that key statistics")
        if key == "spin" and str(entry).strip().lower() in SPINS:
            cure = 'write a number, or "particles" if all of the system\'s particles are up'
            raise InputError(f"{where} spin counts the up particles minus the down ones; {cure}")
        if isinstance(entry, dict):
            table = "integers" if key in _COUNTS else "constants"
            cure = f'write {key} = "NAME", and give NAME its values under [{table}]'
            raise InputError(f"{where} {key} cannot be a table; {cure}")
        if is_reserved(f"{key}_i") or key in ("sum", "prod"):
            raise InputError(f"{where} {key}_i already has a meaning in formulas; rename {key}")
        if key in ("potential", "psi", "log_psi", "particles", "dimensions", "title"):
            raise InputError(
                f"{where} {key} is a key of the file itself; move it above the first [table]"
            )
    return statistics, {key: source_of(f"{where} {key}", entry) for key, entry in entries.items()}


def _spin(scope: Scope, source: Source, count: int) -> int:
    spin = scope.read(source)
    if used := sorted(names_in(spin)):
        raise InputError(f"{source.label} must be a whole number; move {used[0]} to [integers]")
    possible = range(count % 2, count + 1, 2)
    if spin.op != "number" or abs(spin.data) not in possible:
        shown = [*possible] if len(possible) < 5 else [*possible[:2], "…", count]
        choices = ", ".join(map(str, shown[:-1])) + " or " * (len(shown) > 1) + str(count)
        given = f"{spin.data:g}" if spin.op == "number" else quoted(source.text)
        cause = f"{source.label} cannot be {given} with a count of {count}"
        raise InputError(f"{cause}; it is up minus down, so use {choices}, or leave it out")
    return int(spin.data)


def _count(scope: Scope, source: Source, readings: Readings) -> int:
    count = scope.read(source)
    if "particles" in readings.words(source):
        raise InputError(
            f"{source.label} cannot use particles, which adds up the counts; use [integers]"
        )
    if used := sorted(names_in(count)):
        raise InputError(f"{source.label} must be a whole number; move {used[0]} to [integers]")
    if count.op != "number" or not count.data.is_integer():
        raise InputError(f"{source.label} must be a whole number, or a formula of the [integers]")
    if count.data < 1:
        raise InputError(f"{source.label} comes to {count.data:g}; make it at least 1")
    return int(count.data)


def statistics_word(given: object) -> str:
    return str(given).strip().lower().removesuffix("s")
