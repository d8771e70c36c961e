"""Choosing from a list by typing the start of a word."""

from collections.abc import Mapping


class Spelling:
    def __init__(self) -> None:
        self._typed = ""

    def add(self, letter: str, words: Mapping[str, str]) -> str | None:
        """The key of the first word that fits. A letter that fits none starts a new word."""
        for typed in (self._typed + letter.lower(), letter.lower()):
            for key, word in words.items():
                if word.lower().startswith(typed):
                    self._typed = typed
                    return key
        return None
