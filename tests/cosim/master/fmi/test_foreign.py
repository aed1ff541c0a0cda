"""FMUs from elsewhere, as controllers and as the plant."""

import subprocess
import sys
import zipfile

import pytest
from lxml import etree

import cosim
from cosim.master.fmi import archive
from fmu_src.thermo.data.carling import MOLAR_MASSES
from tests.support.cases import COMPONENTS, case, largest_difference

#: A PI controller by pythonfmu alone, in a plant engineer's units.
THEIRS = """
from pythonfmu import Boolean, Fmi2Causality as C, Fmi2Slave, Fmi2Variability as V, Real, String

class Theirs(Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.pv = self.sp = self.total = 0.0
        self.op, self.k, self.on, self.tag = 90.0, 1.0, True, ""
        for name, causality in (("pv", C.input), ("sp", C.input), ("op", C.output)):
            self.register_variable(Real(name, causality=causality))
        self.register_variable(Real("k", causality=C.parameter, variability=V.tunable))
        self.register_variable(Boolean("on", causality=C.input, variability=V.discrete))
        self.register_variable(String("tag", causality=C.input, variability=V.discrete))

    def do_step(self, time, step):
        self.total += self.sp - self.pv
        self.op = 90 + self.k * (self.sp - self.pv + step / 600 * self.total)
        return True
"""
UNITS = b"""<UnitDefinitions>
<Unit name="grad C"><BaseUnit K="1" offset="273.15"/></Unit><Unit name="kmol/min"/>
</UnitDefinitions>"""
T6, REFLUX = "column.stage[6].T", "column.reflux"


def rewritten(source, target, change=lambda root: None, extra=()):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            data = old.read(name)
            if name == "modelDescription.xml":
                change(root := etree.fromstring(data))
                data = etree.tostring(root)
            new.writestr(name, data)
        for name, data in extra:
            new.writestr(name, data)
    return target


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("theirs")
    (folder / "theirs.py").write_text(THEIRS)
    subprocess.run(
        [sys.executable, "-m", "pythonfmu", "build", "-f", "theirs.py"], cwd=folder, check=True
    )
    return folder / "Theirs.fmu"


@pytest.fixture(scope="module")
def with_units(plain):
    def declare(root):
        root.insert(1, etree.fromstring(UNITS))
        for name, unit in (("pv", "grad C"), ("sp", "grad C"), ("op", "kmol/min")):
            root.find(f".//ScalarVariable[@name='{name}']/Real").set("unit", unit)
        root.find(".//ScalarVariable[@name='op']").set("name", '=op[1,"a"]')

    return rewritten(plain, plain.with_name("units.fmu"), declare)


def loop(file, output='=op[1,"a"]', **entries):
    setpoint = f"{cosim.steady('depropanizer')[T6]!r} K"
    table = {"type": "fmu", "file": file, "sample_time": "30 s", "inputs": {"pv": T6}}
    table |= {"outputs": {output: REFLUX}, "parameters": {"k": -10, "sp": setpoint}} | entries
    return {"extends": "depropanizer-dual-pi", "controllers": {"top": table}}


def test_a_flow_by_mass_is_converted_by_its_stream(plain):
    state = cosim.steady("depropanizer")
    mass = sum(
        state[f"column.stage[1].x.{c}"] * m for c, m in zip(COMPONENTS, MOLAR_MASSES, strict=True)
    )
    source = loop(plain, "op", units={"pv": "K", "sp": "K", "op": "kg/s"})
    result = cosim.run(source, overrides={"simulation.stop_time": "30 s"})
    assert result[REFLUX][1] == pytest.approx(90 / mass)


def test_units_are_converted_whether_declared_or_given(plain, with_units, tmp_path):
    ours = cosim.run("depropanizer-dual-pi")
    given = loop(plain, "op", units={"pv": "degC", "sp": "°C", "op": "kmol/min"})
    for source in (given, loop(with_units)):
        result = cosim.run(source, tmp_path)
        assert largest_difference(ours, result, ".T") < 1e-8
        assert result.warnings == []
    name = 'top.=op[1,"a"]'
    assert cosim.plot(tmp_path, variables=name).rows[0]["end"] == result[name][-1]
    with zipfile.ZipFile(cosim.build(source, tmp_path)[-1]) as package:
        root = etree.fromstring(package.read("SystemStructure.ssd"))
    scalings = [
        (float(e.get("factor")), float(e.get("offset")))
        for e in root.iter("{*}LinearTransformation")
    ]
    assert scalings == [(1, -273.15), pytest.approx((1000 / 60, 0))]


@pytest.mark.slow
@pytest.mark.parametrize("fmi", [2, 3])
def test_our_own_exports_serve_as_plant_and_controller(fmi, tmp_path):
    column, top, *_ = cosim.build("depropanizer-dual-pi", tmp_path, fmi=fmi)
    controller = {
        "type": "fmu",
        "file": top,
        "sample_time": "30 s",
        "measure": T6,
        "manipulate": REFLUX,
    }
    source = {"extends": "depropanizer-dual-pi", "column": {"model": "fmu", "file": column}}
    # A default setpoint would come from each plant's own start, and differ in the last bit.
    same = {"controllers.bottom.setpoint": "368 K"}
    controller["parameters"] = {"setpoint": "331 K"}
    ours = cosim.run("depropanizer-dual-pi", overrides=same | {"controllers.top.setpoint": "331 K"})
    result = cosim.run(source | {"controllers": {"top": controller}}, overrides=same)
    assert largest_difference(ours, result, "column.") == 0
    assert result.iae == ours.iae
    with cosim.Simulation(source) as simulation:
        moment, first = simulation.save(), simulation.run(60)[T6]
        simulation.restore(moment)
        assert (simulation.run(60)[T6] == first).all()
    with pytest.raises(cosim.InputError, match="one of Reflux's own columns"):
        cosim.analyze_gains(source)


def test_a_plant_of_fixed_steps_gets_only_those(tmp_path):
    def fix(root):
        root.find("CoSimulation").set("canHandleVariableCommunicationStepSize", "false")

    file = rewritten(cosim.build("column-a", tmp_path)[0], tmp_path / "fixed.fmu", fix)
    assert (
        cosim.run(case("column-a", every="2 min", column={"model": "fmu", "file": file})).time[-1]
        == 600
    )
    with pytest.raises(cosim.RunFailed, match="only steps of 60 s"):
        cosim.run(case("column-a", every="90 s", column={"model": "fmu", "file": file}))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (
            {"inputs": {"pv": "column.drum.level"}},
            "pv is in grad C, which cannot be converted to .* m",
        ),
        ({"inputs": {"on": T6}}, "on is a Boolean, but .* is a real number"),
        ({"inputs": {"tag": T6}}, "tag is a String"),
        ({"inputs": {"PV": T6}}, 'no input "PV". Did you mean "pv"'),
        ({"parameters": {"sp": 300}}, "has no unit"),
        ({"file": "nowhere.fmu"}, "cannot be read"),
        ({"file": __file__}, "is not an FMU"),
    ],
)
def test_mismatches_are_caught_before_the_run(with_units, entries, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(loop(**{"file": with_units} | entries))


def test_a_missing_unit_is_taken_as_si_with_a_warning(plain):
    source = loop(plain, outputs={})
    assert "top.pv declares no unit, so it is taken to be in K" in cosim.run(source).warnings[0]


@pytest.mark.parametrize(
    "name", ["../out.txt", "a/../../out.txt", "..\\out.txt", "/out.txt", "C:out.txt"]
)
def test_an_archive_must_stay_in_its_folder(plain, tmp_path, name):
    file = rewritten(plain, tmp_path / "odd.fmu", extra=[(name, "text")])
    with pytest.raises(cosim.InputError, match="outside its folder"):
        archive.unpack(file, "top")


def test_an_archive_must_stay_within_the_size_limit(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_BYTES", 20_000_000)
    file = rewritten(plain, tmp_path / "big.fmu", extra=[("zeros", bytes(30_000_000))])
    with pytest.raises(cosim.InputError, match=r"unpacks to 0.03.* GB; the limit is"):
        archive.unpack(file, "top")
