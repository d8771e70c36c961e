"""A system as a notebook shows it."""

import re
from collections.abc import Iterator

from gpuvmc.formula.notation.typesetting import latex_of, symbol_of
from gpuvmc.formula.syntax import Source, Tree
from gpuvmc.systems.description import Description

_LEFT_SIDES = {"potential": "V", "psi": r"\psi", "log_psi": r"\ln \psi"}
_MOST_DEFINITIONS = _MOST_VALUES = 12
_LONGEST = 1000  # characters of a formula; a longer one is no use on a page


def as_latex(description: Description, title: str) -> str:
    model = description.model
    shape = f"{model.particles} particle{'s' * (model.particles > 1)} in {model.dimensions}D"
    # LaTeX has no escapes that every front end knows, so only a harmless title is shown.
    is_harmless = re.fullmatch(r"[^\W_](?:[^\W_]|[ ,.:;()'⁺⁻–-])*", title) and title != "custom"
    lines = [rf"& \text{{{f'{title}: ' * bool(is_harmless)}{shape}}}"]
    lines += [f"{left} &= {right}" for left, right in _equations(description)]
    if values := _values(description):
        lines.append(rf"& \text{{with }} {values}")
    return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"


def _equations(description: Description) -> Iterator[tuple[str, str]]:
    def typeset(source: Source) -> str:
        return (
            r"\ldots"
            if len(source.text) > _LONGEST
            else latex_of(description.readings.of(source).tree)
        )

    formulas = {key: Source(key, text) for key, text in description.formulas.items()}
    yield from (
        (left, typeset(formulas.pop(key))) for key, left in _LEFT_SIDES.items() if key in formulas
    )
    for key, source in list(formulas.items())[:_MOST_DEFINITIONS]:
        species, _, own = key.replace(" along ", "_").rpartition(".")
        own = {"count": "N", "mass": "m"}.get(own, own) if species else own
        yield symbol_of(own) + rf"\,({symbol_of(species)})" * bool(species), typeset(source)
    if len(formulas) > _MOST_DEFINITIONS:
        yield r"\ldots", r"\ldots"
    for name, orbitals in description.orbitals.items():
        if sources := list(dict.fromkeys(orbitals.sources))[:_MOST_DEFINITIONS]:
            listed = r",\; ".join(map(typeset, sources))
            kind = r"\text{oscillator states of frequency }" * (not orbitals.formulas)
            yield symbol_of(name), kind + listed


def _values(description: Description) -> str:
    quantities = {**description.integers, **description.constants, **description.parameters}
    numbers = {name: Tree("number", f"{own.value:g}", 0) for name, own in quantities.items()}
    values = [f"{symbol_of(name)} = {latex_of(own)}" for name, own in numbers.items()]
    return r",\; ".join(values[:_MOST_VALUES] + [r"\ldots"] * (len(values) > _MOST_VALUES))
