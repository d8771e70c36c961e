"""What the app calls things. Messages that name flags or files are made to name fields."""

import re

import gpuvmc

TASKS = {"solve": "solve", "run": "sweep", "optimize": "optimise", "dmc": "DMC", "evolve": "evolve"}

_LABELS = {
    "method": "search",
    "max_iterations": "iterations",
    "max_time": "time limit",
    "warmup": "warm-up",
    "no_dmc": "skip DMC",
    "backend": "processor",
    "kernel": "code",
    "device": "GPU number",
    "target_acceptance": "acceptance",
    "checkpoint_every": "save every",
    "potential": "V",
    "psi": "ψ",
    "log_psi": "ln ψ",
}
_CHOICES = {
    "backend": {"numpy": "CPU", "cupy": "GPU"},
    "kernel": {"fused": "compiled", "array": "uncompiled"},
    "method": {"sr": "gradient", "golden": "golden-section"},
    "no_dmc": {"False": "no", "True": "yes"},
    ":task": TASKS,
}
_OTHER_FLAGS = (
    "potential",
    "psi",
    "log_psi",
    "mass",
    "dimensions",
    "box",
    "basis",
    "charge",
    "spin",
)
_FLAG = "--(?P<flag>{})(?![\\w-])".format(
    "|".join(name.replace("_", "-") for name in (*gpuvmc.OPTIONS, *_OTHER_FLAGS))
)
_PHRASES = {
    r" with --potential, or \S+ = (\d|\"[^\"]*\") in the system": "",
    r"add e=1 to a command .* \[constants\]": "set “e” to 1",
    r"add a line such as box = \"[^\"]*\", or give --box": "fill in “box”",
    r"give --box, or box = … at the top of a file": "fill in “box”",
    r"give it as (?:log_psi or --log-psi)": "type exp(…) of it",
    r"give it as \w+ or (--\w+)": r"type it under \1",
    r"add (\w+) = … under \[species\.(\w+)\]": r"fill in “\1” of \2",
    r"\[species\.(\w+)\] (\w+)": r"the \2 of \1",
    r"use gpuvmc solve, which needs none, or add a line .*": "type one, or choose the task solve",
    r"add --time T, as in --time 10": "type one, such as 10",
    r"as in --quench ": "as in ",
    r"leave it out, or --no-dmc": "clear it, or set --no-dmc to no",
    r"write (\w+)=(?=[-\d.])": "write ",
    r"with gpuvmc run": "with the task sweep",
    r"\bleave it out": "clear it",
    r"the fused kernel": "compiled code",
    r"the array kernel": "uncompiled code",
}


def label_of(option: str) -> str:
    return _LABELS.get(option, option.replace("_", " "))


def choice_of(option: str, choice: str) -> str:
    return _CHOICES.get(option, {}).get(choice, choice)


def naming_fields(message: str) -> str:
    def option(found: re.Match[str]) -> str:
        return found["flag"].replace("-", "_")

    def name(found: re.Match[str]) -> str:
        return f"“{label_of(option(found))}”"

    def cleared(found: re.Match[str]) -> str:
        known = gpuvmc.OPTIONS.get(option(found))
        if known and known.choices:
            return f"set {name(found)} to {choice_of(option(found), known.default)}"
        return f"clear {name(found)}"

    def setting(found: re.Match[str]) -> str:
        known, value = gpuvmc.OPTIONS.get(option(found)), found["value"]
        if value.isalpha() and not (known and (value in known.choices or option(found) == "vary")):
            return found[0]
        return f"set {name(found)} to {choice_of(option(found), value)}"

    for phrase, better in _PHRASES.items():
        message = re.sub(phrase, better, message)
    message = re.sub(f"leave out {_FLAG}", cleared, message)
    value = r' (?P<value>"[^"]*"|\w+)'
    message = re.sub(f"(?:add|give|use|try) {_FLAG}{value}", setting, message)
    return re.sub(f"(?<![\\w'(-]){_FLAG}", name, message)
