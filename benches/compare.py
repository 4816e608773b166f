"""Times kinsweep beside its peers, and looks for cliffs. Run it on an idle machine.

Usage: python benches/compare.py KINSWEEP [PART...]
The parts are peers, equations, stiff, circuit, coupling, synapses, fit, cliffs, scaling, cores and
host. Our time is that of the whole process, and a peer's that of its compiled loop alone. A machine's speed
drifts, so the two sides of a ratio are timed in turn. Each figure is a median, with its range.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np

HERE = Path(__file__).resolve().parent
LNK, NETWORK, ANALYSIS, CONE, SQUID, COBA, LORENZ, ROBERTSON = (
    HERE / f"sweeps/{name}.toml"
    for name in ("lnk", "network", "analysis", "cone", "squid", "coba", "lorenz", "robertson")
)
RING, SHEET, CHANNELS = (HERE / f"sweeps/{name}.toml" for name in ("ring", "sheet", "channels"))
CONFIGS = HERE.parent / "configs"
BACKENDS = ("cpu", "gpu")
REPEATS = 3

Timer = Callable[[], float]

SCHEME = """scheme={ states = ['R', 'A', 'I1', 'I2'], output = 'A', transitions = [
    { from = 'R', to = 'A', rate = 'ka * u' }, { from = 'A', to = 'I1', rate = 'kfi' },
    { from = 'I1', to = 'R', rate = 'kfr' }, { from = 'I1', to = 'I2', rate = 'ksi' },
    { from = 'I2', to = 'I1', rate = 'ksr * u' }%s] }"""
# Each has as many instance-steps as the plain sweep.
VARIANTS = {
    "`ka` = 140": (LNK, ["parameters.ka=140"]),
    "`ka` = 400": (LNK, ["parameters.ka=400"]),
    "`kfi` from 100 to 1,782 /s": (LNK, ["sweep.kfi.log=[100, 1782]"]),
    "`kfi` from 3,000 to 100,000 /s": (LNK, ["sweep.kfi.log=[3e3, 1e5]"]),
    "the default scheme written out": (LNK, [SCHEME % ""]),
    "another scheme of four states": (LNK, [SCHEME % ", { from = 'A', to = 'R', rate = 1 }"]),
    "a filter for each instance": (
        LNK,
        ["sweep={ peak_time = { linear = [0.05, 0.12], n = 16384 } }"],
    ),
    "noise for each instance": (
        LNK,
        [
            "sweep={ trial.repeats = 16384 }",
            "protocol={ blocks = [{ contrast = 0.2, duration = 288 }] }",
        ],
    ),
    "`ka`, `width` and `kfr` swept, under generated noise": (
        LNK,
        [
            "sweep={ ka = { log = [20, 131], n = 16 }, kfr = { log = [1, 50], n = 32 } }",
            "sweep.width={ log = [0.03, 0.3], n = 32 }",
            "protocol={ blocks = [{ contrast = 0.2, duration = 288 }] }",
        ],
    ),
    "`time_to_peak`": (ANALYSIS, ["output.measures=['time_to_peak']"]),
    "`mean_slope`": (ANALYSIS, ["output.measures=['mean_slope']"]),
}

# A sweep, its backend and its edits; then ten times its instances, and ten times its duration.
LONGER = ["protocol.adapt_time=50", "protocol.test_time=10", "protocol.readapt_time=10"]
SCALED = {
    "lnk, cpu": (LNK, "cpu", [], ["sweep.threshold.n=160"], ["protocol.cycles=160"]),
    "lnk, gpu": (
        LNK,
        "gpu",
        ["protocol.cycles=1"],
        ["sweep.threshold.n=160"],
        ["protocol.cycles=10"],
    ),
    "network, cpu": (NETWORK, "cpu", [], ["sweep.trial.repeats=640"], LONGER),
    "network, gpu": (NETWORK, "gpu", ["sweep.trial.repeats=4"], ["sweep.trial.repeats=40"], LONGER),
}


class Bench:
    def __init__(self, kinsweep: str, folder: str) -> None:
        self.kinsweep = kinsweep
        self.out, self.means = Path(folder, "out.h5"), Path(folder, "means.npy")

    def ours(
        self, config: Path, backend: str, *edits: str, threads: int | None = None, simd: str = ""
    ) -> Timer:
        verb = "fit" if "[fit]" in config.read_text() else "run"
        command = [self.kinsweep, verb, str(config), "-o", str(self.out), "--force", "--quiet"]
        command += ["--backend", backend, *(f"--set={edit}" for edit in edits)]
        command += [f"--threads={threads}"] if threads else []

        def seconds() -> float:
            began = time.perf_counter()
            subprocess.run(command, check=True, env=os.environ | {"KINSWEEP_SIMD": simd})
            return time.perf_counter() - began

        return seconds

    def read(self, name: str) -> np.ndarray:
        with h5py.File(self.out) as file:
            return np.ravel(file[name])

    def against(self, config: Path, backend: str, name: str, theirs: Timer, *edits: str) -> None:
        pairs = [(theirs(), self.ours(config, backend, *edits)()) for _ in range(REPEATS)]
        peers, whole = (f"{statistics.median(side):.2f} s" for side in zip(*pairs, strict=True))
        row(config.stem, backend, whole, name, peers, spread([a / b for a, b in pairs]))

    def peers(self) -> None:
        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        for backend, name in (("cpu", "numba"), ("cpu", "JAX"), ("gpu", "JAX")):
            self.against(LNK, backend, name, partial(loop, "lnk.py", name.lower(), self.means))
            np.testing.assert_allclose(self.read("response_mean"), np.load(self.means), rtol=2e-3)
        # Brian2 takes minutes, so it runs once.
        seconds, rate = peer("network.py", os.cpu_count())
        for backend in BACKENDS:
            self.against(NETWORK, backend, "Brian2", lambda: seconds)
            np.testing.assert_allclose(self.read("rate_dc").mean(), rate, rtol=0.05)

    def equations(self) -> None:
        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        for config, name in ((CONE, "numba"), (SQUID, "JAX")):
            self.against(
                config, "cpu", name, partial(loop, "equations.py", config.stem, self.means)
            )
            np.testing.assert_allclose(self.read("level"), np.load(self.means), rtol=2e-3)
        self.against(LORENZ, "cpu", "numba", partial(loop, "equations.py", "lorenz", self.means))
        np.testing.assert_allclose(self.read("z_end"), np.load(self.means)[2], atol=1e-5)
        head("time, as a multiple of Euler's", "cone", "squid")
        for method in ("exponential", "rk4"):
            edit = f"protocol.method={method}"
            costs = (
                ratio(self.ours(one, "cpu", edit), self.ours(one, "cpu")) for one in (CONE, SQUID)
            )
            row(f"`{method}`", *costs)

    def stiff(self) -> None:
        """The errors are those of the last row, against the reference at a tolerance of 1e-7."""
        command = [sys.executable, str(HERE / "peers/with_diffrax.py"), "robertson", "256", "4e4"]
        theirs: list[float] = []

        def diffrax() -> float:
            answer = json.loads(subprocess.check_output(command))
            theirs[:] = answer["values"]
            return float(answer["kernel_s"])

        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        self.against(ROBERTSON, "cpu", "diffrax", diffrax)
        ours = self.read("left")[-len(theirs) :]
        self.ours(ROBERTSON, "reference", "sweep.k=[0.04]", "protocol.tolerance=1e-7")()
        head("largest relative error", "kinsweep", "diffrax")
        row(
            "robertson",
            *(f"{abs(one / self.read('left') - 1).max():.1e}" for one in (ours, theirs)),
        )

    def circuit(self) -> None:
        """Brian2 runs one network of each kind, as if the 32 were spread over the cores for free."""
        rates: list[float] = []

        def brian2() -> float:
            seconds, *rates[:] = peer("circuits.py", "coba")
            return seconds * 8 / (os.cpu_count() or 1)

        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        self.against(COBA, "cpu", "Brian2", brian2)
        np.testing.assert_allclose(self.read("rate").reshape(4, -1).mean(1), rates, rtol=0.15)
        few = "sweep.trial.repeats=2"
        tenfold = ["populations.E.size=32000", "populations.I.size=8000"]
        tenfold += [f"projections.{number}.probability=0.002" for number in (0, 1)]
        head("time, as a multiple", "10 x the cells, at the same in-degree")
        row("coba, cpu", ratio(self.ours(COBA, "cpu", few, *tenfold), self.ours(COBA, "cpu", few)))

    def coupling(self) -> None:
        """Brian2 runs the first and the last sheet, as if the 8 were spread over the cores for free."""
        squares: list[float] = []

        def brian2() -> float:
            seconds, *squares[:] = peer("circuits.py", "sheet")
            return seconds * 4 / (os.cpu_count() or 1)

        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        self.against(RING, "cpu", "NumPy", partial(loop, "ring.py", self.means))
        np.testing.assert_allclose(self.read("level"), np.load(self.means), rtol=5e-3)
        self.against(SHEET, "cpu", "Brian2", brian2)
        np.testing.assert_allclose(self.read("square")[[0, -1]], squares, rtol=1e-3)
        tenfold = self.ours(SHEET, "cpu", "populations.cones.grid=[256, 160]")
        head("time, as a multiple", "10 x the cells")
        row("sheet, cpu", ratio(tenfold, self.ours(SHEET, "cpu")))

    def synapses(self) -> None:
        """Brian2 runs once, with one network of each kind, counted as for `circuit`."""
        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        for config, repeats, name, label in (
            ("population_bursts", 16, "stepped_bursts", "Brian2"),
            ("population_bursts", 16, "population_bursts", "Brian2, solved by hand"),
            ("stdp", 1, "stdp", "Brian2"),
        ):
            seconds, *measures = peer("circuits.py", name)
            theirs = partial(float, seconds * repeats / (os.cpu_count() or 1))
            edits = "output={}", "output.measures=['rate']", f"sweep.trial.repeats={repeats}"
            self.against(CONFIGS / f"{config}.toml", "cpu", label, theirs, *edits)
            rates = self.read("rate").reshape(2, -1).mean(1)
            np.testing.assert_allclose(rates, measures[:: len(measures) // 2], rtol=0.25)
        self.against(CHANNELS, "cpu", "NumPy", partial(loop, "channels.py"))
        np.testing.assert_allclose(self.read("level").mean(), peer("channels.py")[1], rtol=5e-3)
        axes = "sweep={ adapt_contrast = [0.01, 0.5], trial.repeats = 16 }"
        written, built_in = (
            self.ours(CONFIGS / f"{name}.toml", "cpu", axes)
            for name in ("infomax_circuit", "network_crf")
        )
        head("time, as a multiple", "of the built-in network's")
        row("infomax_circuit, cpu", ratio(written, built_in))

    def fit(self) -> None:
        """Both sides fit all samples by least squares, and must reach the same error."""
        clamp = self.out.with_name("clamp.h5")
        subprocess.run([self.kinsweep, "run", CONFIGS / "clamp.toml", "-qo", clamp], check=True)
        edits = [f"file='{clamp}'", "noise='gaussian'", "holdout=0"]
        edits = [f"recordings.0.{edit}" for edit in edits]
        theirs: list[float] = []

        def scipy() -> float:
            seconds, *theirs[:] = peer("herg.py", clamp)
            return seconds

        head("sweep", "backend", "kinsweep", "peer", "its loop", "times as fast")
        self.against(CONFIGS / "fit_clamp.toml", "cpu", "SciPy and numba", scipy, *edits)
        np.testing.assert_allclose(self.read("rmse"), theirs[0], rtol=1e-3)
        head("of 8 searches, those that reached the best fit", "kinsweep", "SciPy")
        row("fit_clamp", f"{self.read('minimum_searches')[0]:.0f}", f"{theirs[1]:.0f}")

    def cliffs(self) -> None:
        head("with", "share of the plain sweep's throughput on cpu")
        for name, (config, edits) in VARIANTS.items():
            row(name, ratio(self.ours(config, "cpu"), self.ours(config, "cpu", *edits)))

    def scaling(self) -> None:
        head("time, as a multiple", "10 x the instances", "10 x the duration")
        for name, (config, backend, base, *tenfold) in SCALED.items():
            usual = self.ours(config, backend, *base)
            row(
                name,
                *(ratio(self.ours(config, backend, *base, *edits), usual) for edits in tenfold),
            )

    def cores(self) -> None:
        head("throughput on cpu, as a multiple", "lnk", "network")
        timers = [partial(self.ours, config, "cpu") for config in (LNK, NETWORK)]
        row("two threads, against one", *(ratio(on(threads=1), on(threads=2)) for on in timers))
        if "avx512" in subprocess.check_output([self.kinsweep, "devices"], text=True):
            row("AVX2, against AVX-512", *(ratio(on(), on(simd="avx2")) for on in timers))

    def host(self) -> None:
        edits = [f"--set=sweep.{axis}.n=2000" for axis in ("kfi_ratio", "kfr_ratio")]
        command = [self.kinsweep, "check", str(CONFIGS / "gain_map.toml"), *edits]
        print(flush=True)
        for _ in range(REPEATS):
            subprocess.run([*command, "--time-host", "-o", str(self.out)], check=True)


def peer(script: str, *arguments: object) -> list[float]:
    command = [sys.executable, str(HERE / "peers" / script), *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def loop(script: str, *arguments: object) -> float:
    return peer(script, *arguments)[0]


def ratio(above: Timer, below: Timer) -> str:
    return spread([above() / below() for _ in range(REPEATS)])


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):#.3g} ({min(values):#.3g} to {max(values):#.3g})"


def head(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    subprocess.run([sys.argv[1], "devices"], check=True)
    print(
        "\nA machine's speed can drift by tens of percent, so a ratio near 1 can fall either way."
    )
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(sys.argv[1], folder)
        beside_peers = (
            bench.peers,
            bench.equations,
            bench.stiff,
            bench.circuit,
            bench.coupling,
            bench.synapses,
            bench.fit,
        )
        alone = (bench.cliffs, bench.scaling, bench.cores, bench.host)
        parts = {part.__name__: part for part in (*beside_peers, *alone)}
        for name in sys.argv[2:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
