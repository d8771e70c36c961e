"""Tests that need more than Python skip without it, except in CI, which must run them all."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

from gpuvmc import built_in_systems

ROOT = Path(__file__).parents[2]

WITH_DETERMINANTS = ("electron-dot", "lithium", "beryllium", "neon")
PERIODIC = ("liquid-helium", "electron-gas")
WITHOUT_DETERMINANTS = [n for n in built_in_systems() if n not in WITH_DETERMINANTS + PERIODIC]
# Those take some seconds each to start, so only `make validate` has them all.
BUILT_IN = [
    *WITHOUT_DETERMINANTS,
    pytest.param("lithium", marks=pytest.mark.slow),
    *(pytest.param(n, marks=pytest.mark.full_only) for n in WITH_DETERMINANTS if n != "lithium"),
    *(pytest.param(name, marks=pytest.mark.full_only) for name in PERIODIC),
]


def _lack(what):
    if os.environ.get("GPUVMC_NO_SKIPS"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def need_program(name):
    return shutil.which(name) or _lack(name)


def need_module(name):
    if importlib.util.find_spec(name) is None:
        _lack(name)
