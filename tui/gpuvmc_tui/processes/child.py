"""The app's end of a process."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress


class Child:
    def __init__(
        self, module: str, receive: Callable[[object], object], has_died: Callable[[int], object]
    ) -> None:
        """The two functions are called on another thread."""
        self._module, self._receive, self._has_died = module, receive, has_died
        self._outgoing: queue.SimpleQueue[object] = queue.SimpleQueue()
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self.process is None:
            # The same modules as here, and none from the folder that the user happens to be in.
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
            environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(path) for path in sys.path)
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.{self._module}"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=environment,
            )
            self._outgoing = queue.SimpleQueue()
            for job in (self._speak, self._listen):
                threading.Thread(
                    target=job, args=[self.process, self._outgoing], daemon=True
                ).start()

    def send(self, message: object) -> None:
        self.start()
        self._outgoing.put(message)

    def close(self) -> None:
        process, self.process = self.process, None
        if process is not None:
            process.kill()  # the listener reaps it, while its memory is handed back

    def _speak(self, process: subprocess.Popen[bytes], outgoing: queue.SimpleQueue[object]) -> None:
        """On a thread, since a molecule fills the pipe of a process that is still starting."""
        assert process.stdin is not None
        with suppress(OSError, ValueError):  # the listener reports a process that has died
            for message in iter(outgoing.get, None):
                pickle.dump(message, process.stdin)
                process.stdin.flush()

    def _listen(
        self, process: subprocess.Popen[bytes], outgoing: queue.SimpleQueue[object]
    ) -> None:
        assert process.stdout is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError), process:
            while True:
                self._receive(pickle.load(process.stdout))
        outgoing.put(None)
        if self.process is process:
            self.process = None
            self._has_died(process.returncode)
