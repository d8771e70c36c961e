"""The physics that follows from a potential and a trial function."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from gpuvmc.dag import in_order
from gpuvmc.formula.box import Box
from gpuvmc.formula.derivatives import BRANCHING
from gpuvmc.formula.determinants import log_det, matrices_in
from gpuvmc.formula.expand import displacements, expand, powered_brackets, separate_terms
from gpuvmc.formula.expr import ONE, ZERO, Expr, Particle, coordinate, radius, total, weighted_sum
from gpuvmc.formula.functions import call, where
from gpuvmc.formula.gaussians import ORBITAL, Basis
from gpuvmc.formula.laplacian import Jet, jets_of
from gpuvmc.formula.orders import Orders
from gpuvmc.formula.sums import any_of, lies_in, numbered_particles, span_of, sum_over
from gpuvmc.graph.cell import Cell
from gpuvmc.graph.lowering import Lowering
from gpuvmc.graph.trace import Position, Trace
from gpuvmc.graph.value import Value, row
from gpuvmc.graph.vectors import VectorRows
from gpuvmc.systems.factors import Factor, factorise
from gpuvmc.systems.species import Species

_MOST_TERMS_TO_EXPAND = 60  # more come from many particles, where expanding never pays

Field = tuple[tuple[Particle, tuple[Expr, ...]], ...]  # a vector for the particles of each group


class Derivatives(NamedTuple):
    gradient: Field
    laplacian: Expr


@dataclass(frozen=True, eq=False)
class Model:
    """H = -Σ ∇²/(2m) + V, and ψ = sign · exp(log_psi)."""

    species: tuple[Species, ...]
    dimensions: int
    potential: Expr
    log_psi: Expr
    sign: Expr
    written_out: bool  # then no formula has a sum over particles
    contact: Expr = ZERO  # the U whose Laplacian is V's delta functions, which `potential` lacks
    by_gradient: Expr = ZERO  # where it is above 0, the kinetic energy is taken as |∇ ln ψ|²/2m
    box: Box | None = None

    @property
    def particles(self) -> int:
        return self.species[-1].span.stop

    @property
    def masses(self) -> list[Expr]:
        return [species.mass for species in self.species]

    def in_form(self, by_gradient: Expr) -> "Model":
        """The same object each time, so that what is derived or compiled for it is kept."""
        return self._forms.setdefault(by_gradient, replace(self, by_gradient=by_gradient))

    @cached_property
    def _forms(self) -> dict[Expr, "Model"]:
        return {}

    def species_of(self, particle: Particle) -> int:
        return next(k for k, own in enumerate(self.species) if lies_in(particle, own.span))

    def groups_for(self, exprs: Iterable[Expr] = ()) -> list[Particle]:
        """An index for each run of particles that these formulas treat alike."""
        singled_out = range(self.particles) if self.written_out else numbered_particles(exprs)
        cuts = {0, *(group.stop for own in self.species for group in own.groups)}
        cuts.update(k + side for k in singled_out for side in (0, 1))
        return [any_of(range(*ends)) for ends in pairwise(sorted(cuts))]

    @cached_property
    def groups(self) -> list[Particle]:
        return self.groups_for([self.log_psi, self.sign])

    @cached_property
    def matrices(self) -> list[Expr]:
        """Those of ψ's Slater determinants."""
        return matrices_in([self.log_psi, self.sign])

    @cached_property
    def molecular_basis(self) -> Basis | None:
        """If ψ has a molecule's orbitals. It tells where the nuclei are."""
        firsts = (matrix.args[0] for matrix in self.matrices)
        return next((own.data.orbitals.basis for own in firsts if own.op == ORBITAL), None)

    @property
    def is_a_bare_determinant(self) -> bool:
        return bool(self.matrices) and self.log_psi is total(map(log_det, self.matrices))

    @property
    def has_fermions(self) -> bool:
        return any(species.spins for species in self.species)

    @property
    def has_like_spins(self) -> bool:
        return any(len(span) > 1 for species in self.species for span in species.spins.values())

    @property
    def has_exchange_nodes(self) -> bool:
        """Whether ψ has a sign, and two fermions of like spin whose exchange must change it."""
        return bool(self.sign.geometry) and self.has_like_spins

    @cached_property
    def positions(self) -> VectorRows:
        return VectorRows(self.particles, self.dimensions, in_arrays=not self.written_out)

    @cached_property
    def cell(self) -> Cell:
        return Cell(Lowering().all(self.box.sides) if self.box else ())

    def each_particle(self, code: Trace) -> Iterator[tuple[Particle, Position]]:
        """Loops over all particles, group by group."""
        for particle in self.groups:
            for place in self.positions.each(code, span_of(particle)):
                yield particle, place

    def lowering(self, code: Trace, kind: type[Lowering] = Lowering) -> Lowering:
        """Gives a formula's value where a walker stands."""
        lower = kind(code, self.positions.stored(code))
        return lower.sharing(self._lowered.setdefault(kind, {})) if self.written_out else lower

    @cached_property
    def _lowered(self) -> dict[type[Lowering], dict[Expr, Value]]:
        """A long local energy is asked for by a dozen probes and programs."""
        return {}

    @cached_property
    def factors(self) -> list[Factor]:
        return factorise(self.log_psi, self.sign)

    @cached_property
    def factored(self) -> Expr:
        """ln|ψ| again, in the form that is quickest to sum."""
        return total(factor.log for factor in self.factors)

    @cached_property
    def shares(self) -> dict[Particle, Expr]:
        """The part of ln|ψ| that changes when a particle moves."""
        return {k: total(factor.share(k) for factor in self.factors) for k in self.groups}

    @cached_property
    def jets(self) -> list[Jet]:
        """Of ln|ψ|, for each group."""
        return jets_of(self.shares.items())

    @cached_property
    def drift(self) -> Field:
        """∇ ln|ψ|."""
        return self._gradient(self.jets)

    def _gradient(self, jets: list[Jet]) -> Field:
        return tuple((jet.particle, tuple(jet.components(self.dimensions))) for jet in jets)

    def derivatives(self, function: Expr) -> Derivatives:
        groups = self.groups_for([function])
        jets = jets_of((particle, function) for particle in groups)
        laplacian = total(sum_over(jet.particle, jet.laplacian) for jet in jets)
        return Derivatives(self._gradient(jets), laplacian)

    def over_twice_the_mass(self, terms: Iterable[Expr]) -> Expr:
        """Σ term/(2m), of a term for each group."""
        by_species: list[list[Expr]] = [[] for _ in self.species]
        for particle, term in zip(self.groups, terms, strict=True):
            by_species[self.species_of(particle)].append(sum_over(particle, term))
        return total(total(own) / (2 * m) for own, m in zip(by_species, self.masses, strict=True))

    @cached_property
    def kinetic_by_gradient(self) -> Expr:
        """Σ |∇ ln|ψ||²/(2m), whose mean is the kinetic energy too."""
        return self.over_twice_the_mass(jet.gradient_squared for jet in self.jets)

    @cached_property
    def local_energy_forms(self) -> list[Expr]:
        """E_L = V - Σ (∇² ln|ψ| + |∇ ln|ψ||²)/(2m): multiplied out, and as plain sums of terms.

        All that is summed over the same pairs is one body, in which a cusp cancels its pole.
        """
        kinetic = self.over_twice_the_mass(j.laplacian + j.gradient_squared for j in self.jets)
        direct = Orders.of(self.potential - kinetic)
        powered = powered_brackets(self.potential, self.log_psi, *self.shares.values())

        def plain(body: Expr) -> Expr:
            return weighted_sum(separate_terms(body, powered | displacements(body)))

        def expanded(body: Expr) -> Expr:
            is_long = len((terms := plain(body)).args) > _MOST_TERMS_TO_EXPAND
            return terms if is_long else expand(body, powered | displacements(body))

        return list(dict.fromkeys(direct.map(form).total() for form in (expanded, plain)))

    @cached_property
    def smooth_local_energy(self) -> Expr:
        """Hψ/ψ away from kinks and delta functions."""
        forms = self.local_energy_forms
        return min(forms, key=self.cost) if len(forms) > 1 else forms[0]

    @cached_property
    def local_energy(self) -> Expr:
        """What walkers average. The gradient form holds across kinks too."""
        if self.by_gradient is ZERO:
            energy = self.smooth_local_energy
        else:
            energy = self.potential + self.kinetic_by_gradient
            if self.by_gradient is not ONE:
                energy = where(ZERO, self.by_gradient, energy, self.smooth_local_energy)
        return self.with_contact(energy, self.contact)

    @cached_property
    def whole_potential(self) -> Expr:
        return self.with_contact(self.potential, self.contact)

    def with_contact(self, smooth: Expr, contact: Expr) -> Expr:
        """A formula with the mean of smooth + ∇²(contact), by parts."""
        if contact is ZERO:
            return smooth
        groups = self.groups_for([self.log_psi, self.sign, contact])
        shares = [(k, total(factor.share(k) for factor in self.factors)) for k in groups]
        pairs = zip(jets_of((k, contact) for k in groups), jets_of(shares), strict=True)
        return smooth - 2 * total(
            sum_over(own.particle, own.components(1)[0] * psi.components(1)[0])
            for own, psi in pairs
        )

    def derive(self) -> None:
        """Take the derivatives now, rather than when they are first needed."""
        _ = self.local_energy_forms

    def cost(self, expr: Expr) -> float:
        """The operations that a walker needs for ln|ψ| and this."""
        values = self.lowering(code := Trace()).all([self.log_psi, expr])
        return code.stage({row(f"out.{k}"): value for k, value in enumerate(values)}).operations

    @cached_property
    def spread(self) -> Expr:
        """Σr², which also sees the motions that the local energy is blind to.

        In a box, it is the strength of the longest density waves.
        """
        if self.box:
            return total(part**2 for wave in self.density_waves(self.groups_for()) for part in wave)
        return total(sum_over(k, radius(k, self.dimensions) ** 2) for k in self.groups_for())

    @cached_property
    def centre(self) -> Expr:
        """The sum of all coordinates, which tells mirror images of a well apart."""
        axes = range(self.dimensions)
        if self.box:  # with a phase that no symmetry is likely to have
            return total(
                0.6 * cos + 0.8 * sin for cos, sin in self.density_waves(self.groups_for())
            )
        return total(sum_over(k, total(coordinate(k, a) for a in axes)) for k in self.groups_for())

    def density_waves(self, members: Sequence[Particle]) -> list[list[Expr]]:
        """Σ cos kx and Σ sin kx, of the longest wave along each axis of the box."""
        box = self.box
        assert box is not None
        return [
            [total(sum_over(k, call(f, box.phase(k, a))) for k in members) for f in ("cos", "sin")]
            for a in range(self.dimensions)
        ]

    @cached_property
    def centre_of_mass(self) -> list[Expr]:
        groups = [(k, self.masses[self.species_of(k)]) for k in self.groups_for()]
        whole = total(len(span_of(k)) * mass for k, mass in groups)
        return [
            total(mass / whole * sum_over(k, coordinate(k, axis)) for k, mass in groups)
            for axis in range(self.dimensions)
        ]

    @property
    def has_branches(self) -> bool:
        """Whether ψ is made of pieces, so that it may have walls or kinks."""
        return bool(self.conditions)

    @cached_property
    def conditions(self) -> list[Expr]:
        """The sides of the comparisons that cut ψ into pieces.

        The shift that keeps a sum of exponentials in range cancels, so its branches do not count.
        """
        shifts = {part for part in in_order([self.log_psi]) if part.op == "frozen"}
        branching = [p for p in in_order([self.log_psi], shifts) if p.op in (*BRANCHING, "abs")]
        compared = [part.args[:2] for part in branching]
        return [side for sides in compared if any(s.geometry for s in sides) for side in sides]
