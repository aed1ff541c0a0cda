"""An SSP 1.0 archive: FMUs, the connections between them, and their parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element

from fmu_src import __version__
from fmu_src.block import DEFAULT_TOLERANCE, Block, Variable
from fmu_src.export.archive import zipped
from fmu_src.export.description import Experiment
from fmu_src.export.xml import add, element, serialize
from fmu_src.units import Display

#: ((FMU, output), (FMU, input))
Connection = tuple[tuple[str, str], tuple[str, str]]

_SI = Display("", 1.0)
_NAMESPACES = {
    "xmlns:ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "xmlns:ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "xmlns:ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
    "xmlns:osp": "http://opensimulationplatform.com/SSP/OSPAnnotations",
    "xmlns:oms": "https://raw.githubusercontent.com/OpenModelica/OMSimulator/master/schema/oms.xsd",
}


def system_archive(
    title: str,
    fmus: Mapping[Block, bytes],
    connections: Sequence[Connection],
    experiment: Experiment,
    foreign: Mapping[str, Mapping[str, Display]],
) -> bytes:
    """`experiment.step` is the fixed step suggested to libcosim and OMSimulator.

    `foreign` has, for each FMU that is not ours, the units of its variables that are not SI.
    """
    root = element(
        "ssd:SystemStructureDescription",
        **_NAMESPACES,
        version="1.0",
        name="system",
        description=title,
        generationTool=f"Reflux {__version__}",
    )
    system = add(root, "ssd:System", name="system", description=title)
    components = add(system, "ssd:Elements")
    for i, block in enumerate(fmus):
        _add_component(components, block, i, foreign.get(block.name))
    if connections:
        parent = add(system, "ssd:Connections")
        for (source, output), (target, name) in connections:
            ends = {"startElement": source, "startConnector": output}
            connection = add(parent, "ssd:Connection", **ends, endElement=target, endConnector=name)
            a, b = (foreign.get(f, {}).get(v, _SI) for f, v in ((source, output), (target, name)))
            if a != b:
                connection.set("suppressUnitConversion", "true")
                factor = b.factor / a.factor
                add(
                    connection,
                    "ssc:LinearTransformation",
                    factor=factor,
                    offset=b.offset - factor * a.offset,
                )

    _add_omsimulator_solver(system, experiment.step)

    units = add(root, "ssd:Units")
    for unit in dict.fromkeys(v.unit.absolute for block in fmus for v in _connectors(block)):
        add(add(units, "ssc:Unit", name=unit.name), "ssc:BaseUnit", **unit.base_powers)
    default = add(root, "ssd:DefaultExperiment", startTime=0.0, stopTime=experiment.stop_time)
    note = add(add(default, "ssd:Annotations"), "ssc:Annotation", type="com.opensimulationplatform")
    add(add(note, "osp:Algorithm"), "osp:FixedStepAlgorithm", baseStepSize=experiment.step)

    files = {f"resources/{block.name}.fmu": data for block, data in fmus.items()}
    return zipped(files | {"SystemStructure.ssd": serialize(root)})


def _add_omsimulator_solver(system: Element, step: float) -> None:
    """OMSimulator loads no system without it."""
    note = add(add(system, "ssd:Annotations"), "ssc:Annotation", type="org.openmodelica")
    add(
        add(add(note, "oms:Annotations"), "oms:SimulationInformation"),
        "oms:FixedStepMaster",
        description="oms-ma",
        stepSize=step,
        absoluteTolerance=DEFAULT_TOLERANCE,
        relativeTolerance=DEFAULT_TOLERANCE,
    )


def _connectors(block: Block) -> list[Variable]:
    return [v for v in block.variables.values() if v.causality in ("input", "output", "parameter")]


def _add_component(
    parent: Element, block: Block, position: int, units: Mapping[str, Display] | None
) -> None:
    component = add(
        parent,
        "ssd:Component",
        name=block.name,
        description=block.description,
        type="application/x-fmu-sharedlibrary",
        source=f"resources/{block.name}.fmu",
        implementation="CoSimulation",
    )
    connectors = add(component, "ssd:Connectors")
    for v in _connectors(block):
        connector = add(connectors, "ssd:Connector", name=v.name, kind=v.causality)
        add(
            connector,
            f"ssc:{v.kind.title()}",
            unit=v.unit.name if v.kind == "real" and units is None else None,
        )
    left, bottom = (300, 0) if position == 0 else (0, 160 * (position - 1))
    add(component, "ssd:ElementGeometry", x1=left, y1=bottom, x2=left + 120, y2=bottom + 120)

    # Inputs are bound too, as some masters would start an unconnected one at zero.
    binding = add(add(component, "ssd:ParameterBindings"), "ssd:ParameterBinding")
    values = add(
        add(binding, "ssd:ParameterValues"), "ssv:ParameterSet", version="1.0", name="case"
    )
    parameters = add(values, "ssv:Parameters")
    for v in block.variables.values():
        if v.name in block.start and v.causality != "independent":
            parameter = add(parameters, "ssv:Parameter", name=v.name)
            add(
                parameter,
                f"ssv:{v.kind.title()}",
                value=v.typed((units or {}).get(v.name, _SI).show(block.start[v.name])),
            )
    if not len(parameters):
        component.remove(component[-1])
