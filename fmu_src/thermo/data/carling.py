"""The depropanizer mixture of G. A. Carling, M.Sc. thesis, University of Alberta, 1986, Appendix A.

The table does not reproduce the thesis's results as printed; docs/validation.md gives the readings
that do. The critical constants, used for levels only, are those of the `chemicals` package.
"""

from __future__ import annotations

from fmu_src.block import Expr
from fmu_src.thermo.models.curves import polynomial, reciprocal_polynomial
from fmu_src.thermo.models.solution import Pure, Solution
from fmu_src.thermo.models.volume import Rackett

#: The table's enthalpies are in 1000 Btu/lbmol. This is one of those in J/mol.
ENTHALPY_UNIT = 2326.0

COMPONENTS = ("ethane", "propylene", "propane", "isobutane", "cis-2-butene")
MOLAR_MASSES = (30.069e-3, 42.080e-3, 44.096e-3, 58.122e-3, 56.106e-3)
LIQUID_ENTHALPY = (
    (-3.0507, 0.0401130),
    (-3.5076, 0.0459864),
    (-5.4807, 0.0538260),
    (-7.7433, 0.0685440),
    (-3.8991, 0.0595890),
)
VAPOR_ENTHALPY = (
    (6.8462, 0.0199386, -0.42279e-5),
    (9.6623, 0.0185670, 0.62658e-5),
    (10.542, 0.0138070, 2.0643e-5),
    (13.426, 0.0094772, 4.3614e-5),
    (17.347, 0.0022633, 4.4485e-5),
)
LN_K = (
    (-3.9690, 4.21544e3, -0.88222e6),
    (-0.70564, 1.86111e3, -0.53390e6),
    (-0.76958, 1.92822e3, -0.56053e6),
    (2.2268, -0.167722e3, -0.25249e6),
    (1.9634, 0.0174340e3, -0.31756e6),  # c1 is printed as -0.174340
)
VOLUME = Rackett(
    critical_temperatures=(305.32, 364.21, 369.89, 407.81, 435.75),
    critical_volumes=(145.84e-6, 183.25e-6, 200.0e-6, 257.75e-6, 235.63e-6),
    compressibilities=(0.2799, 0.2756, 0.2765, 0.2759, 0.2748),
)


class DepropanizerMixture(Solution):
    """Eqs. 3.1 to 3.3, which hold at 2.65 MPa."""

    credits = (
        "K-values and enthalpies: G. A. Carling, A Multicomponent Distillation Column Simulator "
        "for Studies in Dynamics and Control, M.Sc. thesis, University of Alberta, 1986, "
        "Appendix A, with corrected scale factors, energy unit and one coefficient.",
    )

    def __init__(self) -> None:
        rows = zip(COMPONENTS, MOLAR_MASSES, LN_K, LIQUID_ENTHALPY, VAPOR_ENTHALPY, strict=True)
        pures = [
            Pure(
                name=name,
                molar_mass=mass,
                ln_volatility=reciprocal_polynomial(ln_k),
                liquid_enthalpy=polynomial([ENTHALPY_UNIT * a for a in liquid]),
                vapor_enthalpy=polynomial([ENTHALPY_UNIT * b for b in vapor]),
            )
            for name, mass, ln_k, liquid, vapor in rows
        ]
        super().__init__(pures, fitted_pressure=2.65e6)

    def liquid_volume(self, T: Expr, P: Expr, x: Expr) -> Expr:
        return VOLUME(T, x)

    def without_volume(self) -> list[str]:
        return []
