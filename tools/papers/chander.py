"""Chander & Chichilnisky (2001): the LN analysis, on cells whose change in sensitivity is known."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import norm

from .claim import Claim, Mean
from .program import Program

TRUE_RATIO = 0.7
# The paper calls an estimate substantially incorrect if it is off by more than this share.
SUBSTANTIAL = 0.2
FRAME = 0.03
ANALYSIS = f"""
[recording]
file = "cell.npz"
stimulus = "stimulus"
response = "rate"
condition = "contrast"
dt = {FRAME}
skip = 1

[analysis]
kind = "ln"
filter_length = 0.3
"""


def claims(program: Program) -> Iterator[Claim]:
    recordings = xr.concat([sigmoid_cell(program, seed) for seed in range(20)], "trial")
    rectifier = program.run("two_contrasts")
    for cell, config, result in (
        ("a sigmoid", "", recordings.isel(condition=1)),
        ("a rectifier", "two_contrasts", rectifier.isel(block=1)),
    ):
        scaled, linear = Mean(result.sensitivity_ratio), Mean(result.linear_ratio)
        yield Claim(
            f"Fig. 4C: the scaled filter shows a loss of sensitivity behind {cell}",
            "a ratio of about 0.7",
            f"{scaled:.2f} (SD {scaled.deviation:.3f}), for a true {TRUE_RATIO}",
            config,
            holds=scaled.about(TRUE_RATIO),
        )
        yield Claim(
            f"Fig. 4C: linear analysis misses it behind {cell}",
            "about 1; usually off by over 20 %",
            f"{linear:.2f}",
            config,
            holds=linear.above((1 + SUBSTANTIAL) * TRUE_RATIO),
        )


def sigmoid_cell(program: Program, seed: int) -> xr.Dataset:
    """Analyses Poisson spikes at 100 Phi(6 k g - 2.5) Hz, for 1,200 s at each contrast."""

    def lobe(x: np.ndarray) -> np.ndarray:
        return x**4 * np.exp(-4 * (x - 1))

    random = np.random.default_rng(seed)
    contrast, k = np.repeat([[0.17, 0.34], [1, TRUE_RATIO]], round(1200 / FRAME), axis=1)
    stimulus = contrast * random.standard_normal(contrast.size)
    lags = FRAME * np.arange(10)
    taps = 0.5 * lobe(lags / 0.16) - lobe(lags / 0.08)
    generator = lfilter(taps / np.linalg.norm(taps), 1, stimulus)
    counts = random.poisson(FRAME * 100 * norm.cdf(6 * k * generator - 2.5))
    np.savez(
        program.scratch / "cell.npz", stimulus=stimulus, rate=counts / FRAME, contrast=contrast
    )
    return program.analyze(ANALYSIS)[["sensitivity_ratio", "linear_ratio"]]
