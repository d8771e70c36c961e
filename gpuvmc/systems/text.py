"""A system file's bytes to TOML tables, however its editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from gpuvmc.errors import InputError, quoted
from gpuvmc.formula.notation.latex import COMMANDS

LARGEST_FILE = 100_000  # characters, apart from the rows of numbers that a molecule has
_MOST_BYTES = 2**27

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A string of several lines may end in one or two quotes of its own, before the closing three.
_STRING_COMMENT_OR_WORD = re.compile(
    "|".join(
        [
            r'"""(?:[^\\]|\\[\s\S]?)*?(?:"{3,5}|\Z)',
            r"'''[\s\S]*?(?:'{3,5}|\Z)",
            r'"(?:[^"\\\n]|\\.)*"?',
            r"'[^'\n]*'?",
            r"#.*",
            r"(?P<word>[\w-]+)",
        ]
    )
)
_ESCAPE = re.compile(
    r'\\(?:[btnfr"\\]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|[ \t]*\n|(?P<invalid>[\s\S]))'
)
_ROW_OF_NUMBERS = re.compile(r"^ {4}\[[-+\de.,\[\] ]*\],\n", re.MULTILINE)
_LETTERS = re.compile("[A-Za-z]+")
_FENCE = re.compile(r"^[ \t]*(?:```|~~~)[`~]*[ \t]*\w*[ \t]*$", re.MULTILINE)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}; check the path") from None
    except ValueError:
        raise InputError("that cannot be a file's name; check the path") from None
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is an NPZ or ZIP file, not a system; try `gpuvmc show` on it")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and len(data) > _MOST_BYTES:
            raise InputError(f"it is larger than {_MOST_BYTES >> 20} MB; shorten it")
        if "\0" not in text:
            return text
    raise InputError("this is not a text file; save it as UTF-8")


def _likely_encodings(data: bytes) -> list[str]:
    marked = [encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)]
    if marked:
        return marked[:1]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", "cp1252"]


def tidy(text: str) -> str:
    """A system's text in plain lines, if it is not too long."""
    text = plain_lines(text)
    if len(_ROW_OF_NUMBERS.sub("", text)) > LARGEST_FILE:
        raise InputError(f"it is longer than {LARGEST_FILE:,} characters; shorten it")
    return text


def plain_lines(text: str) -> str:
    """Without byte-order marks, an end-of-file mark, foreign line ends and no-break spaces."""
    return re.sub(r"\r+\n?", _line_ends, text.replace("\ufeff", "").replace("\xa0", " ")).rstrip(
        "\x1a"
    )


def _line_ends(found: re.Match[str]) -> str:
    return "\n" if found[0].endswith("\n") else "\n" * len(found[0])


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_STRING_COMMENT_OR_WORD.sub(_as_toml, text))
    except (ValueError, RecursionError) as error:
        if (fenced := _within_fence(text)) is not None:
            return parse_toml(fenced)
        found = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = (lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]).strip()
        cause = "nested too deeply" if isinstance(error, RecursionError) else str(error)[:100]
        raise InputError(f"not valid TOML: {cause}, in {quoted(line)}; {_cure(line)}") from None


def _within_fence(text: str) -> str | None:
    """What is in the one Markdown code block, on the lines that it had."""
    fences = list(_FENCE.finditer(text))
    if not 1 <= len(fences) <= 2:
        return None
    before, after = text[: fences[0].start()], text[fences[-1].end() :]
    outside = before + after if len(fences) == 2 else ""
    if re.search(r"^[ \t]*(\w+[ \t]*=|\[[\w.]+\][ \t]*$)", outside, re.MULTILINE):
        return None  # no key is ever ignored
    if len(fences) == 1:
        return before + after
    return "\n" * before.count("\n") + text[fences[0].end() : fences[1].start()]


def _as_toml(found: re.Match[str]) -> str:
    """TOML wants quotes around a key such as α, and LaTeX's backslashes doubled."""
    text, word = found[0], found["word"]
    if text[0] == '"' and any(escape["invalid"] for escape in _ESCAPE.finditer(text)):
        return _ESCAPE.sub(_as_latex, text)
    return f'"{word}"' if word and not word.isascii() else text


def _as_latex(escape: re.Match[str]) -> str:
    """In a string that TOML would refuse. The formula reader mends a valid one, such as "\\tau"."""
    text, letters = escape[0], _LETTERS.match(escape.string, escape.end())
    rest = letters[0] if letters else ""
    if text == "\\\\":  # a new row, unless it is the careful spelling of a command
        return text if rest in COMMANDS else text * 2
    return "\\" + text if escape["invalid"] or text[1:] + rest in COMMANDS else text


def _cure(line: str) -> str:
    if re.search("[“”‘’]", line):
        return 'use straight quotes (")'
    if line.startswith("```"):
        return "keep one block of ```, with every key inside it"
    if not re.split("[=#]", line)[0].isascii():
        return "write key = value, and if the key looks garbled, save the file as UTF-8"
    if re.search(r"= *-?\d+,\d", line):
        return "write decimals as 0.5"
    if re.search(r"= *-?\.\d|\d\. *($|[,}])", line):
        return "write digits on both sides of the point, as 0.5"
    if re.search(r'"[^"]*\\[^"\\]', line):
        return "put text with a backslash in 'single quotes'"
    if line.count('"') % 2:
        return 'close the quotes, or use """ around a formula of several lines'
    return 'write each key once, as key = value, with text and formulas in "quotes"'
