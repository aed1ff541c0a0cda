"""The general stage of a multicomponent column (Carling 1986, chapter 2).

The liquid is perfectly mixed and at its bubble point, and the vapor holds no material or energy.

    x, y   liquid and vapor mole fractions      L, V   liquid and vapor leaving, mol/s
    T, P   temperature, K; pressure, Pa         h, H   liquid and vapor enthalpy, J/mol
    M      liquid holdup, mol                   Q      heat added, W
    F      feed, mol/s                          Fz, Fh the feed's components, mol/s; enthalpy, W

The bubble point fixes T, and the energy balance V. That fails where the vapor is mostly a permanent
gas, whose solubility hardly changes with T. A column that `holds_gas` pairs them the other way: the
energy balance gives dT/dt, and V is what keeps the liquid at its bubble point.
"""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca

from fmu_src.block import Equations, Expr, Stage, StageModel, clip, is_nothing
from fmu_src.columns import hydraulics
from fmu_src.columns.design import Column, Correlation
from fmu_src.thermo.models.curves import polynomial

#: A correlated efficiency is held within these.
EFFICIENCY_RANGE = (0.01, 2.0)
#: Under a gas, a liquid returns to its bubble point this many times as fast as the feed renews it.
FLASH_RATE = 10
#: A liquid whose vapor pressure falls short by this share gives off no vapor.
SUBCOOLED = 0.1
#: A latent heat of the usual size, J/mol, to compare a duty with a flow.
LATENT_HEAT = 3e4
RATE_FACTORS = ("dh_dx", "h_x", "h_T", "bubble_x", "bubble_T")
Rows = dict[str, Expr]


def total_balance(above: Stage, s: Stage, below: Stage) -> Expr:
    """dM/dt, Eq. 2.1."""
    return s.F + above.L + below.V - (s.L + s.liquid_draw) - (s.V + s.vapor_draw)


def component_balance(above: Stage, s: Stage, below: Stage) -> Expr:
    """M dx/dt, Eq. 2.2."""
    return (
        (s.Fz - s.F * s.x)
        + above.L * (above.x - s.x)
        + below.V * (below.y - s.x)
        - (s.V + s.vapor_draw) * (s.y - s.x)
    )


def energy_balance(above: Stage, s: Stage, below: Stage) -> Expr:
    """M dh/dt, Eq. 2.3."""
    return (
        (s.Fh - s.F * s.h)
        + above.L * (above.h - s.h)
        + below.V * (below.H - s.h)
        - (s.V + s.vapor_draw) * (s.H - s.h)
        + s.Q
    )


def murphree(s: Stage, below: Stage, efficiency: Expr) -> Expr:
    """The vapor that leaves, of which `y_eq` would be in equilibrium with the liquid.

    The vapor that enters the lowest tray is that of its feeds, Fy.
    """
    entering = below.y
    if is_nothing(below):
        trace = 1e-9 * (s.F + 1e-9)
        entering = (s.Fy + trace * s.y_eq) / (ca.sum1(s.Fy) + trace)
    return entering + efficiency * (s.y_eq - entering)


def efficiency_of(column: Column, s: Stage) -> Expr:
    """With a correlation, the stage's own `efficiency` is a factor on it."""
    if isinstance(column.efficiency, Correlation):
        return clip(s.efficiency * _correlated(column.efficiency, s), *EFFICIENCY_RANGE)
    return s.efficiency


def transferred_heat(column: Column, s: Stage) -> Expr:
    """From the heating medium into the reboiler."""
    if (medium := column.heating_medium) is None:
        return 0
    return s.conductance * (1 + medium.slope * (s.T - medium.reference)) * (s.outside_T - s.T)


def lost_heat(column: Column, s: Stage, wet: Expr = 1) -> Expr:
    """From a tray. Its correlation is in the liquid, so that part needs the tray `wet`."""
    if (loss := column.heat_loss) is None:
        return 0
    lost = s.conductance * (s.T - s.outside_T) + wet * _correlated(loss.correlation, s)
    return s.loss_factor * lost


class Stages:
    """The condenser, the trays and the reboiler of one column.

    A stage has only the unknowns that its column needs: y with an efficiency, ln K where K depends
    on y, M where a holdup moves, and P with a computed pressure drop.
    """

    def __init__(self, column: Column) -> None:
        self.column = column
        self.mixture = column.mixture
        self.levels_move = column.level_control == "external"
        self.holds_gas = column.holds_gas
        n = len(self.mixture.components)
        # The solvers eliminate them in this order.
        unknowns = {
            "x": n,
            "ln_k": n * self.mixture.k_depends_on_vapor,
            "T": 1,
            "y": n * (column.efficiency is not None),
            "L": 1,
            "V": 1,
            "M": int(self.levels_move or column.hydraulics is not None),
            "P": int(column.sieve is not None),
        }
        self.unknowns = {name: size for name, size in unknowns.items() if size}
        scalars = ["F", "Fh", "Q", "liquid_draw", "vapor_draw", "set_L", "set_V"]
        scalars += [self.given_name("M"), self.given_name("P")]
        scalars += ["hold_levels"] * (
            self.levels_move or self.holds_gas or column.condenser == "vapor"
        )
        scalars += ["efficiency"] * ("y" in self.unknowns)
        scalars += ["subcooling"] * bool(column.subcooling) + ["flash_flow"] * self.holds_gas
        if column.heat_loss or column.heating_medium:
            scalars += ["conductance", "outside_T"]
        scalars += ["loss_factor"] * bool(column.heat_loss)
        scalars += hydraulics.givens(column) + ["weight"] * bool(column.weights)
        vectors = ["Fz"] + ["Fy"] * ("y" in self.unknowns and not column.has_reboiler)
        givens = dict.fromkeys(vectors, n) | dict.fromkeys(scalars, 1)
        self.model = StageModel(self.unknowns, givens, self.properties, RATE_FACTORS)

    def given_name(self, name: str) -> str:
        """The given that fixes M or P: itself, or its set value if it is an unknown."""
        return f"set_{name}" if name in self.unknowns else name

    def properties(self, s: Stage) -> Mapping[str, Expr]:
        mixture = self.mixture
        held_y = ca.SX.sym("y", s.x.numel())
        model_ln_k = mixture.ln_k(s.T + getattr(s, "subcooling", 0), s.P, s.x, held_y)
        h = mixture.liquid_enthalpy(s.T, s.P, s.x)
        # By the Gibbs-Duhem equation, y's own change adds nothing to this sum's.
        excess = ca.dot(ca.exp(model_ln_k) - 1, s.x)
        h_x, h_T, bubble_x, bubble_T = (ca.gradient(f, v) for f in (h, excess) for v in (s.x, s.T))
        slopes = {"dh_dx": _along_bubble_point(h_x, h_T, bubble_x, bubble_T)}
        if self.holds_gas:
            slopes = {
                "h_x": h_x,
                "h_T": ca.fmax(h_T, 1),
                "bubble_x": bubble_x,
                "bubble_T": bubble_T,
            }

        amounts = ca.exp(s.ln_k if "ln_k" in self.unknowns else model_ln_k) * s.x
        normal = amounts / ca.sum1(amounts)
        y_eq = normal if self.holds_gas else amounts
        values = {"y_eq" if "y" in self.unknowns else "y": y_eq, "h": h, **slopes}
        y = getattr(s, "y", y_eq)
        if "ln_k" in self.unknowns:
            normal = self._topped_up(amounts) if self.holds_gas else normal
            y, held = getattr(s, "y", normal), {"model_ln_k": model_ln_k, **slopes}
            values |= zip(held, ca.substitute([*held.values()], [held_y], [normal]), strict=True)
            if mixture.critical_pressures:
                values["volume_ratio"] = mixture.volume_ratio(s.T, s.P, s.x, normal)
        # Zero at the bubble point. Against sum(x) rather than one, a stray sum always decays.
        values["bubble"] = ca.sum1(amounts) - (1 if self.holds_gas else ca.sum1(s.x))
        values["H"] = mixture.vapor_enthalpy(s.T, s.P, y)
        return values | hydraulics.properties(self.column, s, y)

    def _topped_up(self, amounts: Expr) -> Expr:
        """Far below its bubble point a liquid's own vapor cannot exist, so gas fills it up."""
        critical = [each.critical_temperature for each in self.mixture.substances]
        gas = ca.DM.zeros(len(critical))
        gas[critical.index(min(critical))] = 1
        topped = amounts + ca.fmax(1 - ca.sum1(amounts), 0) ** 2 * gas
        return topped / ca.sum1(topped)

    def balances(self, above: Stage, s: Stage, below: Stage) -> tuple[Expr, Expr]:
        """Of the components and of energy."""
        return component_balance(above, s, below), energy_balance(above, s, below)

    def surplus_heat(self, s: Stage, components: Expr, energy: Expr) -> Expr:
        """What is left of the balance of energy, once h has followed x along the bubble point."""
        if self.holds_gas:
            dh_dx = _along_bubble_point(s.h_x, s.h_T, s.bubble_x, s.bubble_T)
        else:
            dh_dx = s.dh_dx
        return energy - ca.dot(dh_dx, components)

    def static_tray(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """One with no states, as aggregation leaves it."""
        components, energy = self.balances(above, s, below)
        residuals = {**self.tray(above, s, below).residuals, "x": components}
        if self.holds_gas:
            residuals |= {"T": energy - lost_heat(self.column, s), "V": s.flash_flow * s.bubble}
        if self.column.hydraulics:  # it passes on all that it gets, and M is what that takes
            residuals |= {"L": total_balance(above, s, below), "M": residuals["L"]}
        return Equations({}, residuals)

    def tray(self, above: Stage, s: Stage, below: Stage) -> Equations:
        column = self.column
        rates, residuals = self._common(above, s, below, -lost_heat(self.column, s))
        if column.efficiency is not None:
            residuals["y"] = murphree(s, below, efficiency_of(column, s)) - s.y
        if column.hydraulics:
            del residuals["M"]
            rates["M"] = total_balance(above, s, below) / weight(s)
            residuals["L"] = hydraulics.outflow(column.hydraulics, s, below)
        return Equations(rates, residuals)

    def condenser(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """L is the reflux and V the vent. The distillate is a draw, or what the balance leaves."""
        column, (rates, residuals) = self.column, self._vessel(above, s, below)
        if column.condenser != "vapor" or self.levels_move:
            residuals["L"] = s.set_L - s.L
        if column.condenser_by_duty:
            if (
                column.condenser == "vapor" and not self.holds_gas
            ):  # it cannot condense more than all
                residuals["V"] = _unless_negative(s, residuals["V"] / LATENT_HEAT)
            return Equations(rates, residuals)

        rates.pop("T", None)
        residuals |= {"T": s.bubble, "V": s.set_V - s.V}
        if column.condenser == "vapor":  # nor can it return more than comes up
            lacking = (1 - s.hold_levels) * ca.fmax(s.set_L - below.V, 0)
            residuals |= {"L": s.set_L - lacking - s.L, "V": total_balance(above, s, below)}
        return Equations(rates, residuals)

    def reboiler(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """L is the bottoms product."""
        rates, residuals = self._vessel(above, s, below, transferred_heat(self.column, s))
        if self.levels_move:
            residuals["L"] = s.set_L - s.L
        return Equations(rates, residuals)

    def _vessel(self, above: Stage, s: Stage, below: Stage, heat: Expr = 0) -> tuple[Rows, Rows]:
        rates, residuals = self._common(above, s, below, heat)
        if self.levels_move:
            del residuals["M"]
            rates["M"] = (1 - s.hold_levels) * total_balance(above, s, below) / weight(s)
        return rates, residuals

    def _common(self, above: Stage, s: Stage, below: Stage, heat: Expr) -> tuple[Rows, Rows]:
        """The equations of an equilibrium stage with constant holdup. `heat` adds to Q."""
        components, energy = self.balances(above, s, below)
        holdup = weight(s) * s.M
        rates, residuals = {"x": components / holdup}, {"L": total_balance(above, s, below)}
        if self.holds_gas:
            warming = (energy + heat - ca.dot(s.h_x, components)) / s.h_T  # M dT/dt
            rising = ca.dot(s.bubble_x, components) + s.bubble_T * warming  # M d(bubble)/dt
            rates["T"] = warming / holdup
            vapor = s.V + (rising + s.flash_flow * s.bubble) / _cooling_by_vapor(s)
            # A liquid that has absorbed all its vapor cools or thins below its bubble point, and
            # gives off none until it is back there.
            below_it = (1 - s.hold_levels) * ca.fmin(s.bubble, 0) / SUBCOOLED
            residuals["V"] = _unless_negative(s, vapor / (1 + below_it**8) - s.V)
        else:
            residuals |= {"T": s.bubble, "V": self.surplus_heat(s, components, energy) + heat}
        if "ln_k" in self.unknowns:
            residuals["ln_k"] = s.model_ln_k - s.ln_k
        if "y" in self.unknowns:
            residuals["y"] = s.y_eq - s.y
        if "M" in self.unknowns:
            residuals["M"] = s.set_M - s.M
        if self.column.sieve and is_nothing(above):
            residuals["P"] = s.set_P - s.P
        elif self.column.sieve:
            residuals["P"] = above.P + hydraulics.pressure_drop(self.column.sieve, above, s) - s.P
        return rates, residuals


def weight(s: Stage) -> Expr:
    """How many times its own holdup a stage stands for; see `Column.weights`."""
    return getattr(s, "weight", 1)


def _cooling_by_vapor(s: Stage) -> Expr:
    """By how much M d(bubble)/dt falls for each mole of vapor that leaves."""
    latent_heat = s.H - s.h - ca.dot(s.h_x, s.y - s.x)
    return ca.fmax(ca.dot(s.bubble_x, s.y - s.x) + s.bubble_T * latent_heat / s.h_T, 0.1)


def _unless_negative(s: Stage, residual: Expr) -> Expr:
    """V's residual, in mol/s, with V kept from going below zero in a run."""
    return ca.if_else(s.hold_levels, residual, ca.fmax(residual, -s.V))


def _along_bubble_point(h_x: Expr, h_T: Expr, bubble_x: Expr, bubble_T: Expr) -> Expr:
    """dh/dx, from the partial derivatives of h and of the bubble point's equation."""
    return h_x + h_T * (-bubble_x / bubble_T)


def _correlated(correlation: Correlation | None, s: Stage) -> Expr:
    return polynomial(correlation.coefficients)(s.x[correlation.component]) if correlation else 0
