"""Signals at awkward moments. Each process puts itself into that moment."""

import os
import signal
import sys

import pytest

import gpuvmc
from gpuvmc.cli.signals import Signals
from tests.support.commands import run_python
from tests.support.tools import need_module
from tests.support.waiting import started, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

RUN = """
from gpuvmc.cli.main import main
sys.argv[1:] = "run hydrogen alpha=1.2 --walkers 300 --steps 50 -o r.npz".split() + {more}
sys.exit(main())
"""
# Like LLVM, this call into C lets other threads run and takes no notice of signals.
STUCK = """
import ctypes, os, sys
import gpuvmc.cli.signals
os.environ["GPUVMC_NO_CACHE"] = "1"
gpuvmc.cli.signals._ECHO_SECONDS = gpuvmc.cli.signals._PATIENCE_SECONDS = 0
def stuck(*_):
    c, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(256)
    c.pthread_mutex_init(mutex, None)
    c.pthread_mutex_lock(mutex)
    print("stuck", flush=True)
    c.pthread_mutex_lock(mutex)
"""


@pytest.mark.parametrize(
    ("moment", "drafts"),
    [
        ("import llvmlite.binding as b; b.TargetMachine.emit_object = stuck", 0),
        ("os.fsync = stuck", 1),
    ],
    ids=["compiling", "writing"],
)
def test_another_ctrl_c_ends_a_call_into_c_and_leaves_no_file(tmp_path, moment, drafts):
    need_module("llvmlite")
    with started([sys.executable, "-c", STUCK + moment + RUN.format(more=[])], tmp_path) as process:
        assert process.stdout.readline() == "stuck\n" and len(os.listdir(tmp_path)) == drafts
        # Two that are sent at once may arrive as one.
        wait_until(lambda: process.send_signal(signal.SIGINT) or process.poll() is not None)
        assert (process.returncode, process.stderr.read()) == (130, "gpuvmc: note: interrupted\n")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("arrivals", "heard", "ends"),
    [
        ({0: "SIGINT"}, False, False),
        ({0: "SIGINT", 0.01: "SIGINT"}, False, False),
        ({0: "SIGINT", 0.3: "SIGINT"}, True, False),
        ({0: "SIGINT", 0.3: "SIGINT"}, False, True),
        ({0: "SIGUSR1", 1.5: "SIGINT"}, True, True),
        ({0: "SIGUSR1", 5: "SIGUSR1", 9: "SIGTERM"}, False, False),
    ],
)
def test_which_signals_give_the_results_up(monkeypatch, arrivals, heard, ends):
    signals, quits = Signals(), []
    signals.stop_requested = heard
    monkeypatch.setattr(signals, "_quit", lambda: quits.append(True))

    def numbers():
        for seconds, name in arrivals.items():
            clock = type("Clock", (), {"monotonic": lambda now=seconds: now, "sleep": float})
            monkeypatch.setattr("gpuvmc.cli.signals.time", clock)
            yield getattr(signal, name)

    signals._await_insistence(numbers())
    assert bool(quits) == ends


def test_sigusr1_never_kills_from_the_first_import_to_the_last_moment(tmp_path):
    script = """
import os, signal, sys
def warn(*_, kill=os.kill, me=os.getpid(), number=int(signal.SIGUSR1)):
    kill(me, number)
sys.addaudithook(lambda event, facts: event == "import" and facts[0] == "numpy" and warn())
os.fsync = warn
last = type("Last", (), {"__del__": warn})()  # goes after Python has put its handlers away
"""
    outcome = run_python(script + RUN.format(more=["--checkpoint", "c.npz"]), cwd=tmp_path)
    assert outcome.status == 130 and "gpuvmc resume c.npz" in outcome.err
    assert gpuvmc.load(tmp_path / "r.npz").status[0] == "partial"
    assert gpuvmc.resume(tmp_path / "c.npz").steps[0] == 50


def test_a_command_within_another_program_puts_the_handlers_back(cli):
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    before = list(map(signal.getsignal, numbers))
    assert cli("run hydrogen --walkers 100 --steps 10").status == 0
    assert list(map(signal.getsignal, numbers)) == before and signal.set_wakeup_fd(-1) == -1
