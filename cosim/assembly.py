"""From a case to its system."""

from __future__ import annotations

from cosim.case.column_reader import ColumnReader
from cosim.case.schema import Case
from cosim.events import add_events
from cosim.signals import Signal
from cosim.system import COLUMN, System
from cosim.wiring import add_controllers
from fmu_src.block import INTEGRATORS
from fmu_src.columns.steady_state import settled_column
from fmu_src.errors import InputError, SimulationError
from fmu_src.units import PASCAL


def assemble(case: Case) -> System:
    system = settle(case)
    add_controllers(system)
    add_events(system)
    return system


def settle(case: Case) -> System:
    """The column alone, at its steady state."""
    column = ColumnReader(case.table.column, case.source).column()
    try:
        block, values, warnings = settled_column(column, case.title)
    except InputError as error:
        raise case.source.error(("column", "operating_point"), str(error)) from None
    except SimulationError as error:
        raise SimulationError(f"{case.title}: {error}") from None
    if simulation := case.table.simulation:
        block.start["tolerance"] = simulation.tolerance or block.start["tolerance"]
        block.start["integrator"] = float(INTEGRATORS.index(simulation.integrator))
    initial = {Signal(COLUMN, name): value for name, value in values.items()}
    system = System(case, column, {COLUMN: block}, initial)
    system.start_warnings = [f"{COLUMN}: {message}" for message in warnings]
    for i, name in enumerate(case.table.column.outputs):
        signal = system.resolve(
            f"{COLUMN}.{name.removeprefix('column.')}", ("column", "outputs", i)
        )
        block.expose([signal.variable])
    system.warnings += column.mixture.assumptions
    fitted = column.mixture.fitted_pressure
    if fitted and max(abs(p / fitted - 1) for p in column.pressures) > 1e-3:
        system.warnings.append(
            f"the mixture's data hold at {case.units.show(fitted, PASCAL)} only, so the column "
            "behaves as at that pressure, not at the one given"
        )
    return system
