"""Choosing what may move in ψ: its own parameters if they can follow the drive, or else more."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuvmc.ansatz.flexible import degrees_for
from gpuvmc.arrays import Floats
from gpuvmc.dynamics.drive import Drive
from gpuvmc.dynamics.form import Form
from gpuvmc.dynamics.terms import Bond, centre, periods, polynomial_bonds, polynomials, quadratics
from gpuvmc.dynamics.traits import Traits
from gpuvmc.errors import InputError
from gpuvmc.formula.derivatives import Differentiator
from gpuvmc.formula.determinants import matrices_in
from gpuvmc.formula.expr import Expr, factors_of, name, names_in
from gpuvmc.formula.sums import leaves_in
from gpuvmc.formula.vocabulary import AXES
from gpuvmc.landscape.reading import Spread
from gpuvmc.systems.box import spacing_of
from gpuvmc.systems.probes.cloud import Cloud

# More are the coefficients of a series. In an exponent, those fail where the wave has a zero.
_MOST_PARAMETERS = 8

_MOST_MISSED = 0.4  # of the drive's variance. A Gaussian's width misses a quarter of that of x⁴.
_MOST_TERMS = 48  # of one polynomial
_MOST_TERMS_IN_A_BOX = (17, 48, 48)  # by dimensions; short waves make the motion stiff
# A polynomial's scales, over the cloud's radius and rim. Excited states reach further than ψ².
_RADII, _RIMS = 2.3, 1.3
_ROUNDING = 1e-9  # of a formula's spread, as a share of its size
_NEARLY_EXACT = 1e-6  # the spread of E_L, over the kinetic energy


class Freedom:
    """`cloud` samples the first ψ². `times` are those at which V is looked at."""

    def __init__(self, drive: Drive, cloud: Cloud, times: list[float], has_nodes: bool) -> None:
        self._drive, self._cloud, self._model = drive, cloud, cloud.model
        self._has_nodes, before = has_nodes, drive.before.model
        self._potentials = list({drive.model_at(time).potential: None for time in (0, *times)})
        self._traits = Traits(cloud, self._potentials)
        self._changes = [own - before.potential for own in self._potentials]
        self._changes.append(self._model.kinetic_by_gradient - before.kinetic_by_gradient)
        self._pushes = [own for own in self._values(self._changes) if own.any()]
        self.notes: list[str] = []

    def form(self, flexible: str) -> Form:
        """`flexible` is auto, always or never."""
        bare, own = self._bare(), self._derivatives()
        if flexible == "never" and not own:
            raise InputError("ψ has no parameter that can move; leave out --flexible", "flexible")
        reason = self._lack(bare, own) if flexible != "always" else ""
        if flexible == "never" or (flexible == "auto" and not reason):
            is_lacking = bool(reason) and len(own) <= _MOST_PARAMETERS
            return replace(bare, parameters=np.array(list(own), str), is_lacking=is_lacking)
        if self._model.box:
            form, added = self._periodic(bare), ["waves and polynomials that fit the box"]
        else:
            form = self._flexible(bare, may_be_rigid=flexible == "auto")
            added = ["a moving Gaussian"] * form.has_quadratics
            added += ["the Legendre polynomials of solve"] * bool(form.radial_degree)
        note = f"flexible factors were added ({' and '.join(added)}), and only those move"
        self.notes[:] = [f"{reason}, so {note}" if flexible == "auto" else note]
        return form

    def _values(self, exprs: list[Expr], lengths: dict[str, Floats] | None = None) -> Floats:
        """By (formula, point, sample), from their means. What is only rounding error is 0."""
        more = {key: own[:, None] for key, own in (lengths or {}).items()}
        cloud = replace(self._cloud, values={**self._cloud.values, **more})
        values = np.nan_to_num(cloud.evaluate(exprs, cloud.positions), posinf=0, neginf=0)
        values = values.reshape(len(exprs), *self._cloud.positions.shape[:2])
        varies = values.std(axis=2) > _ROUNDING * np.abs(values).mean(axis=2)
        return np.asarray((values - values.mean(axis=2, keepdims=True)) * varies[..., None])

    def _derivatives(self) -> dict[str, Floats]:
        """Of ln ψ by the parameters that can move. The phase is infinite on a node that moves."""
        model = self._model
        signed = [base for base, _ in factors_of(model.sign) if base.geometry and self._has_nodes]
        pinned = set[str]().union(*map(names_in, model.conditions))
        formulas = {}
        for key in self._drive.before.system.parameters:
            by = Differentiator(name(key))
            moves_nodes = any(key in names_in(own) for own in signed if own.op != "det_sign")
            if key in pinned or moves_nodes or matrices_in([formula := by(model.log_psi)]):
                self.notes.append(f"{key} would move a node or an edge of ψ, so it is held")
            else:
                formulas[key] = formula
        values = zip(formulas, self._values(list(formulas.values())), strict=True)
        return {key: own for key, own in values if own.any(axis=1).all()}

    def _lack(self, bare: Form, own: dict[str, Floats]) -> str:
        """Why ψ's own parameters are not enough, if they are not."""
        if len(own) > _MOST_PARAMETERS:
            return f"ψ has more than {_MOST_PARAMETERS} parameters"
        if not own:
            return "ψ has no parameter that could follow the motion"
        reason, terms = "ψ's parameters cannot follow the motion", list(own.values())
        pushes = [*self._pushes, *self._lopsided_forces()]
        if any((_missed(push, terms) > _MOST_MISSED).any() for push in pushes):
            return reason
        if self._model.box:
            return ""
        # A shift or swelling that they lack adds up, however weak it is beside the rest. A cloud
        # that starts off its place or size has one without any drive.
        shapes = [*terms, *self._values(quadratics(self._model, bare), bare.lengths)]
        for push in [*pushes, *self._values([self._model.local_energy])]:
            missed = _missed(push, terms)
            if (missed - _missed(push, shapes) > _MOST_MISSED * missed + _ROUNDING).any():
                return reason
        return ""

    def _lopsided_forces(self) -> Iterator[Floats]:
        """The part of V that breaks each of the first ψ's mirror symmetries."""
        cloud, potentials = self._cloud, self._potentials
        here = np.array(cloud.evaluate(potentials, cloud.positions))
        for axis in np.flatnonzero(Traits(cloud, []).mirrors & ~self._traits.mirrors):
            flip = 1 - 2 * np.eye(self._model.dimensions)[axis]
            odd = here - cloud.evaluate(potentials, cloud.positions * flip)
            odd = np.where(np.abs(odd) > _ROUNDING * np.abs(here), odd, 0)
            odd = np.nan_to_num(odd, posinf=0, neginf=0)
            yield from odd - odd.mean(axis=2, keepdims=True)

    def _bare(self) -> Form:
        traits, model = self._traits, self._model
        middle = self._cloud.positions.mean(axis=(1, 2)) * ~Traits(self._cloud, []).mirrors
        return Form(
            parameters=np.array([], str),
            mirrors=traits.mirrors,
            families=np.array([0, *(span.stop for span in traits.families)]),
            is_self_bound=bool(self._drive.before.self_bound.all()),
            is_round=traits.is_round,
            is_trapped=not model.box and self._has_short_tails(),
            lengths={centre(axis).data: middle[:, axis] for axis in range(model.dimensions)},
        )

    def _flexible(self, bare: Form, may_be_rigid: bool) -> Form:
        traits, model = self._traits, self._model
        is_harmonic = traits.is_quadratic if bare.is_self_bound else traits.is_harmonic
        follows = not bare.is_self_bound and (is_harmonic or traits.is_harmonic_far_away)
        # A cusp that is written in coordinates, as abs(x1 - x2), cannot be kept from swelling.
        names_pairs = any(own.op == "separation" for own in leaves_in([model.log_psi]))
        form = replace(
            bare,
            has_quadratics=follows or is_harmonic,
            shifts=follows,
            dilates=follows and (traits.is_scale_free or names_pairs or not is_harmonic),
            pins_pairs=follows and names_pairs and not traits.is_scale_free,
        )
        if may_be_rigid and is_harmonic and self._moves_rigidly(form):
            was_even = Traits(self._cloud, [self._drive.before.model.potential]).mirrors.all()
            form.dilates, form.pins_pairs = follows and traits.is_scale_free, False
            is_pushed_as_one = follows and len(form.spans) == 1 and not form.mirrors.all()
            return replace(form, is_even=bool(was_even and is_pushed_as_one))
        # In a harmonic trap, the centre of mass and independent particles each go their own way.
        interacts = model.particles > 1 and not (follows and traits.is_quadratic)
        form.has_pairs = interacts
        form.has_singles = not (form.is_self_bound or (is_harmonic and interacts))
        for bond in self._with_polynomials(form, _MOST_TERMS):
            form.lengths = form.lengths | self._lengths(bond, form)
        return form

    def _periodic(self, bare: Form) -> Form:
        traits, model, points = self._traits, self._model, len(self._cloud)
        counts = [traits.periods(axis) for axis in range(model.dimensions)]
        has_pairs = model.particles > 1 and not traits.are_independent
        counts = counts if has_pairs or any(counts) else [1] * len(counts)
        lengths = {periods(axis).data: np.full(points, float(n)) for axis, n in enumerate(counts)}
        form = replace(bare, has_singles=any(counts), has_pairs=has_pairs)
        form.lengths = form.lengths | lengths
        sides = self._cloud.sides
        spacing = spacing_of(sides, model.particles)
        for bond in self._with_polynomials(form, _MOST_TERMS_IN_A_BOX[model.dimensions - 1]):
            form.lengths[bond.length("radius").data] = spacing
        return form

    def _with_polynomials(self, form: Form, most_terms: int) -> list[Bond]:
        """Gives the form the highest degrees that it can afford."""
        model = self._model
        degrees = degrees_for(model.particles - (not form.has_singles))
        while True:
            form.radial_degree = degrees.radial
            form.cartesian_degree = degrees.cartesian[model.dimensions - 1]
            bonds = polynomial_bonds(model, form)
            sizes = (len(polynomials(own, own.loops[0], model.dimensions, form)) for own in bonds)
            if max(sizes) <= most_terms or degrees == degrees.lowered():
                return bonds
            degrees = degrees.lowered()

    def _moves_rigidly(self, form: Form) -> bool:
        """A Gaussian stays one, a uniform force shifts (Kohn), and a scale-free state swells."""
        traits, before = self._traits, self._drive.before.model
        if traits.is_quadratic and traits.is_polynomial([before.log_psi], 2):
            return True
        are_alike = self._model.particles > 1 and len(form.spans) == 1
        if self._pushes and are_alike and traits.is_polynomial(self._changes, 1):
            return True
        energy, kinetic = self._cloud.evaluate(
            [before.local_energy, before.kinetic_by_gradient], self._cloud.positions
        )
        is_at_rest = (energy.std(axis=1) < _NEARLY_EXACT * np.median(kinetic, axis=1)).all()
        return bool(is_at_rest) and traits.is_scale_free and traits.is_polynomial(self._changes, 2)

    def _has_short_tails(self) -> bool:
        """Whether ln ψ falls faster than in a straight line."""
        places = self._cloud.positions[:, :16]
        middle = places.mean(axis=1, keepdims=True)
        far, farther = (
            self._cloud.evaluate([self._model.log_psi], middle + k * (places - middle))[0]
            for k in (64, 128)
        )
        return not (farther > 2.5 * far).any()

    def _lengths(self, bond: Bond, form: Form) -> dict[str, Floats]:
        first, *second = (self._cloud.positions[:, :, span[:8]] for span in bond.spans)
        vectors = first[:, :, :, None] - second[0][:, :, None] if second else first
        lengths: dict[str, list[float]] = {}
        for places in vectors.reshape(len(vectors), -1, self._model.dimensions):
            spread = Spread(places, places.any(axis=1).astype(float))
            middle = spread.mean(places) * ~form.mirrors
            own = {"radius": spread.radius(np.zeros(len(middle))) * _RADII}
            for axis, x, offsets in zip(AXES, middle, np.abs(places - middle).T, strict=False):
                own |= {f"centre.{axis}": x, f"rim.{axis}": spread.quantile(offsets, 0.99) * _RIMS}
            for key, length in own.items():
                lengths.setdefault(bond.length(key).data, []).append(length)
        return {key: np.array(own) for key, own in lengths.items()}


def _missed(target: Floats, terms: list[Floats]) -> Floats:
    """By point: the share of a formula's variance that the best sum of these terms leaves."""
    shares = np.zeros(len(target))
    for point in np.flatnonzero(target.any(axis=1)):
        columns = np.array([own[point] / (own[point].std() or 1) for own in terms]).T
        rest = target[point] - columns @ np.linalg.lstsq(columns, target[point])[0]
        shares[point] = rest.var() / target[point].var()
    return shares
