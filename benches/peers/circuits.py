"""Circuits of ../sweeps and of configs/ in Brian2: C++ standalone, f32 and one thread.

Usage: python circuits.py {coba|brunel|sheet|population_bursts|stepped_bursts|stdp} [SEED]
Runs one network for each point of the sweep. Prints the seconds of all their loops together, and
then each one's excitatory rate, or a sheet's last mean square potential in mV^2. The last three print
the rates and weights that their configs measure. The tests' expected values come from here.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV, nS, second
from scipy.stats import truncnorm

CONDUCTANCES = """
I = 10*nS * (-60*mV - V) - g_exc * V + g_inh * (-80*mV - V) + 200*pA : amp
dV/dt = I / (200*pF) : volt (unless refractory)
dg_exc/dt = -g_exc / (5*ms) : siemens
dg_inh/dt = -g_inh / (10*ms) : siemens
fired : 1
"""
CONES = """
light = 1 + sin(2 * pi * (x / 16 - 4*Hz * t)) : 1
dI/dt = (20*pA * light / (1 + light) - I) / (20*ms) : amp
dV/dt = (I_gap - I - 1*nS * V) / (10*pF) : volt
I_gap : amp
x : 1 (constant)
"""


def coba(w_inh: float) -> float:
    cells = b2.NeuronGroup(
        4000,
        CONDUCTANCES,
        threshold="V > -50*mV",
        reset="V = -60*mV; fired += 1",
        refractory=5 * ms,
        method="euler",
    )
    cells.V = "-60*mV + 10*mV * rand()"
    synapses = [
        b2.Synapses(cells[:3200], cells, on_pre="g_exc += 6*nS", delay=0.2 * ms),
        b2.Synapses(cells[3200:], cells, on_pre="g_inh += w", delay=0.2 * ms),
    ]
    for each in synapses:
        each.connect(p=0.02)
    b2.Network(cells, *synapses).run(2 * second, namespace={"w": w_inh * nS})
    return float(cells.fired[:3200].mean() / 2)


def brunel(g: float, eta: float) -> float:
    cells = b2.NeuronGroup(
        12500,
        "dV/dt = -V / (20*ms) : volt (unless refractory)\nfired : 1",
        threshold="V > 20*mV",
        reset="V = 10*mV; fired += int(t >= 0.2*second)",
        refractory=2 * ms,
        method="exact",
    )
    cells.V = "20*mV * rand()"
    cells.run_regularly("V += poisson(mean) * 0.1*mV", when="before_thresholds")
    synapses = []
    for sources, degree, weight in ((cells[:10000], 1000, 0.1), (cells[10000:], 250, -0.1 * g)):
        each = b2.Synapses(
            sources, cells, on_pre="V += w", delay=1.5 * ms, namespace={"w": weight * mV}
        )
        each.connect(i=f"k for k in sample(N_pre, size={degree})")
        each.pre.when = "before_thresholds"
        synapses.append(each)
    # An input of eta times 10 kHz brings eta spikes in a step.
    b2.Network(cells, *synapses).run(1.2 * second, namespace={"mean": float(eta)})
    return float(cells.fired[:10000].mean())


def sheet(g_gap: float) -> float:
    cones = b2.NeuronGroup(64 * 64, CONES, method="euler", dt=0.05 * ms)
    cones.x = "i % 64 - 31.5"
    junctions = b2.Synapses(
        cones, cones, "I_gap_post = g * (V_pre - V_post) : amp (summed)", dt=0.05 * ms
    )
    numbers = np.arange(64 * 64).reshape(64, 64)
    first = np.r_[numbers[:, :-1].ravel(), numbers[:-1].ravel()]
    other = np.r_[numbers[:, 1:].ravel(), numbers[1:].ravel()]
    junctions.connect(i=np.r_[first, other], j=np.r_[other, first])
    b2.Network(cones, junctions).run(1 * second, namespace={"g": g_gap * nS})
    return float(np.mean((cones.V / mV) ** 2))


def truncated(mean: float, low: float, high: float, size: int) -> np.ndarray:
    """Normal draws whose SD is half their mean."""
    return np.asarray(truncnorm.rvs(2 * low / mean - 2, 2 * high / mean - 2, mean, mean / 2, size))


def population_bursts(strength: float, *, solved: bool) -> list[float]:
    """Brian2 cannot solve coupled equations at events. So either each synapse takes every step, or
    `on_pre` has their solution written out."""
    cells = b2.NeuronGroup(
        500,
        """
        dV/dt = (background + I - V) / (30*ms) : volt (unless refractory)
        dI/dt = -I / (3*ms) : volt
        background : volt (constant)
        rest : second (constant)
        fired : 1
        """,
        threshold="V > 15*mV",
        reset="V = 13.5*mV; fired += int(t >= 1*second)",
        refractory="rest",
        method="exact",
    )
    cells.V, cells.background = "15*mV * rand()", "14.5*mV + 1*mV * rand()"
    cells.rest = "2*ms + int(i < 400) * ms"
    states = "A : volt\nU : 1\nu : 1\nlast : second\ntau_rec : second\ntau_f : second\n"
    rule = "%s; last = t; I_post += A * u * (1 - y - z); y += u * (1 - y - z)"
    if solved:
        states += "y : 1\nz : 1"
        rule = (
            "left = exp(-(t - last) / (3*ms)); kept = exp(-(t - last) / tau_rec);"
            "z = z * kept + y * tau_rec / (tau_rec - 3*ms) * (kept - left); y *= left;"
        ) + rule
    else:
        states += "dy/dt = -y / (3*ms) : 1 (clock-driven)\n"
        states += "dz/dt = y / (3*ms) - z / tau_rec : 1 (clock-driven)"
    synapses, excitatory, inhibitory = [], range(400), range(400, 500)
    for sources, targets, mean in (
        (excitatory, excitatory, strength),
        (inhibitory, excitatory, -5.4),
        (excitatory, inhibitory, 7.2),
        (inhibitory, inhibitory, -7.2),
    ):
        i, j = np.nonzero(np.random.random((len(sources), len(targets))) < 0.1)
        facilitates = targets is inhibitory
        use = "u *= exp(-(t - last) / tau_f); u += U * (1 - u)" if facilitates else "u = U"
        each = b2.Synapses(cells, cells, states, on_pre=rule % use, method="euler")
        each.connect(i=i + sources.start, j=j + targets.start)
        each.A = mean * truncated(1, 0.2, 2, len(i)) * mV
        each.U = truncated(*((0.04, 0.001, 0.07) if facilitates else (0.5, 0.1, 0.9)), len(i))
        each.tau_rec = truncated(100 if facilitates else 800, 5, np.inf, len(i)) * ms
        each.tau_f = truncated(1000, 5, np.inf, len(i)) * ms
        synapses.append(each)
    b2.Network(cells, *synapses).run(5 * second)
    return [float(cells.fired[:400].mean() / 4), float(cells.fired[400:].mean() / 4)]


def stdp(rate: float) -> list[float]:
    inputs = b2.PoissonGroup(1000, rate * Hz)
    cell = b2.NeuronGroup(
        1,
        """
        dV/dt = (-70*mV - V - g_exc * V + g_inh * (-70*mV - V)) / (20*ms) : volt
        dg_exc/dt = -g_exc / (5*ms) : 1
        dg_inh/dt = -g_inh / (5*ms) : 1
        fired : 1
        """,
        threshold="V > -54*mV",
        reset="V = -60*mV; fired += int(t >= 80*second)",
        method="rk2",
    )
    cell.V = -60 * mV
    cell.run_regularly("g_inh += 0.05 * poisson(0.2)")
    synapses = b2.Synapses(
        inputs,
        cell,
        "w : 1\ndP/dt = -P / (20*ms) : 1 (event-driven)\ndM/dt = -M / (20*ms) : 1 (event-driven)",
        on_pre="g_exc += 0.015 * w; P += 0.005; w = clip(w + M, 0, inf)",
        on_post="M -= 1.05 * 0.005; w = clip(w + P, -inf, 1)",
    )
    synapses.connect()
    synapses.w = "rand()"
    b2.Network(inputs, cell, synapses).run(100 * second)
    weights = synapses.w[:]
    return [float(cell.fired[0] / 20), float(weights.mean()), float((weights > 0.8).mean())]


SWEEPS: dict[str, list[Callable[[], float | list[float]]]] = {
    "coba": [partial(coba, w_inh) for w_inh in (55, 67, 80, 100)],
    "brunel": [partial(brunel, g, eta) for g, eta in ((6, 4), (5, 2), (4.5, 0.9))],
    "sheet": [partial(sheet, g_gap) for g_gap in (0.5, 8)],
    "population_bursts": [partial(population_bursts, one, solved=True) for one in (0.9, 1.8)],
    "stepped_bursts": [partial(population_bursts, one, solved=False) for one in (0.9, 1.8)],
    "stdp": [partial(stdp, rate) for rate in (20, 40)],
}


def main() -> None:
    seconds, rates, seed = 0.0, [], int(sys.argv[2]) if sys.argv[2:] else 1
    for network in SWEEPS[sys.argv[1]]:
        with tempfile.TemporaryDirectory() as folder:
            b2.set_device("cpp_standalone", directory=folder)
            b2.prefs.core.default_float_dtype = np.float32
            b2.seed(seed)
            np.random.seed(seed)
            rates.extend(np.atleast_1d(network()).tolist())
            seconds += b2.device._last_run_time
            b2.device.reinit()
    print(seconds, *rates)


if __name__ == "__main__":
    main()
