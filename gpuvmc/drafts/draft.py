"""A system as a form holds it: a file's text, and whatever has been typed over that."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gpuvmc.drafts.document import SPECIES, entries_of, read_document, species_key
from gpuvmc.drafts.fields import Field, fields_of, without_label
from gpuvmc.drafts.outline import Outline, species_in
from gpuvmc.drafts.writing import changed_keys, file_text
from gpuvmc.errors import InputError
from gpuvmc.results.files import FilePath, check_writable, writing
from gpuvmc.systems.system import System, assign, built_in_path
from gpuvmc.systems.text import read_text, tidy

# What takes the place of a faulty field, so that the faults of the others show too.
_STAND_INS = {"potential": "0", "psi": "1", "log_psi": "0", "mass": "1", "box": "10"}
_STAND_INS |= {"[define]": "1", "[observables]": "0"}
_OTHER_NAMES = {"the potential": "potential", "the mass": "mass", "a side of the box": "box"}
_OTHER_NAMES |= {"the box": "box", "the species": SPECIES}


class Review(NamedTuple):
    faults: dict[str, str]  # by field, and under "" if no single one is to blame
    system: System | None  # with a stand-in for each faulty field, if that will do
    values: dict[str, str]  # for the names of that system


@dataclass(frozen=True)
class Draft:
    """`typed` has texts by the keys of fields. `text`, `name` and `path` are as in `System`."""

    typed: Mapping[str, str] = field(default_factory=dict)
    text: str = field(default="", repr=False)
    name: str = "custom"
    path: str | None = None

    @classmethod
    def of(cls, system: System, values: Mapping[str, str] | None = None) -> Draft:
        document = read_document(system.text)
        typed = {
            f"{name}=": f"{own.value:g}"
            for name, own in system.integers.items()
            if own.value != document.quantities[name].value
        }
        usual = document.texts.get("particles", "1")
        if len(system.species) < 2 and usual.isdecimal() and int(usual) != system.particles:
            typed["particles"] = str(system.particles)
        return cls(typed, system.text, system.name, system.path).with_values(values or {})

    @classmethod
    def load(cls, path: FilePath, **molecule: Any) -> Draft:
        """As `System.load`, but a system file opens with its mistakes, if fields can show them."""
        if (built_in := built_in_path(path)) and all(
            own in (None, "") for own in molecule.values()
        ):
            return cls({}, tidy(read_text(built_in)), str(path))  # with no algebra, so at once
        try:
            return cls.of(System.load(path, **molecule))
        except InputError as refusal:
            try:
                text = tidy(read_text(file := Path(os.path.expanduser(path))))
                draft = cls({}, text, "".join(filter(str.isprintable, file.stem)), os.fspath(path))
                if draft._outline.text("potential") and draft.review().faults.keys() - {""}:
                    return draft
            except InputError:
                pass
            raise refusal from None

    def with_values(self, values: Mapping[str, str]) -> Draft:
        typed = {name + "=" * (name != "particles"): text for name, text in values.items()}
        return replace(self, typed={**self.typed, **typed})

    def edited(self, key: str, text: str) -> Draft:
        moved = self._moved_for(species_in(text)) if key == SPECIES else {}
        return replace(self, typed={**self.typed, **moved, key: text})

    def _moved_for(self, after: list[str]) -> dict[str, str]:
        """A renamed species keeps its fields, and the count of a lone one is `particles`."""
        before, moved = self._outline.species, {}
        if len(before) == 1:
            moved[species_key(before[0], "count")] = self._outline.text("particles")
        for old, new in zip(before, after, strict=True) if len(before) == len(after) else ():
            if new not in before:
                entries = entries_of(f"species.{old}", self._texts | moved)
                moved |= {species_key(new, name): own for name, own in entries.items()}
        if len(after) == 1 and len(before) > 1:
            moved["particles"] = self._outline.text(species_key(after[0], "count"))
        return moved

    def fields(self, sweep: bool = True) -> list[Field]:
        """It is quick enough for every key, so it has only the faults that need no algebra."""
        return list(fields_of(self._outline, sweep))

    @cached_property
    def _texts(self) -> dict[str, str]:
        return {**read_document(self.text).texts, **self.typed}

    @cached_property
    def _outline(self) -> Outline:
        return Outline(read_document(self.text), self._texts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Draft, (self.typed, self.text, self.name, self.path)

    @property
    def has_psi(self) -> bool:
        return bool(self._outline.text(self._outline.psi))

    @cached_property
    def is_edited(self) -> bool:
        """Whether it is no longer its file's system. Values, like `particles`, do not count."""
        outline = self._outline
        counts = [own.text("particles") or "1" for own in (outline, outline.as_in_the_file)]
        is_resized = all(count.isdecimal() for count in counts)
        new = [name for name in self.values if name not in outline.document.roles]
        return bool(changed_keys(outline) - ({"particles"} if is_resized else set()) or new)

    @property
    def values(self) -> dict[str, str]:
        """What has been typed for the names, as `run` takes it."""
        outline = self._outline
        return {name: text for name in outline.roles if (text := outline.text(f"{name}="))}

    def review(self) -> Review:
        """Every field's fault, and the system. This derives the physics, which may take seconds."""
        return self._review

    @cached_property
    def _review(self) -> Review:
        faults = {own.key: own.fault for own in self.fields() if own.fault}
        if not self._outline.text("potential"):
            faults["potential"] = "needs a formula, such as x^4"
        while (draft := self._with_stand_ins(faults)) is not None:
            try:
                return Review(faults, draft._system(), draft.values)
            except InputError as error:
                key, message = draft._blamed(error)
                if not key or key in faults:
                    return Review(faults or {"": message}, None, {})
                faults[key] = message
        return Review(faults, None, {})

    def _with_stand_ins(self, faults: Mapping[str, str]) -> Draft | None:
        """Nothing can stand in for a count: with another, sound formulas would seem wrong."""
        typed, declared = dict(self.typed), self._outline.document.roles
        for key in faults:
            if key.endswith("="):
                typed[key] = "" if key[:-1] in declared else "1"
            elif (kind := key.partition(" ")[0]) in _STAND_INS:
                typed[key] = _STAND_INS[kind]
            else:
                return None
        return replace(self, typed=typed)

    def _system(self) -> System:
        if self.is_edited:
            name = self.name.removesuffix("-edited") + "-edited" * bool(self.text)
            system = System(file_text(self._outline), name)
        else:
            resized = "particles" in changed_keys(self._outline)
            count = {"particles": int(self._outline.text("particles") or 1)} if resized else {}
            system = System(self.text, self.name, count, self.path)
        return assign(system, self.values)[0]

    def _blamed(self, error: InputError) -> tuple[str, str]:
        """A message starts with the name of what it is about."""
        message, outline = str(error), self._outline
        keys = {own.key.removesuffix("="): own.key for own in self.fields()}
        keys |= _OTHER_NAMES | {
            f"[{role}] {name}": f"{name}=" for name, role in outline.roles.items()
        }
        keys |= {"psi": outline.psi}
        for species in outline.species:
            keys[f"[species.{species}]"] = SPECIES
            keys[species_key(species, "count")] = outline.count_key(species)
            keys[f"the mass of {species}"] = species_key(species, "mass")
        for start in sorted(keys, key=len, reverse=True):
            if re.match(rf"{re.escape(start)}(?!\w)", message) and not (
                keys[start].endswith("=") and start[0] != "[" and error.field != start
            ):
                return keys[start], without_label(keys[start], message)
        return "", message

    def save(self, path: FilePath) -> Draft:
        """Write a system file with the typed values as its own, and give the draft of that file.

        It has the file's comments only if nothing was typed.
        """
        is_untouched = not (changed_keys(self._outline) or self.values)
        text = self.text if is_untouched else file_text(self._outline)
        # Only `run` takes a parameter's sweep from the file.
        kept = {f"{name}=": own for name, own in self.values.items() if re.search("[,:]", own)}
        kept |= {own.key: own.text for own in self.fields() if own.fault and own.text}
        saved = Draft(kept, text, Path(path).stem, os.fspath(path))
        saved.fields()  # a file that could not be opened again is not written
        check_writable(path)
        with writing(path) as file:
            file.write(text.encode())
        return saved
