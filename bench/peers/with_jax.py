"""JAX: the whole loop over steps in one compiled function."""

from typing import Any

import jax
import jax.numpy as jnp

from bench.peers.formulas import FORMULAS
from bench.peers.serve import read_task, serve

jax.config.update("jax_enable_x64", True)
task = read_task()
log_psi, local_energy = FORMULAS[task.system](jnp, task.particles)


def step(_: Any, state: Any) -> Any:
    key, x, here, total = state
    key, draw = jax.random.split(key)
    numbers = jax.random.uniform(draw, (task.coordinates + 1, task.walkers))
    trial = x + task.step_size * (2 * numbers[1:] - 1)
    there = log_psi(trial)
    accepted = numbers[0] < jnp.exp(2 * (there - here))
    x = jnp.where(accepted, trial, x)
    return key, x, jnp.where(accepted, there, here), total + local_energy(x)


def advance(key: Any, x: Any, steps: Any) -> Any:
    return jax.lax.fori_loop(0, steps, step, (key, x, log_psi(x), jnp.zeros(task.walkers)))


compiled = jax.jit(advance)
key, start = jax.random.split(jax.random.key(task.seed))
x = jax.random.uniform(start, (task.coordinates, task.walkers), minval=-1, maxval=1)


def walk(steps: int) -> Any:
    global key, x
    key, x, _, total = compiled(key, x, steps)
    return total / steps


serve(walk, task.warmup)
