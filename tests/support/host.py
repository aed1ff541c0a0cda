"""Builds and runs host.c against an unpacked FMU."""

import json
import subprocess
from pathlib import Path

import numpy as np

from fmu_src.export.native import compiler
from fmu_src.export.platforms import PLATFORMS
from tests.support.fmus import Driver, description_of

SPAN = 30.0
#: By the FMU's name, what the host sets.
UPSET = {"column": ("feed[1].flow", 750.0), "system": ("top.setpoint", 331.0)}


def outputs_of(folder):
    return [v for v in description_of(str(folder)).modelVariables if v.causality == "output"]


def expected(fmu, steps):
    """What the host should print, from FMPy."""
    names = [v.name for v in outputs_of(fmu.unpacked)]
    with Driver(fmu).start() as driver:
        driver.set(dict([UPSET[driver.description.modelName]]))
        return np.array([[driver[n] for n in names] for _ in range(steps) if driver.step(SPAN)])


def build_host(
    folder, scratch, steps, platform="x86_64-linux", rounds=1, resources="", unload=True
):
    description, target = description_of(str(folder)), PLATFORMS[platform]
    fmi = int(description.fmiVersion[0])
    subfolder = target.folder(fmi, list(PLATFORMS.values()))
    library = Path(folder, "binaries", subfolder, f"{description.modelName}{target.suffix}")
    name, value = UPSET[description.modelName]
    (moved,) = [v for v in description.modelVariables if v.name == name]
    job = {
        "FMI": fmi,
        "LIBRARY": json.dumps(f"Z:{library}" if target.suffix == ".dll" else str(library)),
        "TOKEN": json.dumps(description.guid),
        "RESOURCES": json.dumps(resources, ensure_ascii=False),
        "INPUT": moved.valueReference,
        "OUTPUTS": ", ".join(str(v.valueReference) for v in outputs_of(folder)),
        "VALUE": value,
        "SPAN": SPAN,
        "STEPS": steps,
        "ROUNDS": rounds,
        "UNLOAD": int(unload),
    }
    (scratch / "job.h").write_text("".join(f"#define {k} {v}\n" for k, v in job.items()), "utf-8")
    cc = [compiler.zig(), "cc", "-target", target.zig_target, "-O2"]
    source = str(Path(__file__).with_name("host.c"))
    includes = ["-I", ".", "-I", str(compiler.fmi_headers())]
    compiler.execute(
        [*cc, *includes, "-fno-stack-protector", "-c", source, "-o", "host.o"], scratch
    )
    if target.suffix == ".dll":
        names = [
            "LoadLibraryA",
            "GetProcAddress",
            "FreeLibrary",
            "GetStdHandle",
            "WriteFile",
            "ExitProcess",
        ]
        kernel = compiler.import_library("kernel32", names, scratch)
        options = ["-nostdlib", "-Wl,--subsystem,console", "-Wl,-e,mainCRTStartup", str(kernel)]
    else:
        options = ["-ldl"]
    compiler.execute([*cc, "host.o", *options, "-o", "host.exe"], scratch)
    return scratch / "host.exe"


def run_host(command, steps, env):
    done = subprocess.run(command, env=env, capture_output=True, timeout=500)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-3000:]
    return np.frombuffer(done.stdout).reshape(steps, -1)
