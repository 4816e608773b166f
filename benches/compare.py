"""Times kinsweep beside its peers, and looks for cliffs. Run it on an idle machine.

Usage: python benches/compare.py KINSWEEP [peers] [cliffs] [scaling] [cores] [host]
Our time is that of the whole process, the faster of two runs. A peer's is its compiled loop alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

HERE = Path(__file__).resolve().parent
LNK, NETWORK = HERE / "sweeps/lnk.toml", HERE / "sweeps/network.toml"
BACKENDS = ("cpu", "gpu")

SCHEME = """scheme={ states = ['R', 'A', 'I1', 'I2'], output = 'A', transitions = [
    { from = 'R', to = 'A', rate = 'ka * u' }, { from = 'A', to = 'I1', rate = 'kfi' },
    { from = 'I1', to = 'R', rate = 'kfr' }, { from = 'I1', to = 'I2', rate = 'ksi' },
    { from = 'I2', to = 'I1', rate = 'ksr * u' }%s] }"""
# Each has as many instance-steps as the plain sweep.
VARIANTS = {
    "own filter": ["sweep={ peak_time = { linear = [0.05, 0.12], n = 16384 } }"],
    "own noise": [
        "sweep={ trial.repeats = 16384 }",
        "protocol={ blocks = [{ contrast = 0.2, duration = 288 }] }",
    ],
    "default scheme written out": [SCHEME % ""],
    "another scheme of four states": [SCHEME % ", { from = 'A', to = 'R', rate = 1 }"],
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

    def seconds(
        self, config: Path, backend: str, *edits: str, threads: int | None = None, simd: str = ""
    ) -> float:
        command = [self.kinsweep, "run", str(config), "-o", str(self.out), "--force", "--quiet"]
        command += ["--backend", backend, *(f"--set={edit}" for edit in edits)]
        command += [f"--threads={threads}"] if threads else []
        times = []
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(command, check=True, env=os.environ | {"KINSWEEP_SIMD": simd})
            times.append(time.perf_counter() - began)
        return min(times)

    def read(self, name: str) -> np.ndarray:
        with h5py.File(self.out) as file:
            return np.ravel(file[name])

    def peers(self) -> None:
        print("| sweep | backend | kinsweep | peer | its loop | ratio |\n|---|---|---|---|---|---|")
        loops = {name: peer("lnk.py", name, self.means)[0] for name in ("numba", "jax")}
        for backend in BACKENDS:
            ours = self.seconds(LNK, backend)
            np.testing.assert_allclose(self.read("response_mean"), np.load(self.means), rtol=2e-3)
            for name, theirs in loops.items():
                row("lnk", backend, f"{ours:.2f} s", name, f"{theirs:.2f} s", times(theirs / ours))
        theirs, rate = peer("network.py", os.cpu_count())
        for backend in BACKENDS:
            ours = self.seconds(NETWORK, backend)
            np.testing.assert_allclose(self.read("rate_dc").mean(), rate, rtol=0.05)
            ratio = times(theirs / ours)
            row("network", backend, f"{ours:.2f} s", "Brian2", f"{theirs:.1f} s", ratio)

    def cliffs(self) -> None:
        print("| throughput of the LNK sweep with | cpu | gpu |\n|---|---|---|")
        for name, edits in VARIANTS.items():
            # The plain sweep is timed again for each, since a machine's speed drifts.
            shares = (self.seconds(LNK, on) / self.seconds(LNK, on, *edits) for on in BACKENDS)
            row(name, *map(times, shares))

    def scaling(self) -> None:
        print("| time of | 10 x the instances | 10 x the duration |\n|---|---|---|")
        for name, (config, backend, base, *tenfold) in SCALED.items():
            usual = self.seconds(config, backend, *base)
            longer = (self.seconds(config, backend, *base, *edits) for edits in tenfold)
            row(name, *(times(seconds / usual) for seconds in longer))

    def cores(self) -> None:
        print("| throughput on cpu with | lnk | network |\n|---|---|---|")
        configs = (LNK, NETWORK)
        gains = (
            self.seconds(config, "cpu", threads=1) / self.seconds(config, "cpu", threads=2)
            for config in configs
        )
        row("two threads, against one", *map(times, gains))
        if "avx512" in subprocess.check_output([self.kinsweep, "devices"], text=True):
            shares = (
                self.seconds(config, "cpu") / self.seconds(config, "cpu", simd="avx2")
                for config in configs
            )
            row("AVX2, against AVX-512", *map(times, shares))

    def host(self) -> None:
        edits = [f"--set=sweep.{axis}.n=2000" for axis in ("kfi_ratio", "kfr_ratio")]
        command = [self.kinsweep, "check", str(HERE.parent / "configs/gain_map.toml"), *edits]
        for _ in range(3):
            subprocess.run([*command, "--time-host", "-o", str(self.out)], check=True)


def peer(script: str, *arguments: object) -> list[float]:
    command = [sys.executable, str(HERE / "peers" / script), *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def times(ratio: float) -> str:
    return f"{ratio:.3g} x"


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    subprocess.run([sys.argv[1], "devices"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(sys.argv[1], folder)
        every = (bench.peers, bench.cliffs, bench.scaling, bench.cores, bench.host)
        parts = {part.__name__: part for part in every}
        for name in sys.argv[2:] or parts:
            print(flush=True)
            parts[name]()


if __name__ == "__main__":
    main()
