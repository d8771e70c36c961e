"""What fills the screen until something has run: how to start, and examples to click."""

from gpuvmc_tui.look import Line, shortened
from gpuvmc_tui.widgets.picture import Picture

EXAMPLES = {
    "a double well": {"potential": "(x^2 - b^2)^2", "b=": "1.4"},
    "a trial function": {"potential": "x^4", "psi": "exp(-a*x^2)", "a=": "0.4:1.6:0.1"},
    "the helium atom": {"potential": "-2/r1 - 2/r2 + 1/r12", "particles": "2", "dimensions": "3"},
    "ten bosons": {
        "potential": "sum_i(r_i^2)/2 + sum_ij(g*exp(-r_ij^2))",
        "g=": "1",
        "particles": "10",
        "dimensions": "2",
    },
}
_STEPS = [
    ("n", "type your own potential V; Enter then finds its ground state", "app.new"),
    ("r", "run the set-up as it stands", "app.run"),
    ("b", "choose a built-in system", "app.choose_system"),
    ("o", "open a system file, a molecule or a result", "app.open"),
    ("^s", "save the set-up as a system file", "app.save"),
]
_FORMULAS = (
    "One particle is at x, y, z and r. Several are at x1, r2 and r12, or at x_i and r_ij inside "
    "sum_i(…) and sum_ij(…). Any other name becomes a field, which takes 0.4, or 1,2,8, or "
    "start:stop:step. ħ is 1. Formulas may be pasted from NumPy, Mathematica or LaTeX."
)


class Guide(Picture):
    has_keys = True  # while a field is typed in, letters are no keys

    def wanted_height(self, width: int) -> int:
        return len(self._lines(width - 2)) + 2

    def draw(self, width: int, height: int) -> list[Line]:
        return self.look.framed(self._lines(width - 2), (width, height), "How to start")

    def _lines(self, width: int) -> list[Line]:
        look, lines = self.look, list[Line]()
        for key, text, action in _STEPS if self.has_keys else []:
            for number, (part,) in enumerate(look.paragraph(text, width - 5)):
                start = look.text(f" {key * (not number):>2} ", "orange", bold=True, click=action)
                lines.append([start, look.text(part.text, click=action)])
        lines += [[]] * self.has_keys
        lines += [[look.text(" "), *line] for line in look.paragraph(_FORMULAS, width - 2, "muted")]
        lines += [[], [look.text(" Click an example to try it:", "muted")]]
        for number, (name, typed) in enumerate(EXAMPLES.items()):
            formulas = f"V = {typed['potential']}" + f", ψ = {typed.get('psi')}" * ("psi" in typed)
            click = f"app.example({number})"
            shown = shortened(formulas, width - 21) * (width > 50)
            lines.append(
                [look.text(f"   {name:<18}", "blue", click=click), look.text(shown, click=click)]
            )
        return lines
