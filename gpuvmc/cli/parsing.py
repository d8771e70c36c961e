"""Command-line words to options and NAME=VALUES, with one-line errors."""

import argparse
import os
import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NoReturn

from gpuvmc.cli.streams import note
from gpuvmc.errors import InputError, quoted
from gpuvmc.systems.values import may_be_a_count, may_be_decimal_comma

STANDARD_STREAM = "-"  # in place of a file's name


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, usage: str, description: str) -> None:
        super().__init__(
            prog=f"gpuvmc {command}",
            usage=f"%(prog)s {usage}",
            description=description,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{' '.join(message.split())}; see {self.prog} --help")

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        return self.parse_intermixed_args(self._with_values_attached(_rejoined(words)))

    def _with_values_attached(self, words: list[str]) -> list[str]:
        """Left apart, a value such as -1/r would be taken for an option."""
        options, attached = self._option_string_actions, []
        while words:
            word, *words = words
            option = word.partition("=")[0]
            if option in options:
                takes_value = word == option and options[option].nargs is None
                if takes_value and words and words[0].partition("=")[0] not in options:
                    word += "=" + words.pop(0)
            elif word == STANDARD_STREAM:
                cure = "name a file, and write ./- for one that is called -"
                raise InputError(
                    f"'-' cannot be an input, since standard input is not read; {cure}"
                )
            elif re.match(r"--?[^\W\d]", word) and not re.match(r"-o.", word):
                raise InputError(f"unknown option {quoted(option)}; {self._cure(option)}")
            attached.append(word)
        return attached

    def _cure(self, option: str) -> str:
        options = [known for known in self._option_string_actions if known.startswith("--")]
        name = option.lstrip("-")
        near = get_close_matches(f"--{name}", options, n=1, cutoff=0.8)
        near = near or [
            known for known in options if len(name) > 2 and known.startswith(f"--{name}")
        ]
        if near:
            return f"did you mean {near[0]}?"
        if "--alpha" in options:
            return f"for a constant or parameter write {name}=VALUES, or see {self.prog} --help"
        return f"see {self.prog} --help"


def _rejoined(words: Sequence[str]) -> list[str]:
    """Undo the shell's splitting of `lambda=1, 2, 8` and `alpha = 0.4`."""
    joined: list[str] = []
    for word in words:
        dangling = bool(joined) and joined[-1].endswith((",", "=")) and "=" not in word
        if (dangling and not re.match(r"--?[^\W\d]", word)) or (
            joined and word.startswith((",", "="))
        ):
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def is_path(word: str) -> bool:
    """As opposed to NAME=VALUES."""
    return "=" not in word or os.path.exists(word)


def read_assignments(words: Sequence[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not equals or not name:
            raise InputError(
                f"cannot read {quoted(word)}; write the system first, then NAME=VALUES"
            )
        if name in values:
            raise InputError(f"{quoted(name)} is given twice; join the values with commas")
        if may_be_decimal_comma(text):
            first, second = text.split(",")
            cure = f"for one, write {first}.{second}"
            note(f"{name}={text} is two values, {first} and {second}; {cure}")
        if may_be_a_count(text):
            note(f"{name}={text} is one value: the third number is the step, not a count")
        values[name] = text
    return values
