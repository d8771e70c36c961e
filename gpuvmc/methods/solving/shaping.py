"""From a landscape or a molecule to its best trial function."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from gpuvmc.ansatz.fitting import fit_to
from gpuvmc.ansatz.molecular import molecular_trial
from gpuvmc.ansatz.periodic import BoxComposer
from gpuvmc.ansatz.trial import Composer, Trial
from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.memory import check_memory
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.landscape.periodic import BoxLandscape
from gpuvmc.methods.solving.refinement import Refinement
from gpuvmc.options import chosen_moves
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.numbers import with_error
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid
from gpuvmc.systems.system import System

_ROUGH_ITERATIONS, _ITERATIONS = 25, 80
_PILOTS = 256
_SMOOTH_ENOUGH = 0.05  # the spread of E_L over the kinetic energy, at which a fit needs no search
_LISTS = ("vary", "coefficients", "held")


@dataclass(frozen=True)
class Allowance:
    work: float  # operations for the longest iteration
    deadline: float = np.inf  # on the job's clock


def variational_walk(grid: Grid) -> Walk:
    """In a molecule, each move has the local scale already, and long ones would only be wasted."""
    model = grid.model
    moves = chosen_moves("auto", "run", model.particles, len(model.species), model.has_fermions)
    return Walk.of(grid, "gaussian" if model.molecular_basis else "levy", moves)


def ruled_out(grid: Grid, points: Flags) -> Grid:
    """ψ is not a number at these points, so no walker starts there."""
    values = grid.values.copy()
    values[points, : len(grid.system.parameters)] = np.nan
    return Grid(grid.system, values)


class Shaping(ABC):
    """`sound` says which points have a ground state. No walker moves at the others."""

    def __init__(self, job: Job, source: Grid, sound: Flags, allowance: Allowance) -> None:
        self._job, self._source, self._sound, self._allowance = job, source, sound, allowance
        self.notes: list[str] = []
        self.is_finished = self._is_flexible = self._was_cut_short = False
        self._trial: Trial | None = None  # as its search began, or at last as that ended
        self._figures = np.full((3, len(sound)), np.nan)  # of the last search that has ended
        self._iterations = 0  # likewise
        self._descent = np.empty((2, 0, len(sound)))  # likewise
        self._search: Refinement | None = None
        self._places: Floats | None = None
        self._last_iteration: Tree = {}

    def blocks(self, title: str) -> Blocks[None]:
        job = self._job
        job.pacer.stage = title
        if self._trial is None:
            self._begin()
        yield from self._roughly(title)
        if not self.is_finished:
            yield from self._optimise(title, self._allowance.work, _ITERATIONS)
            self._finish()

    @abstractmethod
    def _begin(self) -> None:
        """Take up the first trial function."""

    def _roughly(self, title: str) -> Blocks[None]:
        """Whatever search must come before that of the flexible trial function."""
        yield from ()

    def _finish(self) -> None:
        self._trial, self.is_finished = self._end_search(), True

    def _end_search(self) -> Trial | None:
        trial, self._figures = self.best()
        self._iterations, self._descent, self._search = self.iterations, self.descent, None
        return trial

    @property
    def is_at_its_best(self) -> bool:
        return self.is_finished and not self._was_cut_short

    @property
    def iterations(self) -> int:
        return self._iterations + (self._search.state.iterations if self._search else 0)

    @property
    def descent(self) -> Floats:
        """The energy and its error, each by (iteration, point)."""
        if self._search is None:
            return self._descent
        history = self._search.state.history
        return np.concatenate([self._descent, [history["energy"], history["error"]]], axis=1)

    def best(self) -> tuple[Trial | None, Floats]:
        """So far. The figures are its energy, the error of that and its variance, by point."""
        search, trial = self._search, self._trial
        if not (trial and search and search.state.iterations):
            return trial, self._figures
        values, figures = search.best()
        # A search that has converged ends on its most precise data, which luck may not rank lowest.
        values = np.where(search.state.converged[:, None], search.state.values, values)
        return replace(trial, grid=search.grid(values)), figures

    def _take_up(self, trial: Trial, is_flexible: bool) -> None:
        """Ranks on unlike processors might round a number differently, so the first one decides."""
        trial = replace(trial, grid=ruled_out(trial.grid, ~self._sound))
        self._trial = self._job.communicator.from_first(trial)
        self._is_flexible, self._search, self._last_iteration = is_flexible, None, {}

    def _optimise(self, title: str, work: float, iterations: int) -> Blocks[Refinement]:
        job, pacer, trial = self._job, self._job.pacer, self._trial
        assert trial is not None
        pacer.stage = title
        search = Refinement(job, trial, variational_walk(trial.grid), work, iterations)
        points, walkers = len(trial.grid), search.walkers(level=1)
        check_memory(job, points, walkers, search.rows, search.program, search.overhead)
        if self._last_iteration:
            search.restore(self._last_iteration)
        search.places, self._search = self._places, search
        while not search.state.finished:
            if job.settings.checkpoint is not None:
                self._last_iteration = search.snapshot()
            if search.state.iterations and pacer.has_passed(self._allowance.deadline):
                break
            yield from search.take_iteration(lambda landing: False)
            if points == 1 and search.state.iterations:
                pacer.stage = f"{title}, E = {with_error(*search.best()[1][:2, 0])}"
        search.followers, self._was_cut_short = None, not search.state.finished
        return search

    def state(self) -> Tree:
        """It holds the trial function's text, which another version might write differently."""
        if (trial := self._trial) is None:
            return {}
        names = {key: np.array(getattr(trial, key), str) for key in _LISTS}
        return names | {
            "text": trial.grid.system.text,
            "values": trial.grid.values,
            "figures": self._figures,
            "flags": np.array([self._is_flexible, self.is_finished, self._was_cut_short]),
            "iterations": self._iterations,
            "descent": self._descent,
            **({} if self.is_finished else {"iteration": self._last_iteration}),
            **({} if self._places is None else {"places": self._places}),
        }

    def restore(self, state: Tree) -> None:
        if state:
            system = System(str(state["text"]), self._source.system.name)
            lists = (state[key].tolist() for key in _LISTS)
            self._trial = Trial(Grid(system, state["values"]), *lists)
            self._figures, self._places = state["figures"], state.get("places")
            self._is_flexible, self.is_finished, self._was_cut_short = state["flags"].tolist()
            self._iterations = int(state["iterations"])
            self._descent = state.get("descent", self._descent)
            self._last_iteration = state.get("iteration", {})


class MoleculeShaping(Shaping):
    """The orbitals set all scales, so no rough trial function is needed."""

    def __init__(self, job: Job, source: Grid, orbitals: str, allowance: Allowance) -> None:
        super().__init__(job, source, np.ones(len(source), bool), allowance)
        self._orbitals = orbitals

    def _begin(self) -> None:
        self._take_up(molecular_trial(self._source, self._orbitals), is_flexible=True)


class BoxShaping(Shaping):
    """The density sets all scales, so no rough trial function is needed."""

    def __init__(
        self, job: Job, landscape: BoxLandscape, sound: Flags, allowance: Allowance
    ) -> None:
        super().__init__(job, landscape.grid, sound, allowance)
        composer = BoxComposer(landscape, sound)
        self._first = composer.trial()
        self.notes = [*composer.notes, *self._first.grid.description.open_shells]

    def _begin(self) -> None:
        self._take_up(self._first, is_flexible=True)
        self.is_finished = not self._first.vary  # as for free particles


class LandscapeShaping(Shaping):
    """A rough trial function sets the scales of the flexible one."""

    def __init__(self, job: Job, landscape: Landscape, sound: Flags, allowance: Allowance) -> None:
        super().__init__(job, landscape.grid, sound, allowance)
        self._landscape, self._composer = landscape, Composer(landscape, sound)
        self.notes = self._composer.notes

    def _roughly(self, title: str) -> Blocks[None]:
        if not (self._is_flexible or self.is_finished):
            search = yield from self._optimise(f"{title} roughly", 0, _ROUGH_ITERATIONS)
            if search.is_exact[self._sound].all():  # as in a harmonic trap
                self._finish()
            else:
                self._widen((yield from search.land_pilots(_PILOTS)).cloud.positions)

    def _begin(self) -> None:
        """A single vector needs no rough trial function, since its mesh gives a far better one."""
        fields, model = self._landscape.only_field or [], self._landscape.grid.model
        states = {k: own.states for k, own in enumerate(fields) if own.states and self._sound[k]}
        if (
            len(states) < self._sound.sum()
            or model.sign.geometry
            or model.has_branches
            or model.has_fermions
        ):
            rough = self._composer.rough()
            self._take_up(rough if rough.vary else self._composer.flexible(None), not rough.vary)
            return
        trial = self._composer.flexible(None)
        fits = self._job.communicator.from_first(fit_to(trial, states))
        self._take_up(trial, is_flexible=True)
        self._iterations = max(fit.iterations for fit in fits.values())
        self._descent = np.full((2, self._iterations, len(self._sound)), np.nan)
        for point, fit in fits.items():  # an eigenvalue lies within the spread of E_L
            self._figures[:, point] = fit.energy, fit.variance**0.5, fit.variance
            self._descent[0, : fit.iterations, point] = fit.energies
        self.is_finished = all(
            f.variance < (_SMOOTH_ENOUGH * f.kinetic) ** 2 for f in fits.values()
        )

    def _widen(self, places: Floats) -> None:
        """The flexible trial function starts as the rough one ended, and on its samples' scales."""
        rough, found = self._end_search(), np.isfinite(places.sum(axis=(1, 2, 3)))
        assert rough is not None
        self._places = np.where(found[:, None, None, None], places, places[found.argmax()])
        trial = self._composer.flexible(self._places if found.any() else None)
        for key in set(rough.vary) & set(trial.grid.names):
            trial.grid.values[:, trial.grid.names.index(key)] = rough.grid.columns[key]
        self._take_up(trial, is_flexible=True)


def shaping_for(
    job: Job, grid: Grid, start: Landscape | BoxLandscape | str, sound: Flags, allowance: Allowance
) -> Shaping:
    if isinstance(start, str):
        return MoleculeShaping(job, grid, start, allowance)
    if isinstance(start, BoxLandscape):
        return BoxShaping(job, start, sound, allowance)
    return LandscapeShaping(job, start, sound, allowance)
