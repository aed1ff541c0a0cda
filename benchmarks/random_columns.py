"""How often the steady-state solver succeeds unaided, on seeded random columns.

    python -m benchmarks.random_columns [COUNT] [FIRST_SEED]

Each column is drawn with a reflux ratio and a distillate flow that leave room for all its flows.
Two in three are then solved again from nothing, for other specifications read off that solution,
which are therefore known to be feasible. A column counts only if every solve succeeds.
"""

from __future__ import annotations

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import cosim
from fmu_src.thermo.mixture import identifier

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
MODELS = ("ideal", "wilson", "nrtl", "peng-robinson", "srk", "polynomial", "table")
FEED = 100.0  # mol/s


class Outcome(NamedTuple):
    seed: int
    model: str
    specifications: str
    seconds: float
    balance: float  #: the worst component's, relative to its own feed
    error: str


def draw_mixture(random: np.random.Generator, model: str, n: int) -> tuple[Case, float]:
    """The mixture's table, and a pressure for it in bar."""
    if model in ("polynomial", "table"):
        spread = random.choice([4.0, 20.0, 60.0]) * np.sqrt(n)
        boiling = 350 + np.sort(random.uniform(-0.5, 0.5, n)) * spread + 0.5 * np.arange(n)
        data = {f"c{i}": _invented(model, float(Tb)) for i, Tb in enumerate(boiling)}
        return {"model": model, "components": list(data), "data": data, "pressure": "1 bar"}, 1.0
    pool = POLAR if model in ("wilson", "nrtl") else HYDROCARBONS
    first = random.integers(len(pool) - n + 1)
    narrow = random.random() < 0.5
    chosen = np.arange(first, first + n) if narrow else np.sort(random.choice(len(pool), n, False))
    high = 18.0 if model in ("peng-robinson", "srk") and chosen[-1] < 9 else 5.0
    mixture = {"model": model, "components": [pool[i] for i in chosen], "missing_pairs": "zero"}
    return mixture, float(np.exp(random.uniform(np.log(0.5), np.log(high))))


def _invented(model: str, boiling: float) -> Case:
    """A component that obeys Trouton's rule."""
    heat = {"latent_heat": f"{88 * boiling} J/mol", "heat_capacity": "150 J/mol/K"}
    if model == "polynomial":
        return {"ln_k": [10.6, -10.6 * boiling], **heat}
    T = np.linspace(230, 480, 11)
    temperatures = {"unit": "K", "values": T.tolist()}
    return {"temperatures": temperatures, "k": np.exp(10.6 * (1 - boiling / T)).tolist(), **heat}


def draw_column(random: np.random.Generator, model: str) -> Case:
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


def respecify(random: np.random.Generator, column: Case, state: dict[str, float]) -> Case:
    """Another operating point that `state` satisfies."""
    L, D, B = (state[f"column.{name}"] for name in ("reflux", "distillate.flow", "bottoms.flow"))
    V = state[f"column.stage[{column['stages']}].V"]
    flows = {"reflux": L, "distillate": D, "bottoms": B, "boilup": V}
    values: Case = {name: f"{value} mol/s" for name, value in flows.items()}
    values |= {"reflux_ratio": L / D, "boilup_ratio": V / B}
    values["reboiler_duty"] = f"{state['column.reboiler_duty']} W"
    names = column["mixture"]["components"]
    top, bottom = (
        np.array([state[f"column.{product}.x.{identifier(name)}"] for name in names])
        for product in ("distillate", "bottoms")
    )
    # As an engineer would: the main impurity of each product, if it is large enough to measure.
    for product, own, other in (("distillate", top, bottom), ("bottoms", bottom, top)):
        impurity = np.where((own < other) & (other > 0.01), own, 0)
        if impurity.max() > 1e-6:
            values[f"{product}_purity"] = {names[int(impurity.argmax())]: float(impurity.max())}
    pairs = [
        *(("reflux", "reboiler_duty"), ("reflux", "boilup"), ("reflux_ratio", "boilup_ratio")),
        *(("reboiler_duty", "distillate"), ("boilup_ratio", "bottoms")),
        *(("reflux_ratio", "distillate_purity"), ("reboiler_duty", "bottoms_purity")),
        *(("distillate", "distillate_purity"), ("reflux", "bottoms_purity")),
        *[("distillate_purity", "bottoms_purity")] * 3,
    ]
    possible = [pair for pair in pairs if values.keys() >= set(pair)]
    point = {name: values[name] for name in possible[random.integers(len(possible))]}
    return point | {k: v for k, v in column["operating_point"].items() if k == "vent"}


def imbalance(column: Case, state: dict[str, float]) -> float:
    streams = [name.removesuffix(".flow") for name in state if name.endswith(".flow")]
    worst = 0.0
    for c in map(identifier, column["mixture"]["components"]):
        fed = sum(state[f"{s}.flow"] * state[f"{s}.z.{c}"] for s in streams if "feed" in s)
        left = sum(state[f"{s}.flow"] * state[f"{s}.x.{c}"] for s in streams if "feed" not in s)
        worst = max(worst, abs(left / fed - 1))
    return worst


def attempt(seed: int) -> Outcome:
    random, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    column, start, balance, error = draw_column(random, model), time.perf_counter(), 0.0, ""
    try:
        state = cosim.steady({"column": column})
        if seed % 3:
            column["operating_point"] = respecify(random, column, state)
            state = cosim.steady({"column": column})
        balance = imbalance(column, state)
    except cosim.RefluxError as failure:
        error = str(failure)
    specifications = ", ".join(column["operating_point"])
    return Outcome(seed, model, specifications, time.perf_counter() - start, balance, error)


def main(count: int = 300, first: int = 0) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(attempt, range(first, first + count)):
            outcomes.append(outcome)
            if outcome.error:
                print(f"seed {outcome.seed}, {outcome.model}, {outcome.specifications}:")
                print(f"    {outcome.error}", flush=True)
    solved, times = sum(not each.error for each in outcomes), [each.seconds for each in outcomes]
    print(f"{solved} of {count} solved ({100 * solved / count:.1f} %)")
    print(f"Time for a column: median {np.median(times):.1f} s, longest {max(times):.0f} s")
    print(f"Worst component balance: {max(each.balance for each in outcomes):.1e} of its own feed")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
