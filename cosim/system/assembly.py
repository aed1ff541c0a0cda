"""From a case to its system."""

from __future__ import annotations

from cosim.case.schema import Case
from cosim.system.control.kinds import all_kinds
from cosim.system.control.wiring import add_controllers
from cosim.system.flowsheet.train import start_train
from cosim.system.linear.signs import check_signs
from cosim.system.scenario.conditions import add_stops
from cosim.system.scenario.events import add_events
from cosim.system.scenario.feed_changes import finish_compositions
from cosim.system.scenario.inputs import add_inputs
from cosim.system.scenario.saved_state import restore
from cosim.system.system import System


def assemble(case: Case) -> System:
    system = start_train(case)
    add_controllers(system)
    restore(system)
    by_mass = add_events(system)
    add_inputs(system, by_mass)
    finish_compositions(system, by_mass)
    add_stops(system)
    check_signs(system)
    for kind in all_kinds() if case.table.controllers else ():
        kind.after(system)
    return system
