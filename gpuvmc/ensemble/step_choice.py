"""The step size that gives the smallest error bar in a given time.

A step costs the same whatever its size, so that is the size with the shortest correlation time of
the energy. Its acceptance is anywhere from 0.3 to 0.8, by the system. Pilots try a shorter and a
longer step beside the tuned one, in runs that are long enough to repay that.
"""

import numpy as np

from gpuvmc.arrays import Floats, Ints
from gpuvmc.ensemble.blocks import Blocks, add_up
from gpuvmc.ensemble.effort import Effort
from gpuvmc.ensemble.job import Job
from gpuvmc.ensemble.landing import Landing, groups_of, pilots_at, power_of_two_above
from gpuvmc.ensemble.tuning import tuned_steps
from gpuvmc.ensemble.walkers import Walkers
from gpuvmc.graph.program import Program
from gpuvmc.sampling import vmc
from gpuvmc.sampling.walk import Walk
from gpuvmc.statistics.estimates import is_constant
from gpuvmc.systems.grid import Grid

_ACCEPTANCE_CHANGES = np.array([0, 0.13, -0.15])
_CORRELATION_TIMES = 4  # in a block
_FEWEST_BLOCKS, _MOST_BLOCKS = 1024, 8192  # of all pilots; they give τ to 5% and to 2%
_SHARE_OF_THE_RUN = 0.025
_MOST_USUAL_RUNS = 2  # a run that asks for endless steps may be meant to be stopped early
_SLOWER_AT_MOST = 1.5  # what another step does to the correlation times that were not measured


def choose_steps(
    job: Job, grid: Grid, walk: Walk, program: Program, landing: Landing, samples: Floats
) -> Blocks[None]:
    """Amends the survey, for a run of so many samples at each point."""
    survey, settings, pilots = landing.survey, job.settings, landing.cloud.positions.shape[1]
    if not walk.sampler.move or walk.guide or settings.step_size or settings.target_acceptance:
        return
    length = power_of_two_above(_CORRELATION_TIMES * survey.energy_tau)
    spare = np.fmin(_SHARE_OF_THE_RUN * samples, _MOST_USUAL_RUNS * Effort.of(walk).samples)
    affordable = spare / (len(_ACCEPTANCE_CHANGES) * length)
    varies = ~is_constant(survey.energy, survey.variance, settings.precision)
    is_open = (survey.failure == "") & survey.settled & varies & (affordable >= _FEWEST_BLOCKS)
    blocks = power_of_two_above(np.clip(affordable, _FEWEST_BLOCKS, _MOST_BLOCKS) / 1.999)
    candidates = _candidates(survey.step_size, walk, grid.sides)
    shift = {vmc.shift_setting("energy"): np.nan_to_num(survey.energy)}
    for (steps, count), points in groups_of(is_open, length, blocks):
        walkers, taus = pilots_at(job, grid, program, landing.rows, points, "step choice"), []
        for sizes in candidates:
            known = grid.settings | shift | survey.special | walk.step_settings(sizes)
            table = job.table(program, known, len(grid))
            taus.append(
                (yield from _correlation_time(program, walkers, table, steps, count // pilots))
            )
        gain = np.nan_to_num(taus[0] / np.array(taus))
        # The tuned step stays unless another is better by more than the noise of this test.
        gain[1:] /= 1 + 2 / np.sqrt(count)
        best: Ints = gain.argmax(axis=0)
        survey.step_size[:, points] = candidates[best, :, points].T
        survey.tau[points] *= np.where(best > 0, _SLOWER_AT_MOST, 1)


def _candidates(tuned: Floats, walk: Walk, sides: Floats) -> Floats:
    """By (candidate, kind of move, point). Shifts of all particles keep their step."""
    usual = np.array([[kind.sampler.acceptance] for kind in walk.kinds])
    moves_particles = np.arange(len(usual))[:, None] < walk.kinds_of_particle_moves
    targets = (usual + change * moves_particles for change in _ACCEPTANCE_CHANGES[1:])
    return np.array([tuned, *(tuned_steps(tuned, usual, own, walk, sides) for own in targets)])


def _correlation_time(
    program: Program, walkers: Walkers, table: Floats, steps: int, blocks: int
) -> Blocks[Floats]:
    """By point, from the scatter of the energy's means over blocks of so many steps."""
    names, moments = [vmc.sum_row("energy"), vmc.square_row("energy")], []
    for _ in range(blocks):
        moments.append((yield from add_up(program, walkers, table, steps, {}, names)) / steps)
    means, squares = np.concatenate(moments, axis=-1)
    return np.asarray(steps * means.var(axis=1) / (squares.mean(axis=1) - means.mean(axis=1) ** 2))
