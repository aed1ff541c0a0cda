"""How large a table may be. Each limit is checked before the cells are parsed."""

from __future__ import annotations

from fmu_src.errors import InputError

MAX_BYTES = 250_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_ROWS = 3_000_000
MAX_CELLS = 20_000_000
#: The header is looked for in this many rows.
MAX_TITLE_ROWS = 200


def check_limit(source: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{source} has {count:,} {what}, and the limit is {limit:,}; "
            "keep only the rows and columns that the run needs"
        )
