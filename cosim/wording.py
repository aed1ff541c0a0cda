"""Pieces of messages."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable

MOST_LISTED = 14


def nearest(word: str, valid: Iterable[str]) -> str:
    """A hint to end a message with: the closest valid name, and all of them if they are few.

    >>> nearest("Stagse", ["stages", "model"])
    'Did you mean "stages"? The choices are: stages, model.'
    """
    names = {name.lower(): name for name in valid}
    few = len(names) <= MOST_LISTED
    close = difflib.get_close_matches(word.lower()[:200], names, 1, 0.5 if few else 0.0)
    hints = [f'Did you mean "{names[close[0]]}"?'] if close else []
    if few and len(names) > len(close):
        hints.append(f"The choices are: {', '.join(names.values())}.")
    return " ".join(hints)


def quote(value: object) -> str:
    """A value as TOML would spell it, cut short if it is long."""
    text = f'"{value}"' if isinstance(value, str) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 70 else text[:67] + "..."


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)
