"""Giving someone else's FMU the ports that an SSP needs, in its model description alone."""

from __future__ import annotations

import copy
import io
import zipfile
from collections.abc import Collection, Mapping
from xml.etree.ElementTree import Element, fromstring

from fmu_src.export.archive import zipped
from fmu_src.export.xml import add, serialize

_DESCRIPTION = "modelDescription.xml"


def with_ports(
    fmu: bytes, inputs: Collection[str], outputs: Collection[str], starts: Mapping[str, str]
) -> bytes:
    """Tunable parameters become `inputs`, and locals `outputs`.

    `starts` names a new parameter for each of some states of an FMI 2 FMU, to set its start value.
    """
    with zipfile.ZipFile(io.BytesIO(fmu)) as archive:
        root = fromstring(archive.read(_DESCRIPTION))
        before, variables = serialize(root), _child(root, "ModelVariables")
        states = {v.get("derivative") for v in variables.findall("*/*")}
        for index, v in enumerate(list(variables), 1):
            name, causality = v.get("name", ""), v.get("causality", "local")
            if name in starts:
                variables.append(_start_parameter(v, starts[name]))
                if causality == "output" or str(index) in states:
                    _list(root, "InitialUnknown", v, index)
            if name in inputs and causality == "parameter":
                v.attrib |= {"causality": "input", "variability": "discrete"}
                v.attrib.pop("initial", None)
            elif name in outputs and causality not in ("input", "parameter", "output"):
                _make_output(root, v, index)
        if (after := serialize(root)) == before:
            return fmu
        files = {n: archive.read(n) for n in archive.namelist() if not n.endswith("/")}
    return zipped(files | {_DESCRIPTION: after})


def _start_parameter(state: Element, name: str) -> Element:
    """An alias, which takes over the start value, as only one of them may have it."""
    alias = copy.deepcopy(state)
    alias.attrib |= {"name": name, "causality": "parameter", "variability": "fixed"}
    alias.set("initial", "exact")
    for attribute in ("derivative", "reinit"):
        alias[0].attrib.pop(attribute, None)
    state.set("initial", "calculated")
    del state[0].attrib["start"]
    return alias


def _make_output(root: Element, variable: Element, index: int) -> None:
    variable.set("causality", "output")
    if variable.get("variability") in ("fixed", "tunable"):
        variable.set("variability", "discrete")
    _list(root, "Output", variable, index)
    if variable.get("initial") != "exact" and variable.get("variability") != "constant":
        _list(root, "InitialUnknown", variable, index)


def _list(root: Element, tag: str, variable: Element, index: int) -> None:
    """In the model structure, under FMI 3's `tag`. The outputs come first there, and the initial
    unknowns last but for FMI 3's event indicators.
    """
    structure = _child(root, "ModelStructure")
    place = 0 if tag == "Output" else len(structure) - len(structure.findall("EventIndicator"))
    if root.get("fmiVersion", "").startswith("3"):
        reference = variable.get("valueReference", "")
        if reference not in (each.get("valueReference") for each in structure.findall(tag)):
            structure.insert(place, Element(tag, valueReference=reference))
        return
    if (group := structure.find(f"{tag}s")) is None:
        structure.insert(place, group := Element(f"{tag}s"))
    if group.find(f"Unknown[@index='{index}']") is None:
        add(group, "Unknown", index=index)
        group[:] = sorted(group, key=lambda unknown: int(unknown.get("index", 0)))


def _child(root: Element, tag: str) -> Element:
    found = root.find(tag)
    return add(root, tag) if found is None else found
