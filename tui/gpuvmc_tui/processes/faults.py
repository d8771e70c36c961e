"""All that is wrong with a request, by the field that it stands in."""

import gpuvmc
from gpuvmc_tui.request import Request

_ABOUT_THE_SYSTEM = ("vary", "bracket", "method", "quench")  # options


def field_of(error: gpuvmc.InputError, request: Request) -> str:
    """A user's name may be an option's too. A message about the name starts with it."""
    fields = request.fields()
    keys, name = {own.key for own in fields}, error.field or ""
    if name == "system" and not request.draft.has_psi:
        return next(key for key in ("psi", "log_psi") if key in keys)
    candidates = [f"{name}=", f"--{name}", name]
    if f"--{name}" in keys and not str(error).startswith(name):
        return f"--{name}"
    return next(filter(keys.__contains__, candidates), "")


def check(request: Request, system: gpuvmc.System | None) -> tuple[int, dict[str, str]]:
    """The number of points, and the faults. With no sound system, only the options are checked."""
    options, values, faults = request.options, request.draft.values, dict[str, str]()
    is_stand_in = system is None or starts_by_solving(request)
    if system is None:
        system, values = gpuvmc.System.load("anharmonic"), {}
        options = {name: text for name, text in options.items() if name not in _ABOUT_THE_SYSTEM}
    elif is_stand_in:
        system = request.draft.edited("psi", "1").review().system or system
    while True:
        try:
            points = gpuvmc.check(request.method, system, values, options)
            return points * (not faults), faults
        except gpuvmc.InputError as error:
            key = field_of(error, request)
            if key in faults or not key.startswith("--"):
                return 0, faults or ({} if is_stand_in else {key: str(error)})
            faults[key] = str(error)
            options.pop(key[2:], None)
            options |= {"time": "1"} if key == "--time" else {}  # it has no default


def starts_by_solving(request: Request) -> bool:
    """Without a ψ, a motion starts from the ground state."""
    return request.method == "evolve" and not request.draft.has_psi
