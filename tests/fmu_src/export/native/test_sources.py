"""Several FMUs' sources in one program, as a real-time target builds them."""

import subprocess
import zipfile

import fmpy
import numpy as np
import pytest

import cosim
from fmu_src.export.native import compiler
from tests.support.fmus import Driver
from tests.support.tools import need

pytestmark = pytest.mark.slow
#: For each FMU: an input that is set, its value, and an output that is read a minute later.
JOBS = {
    "column": ("feed[1].flow", 750.0, "stage[23].T"),
    "top": ("measurement", 332.0, "output"),
    "east": ("top.setpoint", 331.0, "column.stage[6].T"),
    "west": ("top.setpoint", 331.3, "column.stage[6].T"),
}
RUN = {
    2: """
    {{
        static const fmi2CallbackFunctions none;
        void *c = FN(Instantiate)("x", fmi2CoSimulation, "{guid}", "", &none, 0, 0);
        if (FN(EnterInitializationMode)(c) || FN(ExitInitializationMode)(c) ||
            FN(SetReal)(c, &(unsigned){{{known}}}, 1, &(double){{{value}}}) ||
            FN(DoStep)(c, 0, 60, 0) || FN(GetReal)(c, &(unsigned){{{unknown}}}, 1, &y)) return 1;
    }}""",
    3: """
    {{
        void *c = FN(InstantiateCoSimulation)("x", "{guid}", "", 0, 0, 0, 0, 0, 0, 0, 0, 0);
        if (FN(EnterInitializationMode)(c, 0, 0, 0, 0, 0) || FN(ExitInitializationMode)(c) ||
            FN(SetFloat64)(c, &(unsigned){{{known}}}, 1, &(double){{{value}}}, 1) ||
            FN(DoStep)(c, 0, 60, 0, 0, 0, 0, 0) ||
            FN(GetFloat64)(c, &(unsigned){{{unknown}}}, 1, &y, 1)) return 1;
    }}""",
}


def gathered(folder, fmi):
    """All sources in one folder, with a main.c. Gives the files to compile, and the results."""
    paths = cosim.build("depropanizer-dual-pi", folder, fmi=fmi, name="east")
    paths += cosim.build("depropanizer-dual-pi", folder, fmi=fmi, name="west")
    files, expected = ["main.c"], []
    main = [
        "#include <stdio.h>",
        f'#include "fmi{fmi}FunctionTypes.h"',
        "int main(void) { double y;",
    ]
    for name, (known, value, unknown) in JOBS.items():
        archive = zipfile.ZipFile(folder / f"{name}.fmu")
        for file in (file for file in archive.namelist() if file.startswith("sources/")):
            (folder / file.removeprefix("sources/")).write_bytes(archive.read(file))
        with Driver(fmpy.extract(archive.filename, folder / name)).start() as fmu:
            (sources,) = fmu.description.buildConfigurations[0].sourceFileSets
            assert all(each.optional for each in sources.preprocessorDefinitions)
            files += sources.sourceFiles
            fmu.set({known: value})
            expected.append(fmu.step(60)[unknown])
            known, unknown = (fmu.variables[each].valueReference for each in (known, unknown))
            job = {"guid": fmu.description.guid, "known": known, "value": value, "unknown": unknown}
        declared = f"({{ extern fmi{fmi}##f##TYPE {name}_fmi{fmi}##f; {name}_fmi{fmi}##f; }})"
        main += ["#undef FN", f"#define FN(f) {declared}", RUN[fmi].format(**job)]
        main.append('printf("%.17g\\n", y);')
    (folder / "main.c").write_text("\n".join([*main, "return 0; }", ""]))
    for header in compiler.fmi_headers().glob(f"fmi{fmi}*.h"):
        # FMPy has taken the prefix out of FMI 2's header. This is the standard's way.
        prefixing = "#define P(a, b) a##b\n#define Q(a, b) P(a, b)\n"
        prefixing += "#define fmi2FullName(name) Q(FMI2_FUNCTION_PREFIX, name)"
        text = header.read_text(encoding="utf-8")
        (folder / header.name).write_text(
            text.replace("#define fmi2FullName(name) name", prefixing)
        )
    assert len(set(files)) == len(files)
    return files, expected


@pytest.mark.parametrize(
    ("fmi", "target", "emulator"),
    [(2, "x86-linux-musl -mcpu=i686", "qemu-i386"), (3, "arm-linux-musleabihf", "qemu-arm")],
)
def test_they_link_together_and_run_on_32_bits(fmi, target, emulator, tmp_path):
    qemu = need(emulator, purpose="emulate another processor")
    files, expected = gathered(tmp_path, fmi)
    cc = [compiler.zig(), "cc", "-target", *target.split(), "-O1", "-Wall", "-Wcast-align"]
    compiler.execute([*cc, "-Werror", "-I.", *files, "-o", "all", "-lm"], tmp_path)
    found = subprocess.check_output([qemu, tmp_path / "all"], text=True).split()
    # x87 rounds otherwise, so it may take other steps. The integrator's tolerance is 1e-5.
    np.testing.assert_allclose(np.array(found, dtype=float), expected, rtol=1e-7)


def test_gcc_compiles_them_for_x87_arithmetic(tmp_path):
    gathered(tmp_path, 3)
    gcc = [need("gcc", purpose="build the sources"), *compiler.FLAGS, "-mfpmath=387"]
    subprocess.run([*gcc, "-I.", "-fsyntax-only", "column_all.c"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", ["column", "system"])
def test_the_first_releases_command_still_builds_them(name, tmp_path):
    cosim.build("depropanizer-dual-pi", tmp_path, fmi=3, single=True)
    folder = fmpy.extract(tmp_path / f"{name}.fmu", tmp_path / "x")
    (library,) = (tmp_path / "x").glob("binaries/*/*.so")
    with Driver(fmpy.extract(tmp_path / f"{name}.fmu", tmp_path / "y")).start() as shipped:
        expected = shipped.step(60).everything()
    files = ["sources/all.c", *(f"sources/member{n}.c" for n in (1, 2, 3) if name == "system")]
    cc = [need("cc", purpose="build the sources"), "-O0", "-shared", "-fPIC"]
    options = ["-DFMI3_OVERRIDE_FUNCTION_PREFIX", "-I", compiler.fmi_headers()]
    subprocess.run([*cc, *options, *files, "-o", library, "-lm"], cwd=folder, check=True)
    with Driver(folder).start() as rebuilt:
        assert rebuilt.step(60).everything() == pytest.approx(expected, rel=1e-9)
