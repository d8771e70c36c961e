"""Greek keys need no quotes, and that must never reach into a string or a comment."""

import tomllib

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from gpuvmc import InputError, System
from gpuvmc.systems.text import parse_toml

PIECES = ["α", "β_2", " ", "#", "=", "\n", "'", "''", '"', '""', "\\\\", '\\"', "\\\n", "\\u03b1"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=7).map("".join)


def is_one_string(text):
    try:
        return len(tomllib.loads(f"a = [{text}]")["a"]) == 1
    except tomllib.TOMLDecodeError:
        return False


STRING = st.builds("{0}{1}{0}".format, st.sampled_from(['"', "'", '"""', "'''"]), TEXT)
COMMENT = TEXT.map(lambda text: text.replace("\n", ""))


@settings(max_examples=400)
@given(st.lists(st.tuples(STRING.filter(is_one_string), COMMENT), min_size=1, max_size=3))
@example([("'''α\nβ'''", ""), ('"""α\\"""β"""', "'''")])
@example([('"""α""""', 'β "'), ("'''α'''''", "'"), ("'α\\'", "")])
def test_strings_and_comments_are_read_as_tomllib_reads_them(entries):
    def document(key):
        lines = (f"{key.format(k)} = [{s}, 'γ'] #{c}" for k, (s, c) in enumerate(entries))
        return "\n".join(lines)

    assert parse_toml(document("λ{}")) == tomllib.loads(document('"λ{}"'))


@pytest.mark.parametrize(
    "psi",
    [
        "'''\nexp(-α *\n  x^2)'''",
        '"""\nexp(-α * \\\n  x^2)"""',
        '"exp(-\\u03b1 * x^2)"  # it\'s α, not """',
    ],
)
def test_a_formula_with_greek_letters(psi):
    title = "'''The α well,\n'Ψ''''"
    system = System(f"title = {title}\npotential = 0\npsi = {psi}\n[parameters]\nα = 0.4")
    assert system.title == "The α well, 'Ψ'"
    assert system.log_psi(2.0) == pytest.approx(-1.6)


@given(st.text(max_size=12))
def test_any_text_from_python_reads_back(title):
    assume("\ufeff" not in title and "\xa0" not in title)
    text = System.from_formulas(0, "exp(-x^2)", title=title + "\x7f").text
    assert tomllib.loads(text)["title"] == title + "\x7f"


@pytest.mark.parametrize(
    ("text", "cure"), [('title = "the \\ud800 well"', "single quotes"), ("¥á = 1", "as UTF-8")]
)
def test_text_that_is_not_toml_has_a_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        System(text)
