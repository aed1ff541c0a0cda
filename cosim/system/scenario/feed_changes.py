"""Changes to a feed's composition, whose fractions must be taken together."""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from cosim.master.schedule import Recorded, Schedule
from cosim.master.signals import Signal, seconds
from cosim.system.entries.names import why_not_settable
from cosim.system.plants.base import COLUMN, Plant
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.columns.feeds import SUM_TOLERANCE
from fmu_src.errors import InputError
from fmu_src.thermo.models.mixture import mole_fractions
from fmu_src.units import SECOND


class FeedFractions(NamedTuple):
    label: str  #: for messages
    plant: Plant
    signals: list[Signal]


def feed_fractions(system: System) -> list[FeedFractions]:
    feeds = []
    for name, plant in system.plants.items():
        for i, _ in enumerate(plant.feed_stages, 1):
            label = f"feed {i}" if name == COLUMN else f"feed {i} of {name}"
            signals = [Signal(name, f"feed[{i}].z.{c}") for c in plant.components]
            feeds.append(FeedFractions(label, plant, signals))
    return feeds


def is_feed_fraction(system: System, signal: Signal) -> bool:
    return any(signal in feed.signals for feed in feed_fractions(system))


def finish_compositions(system: System, by_mass: Set[Signal]) -> None:
    """Warn of fractions that do not sum to one, and convert the schedules that are `by_mass`.

    The other components of such a feed keep their mass fractions, so all its mole fractions move.
    """
    for feed in feed_fractions(system):
        signals = feed.signals
        driven = {s: system.schedules[s] for s in signals if s in system.schedules}
        if not driven:
            continue
        start = np.array([system.first(signal) for signal in signals])
        if in_mass := bool(by_mass & driven.keys()):
            if driven.keys() - by_mass or any(why_not_settable(system, s) for s in signals):
                raise InputError(f"change all fractions of {feed.label} by mass, or all by moles")
            bases = [feed.plant.mass_basis(signal.variable) for signal in signals]
            masses = np.array([basis.own for basis in bases if basis])
            start = mole_fractions(start, 1 / masses)
        each = [driven.get(s, Schedule(x, [])) for s, x in zip(signals, start, strict=True)]
        corners = np.unique(np.concatenate([schedule.corners() for schedule in each]))
        after = np.transpose([schedule.values(corners) for schedule in each])
        for k in np.flatnonzero(np.abs(after.sum(axis=1) - 1) > SUM_TOLERANCE)[:1]:
            time = seconds(int(corners[k]))
            system.warnings.append(scaling(system, feed, time, after[k], in_mass))
        if in_mass:
            before = np.transpose([schedule.values(corners, arriving=True) for schedule in each])
            if not (after.sum(axis=1).all() and before.sum(axis=1).all()):
                raise InputError(f"the mass fractions of {feed.label} become all zero")
            after, before = mole_fractions(after, masses), mole_fractions(before, masses)
            model = max(driven.values(), key=lambda schedule: isinstance(schedule, Recorded))
            for i, signal in enumerate(signals):
                lines = corners, before[:, i], after[:, i]
                system.schedules[signal] = model.through(system.first(signal), *lines)


def scaling(
    system: System,
    feed: FeedFractions,
    time: float,
    given: Array | Sequence[float],
    by_mass: bool = False,
) -> str:
    """The warning for fractions that do not sum to one."""
    total, names = float(np.sum(given)), feed.plant.components.values()
    used = ", ".join(f"{c} {x / (total or 1):.4g}" for c, x in zip(names, given, strict=True) if x)
    return (
        f"at {system.case.units.show(time, SECOND)}, the {'mass' if by_mass else 'mole'} fractions "
        f"of {feed.label} sum to {total:.7g}, so they are scaled to {used or 'nothing'}"
    )
