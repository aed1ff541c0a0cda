"""Mixtures as a case gives them, and numbers from them."""

import casadi as ca
import numpy as np

from cosim.case.mixtures.reader import read_mixture
from cosim.system.control.kinds import load_case
from fmu_src.thermo.models.flash import BubblePoints, rough_temperature


def mixture_of(P=101325.0, **table):
    case = load_case({"extends": "seader-10-8", "column": {"mixture": table}})
    return read_mixture(case.table.column.mixture, case.source, (P,))


def number(value):
    return np.array(ca.evalf(ca.SX(value))).ravel()


def bubble_point(mixture, P, x):
    guess = rough_temperature(mixture, 0, P, x)
    T, ln_k = BubblePoints(mixture, np.array([P]), guess).afresh(np.array([x]), 1e-11, 500)
    return T[0], np.exp(ln_k[0]) * x


def ln_k(mixture, T, P, x, y=None):
    return number(mixture.ln_k(ca.SX(T), P, ca.DM(x), ca.DM(x if y is None else y)))


def said(mixture):
    return "\n".join(mixture.assumptions)
