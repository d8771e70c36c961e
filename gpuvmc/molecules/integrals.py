"""Overlaps of basis functions, and orbitals at given places, as the kernels define them."""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from gpuvmc.arrays import Floats, Ints
from gpuvmc.formula.gaussians import LAPLACIAN, VALUE, Basis, GaussianOrbitals
from gpuvmc.formula.harmonics import Shape, monomials
from gpuvmc.graph.array_machine import run_on_host
from gpuvmc.graph.gaussians import orbitals_and_derivatives
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import row

_NODES, _WEIGHTS = np.polynomial.hermite.hermgauss(5)  # exact for a product of two g shells


class _Primitives(NamedTuple):
    """Of all shells of one shape."""

    shape: Shape
    centres: Floats
    exponents: Floats
    weights: Floats  # by (shell, primitive)
    functions: Ints  # the shells' places in the basis


def overlap(first: Basis, second: Basis) -> Floats:
    matrix = np.zeros((first.size, second.size))
    for a, b in product(_by_shape(first), _by_shape(second)):
        matrix[np.ix_(a.functions, b.functions)] = _block(a, b)
    return matrix


def in_monomials(shape: Shape) -> Floats:
    """By (polynomial, monomial)."""
    return np.array([[p.get(own, 0) for own in monomials(shape.degree)] for p in shape.polynomials])


def _by_shape(basis: Basis) -> list[_Primitives]:
    members = defaultdict(list)
    for shell, span in zip(basis.shells, basis.spans, strict=True):
        members[shell.shape].append((shell, span))
    groups = []
    for shape, own in members.items():
        primitives = [
            (k, s.atom, *p) for k, (s, _) in enumerate(own) for p in zip(*s[2:], strict=True)
        ]
        shells, atoms, exponents, weights = map(np.array, zip(*primitives, strict=True))
        by_shell = (shells == np.arange(len(own))[:, None]) * weights
        functions = np.concatenate([np.arange(span.start, span.stop) for _, span in own])
        groups.append(_Primitives(shape, basis.centres[atoms], exponents, by_shell, functions))
    return groups


def _block(a: _Primitives, b: _Primitives) -> Floats:
    """Two Gaussians multiply to one, so Gauss–Hermite quadrature is exact along each axis."""
    total = (a.exponents[:, None] + b.exponents)[..., None]
    share, apart = b.exponents[:, None] / total, b.centres - a.centres[:, None]
    scale = np.exp(-a.exponents[:, None, None] * share * apart**2) / np.sqrt(total)
    from_a = (share * apart)[..., None] + _NODES / np.sqrt(total)[..., None]
    from_b = from_a - apart[..., None]
    along = {
        (i, j): scale * ((from_a**i * from_b**j) @ _WEIGHTS)
        for i, j in product(range(a.shape.degree + 1), range(b.shape.degree + 1))
    }

    def contracted(left: tuple[int, ...], right: tuple[int, ...]) -> Floats:
        x, y, z = (along[left[axis], right[axis]][..., axis] for axis in range(3))
        return np.asarray(a.weights @ (x * y * z) @ b.weights.T)

    cartesian = [
        [contracted(left, right) for right in monomials(b.shape.degree)]
        for left in monomials(a.shape.degree)
    ]
    block = np.einsum("mp,nq,pqst->smtn", in_monomials(a.shape), in_monomials(b.shape), cartesian)
    return np.asarray(block.reshape(len(a.functions), len(b.functions)))


def values_and_laplacians(orbitals: GaussianOrbitals, places: Floats) -> Floats:
    """Both by (orbital, …), at places by (…, axis)."""
    code, flat = Trace(), places.reshape(-1, 3)
    found = orbitals_and_derivatives(code, orbitals, [row(axis) for axis in "xyz"])
    wanted = {row(f"out.{k}"): own for k, own in enumerate(found[VALUE] + found[LAPLACIAN])}
    rows = run_on_host(code.stage(wanted), dict(zip("xyz", flat.T, strict=True)), len(flat))
    return np.reshape([rows[own.data] for own in wanted], (2, len(orbitals), *places.shape[:-1]))
