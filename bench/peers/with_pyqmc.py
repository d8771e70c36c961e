"""PyQMC on one core, with its usual Slater–Jastrow function, which it optimises first.

It is started with an XYZ file and the number of unpaired electrons, and prints its Jastrow factor.
Each line of input is then `vmc WALKERS STEPS` or `dmc WALKERS STEPS TIME_STEP`, and the answer is
the CPU seconds, the energy and its error. Its Numba and JAX orbitals were no faster than PySCF's.
VMC steps come in tens.
"""

import contextlib
import json
import logging
import sys
import time
from functools import cache
from typing import Any

import numpy as np
import pyqmc.api as pyqmc
import pyscf

_BLOCKS = 20
_PROJECTION = 10  # over the largest nuclear charge: the imaginary time that is left out

molecule = pyscf.gto.M(atom=sys.argv[1], spin=int(sys.argv[2]), basis="cc-pvtz", verbose=0)
psi, varied = pyqmc.generate_wf(molecule, molecule.RHF().run())
energy, charge = {"energy": pyqmc.EnergyAccumulator(molecule)}, max(molecule.atom_charges())
moves = {"tstep": 0.5 / charge**1.5}
logging.disable()
# Gaussians miss the cusp only within their narrowest width. With PyQMC's usual, far longer range
# for the cusp's term, the variance is fifty times as large.
jastrow = psi.wf_factors[1]
cusp = jastrow.a_basis.basis_functions[0].parameters
narrowest = max(molecule.bas_exp(k).max() for k in range(molecule.nbas))
cusp["gamma"] = cusp["rcut"] * np.sqrt(narrowest)


@cache
def walkers_of(count: int) -> Any:
    return pyqmc.vmc(psi, pyqmc.initial_guess(molecule, count), nblocks=8, **moves)[1]


def with_error(blocks: Any) -> list[float]:
    means = [own.mean() for own in np.array_split(blocks, min(_BLOCKS, len(blocks)))]
    return [float(np.mean(means)), float(np.std(means) / np.sqrt(max(1, len(means) - 1)))]


def variational(count: int, steps: int) -> list[float]:
    walkers, start = walkers_of(count), time.process_time()
    blocks, _ = pyqmc.vmc(psi, walkers, nblocks=steps // 10, accumulators=energy, **moves)
    return [time.process_time() - start, *with_error(blocks["energytotal"])]


def diffusion(count: int, steps: int, time_step: float) -> list[float]:
    """The seconds are those of the measured steps alone."""
    walkers, length = walkers_of(count).copy(), int(0.1 / time_step)
    left_out, start = round(10 * _PROJECTION / charge), time.process_time()
    blocks, _, _ = pyqmc.rundmc(
        psi,
        walkers,
        tstep=time_step,
        nblocks=left_out + steps // length,
        accumulators=energy,
        vmc_warmup=0,
    )
    share = 1 - left_out / len(blocks["block"])
    return [share * (time.process_time() - start), *with_error(blocks["energytotal"][left_out:])]


with contextlib.redirect_stdout(sys.stderr):
    pyqmc.line_minimization(
        psi,
        walkers_of(1000),
        pyqmc.gradient_generator(molecule, psi, varied),
        max_iterations=20,
        vmcoptions={"nblocks": 4, **moves},
        warmup_options={"nblocks": 1, **moves},
    )
bases = {"nucleus": jastrow.a_basis, "pair": jastrow.b_basis}
shapes = {
    key: [{k: float(v) for k, v in own.parameters.items()} for own in basis.basis_functions]
    for key, basis in bases.items()
}
walkers_of.cache_clear()
weights = {key: own.tolist() for key, own in jastrow.parameters.items()}
print(json.dumps(shapes | weights), flush=True)
for line in sys.stdin:
    method, count, steps, *time_step = line.split()
    sample: Any = variational if method == "vmc" else diffusion
    print(*sample(int(count), int(steps), *map(float, time_step)), flush=True)
