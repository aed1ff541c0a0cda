"""Names and descriptions that OpenModelica's importFMU can turn into a Modelica model.

It makes an identifier of a name by replacing a few characters, and pastes a description between
quotes as it is.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable

from cosim.export.copies import changed
from fmu_src.block import Block

_KEYWORDS = """algorithm and annotation block break class connect connector constant constrainedby
    der discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
    external false final flow for function if import impure in initial inner input loop model not
    operator or outer output package parameter partial protected public pure record redeclare
    replaceable return stream then true type when while within"""
#: What the language and the importer's wrapper declare or call themselves.
_DECLARED = """time Real Integer Boolean String Modelica fmuWorkingDir logLevel debugLogging fmi2me
    fmi2Functions FMI2ModelExchange numberOfContinuousStates numberOfEventIndicators fmi_x fmi_x_new
    fmi_z fmi_z_positive flowStartTime flowTime flowEnterInitialization flowInitialized
    flowParamsStart flowInitInputs flowStatesInputs realInputVariables integerInputVariables
    booleanInputVariables callEventUpdate newStatesAvailable triggerDSSEvent nextEventTime
    integerEventInputVariables realEventInputVariables booleanEventInputVariables
    pre change edge noEvent reinit terminal size delay sample terminate"""
RESERVED = frozenset([*_KEYWORDS.split(), *_DECLARED.split()])


def identifier(name: str) -> str:
    """What OpenModelica makes of a variable's name.

    >>> identifier("der(stage[1].x.propane)")
    'der_stage_1__x_propane_'
    """
    return re.sub(r"[.\[\] ,()]", "_", name)


def usable(names: Iterable[str]) -> dict[str, str]:
    """Each name, with underscores after it if its identifier is reserved or is another's.

    >>> usable(["output", "a.b", "a_b", "x[1]", "x_1_"])
    {'output': 'output_', 'a.b': 'a.b', 'a_b': 'a_b_', 'x[1]': 'x[1]', 'x_1_': 'x_1__'}
    """
    taken, chosen = set(RESERVED), {}
    for name in names:
        new = name
        while identifier(new) in taken:
            new += "._" if new.endswith("]") else "_"
        taken.add(identifier(new))
        chosen[name] = new
    return chosen


def plain(text: str) -> str:
    """Text that can stand between a Modelica string's quotes."""
    return " ".join(text.replace('"', "'").replace("\\", "/").split())


def variable_names(block: Block) -> dict[str, str]:
    return usable(name for name, v in block.variables.items() if v.causality != "independent")


def with_modelica_names(block: Block) -> Block:
    changes = (
        (name, {"name": new, "description": plain(block.variables[name].description)})
        for name, new in variable_names(block).items()
    )
    other = copy.copy(changed(block, changes))
    other.description = plain(block.description)
    return other
