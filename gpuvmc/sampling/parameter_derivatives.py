"""The sums that give an objective's gradient and curvature in the variational parameters.

With the score s_k = 2(O_k - ⟨O_k⟩), where O_k = ∂ ln|ψ|/∂θ_k, a mean F = ⟨f⟩ over |ψ|² has

    F_k  = ⟨f_k + Δf s_k⟩
    F_kl = ⟨f_kl + f_k s_l + f_l s_k + Δf (2 O_kl + s_k s_l)⟩

For the energy, f = E_L and ⟨f_k⟩ = 0 because H is Hermitian. For the variance, f = (E_L - E)².
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import name
from gpuvmc.graph.value import Value, setting
from gpuvmc.sampling.site import LOCAL_ENERGY
from gpuvmc.sampling.vmc import shift_setting
from gpuvmc.systems.model import Model

VARIANCE_CENTRE = setting("centre.variance")


def score_centre(index: int) -> str:
    return f"centre.score.{index}"


def slope_values(model: Model, varied: Sequence[str], objective: str) -> dict[str, Value]:
    lower = model.lower
    by = [Differentiator(name(parameter)) for parameter in varied]
    log_slopes = [differentiate(model.log_psi) for differentiate in by]
    energy_slopes = [differentiate(model.local_energy) for differentiate in by]
    scores = [2 * lower(slope) - setting(score_centre(k)) for k, slope in enumerate(log_slopes)]
    e = [lower(slope) for slope in energy_slopes]
    deviation = LOCAL_ENERGY - setting(shift_setting("energy"))
    excess = deviation * deviation - VARIANCE_CENTRE

    values = {"deviation": deviation, "excess": excess}
    for k, score in enumerate(scores):
        values |= {f"score.{k}": score, f"energy.{k}": deviation * score}
        if objective == "variance":
            values[f"variance.{k}"] = 2 * deviation * e[k] + excess * score
    for j, k in combinations_with_replacement(range(len(varied)), 2):
        metric = scores[j] * scores[k]
        bend = 2 * lower(by[j](log_slopes[k])) + metric
        cross = e[j] * scores[k] + e[k] * scores[j]
        if objective == "energy":  # the derivative of ⟨Δf s_k⟩ alone, which has less noise
            curvature = 0.5 * cross + deviation * bend
        else:
            own = e[j] * e[k] + deviation * lower(by[j](energy_slopes[k]))
            curvature = 2 * (own + deviation * cross) + excess * bend
        values |= {f"metric.{j}.{k}": metric, f"curvature.{j}.{k}": curvature}
    return {f"slope.{key}": value for key, value in values.items()}
