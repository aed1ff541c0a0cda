"""The exports under Ecos, a second independent master, and what OMSimulator needs of them."""

import zipfile
from graphlib import TopologicalSorter

import fmpy
import numpy as np
import pytest
from lxml import etree

import cosim
from tests.cosim.export.test_ssp import suggested_step
from tests.support.cases import BUSY, SEQUENCE, case, event
from tests.support.masters import ecos, omsimulator

#: Its trip watches a flow that the tripped loop moves at once.
FEEDTHROUGH = case(
    "depropanizer-dual-pi",
    events=[
        event("0 s", "column.feed[1].flow", "-10 %"),
        {
            "when": {"signal": "column.distillate.flow", "below": "450 mol/s"},
            "set": "top.manual",
            "to": True,
        },
    ],
)
CASES = {"busy": BUSY, "sequence": SEQUENCE, "feedthrough": FEEDTHROUGH}
CASES |= {name: name for name in ("methanol-startup", "methanol-steam-trip")}


def temperatures(ours):
    names = [name for name in ours if name.startswith("column.stage") and name.endswith(".T")]
    return names, np.array([ours[name] for name in names]).T


def share(found, expected):
    """Of the largest response."""
    error, response = np.abs(found - expected[1:]).max(), np.abs(expected - expected[0]).max()
    print(f"{error:.1e} K in {response:.3g} K")
    return error / response


@pytest.mark.slow
@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize(
    "name", ["depropanizer-dual-pi", "busy", "sequence", "methanol-steam-trip"]
)
def test_ecos_gives_our_master_s_results(name, fmi, tmp_path):
    ours = cosim.run(source := CASES.get(name, name))
    *_, single, ssp = cosim.build(source, tmp_path, fmi=fmi, single=True)
    (names, expected), step = temperatures(ours), suggested_step(ssp)
    assert share(ecos(single, ours.time[1:], names, ours.time[1]), expected) < 1e-6
    rows = ours.time <= 100_000 * step
    assert share(ecos(ssp, ours.time[rows][1:], names, step), expected[rows]) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_omsimulator_gives_our_master_s_results(name, tmp_path):
    names, expected = temperatures(ours := cosim.run(CASES[name]))
    found = omsimulator(cosim.build(CASES[name], tmp_path)[-1], ours.time[1:], names)
    assert share(found, expected) < 0.01


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n == "feedthrough" else pytest.mark.slow) for n in CASES]
)
def test_the_archive_declares_no_algebraic_loop(name, tmp_path):
    """OMSimulator can solve none that has a Boolean. To it, no list means all inputs."""
    archive = zipfile.ZipFile(cosim.build(CASES[name], tmp_path)[-1])
    ssd = etree.fromstring(archive.read("SystemStructure.ssd"))
    for group in ("initialUnknowns", "outputs"):
        order = TopologicalSorter()
        for each in ssd.iterfind(".//{*}Connection"):
            end, start = (
                (each.get(f"{x}Element"), each.get(f"{x}Connector")) for x in ("end", "start")
            )
            order.add(end, start)
        for component in ssd.iterfind(".//{*}Component"):
            fmu, path = component.get("name"), archive.extract(component.get("source"), tmp_path)
            description = fmpy.read_model_description(path, validate=False)
            inputs = [v for v in description.modelVariables if v.causality == "input"]
            for unknown in getattr(description, group):
                knowns = inputs if unknown.dependencies is None else unknown.dependencies
                order.add((fmu, unknown.variable.name), *((fmu, v.name) for v in knowns))
        assert len(list(order.static_order())) > 10
