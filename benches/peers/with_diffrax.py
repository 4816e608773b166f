"""The kit's sweeps in diffrax: `vmap` over `diffeqsolve`, in f32, with the same fixed steps
or, for Robertson's kinetics, an adaptive implicit method.

Usage: python with_diffrax.py {lnk,cone,lorenz,robertson} ROWS LENGTH
Prints JSON: the seconds of the compiled solve, and the answers of the last row.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import lnk
import numpy as np
from equations import cone_problem, lorenz_problem, lorenz_slope

Values = Any
# The answer of one instance, and the arguments of all.
Sweep = tuple[Callable[..., Values], Values]


class RungeKutta(diffrax.AbstractERK):
    """The classical method of fourth order, which diffrax lacks."""

    tableau: ClassVar = diffrax.ButcherTableau(
        a_lower=(np.array([0.5]), np.array([0, 0.5]), np.array([0, 0, 1.0])),
        b_sol=np.array([1, 2, 2, 1]) / 6,
        b_error=np.zeros(4),
        c=np.array([0.5, 0.5, 1]),
    )
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    def order(self, terms: Values) -> int:
        return 4


def solve(
    slope: Callable[..., Values], solver: Values, start: Values, steps: int, dt: float
) -> Values:
    """The last state. Time is counted in steps, which f32 holds exactly."""
    term = diffrax.ODETerm(lambda n, y, _: tuple(dt * rate for rate in slope(n.astype(int), *y)))
    start = tuple(jnp.float32(value) for value in start)
    forward = diffrax.ForwardMode()
    solution = diffrax.diffeqsolve(
        term, solver, 0, steps, 1, start, max_steps=None, adjoint=forward
    )
    return [values[0] for values in solution.ys]


def lnk_cells(rows: int, cycles: float) -> Sweep:
    generator, *arguments = map(jnp.asarray, lnk.problem(rows, int(cycles)))

    def mean(threshold: Values, kfi: Values, kfr: Values, *start: Values) -> Values:
        def slope(n: Values, r: Values, a: Values, i: Values, _: Values) -> Values:
            u = jax.nn.sigmoid((generator[n] - threshold) * lnk.SLOPE)
            on, back = u * lnk.KA * r, u * lnk.KSR * (1 - r - a - i)
            return kfr * i - on, on - kfi * a, kfi * a - (kfr + lnk.KSI) * i + back, a

        steps = len(generator)
        return solve(slope, diffrax.Midpoint(), (*start, 0), steps, 1e-3)[3] / (1e-3 * steps)

    return mean, arguments


def cones(rows: int, duration: float) -> Sweep:
    start, rates, lights = map(jnp.asarray, cone_problem(rows, duration))

    def level(sigma: Values, eta: Values, beta: Values, s_max: Values, *start: Values) -> Values:
        def slope(n: Values, r: Values, p: Values, g: Values, c: Values, _: Values) -> Values:
            current = 0.01 * g**3
            dg, dc = s_max / (1 + 16 * c**4) - p * g, beta * (current / 428.75 - c)
            return 10 * lights[n] - sigma * r, r + eta - sigma * p, dg, dc, current

        return solve(slope, diffrax.Euler(), (*start, 0), len(lights), 1e-4)[4] / duration

    return level, [*rates, *start]


def lorenz_systems(rows: int, duration: float) -> Sweep:
    def z_end(sigma: Values, rho: Values) -> Values:
        def slope(_: Values, x: Values, y: Values, z: Values) -> Values:
            return lorenz_slope(x, y, z, sigma, rho)

        return solve(slope, RungeKutta(), (1, 0, 0), round(duration / 1e-3), 1e-3)[2]

    return z_end, list(jnp.asarray(lorenz_problem(rows)))


def robertson(rows: int, duration: float) -> Sweep:
    """In f64, since in f32 the solver runs out of steps. At this error Kvaerno5 is slower."""
    jax.config.update("jax_enable_x64", True)

    def left(k: Values, k_back: Values) -> Values:
        def slope(_t: Values, state: Values, _: Values) -> Values:
            x, y, z = state
            back, loss = k_back * y * z, 3e7 * y**2
            return jnp.stack([back - k * x, k * x - back - loss, loss])

        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(slope),
            diffrax.Kvaerno3(),
            0,
            duration,
            1e-5,
            jnp.array([1.0, 0, 0]),
            stepsize_controller=diffrax.PIDController(rtol=1e-4, atol=1e-8),
            adjoint=diffrax.ForwardMode(),
        )
        return solution.ys[0, 0]

    axes = np.geomspace(0.004, 0.04, rows), np.geomspace(3e3, 3e4, 256)
    return left, [jnp.asarray(grid.ravel()) for grid in np.meshgrid(*axes, indexing="ij")]


def main() -> None:
    name, rows, length = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
    sweeps = {"lnk": lnk_cells, "cone": cones, "lorenz": lorenz_systems, "robertson": robertson}
    one, arguments = sweeps[name](rows, length)
    compiled = jax.jit(jax.vmap(one)).lower(*arguments).compile()
    began = time.perf_counter()
    answers = compiled(*arguments).block_until_ready()
    seconds, last_row = time.perf_counter() - began, np.asarray(answers).reshape(rows, -1)[-1]
    device = jax.default_backend()
    print(json.dumps({"kernel_s": seconds, "values": last_row.tolist(), "device": device}))


if __name__ == "__main__":
    main()
