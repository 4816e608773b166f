"""Lesica & Stanley (2006): ERLS. r is the offset over the SD of the filtered stimulus."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.stats import norm

from .claim import ABOUT, Claim, Mean, Verdict, listed
from .program import Program

CONFIG = "erls_confounds"
GAIN = 200
CONTRAST = 0.1
# ERLS converges slowly for a negative offset, so only the end of a long run counts.
DURATION = 300
SETTLED = slice(200, None)


def claims(program: Program) -> Iterator[Claim]:
    yield from scaling(program)
    yield from confounds(program)
    yield from prediction(program)


def stationary(program: Program, ratios: list[float], *changes: str) -> xr.Dataset:
    """Runs a cell that never changes, at each of the ratios r."""
    return program.run(
        CONFIG,
        f"parameters={{gain={GAIN}, offset='r * {CONTRAST} * gain'}}",
        f"sweep={{r={ratios}, trial={{repeats=8}}}}",
        f"protocol.blocks=[{{contrast={CONTRAST}, duration={DURATION}}}]",
        *changes,
    )


def scaling(program: Program) -> Iterator[Claim]:
    ratios = [-0.5, 0.0, 0.5]
    passed = norm.cdf(ratios)
    for text, paper, settings, expected in (
        (
            "Fig. 3A: without offset and rectifier, the gain is Phi(r) of the true one",
            "0.5 at r = 0, and rising with r",
            "offset=false, rectifier=false",
            passed,
        ),
        ("Fig. 3B: the offset alone does not mend that", "yes", "rectifier=false", passed),
        ("Fig. 3C: the rectifier alone doubles it", "exactly", "offset=false", 2 * passed),
        ("Fig. 3D: with both it is right", "1", "", np.ones(3)),
    ):
        gain = stationary(program, ratios, f"analysis={{{settings}}}").erls_gain
        shares = list(map(Mean, gain.sel(frame=SETTLED).mean("frame") / GAIN))
        yield Claim(
            text,
            paper,
            f"{listed(shares, '.2f')} at r = -0.5 / 0 / 0.5",
            CONFIG,
            holds=all(map(Mean.about, shares, expected)),
        )


def confounds(program: Program) -> Iterator[Claim]:
    def during(gain: xr.DataArray, start: float) -> np.ndarray:
        """The mean over 10 s, by case and repeat."""
        return gain.sel(frame=slice(start, start + 10)).mean("frame").values.T

    without_offset = program.run(CONFIG, "analysis.offset=false").erls_gain
    before, soon, after = (during(without_offset, start) for start in (20, 35, 50))
    changes = list(map(Mean, after / before))
    for case, (text, holds) in enumerate(
        (
            ("A: without the offset, a fixed cell seems to lose gain", changes[0].below(1 - ABOUT)),
            ("B: a jump in offset passes for more gain", changes[1].above(1 + ABOUT)),
            ("C: it masks a true fall from 200 to 145 Hz", changes[2].about(1)),
            (
                "D: its slow decay passes for a slow fall in gain",
                Mean(after[3] / soon[3]).below(1 - ABOUT),
            ),
        )
    ):
        ours = f"{before[case].mean():.0f} Hz at 20-30 s, {after[case].mean():.0f} Hz at 50-60 s"
        yield Claim(f"Fig. 4{text}", "yes", ours, CONFIG, holds)

    result = program.run(CONFIG)
    estimates, truth = list(map(Mean, during(result.erls_gain, 50))), result.gain_switched.values
    yield Claim(
        "Fig. 4: with the offset, ERLS finds the gain in A / B / C / D",
        "yes",
        f"{listed(estimates, '.0f')} Hz at 50-60 s, for a true {listed(truth, '.0f')}",
        CONFIG,
        holds=all(map(Mean.about, estimates, truth)),
    )


def prediction(program: Program) -> Iterator[Claim]:
    def errors(*changes: str) -> list[Mean]:
        """The squared error of the settled estimate, in % of the response's variance."""
        output = "output={measures=['erls_filter', 'erls_offset'], traces=['stimulus', 'response']}"
        result = stationary(program, [0.5, 0.7], output, "output.every=0.03", *changes)
        estimate = result[["erls_filter", "erls_offset"]].sel(frame=SETTLED).mean("frame")
        linear = estimate.erls_offset
        for lag in range(estimate.erls_lag.size):
            past = result.stimulus.shift(time=lag, fill_value=0)
            linear = linear + estimate.erls_filter.isel(erls_lag=lag, drop=True) * past
        error = ((linear.clip(min=0) - result.response) ** 2).mean("time")
        return list(map(Mean, 100 * error / result.response.var("time")))

    full = errors()
    yield Claim(
        "Fig. 6: with the offset, the prediction misses little of the variance",
        "0.4 to 0.5 %",
        f"{listed(full, '.2f')} % at r = 0.5 / 0.7, without spike noise",
        CONFIG,
        holds=all(error.below(0.5) for error in full),
    )
    smaller, larger = errors("analysis.offset=false")
    yield Claim(
        "Fig. 6: without the offset it misses much",
        "18 to 20 %; r is not given",
        f"{smaller:.0f} / {larger:.0f} % at r = 0.5 / 0.7",
        CONFIG,
        holds=larger.about(20.4),
        verdict=Verdict.FITTED,
    )
