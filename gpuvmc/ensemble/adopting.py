"""Taking up another estimator where the local energy will not do: which one, and its settings."""

from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.ensemble.estimators import MOST_GUIDED_FOR_NOISE
from gpuvmc.ensemble.probing import probe
from gpuvmc.ensemble.survey import Survey
from gpuvmc.formula.expr import ONE
from gpuvmc.sampling import guide
from gpuvmc.sampling.walk import BY_GRADIENT
from gpuvmc.sampling.zoom import anchor_settings
from gpuvmc.systems.model import Model
from gpuvmc.systems.probes.anchors import find_anchors
from gpuvmc.systems.probes.chances import is_undersampled
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.rare import rare_energy
from gpuvmc.systems.probes.tails import is_cut_off

_COSTLIEST_GUIDE = 1e7  # operations in a step; the pilots then take about a minute


def choose_estimators(
    survey: Survey, cloud: Cloud, causes: dict[str, Flags], samples: Floats, precision: str
) -> None:
    """Amends the survey, so that it tells of what the chosen estimators still miss."""
    wanted, weak = np.any([*causes.values()], axis=0), in_gradient_form(cloud)
    guided = wanted & needs_a_guide(survey, weak, samples, precision)
    if guided.any() and not can_afford_a_guide(cloud.model):
        wanted, guided = wanted & ~guided, np.zeros(len(cloud), bool)
    survey.causes = {key: flags & wanted for key, flags in causes.items()}
    adopt_estimators(survey, cloud, wanted, guided, precision)


def can_afford_a_guide(model: Model) -> bool:
    """A guided step looks at the whole system twice for each particle."""
    return 2 * model.particles * model.cost(model.in_form(ONE).local_energy) <= _COSTLIEST_GUIDE


def in_gradient_form(cloud: Cloud) -> Cloud:
    return replace(cloud, model=cloud.model.in_form(ONE))


def needs_a_guide(survey: Survey, weak: Cloud, samples: Floats, precision: str) -> Flags:
    """Whether the probes find fault with the gradient form too."""
    trial = replace(survey, failure=survey.failure.copy())
    (energies,) = weak.evaluate([weak.model.local_energy], weak.positions)
    trial.energy, trial.variance = energies.mean(axis=1), energies.var(axis=1)
    probe(trial, weak, precision)
    independent = samples / survey.tau
    error = np.fmax(np.sqrt(trial.variance / independent), 1e-10 * np.abs(trial.energy))
    undersampled = is_undersampled(trial.rare_energy, independent, error)
    faults = [~trial.nodeless, trial.infinite_variance, trial.long_tail, undersampled]
    faults.append(is_cut_off(weak))
    # Zooms also carry walkers between distant peaks.
    is_stuck = ~survey.settled & (weak.model.particles <= MOST_GUIDED_FOR_NOISE)
    return np.asarray(np.any([*faults, is_stuck], axis=0))


def adopt_estimators(
    survey: Survey, cloud: Cloud, by_gradient: Flags, guided: Flags, precision: str
) -> None:
    if by_gradient.any():
        survey.special = {BY_GRADIENT.data: by_gradient.astype(np.float64)}
    missed = np.zeros(survey.rare_energy.shape)
    if guided.any():
        anchors, loose = find_anchors(cloud, precision)
        survey.special |= anchor_settings(anchors, cloud.model.dimensions)
        survey.special |= _guide_settings(survey, cloud, guided)
        # Kicks reach a wall or a node as often as its volume allows, though ψ² is small there.
        forms = [cloud, in_gradient_form(cloud)]
        usual, weak = (rare_energy(own, loose, survey.variance, None) for own in forms)
        missed = np.where(np.abs(usual) < np.abs(weak), usual, weak)
        missed = np.where(survey.nodeless[:, None, None], weak, missed) * guided[:, None, None]
    survey.rare_energy = np.where(by_gradient[:, None, None], missed, survey.rare_energy)
    for flags in (survey.kink, survey.steep_zero, survey.infinite_variance, survey.nodeless):
        flags &= ~by_gradient


def _guide_settings(survey: Survey, cloud: Cloud, guided: Flags) -> dict[str, Floats]:
    model = cloud.model
    terms = [model.kinetic_by_gradient, model.whole_potential, model.spread]
    kinetic, potential, spread = cloud.evaluate(terms, cloud.positions)
    usual = middle(potential)
    guesses = [
        2 * middle(kinetic + np.abs(potential - usual[:, None])),
        np.abs(survey.rare_energy[:, 0, 0]),
        np.abs(survey.energy - usual),
        1 / (8 * cloud.particle_masses.max(axis=(1, 2)) * cloud.size[:, 0] ** 2),
    ]
    return {
        guide.STRENGTH.data: np.where(guided, 1 / np.fmax.reduce(guesses), 0),
        guide.USUAL_POTENTIAL.data: usual,
        guide.USUAL_SPREAD.data: middle(spread),
    }
