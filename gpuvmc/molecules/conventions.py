"""What a file's numbers mean. Programs differ, and only CᵀSC = 1 tells which way is right."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from math import prod, sqrt

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.errors import InputError
from gpuvmc.formula.gaussians import Basis, Shell
from gpuvmc.formula.harmonics import Powers, monomials, orders
from gpuvmc.molecules.integrals import overlap
from gpuvmc.molecules.listing import WRITE_AGAIN, Listing

TOLERANCE = 2e-4  # coefficients with five decimals stay well within it


def _odd_factorials(*powers: int) -> int:
    """Π (2n - 1)!!, to which the squared norm of a monomial is proportional."""
    return prod(prod(range(1, 2 * power, 2)) for power in powers)


# The squared factor on a Cartesian function, over one that is normalised as x^l is.
_CARTESIAN: tuple[Callable[[Powers], float], ...] = (
    lambda p: _odd_factorials(sum(p)) / _odd_factorials(*p),  # each is normalised: the standard
    lambda p: 1,  # Psi4 up to 1.3
    lambda p: _odd_factorials(sum(p)),  # CFOUR
    lambda p: _odd_factorials(sum(p)) ** 2 / _odd_factorials(*p),  # Turbomole
)


def orthonormal(listing: Listing) -> Listing:
    """With weights and coefficients that mean what `Shell` says, in the convention that fits."""
    with np.errstate(all="ignore"):
        candidates = list(_candidates(listing))
    occupied = listing.occupations > 0
    # Empty orbitals have the most of the high shells, so they tell conventions apart best.
    fitting = [own for own in candidates if own[1][np.ix_(occupied, occupied)].max() < TOLERANCE]
    if not fitting:
        least = min(errors[np.ix_(occupied, occupied)].max() for _, errors in candidates)
        raise InputError(
            f"its orbitals are not orthonormal in any known convention (CᵀSC is off by {least:.2g} "
            f"at best), so they have too few digits, or do not fit its basis, geometry or units; "
            + WRITE_AGAIN
        )
    best = min(errors.max() for _, errors in fitting)
    # Among those that differ only by rounding, the standard comes first.
    return next(own for own, errors in fitting if errors.max() <= 3 * best + 1e-9)


def _candidates(listing: Listing) -> Iterator[tuple[Listing, Floats]]:
    """Each with |CᵀSC - 1|, for the pairs of orbitals that have the same spin."""
    same_spin = listing.is_beta[:, None] == listing.is_beta
    for has_norms in (False, True):  # ORCA and Psi4 before 1.0 put them into the weights
        shells = [own if has_norms else with_norms(own) for own in listing.basis.shells]
        basis = replace(listing.basis, shells=tuple(shells))
        matrix = overlap(basis, basis)
        for factors in _factors(basis, matrix):
            coefficients = listing.coefficients * factors
            errors = np.abs(coefficients @ matrix @ coefficients.T - np.eye(len(coefficients)))
            errors = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
            yield (
                replace(listing, basis=basis, coefficients=coefficients),
                np.where(same_spin, errors, 0),
            )


def with_norms(shell: Shell) -> Shell:
    """From weights of normalised Gaussians."""
    degree, exponents = shell.shape.degree, np.array(shell.exponents)
    norms = (2 * exponents / np.pi) ** 0.75 * (4 * exponents) ** (degree / 2)
    weights = shell.weights * norms / sqrt(_odd_factorials(degree))
    return shell._replace(weights=tuple(weights.tolist()))


def _factors(basis: Basis, matrix: Floats) -> Iterator[Floats]:
    """On each basis function."""
    for renormalises, cartesian, flips in product((False, True), _CARTESIAN, (False, True)):
        factors = []
        for shell, span in zip(basis.shells, basis.spans, strict=True):
            scale, degree = (
                matrix[span.start, span.start] ** (-renormalises / 2),
                shell.shape.degree,
            )
            if shell.shape.is_spherical:  # ORCA has the other sign for |m| = 3 and 4
                factors += [-scale if flips and abs(m) > 2 else scale for m in orders(degree)]
            else:
                factors += [scale * sqrt(cartesian(powers)) for powers in monomials(degree)]
        yield np.array(factors)
