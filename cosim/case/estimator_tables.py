"""The [estimators.<name>] tables."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from cosim.case.fields import (
    Amount,
    Fraction,
    Period,
    Table,
    Temperature,
    positive,
    quantity,
    tagged,
    whole,
)
from cosim.case.simple_columns import Volatility
from fmu_src import units


class EstimatorTable(Table):
    """What is left out of its model is taken from the column."""

    type: str
    sample_time: Period
    relative_volatility: Volatility | None = None
    tray_holdup: Amount | None = None


class PredictorTable(EstimatorTable):
    form: Literal["consistent", "paper"] = "consistent"


class KalmanTable(EstimatorTable):
    sensors: Annotated[list[int], Field(description="the stages whose temperatures it reads")]
    boiling_points: list[Temperature] | None = None
    first_guess: Fraction = 0.5
    sensor_noise: Annotated[float, quantity(units.KELVIN, 1e-6, 20)] = 0.1
    process_noise: Annotated[float, positive(units.ONE, 1)] = 0.002
    add_noise: bool = False
    seed: Annotated[int, whole(0, 2**31 - 1)] = 0


EstimatorEntry = Annotated[
    EstimatorTable, tagged("type", {"predictor": PredictorTable, "kalman": KalmanTable})
]
