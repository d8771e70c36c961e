"""The energy that a bound system must lie below: that of its fragments, far apart."""

from contextlib import suppress

import numpy as np

from gpuvmc.arrays import Flags, Floats
from gpuvmc.ensemble.blocks import Blocks
from gpuvmc.ensemble.job import Job
from gpuvmc.errors import InputError
from gpuvmc.landscape.breakup import Breakup, Channel, Fragment
from gpuvmc.landscape.landscape import Landscape
from gpuvmc.methods.solving.shaping import Allowance, LandscapeShaping, Shaping
from gpuvmc.results.checkpoint import Tree
from gpuvmc.results.numbers import counted


class Threshold:
    """A fragment that no mesh can solve gets a trial function. So this is an upper bound.

    Without a landscape, no way to break up is known.
    """

    def __init__(
        self, job: Job, landscape: Landscape | None, sound: Flags, allowance: Allowance
    ) -> None:
        self._job, self._sound, self._allowance = job, sound, allowance
        self._channels: list[Channel] = []
        if landscape is not None:
            self._breakup = Breakup(landscape)
            self._channels = self._breakup.channels()
        fragments = dict.fromkeys(own for channel in self._channels for own in channel.fragments)
        self._energies = {own: self._breakup.known_energy(own) for own in fragments}
        self._shaping: Shaping | None = None
        self._restored: Tree = {}

    @property
    def energy(self) -> Floats:
        """By point, from the fragments that are known so far. It is NaN if none can part."""
        lowest = np.full(len(self._sound), np.inf)
        for channel in self._channels:
            known = [own for f in channel.fragments if (own := self._energies[f]) is not None]
            if len(known) == len(channel.fragments):
                lowest = np.fmin(lowest, channel.between + sum(known))
        return np.where(lowest < np.inf, lowest, np.nan)

    def blocks(self) -> Blocks[None]:
        for fragment, energy in self._energies.items():
            if energy is None:
                self._energies[fragment] = yield from self._solve(fragment)
                self._shaping, self._restored = None, {}

    def _solve(self, fragment: Fragment) -> Blocks[Floats]:
        apart = self._breakup.scattered(fragment)
        with suppress(InputError):  # it may need orbitals that cannot be chosen
            landscape = Landscape(self._breakup.grid_of(fragment))
            if (sound := self._sound & (landscape.failures == "")).any():
                self._shaping = LandscapeShaping(self._job, landscape, sound, self._allowance)
        if self._shaping is None:
            return apart
        self._shaping.restore(self._restored)
        size = counted(len(fragment.families), "particle")
        yield from self._shaping.blocks(f"solving a fragment of {size}")
        return np.asarray(np.fmin(apart, self._shaping.best()[1][0]))

    def state(self) -> Tree:
        known = {_key(f): energy for f, energy in self._energies.items() if energy is not None}
        return {"known": known, "open": self._shaping.state() if self._shaping else self._restored}

    def restore(self, state: Tree) -> None:
        known, self._restored = state.get("known", {}), state.get("open", {})
        self._energies = {f: known.get(_key(f), own) for f, own in self._energies.items()}


def _key(fragment: Fragment) -> str:
    counts = "-".join(".".join(map(str, own)) for own in fragment.counts)
    return counts + "-in-the-field" * fragment.is_in_the_field
