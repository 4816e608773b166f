"""Runs kinsweep and reads its results."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Program:
    binary: str
    scratch: Path

    def call(self, *arguments: str | Path) -> None:
        command = [self.binary, *map(str, arguments)]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError as cause:
            raise SystemExit(f"cannot run {self.binary}: {cause.strerror}") from cause
        if done.returncode != 0:
            raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")

    def write(self, config: str, *changes: str) -> Path:
        """Runs a shipped config, with each of `changes` as a `--set`, and names the result."""
        path, result = ROOT / "configs" / f"{config}.toml", self.scratch / f"{config}.h5"
        options = [f"--set={change}" for change in changes]
        self.call("run", path, "-o", result, "--backend=cpu", "--quiet", "--force", *options)
        return result

    def run(self, config: str, *changes: str) -> xr.Dataset:
        result = xr.load_dataset(self.write(config, *changes))
        if result.status.any():
            raise SystemExit(f"some instances of {config} failed")
        return result

    def analyze(self, config: str) -> xr.Dataset:
        """Analyses a recording in `scratch`, given the text of its config."""
        path, result = self.scratch / "recording.toml", self.scratch / "recording.h5"
        path.write_text(config)
        self.call("analyze", path, "-o", result, "--force")
        return xr.load_dataset(result)


@contextmanager
def program(binary: str) -> Iterator[Program]:
    with TemporaryDirectory() as scratch:
        yield Program(binary, Path(scratch))
