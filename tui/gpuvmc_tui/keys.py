"""The app's keys: what each is bound to, which are hinted at, and the page of help."""

from typing import NamedTuple

from textual import actions
from textual.binding import Binding, BindingType

from gpuvmc_tui.layout import PAGES
from gpuvmc_tui.request import SYSTEM
from gpuvmc_tui.runs import Run

Hint = tuple[str, str, str]  # a key, what it does, and the action

_BUSY = ("starting", "running", "pausing", "paused", "stopping")
_STEERABLE = {"pause": ("running",), "go": ("pausing", "paused"), "stop": _BUSY[:-1]}
_MOVES = {"up": -1, "down": 1, "pageup": -10, "pagedown": 10, "home": -(10**6), "end": 10**6}
_ACTIONS = [
    ("r,f5,ctrl+r", "run"),
    ("p", "steer('pause')"),
    ("p", "steer('go')"),
    ("s", "steer('stop')"),
    ("n,ctrl+n", "new"),
    ("b", "choose_system"),
    ("o,ctrl+o", "open"),
    ("ctrl+s", "save"),
    ("e", "export"),
    ("c", "command"),
    ("i", "details"),
    ("v", "turn('charts')"),
    ("d", "turn('densities')"),
    ("m", "map"),
    ("left", "frame(-1)"),
    ("right", "frame(1)"),
    ("a", "play"),
    ("left_square_bracket", "other_run(-1)"),
    ("right_square_bracket", "other_run(1)"),
    ("x", "overlay"),
    ("u", "reopen"),
    ("space", "in_list('overlay')"),
    ("enter", "in_list('reopen')"),
    ("delete", "in_list('remove')"),
    ("escape", "leave_form"),
    ("tab", "enter_form"),
    ("t", "theme"),
    ("question_mark,f1", "help"),
    ("q,ctrl+q,ctrl+c", "quit"),
    *((key, f"move({rows})") for key, rows in _MOVES.items()),
    *((str(number), f"page('{page}')") for number, page in enumerate(PAGES, 1)),
]
# With priority, a key acts before the next one is read.
BINDINGS: list[BindingType] = [Binding(keys, action, priority=True) for keys, action in _ACTIONS]

_IN_A_FIELD: list[Hint] = [
    ("Enter", "Run", "run"),
    ("Tab", "Next field", "next_field"),
    ("Esc", "Leave form", "leave_form"),
    ("^s", "Save", "save"),
    ("^o", "Open", "open"),
    ("^n", "New", "new"),
    ("F1", "Help", "help"),
    ("^q", "Quit", "quit"),
]
_AMONG_THE_RUNS: list[Hint] = [
    ("x", "Overlay", "overlay"),
    ("u", "Reopen", "reopen"),
    ("c", "Command", "command"),
]
_OTHERWISE: list[Hint] = [
    ("r", "Run", "run"),
    ("p", "Pause", "steer('pause')"),
    ("p", "Go on", "steer('go')"),
    ("s", "Stop", "steer('stop')"),
    ("n", "New potential", "new"),
    ("a", "Play", "play"),
    ("^s", "Save", "save"),
    ("e", "Export", "export"),
    ("o", "Open", "open"),
    ("b", "Built-in", "choose_system"),
    *_AMONG_THE_RUNS,
    ("t", "Theme", "theme"),
    ("?", "Help", "help"),
    ("q", "Quit", "quit"),
]

HELP = """\
[b]Set up[/]   n  type a new potential      b  choose a built-in system
         o  open a system, a molecule or a result
[b]The form[/] Tab and ↑ ↓ move, ← → choose, Enter runs, and Escape leaves.
         An empty field takes the default shown. Values are 0.4, or
         1,2,8, or start:stop:step. Ctrl+Z undoes typing.
[b]Run[/]      r  run      p  pause, and go on      s  stop, and keep it
[b]Look[/]     1 to 5  pages      ↑ ↓  rows      i  all about this row
         v  next chart      d  next density      m  next map
         ← →  step through a motion      a  play it      t  theme
[b]Runs[/]     \\[ ]  show another      x  overlay this one on the others
         u  reopen its set-up      c  its command      5  the list
[b]Save[/]     Ctrl+S  the system file      e  an NPZ, a CSV or a figure

3.000525(12) is 3.000525 ± 0.000012. "min" marks a curve's best point.
"!" marks a warning; choose its row to read it. The mouse works too."""


class Situation(NamedTuple):
    page: str
    state: str  # of the supervisor
    field: str | None  # the current one's key
    run: Run | None  # the one that is shown


def is_possible(action: str, parameters: tuple[object, ...], situation: Situation) -> bool:
    page, state, field, run = situation
    if action == "steer":
        return state in _STEERABLE[str(parameters[0])]
    return {
        "leave_form": field is not None,
        "in_list": page == "runs" and run is not None,
        **dict.fromkeys(("move", "enter_form"), field is None),
        **dict.fromkeys(("frame", "play"), bool(run and run.result.evolution and not field)),
        **dict.fromkeys(("export", "command", "details", "overlay", "reopen"), run is not None),
        "remove": run is not None and run.state not in _BUSY,
    }.get(action, True)


def hints_for(situation: Situation) -> list[Hint]:
    hints = _OTHERWISE if situation.field in (None, SYSTEM) else _IN_A_FIELD
    return [
        (key, label, f"app.{action}")
        for key, label, action in dict.fromkeys(
            _AMONG_THE_RUNS * (situation.page == "runs") + hints
        )
        if is_possible(*actions.parse(action)[1:], situation)
        and not (action == "run" and situation.state in _BUSY)
    ]
