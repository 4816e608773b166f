"""A claim, and the comparisons that decide whether it holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

# Where a paper says "the same" or "about" and gives no error, values may differ by this share.
ABOUT = 0.05
# Where it says "hardly" or "much less", one effect must be under this share of the other.
HARDLY = 0.2
# The promised accuracy of a gain, an occupancy or a trace.
ACCURACY = 1e-3
STANDARD_ERRORS = 3


class Verdict(Enum):
    REPRODUCES = "reproduces"
    FITTED = "fitted"
    DOES_NOT = "**does not**"


@dataclass(frozen=True)
class Claim:
    text: str
    paper: str
    ours: str
    config: str
    # Whether our value meets the paper's claim.
    holds: bool
    verdict: Verdict = Verdict.REPRODUCES

    def bears_out_verdict(self) -> bool:
        return self.holds == (self.verdict is not Verdict.DOES_NOT)


class Mean:
    """The mean of independent repeats, compared with a margin for its sampling error."""

    def __init__(self, repeats: ArrayLike) -> None:
        values = np.asarray(repeats, dtype=float)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(f"expected one finite value for each repeat, not {values}")
        self.value = float(values.mean())
        self.deviation = float(values.std(ddof=1))
        self.margin = STANDARD_ERRORS * self.deviation / len(values) ** 0.5

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def above(self, bound: float) -> bool:
        return self.value - self.margin > bound

    def below(self, bound: float) -> bool:
        return self.value + self.margin < bound

    def within(self, tolerance: float, of: float) -> bool:
        return abs(self.value - of) <= tolerance + self.margin

    def about(self, target: float) -> bool:
        return self.within(ABOUT * abs(target), of=target)


def listed(values: Iterable[SupportsFloat], spec: str) -> str:
    """Numbers in the format `spec`, as in `0.55 / 0.24`."""
    return " / ".join(format(float(value), spec) for value in values)
