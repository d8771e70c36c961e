"""All the probes in turn, which look for what the pilots cannot see."""

import numpy as np

from gpuvmc.ensemble.survey import Survey
from gpuvmc.systems.probes.binding import breakup_energy, never_attracts
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.divergence import find_divergence
from gpuvmc.systems.probes.fragments import fragments_energy
from gpuvmc.systems.probes.periodicity import breaks_periodicity
from gpuvmc.systems.probes.poles import closeups_of, find_poles, has_steep_nodes
from gpuvmc.systems.probes.rare import rare_energy
from gpuvmc.systems.probes.seams import find_seams
from gpuvmc.systems.probes.symmetry import wrong_symmetry
from gpuvmc.systems.probes.tails import tails_of

# Kicks cross a tail that falls as a power only slowly, and its Σr² has no error bar unless ∫|ψ|²
# falls faster than this power.
_SHORTEST_LONG_TAIL = 6


def probe(survey: Survey, cloud: Cloud, precision: str) -> None:
    """Fills in the survey, starting from where the pilots ended."""
    # A kink may be within reach from only a small part of the cloud.
    is_in_pieces = cloud.model.has_branches and cloud.model.written_out
    seams = find_seams(cloud, min(16 * cloud.coordinates, 32) if is_in_pieces else 6)
    variance = np.fmin(survey.variance, 100 * cloud.variance)
    closeups, tails = closeups_of(cloud, seams), tails_of(cloud)
    poles, heavy_tail = find_poles(cloud, closeups, variance), tails.heavy
    survey.long_tail = heavy_tail | (tails.norm < _SHORTEST_LONG_TAIL)
    causes, survey.slight_step, survey.marginal = find_divergence(cloud, closeups, tails, precision)
    # Pilots that wander off into a long tail seem to run away.
    survey.failure[survey.long_tail & (survey.failure == "not-normalisable")] = ""
    for key in ("kink:step", "infinite-energy:zero"):  # as ψ seems to have where it turns NaN
        causes[key] &= survey.failure != "not-a-number"
    survey.failure[:] = np.select([*causes.values()], [*causes], survey.failure)
    survey.kink, survey.steep_zero = poles.kink, poles.at_a_zero | has_steep_nodes(cloud)
    survey.infinite_variance = poles.local_energy | heavy_tail | survey.steep_zero
    survey.not_bosons, survey.not_fermions = wrong_symmetry(cloud).values()
    survey.not_periodic = breaks_periodicity(cloud)
    survey.singular_potential = poles.potential | heavy_tail
    survey.nodeless = survey.one_sign & ~poles.gradient & (not cloud.model.matrices)
    survey.rare_energy = rare_energy(cloud, seams, variance, survey.step_size[0])
    survey.breakup_energy = breakup_energy(cloud)
    survey.repulsive = never_attracts(cloud, survey.breakup_energy)
    grain = np.finfo(precision).eps * np.abs(cloud.positions).mean(axis=1)
    survey.coarse = (grain > 1e-3 * cloud.positions.std(axis=1)).any(axis=(1, 2))


def try_fragments(survey: Survey, cloud: Cloud) -> None:
    free_to_part = np.isfinite(survey.breakup_energy) & ~survey.repulsive & (survey.failure == "")
    survey.breakup_energy = np.fmin(survey.breakup_energy, fragments_energy(cloud, free_to_part))
