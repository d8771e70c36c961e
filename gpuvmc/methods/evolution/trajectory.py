"""The replicas' way through time: steps from frame to frame, until they end or break down."""

import numpy as np

from gpuvmc.arrays import Flags, Floats, Ints, middle
from gpuvmc.dynamics.drive import Drive, drive_frequency, longest_step
from gpuvmc.dynamics.wave import Complexes
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.methods.evolution.course import BIAS, Course, by_point
from gpuvmc.methods.evolution.frames import Frames, shown_names
from gpuvmc.methods.evolution.integrator import attempt, next_step
from gpuvmc.methods.evolution.observer import Observer
from gpuvmc.methods.evolution.opening import Opening
from gpuvmc.methods.evolution.plan import Plan, Sizes
from gpuvmc.methods.evolution.swarm import Swarm
from gpuvmc.methods.evolution.trust import Trust

_WARMUP_ROUNDS = 8  # each retunes the step size
_FEWEST_STEPS = 20
_SHORTEST_STEP = 1e-10  # in units of the fastest motion's time
_CRAWL, _LONGEST_CRAWL = 2e-4, 200  # a step that is too short to get anywhere, and how many of them


class Trajectory:
    def __init__(
        self,
        job: Job,
        plan: Plan,
        drive: Drive,
        opening: Opening,
        sizes: Sizes,
        swarm: Swarm,
    ) -> None:
        self._job, self._plan, self._drive, self._opening = job, plan, drive, opening
        self._sizes, self._swarm = sizes, swarm
        programs, points, form = swarm.programs, len(opening.failure), opening.form
        self.names = shown_names(programs.quantities, form.is_self_bound)
        self._size_row = 1 + len(form.mirrors) * (not form.is_self_bound)
        replicas = points * sizes.replicas
        self.course = Course(
            programs.wave.start(replicas),
            Frames.blank(1 + len(self.names), programs.histograms, points, plan.frames),
            Trust.at_first(
                form.first_missing_level * opening.frequency,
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
        return np.asarray(5 * BIAS / (2 * np.sqrt(samples) * radians))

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
        course, target = self.course, self._job.settings.target_error
        rates = yield from Observer(course, self._swarm, self._sizes, target).measure(self._now)
        if (
            rates
            and (is_lost := np.isnan(course.frames.residual[self.points, course.frame - 1])).any()
        ):
            self._give_up(is_lost, by_point(rates.has_potential, self._sizes.replicas) == 1)
