"""A batch column, at total reflux on its charge."""

from __future__ import annotations

import math

from cosim.case.columns.binary_and_batch import BatchReader, BatchTable
from cosim.case.schema import Case
from cosim.master.signals import Signal
from cosim.system.plants.base import COLUMN, Stop
from cosim.system.plants.column import ColumnPlant, solved_at
from fmu_src.columns.batch import BatchColumn


class BatchPlant(ColumnPlant):
    has_steady_state = False
    slow_rate = 1e-3  # so that its early response counts

    def __init__(self, case: Case, table: BatchTable) -> None:
        batch = BatchReader(table, case.source).batch()
        state = solved_at(case, "charge", BatchColumn(batch, case.title).initial_state)
        super().__init__(case, batch.column, state)
        amount = Signal(case.plant_name, "bottoms.amount")
        still = "the still" if amount.fmu == COLUMN else f"the still of {amount.fmu}"
        self.stops.append(Stop(amount, batch.heel, math.inf, f"{still} is down to its heel"))

    @property
    def key_outputs(self) -> list[str]:
        light = next(iter(self.components))
        return ["time", *(f"{product}.x.{light}" for product in self.products)]
