"""Gaussian orbitals and their derivatives at one place, by loops over tables.

The code depends on the number of orbitals and on the shapes of the shells, and on nothing else.
Whichever derivatives a stage leaves unused cost nothing.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from operator import mul
from typing import NamedTuple

import numpy as np

from gpuvmc.formula.gaussians import DERIVATIVES, GaussianOrbitals, Shell
from gpuvmc.formula.harmonics import Polynomial, Shape, differentiated
from gpuvmc.graph.tables import Records, shared_table
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import TINY, Value, add_up, constant, exp, root, select

_NEGLIGIBLE = 1e-13  # a shell with no larger coefficient is left out, as symmetry often allows
_LARGEST_EXPONENT = 600  # beyond it a Gaussian is 0, since subnormal numbers are slow
_SUMS_AT_ONCE = 6  # with two registers for each, AVX2 has just enough
_CHANCE_OF_A_CORE = 0.3  # that some walker of a vector has its electron within a cusp radius


class _Tables(NamedTuple):
    atoms: Records  # each has a run of `exponents`, which its shells share
    exponents: Value
    shells: dict[Shape, Records]  # each has a run of `weights`, for a run of its atom's exponents
    weights: Value  # of a radial function, and of its first two derivatives by r², in turn
    coefficients: Value  # by (basis function, orbital)
    nuclei: Records | None  # those with a cusp
    cusps: Value  # for each of those: 1/radius², and then its polynomials by (orbital, power)


def orbitals_and_derivatives(
    code: Trace, orbitals: GaussianOrbitals, position: Sequence[Value]
) -> dict[str, list[Value]]:
    """For each of `DERIVATIVES`, a value for each orbital."""
    tables, count = _tables_of(orbitals), len(orbitals)
    gaussians = _gaussians(code, tables, position)
    functions = [code.scratch(tables.coefficients.length // count) for _ in DERIVATIVES]
    for shape, shells in tables.shells.items():
        for shell in shells.each(code):
            found = _basis_functions(code, tables, shape, shell, gaussians, position)
            for m, derivatives in enumerate(found):
                for array, value in zip(functions, derivatives, strict=True):
                    code.store(array, shell["function"] + m, value)
    sums = _combined(code, tables.coefficients, functions, count)
    if tables.nuclei:
        sums = _with_cusps(code, tables.nuclei, tables.cusps, sums, position)
    return dict(zip(DERIVATIVES, sums, strict=True))


def offset_from(record: dict[str, Value], position: Sequence[Value]) -> tuple[list[Value], Value]:
    """The vector from a record's x, y and z, and its squared length."""
    offset = [own - record[axis] for own, axis in zip(position, "xyz", strict=True)]
    return offset, add_up([own * own for own in offset])


def _gaussians(code: Trace, tables: _Tables, position: Sequence[Value]) -> Value:
    gaussians = code.scratch(tables.exponents.length)
    for atom in tables.atoms.each(code):
        _, r2 = offset_from(atom, position)
        for k in code.counting(atom["count"], tables.atoms.mean("count")):
            power = code.load(tables.exponents, atom["first"] + k) * r2
            is_zero = power > _LARGEST_EXPONENT
            code.store(
                gaussians, atom["first"] + k, select(is_zero, 0, exp(-select(is_zero, 0, power)))
            )
    return gaussians


def _basis_functions(
    code: Trace,
    tables: _Tables,
    shape: Shape,
    shell: dict[str, Value],
    gaussians: Value,
    position: Sequence[Value],
) -> Iterator[list[Value]]:
    """P(x, y, z) R(r²) for each polynomial P of the shell, with its gradient and Laplacian."""
    sums = [code.variable(0) for _ in range(3)]
    for k in code.counting(shell["count"], tables.shells[shape].mean("count")):
        gaussian = code.load(gaussians, shell["gaussian"] + k)
        for order, own in enumerate(sums):
            own.value += code.load(tables.weights, (shell["first"] + k) * 3 + order) * gaussian
    offset, r2 = offset_from(shell, position)
    radial, slope, bend = (
        own.value if shape.degree else select(r2 < shell["core"], 0, own.value) for own in sums
    )
    outwards, curvature = 2 * slope, 4 * r2 * bend + (6 + 4 * shape.degree) * slope
    for polynomial in shape.polynomials:
        angular = _polynomial_at(polynomial, offset)
        gradient, laplacian = [], angular * curvature
        for axis, x in enumerate(offset):
            gradient.append(x * (angular * outwards))
            if turning := differentiated(polynomial, axis):
                gradient[axis] += _polynomial_at(turning, offset) * radial
            if not shape.is_spherical and (twice := differentiated(turning, axis)):
                laplacian += _polynomial_at(twice, offset) * radial
        yield [angular * radial, *gradient, laplacian]


def _polynomial_at(polynomial: Polynomial, offset: Sequence[Value]) -> Value:
    def monomial(powers: Sequence[int]) -> Value:
        factors = (x for x, power in zip(offset, powers, strict=True) for _ in range(power))
        return reduce(mul, factors, constant(1))

    return add_up([weight * monomial(powers) for powers, weight in polynomial.items()])


def _combined(
    code: Trace, coefficients: Value, functions: list[Value], count: int
) -> list[list[Value]]:
    """Σ coefficient · basis function, for as many sums in one loop as fit in the registers."""
    wanted = [(array, k) for array in functions for k in range(count)]
    loops = -(-count // _SUMS_AT_ONCE)
    size = count * (_SUMS_AT_ONCE // count) if loops == 1 else -(-count // loops)
    found: list[Value] = []
    for start in range(0, len(wanted), size):
        arrays, numbers = zip(*(chunk := wanted[start : start + size]), strict=True)
        sums = [code.variable(0) for _ in chunk]
        for mu in code.each(range(functions[0].length)):
            function = {array: code.load(array, mu) for array in dict.fromkeys(arrays)}
            weight = {k: code.load(coefficients, mu * count + k) for k in dict.fromkeys(numbers)}
            for own, (array, k) in zip(sums, chunk, strict=True):
                own.value += weight[k] * function[array]
        found += [own.value for own in sums]
    return [found[start : start + count] for start in range(0, len(found), count)]


def _with_cusps(
    code: Trace, nuclei: Records, cusps: Value, sums: list[list[Value]], position: Sequence[Value]
) -> list[list[Value]]:
    totals = [[code.variable(value) for value in own] for own in sums]
    powers = (cusps.length // len(nuclei) - 1) // len(sums[0])
    for nucleus in nuclei.each(code):
        offset, r2 = offset_from(nucleus, position)
        for _ in code.if_any(inside := r2 < nucleus["core"], _CHANCE_OF_A_CORE):
            scale = code.load(cusps, nucleus["first"])  # loaded here, so that the root is too
            x = root(r2 * scale + TINY)
            for k, own in enumerate(zip(*totals, strict=True)):
                value = slope = half_bend = constant(0)
                for power in reversed(range(powers)):
                    term = code.load(cusps, nucleus["first"] + (1 + k * powers + power))
                    half_bend = slope if half_bend.is_constant(0) else half_bend * x + slope
                    slope = value if slope.is_constant(0) else slope * x + value
                    value = term if value.is_constant(0) else value * x + term
                outwards = slope * (scale * (1 / x))
                laplacian = 2 * (half_bend * scale + outwards)
                parts = [value, *(outwards * along for along in offset), laplacian]
                for total, part in zip(own, parts, strict=True):
                    total.value = select(inside, total.value + part, total.value)
    return [[total.value for total in own] for own in totals]


@lru_cache(maxsize=16)
def _tables_of(orbitals: GaussianOrbitals) -> _Tables:
    basis, radii = orbitals.basis, orbitals.cusp_radii
    sizes = [np.abs(orbitals.coefficients[:, span]).max() for span in basis.spans]
    used = [k for k, size in enumerate(sizes) if size >= _NEGLIGIBLE * max(sizes)]

    def at(atom: int) -> dict[str, float]:
        return dict(zip("xyz", basis.centres[atom].tolist(), strict=True))

    atoms, primitives = [], dict[tuple[int, float], int]()
    for atom in dict.fromkeys(basis.shells[k].atom for k in used):
        first = len(primitives)
        for shell in (basis.shells[k] for k in used if basis.shells[k].atom == atom):
            for exponent in shell.exponents:
                primitives.setdefault((atom, exponent), len(primitives))
        atoms.append(at(atom) | {"first": first, "count": len(primitives) - first})
    exponents = np.array([exponent for _, exponent in primitives])

    shells: dict[Shape, list[dict[str, float]]] = {}
    weights, columns = list[float](), list[int]()
    for k in used:
        shell, span = basis.shells[k], basis.spans[k]
        gaussian, run = _run_of_weights(shell, primitives)
        places = {"function": len(columns), "first": len(weights) // 3, "gaussian": gaussian}
        record = at(shell.atom) | places | {"count": len(run), "core": radii[shell.atom] ** 2}
        shells.setdefault(shell.shape, []).append(record)
        decay = -exponents[gaussian : gaussian + len(run), None]
        weights += (np.array(run)[:, None] * decay ** np.arange(3)).ravel().tolist()
        columns += range(span.start, span.stop)

    nuclei, cusps = [], list[float]()
    for atom in np.flatnonzero(radii).tolist():
        nuclei.append(at(atom) | {"first": len(cusps), "core": radii[atom] ** 2})
        cusps += [radii[atom] ** -2, *orbitals.cusps[:, atom].ravel()]
    return _Tables(
        Records(atoms),
        shared_table(exponents),
        {shape: Records(own) for shape, own in shells.items()},
        shared_table(weights),
        shared_table(orbitals.coefficients[:, columns].T),
        Records(nuclei) if nuclei else None,
        shared_table(cusps),
    )


def _run_of_weights(
    shell: Shell, primitives: dict[tuple[int, float], int]
) -> tuple[int, list[float]]:
    """The shell's first primitive, and a weight for each from there to its last."""
    places = [primitives[shell.atom, exponent] for exponent in shell.exponents]
    run = [0.0] * (1 + max(places) - min(places))
    for place, weight in zip(places, shell.weights, strict=True):
        run[place - min(places)] += weight
    return min(places), run
