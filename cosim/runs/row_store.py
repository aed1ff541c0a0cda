"""Collecting a run's rows, in flat memory and in its CSV file."""

from __future__ import annotations

import contextlib
import os
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cosim.common.files import draft_of, put_in_place, write_error, writing
from cosim.master.results import Result, csv_header
from cosim.runs.number_text import csv_lines
from fmu_src.block import Array

#: Rows wait in memory until they fill this many bytes, and then go to a temporary file.
IN_MEMORY = 8_000_000
#: The bytes from which a write is worth a thread, and how many such may be under way.
IN_BACKGROUND, MOST_WAITING = 1_000_000, 3
T = TypeVar("T")
UNDONE = "undone.csv"


class RowStore:
    """Collects rows in flat memory, and writes each to `path` at once if there is one."""

    def __init__(self, names: Sequence[str], path: Path | None) -> None:
        self._names = names
        self._block = np.empty((max(IN_MEMORY // (8 * len(names)), 1), len(names)))
        self._filled = self._count = 0
        #: After going back: the earlier rows that stand, and the first of those that follow them.
        self._earlier: list[range] = []
        self._resumed = 0
        #: Where the rows that were gone back on are kept, once there are any.
        self.undone: Path | None = None
        self._spool: _Spool | None = None
        self._writer: ThreadPoolExecutor | None = None
        self._writing: deque[Future[None]] = deque()
        self._csv = _LineFile(path) if path else None
        if self._csv:
            self._csv.add(csv_header(names).encode())

    def extend(self, rows: Array) -> None:
        done = 0
        while done < len(rows):
            if self._filled == len(self._block):
                self._spool = self._spool or _Spool()
                full, self._block, self._filled = self._block, np.empty_like(self._block), 0
                self._write(self._spool.add, full, full.nbytes)
            part = rows[done : done + len(self._block) - self._filled]
            self._block[self._filled : self._filled + len(part)] = part
            self._filled, self._count, done = (
                x + len(part) for x in (self._filled, self._count, done)
            )
        if self._csv and done:
            self._write(self._csv.add, lines := csv_lines(rows), len(lines))

    @property
    def lost_from(self) -> float | None:
        """The time of the first row that did not fit into the CSV file."""
        lost = self._csv and self._csv.first_lost
        return float(lost.partition(b",")[0]) if lost else None

    def flush(self) -> None:
        """Wait for what is being written. Raises WriteError."""
        while self._writing:
            self._writing.popleft().result()

    def _write(self, add: Callable[[T], None], data: T, size: int) -> None:
        """Much goes to disk in the background, while the run goes on."""
        if size < IN_BACKGROUND:
            self.flush()
            return add(data)
        if len(self._writing) >= MOST_WAITING:
            self._writing.popleft().result()
        self._writer = self._writer or ThreadPoolExecutor(1)
        return self._writing.append(self._writer.submit(add, data))

    def save(self) -> Callable[[], None]:
        """Gives a function that goes back to the present rows."""
        standing = [*self._earlier, range(self._resumed, self._count)]

        def restore() -> None:
            self._earlier, self._resumed = standing, self._count

        return restore

    def finish(self) -> Result:
        if self._writer:
            self._writer.shutdown()
        if self._csv:
            self._csv.close()
        stands, every = np.zeros(self._count, bool), self._all_rows()
        for span in (*self._earlier, range(self._resumed, self._count)):
            stands[span.start : span.stop] = True
        if stands.all():
            return every
        if self._csv:
            self.undone = self._csv.move_out(~stands, UNDONE)
        return Result(self._names, lambda i: every[self._names[i]][stands])

    def _all_rows(self) -> Result:
        rows = self._block[: self._filled]
        if self._spool is None:
            return Result(self._names, rows.T.copy().__getitem__)
        spool = self._spool
        return Result(self._names, lambda i: np.concatenate([spool.column(i), rows[:, i]]))


class _LineFile:
    """It holds only whole lines, also after the disk has filled up."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, 0
        #: The line that did not fit. No later one is written, as that would leave a gap.
        self.first_lost = b""
        with writing(path):
            self._file = path.open("wb", buffering=0)

    def add(self, lines: bytes) -> None:
        done, view = 0, memoryview(b"" if self.first_lost else lines)
        try:
            while done < len(view):
                done += self._file.write(view[done:])
        except OSError as error:
            whole = lines.rfind(b"\n", 0, done) + 1
            self.first_lost = lines[whole : lines.index(b"\n", whole)]
            with contextlib.suppress(OSError):
                self._file.truncate(self._size + whole)
            raise write_error(self._path, error) from error
        self._size += done

    def close(self) -> None:
        self._file.close()

    def move_out(self, rows: NDArray[np.bool_], name: str) -> Path:
        """Those rows go to a file of that name beside it."""
        paths = self._path, self._path.with_name(name)
        drafts = [draft_of(path) for path in paths]
        with writing(paths[1]), self._path.open("rb") as lines, contextlib.ExitStack() as stack:
            files, header = [stack.enter_context(each.open("wb")) for each in drafts], next(lines)
            for file in files:
                file.write(header)
            for line, moves in zip(lines, rows.tolist(), strict=False):
                files[moves].write(line)
        for draft, path in zip(drafts[::-1], paths[::-1], strict=True):
            put_in_place(draft, path)
        return paths[1]


class _Spool:
    """Blocks of rows in a temporary file, each by column, so that one column is quick to read."""

    def __init__(self) -> None:
        self._place = f"a temporary file in {tempfile.gettempdir()}"
        with writing(self._place):
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._blocks: list[tuple[int, int] | Array] = []  # its position and its rows
        self._reading = threading.Lock()

    def add(self, rows: Array) -> None:
        self._blocks.append(rows)  # where it stays if it cannot be written
        with writing(self._place):
            position = self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(rows.T).data)
            self._file.flush()
        self._blocks[-1] = position, len(rows)

    def column(self, index: int) -> Array:
        parts = []
        with self._reading:
            for block in self._blocks:
                if isinstance(block, tuple):
                    self._file.seek(block[0] + 8 * block[1] * index)
                    parts.append(np.frombuffer(self._file.read(8 * block[1])))
                else:
                    parts.append(block[:, index])
        return np.concatenate(parts)
