"""From a case to its columns at their steady state, with no controllers."""

from __future__ import annotations

from dataclasses import replace

from cosim.case.block_tables import FmuPlantTable
from cosim.case.schema import Case
from cosim.system.flowsheet.train import start_train
from cosim.system.plants.base import COLUMN, NOT_OUR_COLUMN
from cosim.system.plants.pressure_driven import PressureDrivenPlant
from cosim.system.system import System


def all_at_steady_state(case: Case) -> System:
    """Those of its plants that are Reflux's own columns."""
    if all(isinstance(table, FmuPlantTable) for table in case.table.all_plants().values()):
        raise case.error((COLUMN, "model"), NOT_OUR_COLUMN)
    train = start_train(case)
    system = System.empty(case)
    for name, plant in train.plants.items():
        if plant.has_equations:
            system.add_plant(name, plant)
    system.warnings = train.warnings
    return system


def at_steady_state(case: Case) -> System:
    """The column that the case is about, alone."""
    if isinstance(case.plant_table, FmuPlantTable):
        raise case.error((COLUMN, "model"), NOT_OUR_COLUMN)
    train = start_train(case.about_plant(COLUMN))
    system = System.around(case, train.plants[case.plant_name])
    system.warnings = train.warnings + only_one_plant(case)
    return system


def only_one_plant(case: Case) -> list[str]:
    """The warning of a study that keeps to the plant that the case is about."""
    others = ", ".join(name for name in case.table.all_plants() if name != case.plant_name)
    return [f"this study is of [{case.plant_key}] alone, and not of {others}"] if others else []


def require_steady_state(system: System) -> System:
    for name, plant in system.plants.items():
        if not plant.has_steady_state:
            key = (*system.case.table.key_of(name), "model")
            raise system.case.error(key, "a batch column has no steady state to study")
    return system


def with_perfect_levels(case: Case) -> System:
    """For steady-state studies, in which level control is perfect whatever does it."""
    if getattr(case.plant_table, "dynamics", "") != "pressure-driven":
        perfect = _with(case, case.plant_name, level_control="perfect")
        return require_steady_state(at_steady_state(perfect))
    whole = at_steady_state(case)
    assert isinstance(whole.plant, PressureDrivenPlant)
    system = System.around(case, whole.plant.with_perfect_control())
    system.warnings = [*whole.warnings, "this study holds the levels and the pressure perfectly"]
    return system


def from_steady_state(case: Case) -> Case:
    """For studies that run the case, and must not start empty or from another run."""
    for name, table in case.table.all_plants().items():
        if getattr(table, "start", "") == "empty":
            case = _with(case, name, start="steady")
    if simulation := case.table.simulation:
        change = {"simulation": simulation.model_copy(update={"start_from": None})}
        case = replace(case, table=case.table.model_copy(update=change))
    return case


def _with(case: Case, name: str, **entries: str) -> Case:
    """With other entries in that plant's table."""
    column = case.table.all_plants()[name].model_copy(update=entries)
    change = {COLUMN: column} if name == COLUMN else {"plants": case.table.plants | {name: column}}
    return replace(case, table=case.table.model_copy(update=change))
