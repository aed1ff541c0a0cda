"""The `thermo` package's own phases for each of our named models."""

import functools

import thermo
from thermo.interaction_parameters import IPDB


@functools.cache
def phases(model, components):
    """(liquid, gas, flasher)"""
    constants, data = thermo.ChemicalConstantsPackage.from_IDs(list(components))
    n, cas = len(components), constants.CASs
    start = {"T": 300, "P": 1e5, "zs": [1 / n] * n, "HeatCapacityGases": data.HeatCapacityGases}

    def table(name, key):
        return IPDB.get_ip_asymmetric_matrix(f"ChemSep {name}", cas, key)

    if model in ("peng-robinson", "srk"):
        settings = {"Tcs": constants.Tcs, "Pcs": constants.Pcs, "omegas": constants.omegas}
        settings["kijs"] = None if model == "srk" else table("PR", "kij")
        equation = thermo.SRKMIX if model == "srk" else thermo.PRMIX
        liquid, gas = (
            kind(equation, settings, **start) for kind in (thermo.CEOSLiquid, thermo.CEOSGas)
        )
    else:
        excess, point = None, {"T": 300, "xs": start["zs"]}
        if model == "wilson":
            excess = thermo.Wilson(
                **point, lambda_as=table("Wilson", "aij"), lambda_bs=table("Wilson", "bij")
            )
        if model == "nrtl":
            excess = thermo.NRTL(
                **point, tau_bs=table("NRTL", "bij"), alpha_cs=table("NRTL", "alphaij")
            )
        liquid = thermo.GibbsExcessLiquid(
            data.VaporPressures,
            data.VolumeLiquids,
            GibbsExcessModel=excess,
            EnthalpyVaporizations=data.EnthalpyVaporizations,
            caloric_basis="Hvap",
            **start,
        )
        gas = thermo.IdealGas(**start)
    return liquid, gas, thermo.FlashVL(constants, data, liquid=liquid, gas=gas)
