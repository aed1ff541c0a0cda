"""FMUs in hosts other than FMPy on this machine: plain C programs, Wine and emulated processors."""

import os
import re
import shutil
import site
import struct
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest

from fmu_src.export.native.compiler import FLAGS, fmi_headers
from fmu_src.export.platforms import host
from tests.support.fmus import NATIVE, Driver, built
from tests.support.host import UPSET, build_host, expected, run_host
from tests.support.tools import missing, need

pytestmark = pytest.mark.skipif(
    host().name != "x86_64-linux", reason="the hosts are for x86-64 Linux"
)
native = pytest.mark.parametrize("flavour", NATIVE, ids=str)
both = pytest.mark.parametrize("name", ["column", "system"])


def source_files(folder):
    """Those that the FMU says to compile."""
    (configuration,) = fmpy.read_model_description(folder, validate=False).buildConfigurations
    return [f"sources/{file}" for file in configuration.sourceFileSets[0].sourceFiles]


@native
@both
def test_it_loads_in_a_c_program_with_an_empty_environment(flavour, name, tmp_path):
    fmu = built(name, flavour)
    program = build_host(fmu.unpacked, tmp_path, 20, resources="file:/no such/100% é")
    assert np.array_equal(run_host([program], 20, {}), expected(fmu, 20))

    (library,) = fmu.unpacked.glob("binaries/*/*.so")
    dump = subprocess.check_output(
        [need("objdump", purpose="read a binary"), "-pT", library], text=True
    )
    assert set(re.findall(r"NEEDED\s+(\S+)", dump)) == {"libc.so.6", "libm.so.6"}
    assert max(int(v) for v in re.findall(r"GLIBC_2\.(\d+)", dump)) <= 17
    exported = set(re.findall(r"\.(?:text|data|bss|rodata)\s.*\s(\S+)$", dump, re.MULTILINE))
    header = (fmi_headers() / f"fmi{flavour[1]}FunctionTypes.h").read_text()
    assert exported == set(re.findall(r"(fmi\d\w+)TYPE\s*\(", header))


@pytest.mark.slow
@native
@both
def test_valgrind_finds_nothing_in_the_shipped_binary(flavour, name, tmp_path):
    fmu = built(name, flavour)
    valgrind = [
        need("valgrind", purpose="check memory"),
        "--error-exitcode=99",
        "--leak-check=full",
    ]
    program = build_host(fmu.unpacked, tmp_path, 1, rounds=5)
    rows = run_host([*valgrind, "--errors-for-leak-kinds=definite,indirect", program], 1, None)
    np.testing.assert_allclose(rows, expected(fmu, 1), rtol=1e-9)


@pytest.mark.slow
@both
def test_a_thousand_loads_and_runs_are_clean_under_the_sanitizers(name, tmp_path):
    """Valgrind would spend minutes on translating the library anew at each load."""
    fmu, gcc = built(name), need("gcc", purpose="check memory")
    zipfile.ZipFile(fmu.archive).extractall(tmp_path)
    build_host(tmp_path, tmp_path, 1, rounds=1000)
    checked = [gcc, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    library = ["-I", fmi_headers(), "-shared", "-fPIC", *source_files(tmp_path), "-lm"]
    subprocess.run(
        [*checked, *library, "-o", f"binaries/linux64/{name}.so"], cwd=tmp_path, check=True
    )
    subprocess.run([*checked, "host.o", "-o", "checked", "-ldl"], cwd=tmp_path, check=True)
    np.testing.assert_allclose(run_host([tmp_path / "checked"], 1, {}), expected(fmu, 1), rtol=1e-9)


@native
def test_a_decimal_comma_locale_changes_nothing(flavour, tmp_path):
    define = [need("localedef", purpose="make de_DE"), "-i", "de_DE", "-f", "ISO-8859-1"]
    if subprocess.run([*define, tmp_path / "de_DE"]).returncode:
        missing("the source of the locale de_DE is not installed")
    fmu = built(flavour=flavour)
    rows = run_host([build_host(fmu.unpacked, tmp_path, 5), "de_DE"], 5, {"LOCPATH": str(tmp_path)})
    assert np.array_equal(rows, expected(fmu, 5))


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    program = need("wine64", "/usr/lib/wine/wine64", "wine", purpose="run the Windows DLL")
    environment = os.environ | {
        "WINEPREFIX": str(tmp_path_factory.mktemp("wine")),
        "WINEDEBUG": "-all",
    }
    environment["WINEDLLOVERRIDES"] = "mscoree,mshtml="  # or Wine offers to download them
    yield program, environment
    server = Path(program).with_name("wineserver")
    subprocess.run([server if server.exists() else "wineserver", "-k"], env=environment)


@pytest.mark.slow
@native
@both
def test_the_windows_dll_agrees_with_linux(flavour, name, wine, tmp_path):
    fmu = built(name, flavour, platforms="all")
    program = build_host(fmu.unpacked, tmp_path, 120, "x86_64-windows", rounds=2)
    rows = run_host([wine[0], program], 120, wine[1])
    np.testing.assert_allclose(rows, expected(fmu, 120), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("platform", "options"),
    [("aarch64-linux", ["-L", "/usr/aarch64-linux-gnu"]), ("x86_64-linux", ["-cpu", "Opteron_G1"])],
)
@both
def test_arm_and_the_oldest_x86_64_agree(name, platform, options, tmp_path):
    qemu = need(f"qemu-{platform.partition('-')[0]}", purpose="emulate another processor")
    if options[0] == "-L" and not Path(options[1]).exists():
        missing("the C library for ARM Linux is not installed")
    fmu = built(name, platforms="all")
    rows = run_host([qemu, *options, build_host(fmu.unpacked, tmp_path, 20, platform)], 20, {})
    np.testing.assert_allclose(rows, expected(fmu, 20), rtol=1e-9)


@pytest.mark.slow
@both
def test_all_platforms_are_where_importers_look(name):
    two, three = (built(name, flavour, platforms="all").unpacked / "binaries" for flavour in NATIVE)
    assert {p.name for p in two.iterdir()} == {"win64", "linux64", "darwin64", "aarch64-linux"}
    assert len(list(three.glob(f"*/{name}.*"))) == 5
    fat = (two / "darwin64" / f"{name}.dylib").read_bytes()
    assert struct.unpack_from(">II", fat) == (0xCAFEBABE, 2)
    for i, processor in enumerate((0x01000007, 0x0100000C)):
        kind, _, offset, size, _ = struct.unpack_from(">5I", fat, 8 + 20 * i)
        assert (
            struct.unpack_from("<II", fat, offset) == (0xFEEDFACF, processor) == (0xFEEDFACF, kind)
        )
        assert b"_fmi2" in fat[offset : offset + size]
    alone = built("top", platforms="aarch64-linux").unpacked
    assert (alone / "binaries" / "linux64" / "top.so").exists()


@pytest.mark.slow
@native
@pytest.mark.parametrize("name", ["column", "top", pytest.param("system", marks=pytest.mark.slow)])
def test_the_sources_build_with_gcc_and_have_no_mutable_globals(flavour, name, tmp_path):
    fmu = built(name, flavour)
    zipfile.ZipFile(fmu.archive).extractall(tmp_path)
    (library,) = tmp_path.glob("binaries/*/*.so")
    library.unlink()
    gcc = [need("gcc", purpose="build the sources"), *FLAGS, "-O2", "-isystem", fmi_headers()]
    subprocess.run(
        [*gcc, "-DFMI3_OVERRIDE_FUNCTION_PREFIX", "-r", *source_files(tmp_path), "-o", "all.o"],
        cwd=tmp_path,
        check=True,
    )
    subprocess.run([gcc[0], "-shared", "all.o", "-o", library, "-lm"], cwd=tmp_path, check=True)
    symbols = subprocess.check_output(["objdump", "-t", tmp_path / "all.o"], text=True)
    assert not re.findall(r" O \.(?:bss|data)(?!\.rel\.ro).*", symbols)
    for symbol in re.findall(r"^\w+ g .* (\w+)$", symbols, re.MULTILINE):
        assert symbol.startswith(("fmi", f"{name}_member"))

    values = dict([UPSET.get(name, ("measurement", 330))])
    with Driver(tmp_path).start(values) as rebuilt, Driver(fmu).start(values) as shipped:
        assert rebuilt.step(30, 4).everything() == pytest.approx(
            shipped.step(30, 4).everything(), rel=1e-9
        )


@pytest.mark.slow
@native
def test_fmpy_s_own_compile_gives_an_fmu_that_runs(flavour, tmp_path):
    need("gcc", purpose="build the sources")
    path = shutil.copy(built("top", flavour).archive, tmp_path / "top.fmu")
    tools = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["fmpy", "compile", path], check=True, env=os.environ | {"PATH": tools})
    assert fmpy.simulate_fmu(str(path), stop_time=60)["output"][-1] == pytest.approx(1500)


@pytest.mark.slow
@native
def test_fmpy_compiles_a_whole_system_from_its_sources(flavour, tmp_path):
    need("gcc", purpose="build the sources")
    shipped, path = built("system", flavour).archive, tmp_path / "system.fmu"
    with zipfile.ZipFile(shipped) as whole, zipfile.ZipFile(path, "w") as sources:
        for name in (name for name in whole.namelist() if not name.startswith("binaries/")):
            sources.writestr(name, whole.read(name))
    tools = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["fmpy", "compile", path], check=True, env=os.environ | {"PATH": tools})
    a, b = (fmpy.simulate_fmu(str(each), stop_time=300, validate=False) for each in (path, shipped))
    assert a["top.output"] == pytest.approx(b["top.output"], rel=1e-9)


def embedding_host(tmp_path, **options):
    """A C program that runs a Python FMU, and the environment that the manual gives for it."""
    python = Path(sysconfig.get_config_var("LIBDIR"), sysconfig.get_config_var("INSTSONAME"))
    if not sysconfig.get_config_var("Py_ENABLE_SHARED") or not python.exists():
        missing("this Python has no shared library to embed")
    folder = tmp_path / "unpacked"
    zipfile.ZipFile(built(flavour=("python", 2)).archive).extractall(folder)
    program = build_host(folder, tmp_path, 5, resources=(folder / "resources").as_uri(), **options)
    environment = {"LD_PRELOAD": str(python), "PYTHONHOME": sys.base_prefix}
    return program, environment | {"PYTHONPATH": os.pathsep.join(site.getsitepackages())}


@pytest.mark.parametrize("unload", [False, True])
def test_a_host_that_is_not_python_loads_a_python_fmu_as_documented(tmp_path, unload):
    program, environment = embedding_host(tmp_path, rounds=3, unload=unload)
    rows = run_host([program], 5, environment)
    np.testing.assert_allclose(rows, expected(built(flavour=("python", 2)), 5), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("importer", ["C", "FMPy"])
def test_a_python_fmu_touches_no_freed_memory_as_its_host_exits(tmp_path, importer):
    """Whether that crashes depends on the heap, so only Valgrind sees it every time."""
    if importer == "C":
        *command, environment = embedding_host(tmp_path, rounds=1, unload=False)
    else:
        script = "import fmpy, sys; fmpy.simulate_fmu(sys.argv[1], stop_time=1, validate=False)"
        command = [sys.executable, "-c", script, built("top", ("python", 2)).archive]
        environment = None
    valgrind = [need("valgrind", purpose="check memory"), "--undef-value-errors=no"]
    done = subprocess.run([*valgrind, *command], env=environment, capture_output=True, check=True)
    assert b"ERROR SUMMARY" in done.stderr
    assert b"free'd" not in done.stderr
