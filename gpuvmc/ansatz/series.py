"""The bounded terms of ln ψ for one bond: polynomials, whose coefficients start at zero."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from gpuvmc.ansatz.bonds import Bond
from gpuvmc.ansatz.coordinates import Frame, Squeezed, legendre
from gpuvmc.ansatz.sheet import added, multiplied
from gpuvmc.arrays import Floats
from gpuvmc.formula.expr import Expr
from gpuvmc.landscape.edges import Edge


def radial_series(squeezed: Squeezed, words: Sequence[str], degree: int) -> str:
    bond = squeezed.hub.bond
    names = [bond.sheet.coefficient("a", *words, str(k)) for k in range(1, degree + 1)]
    return squeezed.series(names, bond.index)


def cartesian_series(frame: Frame, label: str, degree: int) -> str:
    """Products of a polynomial along each axis, with the last axis summed first."""
    bond, terms = frame.bond, []
    for outer in product(range(degree + 1), repeat=bond.dimensions - 1):
        inner = [
            multiplied(
                bond.sheet.coefficient("b", bond.label, label, *map(str, (*outer, n))),
                frame.term(len(outer), n, bond.index),
            )
            for n in range(not any(outer), degree - sum(outer) + 1)
            if frame.allows((*outer, n))
        ]
        factors = [frame.term(axis, n, bond.index) for axis, n in enumerate(outer)]
        terms += [multiplied(*factors, f"({added(inner)})")] * bool(inner)
    return added(terms)


def edges_of(bond: Bond, are_walls: bool) -> dict[Expr, list[Edge]]:
    """Each seam's edge by point. A point that lacks it has that of another."""
    found = [
        {edge.seam: edge for edge in own.edges if (edge.height == np.inf) == are_walls}
        for own in bond.readings
    ]
    seams = {seam: edge for own in found for seam, edge in own.items()}
    return {seam: [own.get(seam, edge) for own in found] for seam, edge in seams.items()}


def depth_of(bond: Bond, words: Sequence[str], edges: Sequence[Edge]) -> str:
    """The distance from an edge, which is positive where V is lower."""
    slope = bond.sheet.number(("slope", *words), [edge.slope for edge in edges])
    return bond.sheet.define(words, f"({bond.text_of(edges[0].seam)}) / {slope}")


def step_series(bond: Bond, sizes: Floats, is_even: bool, degree: int) -> list[str]:
    """Where V jumps, so does ψ's curvature. These terms start as the square of the distance."""
    sheet, terms, kinds = bond.sheet, [], dict[object, int]()
    for number, edges in enumerate(edges_of(bond, are_walls=False).values(), 1):
        depth = depth_of(bond, (f"step{number}", bond.label), edges)
        heights = np.array([edge.height for edge in edges])
        mirrored = tuple(f"{edge.height:.4g}" for edge in edges), bond.dimensions == 1 or number
        kind = kinds.setdefault(mirrored + (_place(bond, edges),) if is_even else number, number)
        outside = np.minimum(sizes, 2 / np.sqrt(2 * bond.masses * heights))
        for side, sign, lengths in (("in", "", np.sqrt(outside * sizes)), ("out", "-", outside)):
            words = (f"{side}{kind}", bond.label)
            length = sheet.number(("scale", *words), lengths)
            formula = f"1 - {length} / ({length} + max(0, {sign}{depth}))"
            t = sheet.define(("t", f"{side}{number}", bond.label), formula)
            series = (
                multiplied(
                    sheet.coefficient("d", *words, str(k + 1)), legendre(bond, k, f"2 * {t} - 1")
                )
                for k in range(degree)
            )
            terms.append(f"{t}^2 * ({added(series)})")
    return terms


def _place(bond: Bond, edges: Sequence[Edge]) -> tuple[str, ...]:
    """How far it is from the centre, which mirror images share."""
    return tuple(
        f"{own.field.evaluate(edge.seam, own.symmetry.centre) / edge.slope:.4g}"
        for own, edge in zip(bond.readings, edges, strict=True)
    )
