"""The commands that make, run and export a case."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.case import source
from cosim.cli import options, terminal


def run(
    case: options.CaseArgument,
    out: options.OutOption = None,
    backend: options.BackendOption = options.BackendChoice.native,
    inputs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV or xlsx table that drives inputs.")
    ] = None,
    overrides: options.SetOption = None,
) -> None:
    """Simulate a case, and write results.csv and report.html."""
    from cosim.report import summary
    from cosim.runs import run_case

    system = run_case.prepare(case, options.parsed(overrides), inputs)
    terminal.warn(system.warnings)
    said = len(system.warnings)
    try:
        with terminal.progress_bar() as progress:
            result = run_case.run_system(system, options.folder(out, case), backend.value, progress)
    except run_case.RunFailed as failure:
        terminal.warn(failure.result.warnings[said:])
        raise
    terminal.show(system.case.title, summary.run_tables(system, result))
    if result.stopped:
        print(summary.ending(system, result))
    terminal.warn(result.warnings[said:])
    terminal.wrote(result.files)


def steady(
    case: options.CaseArgument, out: options.OutOption = None, overrides: options.SetOption = None
) -> None:
    """Solve a case's steady state, show its profiles, and write steady.csv and steady.html."""
    from cosim.report.steady import steady_tables
    from cosim.runs.steady import steady_of
    from cosim.system.control.kinds import load_case
    from cosim.system.flowsheet.steady_state import all_at_steady_state

    system = all_at_steady_state(load_case(case, options.parsed(overrides)))
    state = steady_of(system, options.folder(out, case))
    terminal.show(system.case.title, steady_tables(system, state))
    terminal.warn(state.warnings)
    terminal.wrote(state.files)


def build(
    case: options.CaseArgument,
    out: options.OutOption = None,
    backend: options.BackendOption = options.BackendChoice.native,
    fmi: Annotated[int, typer.Option(metavar="2|3", help="The FMI version.")] = 2,
    platforms: Annotated[
        str,
        typer.Option(
            metavar="host|all|LIST",
            help="Binaries to include, such as windows,linux,macos or aarch64-linux.",
        ),
    ] = "host",
    overrides: options.SetOption = None,
    single: Annotated[
        bool, typer.Option("--single", help="Also write system.fmu: the whole case as one FMU.")
    ] = False,
    importer: Annotated[
        options.ImporterChoice | None,
        typer.Option("--for", help="Names that this tool can import, and a model for it."),
    ] = None,
    name: Annotated[
        str | None,
        options.option(
            "NAME", "The file and model name of system.fmu. It implies --single.", "--name"
        ),
    ] = None,
) -> None:
    """Write an FMU of the column and of each controller, and system.ssp to couple them."""
    from cosim.export.build import build_system
    from cosim.system.assembly import assemble
    from cosim.system.control.kinds import load_case
    from fmu_src.export.fmu import Target
    from fmu_src.export.platforms import choose

    target = Target(
        backend.value, fmi, choose(platforms), importer=importer.value if importer else None
    )
    system = assemble(load_case(case, options.parsed(overrides)))
    with terminal.progress_bar():
        files = build_system(system, options.folder(out, case), target, single, name)
    terminal.warn(system.warnings + system.start_warnings)
    terminal.wrote(files)


def new(
    file: Annotated[Path, typer.Argument(help="The case file to write.")] = Path("column.toml"),
    components: Annotated[
        str | None, typer.Option(help="Names or CAS numbers, with commas.")
    ] = None,
    composition: Annotated[
        str | None, typer.Option(help='Of the feed: "0.4, 0.6", or "40, 60 wt%".')
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="Such as nrtl, unifac or srk; by default one is chosen.")
    ] = None,
    pressure: Annotated[str, typer.Option(help="With its unit.")] = "1 atm",
    stages: Annotated[int, typer.Option(help="With the condenser and the reboiler.")] = 20,
    feed_stage: Annotated[int | None, typer.Option(help="Counted from the top.")] = None,
    feed_flow: Annotated[str, typer.Option(help="By moles or by mass.")] = "100 kmol/h",
    reflux_ratio: Annotated[float, typer.Option(help="Reflux over distillate.")] = 3.0,
    distillate: Annotated[
        str | None, typer.Option(help="Its flow; by default a clean cut.")
    ] = None,
    zero_missing_pairs: Annotated[
        bool,
        typer.Option("--zero-missing-pairs", help="Zeros for missing pairs, not estimates."),
    ] = False,
    condenser: Annotated[str, typer.Option(help="total, vapor or none.")] = "total",
    reboiler: Annotated[str, typer.Option(help="partial or none.")] = "partial",
    feed_temperature: Annotated[
        str | None, typer.Option(help="By default just boiling, or 25 degC with a gas.")
    ] = None,
    solvent: Annotated[
        str | None, typer.Option(help="A further component, fed to the top tray at 25 degC.")
    ] = None,
    solvent_flow: Annotated[str | None, typer.Option(help="By default twice the feed.")] = None,
    plant: Annotated[
        bool, typer.Option("--plant", help="Pressure-driven, with sized equipment and its loops.")
    ] = False,
) -> None:
    """Write a commented case for your own column. Without --components, it asks for the answers.

    \b
    reflux new
    reflux new tower.toml --components "ethanol, water" --composition 0.2,0.8 --stages 25
    reflux new --components "nitrogen, acetone" --condenser none --reboiler none --solvent water
    """
    from cosim.cli import questions

    answers = questions.Answers(
        components,
        composition,
        model,
        pressure,
        stages,
        feed_stage,
        feed_flow,
        reflux_ratio,
        distillate,
        zero_missing_pairs,
        condenser,
        reboiler,
        feed_temperature,
        solvent,
        solvent_flow,
        plant,
    )
    questions.write_case(file, answers)
    terminal.wrote([file])
    print(f"Next: reflux steady {file}, or reflux run {file}")


def examples(
    name: Annotated[str | None, typer.Argument(help="Print this example's file.")] = None,
) -> None:
    """List the bundled examples, or print one to start your own case from."""
    if name:
        print(source.example_path(name).read_text(encoding="utf-8"), end="")
        return
    known = source.examples()
    for example, title in known.items():
        print(f"{example:{max(map(len, known))}}  {title}")
    print(f"\nPython files: {', '.join(source.example_scripts())}", file=sys.stderr)
