"""The manual's pages, and the examples on them."""

import re

from tests.support.tools import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def shell_lines(text):
    """Without their comments, and without a cluster's job script."""
    typed = [own for own in blocks(text, "sh") if not own.startswith("#!")]
    joined = "".join(typed).replace("\\\n", "")
    return [re.sub(r"\s+# .*", "", line) for line in joined.splitlines()]
