"""Validates every model on this machine's GPU, times it beside its peers, and writes one report.

It goes on past a failure, and then exits with 1. It needs Python 3.8, and nothing else but for
the peers: CuPy and diffrax take part if they are installed.
"""

from __future__ import annotations

import argparse
import csv
import importlib.util
import io
import json
import math
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

from cases import CASES, Case

KIT = Path(__file__).resolve().parents[2]
# Of all the time, the share for the checks, and the most for one command.
CHECKS_SHARE, COMMAND_SHARE = 0.4, 0.125
PEER_NAMES = {"cupy": "CuPy", "diffrax": "diffrax"}


class Failure(Exception):
    pass


class OutOfTime(Failure):
    pass


@dataclass
class Timing:
    kernel: float
    whole: float
    values: list[float]
    # Where a peer ran.
    device: str = ""


class Proof:
    def __init__(self, options: argparse.Namespace, report: TextIO, folder: Path) -> None:
        self.options, self.report, self.folder = options, report, folder
        self.began, self.allowed = time.monotonic(), 60 * options.minutes
        self.deadline = self.began + CHECKS_SHARE * self.allowed
        self.failures = 0
        self.backends = {"cpu": ["--backend=cpu"], "gpu": ["--backend=gpu"]}
        self.backends["gpu"] += [f"--device={options.device}"] if options.device else []

    def say(self, text: str = "") -> None:
        for stream in (self.report, sys.stdout):
            print(text, file=stream, flush=True)

    def row(self, *cells: str) -> None:
        self.say(
            "| " + " | ".join(" ".join(cell.split()).replace("|", "/") for cell in cells) + " |"
        )

    def head(self, title: str, *cells: str) -> None:
        self.say(f"\n## {title}\n")
        self.row(*cells)
        self.say("|---" * len(cells) + "|")

    def failed(self, cause: object) -> str:
        self.failures += 1
        return f"**FAILED**: {cause}"

    def call(self, *command: object) -> str:
        limit = min(COMMAND_SHARE * self.allowed, self.deadline - time.monotonic())
        if limit <= 0:
            raise OutOfTime("no time was left")
        try:
            words = list(map(str, command))
            done = subprocess.run(
                words, check=False, cwd=KIT, capture_output=True, text=True, timeout=limit
            )
        except subprocess.TimeoutExpired:
            raise OutOfTime(f"stopped after {limit:.0f} s") from None
        if done.returncode:
            raise Failure(f"status {done.returncode}: {(done.stdout + done.stderr)[-600:]}")
        return done.stdout

    def kinsweep(self, *arguments: object) -> str:
        return self.call(KIT / "kinsweep", *arguments)

    def run(self, backend: str, *arguments: str) -> Path:
        out = self.folder / "out.h5"
        out.unlink(missing_ok=True)
        self.kinsweep("run", *arguments, *self.backends[backend], "-o", out, "--force", "--quiet")
        return out

    def column(self, result: Path, name: str, at: str | None = None) -> list[float]:
        table = self.kinsweep("export", result, name, *(["--at", at] if at else []))
        return [float(row[name] or "nan") for row in csv.DictReader(io.StringIO(table))]

    def describe(self) -> None:
        self.say("# kinsweep on this machine\n")
        try:
            self.say(f"```\n{self.kinsweep('--version')}{self.kinsweep('devices')}```")
            probe = [KIT / "benches/sweeps/blow_up.toml", "-o", self.folder / "probe.h5"]
            said = self.kinsweep("run", *probe, *self.backends["gpu"]).splitlines()[0]
        except Failure as cause:
            return self.say(self.failed(cause))
        self.say(f"\n{said}")
        if "software driver" in said:
            self.say("\n**This is a software driver. No time below is that of a GPU.**")
            self.options.small = True

    def validate(self, *config: str) -> str:
        found = json.loads(self.kinsweep("validate", *config, *self.backends["gpu"], "--json"))
        shares = [one["error"] / one["tolerance"] for one in found["measures"] if one["tolerance"]]
        return f"at most {max(shares, default=0):.2g} of a tolerance"

    def blow_up(self) -> str:
        result = self.run("gpu", "benches/sweeps/blow_up.toml")
        statuses, ends = self.column(result, "status"), self.column(result, "x_end")
        if statuses != [0, 0, 0, 1, 1, 1] or not difference(ends[:3], [0.5, 1.25, 2]) < 1e-4:
            raise Failure(f"statuses {statuses}, and ends {ends}")
        return "they fail alone"

    def repeat(self, case: Case) -> str:
        config, third = case.config(*case.small), case.small[0] * case.columns // 3 + 1
        first, second = (
            self.kinsweep("export", self.run("gpu", *config, *batch), case.measure)
            for batch in ([], [f"--batch={third}"])
        )
        if first != second:
            raise Failure("the numbers differ")
        return "the same bits"

    def check(self) -> None:
        self.head("Checks", "what", "outcome")
        lines = (KIT / "tests/validations.txt").read_text().splitlines()
        checks = [
            (f"`validate {line}`", partial(self.validate, *shlex.split(line))) for line in lines
        ]
        checks.append(("instances that blow up", partial(self.blow_up)))
        checks += [
            (f"`{one.name}` again, in other batches", partial(self.repeat, one)) for one in CASES
        ]
        for name, check in checks:
            try:
                self.row(name, f"passed: {check()}")
            except Failure as cause:
                self.row(name, self.failed(cause))

    def time_one(self, contender: str, case: Case, size: tuple[int, float]) -> Timing:
        began = time.perf_counter()
        if contender in PEER_NAMES:
            script = KIT / f"benches/peers/with_{contender}.py"
            found = json.loads(self.call(sys.executable, "-B", script, case.name, *size))
            return Timing(
                found["kernel_s"], time.perf_counter() - began, found["values"], found["device"]
            )
        timings = self.folder / "timings.json"
        result = self.run(contender, *case.config(*size), f"--timings={timings}")
        whole, found = time.perf_counter() - began, json.loads(timings.read_text())
        values = self.column(result, case.measure, case.last_row)
        values = values if case.last_row else [statistics.fmean(values)]
        return Timing(found["device_s"] / found["devices"], whole, values)

    def compare(self, case: Case, size: tuple[int, float], contenders: list[str]) -> None:
        """Times one size. Whoever runs out of time leaves `contenders`."""
        gpu = None
        for contender in list(contenders):
            label = [case.name, f"{size[0] * case.columns:,}", PEER_NAMES.get(contender, contender)]
            try:
                timing = self.time_one(contender, case, size)
            except OutOfTime as cause:
                contenders.remove(contender)
                self.row(*label, "", "", "", f"left out from this size on: {cause}")
                continue
            except Failure as cause:
                self.row(*label, "", "", "", self.failed(cause))
                continue
            label[2] += f" on {timing.device}" if timing.device else ""
            share = answer = ""
            if contender == "gpu":
                gpu = timing
            elif gpu:
                share = f"{timing.kernel / gpu.kernel:.3g}"
                differs = difference(timing.values, gpu.values)
                answer = f"differs by {differs:.1e}"
                answer = answer if differs <= case.tolerance else self.failed(answer)
            self.row(*label, f"{timing.kernel:.3g}", f"{timing.whole:.3g}", share, answer)

    def time_all(self) -> None:
        self.deadline = self.began + self.allowed
        installed = [name for name in PEER_NAMES if importlib.util.find_spec(name)]
        times = "kernel, s", "whole run, s", "kernel time over gpu's", "answer beside gpu's"
        self.head("Times", "sweep", "instances", "run by", *times)
        contenders = {
            case.name: ["gpu", "cpu", *(peer for peer in case.peers if peer in installed)]
            for case in CASES
        }
        # Small sizes come first, so that every sweep has some if time runs out.
        for rank in range(1 if self.options.small else max(len(case.sizes) for case in CASES)):
            for case in CASES:
                for size in [case.small] if self.options.small else case.sizes[rank : rank + 1]:
                    self.compare(case, size, contenders[case.name])
        self.say()
        for name in sorted(PEER_NAMES.keys() - installed):
            self.say(f"{PEER_NAMES[name]} is not installed, so it is left out.")
        self.say("diffrax has no way to send spikes, so it runs neither `network` nor `coba`.")


def difference(values: list[float], right: list[float]) -> float:
    """As a share of the largest value. It is infinite if any is missing or not a number."""
    errors = [abs(a - b) for a, b in zip(values, right)]  # noqa: B905, for Python 3.8
    is_whole = len(values) == len(right) and math.isfinite(sum(errors)) and any(right)
    return max(errors) / max(map(abs, right)) if is_whole else math.inf


def main() -> int:
    parser = argparse.ArgumentParser(prog="prove", description=__doc__)
    parser.add_argument("--report", type=Path, default=Path("report.md"), help="[report.md]")
    parser.add_argument("--device", help="as for `kinsweep run`")
    parser.add_argument("--small", action="store_true", help="time only sizes for a slow device")
    parser.add_argument("--minutes", type=float, default=7.8, help="stop after so long [7.8]")
    options = parser.parse_args()
    with options.report.open("w") as report, tempfile.TemporaryDirectory() as folder:
        proof = Proof(options, report, Path(folder))
        proof.describe()
        proof.check()
        proof.time_all()
        proof.say(f"\nFailures: {proof.failures}. It took {time.monotonic() - proof.began:.0f} s.")
    return int(proof.failures > 0)


if __name__ == "__main__":
    sys.exit(main())
