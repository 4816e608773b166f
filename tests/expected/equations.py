"""Writes ../fixtures/equations.json: what SciPy gives for the library's configs."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import retina
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import exprel

FIXTURES = Path(__file__).parent.parent / "fixtures"


def course(steps, start, grid):
    """Solves each (slope, duration) in turn: its states at multiples of `grid`, with both ends."""
    courses = []
    for slope, duration in steps:
        times = np.linspace(0, duration, round(duration / grid) + 1)
        solved = solve_ivp(slope, (0, duration), start, "LSODA", times, rtol=1e-10, atol=1e-13)
        courses.append(solved.y)
        start = solved.y[:, -1]
    return courses


def joined(steps):
    """One trace from those of the steps, each of which has both of its ends."""
    return np.concatenate([step[:-1] for step in steps])


def cone(background):
    def under(light):
        def slope(_, y):
            r, p, g, c = y
            synthesis = 2000 / 22 * 35 * 17 / (1 + 16 * c**4)
            return (
                10 * light - 22 * r,
                r + 2000 - 22 * p,
                synthesis - p * g,
                9 * ((g / 35) ** 3 - c),
            )

        return slope

    steps = [(under(background), 2), (under(background + 2e4), 1e-3), (under(background), 0.3)]
    adapt, flash, test = (0.01 * y[2] ** 3 for y in course(steps, [0, 2000 / 22, 35, 1], 1e-4))
    return {
        "gain": (adapt[-1] - test.min()) / 20,
        "latency": test.argmin() * 1e-4,
        "current": joined([adapt, flash, test])[::200],
    }


def herg(v_test):
    """The four states are the product of two independent gates."""

    def rates(v):
        opening = np.array([0.226, 5.15]) * np.exp([0.0699 * v, -0.03158 * v])
        return opening, np.array([0.0345, 87.3]) * np.exp([-0.05462 * v, 0.00891 * v])

    def under(voltage):
        def slope(t, y):
            opening, closing = rates(voltage(t))
            return opening * (1 - y) - closing * y

        return slope

    steps: list[tuple[Callable, float]] = [
        (lambda _: -80, 0.1),
        (lambda _: v_test, 2),
        (lambda _: -40, 0.5),
        (lambda t: -30 + 50 * np.sin(t / 0.03), 0.4),
    ]
    gates = course([(under(v), span) for v, span in steps], rates(-80)[0] / sum(rates(-80)), 1e-4)
    currents = [
        152.4 * a * r * (v(np.arange(len(a)) * 1e-4) + 85)
        for (a, r), (v, _) in zip(gates, steps, strict=True)
    ]
    return {
        "steady": currents[1][-1],
        "tail": currents[2].max(),
        "current": joined(currents)[::200],
    }


def facilitation(frequency):
    decay = expm(np.array([[-1 / 0.0015, 0], [1 / 0.0015, -1 / 0.13]]) / frequency)
    away, use, releases = np.zeros(2), 0.0, []
    for _ in range(20):
        use += 0.03 * (1 - use)
        releases.append(use * (1 - away.sum()))
        away, use = decay @ (away + [releases[-1], 0]), use * np.exp(-1 / frequency / 0.53)
    return {"first": releases[0], "final": releases[-1], "paired_ratio": releases[1] / releases[0]}


def adex(cell):
    c_m, g_leak, rest, a, tau, b, reset, current = cell

    def slope(_, y):
        v, w, _ = y
        upswing = 2 * np.exp(min(v + 50, 50) / 2)
        return (g_leak * (rest - v + upswing) + current - w) / c_m, (a * (v - rest) - w) / tau, w

    def spike(_, y):
        return y[0] + 20  # From here to 0 mV takes nanoseconds.

    vars(spike)["terminal"] = True
    times, state = [0.0], [rest, 0, 0]
    while True:
        path = solve_ivp(slope, (times[-1], 600), state, events=spike, rtol=1e-9, atol=1e-9)
        _, w, area = path.y[:, -1]
        if path.status == 0:
            return {"spikes": len(times) - 1, "latency": times[1] / 1000, "adaptation": area / 600}
        times.append(path.t[-1])
        state = [reset, w + b, area]


def hodgkin_huxley(applied):
    def under(current):
        def slope(_, y):
            v, m, h, n = y
            return (
                current - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
                (1 - m) / exprel(-(v + 40) / 10) - m * 4 * np.exp(-(v + 65) / 18),
                (1 - h) * 0.07 * np.exp(-(v + 65) / 20) - h / (1 + np.exp(-(v + 35) / 10)),
                (1 - n) * 0.1 / exprel(-(v + 55) / 10) - n * 0.125 * np.exp(-(v + 65) / 80),
            )

        return slope

    v = course([(under(0), 5), (under(applied), 100)], [-65, 0.0529, 0.5961, 0.3177], 0.01)[1][0]
    times = (np.flatnonzero((v[1:] > -10) & (v[:-1] <= -10)) + 1) * 1e-5
    return {"spikes": len(times), "latency": times[0] if len(times) else None, "peak": v.max()}


def gain_control(c_half):
    """Under flicker.csv, by Runge-Kutta steps of a quarter of a millisecond."""

    def slope(y, g):
        response = g - y[0]
        return np.array([response * (1 + y[1] / c_half) / 0.19, (abs(response) - y[1]) / 0.015])

    y, h, response = np.zeros(2), 2.5e-4, []
    for g in retina.filtered(np.loadtxt(FIXTURES / "flicker.csv", skiprows=1)):
        response.append(g - y[0])
        for _ in range(4):
            k1 = slope(y, g)
            k2 = slope(y + h / 2 * k1, g)
            k3 = slope(y + h / 2 * k2, g)
            y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(y + h * k3, g))
    return {"response_sd": np.std(response), "response": response[::90]}


def paired_pulse(gap):
    drive = np.repeat([1.0, 0, 1], [200, gap, 201])
    response = retina.drive(*retina.block(*retina.CELLS["amacrine_off"]), drive, 0.001)[:, 1]
    first = response[:201].max()
    return {"first": first, "recovery": response[200 + gap :].max() / first}


def table(solve, axis):
    """Each of the results of `solve`, along the axis."""
    rows = [solve(value) for value in axis]
    return {name: np.array([row[name] for row in rows]).tolist() for name in rows[0]}


def main():
    patterns = [
        (200, 10, -70, 2, 30, 0, -58, 500),
        (200, 12, -70, 2, 300, 60, -58, 500),
        (130, 18, -58, 4, 150, 120, -50, 400),
        (200, 10, -58, 2, 120, 100, -46, 210),
    ]
    expected = {
        "cone": table(cone, [0, 1250, 5000, 20000]),
        "herg": table(herg, [-40, -20, 0, 20, 40]),
        "facilitation": table(facilitation, [5, 20, 50]),
        "adex": table(adex, patterns),
        "hodgkin_huxley": table(hodgkin_huxley, [1, 4, 10, 20]),
        "gain_control": table(gain_control, [0.02, 0.05, 1000]),
        "paired_pulse": table(paired_pulse, [10, 100, 1000]),
    }
    rounded = json.loads(json.dumps(expected), parse_float=lambda x: float(f"{float(x):.9g}"))
    (FIXTURES / "equations.json").write_text(json.dumps(rounded) + "\n")


if __name__ == "__main__":
    main()
