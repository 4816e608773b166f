"""The sweep of ../sweeps/network.toml in Brian2: C++ standalone, OpenMP and f32.

Usage: python network.py THREADS
Prints the seconds of the simulation loop alone, and the mean firing rate in the tests.
"""

import sys
import tempfile

import brian2 as b2
import numpy as np
from brian2 import ms, mV, nF, nS, second

NETWORKS, CELLS, INPUTS = 128, 30, 30
DT, DT_LEARN = 0.1 * ms, 5 * ms
# In percent. Even networks adapt to the first of ADAPTERS, and odd ones to the second.
CONTRASTS = (1, 2, 4, 8, 16, 32, 64, 100)
ADAPTERS = (1, 50)
SCHEDULE = np.array([[a] * 5 + [c for test in CONTRASTS for c in (test, a)] for a in ADAPTERS]).T

# One copy of the synaptic state per presynaptic source, geniculate or cortical.
PRESYNAPTIC = """
p : 1
resource : 1
released : 1
estimate : Hz
arrivals : 1
updated : second
"""
RELEASE = """
resource = 1 - (1 - resource) * exp((updated - t) / tau_rec)
updated = t
released = accept * p * resource
resource -= released
arrivals += accept
"""
LEARN = """
estimate = keep * estimate + (1 - keep) * arrivals / dt_learn
arrivals = 0
b = 1.8 - estimate / (estimate + 15 * Hz)
w = tau_rec * estimate
slope = 1 / p - 2 * w / (1 + w * p) + w * (b - 1) / clip(b + w * p * (b - 1), 0.1, inf)
p = clip(p + slope * dt_learn / tau_adapt, 0.01, 1)
"""
MEMBRANE = """
dv/dt = (g_leak * (e_rest - v) + g * (e_syn - v)) / c_m : volt (unless refractory)
dshadow/dt = (g_leak * (e_rest - shadow) + g * (e_syn - shadow)) / c_m : volt
dg/dt = (x - g) / tau_peak : siemens
dx/dt = -x / tau_peak : siemens
sum_dc : volt
sum_sin : volt
sum_cos : volt
"""


def constants() -> dict[str, object]:
    return {
        "c_m": 0.5 * nF,
        "g_leak": 31 * nS,
        "e_rest": -65 * mV,
        "e_syn": -5 * mV,
        "tau_peak": 1 * ms,
        "tau_rec": 200 * ms,
        "tau_adapt": 7 * second,
        "dt_learn": DT_LEARN,
        "keep": np.exp(-DT_LEARN / (100 * ms)),
        "weight": np.e * 13 * nS,
        "level": b2.TimedArray(np.log10(SCHEDULE), dt=1 * second),
    }


def geniculate(namespace: dict[str, object]) -> b2.NeuronGroup:
    """Candidates come at a source's peak rate, and a rejected one releases nothing."""
    model = PRESYNAPTIC + "background : Hz (constant)\nparity : integer (constant)\ndue : integer"
    rate = "background + level(t, parity) * (8 + 12 * sin(2 * pi * 2 * Hz * t)) * Hz"
    gap = "1 + int(log(1 - rand()) / log(1 - (background + 40 * Hz) * dt))"
    accept = f"accept = 1.0 * int(rand() * (background + 40 * Hz) < {rate})"
    group = b2.NeuronGroup(
        NETWORKS * CELLS * INPUTS,
        model,
        threshold="t_in_timesteps >= due",
        reset=f"due += {gap}\n{accept}{RELEASE}",
        namespace=namespace,
    )
    group.background = "(20 + 5 * randn()) * Hz"
    group.parity = f"(i // {CELLS * INPUTS}) % 2"
    group.estimate = "clip(background, 0 * Hz, inf * Hz)"
    group.due = gap + " - 1"
    return group


def cortical(namespace: dict[str, object]) -> b2.NeuronGroup:
    group = b2.NeuronGroup(
        NETWORKS * CELLS,
        MEMBRANE + PRESYNAPTIC,
        threshold="v >= -55 * mV",
        reset="v = -66 * mV\naccept = 1.0" + RELEASE,
        # Brian counts the spike's own step as refractory.
        refractory=2 * ms + DT,
        method="rk2",
        namespace=namespace,
    )
    group.v = group.shadow = -65 * mV
    measure = """sum_dc += shadow
                 sum_sin += shadow * sin(2 * pi * 2 * Hz * t)
                 sum_cos += shadow * cos(2 * pi * 2 * Hz * t)"""
    group.run_regularly(measure, dt=1 * ms, when="start")
    return group


def build() -> b2.SpikeMonitor:
    namespace = constants()
    sources, cells = geniculate(namespace), cortical(namespace)
    for group in (sources, cells):
        group.p, group.resource = 0.55, 1
        group.resetter["spike"].when = "before_synapses"
        group.run_regularly(LEARN, dt=DT_LEARN, when="start")

    arrive = "x_post += weight * released_pre"
    forward = b2.Synapses(sources, cells, on_pre=arrive, namespace=namespace)
    forward.connect(j=f"i // {INPUTS}")
    # The delay is shorter than the refractory period, so `released` is still this spike's.
    lateral = b2.Synapses(cells, cells, on_pre=arrive, delay=1 * ms, namespace=namespace)
    lateral.connect(j=f"k for k in range(i - i % {CELLS}, i - i % {CELLS} + {CELLS}) if k != i")

    spikes = b2.SpikeMonitor(cells)
    sampled = ((cells, ("sum_dc", "sum_sin", "sum_cos", "p")), (sources, "p"))
    monitors = [b2.StateMonitor(*what, True, dt=1 * second) for what in sampled]
    network = b2.Network(sources, cells, forward, lateral, spikes, *monitors)
    network.run(len(SCHEDULE) * second, namespace={})
    return spikes


def main() -> None:
    threads = int(sys.argv[1])
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.openmp_threads = threads if threads > 1 else 0
    b2.prefs.core.default_float_dtype = np.float32
    b2.defaultclock.dt = DT
    b2.seed(0)
    with tempfile.TemporaryDirectory() as directory:
        spikes = build()
        b2.device.build(directory=directory, with_output=False)
        seconds = np.asarray(spikes.t / second).astype(int)
        in_tests = np.count_nonzero((seconds >= 5) & (seconds % 2 == 1))
        print(b2.device._last_run_time, in_tests / (NETWORKS * CELLS * len(CONTRASTS)))


if __name__ == "__main__":
    main()
