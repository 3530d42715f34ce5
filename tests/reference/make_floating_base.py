#!/usr/bin/env python3
"""Writes floating_base.csv beside this file. Needs mpmath, which gmpy2 makes faster.

The device is an n-p-n structure whose base has no contact. Its holes are set by leaks as far as
some thirty orders below the terms of their equation, which defeats Newton's method in double
precision. Here it is that very method, fully coupled, with digits to spare.

Vertex-centred finite volumes, Scharfetter-Gummel fluxes, Shockley-Read-Hall recombination at the
nodes, and ohmic contacts with the bias on the left one. Units are cm, s, V and A. A node has three
unknowns in units of kT/q: the potential psi and the quasi-Fermi potentials a and b, so that
n = ni exp(psi - a) and p = ni exp(b - psi).
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import mpmath as mp

mp.mp.dps = 120

CHARGE = mp.mpf("1.602176634e-19")
THERMAL_VOLTAGE = mp.mpf("1.380649e-23") * 300 / CHARGE
PERMITTIVITY = mp.mpf("11.7") * mp.mpf("8.8541878128e-14")
ELECTRON_DIFFUSION, HOLE_DIFFUSION = 1400 * THERMAL_VOLTAGE, 450 * THERMAL_VOLTAGE
LIFETIME = mp.mpf("1e-7")
DONORS, ACCEPTORS = mp.mpf("1e16"), mp.mpf("1e17")

FIRST_STEP, LONGEST_STEP = Fraction("0.01"), Fraction("0.1")  # of the bias
MOST_ITERATIONS = 100
ON_THE_WAY, CONVERGED = 1e-2, 1e-45  # the last update, in kT/q
BALANCED = 1e-40


class Device(NamedTuple):
    x: list
    doping: list  # donors less acceptors
    ni: mp.mpf

    def densities(self, node: list) -> tuple:
        psi, a, b = node
        return self.ni * mp.exp(psi - a), self.ni * mp.exp(b - psi)

    def neutral(self, i: int, bias: Fraction) -> list:
        """The unknowns of an ohmic contact at node i."""
        level = mp.mpmathify(bias) / THERMAL_VOLTAGE
        return [level + mp.asinh(self.doping[i] / (2 * self.ni)), level, level]

    def volume(self, i: int) -> mp.mpf:
        return (self.x[i + 1] - self.x[i - 1]) / 2


def bernoulli(x: mp.mpf) -> tuple:
    """x / (exp(x) - 1) and its derivative."""
    if abs(x) < mp.sqrt(mp.eps):
        return 1 - x / 2, x / 6 - 0.5
    value = x / mp.expm1(x)
    return value, value * (1 - value - x) / x


def fluxes(device: Device, state: list, i: int) -> tuple:
    """The displacement over q and the fluxes of electrons and holes from node i to the next.

    With them come their derivatives by the unknowns of the one node and of the other.
    """
    h = device.x[i + 1] - device.x[i]
    (n0, p0), (n1, p1) = device.densities(state[i]), device.densities(state[i + 1])
    rise = state[i + 1][0] - state[i][0]
    (up, d_up), (down, d_down) = bernoulli(rise), bernoulli(-rise)
    c, cn, cp = (
        PERMITTIVITY * THERMAL_VOLTAGE / CHARGE / h,
        ELECTRON_DIFFUSION / h,
        HOLE_DIFFUSION / h,
    )
    n_out, n_in, n_by_rise = cn * down * n0, cn * up * n1, -cn * (d_down * n0 + d_up * n1)
    p_out, p_in, p_by_rise = cp * up * p0, cp * down * p1, cp * (d_up * p0 + d_down * p1)
    return (
        [-c * rise, n_out - n_in, p_out - p_in],
        [[c, 0, 0], [n_out - n_by_rise, -n_out, 0], [-p_out - p_by_rise, 0, p_out]],
        [[-c, 0, 0], [n_by_rise - n_in, n_in, 0], [p_in + p_by_rise, 0, -p_in]],
    )


def sinks(device: Device, state: list, i: int) -> tuple:
    """Minus the charge over q and twice over the recombination in cell i, and their derivatives."""
    n, p = device.densities(state[i])
    volume, delay = device.volume(i), LIFETIME * (n + p + 2 * device.ni)
    rate = (n * p - device.ni**2) / delay
    by_log_n, by_log_p = (volume * (n * p - rate * LIFETIME * u) / delay for u in (n, p))
    d_rate = [by_log_n - by_log_p, -by_log_n, by_log_p]
    return (
        [volume * (n - p - device.doping[i]), volume * rate, volume * rate],
        [[volume * (n + p), -volume * n, -volume * p], d_rate, d_rate],
    )


def reduce_rows(rows: list) -> list:
    """Turns the rows of [A | B] into those of A^-1 B, by Gauss-Jordan elimination."""
    for k in range(len(rows)):
        pivot = [entry / rows[k][k] for entry in rows[k]]
        rows = [[u - row[k] * v for u, v in zip(row, pivot)] for row in rows]
        rows[k] = pivot
    return [row[len(rows) :] for row in rows]


def newton_update(device: Device, state: list) -> list:
    """What Newton's method subtracts from each node, by block-tridiagonal elimination."""
    edges = [fluxes(device, state, i) for i in range(len(state) - 1)]
    # The rows [G | g] of node i say: update[i] + G update[i + 1] = g. A contact stays as it is.
    reduced = [[[0] * 4] * 3]
    for i, (left, right) in enumerate(pairwise(edges), start=1):
        (inflow, in_by_last, in_by_own), (outflow, out_by_own, out_by_next) = left, right
        sink, d_sink = sinks(device, state, i)
        rows = []
        for k in range(3):
            fill = [mp.fdot(in_by_last[k], column) for column in zip(*reduced[-1])]
            own = [out_by_own[k][j] - in_by_own[k][j] + d_sink[k][j] + fill[j] for j in range(3)]
            rows.append([*own, *out_by_next[k], outflow[k] - inflow[k] + sink[k] + fill[3]])
        reduced.append(reduce_rows(rows))
    update = [[0] * 3]
    for rows in reversed(reduced):
        update.append([row[3] - mp.fdot(row[:3], update[-1]) for row in rows])
    return update[::-1]


def solve(device: Device, guess: list, bias: Fraction, tolerance: float) -> list:
    state = [device.neutral(0, bias), *guess[1:]]
    for _ in range(MOST_ITERATIONS):
        update = newton_update(device, state)
        state = [
            [u - mp.sign(d) * mp.log1p(abs(d)) for u, d in zip(*pair)]
            for pair in zip(state, update)
        ]
        if max(abs(d) for node in update for d in node) < tolerance:
            return state
    raise RuntimeError(f"no convergence at {float(bias)} V with ni = {mp.nstr(device.ni)}")


def sweep(device: Device, biases: list) -> Iterator[list]:
    """The state at each bias, reached from equilibrium in steps that extrapolate the last two."""
    state = solve(device, [device.neutral(i, 0) for i in range(len(device.x))], 0, ON_THE_WAY)
    before, reached, last_step = state, 0, FIRST_STEP
    for bias in biases:
        while reached != bias:
            stride = min(2 * abs(last_step), LONGEST_STEP)
            target = min(max(bias, reached - stride), reached + stride)
            ratio = mp.mpmathify((target - reached) / last_step)
            guess = [[u + ratio * (u - v) for u, v in zip(*pair)] for pair in zip(state, before)]
            before, state = state, solve(device, guess, target, ON_THE_WAY)
            reached, last_step = target, target - reached
        yield solve(device, state, bias, CONVERGED)


def current(device: Device, state: list, i: int = 0) -> mp.mpf:
    """The current to the right on edge i.

    On the first edge it is that of the contact: the half cell between them takes as many electrons
    as holes.
    """
    _, electrons, holes = fluxes(device, state, i)[0]
    return CHARGE * (holes - electrons)


def imbalances(device: Device, state: list, base: range) -> dict:
    """The worst sum of each balance, relative to its net terms and not to drift or diffusion."""
    flux = [fluxes(device, state, i)[0] for i in range(len(state) - 1)]
    sink = {i: sinks(device, state, i)[0] for i in range(1, len(flux))}

    def relative(*terms):
        return abs(mp.fsum(terms)) / mp.fsum(terms, absolute=True)

    result = {
        name: max(relative(flux[i][k], -flux[i - 1][k], sink[i][k]) for i in sink)
        for k, name in enumerate(["charge", "electrons", "holes"])
    }
    result["base"] = relative(flux[base[-1]][2], -flux[base[0] - 1][2], *(sink[i][2] for i in base))
    result["contacts"] = relative(current(device, state), -current(device, state, len(flux) - 1))
    return result


def floating_base() -> str:
    x = [mp.mpf("1e-3") * i / 200 for i in range(201)]
    base = range(80, 121)
    doping = [-ACCEPTORS if i in base else DONORS for i in range(len(x))]
    doping[base[0]] = doping[base[-1]] = (DONORS - ACCEPTORS) / 2
    biases = ["0.1", "0.5", "2"]
    rows = ["ni,bias,current,middle_hole_density"]
    for ni in ("1e10", "1e5", "1e-10"):
        device = Device(x, doping, mp.mpf(ni))
        for bias, state in zip(biases, sweep(device, [Fraction(bias) for bias in biases])):
            errors = imbalances(device, state, base)
            print(ni, bias, *(f"{name} {float(e):.0e}" for name, e in errors.items()), flush=True)
            if max(errors.values()) > BALANCED:
                raise RuntimeError(f"no balance at {bias} V with ni = {ni}")
            values = current(device, state), device.densities(state[len(x) // 2])[1]
            digits = (mp.nstr(v, 15, strip_zeros=False, min_fixed=0, max_fixed=0) for v in values)
            rows.append(",".join([ni, bias, *digits]))
    return "\n".join([*rows, ""])


if __name__ == "__main__":
    Path(__file__).with_name("floating_base.csv").write_text(floating_base())
