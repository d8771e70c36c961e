"""Standard error has notes and errors, a line each. Standard output has only results."""

import sys


def note(message: str, kind: str = "note") -> None:
    line = "".join(c if c.isprintable() else " " for c in message)
    print(f"gpuvmc: {kind}: {line}", file=sys.stderr)
