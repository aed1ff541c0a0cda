"""Status columns: which rows a historian marks as bad."""

from __future__ import annotations

import re
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from cosim.tables.cells import vocabulary
from cosim.tables.cells.grouping import Indices, distinct
from cosim.tables.cells.kinds import NO_VALUE, STATES, Cell, tidy
from cosim.tables.files.grid import Grid

_GOOD_WORD = re.compile(r"good|(ok|okay|normal|valid|gut|bon|bonne|buen[oa]|buon[oa]|boa|goed)$")
_OPC_GOOD = range(192, 256)
#: OPC UA's good codes have the two highest of their 32 bits clear.
_UA_GOOD = range(2**30)
#: The good codes, where the heading alone tells them.
_BY_HEADING: dict[str, Container[int]] = {
    "validity": [1],
    "valid": [1],
    "good": [1],
    "isgood": [1],
    "questionable": [0],
    "confidence": [100],
    "opcquality": _OPC_GOOD,
    "dataintegrity": _OPC_GOOD,
}
_HINT = "Name the good ones in [simulation], as in good_status = [{}]"


class Statuses:
    """One column. Words speak for themselves, but codes differ from one historian to the next."""

    def __init__(self, grid: Grid, column: int, good: tuple[str, ...]) -> None:
        self.grid, self.column = grid, column
        cells, self._places = distinct(grid.cells[:, column].tolist())
        self._meanings = [_meaning(cell) for cell in cells]
        self._codes = {meaning for meaning in self._meanings if isinstance(meaning, int)}
        listed = {_meaning(text) for text in good}
        good_codes = listed & self._codes
        usual = None if good_codes else self._usual_codes(cells)
        #: Whether it is known what its codes mean.
        self.is_clear = bool(good_codes) or usual is not None or self._has_only_words()
        self._listed = bool(good)

        def is_good(meaning: int | str) -> bool:
            if meaning in NO_VALUE or meaning in listed:
                return True
            if isinstance(meaning, str):
                return bool(_GOOD_WORD.match(meaning))
            return meaning in usual if usual is not None else not good

        self._bad = np.array([not is_good(meaning) for meaning in self._meanings])

    def bad(self, rows: Indices) -> NDArray[np.bool_]:
        return np.asarray(self._bad[self._places[rows]])

    def doubt(self) -> None:
        """For codes of unknown meaning: a warning if there is only one, and else an error."""
        if self._listed or not self._codes:
            return
        first, *others = [i for i, meaning in enumerate(self._meanings) if meaning in self._codes]
        code = self._meanings[first]
        others = [i for i in others if self._meanings[i] != code]
        if others:
            problem = (
                f"is another code than the {code} above, and historians differ on which is good"
            )
            row = int((self._places == others[0]).argmax())
            raise self.grid.error(row, self.column, f"{problem}. {_HINT.format(code)}")
        problem = "was taken for good, as it is the only code, but historians differ on that"
        row = int((self._places == first).argmax())
        self.grid.warnings.append(
            self.grid.about(row, self.column, f"{problem}. {_HINT.format(code)}")
        )

    def _has_only_words(self) -> bool:
        return not self._codes and any(meaning not in NO_VALUE for meaning in self._meanings)

    def _usual_codes(self, cells: list[Cell]) -> Container[int] | None:
        name = " ".join(self.grid.headings[self.column]).strip()
        with_tag = vocabulary.TAG_STATUS.fullmatch(name[:300])
        for ending in name, with_tag[2] if with_tag else "":
            if vocabulary.key(ending) in _BY_HEADING:
                return _BY_HEADING[vocabulary.key(ending)]
        if any(code >= 2**30 for code in self._codes):
            return _UA_GOOD
        if self._codes & {192, 216}:
            return _OPC_GOOD
        if any(tidy(cell).lower() in STATES for cell in cells) and "qual" in name.lower():
            return [1]
        return None


def _meaning(cell: Cell) -> int | str:
    """A code, or a word in lower case.

    >>> [_meaning(cell) for cell in ("0xC0", "192.0", "TRUE", " Bad ")]
    [192, 192, 1, 'bad']
    """
    text = tidy(cell).lower()
    if text in ("true", "false", "wahr", "falsch"):
        return int(STATES[text])
    if re.fullmatch(r"(0x|16#)[0-9a-f]{1,16}", text):
        return int(text.replace("16#", "0x"), 16)
    match = re.fullmatch(r"(-?\d{1,20})([.,]0*)?", text)
    return int(match[1]) if match else text
