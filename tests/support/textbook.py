"""The depropanizer's mixture in a column that shares no equation or solver with Reflux.

Reflux solves a DAE in mole fractions. This is an ODE in component holdups on SciPy's DOP853, with
bubble points by Newton's method, dh/dx by complex steps, and the flows from one linear system.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from fmu_src.thermo.data import carling

C, A, B = (np.array(t) for t in (carling.LN_K, carling.LIQUID_ENTHALPY, carling.VAPOR_ENTHALPY))


def k_values(T):
    T = np.asarray(T)[..., None]
    return np.exp(C[:, 0] + C[:, 1] / T + C[:, 2] / T**2)


def liquid_enthalpy(T, x):
    return 2326 * (x * (A[:, 0] + A[:, 1] * np.asarray(T)[..., None])).sum(-1)


def vapor_enthalpy(T, y):
    T = np.asarray(T)[..., None]
    return 2326 * (y * (B[:, 0] + B[:, 1] * T + B[:, 2] * T**2)).sum(-1)


def bubble_point(x):
    T = np.full(x.shape[:-1], 350.0, dtype=x.dtype)
    for _ in range(7):
        y = k_values(T) * x
        slope = (y * (-C[:, 1] / T[..., None] ** 2 - 2 * C[:, 2] / T[..., None] ** 3)).sum(-1)
        T = T - np.log(y.sum(-1)) * y.sum(-1) / slope
    return T


def feed_enthalpy(z, T):
    K = k_values(T)
    if z @ K <= 1:
        return liquid_enthalpy(T, z)
    if z @ (1 / K) <= 1:
        return vapor_enthalpy(T, z)
    beta = brentq(lambda b: z @ ((K - 1) / (1 + b * (K - 1))), 0, 1, xtol=1e-15)
    x = z / (1 + beta * (K - 1))
    return (1 - beta) * liquid_enthalpy(T, x) + beta * vapor_enthalpy(T, K * x)


def rates(x, holdups, feed_stage, reflux, duty, flow, z, feed_h):
    """dx/dt with a total condenser and perfect level control."""
    n = len(x)
    x = x / x.sum(1, keepdims=True)
    T = bubble_point(x)
    y = k_values(T) * x
    h, H = liquid_enthalpy(T, x), vapor_enthalpy(T, y)
    nudged = x[None] + 1e-30j * np.eye(x.shape[1])[:, None]
    dh_dx = (liquid_enthalpy(bubble_point(nudged), nudged).imag / 1e-30).T

    def accumulation(flows):
        L, V = np.append(reflux, flows[: n - 1]), np.append(0, flows[n - 1 : -1])
        out = L + np.append(flows[-1], np.zeros(n - 1))
        material, energy = -out[:, None] * x - V[:, None] * y, -out * h - V * H
        material[1:] += L[:-1, None] * x[:-1]
        material[:-1] += V[1:, None] * y[1:]
        material[feed_stage - 1] += flow * z
        energy[1:] += L[:-1] * h[:-1]
        energy[:-1] += V[1:] * H[1:]
        energy[feed_stage - 1] += flow * feed_h
        energy[-1] += duty
        return material, np.append(material.sum(1), (energy - (dh_dx * material).sum(1))[1:])

    base = accumulation(np.zeros(2 * n - 1))[1]
    matrix = np.array([accumulation(1e3 * e)[1] - base for e in np.eye(2 * n - 1)]).T / 1e3
    return accumulation(np.linalg.solve(matrix, -base))[0] / np.asarray(holdups)[:, None]


def advance(x, start, end, holdups, feed_stage, inputs):
    """`inputs(t)` gives the reflux, duty, feed flow, feed composition and feed temperature."""

    def f(t, flat):
        reflux, duty, flow, z, T = inputs(t)
        arguments = (holdups, feed_stage, reflux, duty, flow, z, feed_enthalpy(z, T))
        return rates(flat.reshape(x.shape), *arguments).ravel()

    end_state = solve_ivp(f, (start, end), x.ravel(), "DOP853", rtol=1e-9, atol=1e-12).y[:, -1]
    return end_state.reshape(x.shape)
