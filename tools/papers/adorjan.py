"""Adorjan & Obermayer (1999): the network. Pairs of values are after adapting to 1 % / 50 %."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from .claim import ABOUT, HARDLY, Claim, Mean, Verdict, listed
from .program import Program

TAU_REC = 0.2


def claims(program: Program) -> Iterator[Claim]:
    recurrent = curves(program, 40)
    yield from transfer(program)
    yield from train(program)
    yield from printed_conductance(program)
    yield from release_probability(program)
    yield from firing(recurrent)
    yield from potential(program, recurrent)
    yield from frozen(program, recurrent)
    yield from ramp(program)


def curves(program: Program, seeds: int, *changes: str) -> xr.Dataset:
    """Contrast response functions by `adapt_contrast`. Equal repeats share their input."""
    sweep = f"sweep={{adapt_contrast=[0.01, 0.5], trial={{repeats={seeds}}}}}"
    return program.run("network_crf", sweep, *changes)


def adaptation(measure: xr.DataArray) -> xr.DataArray:
    """What adapting to 50 % in place of 1 % adds to a measure."""
    return measure.sel(adapt_contrast=0.5) - measure.sel(adapt_contrast=0.01)


def log_c50(curve: xr.DataArray) -> xr.DataArray:
    """By `adapt_contrast`. One noisy repeat may have no c50, so this is for a mean curve."""

    def crossing(rate: np.ndarray) -> float:
        half = rate.max() / 2
        above = int(np.argmax(rate >= half))
        pair = slice(max(above - 1, 0), above + 1)
        return float(np.interp(half, rate[pair], np.log(curve.contrast.values[pair])))

    return xr.apply_ufunc(crossing, curve, input_core_dims=[["contrast"]], vectorize=True)


def shift(result: xr.Dataset) -> xr.DataArray:
    """How far adaptation moves the mean curve in log contrast, as jackknife pseudo-values."""
    rate, count = result.rate_f1.astype(float), result.trial.size
    whole, all_but_one = rate.mean("trial"), (rate.sum("trial") - rate) / (count - 1)
    return adaptation(count * log_c50(whole) - (count - 1) * log_c50(all_but_one))


def describe_c50(result: xr.Dataset) -> str:
    c50 = np.exp(log_c50(result.rate_f1.mean("trial")))
    return f"c50 {listed(100 * c50, '.1f')} %"


def transfer(program: Program) -> Iterator[Claim]:
    for conductance in (13, 27):
        changes = f"parameters.g_gen={conductance}", "protocol.adapt_time=1", "protocol.duration=10"
        rate = (
            program.run("network_transfer", *changes).rate_dc.drop_sel(background=0).astype(float)
        )
        alpha, theta = least_squares(misfit, (1.8, 15), bounds=(0, (6, 1000)), args=(rate,)).x
        unexplained = np.mean(misfit(np.array([1.8, 15]), rate) ** 2) / rate.values.var()
        yield Claim(
            f"Fig. 1a: Eq. 7 fits a cell's rate, at {conductance} nS",
            "alpha 1.8, theta 15 Hz",
            f"those explain {100 * (1 - unexplained):.0f} % of the variance; "
            f"the best are {alpha:.2f}, {theta:.1f} Hz",
            "network_transfer",
            holds=bool(unexplained < ABOUT),
            verdict=Verdict.DOES_NOT,
        )


def misfit(alpha_and_theta: np.ndarray, rate: xr.DataArray) -> np.ndarray:
    """The residuals of Eq. 7, at its best scale."""
    (alpha, theta), f, p = alpha_and_theta, rate.background, rate.p_init
    shape = f**alpha / (f + theta) * p / (1 + p * f * TAU_REC)
    return (shape * (shape * rate).sum() / (shape**2).sum() - rate).values.ravel()


def train(program: Program) -> Iterator[Claim]:
    high, low = program.run("network_train").epsp_peak.values
    yield Claim(
        "Fig. 1b: EPSPs start higher and depress more at p = 0.55 than at 0.24",
        "yes",
        f"{high[0]:.2f} to {high[-1]:.2f} mV / {low[0]:.2f} to {low[-1]:.2f} mV",
        "network_train",
        holds=bool(high[0] > low[0] and high[-1] / high[0] < low[-1] / low[0]),
    )


def printed_conductance(program: Program) -> Iterator[Claim]:
    result = curves(program, 2, "preset=printed").mean("trial")
    yield Claim(
        "The network fires with synapses of 7.8 nS",
        "yes",
        f"at most {result.rate_dc.max():.2f} Hz, at a mean of {result.v_dc.max():.1f} mV",
        "network_crf",
        holds=bool(result.rate_dc.max() > 1),
        verdict=Verdict.DOES_NOT,
    )


def release_probability(program: Program) -> Iterator[Claim]:
    result = curves(program, 3, "protocol={kind='steady', adapt_time=55, duration=0.5}")
    low, high = map(Mean, result.p_gen)
    yield Claim(
        "Geniculate p, in the long run",
        "0.55 / 0.24",
        listed([low, high], ".3f"),
        "network_crf",
        holds=low.about(0.55) and high.about(0.24),
        verdict=Verdict.FITTED,
    )


def firing(result: xr.Dataset) -> Iterator[Claim]:
    rate = result.rate_f1
    # The last quarter of the range of log contrast.
    last = rate.sel(contrast=1) - rate.sel(contrast=0.32)
    whole = rate.sel(contrast=1) - rate.sel(contrast=0.01)
    shares = 100 * last.mean("trial") / whole.mean("trial")
    yield Claim(
        "Fig. 2e: the response saturates",
        "yes",
        f"the last quarter of log contrast gives {listed(shares, '.0f')} % of the rise",
        "network_crf",
        holds=all(Mean(excess).below(0) for excess in last - whole / 4),
    )
    yield Claim(
        "Fig. 2e: adaptation shifts it to the right",
        "yes",
        describe_c50(result),
        "network_crf",
        holds=Mean(shift(result)).above(0),
    )
    # Below 4 % a network that is adapted to 50 % is often silent, and has no phase.
    phase = result.rate_phase.sel(contrast=slice(0.04, 1))
    line = phase.assign_coords(contrast=np.log(phase.contrast.values)).polyfit("contrast", 1)
    advance = line.polyfit_coefficients.sel(degree=1) * np.log(1 / 0.04)
    yield Claim(
        "Fig. 2f: the phase advances with contrast",
        "yes",
        f"{listed(advance.mean('trial'), '.0f')} degrees from 4 to 100 %, along a fitted line",
        "network_crf",
        holds=Mean(advance.mean("adapt_contrast")).above(0),
    )


def potential(program: Program, recurrent: xr.Dataset) -> Iterator[Claim]:
    def largest_change(measure: xr.DataArray) -> Mean:
        fall = -adaptation(measure)
        return Mean(fall.sel(contrast=abs(fall.mean("trial")).idxmax()))

    fall = -adaptation(recurrent.v_dc)
    low, high = Mean(fall.sel(contrast=0.01)), Mean(fall.sel(contrast=1))
    yield Claim(
        "Fig. 2d: adaptation lowers the mean potential, most at low contrast",
        "3 to 5 mV",
        f"{low:.1f} mV at 1 %, but {high:.1f} mV at 100 %",
        "network_crf",
        holds=low.within(1, of=4) and low.above(high.value),
        verdict=Verdict.FITTED,
    )
    change = largest_change(recurrent.v_f1)
    yield Claim(
        "Fig. 2c: the largest change in the potential's F1",
        "about 5 mV",
        f"{change:.1f} mV",
        "network_crf",
        holds=change.about(5),
        verdict=Verdict.DOES_NOT,
    )
    alone = largest_change(curves(program, 8, "parameters.g_lat=0").v_f1)
    yield Claim(
        "Fig. 3: without recurrence that F1 hardly adapts",
        "yes",
        f"{abs(alone.value):.2f} mV",
        "network_crf",
        holds=alone.within(HARDLY * change.value, of=0),
    )


def frozen(program: Program, recurrent: xr.Dataset) -> Iterator[Claim]:
    usual_shift = Mean(shift(recurrent)).value
    geniculate = curves(program, 8, "parameters.learn_gen=0")
    yield Claim(
        "Freezing geniculate p abolishes adaptation",
        "yes",
        describe_c50(geniculate),
        "network_crf",
        holds=Mean(shift(geniculate)).within(HARDLY * usual_shift, of=0),
    )
    lateral = curves(program, 16, "parameters.learn_lat=0")
    yield Claim(
        "Freezing lateral p leaves the shift",
        "yes",
        describe_c50(lateral),
        "network_crf",
        holds=Mean(shift(lateral) - shift(recurrent.sel(trial=lateral.trial))).within(
            HARDLY * usual_shift, of=0
        ),
    )
    rise = 100 * (lateral.rate_f1.max("contrast") / recurrent.rate_f1.max("contrast") - 1)
    yield Claim(
        "Freezing lateral p leaves the peak response",
        "yes",
        f"{listed(rise.mean('trial'), '+.0f')} %",
        "network_crf",
        holds=all(Mean(row).within(100 * ABOUT, of=0) for row in rise),
        verdict=Verdict.DOES_NOT,
    )


def ramp(program: Program) -> Iterator[Claim]:
    rate = program.run("network_ramp").rate_f1
    up, down = rate.isel(contrast=rate.contrast == 0.08).values.T
    yield Claim(
        "Fig. 4: a ramp of contrast shows hysteresis",
        "yes",
        f"{up.mean():.1f} Hz going up and {down.mean():.1f} Hz going down, at 8 %",
        "network_ramp",
        holds=Mean(up - down).above(0),
    )
