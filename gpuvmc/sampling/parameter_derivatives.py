"""What walkers measure for an objective's gradient and curvature in the variational parameters.

With the score s_k = 2(O_k - ⟨O_k⟩), where O_k = ∂ ln|ψ|/∂θ_k, a mean F = ⟨f⟩ over |ψ|² has

    F_k  = ⟨f_k + Δf s_k⟩
    F_kl = ⟨f_kl + f_k s_l + f_l s_k + Δf (2 O_kl + s_k s_l)⟩

For the energy, f = E_L and ⟨f_k⟩ = 0 because H is Hermitian. Its curvature is the derivative of
⟨Δf s_k⟩ alone, which has less noise. For the variance, f = (E_L - E)².

The gradient sets the precision of the result, so the kernel adds it up. The curvature has a term
for every pair of parameters, so the kernel only stores the factors, in a snapshot:

    energy:    F_kl = ⟨s_k p_l + s_l p_k⟩/2 + ⟨2 ΔE O_kl⟩
    variance:  F_kl = ⟨s_k p_l + s_l p_k⟩/2 + 2⟨e_k e_l⟩ + ⟨2 Δf O_kl + 2 ΔE e_kl⟩

Here e_k = ∂E_L/∂θ_k, and the partner p_k is e_k + ΔE s_k, or 4 ΔE e_k + Δf s_k. The last term of
each is no product. It vanishes near an eigenstate, and is left out if it has too many entries.

At a distance d from a determinant's node that a parameter moves, ΔE s grows as 1/d², and its
variance is infinite. So each term fades out close to the node, after Pathak and Wagner (2020).
"""

from collections.abc import Sequence
from dataclasses import dataclass

from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.expr import ZERO, factors_of, name, names_in
from gpuvmc.graph.program import Stage
from gpuvmc.graph.trace import Trace
from gpuvmc.graph.value import Value, constant, row, select, setting, sqrt
from gpuvmc.sampling.configuration import LOCAL_ENERGY
from gpuvmc.sampling.sums import ENERGY_SHIFT, sum_row
from gpuvmc.systems.model import Model

VARIANCE_CENTRE = setting("centre.variance")
NEAR_A_NODE = setting("near.a.node")  # the value of Σ |∇ ln ψ|²/2m at which the fading sets in

_MOST_SECOND_DERIVATIVES = 136  # all that 16 parameters have; each is a row and a formula

Pair = tuple[int, int]


def score_centre(index: int) -> str:
    return f"centre.score.{index}"


def bend_centre(pair: Pair) -> str:
    return "centre.bend.{}.{}".format(*pair)


def derivative_row(quantity: str, *parameters: int) -> str:
    """A sum of the stage `sums`. "slope" is its key in checkpoints."""
    return sum_row(".".join(["slope", quantity, *map(str, parameters)]))


def snapshot_row(factor: str, parameter: int) -> str:
    return f"snapshot.{factor}.{parameter}"


@dataclass(frozen=True)
class DerivativeStages:
    sums: Stage  # adds to the rows `derivative_row`
    snapshot: Stage  # assigns the rows `snapshot_row`
    second: list[Pair]  # the pairs of parameters that have a sum of second derivatives
    centred: list[Pair]  # those whose O_kl is measured from its mean, the setting `bend_centre`


def derivative_stages(model: Model, varied: Sequence[str], objective: str) -> DerivativeStages:
    of_variance = objective == "variance"
    lowered = _lower(model, code := Trace(), varied, of_variance)
    deviation = LOCAL_ENERGY - ENERGY_SHIFT
    excess = deviation * deviation - VARIANCE_CENTRE

    terms = {derivative_row("deviation"): deviation, derivative_row("excess"): excess}
    factors: dict[str, Value] = {}
    fade = lowered.fade
    for k, (log_psi, energy) in enumerate(zip(lowered.log_psi, lowered.energy, strict=True)):
        score = 2 * log_psi - setting(score_centre(k))
        terms[derivative_row("score", k)] = factors[snapshot_row("score", k)] = score
        terms[derivative_row("energy", k)] = fade * (deviation * score)
        if of_variance:
            terms[derivative_row("variance", k)] = fade * (2 * deviation * energy + excess * score)
            factors[snapshot_row("partner", k)] = fade * (4 * deviation * energy + excess * score)
            factors[snapshot_row("energy", k)] = energy * (
                fade if fade.is_constant(1) else sqrt(fade)
            )
        else:
            factors[snapshot_row("partner", k)] = fade * (energy + deviation * score)
    # A sum over many pairs has a large mean, which adds nothing to ⟨Δf O_kl⟩ but noise.
    centred = [] if model.written_out else list(lowered.second_log_psi)
    for pair, log_psi in lowered.second_log_psi.items():
        if pair in centred:
            terms[derivative_row("bend", *pair)] = fade * log_psi
            log_psi -= setting(bend_centre(pair))
        terms[derivative_row("second", *pair)] = fade * (
            2 * (excess * log_psi + deviation * lowered.second_energy[pair])
            if of_variance
            else 2 * deviation * log_psi
        )
    return DerivativeStages(
        sums=code.stage({row(key): row(key) + term for key, term in terms.items()}),
        snapshot=code.stage({row(key): factor for key, factor in factors.items()}),
        second=list(lowered.second_log_psi),
        centred=centred,
    )


@dataclass(frozen=True)
class _Lowered:
    """The derivatives of ln|ψ| and E_L by the parameters, where a walker stands."""

    log_psi: list[Value]
    energy: list[Value]
    second_log_psi: dict[Pair, Value]
    second_energy: dict[Pair, Value]  # for the same pairs, but only if it was asked for
    fade: Value


def moving_nodes(model: Model, varied: Sequence[str]) -> list[str]:
    """If ψ has determinants, the parameters that are in a factor that changes sign."""
    signed = [base.args[0] for base, _ in factors_of(model.sign) if base.geometry and base.args]
    return [
        key
        for key in (varied if model.matrices else ())
        if any(Differentiator(name(key))(part) is not ZERO for part in signed)
    ]


def _fade(steepness: Value) -> Value:
    """0 on a node and 1 away from it. Its excess over 1 has mean 0, so the bias goes as d³."""
    d2 = select(steepness > NEAR_A_NODE, NEAR_A_NODE / steepness, 1)
    return d2 * (9 + d2 * (7 * d2 - 15))


def _lower(model: Model, code: Trace, varied: Sequence[str], with_second_energy: bool) -> _Lowered:
    by = [Differentiator(name(parameter)) for parameter in varied]
    log_psi = [differentiate(model.log_psi) for differentiate in by]
    energy = [differentiate(model.local_energy) for differentiate in by]
    pairs: list[Pair] = []
    for k in range(len(varied)):
        inside = names_in(log_psi[k]) | (names_in(energy[k]) if with_second_energy else set())
        pairs += [(j, k) for j in range(k + 1) if varied[j] in inside]
    if len(pairs) > _MOST_SECOND_DERIVATIVES:
        pairs = []
    second_log_psi = {(j, k): by[j](log_psi[k]) for j, k in pairs}
    second_energy = {(j, k): by[j](energy[k]) for j, k in pairs if with_second_energy}
    lower = model.lowering(code)
    steepness = [model.kinetic_by_gradient] * bool(moving_nodes(model, varied))
    lower.prepare(
        [*log_psi, *energy, *second_log_psi.values(), *second_energy.values(), *steepness]
    )
    return _Lowered(
        [lower(formula) for formula in log_psi],
        [lower(formula) for formula in energy],
        {pair: lower(formula) for pair, formula in second_log_psi.items()},
        {pair: lower(formula) for pair, formula in second_energy.items()},
        _fade(lower(*steepness)) if steepness else constant(1),
    )
