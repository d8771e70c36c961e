"""A process's end of its link with the app."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any


class Parent:
    def __init__(self, receive: Callable[[Any], object], niceness: int) -> None:
        """`receive` is called on another thread. `niceness` lets the keys come first."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if hasattr(os, "nice"):
            os.nice(niceness)
        # Whatever a library prints must not end up among the messages.
        self._outgoing = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        threading.Thread(target=_listen, args=[receive], daemon=True).start()

    def send(self, message: object) -> None:
        pickle.dump(message, self._outgoing, pickle.HIGHEST_PROTOCOL)
        self._outgoing.flush()


def _listen(receive: Callable[[Any], object]) -> None:
    while True:
        try:
            message = pickle.load(sys.stdin.buffer)
        except (EOFError, OSError, pickle.UnpicklingError):
            os._exit(0)  # the app is gone
        receive(message)
