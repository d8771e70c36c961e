import json
import os
import shlex
import subprocess
import sys
from typing import NamedTuple

from gpuvmc.cli.main import main
from tests.support.tools import ROOT

ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tui")])}
GPUVMC = [sys.executable, "-m", "gpuvmc"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(word):
            raise AssertionError(f"{word} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)

    def assert_refused(self, *words):
        assert (self.status, self.out) == (2, "")
        assert len(self.err.splitlines()) == 1
        for word in words:
            assert word in self.err


def run_in_process(command, capsys):
    capsys.readouterr()
    try:
        status = main(shlex.split(command))
    except SystemExit as exit:
        status = exit.code
    return Outcome(status, *capsys.readouterr())


def run_process(words, **options):
    options = {"env": ENVIRONMENT, "timeout": 280} | options
    done = subprocess.run(words, capture_output=True, encoding="utf-8", **options)
    return Outcome(done.returncode, done.stdout, done.stderr)


def run_python(code, **options):
    return run_process([sys.executable, "-c", code], **options)
