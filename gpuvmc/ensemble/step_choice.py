"""The step size that gives the smallest error bar in a given time.

A step costs the same whatever its size, so that is the size with the shortest correlation time of
the energy. Its acceptance is anywhere from 0.3 to 0.8, by the system. Pilots measure τ with a
shorter and a longer step than the tuned one, in runs that are long enough to repay that.
"""

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.blocks import Blocks, add_up
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing, groups_of, pilots_at, power_of_two_above
from gpuvmc.ensemble.tuning import tuned_steps
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.program import Program
from gpuvmc.sampling.sums import shift_setting, square_row, sum_row
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.estimates import is_constant
from gpuvmc.systems.grid import Grid

_CHANGE = 0.14  # of the acceptance, to either side
# ln τ is near a parabola, which rises so much at that distance from its minimum. It is 0.15 to 0.3
# in the built-in systems. Taking it as known leaves only the slope to measure, with less noise.
_CURVATURE = 0.22
_CORRELATION_TIMES = 4  # in a block
_FEWEST_BLOCKS, _MOST_BLOCKS = 1024, 8192  # of all pilots; they give τ to 5% and to 2%
_SHARE_OF_THE_RUN = 0.025
_MOST_USUAL_RUNS = 2  # a run that asks for endless steps may be meant to be stopped early
_SLOWER_AT_MOST = 1.5  # what such a change does to the correlation times that were not measured


def choose_steps(
    job: Job, grid: Grid, walk: Walk, program: Program, landing: Landing, samples: Floats
) -> Blocks[None]:
    """Amends the survey, for a run of so many samples at each point."""
    survey, settings, pilots = landing.survey, job.settings, landing.cloud.positions.shape[1]
    if not walk.sampler.move or walk.guide or settings.step_size or settings.target_acceptance:
        return
    length = power_of_two_above(_CORRELATION_TIMES * survey.energy_tau)
    spare = np.fmin(_SHARE_OF_THE_RUN * samples, _MOST_USUAL_RUNS * Effort.of(walk).samples)
    affordable = spare / (2 * length)
    varies = ~is_constant(survey.energy, survey.variance, settings.precision)
    is_open = (survey.failure == "") & survey.settled & varies & (affordable >= _FEWEST_BLOCKS)
    blocks = power_of_two_above(np.clip(affordable, _FEWEST_BLOCKS, _MOST_BLOCKS) / 1.999)
    tuned, shift = survey.step_size, {shift_setting("energy"): np.nan_to_num(survey.energy)}
    known = grid.settings | shift | survey.special
    for (steps, count), points in groups_of(is_open, length, blocks):
        walkers, taus = pilots_at(job, grid, program, landing.rows, points, "step choice"), []
        for change in (_CHANGE, -_CHANGE):
            sizes = walk.step_settings(_accepted_more(tuned, change, walk, grid.sides))
            table = job.table(program, known | sizes, len(grid))
            tau = yield from _correlation_time(program, walkers, table, steps, count // pilots)
            taus.append(tau)
        best = np.clip(np.nan_to_num(np.log(taus[1] / taus[0]) / (4 * _CURVATURE)), -1, 1)
        tuned[:, points] = _accepted_more(
            tuned[:, points], _CHANGE * best, walk, grid.sides[points]
        )
        survey.tau[points] *= _SLOWER_AT_MOST ** np.abs(best)


def _accepted_more(tuned: Floats, change: Floats | float, walk: Walk, sides: Floats) -> Floats:
    """Step sizes by (kind of move, point). Shifts of all particles keep theirs."""
    usual = np.array([[kind.sampler.acceptance] for kind in walk.kinds])
    moves_particles = np.arange(len(usual))[:, None] < walk.kinds_of_particle_moves
    return tuned_steps(tuned, usual, usual + change * moves_particles, walk, sides)


def _correlation_time(
    program: Program, walkers: Walkers, table: Floats, steps: int, blocks: int
) -> Blocks[Floats]:
    """By point, from the scatter of the energy's means over blocks of so many steps."""
    names, moments = [sum_row("energy"), square_row("energy")], []
    for _ in range(blocks):
        moments.append((yield from add_up(program, walkers, table, steps, {}, names)) / steps)
    means, squares = np.concatenate(moments, axis=-1)
    return np.asarray(steps * means.var(axis=1) / (squares.mean(axis=1) - means.mean(axis=1) ** 2))
