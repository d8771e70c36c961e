"""Processes that a test talks to while they run. It waits for events, and gives up on a hang."""

import subprocess
import time
from contextlib import contextmanager

import gpuvmc
from tests.support.commands import ENVIRONMENT

HANG_SECONDS = 280


@contextmanager
def started(words, folder, environment=ENVIRONMENT):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(words, cwd=folder, env=environment, **pipes) as process:
        try:
            yield process
        finally:  # or a failed test would wait for an endless run
            process.terminate()  # which a launcher passes on to its ranks
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def wait_until(condition):
    deadline = time.monotonic() + HANG_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it hangs"
        time.sleep(0.02)


def wait_for_steps(process, checkpoint, beyond):
    def far_enough():
        assert process.poll() is None, process.stderr.read()
        return checkpoint.exists() and gpuvmc.load(checkpoint).steps[0] > beyond

    wait_until(far_enough)
