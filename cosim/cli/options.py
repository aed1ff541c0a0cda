"""The arguments that several commands share."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.case import source


class BackendChoice(StrEnum):
    native = "native"
    python = "python"


class ImporterChoice(StrEnum):
    openmodelica = "openmodelica"
    simulink = "simulink"


CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A TOML case file, or a bundled example's name.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder to write to. [default: out/CASE]")
]
BackendOption = Annotated[
    BackendChoice, typer.Option(help="FMUs of generated C, or PythonFMUs that need no compiler.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override an entry of the case. Repeatable."),
]


def option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


def parsed(overrides: list[str] | None) -> dict[str, object]:
    return dict(map(source.parse_override, overrides or []))


def folder(out: Path | None, case: str) -> Path:
    return out or Path("out", Path(case).stem)
