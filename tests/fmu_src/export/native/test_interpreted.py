import cosim
from cosim.system.flowsheet import train
from fmu_src import cache
from fmu_src.cache import Recent
from fmu_src.export.native import ccode, interpreted
from tests.support.cases import case, event, largest_difference


def test_interpreted_equations_give_the_compiled_ones_results(tmp_path, monkeypatch):
    source = case("depropanizer", events=[event("0 s", "column.feed[1].flow", "-10 %")])
    expected, written, write = cosim.run(source), [], interpreted.function
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(cache.root() / "zig"))
    monkeypatch.setenv("REFLUX_CACHE", str(tmp_path))
    monkeypatch.setattr(train, "_SOLVED", Recent(1))
    for limit in ("LONGEST", "WHOLE"):
        monkeypatch.setattr(ccode, limit, 10)
    monkeypatch.setattr(interpreted, "function", lambda *a: written.append(a[1]) or write(*a))
    assert largest_difference(cosim.run(source), expected, ".T") < 1e-9
    assert set(written) == {"Lanes", "double"}
