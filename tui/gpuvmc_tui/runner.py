"""The app's end of the process that samples."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from gpuvmc_tui.messages import Failure, Request, Status, View


class Runner:
    def __init__(self, receive: Callable[[Status | View | Failure], object]) -> None:
        """`receive` is called on another thread."""
        self._receive = receive
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self.process is None:
            # The same modules as here, and none from the folder that the user happens to be in.
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
            environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "gpuvmc_tui.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
            threading.Thread(target=self._listen, args=[self.process], daemon=True).start()

    def send(self, message: Request | str) -> None:
        """A request, or "pause", "go" or "stop"."""
        self.start()
        assert self.process is not None and self.process.stdin is not None
        with suppress(OSError, ValueError):  # the listener reports a process that has died
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def close(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.kill()  # the listener reaps it, while its memory is handed back

    def _listen(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError), process:
            while True:
                self._receive(pickle.load(process.stdout))
        if self.process is process:
            self.process = None
            cause = f"the sampling process ended with status {process.returncode}"
            self._receive(Failure(f"{cause}; if memory ran out, use fewer walkers"))
