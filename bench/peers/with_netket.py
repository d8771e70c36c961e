"""NetKet: it derives the local energy from ln ψ itself, as gpuvmc does."""

from typing import Any

import jax
import jax.numpy as jnp
import netket as nk
import numpy as np

from bench.peers.formulas import FORMULAS
from bench.peers.serve import read_task, serve

CHAIN_LENGTH = 8  # steps whose samples are held at once

task = read_task()
log_psi = FORMULAS[task.system](jnp, task.particles)[0]
first, second = np.triu_indices(task.particles, 1)


def potential(x: Any) -> Any:
    x = x.reshape(task.particles, -1)
    repulsion = jnp.sum(1 / jnp.linalg.norm(x[first] - x[second], axis=1))
    if task.system == "helium":
        return repulsion - jnp.sum(2 / jnp.linalg.norm(x, axis=1))
    return repulsion + jnp.sum(x**2) / 2


def model(variables: Any, x: Any) -> Any:
    return log_psi(x.reshape(-1, task.coordinates).T).reshape(x.shape[:-1])


class UniformRule(nk.sampler.rules.MetropolisRule):  # type: ignore[misc]
    def transition(
        self, sampler: Any, machine: Any, parameters: Any, state: Any, key: Any, x: Any
    ) -> Any:
        return x + jax.random.uniform(key, x.shape, x.dtype, -task.step_size, task.step_size), None


space = nk.experimental.geometry.FreeSpace(d=task.coordinates // task.particles)
hilbert = nk.experimental.hilbert.Particle(N=task.particles, geometry=space)
hamiltonian = nk.operator.KineticEnergy(hilbert, 1.0) + nk.operator.PotentialEnergy(
    hilbert, potential
)
sampler = nk.sampler.MetropolisSampler(hilbert, UniformRule(), n_chains=task.walkers, sweep_size=1)
state = nk.vqs.MCState(
    sampler,
    apply_fun=model,
    variables={"params": {}},
    n_samples=task.walkers * CHAIN_LENGTH,
    n_discard_per_chain=0,
    sampler_seed=task.seed,
)


def walk(steps: int) -> Any:
    rounds, total = max(1, steps // CHAIN_LENGTH), 0
    for _ in range(rounds):
        state.sample()
        estimators = state.local_estimators(hamiltonian)
        total += getattr(estimators, "data", estimators).real.mean(axis=1)
    return total / rounds


for _ in range(task.warmup // CHAIN_LENGTH):
    state.sample()
serve(walk, CHAIN_LENGTH)
