"""Turns what Rust tells during a call into warnings, log records and a progress bar."""

import inspect
import logging
import os
import sys
import time
import warnings
from typing import Any, Self

from tqdm import tqdm

# A call that is over within so many seconds shows no bar.
_DELAY = 0.5


class KinsweepWarning(UserWarning):
    """Something was accepted but may be a mistake, or some instances have failed."""


class Listener:
    """Hears one call. `python/src/waiting.rs` calls its methods, on the thread of that call."""

    def __init__(self, progress: bool | None = False, unit: str = "instances") -> None:
        self._shows_bar, self._unit = progress, unit
        self._began = time.monotonic()
        self._total = 0
        self._bar: tqdm[Any] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def note(self, text: str) -> None:
        logging.getLogger("kinsweep").info(text)

    def warn(self, text: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        warnings.warn(text, KinsweepWarning, stacklevel=_frames_to_caller())

    def start(self, done: int, total: int) -> None:
        self._close()
        self._total = total
        if done:
            self.note(f"resuming: {done:,} of {total:,} {self._unit} are finished")

    def advance(self, done: int) -> None:
        done = min(done, self._total)
        if self._bar is not None:
            # The share of running batches is an estimate, which must not move the bar back.
            self._bar.update(max(done - self._bar.n, 0))
        elif time.monotonic() - self._began >= _DELAY:
            self._open(done)

    def _open(self, done: int) -> None:
        # A bar of text needs no widgets. A notebook shows stderr as if it were an error.
        is_notebook = "ipykernel" in sys.modules
        stream = sys.stdout if is_notebook else sys.stderr
        is_watched = is_notebook or (stream is not None and stream.isatty())
        if is_watched if self._shows_bar is None else self._shows_bar:
            self._bar = tqdm(
                initial=done, total=self._total, unit=f" {self._unit}", leave=False, file=stream
            )

    def _close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def _frames_to_caller() -> int:
    """The `stacklevel` that blames the user's own line."""
    package, frame, level = os.path.dirname(__file__), inspect.currentframe(), 0
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    return level
