"""Which estimator of the energy each point needs: the cheapest that the probes find no fault in.

| estimator    | walkers sample | and average                | it is for                         |
|--------------|----------------|----------------------------|-----------------------------------|
| local energy | ψ²             | Hψ/ψ                       | a smooth ψ                        |
| gradient     | ψ²             | V + |∇ ln ψ|²/2m           | kinks and sharp bends             |
| guided       | a wider guide  | the same, with weights     | all else that has a finite energy |
"""

from dataclasses import replace

import numpy as np

from gpuvmc.arrays import Flags, Floats, middle
from gpuvmc.ensemble.survey import Survey
from gpuvmc.formula.expr import ONE
from gpuvmc.sampling import guide
from gpuvmc.sampling.walk import BY_GRADIENT
from gpuvmc.sampling.zoom import anchor_settings
from gpuvmc.systems.model import Model
from gpuvmc.systems.probes.anchors import find_anchors
from gpuvmc.systems.probes.cloud import Cloud
from gpuvmc.systems.probes.rare import is_undersampled, rare_energy
from gpuvmc.systems.probes.tails import is_cut_off

_COSTLIEST_GUIDE = 1e7  # operations in a step; the pilots then take about a minute
# Poles and rare regions spoil mostly the error bar, so they are worth a guide only for a few.
_MOST_GUIDED_FOR_NOISE = 8

_CAUSES = {
    "kink": "ψ has a kink",
    "tail": "ψ has a long tail",
    "pole": "the local energy has infinite variance",
    "rare": "much of the energy lies where |ψ|² hardly goes",
    "delta": "the local energy is noisier with a delta function",
}
_GRADIENT = "the kinetic energy was taken as ⟨|∇ ln ψ|²⟩/2m"
_GUIDED = "walkers sampled a wider guiding function than |ψ|², and were reweighted"
_CONTACT = "no walker can land on a delta function, so its mean was found by integrating by parts"


def causes_for_another(survey: Survey, cloud: Cloud, samples: Floats) -> dict[str, Flags]:
    """Why the local energy will not do at each point, in a run of so many samples."""
    # The pilots' own variance may owe everything to one lucky visit.
    (energies,) = cloud.evaluate([cloud.model.local_energy], cloud.positions[:, :64])
    independent = samples / survey.energy_tau
    error = np.sqrt(np.fmin(survey.variance, 4 * energies.var(axis=1)) / independent)
    error = np.fmax(error, 1e-10 * np.abs(survey.energy))
    causes = {"kink": survey.kink, "tail": survey.long_tail}
    if cloud.model.particles <= _MOST_GUIDED_FOR_NOISE:
        causes["pole"] = survey.infinite_variance
        causes["rare"] = is_undersampled(survey.rare_energy, independent, error)
    if cloud.model.contact.geometry:  # a delta's noise often cancels against the gradient's
        (weak,) = cloud.evaluate([cloud.model.in_form(ONE).local_energy], cloud.positions[:, :64])
        causes["delta"] = survey.nodeless & (2 * weak.var(axis=1) < energies.var(axis=1))
    unexplained = survey.failure == ""
    for key, flags in causes.items():
        causes[key], unexplained = flags & unexplained, unexplained & ~flags
    return causes


def choose_estimators(survey: Survey, cloud: Cloud, samples: Floats, precision: str) -> None:
    """Amends the survey, so that it tells of what the chosen estimators still miss."""
    causes = causes_for_another(survey, cloud, samples)
    if not (wanted := np.any([*causes.values()], axis=0)).any():
        return
    weak = in_gradient_form(cloud)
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
    trial.probe(weak, precision)
    independent = samples / survey.tau
    error = np.fmax(np.sqrt(trial.variance / independent), 1e-10 * np.abs(trial.energy))
    undersampled = is_undersampled(trial.rare_energy, independent, error)
    faults = [~trial.nodeless, trial.infinite_variance, trial.long_tail, undersampled]
    faults.append(is_cut_off(weak))
    # Zooms also carry walkers between distant peaks.
    is_stuck = ~survey.settled & (weak.model.particles <= _MOST_GUIDED_FOR_NOISE)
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


def estimator_names(survey: Survey, has_contact: bool) -> list[str]:
    """By point."""
    unused = np.zeros(len(survey.failure))
    flags = [survey.special.get(own.data, unused) > 0 for own in (guide.STRENGTH, BY_GRADIENT)]
    usual = "by-parts" if has_contact else "local-energy"
    return [str(name) for name in np.select(flags, ["guided", "gradient"], usual)]


def estimator_notes(survey: Survey, has_contact: bool) -> list[str]:
    names, notes = np.array(estimator_names(survey, has_contact)), [_CONTACT] * has_contact
    for name, remedy in (("gradient", _GRADIENT), ("guided", _GUIDED)):
        own = names == name
        if causes := [_CAUSES[key] for key, flags in survey.causes.items() if (flags & own).any()]:
            where = "" if own.all() else f" at {own.sum():,} of {len(own):,} points"
            notes.append(f"{' or '.join(causes)}{where}, so {remedy} (the {name} estimator)")
    return notes
