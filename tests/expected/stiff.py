"""Writes ../fixtures/stiff.json: what SciPy's Radau gives for the tests of the adaptive method."""

import json
from pathlib import Path

import numpy as np
from numpy import exp
from scipy.integrate import solve_ivp
from scipy.special import exprel


def solve(slope, span, start, **options):
    return solve_ivp(slope, span, start, "Radau", rtol=1e-10, atol=1e-14, **options)


def robertson(k):
    def slope(_, y):
        back, loss = 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return back - k * y[0], k * y[0] - back - loss, loss

    return solve(slope, (0, 4e4), [1, 0, 0]).y[0, -1]


def van_der_pol(mu):
    def slope(_, y):
        return y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]

    return solve(slope, (0, 200), [2, 0]).y[0, -1]


def buffer():
    """Free calcium in uM, after 10 ms of influx and 40 ms without."""
    state = [0.0, 0.0]
    for influx, duration in [(5, 10), (0, 40)]:

        def slope(_, y, influx=influx):
            binding = 0.5 * y[0] * (1000 - y[1]) - 5 * y[1]
            return influx - binding - 2 * y[0], binding

        state = solve(slope, (0, duration), state).y[:, -1]
    return state[0]


def spike_times():
    """Those of the squid's axon under 10 uA/cm^2, which starts at 5 ms. In s."""

    def upstroke(_, y):
        return y[0] + 10

    upstroke.direction = 1
    state = [-65, 0.0529, 0.5961, 0.3177]
    for current, span in [(0, (0, 5)), (10, (5, 105))]:

        def slope(_, y, current=current):
            v, m, h, n = y
            return (
                current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
                (1 - m) / exprel(-(v + 40) / 10) - m * 4 * exp(-(v + 65) / 18),
                (1 - h) * 0.07 * exp(-(v + 65) / 20) - h / (1 + exp(-(v + 35) / 10)),
                (1 - n) * 0.1 / exprel(-(v + 55) / 10) - n * 0.125 * exp(-(v + 65) / 80),
            )

        solved = solve(slope, span, state, events=upstroke)
        state = solved.y[:, -1]
    return (solved.t_events[0] / 1000).tolist()


def beeler_reuter():
    """V in mV, every 10 ms."""
    # The opening and then the closing rates of m, h, j, d, f and x, in the form of the paper's table.
    table = np.array(
        [
            [0, 0, 47, -1, 47, -0.1, -1],
            [0.126, -0.25, 77, 0, 0, 0, 0],
            [0.055, -0.25, 78, 0, 0, -0.2, 1],
            [0.095, -0.01, -5, 0, 0, -0.072, 1],
            [0.012, -0.008, 28, 0, 0, 0.15, 1],
            [0.0005, 0.083, 50, 0, 0, 0.057, 1],
            [40, -0.056, 72, 0, 0, 0, 0],
            [1.7, 0, 22.5, 0, 0, -0.082, 1],
            [0.3, 0, 32, 0, 0, -0.1, 1],
            [0.07, -0.017, 44, 0, 0, 0.05, 1],
            [0.0065, -0.02, 30, 0, 0, -0.2, 1],
            [0.0013, -0.06, 20, 0, 0, -0.04, 1],
        ]
    ).T

    def slope(_, y, current):
        v, ca, m, h, j, d, f, x = y
        c = table
        rates = (c[0] * exp(c[1] * (v + c[2])) + c[3] * (v + c[4])) / (
            exp(c[5] * (v + c[2])) + c[6]
        )
        slow = 0.09 * d * f * (v + 82.3 + 13.0287 * np.log(1e-6 * ca))
        total = (4 * m**3 * h * j + 0.003) * (v - 50) + slow
        total += 0.8 * x * (exp(0.04 * (v + 77)) - 1) / exp(0.04 * (v + 35))
        total += 1.4 * (exp(0.04 * (v + 85)) - 1) / (exp(0.08 * (v + 53)) + exp(0.04 * (v + 53)))
        total += 1.75 / exprel(-0.04 * (v + 23))
        gates = rates[:6] * (1 - y[2:]) - rates[6:] * y[2:]
        return current - total, -0.1 * slow + 0.07 * (0.1 - ca), *gates

    start = [-84.6, 0.18, 0.011, 0.988, 0.975, 0.003, 1, 0.0057]
    excited = solve(slope, (0, 2), start, args=(25,)).y[:, -1]
    later = solve(slope, (2, 400), excited, args=(0,), t_eval=np.arange(10, 400, 10))
    return [start[0], *later.y[0]]


def main():
    expected = {
        "robertson": [robertson(k) for k in (0.004, 0.04, 0.4)],
        "van_der_pol": [van_der_pol(mu) for mu in (30, 100, 1000)],
        "buffer": [buffer()],
        "spike_times": spike_times(),
        "beeler_reuter": beeler_reuter(),
    }
    (Path(__file__).parent.parent / "fixtures/stiff.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
