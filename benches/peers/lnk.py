"""The sweep of ../sweeps/lnk.toml as a Python user would write it, in f32 with midpoint steps.

Usage: python lnk.py {numba,jax} OUT.npy
Prints the seconds of the compiled loop alone. OUT.npy gets each instance's mean response.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

# An array of NumPy or JAX, or one number inside numba's loop.
Values = Any
Sweep = Callable[..., Values]

DT, KA, KSI, KSR, SLOPE, ONE, HALF = map(np.float32, (1e-3, 131, 6, 0.02, 10, 1, 0.5))
BLOCK = 256
STIMULUS = Path(__file__).parents[2] / "tests/fixtures/flicker.csv"


def step(u: Values, r: Values, a: Values, i: Values, kfi: Values, kfr: Values) -> Values:
    """One midpoint step of R, A and I1. I2 is what they leave of 1."""
    on, back = u * KA, u * KSR
    r2 = r + HALF * DT * (kfr * i - on * r)
    a2 = a + HALF * DT * (on * r - kfi * a)
    i2 = i + HALF * DT * (kfi * a - (kfr + KSI) * i + back * (ONE - r - a - i))
    return (
        r + DT * (kfr * i2 - on * r2),
        a + DT * (on * r2 - kfi * a2),
        i + DT * (kfi * a2 - (kfr + KSI) * i2 + back * (ONE - r2 - a2 - i2)),
    )


def with_numba() -> Sweep:
    import numba

    advance = numba.njit(step, fastmath=True, inline="always")

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def run(
        g: Values, threshold: Values, kfi: Values, kfr: Values, r0: Values, a0: Values, i0: Values
    ) -> Values:
        total, rise = np.zeros(len(r0)), np.exp(-g * SLOPE)
        # Blocks, so that the inner loop vectorises.
        for block in numba.prange(len(r0) // BLOCK):
            s = slice(block * BLOCK, block * BLOCK + BLOCK)
            r, a, i = r0[s].copy(), a0[s].copy(), i0[s].copy()
            fi, fr = kfi[s].copy(), kfr[s].copy()
            scale, partial = np.exp(threshold[s] * SLOPE), np.zeros(BLOCK)
            for e in rise:
                for j in range(BLOCK):
                    partial[j] += a[j]
                    u = ONE / (ONE + scale[j] * e)
                    r[j], a[j], i[j] = advance(u, r[j], a[j], i[j], fi[j], fr[j])
            total[s] = partial
        return total / len(g)

    return run


def with_jax() -> Sweep:
    import jax

    @jax.jit
    def run(g: Values, threshold: Values, kfi: Values, kfr: Values, *start: Values) -> Values:
        def body(carry: Values, x: Values) -> Values:
            r, a, i, total = carry
            u = jax.nn.sigmoid((x - threshold) * SLOPE)
            return (*step(u, r, a, i, kfi, kfr), total + a), None

        return jax.lax.scan(body, (*start, jax.numpy.zeros_like(kfi)), g)[0][3] / len(g)

    return run


def generator(cycles: int) -> Values:
    """The stimulus through the default filter."""
    hold, x = 30, np.arange(1000) / 80
    taps = x**4 * np.exp(-4 * (x - 1)) - 0.5 * (x / 2) ** 4 * np.exp(-4 * (x / 2 - 1))
    taps /= -np.sqrt((np.convolve(taps, np.ones(hold)) ** 2).sum() / hold)
    held = np.repeat(np.tile(np.loadtxt(STIMULUS, skiprows=1), cycles), hold)
    return np.convolve(held, taps)[: len(held)]


def problem(rows: int, cycles: int) -> list[Values]:
    """The generator, and each instance's threshold, kfi, kfr and starting R, A and I1."""
    axes = np.linspace(0.1, 0.4, rows), np.geomspace(5, 50, 32), np.geomspace(1, 50, 32)
    threshold, kfi, kfr = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    u = 1 / (1 + np.exp(threshold * SLOPE))
    weights = np.array([kfr / (u * KA), kfr / kfi, np.ones_like(u), KSI / (u * KSR)])
    start = (weights / weights.sum(0))[:3]
    return [x.astype(np.float32) for x in (generator(cycles), threshold, kfi, kfr, *start)]


def main() -> None:
    inputs = problem(16, 16)
    run = {"numba": with_numba, "jax": with_jax}[sys.argv[1]]()
    np.save(sys.argv[2], np.asarray(run(*inputs)))
    began = time.perf_counter()
    np.asarray(run(*inputs))
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
