"""Ends for a message about a name that is not known."""

import difflib
from collections.abc import Iterable, Sequence


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The nearest choice, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower()[:64], by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]}?" if close else ""


def did_you_mean(word: str, choices: Sequence[str]) -> str:
    """The nearest choice, or else all of them."""
    return suggestion(word, choices) or (f"; the choices are {', '.join(choices)}" if choices else "")
