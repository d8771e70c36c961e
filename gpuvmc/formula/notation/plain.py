"""A syntax tree as text in gpuvmc's own syntax, which is read back as the same tree."""

from collections.abc import Container

from gpuvmc.formula.syntax import Tree

_BINDING = {"or": 0, "and": 1, "not": 2, "comparison": 3, "sum": 4, "product": 5, "negative": 6}
_BINDING |= {"power": 7, "number": 8, "name": 8, "call": 8}
_SIGNS = {"and": "&", "or": "|", "not": "~"}


def plain_text(tree: Tree, declared: Container[str]) -> str:
    """A word that is `declared` as a name is avoided in its other meanings."""

    def text(tree: Tree, within: str = "or") -> str:
        """With brackets, if it binds less tightly than the kind `within`."""
        kind, children = tree.kind, tree.children
        word = _SIGNS[kind] if kind in _SIGNS and kind in declared else kind
        match kind:
            case "number" | "name":
                own = tree.text
            case "call":
                module = "np." * (tree.text in declared)
                own = f"{module}{tree.text}({', '.join(map(text, children))})"
            case "negative":
                own = "-" + text(children[0], "power")
            case "power":
                own = f"{text(children[0], 'name')}^{text(children[1], 'name')}"
            case "sum":
                terms = [text(child, "product") for child in children]
                own = _joined(terms, [f" {sign} " for sign in tree.text[1:]])
            case "product":
                factors = [text(child, "power") for child in children[1:]]
                own = _joined([text(children[0], "negative"), *factors], list(tree.text[1:]))
            case "comparison":
                sides = [text(child, "sum") for child in children]
                own = _joined(sides, [f" {sign} " for sign in tree.text.split()])
            case "not":
                own = f"{word} ({text(children[0])})"
            case _:
                own = f" {word} ".join([text(child, "not") for child in children])
        is_signed = kind == "number" and own[0] == "-"
        binding = _BINDING["negative" if is_signed else kind]
        return f"({own})" if binding < _BINDING[within] else own

    return text(tree, "sum")


def _joined(parts: list[str], signs: list[str]) -> str:
    return "".join(sign + part for sign, part in zip(["", *signs], parts, strict=True))
