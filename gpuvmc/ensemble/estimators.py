"""Which estimator of the energy each point needs: the cheapest that the probes find no fault in.

| estimator    | walkers sample | and average                | it is for                         |
|--------------|----------------|----------------------------|-----------------------------------|
| local energy | ψ²             | Hψ/ψ                       | a smooth ψ                        |
| gradient     | ψ²             | V + |∇ ln ψ|²/2m           | kinks and sharp bends             |
| guided       | a wider guide  | the same, with weights     | all else that has a finite energy |
"""

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.survey import Survey
from gpuvmc.formula.expr import ONE
from gpuvmc.sampling import guide
from gpuvmc.sampling.walk import BY_GRADIENT
from gpuvmc.systems.probes.chances import is_undersampled
from gpuvmc.systems.probes.cloud import Cloud

# Poles and rare regions spoil mostly the error bar, so they are worth a guide only for a few.
MOST_GUIDED_FOR_NOISE = 8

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
    if cloud.model.particles <= MOST_GUIDED_FOR_NOISE:
        causes["pole"] = survey.infinite_variance
        causes["rare"] = is_undersampled(survey.rare_energy, independent, error)
    if cloud.model.contact.geometry:  # a delta's noise often cancels against the gradient's
        (weak,) = cloud.evaluate([cloud.model.in_form(ONE).local_energy], cloud.positions[:, :64])
        causes["delta"] = survey.nodeless & (2 * weak.var(axis=1) < energies.var(axis=1))
    unexplained = survey.failure == ""
    for key, flags in causes.items():
        causes[key], unexplained = flags & unexplained, unexplained & ~flags
    return causes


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
