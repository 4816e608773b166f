"""The sweeps of ../sweeps/cone.toml and squid.toml, each with its fastest peer, in f32.

Usage: python equations.py {cone,squid} OUT.npy
Prints the seconds of the compiled loop alone. OUT.npy gets each instance's `level`.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

# An array of NumPy or JAX.
Values = Any
Sweep = Callable[[], Values]

F = np.float32
BLOCK = 128
# So many steps are summed in f32 before they join a total in f64.
SPAN = 100


def grid(*axes: Values) -> Values:
    return np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")], F)


def cone_with_numba() -> Sweep:
    import numba

    @numba.njit(fastmath=True, error_model="numpy")
    def span(state: Values, rates: Values, lights: Values, partial: Values) -> None:
        dt = F(1e-4)
        for light in lights:
            for k in range(BLOCK):
                r, p, g, c = state[0, k], state[1, k], state[2, k], state[3, k]
                sigma, eta, beta, s_max = rates[0, k], rates[1, k], rates[2, k], rates[3, k]
                current, square = F(0.01) * g * g * g, c * c
                state[0, k] = r + dt * (F(10) * light - sigma * r)
                state[1, k] = p + dt * (r + eta - sigma * p)
                state[2, k] = g + dt * (s_max / (F(1) + F(16) * square * square) - p * g)
                state[3, k] = c + dt * beta * (current * F(1 / 428.75) - c)
                partial[k] += current

    @numba.njit(parallel=True)
    def run(start: Values, rates: Values, lights: Values) -> Values:
        total = np.zeros((start.shape[1] // BLOCK, BLOCK))
        for block in numba.prange(len(total)):
            lanes = slice(block * BLOCK, (block + 1) * BLOCK)
            state, own = start[:, lanes].copy(), rates[:, lanes].copy()
            for first in range(0, len(lights), SPAN):
                partial = np.zeros(BLOCK, F)
                span(state, own, lights[first : first + SPAN], partial)
                total[block] += partial
        return total.ravel() / len(lights)

    axes = np.geomspace(10, 40, 32), np.geomspace(500, 4000, 32), np.geomspace(3, 30, 16)
    sigma, eta, beta = grid(*axes)
    start = np.array([0 * eta, eta / sigma, 0 * eta + 35, 0 * eta + 1])
    rates = np.array([sigma, eta, beta, eta / sigma * 595])
    lights = (5000 * (1 + 0.9 * np.sin(2 * np.pi * 3e-4 * np.arange(300_000)))).astype(F)
    return lambda: run(start, rates, lights)


def squid_with_jax() -> Sweep:
    import jax
    from jax.numpy import exp, where

    dt, steps = 0.01, 100_000

    def opening(x: Values) -> Values:
        return where(abs(x) < 1e-3, 1, x / (exp(x) - 1))

    @jax.jit
    def run(start: Values, g_na: Values, g_k: Values, applied: Values) -> Values:
        def step(carry: Values, _: None) -> Values:
            v, m, h, n, total = carry
            dv = applied - g_na * m**3 * h * (v - 50) - g_k * n**4 * (v + 77) - 0.3 * (v + 54.4)
            dm = (1 - m) * opening((v + 40) * -0.1) - m * 4 * exp((v + 65) * (-1 / 18))
            dh = (1 - h) * 0.07 * exp((v + 65) * -0.05) - h / (1 + exp((v + 35) * -0.1))
            dn = (1 - n) * 0.1 * opening((v + 55) * -0.1) - n * 0.125 * exp((v + 65) * (-1 / 80))
            return (v + dt * dv, m + dt * dm, h + dt * dh, n + dt * dn, total + v), None

        return jax.lax.scan(step, tuple(start), length=steps)[0][4] / steps

    parameters = grid(np.linspace(110, 130, 16), np.linspace(30, 38, 16), np.linspace(12, 30, 32))
    start = np.outer([-65, 0.05, 0.6, 0.32, 0], np.ones(parameters.shape[1])).astype(F)
    return lambda: run(start, *parameters)


def main() -> None:
    run = {"cone": cone_with_numba, "squid": squid_with_jax}[sys.argv[1]]()
    np.save(sys.argv[2], np.asarray(run()))
    began = time.perf_counter()
    np.asarray(run())
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
