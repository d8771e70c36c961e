"""The process that checks the form as it is typed, and works out V and ψ² for its preview."""

import queue
from collections.abc import Iterator
from contextlib import suppress

import gpuvmc
from gpuvmc_tui.processes.faults import check
from gpuvmc_tui.processes.messages import Preview, Verdict
from gpuvmc_tui.processes.parent import Parent
from gpuvmc_tui.request import Request

_MOST_PREVIEWED = 100  # particles; 64 helium atoms take 0.1 s, and the time goes as their square
_QUIET_SECONDS = 0.15  # before the slow checks, which would hold up those of the next key


def _preview(draft: gpuvmc.Draft, is_reduced: bool = False) -> Preview | None:
    faults, system, values = draft.review()
    if system is None or "potential" in faults:
        return None
    if system.particles > _MOST_PREVIEWED:
        fewer = draft.with_values({"particles": "8"})
        return None if is_reduced else _preview(fewer, is_reduced=True)
    try:
        profile = system.profile(values)
    except gpuvmc.InputError:  # the slow checks say why
        return None
    if faults.keys() & {"psi", "log_psi"}:
        profile = profile._replace(density=None)
    return Preview(profile, system.particles * system.dimensions == 1, system.particles, is_reduced)


def _verdicts(requests: queue.SimpleQueue[Request]) -> Iterator[Verdict]:
    request = requests.get()
    while True:
        while not requests.empty():
            request = requests.get()
        (faults, system, _), preview = request.draft.review(), _preview(request.draft)
        yield Verdict(request, faults, preview)
        with suppress(queue.Empty):
            request = requests.get(timeout=_QUIET_SECONDS)
            continue
        points, more = check(request, None if faults else system)
        yield Verdict(request, faults | more, preview, points * (not faults))
        request = requests.get()


if __name__ == "__main__":
    waiting: queue.SimpleQueue[Request] = queue.SimpleQueue()
    app = Parent(waiting.put, niceness=3)
    for verdict in _verdicts(waiting):
        app.send(verdict)
