"""The sweeps of ../sweeps/cone.toml, squid.toml and lorenz.toml, each with its fastest peer, in f32.

Usage: python equations.py {cone,squid,lorenz} OUT.npy
Prints the seconds of the compiled loop alone. OUT.npy gets each instance's `level`. For `lorenz` it
gets the last states, and the time includes writing them.
"""

import os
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


def cone_problem(rows: int, duration: float) -> tuple[Values, Values, Values]:
    """The start and the rates, by variable and instance, and the light at each step."""
    axes = np.geomspace(10, 40, rows), np.geomspace(500, 4000, 32), np.geomspace(3, 30, 16)
    sigma, eta, beta = grid(*axes)
    start = np.array([0 * eta, eta / sigma, 0 * eta + 35, 0 * eta + 1])
    rates = np.array([sigma, eta, beta, eta / sigma * 595])
    phases = 2 * np.pi * 3e-4 * np.arange(round(duration / 1e-4))
    return start, rates, (5000 * (1 + 0.9 * np.sin(phases))).astype(F)


def lorenz_problem(rows: int) -> Values:
    """Sigma and rho of each instance."""
    return grid(np.linspace(5, 15, rows), np.linspace(0, 21, 4096))


def lorenz_slope(x: Values, y: Values, z: Values, sigma: Values, rho: Values) -> Values:
    return sigma * (y - x), x * (rho - z) - y, x * y - F(8 / 3) * z


def lorenz_with_numba() -> Sweep:
    import numba

    slope = numba.njit(lorenz_slope, fastmath=True, inline="always")

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def run(sigmas: Values, rhos: Values) -> Values:
        ends, half, dt, sixth = np.empty((3, len(rhos)), F), F(5e-4), F(1e-3), F(1e-3 / 6)
        for block in numba.prange(len(rhos) // BLOCK):
            lanes = slice(block * BLOCK, (block + 1) * BLOCK)
            sigma, rho = sigmas[lanes].copy(), rhos[lanes].copy()
            xs, ys, zs = np.ones(BLOCK, F), np.zeros(BLOCK, F), np.zeros(BLOCK, F)
            for _ in range(100):
                for k in range(BLOCK):
                    x, y, z, s, r = xs[k], ys[k], zs[k], sigma[k], rho[k]
                    a = slope(x, y, z, s, r)
                    b = slope(x + half * a[0], y + half * a[1], z + half * a[2], s, r)
                    c = slope(x + half * b[0], y + half * b[1], z + half * b[2], s, r)
                    d = slope(x + dt * c[0], y + dt * c[1], z + dt * c[2], s, r)
                    xs[k] = x + sixth * (a[0] + d[0] + F(2) * (b[0] + c[0]))
                    ys[k] = y + sixth * (a[1] + d[1] + F(2) * (b[1] + c[1]))
                    zs[k] = z + sixth * (a[2] + d[2] + F(2) * (b[2] + c[2]))
            ends[0, lanes], ends[1, lanes], ends[2, lanes] = xs, ys, zs
        return ends

    def job() -> Values:
        ends = run(*parameters)
        with open(sys.argv[2], "wb") as file:
            np.save(file, ends)
            file.flush()
            os.fsync(file)
        return ends

    parameters = lorenz_problem(2048)
    return job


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

    problem = cone_problem(32, 30)
    return lambda: run(*problem)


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
    peers = {"cone": cone_with_numba, "squid": squid_with_jax, "lorenz": lorenz_with_numba}
    run = peers[sys.argv[1]]()
    np.save(sys.argv[2], np.asarray(run()))
    began = time.perf_counter()
    np.asarray(run())
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
