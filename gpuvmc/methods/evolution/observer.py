"""Measuring one frame, with error bars that include the noise of the way there."""

import numpy as np

from gpuvmc.arrays import Floats
from gpuvmc.ensemble.blocks import LONGEST_BLOCK, Blocks
from gpuvmc.methods.evolution.course import BIAS, Course, by_point
from gpuvmc.methods.evolution.equations import Rates
from gpuvmc.methods.evolution.frames import Averages, standard_error
from gpuvmc.methods.evolution.plan import Sizes
from gpuvmc.methods.evolution.swarm import Swarm
from gpuvmc.sampling.evolution import MEAN, OWN

_SHARE_IN_OWN_STATE = 6  # one snapshot in so many


class Observer:
    """For the frame that `course` has come to. `target` is for the energy's error."""

    def __init__(self, course: Course, swarm: Swarm, sizes: Sizes, target: float | None) -> None:
        self._course, self._swarm, self._sizes, self._target = course, swarm, sizes, target
        self._form, self._histograms = swarm.programs.wave.form, swarm.programs.histograms
        self._points = swarm.living[:: sizes.replicas] // sizes.replicas

    def measure(self, time: float) -> Blocks[Rates | None]:
        """Noise heats each replica, so all of them are measured in their mean state.

        The first snapshots also show how far each replica's own state is from that, which is the
        noise that it has gathered. And they place the histograms' bins.
        Each call takes some snapshots, and the one that closes the frame returns the rates there.
        """
        course, swarm, sizes, points = self._course, self._swarm, self._sizes, self._points
        form, done, living = self._form, course.snapshots, swarm.living
        state = course.state[living]
        mean_state = np.repeat(by_point(state, self._sizes.replicas), sizes.replicas, axis=0)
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
            time,
            {OWN: state, MEAN: mean_state},
            [MEAN] if done else [OWN, MEAN],
            count,
            ranges,
            weight,
        )
        course.sums[:, living] += mean
        course.snapshots += count
        averages = Averages.of(course.sums[:, living], form, points)
        if not done:
            bins[..., points] = averages.ranges(
                self._histograms, swarm.sides[living[:: sizes.replicas]]
            )
            course.offsets[:, points] = Averages.of(own[0], form, points).shown - averages.shown
        elif course.snapshots >= sizes.snapshots:
            errors = self._errors(averages.shown, rates := swarm.rates(time, state))
            if self._is_precise(averages.shown[0], errors[0]):
                self._close_frame(averages.shown, errors, rates)
                return rates
        return None

    def _errors(self, values: Floats, rates: Rates) -> Floats:
        """The replicas' scatter, and two biases that it cannot show."""
        course, sizes = self._course, self._sizes
        offsets = course.offsets[:, self._points]
        # Noise puts the replicas out of step, a polynomial's fastest modes first, and their mean
        # then lacks some energy. So the truth lies between the mean state and the replicas' own.
        between = offsets.mean(axis=2)
        if not self._form.radial_degree:
            between[0], between[1:] = between[0] / 2, 0
        errors = np.hypot(standard_error(values + offsets), between)
        # At some moments E_L varies only in its imaginary part, and the integrator's error shows.
        samples = sizes.replicas * sizes.walkers * course.snapshots
        errors[0] = np.hypot(
            errors[0], BIAS * np.sqrt(by_point(rates.variance, self._sizes.replicas) / samples)
        )
        return np.asarray(errors)

    def _is_precise(self, energy: Floats, error: Floats) -> bool:
        """Or as precise as more snapshots can make it, beside the noise of the way there."""
        if (target := self._target) is None:
            return True
        offsets = self._course.offsets[0, self._points]
        gathered = np.hypot(standard_error(offsets), offsets.mean(axis=1))
        return not (
            (error > target) & ((gathered < target / 2) | (standard_error(energy) > target / 2))
        ).any()

    def _close_frame(self, values: Floats, errors: Floats, rates: Rates) -> None:
        course, points = self._course, self._points
        frames, frame = course.frames, course.frame
        residual = np.sqrt(by_point(rates.squared_residual, self._sizes.replicas))
        is_sound = np.isfinite(residual + values[0].mean(axis=1))
        sound = points[is_sound]
        frames.mean[:, sound, frame] = values.mean(axis=2)[:, is_sound]
        frames.error[:, sound, frame] = errors[:, is_sound]
        frames.residual[sound, frame] = residual[is_sound]
        if self._histograms:
            frames.counts[points, frame] = by_point(self._swarm.take_counts(), self._sizes.replicas)
        course.frame, course.samples, course.snapshots = frame + 1, course.snapshots, 0
        course.sums[:] = 0
