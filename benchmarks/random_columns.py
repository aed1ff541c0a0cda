"""How often the steady-state solver succeeds unaided, on seeded random columns.

    python -m benchmarks.random_columns [COUNT] [FIRST_SEED]

Each column is drawn in one of the SHAPES, with flows for specifications. Two in three are then
solved again from nothing, for other specifications read off that solution, which are therefore
known to be feasible. A column counts only if every solve succeeds, or its drawn flows are shown to
be impossible.
"""

from __future__ import annotations

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import cosim
from fmu_src.thermo.models.mixture import identifier

Case = dict[str, Any]
#: In the order of their boiling points.
HYDROCARBONS = (
    *("ethane", "propylene", "propane", "isobutane", "1-butene", "butane", "isopentane", "pentane"),
    *("hexane", "benzene", "cyclohexane", "heptane", "toluene", "octane", "p-xylene", "decane"),
)
POLAR = (
    *("acetone", "methyl acetate", "chloroform", "methanol", "ethyl acetate", "ethanol"),
    *("2-butanone", "acetonitrile", "2-propanol", "1-propanol", "water", "acetic acid"),
)
#: None leaves the choice to Reflux.
MODELS = (
    *("ideal", "wilson", "nrtl", "peng-robinson", "srk", "polynomial", "table"),
    *("uniquac", "unifac", None, "peng-robinson"),
)
SHAPES = (
    *("ordinary", "ordinary", "subcooled", "vapor", "stripper"),
    *("rectifier", "absorber", "reboiled absorber", "gas-rich", "packed"),
)
GASES = ("hydrogen", "nitrogen", "methane", "carbon dioxide")
FEED = 100.0  # mol/s


class Outcome(NamedTuple):
    seed: int
    kind: str  #: its shape and its model
    specifications: str
    seconds: float
    balance: float  #: the worst component's, relative to its own feed
    impossible: bool  #: as it was first drawn
    error: str


def draw_mixture(random: np.random.Generator, model: str | None, n: int) -> tuple[Case, float]:
    """The mixture's table, and a pressure for it in bar."""
    if model in ("polynomial", "table"):
        spread = random.choice([4.0, 20.0, 60.0]) * np.sqrt(n)
        boiling = 350 + np.sort(random.uniform(-0.5, 0.5, n)) * spread + 0.5 * np.arange(n)
        data = {f"c{i}": _invented(model, float(Tb)) for i, Tb in enumerate(boiling)}
        return {"model": model, "components": list(data), "data": data, "pressure": "1 bar"}, 1.0
    pool = HYDROCARBONS if model in ("ideal", "peng-robinson", "srk") else POLAR
    first = random.integers(len(pool) - n + 1)
    narrow = random.random() < 0.5
    chosen = np.arange(first, first + n) if narrow else np.sort(random.choice(len(pool), n, False))
    high = 18.0 if model in ("peng-robinson", "srk") and chosen[-1] < 9 else 5.0
    mixture = {"components": [pool[i] for i in chosen]} | ({"model": model} if model else {})
    return mixture, float(np.exp(random.uniform(np.log(0.5), np.log(high))))


def _invented(model: str, boiling: float) -> Case:
    """A component that obeys Trouton's rule."""
    heat = {"latent_heat": f"{88 * boiling} J/mol", "heat_capacity": "150 J/mol/K"}
    if model == "polynomial":
        return {"ln_k": [10.6, -10.6 * boiling], **heat}
    T = np.linspace(230, 480, 11)
    temperatures = {"unit": "K", "values": T.tolist()}
    return {"temperatures": temperatures, "k": np.exp(10.6 * (1 - boiling / T)).tolist(), **heat}


def draw_ordinary(random: np.random.Generator, model: str | None) -> Case:
    n, stages = int(random.integers(2, 11)), int(np.exp(random.uniform(np.log(5), np.log(121))))
    mixture, pressure = draw_mixture(random, model, n)
    names = mixture["components"]
    traces = random.permutation(n)[: min(n - 2, random.integers(3))]

    def feed(flow: float) -> Case:
        z = random.dirichlet(np.full(n, 1.5)) + 0.01
        z[traces] = 10.0 ** random.choice([-9, -9, -6, -4], len(traces))
        return {
            "stage": int(np.clip(round(stages * random.uniform(0.2, 0.85)), 2, stages - 1)),
            "flow": f"{flow} mol/s",
            "vapor_fraction": float(random.choice([0, 0, 0, 0.3, 1])),
            "composition": dict(zip(names, (z / z.sum()).tolist(), strict=True)),
        }

    feeds = [feed(FEED)] if random.random() < 0.8 else [feed(0.6 * FEED), feed(0.4 * FEED)]
    top = FEED * random.uniform(0.1, 0.85)
    vapor_fed = max(each["vapor_fraction"] for each in feeds) * FEED
    reflux = max(top * np.exp(random.uniform(np.log(0.5), np.log(20))), 2 * vapor_fed + 0.3 * FEED)
    column: Case = {"model": "multicomponent", "mixture": mixture, "stages": stages, "feeds": feeds}
    column["holdup"] = {"condenser": "30 kmol", "trays": "2 kmol", "reboiler": "30 kmol"}
    column["pressure"] = f"{pressure} bar"
    if "pressure" not in mixture and random.random() < 0.4:
        column["pressure"] = {
            "top": f"{pressure} bar",
            "bottom": f"{pressure + 0.004 * stages} bar",
        }
    if random.random() < 0.25:
        column["efficiency"] = random.uniform(0.4, 0.95)
    if random.random() < 0.15:
        phase, stage = str(random.choice(["liquid", "vapor"])), int(random.integers(2, stages))
        column["draws"] = [{"stage": stage, "phase": phase, "flow": f"{0.05 * FEED} mol/s"}]
    vent = top * random.uniform(0.05, 0.6) if random.random() < 0.25 else 0
    column["operating_point"] = {
        "reflux_ratio": reflux / (top - vent),
        "distillate": f"{top - vent} mol/s",
    }
    if vent:
        column["condenser"], column["operating_point"]["vent"] = "partial", f"{vent} mol/s"
    return column


def draw_column(random: np.random.Generator, model: str | None, shape: str) -> Case:
    """An ordinary column, changed into the shape."""
    column = draw_ordinary(random, model)
    point, stages = column["operating_point"], column["stages"]
    if shape == "ordinary":
        return column
    liquid = float(point["distillate"].split()[0])
    top, reflux = liquid + float(point.pop("vent", "0").split()[0]), point["reflux_ratio"] * liquid
    column.pop("condenser", None)
    column["operating_point"] = {"reflux": f"{reflux} mol/s", "distillate": f"{top} mol/s"}
    if shape == "subcooled":
        column["subcooling"] = f"{random.uniform(2, 30)} K"
    elif shape == "packed":
        hetp = random.uniform(0.3, 0.9)
        heights = hetp * (
            np.array([stages // 2 - 1, (stages - 1) // 2]) - random.uniform(0, 0.9, 2)
        )
        column["sections"] = [{"height": f"{h} m", "hetp": f"{hetp} m"} for h in heights]
    elif shape in ("vapor", "gas-rich"):
        column["condenser"] = "vapor"
        if shape == "gas-rich" and (gas := _add_gas(random, column)):
            share = random.uniform(0.1, 0.7)
            for feed in column["feeds"]:
                parts = {name: (1 - share) * z for name, z in feed["composition"].items()}
                feed["composition"] = parts | {name: share * z for name, z in gas.items()}
                feed["vapor_fraction"] = share + (1 - share) * max(feed["vapor_fraction"], 0.1)
            top = share * FEED + (1 - share) * top
            reflux = max(reflux, 0.5 * FEED)
        column["operating_point"] = {"reflux_ratio": reflux / top, "vent": f"{top} mol/s"}
    else:
        _open_an_end(random, column, shape, top)
    return column


def _add_gas(random: np.random.Generator, column: Case) -> dict[str, float]:
    """The composition of the gas that the mixture now has too. Raoult's law gets none."""
    mixture = column["mixture"]
    if mixture.get("model") in ("ideal", "polynomial", "table"):
        return {}
    gases = random.choice(GASES, random.integers(1, 3), replace=False).tolist()
    mixture["components"] = [*mixture["components"], *gases]
    return dict(zip(gases, random.dirichlet(np.full(len(gases), 2)).tolist(), strict=True))


def _open_an_end(random: np.random.Generator, column: Case, shape: str, top: float) -> None:
    column.pop("draws", None)
    first, stages = {**column["feeds"][0], "flow": f"{FEED} mol/s"}, column["stages"]
    liquid: Case = first | {"stage": 1, "vapor_fraction": 0}
    vapor: Case = first | {"stage": stages, "vapor_fraction": 1}
    ends = {
        "stripper": ["condenser"],
        "rectifier": ["reboiler"],
        "reboiled absorber": ["condenser"],
    }
    for end in ends.get(shape, ["condenser", "reboiler"]):
        column[end] = "none"
        del column["holdup"][end]
    if shape == "rectifier":
        column["feeds"] = [vapor]
        column["operating_point"] = {"reflux_ratio": FEED / top - 1}
        return
    column["feeds"], column["operating_point"] = [liquid], {"bottoms": f"{FEED - top} mol/s"}
    if shape == "stripper":
        return
    names = list(first["composition"])
    # The solvent is the heavier half of the components, and the vapor has the others.
    vapor["composition"], liquid["composition"] = (
        {
            name: z / sum(map(first["composition"].get, part))
            for name, z in first["composition"].items()
            if name in part
        }
        for part in (names[: len(names) // 2], names[len(names) // 2 :])
    )
    liquid["flow"] = f"{(solvent := FEED * random.uniform(1, 5))} mol/s"
    if gas := _add_gas(random, column):
        share = random.uniform(0.7, 0.99)
        parts = {name: (1 - share) * z for name, z in vapor["composition"].items()}
        vapor["composition"] = parts | {name: share * z for name, z in gas.items()}
        # A solvent that is a gas itself at room temperature stays at its bubble point.
        if names[len(names) // 2] not in HYDROCARBONS[:8]:
            del liquid["vapor_fraction"], vapor["vapor_fraction"]
            liquid["temperature"] = vapor["temperature"] = f"{random.uniform(280, 310)} K"
    column["feeds"] = [liquid, vapor]
    column["operating_point"] = {}
    if shape == "reboiled absorber":
        vapor["stage"] = max(stages // 2, 2)
        column["operating_point"] = {"bottoms": f"{solvent * random.uniform(0.6, 0.95)} mol/s"}


def respecify(random: np.random.Generator, column: Case, state: dict[str, float]) -> Case:
    """Another operating point that `state` satisfies."""
    stages, top = column["stages"], "distillate" if "column.distillate.flow" in state else "vent"
    L, D, B, V = (
        state.get(f"column.{name}", 0)
        for name in ("reflux", f"{top}.flow", "bottoms.flow", f"stage[{stages}].V")
    )
    values: Case = {top: f"{D} mol/s", "bottoms": f"{B} mol/s"}
    if L:
        values |= {"reflux": f"{L} mol/s", "reflux_ratio": L / D}
    if duty := state.get("column.reboiler_duty"):
        values |= {"boilup": f"{V} mol/s", "boilup_ratio": V / B, "reboiler_duty": f"{duty} W"}
    values |= _qualities(column, state, top)
    pairs = [
        *(("reflux", "reboiler_duty"), ("reflux", "boilup"), ("reflux_ratio", "boilup_ratio")),
        *(("reboiler_duty", top), ("boilup_ratio", "bottoms")),
        *(("reflux_ratio", f"{top}_purity"), ("reboiler_duty", "bottoms_purity")),
        *((top, f"{top}_purity"), ("reflux", "bottoms_purity")),
        *(("reflux_ratio", "temperatures"), ("reflux_ratio", "bottoms_recovery")),
        *[(f"{top}_recovery", "bottoms_recovery")] * 2,
        *[(f"{top}_purity", "bottoms_purity")] * 3,
    ]
    possible = [pair for pair in pairs if values.keys() >= set(pair)]
    count = bool(L) + bool(duty)
    chosen = possible[random.integers(len(possible))] if count == 2 else []
    point = {name: values[name] for name in chosen or random.choice(list(values), count).tolist()}
    kept = ["vent"] * (column.get("condenser") == "partial")
    return point | {name: column["operating_point"][name] for name in kept}


def _qualities(column: Case, state: dict[str, float], top: str) -> Case:
    """As an engineer would: each product's main impurity, and the steepest stage's temperature."""
    names, values = column["mixture"]["components"], {}
    x = {
        p: np.array([state[f"column.{p}.x.{identifier(n)}"] for n in names])
        for p in (top, "bottoms")
    }
    fed = _fed(column, state)
    for product, other in ((top, "bottoms"), ("bottoms", top)):
        impurity = np.where((x[product] < x[other]) & (x[other] > 0.01), x[product], 0)
        if impurity[i := int(impurity.argmax())] > 1e-6:
            values[f"{product}_purity"] = {names[i]: float(impurity[i])}
            recovery = state[f"column.{other}.flow"] * x[other][i] / fed[i]
            values[f"{other}_recovery"] = {names[i]: float(recovery)}
    T = np.array([state[f"column.stage[{j}].T"] for j in range(1, column["stages"] + 1)])
    steepest = 1 + int(np.argmax(T[2:] - T[:-2]))
    return values | {"temperatures": [{"stage": steepest + 1, "value": f"{T[steepest]} K"}]}


def _fed(column: Case, state: dict[str, float]) -> list[float]:
    feeds = [f"column.feed[{i}]" for i in range(1, len(column["feeds"]) + 1)]
    names = map(identifier, column["mixture"]["components"])
    return [sum(state[f"{s}.flow"] * state[f"{s}.z.{c}"] for s in feeds) for c in names]


def imbalance(column: Case, state: dict[str, float]) -> float:
    streams = [name.removesuffix(".flow") for name in state if name.endswith(".flow")]
    worst = 0.0
    for name, fed in zip(column["mixture"]["components"], _fed(column, state), strict=True):
        c = identifier(name)
        left = sum(state[f"{s}.flow"] * state[f"{s}.x.{c}"] for s in streams if "feed" not in s)
        worst = max(worst, abs(left / fed - 1))
    return worst


def _solve_as_drawn(column: Case) -> tuple[dict[str, float], bool]:
    """And whether that is impossible: a hot feed can send up more than the products' flows allow.

    A refusal stands as right only if the same column, at the same reflux and with hardly any
    boilup, already has less bottoms than was drawn. That steady state is then returned.
    """
    try:
        return cosim.steady({"column": column}), False
    except cosim.RefluxError:
        point = column["operating_point"]
        if column.get("reboiler") == "none" or column.get("condenser") == "partial":
            raise
        flows = {name: float(str(value).split()[0]) for name, value in point.items()}
        top = flows.get("distillate", flows.get("vent"))
        least: Case = {"boilup": f"{0.02 * FEED} mol/s"}
        if top:
            least["reflux"] = f"{flows.get('reflux') or flows['reflux_ratio'] * top} mol/s"
        state = cosim.steady({"column": column | {"operating_point": least}})
        reached = state.get("column.distillate.flow") or state["column.vent.flow"]
        if reached > top if top else state["column.bottoms.flow"] < flows["bottoms"]:
            return state, True
        raise


def attempt(seed: int) -> Outcome:
    random, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    column = draw_column(random, model, shape := SHAPES[seed % len(SHAPES)])
    start, balance, impossible, error = time.perf_counter(), 0.0, False, ""
    try:
        state, impossible = _solve_as_drawn(column)
        if (seed % 3 or impossible) and column["operating_point"]:
            column["operating_point"] = respecify(random, column, state)
            state = cosim.steady({"column": column})
        balance = imbalance(column, state)
    except cosim.RefluxError as failure:
        error = str(failure)
    specifications = ", ".join(column["operating_point"])
    kind = f"{shape}, {model}"
    return Outcome(
        seed, kind, specifications, time.perf_counter() - start, balance, impossible, error
    )


def main(count: int = 600, first: int = 0) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(attempt, range(first, first + count)):
            outcomes.append(outcome)
            if outcome.error:
                print(f"seed {outcome.seed}, {outcome.kind}, {outcome.specifications}:")
                print(f"    {outcome.error}", flush=True)
    solved, times = sum(not each.error for each in outcomes), [each.seconds for each in outcomes]
    print(f"{solved} of {count} solved ({100 * solved / count:.1f} %)")
    print(f"{sum(each.impossible for each in outcomes)} were impossible as first drawn")
    print(f"Time for a column: median {np.median(times):.1f} s, longest {max(times):.0f} s")
    print(f"Worst component balance: {max(each.balance for each in outcomes):.1e} of its own feed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
