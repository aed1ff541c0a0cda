"""The predictor and the Kalman filter of a batch column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from cosim.case.block_tables import BlockTable, Seed
from cosim.case.columns.binary_and_batch import Volatility
from cosim.case.fields import Amount, Fraction, Period, Temperature, positive, quantity
from cosim.case.source import Key
from cosim.master.signals import Signal, Wire, seconds, ticks
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import add_block
from cosim.system.plants.base import COLUMN
from cosim.system.plants.batch import BatchPlant
from cosim.system.system import System
from fmu_src import units
from fmu_src.block import SampledBlock
from fmu_src.columns.design import Column
from fmu_src.errors import InputError
from fmu_src.estimators.batch_model import BatchModel
from fmu_src.estimators.kalman import kalman_filter
from fmu_src.estimators.predictor import predictor
from fmu_src.estimators.thermometers import thermometers
from fmu_src.thermo.models.volatility import ConstantVolatility

MAX_STAGES = 42
_FLOWS = {"reflux": "reflux", "boilup": "boilup", "still_amount": "bottoms.amount"}


class EstimatorTable(BlockTable):
    """What is left out of its model is taken from the column."""

    plant: str = COLUMN
    sample_time: Period
    relative_volatility: Volatility | None = None
    tray_holdup: Amount | None = None


class PredictorTable(EstimatorTable):
    form: Literal["consistent", "paper"] = "consistent"


class KalmanTable(EstimatorTable):
    sensors: Annotated[list[int], Field(description="the stages whose temperatures it reads")]
    boiling_points: list[Temperature] | None = None
    first_guess: Fraction = 0.5
    sensor_noise: Annotated[float, quantity(units.KELVIN.difference, 1e-6, 20)] = 0.1
    process_noise: Annotated[float, positive(units.ONE, 1)] = 0.002
    add_noise: bool = False
    seed: Seed = 0


def add_estimator(system: System, key: Key, table: EstimatorTable) -> None:
    with system.case.source.reading(*key):
        # It shares all but its case with the system, so what is added to it is added there.
        beside = replace(system, case=system.case.about_plant(table.plant))
        model = _model(beside, table)
        if isinstance(table, PredictorTable):
            _add_predictor(beside, str(key[1]), table, model)
        elif isinstance(table, KalmanTable):
            _add_filter(beside, str(key[1]), table, model)


def _batch_column(system: System) -> Column:
    plant = system.plant
    if (
        not isinstance(plant, BatchPlant)
        or len(plant.components) != 2
        or not 3 <= plant.column.stages <= MAX_STAGES
    ):
        raise InputError(
            f"an estimator needs a batch column of two components and 3 to {MAX_STAGES} stages, "
            f"which {system.case.plant_name} is not. The key plant names another"
        )
    return plant.column


def _model(system: System, table: EstimatorTable) -> BatchModel:
    column = _batch_column(system)
    mixture = column.mixture
    own = mixture.alpha if isinstance(mixture, ConstantVolatility) else None
    if not (volatility := table.relative_volatility or own):
        raise InputError("give relative_volatility, as its model takes a constant one")
    holdups = [table.tray_holdup or holdup for holdup in column.holdups[1:-1]]
    start = [system.initial[system.of_plant(name)] for name in _FLOWS.values()]
    return BatchModel(volatility, holdups, seconds(ticks(table.sample_time)), *start)


def _add_predictor(system: System, name: str, table: PredictorTable, model: BatchModel) -> None:
    light = next(iter(system.plant.components))
    sources = {
        f"measured[{j}]": system.of_plant(f"stage[{j}].x.{light}") for j in system.plant.stages()
    }
    block = predictor(
        name, model, [system.initial[source] for source in sources.values()], table.form
    )
    _connect(system, block, sources | _flows(system))


def _add_filter(system: System, name: str, table: KalmanTable, model: BatchModel) -> None:
    column, stages = _batch_column(system), sorted(set(table.sensors))
    mixture = column.mixture
    own = mixture.boiling_points if isinstance(mixture, ConstantVolatility) else None
    boiling = table.boiling_points or own
    if not system.plant.stages("T"):
        raise InputError("it reads temperatures, so give the column its boiling_points")
    if not boiling or len(boiling) != 2 or boiling[0] >= boiling[1]:
        raise InputError("give boiling_points, of the light component and then of the heavy one")
    if not stages or stages[0] < 2 or stages[-1] > column.stages:
        raise InputError(f"sensors must be stages from 2 to {column.stages}")
    sources = {f"temperature[{j}]": system.of_plant(f"stage[{j}].T") for j in stages}
    first = {j: system.initial[source] for j, source in zip(stages, sources.values(), strict=True)}
    if table.add_noise:
        noisy = f"{name}_thermometers"
        if noisy in system.case.table.controllers or noisy in system.case.table.estimators:
            raise InputError(f"its thermometers need the name {noisy}, which is taken")
        _connect(
            system,
            thermometers(noisy, first, model.sample_time, table.sensor_noise, table.seed),
            sources,
        )
        sources = {f"temperature[{j}]": Signal(noisy, f"reading[{j}]") for j in stages}
    noises = {"sensor_noise": table.sensor_noise, "process_noise": table.process_noise}
    _connect(
        system,
        kalman_filter(name, model, boiling, first, guess=table.first_guess, **noises),
        sources | _flows(system),
    )


def _flows(system: System) -> dict[str, Signal]:
    return {name: system.of_plant(source) for name, source in _FLOWS.items()}


def _connect(system: System, block: SampledBlock, sources: Mapping[str, Signal]) -> None:
    add_block(system, block)
    for name, source in sources.items():
        system.connect(Wire(source, Signal(block.name, name)))


STANDARD_SET = {
    "predictor": ("batch-estimators", "predictor", "Linear predictor of a batch column"),
    "kalman": ("batch-estimators", "filter", "Extended Kalman filter of a batch column"),
    "thermometers": ("batch-estimators", "filter_thermometers", "Thermometers with seeded noise"),
}
KINDS = [
    BlockKind(
        {"predictor": PredictorTable, "kalman": KalmanTable},
        add_estimator,
        STANDARD_SET,
        "estimators",
    )
]
