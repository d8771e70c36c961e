"""The fields that a system needs, given what has been typed into those that it had."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property

from gpuvmc.drafts.document import SPECIES, Document, entries_of, formulas_in, species_key
from gpuvmc.drafts.usage import Usage, Vocabulary, reached, usage_of
from gpuvmc.formula.orbitals import SPINS
from gpuvmc.formula.syntax import Source, spell_out
from gpuvmc.formula.vocabulary import PROPERTY, needs_no_declaration
from gpuvmc.systems.naming import SIDES
from gpuvmc.systems.species import OWN_KEYS

OPTIONAL_NAMES = {"e": "Euler's number", "t": "the time"}  # unless they are given a value


def species_in(text: str) -> list[str]:
    return list(dict.fromkeys(spell_out(word) for word in re.split(r"[,;\s]+", text) if word))


class Outline:
    """`texts` may hold more than is needed, since a field that comes back has its text again."""

    def __init__(self, document: Document, texts: Mapping[str, str]) -> None:
        self.document, self._texts = document, texts
        self.species = species_in(self.text(SPECIES))
        self.psi = "log_psi" if "log_psi" in texts else "psi"
        self._definitions = entries_of("define", texts)
        given = {key[:-1] for key, text in texts.items() if key.endswith("=") and text.strip()}
        self._declared = given | document.roles.keys()
        properties = {key for own in self.species for key in entries_of(f"species.{own}", texts)}
        self._vocabulary = Vocabulary(
            frozenset(self._declared | set(SIDES if self.text("box") else ())),
            tuple(self._definitions.items()),
            frozenset(properties | {"mass", "spin"}),
            tuple(self.species),
        )
        self._defined = {name: self.usage(f"[define] {name}") for name in self._definitions}

    def text(self, key: str) -> str:
        return self._texts.get(key, "").strip()

    def usage(self, key: str) -> Usage:
        formulas = formulas_in(key, self.text(key))
        parts = [usage_of(Source(key, text), self._vocabulary) for text in formulas]
        return Usage(
            tuple(name for part in parts for name in part.names),
            frozenset(name for part in parts for name in part.orders),
            tuple(name for part in parts for name in part.orbitals),
            parts[0].reading if len(parts) == 1 else "",
            next((part.fault for part in parts if part.fault), ""),
        )

    def count_key(self, species: str) -> str:
        return "particles" if len(self.species) == 1 else species_key(species, "count")

    def is_fermion(self, species: str) -> bool:
        return self.text(species_key(species, "statistics")) == "fermion"

    def species_keys(self, species: str) -> list[str]:
        """Those of its own fields that hold formulas."""
        given = entries_of(f"species.{species}", self.document.texts)
        keys = ["count"] * (len(self.species) > 1) + ["spin"] * self.is_fermion(species) + ["mass"]
        keys += [key for key in (*given, *self._properties) if key not in OWN_KEYS]
        return [species_key(species, key) for key in dict.fromkeys(keys)]

    @cached_property
    def observable_keys(self) -> list[str]:
        return [f"[observables] {name}" for name in entries_of("observables", self._texts)]

    @cached_property
    def orbital_names(self) -> list[str]:
        """What slater(…) is given, in ψ or in a definition that ψ leads to."""
        usages = [self.usage(self.psi)]
        usages += [self._defined[n] for n in reached(usages, self._defined) if n in self._defined]
        return list(dict.fromkeys(name for usage in usages for name in usage.orbitals))

    @cached_property
    def orbital_keys(self) -> list[str]:
        keys = []
        for name in self.orbital_names:
            by_spin = [f"[orbitals] {name}.{spin}" for spin in SPINS]
            if name not in self.document.molecules:
                keys += by_spin if by_spin[0] in self._texts else [f"[orbitals] {name}"]
        return keys

    def _reached(self, *keys: str) -> list[str]:
        return reached(map(self.usage, keys), self._defined)

    @cached_property
    def _properties(self) -> list[str]:
        """The charge of charge_i."""
        words = self._reached("potential", self.psi, *self.observable_keys, *self.orbital_keys)
        found = (PROPERTY.fullmatch(word) for word in words if self._is_new(word))
        return [own[1] for own in found if own]

    @cached_property
    def hamiltonian_keys(self) -> list[str]:
        keys = ["potential", "mass", "box", *["particles"] * (len(self.species) == 1)]
        return keys + [key for species in self.species for key in self.species_keys(species)]

    @cached_property
    def in_hamiltonian(self) -> list[str]:
        return self._reached(*self.hamiltonian_keys)

    @cached_property
    def words(self) -> list[str]:
        """All names that any formula leads to."""
        others = self._reached(self.psi, *self.orbital_keys, *self.observable_keys)
        return list(dict.fromkeys(self.in_hamiltonian + others))

    @cached_property
    def definitions(self) -> list[str]:
        """Those that are used, and those that the file itself had to spare."""
        return [name for name in self._definitions if name in self.words or self._is_spare(name)]

    @cached_property
    def roles(self) -> dict[str, str]:
        """The table of each name that takes values. The Hamiltonian has no parameters."""
        declared, spare = self.document.roles, [f"[define] {own}" for own in self.definitions]
        words = dict.fromkeys(self.words + self._reached(*spare))
        names = [name for name in declared if name in words or self._is_spare(name)]
        names += [name for name in words if name not in declared and self._takes_values(name)]
        whole, fixed = set(self._whole_numbers()), set(self.in_hamiltonian)

        def role(name: str) -> str:
            if name in whole or declared.get(name) == "integers":
                return "integers"
            return "constants" if name in fixed else declared.get(name, "parameters")

        return {name: role(name) for name in names}

    def _whole_numbers(self) -> Iterator[str]:
        for key in ("potential", self.psi, *self.orbital_keys, *self.observable_keys):
            yield from self.usage(key).orders
        for species in self.species:
            yield from self._reached(self.count_key(species), species_key(species, "spin"))

    def _is_new(self, word: str) -> bool:
        is_known = word in self._vocabulary.names or word in self._definitions
        return not (is_known or needs_no_declaration(word))

    def _takes_values(self, word: str) -> bool:
        if word in self._definitions:
            return False
        if word in self._declared or word in OPTIONAL_NAMES:
            return True
        return self._is_new(word) and not PROPERTY.fullmatch(word)

    def _is_spare(self, name: str) -> bool:
        return name not in self.as_in_the_file.words

    @cached_property
    def as_in_the_file(self) -> "Outline":
        is_the_file = self._texts is self.document.texts
        return self if is_the_file else Outline(self.document, self.document.texts)
