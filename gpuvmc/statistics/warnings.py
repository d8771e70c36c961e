"""What can be wrong with a point: each code, with its cause and cure.

A code that has several causes has an entry for each, as code:cause.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_FLATTEN = "write u(r) as u(s) + u(box - s), with s = min(r_ij, box/2)"
_REPEAT = "build it from r_ij, dx_ij and waves such as cos(2*pi*x_i/box), or remove the box"

# A point with one of these has no result at all.
FAILURES = {
    "not-normalisable": "ψ cannot be normalised here, so the walkers run away or collapse; "
    "make it decay, or cut it off with max(0, …) or where(…)",
    "not-found": "ψ is zero or not a real number wherever the walkers looked; "
    "check the formula and its values, and keep the system near the origin",
    "not-found:box": "ψ is zero or not a real number wherever the particles were put in the box, "
    "on a lattice or at random; check the formula, and that any hard cores fit at this density",
    "not-found:orbitals": "the orbitals of a determinant are linearly dependent at these values, "
    "so it is zero everywhere; choose values that keep them different",
    "not-a-number": "ψ or the local energy is NaN, complex or infinite where walkers go; "
    "check roots, logarithms and divisions, in conditions too, or set ψ to 0 there with where(…)",
    "not-a-number:determinant": "a determinant is zero or overflows where walkers go, or the "
    "local energy is NaN there; check that each orbital decays, that a sum of determinants does "
    "not cancel, and the roots, logarithms and divisions",
    "not-a-number:potential": "V is not a real number next to its well; check roots and "
    "logarithms, and write a wall as inf, as in where(x > 0, sqrt(x), inf)",
    "kink:step": "ψ has a step, so its kinetic energy is infinite; make its pieces join, and let "
    "it fall to zero where it is cut off",
    "infinite-energy:wall": "ψ is not zero where V is infinite, so the energy is infinite; make ψ "
    "fall to zero at the wall and stay zero inside it, as where(abs(x) < 1, 1 - x^2, 0) does",
    "infinite-energy:pole": "the mean of V diverges at a pole, so the energy is infinite; make ψ "
    "zero there, or soften it, as in 1/sqrt(x^2 + b^2); if it is -1/r in one dimension and space "
    "is meant, give --dimensions 3",
    "infinite-energy:zero": "ψ goes as a power of 1/2 or less at a zero or a peak, so its kinetic "
    "energy is infinite; make that power larger than 1/2",
    "infinite-energy:tail": "ψ decays so slowly that the mean of V diverges, so the energy is "
    "infinite; give ψ a tail that decays faster",
    "not-bounded-below": "V is not bounded below: it falls without limit far away, so there is no "
    "ground state; check its signs, or add a term that rises faster",
    "not-bounded-below:pole": "the energy is not bounded below: V has an attractive pole that a "
    "particle falls into, so there is no ground state; soften it, as in -1/sqrt(x^2 + b^2), or if "
    "it is -1/r in one dimension and space is meant, give --dimensions 3",
    "unbound:no-state": "V has no bound state, or only one that is too wide for solve: no well is "
    "deep enough to keep a particle near; check the signs in V and the masses, deepen the well, or "
    "add a trap",
    "unbound:fragments": "the system sheds a particle, or is bound too weakly for solve: its best "
    "trial function has a higher energy than its fragments far apart; check V, the masses and the "
    "number of particles, or add a trap",
    "kink:diffusion": "dmc cannot use a ψ with a kink, since its walkers never land on the kinetic "
    "energy there; use a smooth ψ, such as sqrt(x^2 + b^2) for abs(x), or use run or optimize",
    "infinite-variance:diffusion": "dmc cannot use a ψ whose tail is so long that the local energy "
    "has infinite variance, since its weights would too; multiply ψ by a Gaussian or an "
    "exponential, or use run or optimize",
    "kink:evolution": "evolve cannot use a ψ with a kink, since its walkers never land on the "
    "kinetic energy there; use a smooth ψ, such as sqrt(x^2 + b^2) for abs(x)",
    "kink:half-box": "dmc and evolve cannot use a ψ with a kink, as a pair factor with a slope at "
    f"half the box has, since their walkers never land on its kinetic energy; {_FLATTEN}, or use "
    "run or optimize",
    "infinite-variance:tail": "evolve cannot use a ψ whose tail falls only as a power, since the "
    "cloud's size then has no error bar; multiply ψ by a Gaussian or an exponential",
}
DOUBTS = {
    "wrong-symmetry:fermion": "ψ does not just change sign when two fermions of like spin are "
    "exchanged, so this is not their energy, and may lie below their ground state; use "
    "slater(…) times a factor that treats them alike",
    "wrong-symmetry:boson": "ψ changes when two bosons of one species are exchanged, so it is not "
    'a state of bosons; make it symmetric, or add statistics = "fermion" and their spin, or give '
    "particles that differ a species each",
    "not-periodic:psi": "ψ changes when a particle moves by one side of the box, so it is cut off "
    f"at the faces, and this energy leaves out any step or kink there; {_REPEAT}",
    "not-periodic:potential": "V changes when a particle moves by one side of the box, so this is "
    f"the energy of its part between -box/2 and box/2, repeated; {_REPEAT}",
    "unbound:psi": "nothing holds these particles but one another, and ψ lets them part; give ψ a "
    "factor that decays with their distances, such as exp(-a * sum_ij(r_ij)), or add a trap",
    "unbound:repulsive": "V is nowhere lower than with the particles far apart, so the system "
    "falls apart, and only ψ holds it together; check the signs in V, or add a trap",
    "unbound": "the energy is not below that of the particles or fragments far apart, so the "
    "system falls apart, or is bound too weakly for this ψ and error bar; check V and the masses, "
    "improve ψ, or add a trap",
    "unbound:weakly": "the energy is not three error bars below that of the system's fragments far "
    "apart, so it may shed a particle and have no ground state; lower --target-error, or check V",
    "kink": "ψ has a kink, whose kinetic energy was not sampled, so this energy is wrong and may "
    "lie below the ground state; use fewer particles, or a smooth ψ, such as sqrt(x^2 + b^2) for "
    "abs(x)",
    "kink:box": "ψ has a kink, as a pair factor with a slope at half the box does, and its kinetic "
    f"energy was not sampled, so this energy is wrong; {_FLATTEN}",
    "kink:slight-step": "ψ has a small step, so its kinetic energy is strictly infinite, and this "
    "energy leaves the step out; give more digits to constants that should make its pieces join, "
    "and let it fall to zero where it is cut off",
    "infinite-variance": "the local energy has infinite variance, so the error bar means little; "
    "give ψ the cusp that cancels a singularity, or a tail that decays faster",
    "infinite-variance:zero": "ψ falls to zero as a fractional power at a node or cut-off, so the "
    "local energy has infinite variance and the error bar means little; make that power 1, or 2 "
    "or more",
    "infinite-variance:marginal": "part of the energy lies closer to a pole or further out than "
    "floats can reach, and is missed; use a tail that decays faster or a higher power where ψ "
    "falls to zero, and not float32",
    "missed-potential": "V is very large in a place that walkers hardly ever visit, such as a "
    "narrow well or a wall in ψ's tail, and this energy misses that part; make ψ zero or smaller "
    "there, or make the well wider and shallower, or use far more --steps",
    "missed-kinetic": "ψ bends or peaks so sharply that walkers hardly ever land there, so this "
    "energy misses that kinetic energy and may lie below the ground state; make the bend wider, "
    "or use far more --steps",
    "kinetic-mismatch": "the two forms of the kinetic energy, ⟨-∇²ψ/ψ⟩ and ⟨|∇ψ/ψ|²⟩, disagree, so "
    "ψ has a kink, step or sharp bend that walkers miss and this energy is wrong; use a smoother ψ",
    "drift": "the two halves of the run disagree, so the walkers were not yet in equilibrium; "
    "use a --warmup as long as this whole run, or leave out --step-size",
    "coarse": "the system is too narrow for its distance from the origin at this precision; "
    "move it to the origin, or use float64",
    "slow-mixing": "walkers are stuck or move too slowly to reach equilibrium, so the energy may "
    "be wrong; let the step size be tuned, try --moves particle or a larger --step-size, or give "
    "ψ a tail that decays faster",
    "slow-mixing:diffusion": "walkers do not cross between ψ's peaks or return from its tails, so "
    "the energy may be too high; use a ψ with one peak, in the lowest well, and short tails",
    "too-short": "the run is too short to trust its error bar; use more --steps or --walkers",
    "short-warmup": "the warm-up is too short for walkers to forget their shared starting "
    "places, which widens the error bar; leave out --warmup",
    "r-hat": "groups of walkers disagree (R-hat is above 1.05); use more --steps",
    "stopped": "the run was stopped early; give it more time",
    "stopped:variational": "the run was stopped before its last stage had an energy, so this is "
    "the variational energy of the best ψ so far, an upper bound on the ground state's; give it "
    "more time",
    "short-equilibration": "the warm-up is too short to project out the excited states, so the "
    "energy is too high; leave out --warmup",
    "short-equilibration:automatic": "the time steps are so short for this system that the warm-up "
    "was cut short, so the energy is too high; use a ψ that fits V better, or more --steps",
    "drift:diffusion": "the two halves of the run disagree, so the walkers were still on their way "
    "to the ground state and the energy is too high; use a --warmup a few times as long as --steps",
    "unequal-pockets": "the walkers are in separate regions, such as ψ's nodal pockets or two "
    "wells, and weight is still flowing to the lower one, so this energy is too high; use a "
    "far longer --warmup, ten times --steps or more, or put ψ's nodes where symmetry has them",
    "extra-wall": "ψ is zero where V has no wall, and diffusion cannot pass there, so this energy "
    "is that of a system with a hard wall added, above the ground state; use a ψ that is nowhere "
    "zero, or if the wall is meant, write it into V, as in where(abs(x) < 1, 0, 1e20)",
    "poor-coverage": "ψ is nearly zero where part of the ground state lies, so too few walkers get "
    "there and the energy is too high; use a wider ψ that covers every well of V",
    "poor-coverage:zero": "ψ falls to zero faster than the ground state does at some point or "
    "edge, so too few walkers get there and the energy is too high; drop that factor, such as the "
    "r in u = rR(r), or give a node or wall the power 1",
    "weights-collapse": "a few walkers carry most of the weight; use shorter --time-steps, or a "
    "better trial function",
    "poor-fit": "the time steps are too long for a straight line to reach this precision; "
    "use shorter --time-steps",
    "poor-fit:spikes": "the local energy has spikes that are too narrow and high for these time "
    "steps; use far shorter --time-steps, or make the narrow part of V or ψ wider",
    "one-time-step": "one time step cannot be extrapolated, so its bias stays; give several",
    "population-bias": "the bias from the populations' size is larger than the error bar; raise "
    "--population, or find better parameters first, with optimize",
    "short-forward-time": "the pure estimates were still changing at the end of the forward time, "
    "so they lean towards the mixed ones; use a --forward-time twice as long, or a better ψ",
    "few-ancestors": "each population descends from so few walkers that the pure estimates lean "
    "towards those of ψ; raise --population, or find better parameters first, with optimize",
    "infinite-variance:evolution": "the local energy has infinite variance after time 0, so the "
    "error bars and the residual mean little; give ψ the cusp that cancels each singularity of V, "
    "and do not quench the strength of one",
    "extra-wall:evolution": "ψ is zero where V has no wall, and it cannot spread there, so this is "
    "the motion of a system with a hard wall added; use a ψ that is nowhere zero",
    "too-short:replicas": "each replica has too few walkers for ψ's coefficients, which biases the "
    "motion; use more --walkers or fewer --replicas",
    "too-short:target": "the noise that the replicas gathered on the way keeps the energy's error "
    "above --target-error; use more --walkers",
    "short-warmup:evolution": "the warm-up is too short for walkers to forget their shared "
    "starting places, which biases the first frames; leave out --warmup",
    "not-converged": "the search did not converge, so these are not the best values; "
    "start nearer, vary fewer parameters or raise --max-iterations",
    "not-converged:misled": "the search went by energies that are unreliable here, so these are "
    "not the best values; first mend what the other warning names, or if a note names another "
    "estimator, use --objective energy, at most 16 parameters and more --max-iterations",
}
_MOST_NAMED = 8
# These name the parameters that they are about.
VERDICTS = {
    "no-effect": "ψ does not depend on {} here, or only its norm does, so there is no best value; "
    "the start is kept",
    "redundant": "{} can make up for one another, so the energy is right but the values are one "
    "choice of many; hold one fixed with --vary",
    "flat": "the samples show no curvature in {}, so no best value is known; use more --steps",
    "at-edge": "the minimum is on the edge of the range of {}; widen the bracket or the bounds, "
    "unless a wall of V sets it",
}
# These name the time at which they begin.
MISHAPS = {
    "poor-ansatz:bare": "from t = {} on, ψ cannot follow the true motion, so the frames after that "
    "may be wrong by a few percent or more; add --flexible always, or give ψ more parameters",
    "poor-ansatz:flexible": "from t = {} on, even the flexible factors cannot follow the true "
    "motion, so the frames after that may be wrong by a few percent or more; use a gentler drive, "
    "or start from a better ψ, such as a result of solve",
    "not-a-number:later": "V turns NaN or infinite at t = {} where walkers are, so the frames end "
    "there; check its roots, logarithms and divisions, or use a shorter --time",
    "breakdown": "the equations of motion broke down at t = {}, since no time step was short "
    "enough, so the frames end there; check that V stays bounded below, or use a gentler drive or "
    "more --walkers",
}


class PointWarning(NamedTuple):
    """`code` is fixed, for programs to test. `message` is for people."""

    code: str
    message: str


def warning_about(code: str, names: list[str]) -> PointWarning:
    many = f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    named = many if len(names) > 2 * _MOST_NAMED else " and ".join(names)
    return PointWarning(code, VERDICTS[code].format(named))


def warning_at(key: str, time: float) -> PointWarning:
    return PointWarning(key.partition(":")[0], MISHAPS[key].format(f"{time:.3g}"))


def flags_of(warnings: list[list[PointWarning]]) -> dict[str, NDArray[np.bool_]]:
    """The reverse of `warnings_where`."""
    return {
        key: np.array([any(own.message == message for own in point) for point in warnings])
        for key, message in (FAILURES | DOUBTS).items()
    }


def warnings_where(flags: Mapping[str, NDArray[np.bool_]]) -> list[list[PointWarning]]:
    """Each point's warnings, from each code's points."""
    warnings: list[list[PointWarning]] = [[] for _ in next(iter(flags.values()))]
    for code, flagged in flags.items():
        warning = PointWarning(code.partition(":")[0], (FAILURES | DOUBTS)[code])
        for point in np.flatnonzero(flagged):
            warnings[point].append(warning)
    return warnings
