"""Thermometers with seeded noise, to try a filter on."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping

import casadi as ca

from fmu_src.block import Expr, SampledBlock
from fmu_src.units import KELVIN, ONE

#: Park and Miller's generator. Its products stay exact in doubles, so every platform agrees.
MODULUS, MULTIPLIER = 2**31 - 1, 48271


def thermometers(
    name: str, sensors: Mapping[int, float], sample_time: float, noise: float, seed: int
) -> SampledBlock:
    """`sensors` maps stages to their first temperatures."""
    block = SampledBlock(name, "Thermometers with Gaussian noise", sample_time)
    deviation = block.parameter(
        "noise", noise, KELVIN, "Standard deviation", tunable=True, minimum=0
    )
    scrambled = random.Random(seed).randrange(1, MODULUS)
    first = block.parameter(
        "seed", scrambled, ONE, "Of the noise", kind="integer", minimum=1, maximum=MODULUS - 1
    )
    generator = number = block.state("generator", first)
    for stage, start in sensors.items():
        T = block.input(
            f"temperature[{stage}]", start, KELVIN, f"True temperature of stage {stage}"
        )
        radius = ca.sqrt(-2 * ca.log((number := _next(number)) / MODULUS))  # Box and Muller
        angle = 2 * math.pi * (number := _next(number)) / MODULUS
        reading = block.state("reading", T)
        block.update(reading, T + deviation * radius * ca.cos(angle))
        block.output(f"reading[{stage}]", reading, KELVIN, f"Temperature of stage {stage}, as read")
    block.update(generator, number)
    return block


def _next(number: Expr) -> Expr:
    product = number * MULTIPLIER
    return product - ca.floor(product / MODULUS) * MODULUS
