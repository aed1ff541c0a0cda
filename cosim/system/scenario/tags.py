"""Which input each tag of a table drives: the one that the case says, or the one that it names."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import NamedTuple

from cosim.case.tag_table import TagTable
from cosim.common.messages import nearest, printable, quote
from cosim.master.signals import Signal
from cosim.system.entries.names import why_not_settable
from cosim.system.plants.base import COLUMN
from cosim.system.system import System
from cosim.tables.files.header import heading
from cosim.tables.layouts.layout import Trend
from cosim.tables.layouts.tag_names import matching, plain, spellings
from cosim.tables.reader import TableFile
from fmu_src.errors import InputError

TAGS = ("simulation", "tags")


class Link(NamedTuple):
    trend: Trend
    signal: Signal
    #: The entry of [simulation.tags] that made the link, if one did, and its unit.
    tag: str = ""
    unit: str = ""


def line_to_paste(tag: str, signal: str, unit: str) -> str:
    tag, signal, unit = (json.dumps(text, ensure_ascii=False) for text in (tag, signal, unit))
    return f"{tag} = {{ input = {signal}, unit = {unit} }}"


class Mapper:
    def __init__(self, system: System, tags: Mapping[str, TagTable]) -> None:
        self.system, self.tags = system, tags
        self._plain_tags = set(map(plain, tags)) - {""}
        self._signals: dict[str, list[Signal]] = {}
        for name, block in system.blocks.items():
            for signal in (Signal(name, variable) for variable in block.variables):
                for spelling in set(map(plain, _names(signal))):
                    self._signals.setdefault(spelling, []).append(signal)

    def knows(self, name: str) -> bool:
        if self.tags:
            return not self._plain_tags.isdisjoint(spellings(name))
        return self._is_input(heading(name).name)

    def links(self, file: TableFile) -> list[Link]:
        if self.tags:
            links = [self._mapped(file, tag, entry) for tag, entry in self.tags.items()]
            self._check_unmapped(file, links)
        else:
            file.check_unique(file.trends)
            links = [self._named(file, trend) for trend in file.trends]
        seen: dict[Signal, Link] = {}
        for link in links:
            if (first := seen.setdefault(link.signal, link)) is not link:
                names = f"{quote(first.trend.name)} and {quote(link.trend.name)}"
                raise InputError(f"{file.path}: {names} are both {link.signal}")
        return links

    def _is_input(self, name: str) -> bool:
        signals = self._signals.get(plain(name), [])
        return any(self.system.variable(signal).access == "settable" for signal in signals)

    def _signal(self, name: str) -> Signal:
        """In any letter case, with any spaces, with or without "column.". Raises ValueError."""
        found = self._signals.get(plain(name), [])
        found = [signal for signal in found if name in _names(signal)] or found
        if len(found) > 1:
            raise ValueError(f"{quote(name)} could be {' or '.join(map(str, found))}")
        if not found:
            hint = self.system.why_missing(name) or nearest(name, self._inputs())
            raise ValueError(f"there is no input {quote(name)}. {hint}")
        if reason := why_not_settable(self.system, found[0]):
            raise ValueError(reason)
        return found[0]

    def _inputs(self) -> list[str]:
        signals = dict.fromkeys(s for signals in self._signals.values() for s in signals)
        return [str(s) for s in signals if self.system.variable(s).access == "settable"]

    def _named(self, file: TableFile, trend: Trend) -> Link:
        try:
            return Link(trend, self._signal(trend.name))
        except ValueError as error:
            line = line_to_paste(trend.name, "column.feed[1].flow", trend.unit or "kmol/h")
            advice = (
                "\nTo use some tags of an export and ignore the rest, map them, as in:"
                f"\n[simulation.tags]\n{line}"
            )
            is_tag = plain(trend.name) not in self._signals
            raise InputError(f"{file.path}: {error}{advice * is_tag}") from None

    def _mapped(self, file: TableFile, tag: str, entry: TagTable) -> Link:
        error = self.system.case.error
        try:
            signal = self._signal(entry.input or tag)
        except ValueError as problem:
            raise error((*TAGS, tag), str(problem)) from None
        found = matching(tag, file.trends)
        if not found:
            hint = nearest(tag, [trend.name for trend in file.trends[:5000]])
            raise error((*TAGS, tag), f"{file.path} has no such tag. {hint}")
        if len(found) > 1:
            if found[0].text == found[1].text:
                file.check_unique(found)
            both = f"{quote(found[0].text)} or {quote(found[1].text)}"
            raise error((*TAGS, tag), f"could be {both} of {file.path}; write it in full")
        return Link(found[0], signal, tag, entry.unit or "")

    def _check_unmapped(self, file: TableFile, links: list[Link]) -> None:
        used = {link.trend for link in links}
        if left := [t.name for t in file.trends if t not in used and self._is_input(t.name)]:
            names = quote(", ".join(left))
            self.system.warnings.append(
                printable(f"{file.path}: {names} is not in [simulation.tags], so it is not used")
            )


def _names(signal: Signal) -> tuple[str, str]:
    return str(signal), str(signal).removeprefix(f"{COLUMN}.")
