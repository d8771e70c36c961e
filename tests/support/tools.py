"""Tests that need more than Python skip without it, except in CI, which must run them all."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def _lack(what):
    if os.environ.get("GPUVMC_NO_SKIPS"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"needs {what}")


def need_program(name):
    return shutil.which(name) or _lack(name)


def need_module(name):
    if importlib.util.find_spec(name) is None:
        _lack(name)
