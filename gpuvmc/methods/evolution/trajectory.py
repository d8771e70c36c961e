"""The replicas' way through time: steps from frame to frame, and the measurements at each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuvmc.arrays import Flags, Floats, Ints, middle
from gpuvmc.dynamics.drive import Drive, drive_frequency, longest_step
from gpuvmc.dynamics.wave import Complexes
from gpuvmc.ensemble.blocks import LONGEST_BLOCK, Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.methods.evolution.equations import Rates
from gpuvmc.methods.evolution.frames import Averages, Frames, shown_names, standard_error
from gpuvmc.methods.evolution.integrator import attempt, next_step
from gpuvmc.methods.evolution.opening import Opening
from gpuvmc.methods.evolution.plan import Plan, Sizes
from gpuvmc.methods.evolution.swarm import Swarm
from gpuvmc.methods.evolution.trust import Trust
from gpuvmc.sampling.evolution import MEAN, OWN
from gpuvmc.sampling.histograms import Histogram

_WARMUP_ROUNDS = 8  # each retunes the step size
_BIAS = 0.15  # of the integrator over the whole run, in error bars of a frame
_FEWEST_STEPS = 20
_SHARE_IN_OWN_STATE = 6  # one snapshot in so many
_SHORTEST_STEP = 1e-7  # in units of the fastest motion's time
_CRAWL, _LONGEST_CRAWL = 2e-4, 200  # a step that is too short to get anywhere, and how many of them


@dataclass
class Course:
    """All that changes, besides the walkers."""

    state: Complexes  # by replica
    frames: Frames
    trust: Trust
    ending: NDArray[np.str_]  # by point: why it broke down, or ""
    ended: Floats  # and when
    sums: Floats  # of the frame that is being measured, by (row, replica)
    offsets: Floats  # of its own state's values from the mean one's, by (quantity, point, replica)
    step: float  # the next one to try
    time: float = 0
    frame: int = 0  # the next to be measured
    rounds: int = 0  # of the warm-up
    snapshots: int = 0  # in `sums`
    samples: int = 0  # snapshots of the last frame
    time_steps: int = 0
    crawl: int = 0


class Trajectory:
    def __init__(
        self,
        job: Job,
        plan: Plan,
        drive: Drive,
        opening: Opening,
        sizes: Sizes,
        swarm: Swarm,
        histograms: list[Histogram],
    ) -> None:
        self._job, self._plan, self._drive, self._opening = job, plan, drive, opening
        self._sizes, self._swarm, self._histograms = sizes, swarm, histograms
        programs, points, form = swarm.programs, len(opening.failure), opening.form
        self.names = shown_names(programs.quantities, form.is_self_bound)
        self._size_row = 1 + len(form.mirrors) * (not form.is_self_bound)
        replicas = points * sizes.replicas
        self.course = Course(
            programs.wave.start(replicas),
            Frames.blank(1 + len(self.names), histograms, points, plan.frames),
            Trust.at_first(
                (form.degree + 2) * opening.frequency,
                drive_frequency(opening.pace),
                opening.unrest / programs.coordinates,
            ),
            np.full(points, "", "U32"),
            np.full(points, np.nan),
            np.zeros((1 + len(programs.quantities), replicas)),
            np.zeros((1 + len(self.names), points, sizes.replicas)),
            0.1 / (form.degree * float(opening.fastest.max())),
        )

    @property
    def points(self) -> Ints:
        """Those that are still going."""
        return np.flatnonzero((self._opening.failure == "") & (self.course.ending == ""))

    @property
    def _state(self) -> Complexes:
        return self.course.state[self._swarm.living]

    @property
    def _now(self) -> float:
        return max(self.course.time, self._drive.first_instant)

    def _by_point(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(values.reshape(-1, self._sizes.replicas, *values.shape[1:]).mean(axis=1))

    def blocks(self) -> Blocks[None]:
        """Only the walks can be interrupted, and what follows each is decided by `course`."""
        course, sizes, swarm, pacer = self.course, self._sizes, self._swarm, self._job.pacer
        pacer.begin("warming up")
        while sizes.warmup and course.rounds < _WARMUP_ROUNDS:
            yield from swarm.walk(self._state, -(-sizes.warmup // _WARMUP_ROUNDS))
            course.rounds += 1
        pacer.begin("evolving")
        began, times = (course.time, swarm.tuning.steps), self._plan.times
        while course.frame < len(times) and len(self.points):
            if course.time == times[course.frame]:
                yield from self._measure()
            else:
                yield from swarm.walk(self._state, sizes.sweeps)
                self._take_step(float(times[course.frame]))
            if course.time > began[0]:
                pace = (swarm.tuning.steps - began[1]) / (course.time - began[0])
                pacer.expect(pace * (self._plan.time - course.time) * swarm.walkers.size)

    def _tolerance(self) -> Floats:
        """For one step's estimate, which is about five times its true error for each radian."""
        samples = self._sizes.replicas * self._sizes.walkers * self.course.samples
        radians = np.maximum(self._opening.fastest[self.points] * self._plan.time, 5)
        return np.asarray(5 * _BIAS / (2 * np.sqrt(samples) * radians))

    def _take_step(self, end: float) -> None:
        """It tries ever shorter ones on the same walkers, and gives up a point if none will do."""
        course, swarm, state = self.course, self._swarm, self._state
        first, fastest = swarm.rates(self._now, state), float(self._opening.fastest.max())
        longest = min(
            self._plan.time / _FEWEST_STEPS, longest_step(self._opening.pace, course.time)
        )
        is_stiff = bool(self._opening.form.radial_degree)
        while True:
            left = end - course.time
            parts = np.ceil(left / min(course.step, longest) * (1 - 1e-9))
            step = float(left / parts)
            tried = attempt(
                swarm.rates, course.time, state, first, step, self._tolerance(), is_stiff
            )
            excess = float(tried.excess.max())
            wanted = next_step(step, excess)
            if excess <= 1:
                break
            if step * fastest < _SHORTEST_STEP:
                return self._give_up(~(tried.excess <= 1), tried.has_potential)
            course.step = wanted
        # A step that was cut short to land on a frame says nothing against longer ones.
        course.step = wanted if wanted < 2 * step else max(wanted, course.step)
        course.crawl = course.crawl + 1 if course.step * fastest < _CRAWL else 0
        if course.crawl > _LONGEST_CRAWL:
            return self._give_up(tried.excess == excess, tried.has_potential)
        size = course.frames.mean[self._size_row, self.points]
        # One walker next to a node can have most of a replica's residual.
        squared = middle(first.squared_residual.reshape(len(self.points), -1))
        course.trust.add(
            self.points,
            course.time,
            step,
            squared / swarm.programs.coordinates,
            size[:, course.frame - 1] / size[:, 0],
        )
        rise = swarm.programs.wave.rise(tried.state - state, (first.slopes + tried.last.slopes) / 2)
        swarm.carry(tried.state, rise, first.weight)
        course.state[swarm.living] = tried.state
        course.time = end if parts == 1 else course.time + step
        course.time_steps += 1
        return None

    def _give_up(self, which: Flags, has_potential: Flags) -> None:
        """`which` is by living point. The others go on, with a new step."""
        course, points = self.course, self.points[which]
        causes = np.where(has_potential[which], "breakdown", "not-a-number:later")
        course.ending[points], course.ended[points] = causes, course.time
        course.step, course.crawl = 0.01 / float(self._opening.fastest.max()), 0
        if len(self.points):
            self._swarm.keep(self.points)

    def _measure(self) -> Blocks[None]:
        """Noise heats each replica, so all of them are measured in their mean state.

        The first snapshots also show how far each replica's own state is from that, which is the
        noise that it has gathered. And they place the histograms' bins.
        """
        course, swarm, sizes, points = self.course, self._swarm, self._sizes, self.points
        form, done, living = self._opening.form, course.snapshots, swarm.living
        mean_state = np.repeat(self._by_point(self._state), sizes.replicas, axis=0)
        bins = course.frames.ranges[..., course.frame]
        ranges = {
            key: np.repeat(end[points], sizes.replicas)
            for histogram, ends in zip(self._histograms, bins, strict=True)
            for key, end in zip(histogram.ranges[0], ends, strict=True)
        }
        wanted = sizes.snapshots - done if done < sizes.snapshots else done // 4
        count = wanted if done else sizes.snapshots // _SHARE_IN_OWN_STATE
        count = int(np.clip(count, 1, LONGEST_BLOCK // sizes.sweeps))
        weight = course.sums[0, living] / (done * sizes.walkers)
        *own, mean = yield from swarm.measure(
            self._now,
            {OWN: self._state, MEAN: mean_state},
            [MEAN] if done else [OWN, MEAN],
            count,
            ranges,
            weight,
        )
        course.sums[:, living] += mean
        course.snapshots += count
        averages = Averages.of(course.sums[:, living], form, points)
        if not done:
            bins[..., points] = averages.ranges(self._histograms)
            course.offsets[:, points] = Averages.of(own[0], form, points).shown - averages.shown
        elif course.snapshots >= sizes.snapshots:
            errors = self._errors(averages.shown, rates := swarm.rates(self._now, self._state))
            if self._is_precise(averages.shown[0], errors[0]):
                self._close_frame(averages.shown, errors, rates)

    def _errors(self, values: Floats, rates: Rates) -> Floats:
        """The replicas' scatter, and two biases that it cannot show."""
        course, sizes = self.course, self._sizes
        offsets = course.offsets[:, self.points]
        # Noise puts a polynomial's fastest modes out of step, and their mean lacks some energy.
        # So the truth lies between the values in the mean state and in the replicas' own.
        between = offsets.mean(axis=2) * bool(self._opening.form.radial_degree)
        errors = np.hypot(standard_error(values + offsets), between)
        # At some moments E_L varies only in its imaginary part, and the integrator's error shows.
        samples = sizes.replicas * sizes.walkers * course.snapshots
        errors[0] = np.hypot(errors[0], _BIAS * np.sqrt(self._by_point(rates.variance) / samples))
        return np.asarray(errors)

    def _is_precise(self, energy: Floats, error: Floats) -> bool:
        """Or as precise as more snapshots can make it, beside the noise of the way there."""
        if (target := self._job.settings.target_error) is None:
            return True
        offsets = self.course.offsets[0, self.points]
        gathered = np.hypot(standard_error(offsets), offsets.mean(axis=1))
        return not (
            (error > target) & ((gathered < target / 2) | (standard_error(energy) > target / 2))
        ).any()

    def _close_frame(self, values: Floats, errors: Floats, rates: Rates) -> None:
        course, points = self.course, self.points
        frames, frame = course.frames, course.frame
        residual = np.sqrt(self._by_point(rates.squared_residual))
        is_sound = np.isfinite(residual + values[0].mean(axis=1))
        sound = points[is_sound]
        frames.mean[:, sound, frame] = values.mean(axis=2)[:, is_sound]
        frames.error[:, sound, frame] = errors[:, is_sound]
        frames.residual[sound, frame] = residual[is_sound]
        if self._histograms:
            frames.counts[points, frame] = self._by_point(self._swarm.take_counts())
        course.frame, course.samples, course.snapshots = frame + 1, course.snapshots, 0
        course.sums[:] = 0
        if not is_sound.all():
            self._give_up(~is_sound, self._by_point(rates.has_potential) == 1)
