"""Terms of three bodies, of which one or two may be centres of V."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import NamedTuple

import numpy as np

from gpuvmc.ansatz.bonds import Bond, Channel
from gpuvmc.ansatz.coordinates import Frame, Squeezed
from gpuvmc.ansatz.sheet import Sheet, added, multiplied
from gpuvmc.landscape.parts import Family


class Basis(NamedTuple):
    """A bond's squeezed coordinates."""

    distances: list[Squeezed]
    kinds: list[str]  # of those; centres that are alike have the same
    frame: Frame | None


def pair_and_field(pair: Bond, spins: str, bases: Mapping[Bond, Basis], degree: int) -> list[str]:
    """Σ c f(i) g(j) h(r_ij), where f and g are taken from one centre, or along the same axes."""
    ends = [bases[b] for own in pair.families for b in bases if b.families == (own,)]
    if len(ends) < 2:
        return []
    sheet, between, is_one = pair.sheet, bases[pair].distances[0], ends[0] is ends[1]
    terms = []
    for label, degrees, products in _products(ends[0], ends[1], degree, is_one):
        lowest = int(0 in degrees)  # or else it would be a term of one particle
        series = [
            multiplied(
                sheet.coefficient("c", pair.label, spins, label, str(k)), between.term(k, "ij")
            )
            for k in range(lowest, degree - sum(degrees) + 1)
        ]
        terms += [f"({added(dict.fromkeys(products))}) * ({added(series)})"] * bool(series)
    return terms


def _products(
    first: Basis, second: Basis, degree: int, is_one: bool
) -> Iterator[tuple[str, tuple[int, int], list[str]]]:
    """Each set of products f(i) g(j) that shares a coefficient, with a label and its degrees."""
    shared = defaultdict(list)
    for (one, kind), other in product(zip(*first[:2], strict=True), second.distances):
        if np.array_equal(one.hub.centres, other.hub.centres):
            shared[kind].append((one, other))
        elif is_one and len(first.distances) == 2:  # in a bond, each keeps to its own end
            shared["across"].append((one, other))
    for (kind, centres), (a, b) in product(shared.items(), _degrees(2, degree)):
        if (a >= b or not is_one) and (kind != "across" or b > 0):
            orders = [(a, b), (b, a)][: 1 + is_one]
            both = [(f.term(m, "i"), g.term(n, "j")) for f, g in centres for m, n in orders]
            yield "_".join(filter(None, [kind, f"{a}{b}"])), (a, b), [multiplied(*t) for t in both]
    if first.frame and second.frame:
        yield from _along_axes(first.frame, second.frame, degree, is_one)


def _along_axes(
    first: Frame, second: Frame, degree: int, is_one: bool
) -> Iterator[tuple[str, tuple[int, int], list[str]]]:
    size = first.bond.dimensions
    for own in _degrees(2 * size, degree if size == 1 else 2):
        a, b = own[:size], own[size:]
        if not is_one or (a >= b and first.allows(np.add(a, b).tolist())):
            both = [
                multiplied(
                    *(first.term(k, n, "i") for k, n in enumerate(m)),
                    *(second.term(k, n, "j") for k, n in enumerate(other)),
                )
                for m, other in [(a, b), (b, a)][: 1 + is_one]
            ]
            yield "s" + "".join(map(str, own)), (sum(a), sum(b)), both


def particle_and_two_centres(bond: Bond, basis: Basis, degree: int) -> list[str]:
    """Σ c f(r_iA) g(r_iB). Pairs of centres that are alike and as far apart share c."""
    shared: dict[tuple[str, ...], list[tuple[Squeezed, Squeezed]]] = defaultdict(list)
    centres = sorted(zip(basis.kinds, basis.distances, strict=True), key=lambda own: own[0])
    for (kind, one), (other_kind, other) in combinations(centres, 2):
        apart = np.linalg.norm(one.hub.centres - other.hub.centres, axis=1)
        shared[kind, other_kind, *(f"{d:.6g}" for d in apart)].append((one, other))
    terms = []
    for number, (key, pairs) in enumerate(shared.items(), 1):
        are_alike = key[0] == key[1]
        for a, b in _degrees(2, degree):
            if b > 0 and (a >= b if are_alike else a > 0):
                orders = [(a, b), (b, a)][: 1 + are_alike]
                both = [
                    multiplied(f.term(m, "i"), g.term(n, "i")) for f, g in pairs for m, n in orders
                ]
                name = bond.sheet.coefficient("c", bond.label, f"bond{number}", f"{a}{b}")
                terms.append(f"{name} * ({added(dict.fromkeys(both))})")
    return terms


def triangles(
    sheet: Sheet, families: Sequence[Family], bases: Mapping[Bond, Basis], degree: int
) -> list[str]:
    """For each three of a few particles, a polynomial in their distances with their symmetry."""
    family_of = {k: own for own in families for k in own.span}
    sides = {bond.families: basis.distances[0] for bond, basis in bases.items() if bond.is_pair}
    names, terms = dict[object, int](), []
    for corners in combinations(family_of, 3):
        kinds = [families.index(family_of[k]) for k in corners]
        kind = names.setdefault(tuple(kinds), len(names) + 1)
        # The side opposite each corner goes with it when alike corners are exchanged.
        opposite = [[k for k in corners if k != corner] for corner in corners]
        exchanges = [p for p in permutations(range(3)) if [kinds[k] for k in p] == kinds]

        def side(k: int, order: int, ends: list[list[int]] = opposite) -> str:
            i, j = ends[k]
            return sides[family_of[i], family_of[j]].term(order, f"{i + 1}{j + 1}")

        nested = defaultdict(list)
        for own in _degrees(3, degree):
            if own.count(0) < 2:
                label = "".join(map(str, max(tuple(own[k] for k in p) for p in exchanges)))
                name = sheet.coefficient(f"e{kind}", label)
                nested[own[:2]].append(multiplied(name, side(2, own[2])))
        rows = [multiplied(side(0, a), side(1, b), f"({added(c)})") for (a, b), c in nested.items()]
        terms.append(sheet.define(("triangle", "".join(str(k + 1) for k in corners)), added(rows)))
    return terms


def neighbours(pair: Bond, between: Squeezed, degree: int) -> list[str]:
    """For many particles: products of how crowded each one is, and of which way it is pushed."""
    sheet, (family, _) = pair.sheet, pair.families
    named = f", {family.species.name}" * (len(sheet.source.model.species) > 1)
    crowds = len(family.span) // 4  # keeps each sum near 1

    def over_others(channel: Channel, *words: str, body: str) -> str:
        body = f"where({channel.condition}, {body}, 0)" if channel.condition else body
        summed = f"{sheet.needs('sum_j')}({body}{named})" + f" / {crowds}" * (crowds > 1)
        return sheet.define((*words, pair.label, channel.label), summed)

    kinds = {f"{c.label[:1]}{k}": (c, k) for k in range(1, degree + 1) for c in pair.channels}
    near = {
        key: over_others(c, f"near{k}", body=between.term(k, "ij")) for key, (c, k) in kinds.items()
    }
    push = {
        key: [
            over_others(c, f"push{k}", x[1], body=between.push(k, x)) for x in pair.components("ij")
        ]
        for key, (c, k) in kinds.items()
    }
    first, terms = [key for key, (_, k) in kinds.items() if k == 1 < degree], []
    for a, b in combinations_with_replacement(kinds, 2):
        products = {
            "g": f"{near[a]} * {near[b]}",
            "h": f"({added(map(multiplied, push[a], push[b]))})",
        }
        for letter, both in products.items():
            # A third factor matters most for a few electrons in a dot.
            thirds = first[first.index(b) * (letter == "g") :] if b in first else []
            series = [sheet.coefficient(letter, pair.label, a + b)]
            series += [
                f"{sheet.coefficient(letter, pair.label, a + b + c)} * {near[c]}" for c in thirds
            ]
            terms.append(f"{both} * ({added(series)})")
    return [f"sum_i({sheet.define(('crowd', pair.label), added(terms))}{named})"] if terms else []


def _degrees(count: int, most: int) -> list[tuple[int, ...]]:
    """Of so many polynomials, whose product is not a constant."""
    return [own for own in product(range(most + 1), repeat=count) if 0 < sum(own) <= most]
