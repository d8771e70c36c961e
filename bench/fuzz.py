"""Feeds the formula reader well-formed, damaged and huge texts, through gpuvmc.System.

Each must give a system or one line of error within a second. A printed reading must be the same
formula, and a printed correction must be readable. Run it as `python -m bench.fuzz`.
"""

import argparse
import random
import re
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable
from typing import Any

import gpuvmc
from gpuvmc.formula.syntax import DEEPEST_NESTING, LONGEST_FORMULA
from gpuvmc.systems.system import description_of
from gpuvmc.systems.writer import system_text

SLOWEST_ALLOWED = 1.0  # seconds of CPU time

NAMES = ["a", "b", "m", "L", "alpha", "omega", "V_0"]
RARE_NAMES = ["ab", "ax", "E", "Pi", "np", "and", "not", "theta", "delta", "inf", "e", "u", "nu"]
ATOMS = r"""x x x y r a b m L f c 1 2 0.5 1e3 pi e α ω ½ ∞ Pi E np.pi np.inf \alpha \omega \pi
    \[Alpha] V_{0} V₀ x_1 r_{1} ax mωx 2πx \mathrm{e} \infty x² e⁻ˣ""".split()  # noqa: SIM905
FORMS = r"""@+@ ; @-@ ; @*@ ; @/@ ; @^@ ; @**2 ; @ @ ; @@ ; -@ ; (@) ; [@] ; {@} ; |@| ; √@ ; √(@)
    ; exp(@) ; np.exp(@) ; Exp[@] ; e^{@} ; e^-@ ; E^(@) ; sin @ ; \cos(@) ; \sin^2(@) ; Log[2, @]
    ; \frac{@}{@} ; \frac12@ ; \sqrt{@} ; \sqrt[3]{@} ; \left(@\right) ; \left|@\right| ; @\cdot @
    ; @\,@ ; x(@) ; a(@) ; x(1-@) ; (@)(@) ; where(?, @, @) ; If[?, @, @] ; (@ if ? else @) ; (?)*@
    ; Piecewise[{{@, ?}, {@, ?}}, @] ; \begin{cases}@ & ?\\ @ & \text{otherwise}\end{cases}
    ; np.select([?], [@], @) ; theta(@)@ ; np.heaviside(@, 0.5) ; ((?)+(?))*@ ; np.maximum(@, @)
    ; HermiteH[2, @] ; sum_i(@) ; \sum_i @ ; \prod_{i<j} @ ; 0,5*@ ; np.clip(@, @, @) ; δ(@)"""
CONDITIONS = r"""@<@ ; @>=@ ; @<@<@ ; @\le @ ; a==b ; ? and ? ; ? or ? ; (?)&(?) ; (?)|(?) ; ? && ?
    ; ? || ? ; not ? ; ~(?) ; !(?) ; c"""
PIECES = [*"()[]{}|\\^_,.;=<>&!~$#'\" \n\t\f\b²⁻ⁿ₁ᵢ½√∑ae1x", r"\frac", r"\left", r"\\", "if", "np."]
PIECES += [r"\end{cases}", r"\begin{cases}", r"\text{", "V(x) = ", "True", "else", r"\sum_i", "sin"]


class Writer:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self._forms, self._conditions = (
            [form.strip() for form in own.split(";")] for own in (FORMS, CONDITIONS)
        )

    def well_formed(self, depth: int | None = None, is_condition: bool = False) -> str:
        choose = self.random.choice
        left = self.random.randint(1, 4) if depth is None else depth
        if left <= 0:
            return f"x<{choose(ATOMS)}" if is_condition else choose(ATOMS)
        form = choose(self._conditions if is_condition else self._forms)
        return re.sub(
            "[@?]", lambda hole: self.well_formed(left - choose((1, 1, 2)), hole[0] == "?"), form
        )

    def damaged(self) -> str:
        return self._damage(self.well_formed())

    def _damage(self, text: str) -> str:
        for _ in range(self.random.randint(1, 3)):
            start = self.random.randint(0, len(text))
            new = self.random.choice(["", text[start : start + 4], *self.random.sample(PIECES, 3)])
            text = text[:start] + new + text[start + self.random.randint(0, 2) :]
        return text

    def soup(self) -> str:
        return "".join(self.random.choices(PIECES + ATOMS, k=self.random.randint(1, 12)))

    def long(self) -> str:
        choose = self.random.choice
        joiner = choose(["", " ", "+", "*", "/", "<", " and ", "|", ",", "^", " if x<1 else "])
        part: Callable[[], str] = choose(
            [
                lambda: choose(PIECES),
                lambda: choose(ATOMS),
                lambda: choose("abmxL"),
                lambda: f"(x>{self.random.randint(0, 999)})",
                lambda: f"|x-{self.random.randint(0, 999)}|",
                lambda: "".join(self.random.sample("abmxyL", 6)) * 10,
                lambda: self.well_formed(1),
            ]
        )
        parts = [part() for _ in range(choose([1, 2, 3, 3000]))]
        room = choose([LONGEST_FORMULA, self.random.randint(300, LONGEST_FORMULA)]) - 12
        kept: list[str] = []
        while (room := room - len(own := parts[len(kept) % len(parts)]) - len(joiner)) > 0:
            kept.append(own)
        return self._damage(joiner.join(kept)) if self.random.random() < 0.3 else joiner.join(kept)

    def deep(self) -> str:
        forms, text = self.random.sample(self._forms, self.random.randint(1, 3)), "x"
        for _ in range(self.random.randint(10, DEEPEST_NESTING + 2)):
            form = self.random.choice(forms).replace("?", "x<1")
            text = form.replace("@", "\0", 1).replace("@", "a").replace("\0", text)
        return text[:LONGEST_FORMULA]

    def file(self) -> Callable[[str], str]:
        """A system file with a gap for one formula."""
        names = NAMES + self.random.sample(RARE_NAMES, self.random.choice([0, 0, 1, 3]))
        key = self.random.choice(["potential", "psi", "log_psi"])
        particles, is_pasted = self.random.choice([1, 1, 1, 2]), self.random.random() < 0.1
        keys = {"particles": particles, "dimensions": 2, "potential": "0"}
        keys |= {"psi": "1"} if key == "potential" else {}
        tables: dict[str, Any] = {
            "constants": dict.fromkeys(names, 1.5),
            "define": {"f": "x1^2", "c": "x1 < 1"},
        }

        def text(formula: str) -> str:
            if is_pasted:  # between double quotes, without doubling any backslash
                own = system_text(keys | {key: "@"}, tables).replace("@", formula)
                return f"```toml\n{own}```"
            return system_text(keys | {key: formula}, tables)

        return text


def outcome_of(file: Callable[[str], str], formula: str) -> tuple[str, float]:
    """What became of a formula, and how long that took. It raises if a promise is broken."""
    text, started = file(formula), time.process_time()
    try:
        description = description_of(gpuvmc.System(text))
    except gpuvmc.InputError as error:
        seconds, message = time.process_time() - started, str(error)
        assert message.isprintable(), message
        found = re.search(r'(?:[wW]rite|as in) ("[^"]+"(?: or "[^"]+")*)$', message)
        offered = found[1][1:-1].split('" or "') if found and ", at " in message else []
        for correction in offered:
            assert not any("was read as" in note for note in _notes_on(file(correction))), message
        return "refused with a correction" if offered else "refused", seconds
    seconds = time.process_time() - started
    for note in description.reading_notes:
        plain = note.partition(" was read as ")[2]
        if plain and len(plain) < 300:  # a longer one may be past the limits
            own, other = description.model, description_of(gpuvmc.System(file(plain))).model
            assert (own.potential, own.log_psi) == (other.potential, other.log_psi), note
    return "accepted", seconds


def _notes_on(text: str) -> tuple[str, ...]:
    """A corrected text may still be wrong in what it says, but not in how it is written."""
    try:
        return description_of(gpuvmc.System(text)).reading_notes
    except gpuvmc.InputError as error:
        assert not re.search("unclear|expected|no meaning|stray|missing|takes", str(error)), error
        return ()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    writer, counts = Writer(arguments.seed), Counter[tuple[str, str]]()
    kinds = [writer.well_formed, writer.damaged, writer.soup, writer.deep, writer.long]
    slowest, failures, end = (0.0, ""), 0, time.monotonic() + arguments.seconds
    while time.monotonic() < end:
        (kind,) = writer.random.choices(kinds, [40, 40, 15, 2, 3])
        formula, file = kind(), writer.file()
        try:
            outcome, seconds = outcome_of(file, formula)
        except Exception:
            outcome, seconds, failures = "FAILED", 0.0, failures + 1
            print(f"{formula[:300]!r}\n{traceback.format_exc(-2)[-700:]}", flush=True)
        if seconds > SLOWEST_ALLOWED:
            failures += 1
            print(f"{seconds:.2f} s, {outcome}: {formula[:100]!r} ({len(formula)})", flush=True)
        counts[kind.__name__, outcome] += 1
        slowest = max(slowest, (seconds, formula))
    for (name, outcome), count in sorted(counts.items()):
        print(f"{name:12} {outcome:26} {count:8,}")
    print(f"{counts.total():,} inputs, {failures} failures")
    print(f"slowest: {slowest[0]:.2f} s, {len(slowest[1]):,} characters, {slowest[1][:100]!r}")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
