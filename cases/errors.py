"""The error for bad input, and help with misspelt words."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause; commands exit 2."""


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest valid one, or else all of them."""
    words = {name.casefold(): name for name in valid}
    if close := difflib.get_close_matches(word.casefold(), words, n=1):
        return f'did you mean "{words[close[0]]}"?'
    return f"expected one of {', '.join(words.values())}" if words else "none is defined"
