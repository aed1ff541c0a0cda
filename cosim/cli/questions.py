"""`reflux new` at the terminal: answers from flags, or from questions."""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path

import typer

from cosim.case.source import CaseError, spell
from cosim.case.units.quantities import split_quantity
from cosim.cli import terminal
from cosim.studies.new import template
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import at_steady_state
from fmu_src.errors import InputError


@dataclasses.dataclass
class Answers:
    """The arguments of `template.new`, with its two lists still as text."""

    components: str | None
    composition: str | None
    model: str | None
    pressure: str
    stages: int
    feed_stage: int | None
    feed_flow: str
    reflux_ratio: float
    distillate: str | None
    zero_missing_pairs: bool
    condenser: str
    reboiler: str
    feed_temperature: str | None
    solvent: str | None
    solvent_flow: str | None
    plant: bool


def write_case(file: Path, answers: Answers) -> None:
    """After a mistake the questions come again, with the earlier answers as their defaults."""
    asking = answers.components is None and not file.exists()
    while True:
        try:
            if asking:
                _ask(answers)
            given = dataclasses.asdict(answers)
            given["components"] = split_names(answers.components or "")
            given["composition"] = _fractions(answers.composition)
            template.new(out=file, **given)
        except InputError as error:
            # The message is about a case that is not written yet, so it points at no file.
            problems = error.problems if isinstance(error, CaseError) else []
            message = "\n".join(f"{spell(key[1:])}: {text}" for key, text in problems) or str(error)
            if not asking:
                raise InputError(message) from None
            terminal.error(message)
            print("Press Enter to keep an answer.")
        else:
            system = at_steady_state(load_case(file))
            terminal.warn(system.warnings + system.start_warnings)
            return


def split_names(text: str) -> list[str]:
    """A comma between digits belongs to a name, unless the digits end a CAS number.

    >>> split_names("ethanol,1,3-butadiene, 64-17-5,7732-18-5")
    ['ethanol', '1,3-butadiene', '64-17-5', '7732-18-5']
    """
    parts = re.split(r"(?:;|,\s|(?<![\dN]),|(?<=\d\d-\d),|,(?![\dN]))\s*", text)
    return [part.strip() for part in parts if part.strip()]


def _fractions(text: str | None) -> list[float | str] | None:
    """A unit on the last applies to the bare numbers.

    >>> _fractions("0.3 0.7"), _fractions("40, 60 wt%")
    ([0.3, 0.7], ['40 wt%', '60 wt%'])
    """
    if not text:
        return None
    parts = [split_quantity(part) for part in re.split(r"[,;]|\s+(?=[\d.])", text) if part.strip()]
    if not (found := list(filter(None, parts))) or len(found) != len(parts):
        raise InputError(f'expected mole fractions such as "0.3, 0.7", not "{text}"')
    last = found[-1][1]
    return [f"{x:.12g} {unit or last}" if unit or last else x for x, unit in found]


def _ask(answers: Answers) -> None:
    ask = typer.prompt
    answers.components = ask("Components, by name or CAS number, with commas", answers.components)
    answers.composition = ask(
        "Their mole fractions in the feed (Enter: equal)", answers.composition or ""
    )
    question = "Model, such as nrtl, unifac or peng-robinson (Enter: choose one)"
    answers.model = ask(question, answers.model or "") or None
    answers.pressure = ask("Pressure", answers.pressure)
    answers.stages = ask("Stages, with condenser and reboiler", answers.stages)
    answers.feed_stage = ask(
        "Feed stage, from the top", answers.feed_stage or answers.stages // 2 + 1
    )
    answers.feed_flow = ask("Feed flow", answers.feed_flow)
    answers.reflux_ratio = ask("Reflux ratio", answers.reflux_ratio)
    answers.distillate = (
        ask("Distillate flow (Enter: a clean cut)", answers.distillate or "") or None
    )
