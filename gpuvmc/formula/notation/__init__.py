"""From text, as NumPy, Mathematica, LaTeX or a person writes it, to one kind of syntax tree."""
