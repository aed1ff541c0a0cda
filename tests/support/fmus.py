"""Driving a built FMU by variable names, as a user's FMPy script would."""

import functools

import fmpy
from fmpy import fmi2, fmi3

from cosim.export.blocks import export_blocks
from cosim.export.single import single_block
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from fmu_src.export.description import Experiment
from fmu_src.export.fmu import Target, export
from fmu_src.export.platforms import choose

#: (back end, FMI version) of every kind of export.
FLAVOURS = [("native", 2), ("native", 3), ("python", 2)]
NATIVE = FLAVOURS[:2]


@functools.cache
def system_of(example):
    return assemble(load_case(example))


@functools.cache
def built(name="column", flavour=FLAVOURS[0], example="depropanizer-dual-pi", platforms="host"):
    """The name "system" gives the whole case as one FMU."""
    system, target = system_of(example), Target(*flavour, choose(platforms))
    if name == "system":
        return export(single_block(system, 30.0), target, Experiment())
    return export_blocks(system, {name: target})[name]


@functools.cache
def description_of(folder):
    return fmpy.read_model_description(folder, validate=False)


class Driver:
    def __init__(self, fmu, exchange=False, logging=True):
        folder = str(getattr(fmu, "unpacked", fmu))
        self.description = md = description_of(folder)
        self.variables = {v.name: v for v in md.modelVariables}
        self.fmi = int(md.fmiVersion[0])
        self.messages = []
        self.time = 0.0
        kinds = {2: (fmi2.FMU2Slave, fmi2.FMU2Model), 3: (fmi3.FMU3Slave, fmi3.FMU3Model)}
        self.fmu = kinds[self.fmi][exchange](
            guid=md.guid,
            unzipDirectory=folder,
            modelIdentifier=md.coSimulation.modelIdentifier,
            instanceName="test",
        )
        if self.fmi == 3:
            self.fmu.instantiate(loggingOn=logging, logMessage=self._log)
        else:
            callbacks = fmi2.fmi2CallbackFunctions()
            callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(self._log)
            self.fmu.instantiate(callbacks=callbacks, loggingOn=logging)

    def _log(self, *arguments):
        self.messages.append(arguments[-1].decode())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.fmu.freeInstance()

    def enter(self, time=0.0, tolerance=None, stop=None):
        self.time = time
        if self.fmi == 3:
            self.fmu.enterInitializationMode(tolerance=tolerance, startTime=time, stopTime=stop)
        else:
            self.fmu.setupExperiment(tolerance=tolerance, startTime=time, stopTime=stop)
            self.fmu.enterInitializationMode()

    def start(self, values=(), **experiment):
        self.set(dict(values))
        self.enter(**experiment)
        self.fmu.exitInitializationMode()
        return self

    def set(self, values):
        for name, value in values.items():
            v = self.variables[name]
            getattr(self.fmu, f"set{v.type}")([v.valueReference], [value])

    def __getitem__(self, name):
        v = self.variables[name]
        return getattr(self.fmu, f"get{v.type}")([v.valueReference])[0]

    def step(self, span, count=1):
        for _ in range(count):
            self.fmu.doStep(self.time, span)
            self.time += span
        return self

    def everything(self):
        reals = [v for v in self.variables.values() if v.type in ("Real", "Float64")]
        return getattr(self.fmu, f"get{reals[0].type}")([v.valueReference for v in reals])


def driver(block, flavour=FLAVOURS[2]):
    """Of any block. The Python back end, which is the default here, needs no compile."""
    return Driver(export(block, Target(*flavour), Experiment()))
