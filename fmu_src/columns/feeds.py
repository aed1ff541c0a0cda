"""Feeds and side streams as inputs of a block. A feed is flashed to find its enthalpy."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from fmu_src.block import ContinuousBlock, Expr
from fmu_src.columns.design import Column, Feed
from fmu_src.errors import InputError
from fmu_src.thermo.models import flash
from fmu_src.thermo.models.mixture import Mixture
from fmu_src.units import FLOW, KELVIN, ONE, WATT

#: The range of every temperature input, K.
TEMPERATURE_RANGE = (10.0, 1500.0)
#: How far mole fractions may sum from one without a complaint.
SUM_TOLERANCE = 1e-6
_NO_TEMPERATURE = "no temperature gives feed {} its vapor fraction at its pressure"


class Stream(NamedTuple):
    flow: Expr
    z: Expr
    enthalpy: Expr  #: J/mol
    T: Expr
    phases: flash.Phases
    P: Expr  #: at which it is flashed
    guess: Expr | None  #: the constant from which its temperature is sought, if it is


def add_feed(
    block: ContinuousBlock, number: int, feed: Feed, mixture: Mixture, P: Expr, fatal: bool = True
) -> Stream:
    """Declare `feed[number].*`, which then needs `start_feed`. `P` is the pressure of its stage.
    Inputs that describe no stream are `fatal`, or else give a warning and a rough one.
    """
    flow, z = add_feed_material(block, number, feed, mixture, fatal)
    if feed.pressure is not None:
        P = block.constant(feed.pressure)
    guess = None
    if feed.temperature is None:
        guess = block.constant(math.nan)
        T, phases = _flash_at_fraction(block, number, guess, mixture, P, z, fatal)
    else:
        T, phases = _flash_at_temperature(block, number, mixture, P, z, fatal)
    return Stream(flow, z, phases.enthalpy(mixture, T, P), T, phases, P, guess)


def start_feed(
    block: ContinuousBlock, number: int, feed: Feed, mixture: Mixture, stream: Stream
) -> None:
    """Give its inputs the feed's own values."""
    values = {f"z.{name}": z for name, z in zip(mixture.identifiers, feed.composition, strict=True)}
    if feed.temperature is None:
        assert feed.vapor_fraction is not None
        P, z = block.start_of(stream.P), np.array(feed.composition)
        if (rough := flash.rough_temperature(mixture, feed.vapor_fraction, P, z)) is None:
            raise InputError(_NO_TEMPERATURE.format(number))
        block.set_constant(stream.guess, rough)
        values["vapor_fraction"] = feed.vapor_fraction
    else:
        values["temperature"] = feed.temperature
    for name, value in (values | {"flow": feed.flow}).items():
        block.start[f"feed[{number}].{name}"] = float(value)


def add_feed_material(
    block: ContinuousBlock, number: int, feed: Feed, mixture: Mixture, fatal: bool = True
) -> tuple[Expr, Expr]:
    """The feed's flow and its mole fractions, scaled to sum to one."""
    name, label = f"feed[{number}]", f"feed {number}"
    flow = block.input(f"{name}.flow", feed.flow, FLOW, f"Flow of {label}", minimum=0)
    fractions = ca.vertcat(
        *(
            block.input(
                f"{name}.z.{identifier}",
                value,
                ONE,
                f"Mole fraction of {component} in {label}",
                minimum=0,
                maximum=1,
            )
            for component, identifier, value in zip(
                mixture.components, mixture.identifiers, feed.composition, strict=True
            )
        )
    )
    total = ca.sum1(fractions)
    message, z = f"the mole fractions of {label} are all zero", fractions / total
    if fatal:
        block.fail_outside(total, message, minimum=1e-9)
    else:
        block.warn_outside(total, f"{message}, so it has its first composition", minimum=1e-9)
        first = ca.vertcat(*map(block.constant, feed.composition))
        z = ca.if_else(total < 1e-9, first, fractions / ca.fmax(total, 1e-9))
    block.warn_outside(
        total,
        f"the mole fractions of {label} do not sum to one, so they are scaled until they do",
        1 - SUM_TOLERANCE,
        1 + SUM_TOLERANCE,
    )
    return flow, z


def add_side_streams(
    block: ContinuousBlock, column: Column, numbers: Sequence[int]
) -> Iterator[tuple[int, str, Expr]]:
    """Declare the draws and side duties. Each comes with its stage's index and its given there."""
    for i, draw in enumerate(column.draws, 1):
        description = f"Flow of draw {i}: {draw.phase} from stage {numbers[draw.stage - 1]}"
        flow = block.input(f"draw[{i}].flow", draw.flow, FLOW, description, minimum=0)
        yield draw.stage - 1, f"{draw.phase}_draw", flow
    for i, side in enumerate(column.side_duties, 1):
        description = f"Heat added to stage {numbers[side.stage - 1]}; negative for a cooler"
        yield side.stage - 1, "Q", block.input(f"side_duty[{i}]", side.duty, WATT, description)


def start_side_streams(block: ContinuousBlock, column: Column) -> None:
    """Give those inputs the values of another column of the same form."""
    block.start |= {f"draw[{i}].flow": float(x.flow) for i, x in enumerate(column.draws, 1)}
    block.start |= {f"side_duty[{i}]": float(x.duty) for i, x in enumerate(column.side_duties, 1)}


def _flash_at_temperature(
    block: ContinuousBlock, number: int, mixture: Mixture, P: Expr, z: Expr, fatal: bool
) -> tuple[Expr, flash.Phases]:
    T = block.input(
        f"feed[{number}].temperature",
        math.nan,
        KELVIN,
        f"Temperature of feed {number}",
        minimum=TEMPERATURE_RANGE[0],
        maximum=TEMPERATURE_RANGE[1],
    )
    ln_k = block.fixed_point(
        [mixture.estimate_ln_k(T, P, z)],
        partial(flash.step_at_temperature, mixture, T, P, z),
        f"feed {number} cannot be flashed at its temperature, pressure and composition",
        fatal,
    )
    phases = flash.split(z, ln_k, flash.rachford_rice(z, ln_k))
    if mixture.critical_pressures:
        # A gas that has no liquid to compare with ends at K = 1, where either name would fit it.
        is_gas = ca.logic_and(
            ca.norm_inf(ln_k) < 1e-6, ca.dot(z, ca.DM(mixture.critical_temperatures)) < T
        )
        phases = phases._replace(vapor_fraction=ca.if_else(is_gas, 1, phases.vapor_fraction))
    return T, phases


def _flash_at_fraction(
    block: ContinuousBlock,
    number: int,
    guess: Expr,
    mixture: Mixture,
    P: Expr,
    z: Expr,
    fatal: bool,
) -> tuple[Expr, flash.Phases]:
    fraction = block.input(
        f"feed[{number}].vapor_fraction",
        math.nan,
        ONE,
        f"Molar vapor fraction of feed {number}",
        minimum=0,
        maximum=1,
    )
    state = block.fixed_point(
        [guess, mixture.estimate_ln_k(guess, P, z)],
        partial(flash.step_at_vapor_fraction, mixture, fraction, P, z),
        _NO_TEMPERATURE.format(number),
        fatal,
    )
    return state[0], flash.split(z, state[1:], fraction)
