import re

import pytest

import cosim
from fmu_src.thermo.data import names
from fmu_src.thermo.data.names import UnknownChemical, identify
from tests.support.tools import reflux

CAS = {
    "74-82-8": "C1 CH4 methane",
    "74-84-0": "C2",
    "115-07-1": "C3= propylene",
    "75-28-5": "iC4 i-C4 IC4 i-butane",
    "106-97-8": "nC4 n-butane",
    "109-66-0": "nC5",
    "124-18-5": "nC10",
    "106-42-3": "PX p-xylene",
    "108-38-3": "MX",
    "64-17-5": "EtOH C2H5OH 64-17-5",
    "64-19-7": "HAc CH3COOH",
    "67-63-0": "IPA 2-propanol",
    "78-93-3": "MEK",
    "109-99-9": "THF",
    "75-09-2": "DCM",
    "107-21-1": "MEG EG",
    "105-59-9": "MDEA",
    "7732-18-5": "H2O Water",
    "124-38-9": "CO2",
}


@pytest.mark.parametrize("cas", CAS)
def test_a_name_with_one_meaning_needs_no_warning(cas):
    for name in CAS[cas].split():
        assert (name, identify(name).cas, identify(name).doubt) == (name, cas, "")


@pytest.mark.parametrize(
    ("name", "pick", "alternative"),
    [
        ("C2H6O", "dimethyl ether", "ethanol"),
        ("C4H10", "butane", "isobutane"),
        ("C4", "butane", "isobutane"),
        ("DEA", "diethanolamine", "diethylamine"),
        ("TEA", "triethylamine", "triethanolamine"),
        ("xylene", "o-xylene", "p-xylene"),
        ("propanol", "1-propanol", "isopropanol"),
        ("petroleum ether", "benzene", "mixture"),
        ("natural gas", "methane", "mixture"),
        ("N", "atomic nitrogen", "CAS number"),
    ],
)
def test_any_other_name_is_told_its_pick_and_the_alternatives(name, pick, alternative):
    start, _, rest = identify(name).doubt.partition(" (")
    assert start == f'"{name}" is taken to be {pick}'
    assert alternative in rest


@pytest.mark.parametrize("name", ["LPG", "C6+", "air"])
def test_a_mixture_is_refused(name):
    with pytest.raises(UnknownChemical, match="is a mixture"):
        identify(name)


def test_every_meaning_of_a_short_name_is_in_the_library():
    meanings = re.findall(r"[:|] ([^;|\n]+)", names._SHORT_NAMES)
    assert len(meanings) > 100
    assert all(identify(meaning.strip()).cas for meaning in meanings)


@pytest.mark.slow
def test_the_warning_reaches_the_user_of_new_and_of_steady(tmp_path):
    file = tmp_path / "mine.toml"
    arguments = ["--components", "C4H10, nC5", "--composition", "40, 60 wt%", "--stages", 8]
    done = reflux("new", file, *arguments, "--pressure", "5 bar")
    assert 'Warning: "C4H10" is taken to be butane' in done.stderr
    state = cosim.steady(file)
    assert "it could be isobutane" in state.warnings[0]
    moles = 40 / 58.1222, 60 / 72.14878
    assert state["column.feed[1].z.C4H10"] == pytest.approx(moles[0] / sum(moles))
