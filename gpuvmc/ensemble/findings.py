"""What the pilots and probes found out, kept in the cache for the next run of the same points."""

import pickle

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.cache import LARGEST_ENTRY, Entry
from gpuvmc.ensemble.blocks import Block, Blocks
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing, groups_of, pilots_at, power_of_two_above
from gpuvmc.ensemble.survey import Survey
from gpuvmc.graph.program import Program
from gpuvmc.sampling.walk import Walk
from gpuvmc.systems.grid import Grid

Findings = tuple[Survey, dict[str, Floats]]  # and the pilots' rows

_TIMES_TO_FORGET, _LONGEST_FORGETTING = 3, 1024  # correlation times, and steps


def run_pilots(job: Job, grid: Grid, walk: Walk, program: Program, walkers: int) -> Blocks[Landing]:
    """For a run that will have so many walkers at each point.

    The survey does not depend on the seed, so it can be kept from one run to the next. The pilots
    then go on with the run's own random numbers, until they have forgotten where they were.
    """
    pilots = Effort.of(walk).pilots(walkers)
    kept = _KeptFindings(job, grid, walk, program, pilots)
    job.pacer.begin("finding ψ")
    if (findings := kept.read()) is None:
        from gpuvmc.ensemble.pilots import survey_by_pilots

        fresh = yield from survey_by_pilots(job.with_seed(0), grid, walk, program, pilots)
        kept.write(findings := (fresh.survey, fresh.rows))
    survey, rows = findings
    job.pacer.begin("tuning")
    known = grid.settings | walk.step_settings(survey.step_size)
    table = job.table(program, known, len(grid))
    lengths = power_of_two_above(np.fmin(_TIMES_TO_FORGET * survey.tau, _LONGEST_FORGETTING))
    for (steps,), points in groups_of(survey.failure == "", lengths):
        moving = pilots_at(job, grid, program, rows, points, "setting out")
        yield Block(program, moving, table, range(steps))
        for name, row in rows.items():
            row[..., points, :] = moving.values(name)
    return Landing(survey, rows, job.cloud(grid, grid.model.positions.joined(rows)))


class _KeptFindings:
    """All ranks must call its methods at once. If one of them finds nothing, none does."""

    def __init__(self, job: Job, grid: Grid, walk: Walk, program: Program, pilots: int) -> None:
        self._communicator, settings, model = job.communicator, job.settings, grid.model
        machine = job.executor.identity
        # Each rank's processor would leave its own rounding in the findings.
        is_unlike = self._communicator.from_first(machine) != machine
        self._is_usable = not self._communicator.largest([is_unlike])[0]
        self._entry = Entry(
            "findings",
            (grid.system.text, grid.names, grid.values.shape, grid.values.tobytes()),
            (model.potential, model.contact, model.log_psi, model.sign, model.particles),
            (program.digest, [row.data for row in program.rows], pilots),
            [(kind.sampler.acceptance, kind.sampler.tuning_gain) for kind in walk.kinds],
            (settings.step_size, settings.target_acceptance),
            machine,
        )

    def read(self) -> Findings | None:
        content = self._entry.read()
        if self._communicator.largest([content is None or not self._is_usable])[0]:
            return None
        # An entry is as safe to unpickle as the machine code beside it is to run.
        findings: Findings = pickle.loads(content or b"")
        return findings

    def write(self, findings: Findings) -> None:
        fits = sum(row.nbytes for row in findings[1].values()) < LARGEST_ENTRY
        if self._is_usable and self._communicator.local_rank == 0 and fits:
            self._entry.write(pickle.dumps(findings))
