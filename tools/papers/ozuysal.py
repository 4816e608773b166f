"""Ozuysal & Baccus (2012): the kinetic block and the LNK cell."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from .claim import ABOUT, ACCURACY, HARDLY, Claim, Mean, Verdict, listed
from .program import Program

TAU_ACCURACY = 0.01
FRACTION_ACCURACY = 0.005


def claims(program: Program) -> Iterator[Claim]:
    for group in (
        mean_or_spread,
        gain_lag,
        rate_constants,
        cell_types,
        time_constants,
        filter_speed,
        contrast_switch,
        default_sensitivity,
        adapting,
        on_off,
    ):
        yield from group(program)


def mean_or_spread(program: Program) -> Iterator[Claim]:
    gain = program.run("mean_or_spread").gain_mean
    by_mean, by_spread = gain.isel(u_spread=0).values, gain.isel(u_mean=0).values
    yield Claim(
        "Fig. 6: the gain falls as the mean of u rises",
        "yes",
        f"{listed(by_mean[[0, -1]], '.3f')} per s at a mean of 0.1 / 0.5",
        "mean_or_spread",
        holds=bool((gain.diff("u_mean") < 0).all()),
    )
    yield Claim(
        "Fig. 6: more spread at a fixed mean raises the gain",
        "yes",
        f"{listed(by_spread[[0, -1]], '.3f')} per s at an SD of 0 / 0.1",
        "mean_or_spread",
        holds=bool((gain.diff("u_spread") > 0).all()),
    )


def gain_lag(program: Program) -> Iterator[Claim]:
    result = program.run("gain_lag")
    first, last = result.isel(probe_delay=0), result.isel(probe_delay=-1)
    still_to_come = abs(last.tau_ratio - first.tau_ratio) / abs(last.tau_ratio - 1)
    yield Claim(
        "Fig. 7A: the time constant changes at once after a step up / down",
        "yes",
        f"by {listed(first.tau_ratio, '.2f')} at once, {listed(last.tau_ratio, '.2f')} at 0.6 s",
        "gain_lag",
        holds=bool((still_to_come < HARDLY).all()),
    )
    lag = abs(result.gain_ratio - 1).idxmax("probe_delay")
    yield Claim(
        "Fig. 7A: the gain lags",
        "by several 100 ms",
        f"unchanged at first, and changed most after {listed(1000 * lag, '.0f')} ms",
        "gain_lag",
        holds=bool((abs(first.gain_ratio - 1) < ACCURACY).all() and (lag >= 0.1).all()),
    )


def rate_constants(program: Program) -> Iterator[Claim]:
    result = program.run("gain_map", "sweep.kfi_ratio.n=17", "sweep.kfr_ratio.n=17")
    resting = 1 / (1 + 0.05 * (1 / result.kfi_ratio + 1 / result.kfr_ratio))
    error = float(abs(result.occupancy_low.sel(state="R") / resting - 1).max())
    yield Claim(
        "Eq. 3: R = 1 / (1 + u (ka/kfi + ka/kfr))",
        "exact",
        f"relative error at most {error:.0e}",
        "gain_map",
        holds=error < ACCURACY,
    )

    gain = result.gain_ratio
    corners = gain.values[[-1, 0, -1], [-1, -1, 0]]
    yield Claim(
        "Fig. 8C: the gain falls more if kfi or kfr is slow",
        "yes",
        f"ratio {listed(corners, '.2f')} with neither / kfi / kfr slow",
        "gain_map",
        holds=all((gain.diff(rate) > -ACCURACY).all() for rate in gain.dims)
        and bool(corners[1:].max() < corners[0] - ACCURACY),
    )

    tau = result.tau_ratio
    by_kfi, by_kfr = (tau.mean(other).var() / tau.var() for other in ("kfr_ratio", "kfi_ratio"))
    yield Claim(
        "Fig. 8D: the change of time constant depends on kfi, and hardly on kfr",
        "yes",
        f"they explain {listed([100 * by_kfi, 100 * by_kfr], '.1f')} % of the map's variance",
        "gain_map",
        holds=bool(by_kfr < HARDLY * by_kfi),
    )

    positive = result.positive_fraction_high.sel(kfi_ratio=1, method="nearest").values
    yield Claim(
        "Fig. 8E: the impulse response is biphasic if kfr is slow",
        "yes",
        f"positive fraction {listed(positive[[0, -1]], '.2f')} at slow / fast kfr, for kfi = ka",
        "gain_map",
        holds=bool(positive[0] < 1 - FRACTION_ACCURACY < positive[-1]),
    )


def cell_types(program: Program) -> Iterator[Claim]:
    result = program.run("cell_types")
    off, on = result.tau_ratio.sel(cell=["ganglion_off", "on"], probe_delay=0.5).values
    yield Claim(
        "Fig. 8A, B: the time constant changes more in Off than in On",
        "yes",
        f"ratio {off:.2f} / {on:.2f}",
        "cell_types",
        holds=bool(off + TAU_ACCURACY < on - TAU_ACCURACY),
    )

    four_states = result.drop_sel(cell="bipolar")
    held = four_states[["occupancy_low", "occupancy_high"]].to_dataarray().sel(state="I2")
    yield Claim(
        "I2 holds nearly all of the occupancy",
        "about 99 %",
        f"{100 * held.min():.1f} to {100 * held.max():.1f} %",
        "cell_types",
        holds=bool((abs(held - 0.99) < 0.01).all()),
    )

    settled = four_states.gain_ratio.sel(probe_delay=np.inf)
    passing = four_states.gain_ratio.sel(probe_delay=0.5)
    yield Claim(
        "The four-state block's gain stays low for as long as u is high",
        "yes",
        f"ratio {passing.min():.2f} to {passing.max():.2f} at 0.5 s, but "
        f"{settled.min():.3f} to {settled.max():.3f} in the steady state",
        "cell_types",
        holds=bool((1 - settled > HARDLY * (1 - passing)).all()),
        verdict=Verdict.DOES_NOT,
    )


def time_constants(program: Program) -> Iterator[Claim]:
    changes = "parameters.u_low=0.1", "protocol.window=2", "output.every=0.04"
    result = program.run("impulse_responses", *changes)
    response = result.impulse_response.sel(cell="on", condition="low").values.astype(float)
    # Prony's method: a sum of three exponentials obeys a recurrence of order three.
    rows = sliding_window_view(response, 4)[:, ::-1]
    recurrence = np.linalg.lstsq(rows[:, 1:], -rows[:, 0])[0]
    fast, slow, _ = np.sort(-40 / np.log(np.roots([1, *recurrence])))
    yield Claim(
        "The On block has two fast time constants",
        "23.5 ± 4.1 / 198 ± 37 ms",
        f"{fast:.0f} / {slow:.0f} ms at a chosen u = 0.1",
        "impulse_responses",
        holds=bool(abs(fast - 23.5) < 4.1 and abs(slow - 197.6) < 37.4),
        verdict=Verdict.FITTED,
    )


def filter_speed(program: Program) -> Iterator[Claim]:
    def peaks(*changes: str) -> np.ndarray:
        """In ms, by contrast and repeat."""
        result = program.run("time_to_peak_map", "sweep={trial={repeats=16}}", *changes)
        return 1000 * result.time_to_peak.values.T

    amacrine = peaks()
    bipolar = peaks("preset=bipolar", "parameters={threshold=-0.07, width=0.3}")
    speeding = Mean(amacrine[0] - amacrine[1])
    yield Claim(
        "An amacrine cell's LN filter peaks earlier at high contrast",
        "yes",
        f"{listed(amacrine.mean(1), '.0f')} ms at 8 / 35 %",
        "time_to_peak_map",
        holds=speeding.above(0),
    )
    yield Claim(
        "A bipolar cell's filter changes much less",
        "yes",
        f"{listed(bipolar.mean(1), '.0f')} ms",
        "time_to_peak_map",
        holds=Mean(bipolar[0] - bipolar[1]).within(HARDLY * speeding.value, of=0),
    )


def contrast_switch(program: Program) -> Iterator[Claim]:
    result = program.run("contrast_switch")
    early, late = result.sel(block=1, window="early"), result.sel(block=1, window="late")
    at_once = 100 * (early / result.sel(block=0, window="late") - 1)
    slowly = 100 * (late.response_mean / early.response_mean - 1)

    printed = Mean(slowly.sel(fixed_share=0))
    yield Claim(
        "The mean response decays slowly at high contrast",
        "yes",
        f"{printed:+.0f} % from 1-5 s to 15-20 s",
        "contrast_switch",
        holds=printed.below(0),
        verdict=Verdict.DOES_NOT,
    )
    decays = [Mean(slowly.sel(fixed_share=share)) for share in (1, 3)]
    yield Claim(
        "It decays with `ksr_fixed` = 1 / 3 times `ksr`",
        "yes",
        f"{listed(decays, '+.0f')} %",
        "contrast_switch",
        holds=decays[-1].below(0),
        verdict=Verdict.FITTED,
    )
    fixed = at_once.sel(fixed_share=3)
    gain, response = Mean(fixed.gain_mean), Mean(fixed.response_mean)
    yield Claim(
        "At the step to high contrast the gain falls and the mean response rises",
        "yes",
        f"{gain:+.0f} / {response:+.0f} %, with `ksr_fixed` = 3 `ksr`",
        "contrast_switch",
        holds=gain.below(0) and response.above(0),
    )


def repeated(program: Program, preset: str) -> xr.Dataset:
    return program.run("adapting", f"preset={preset}", "sweep={trial={repeats=8}}")


def sensitivity_ratio(result: xr.Dataset) -> Mean:
    """The nonlinearity's mean slope at high contrast, over that at low contrast."""
    return Mean(result.mean_slope.sel(block=1) / result.mean_slope.sel(block=0))


def default_sensitivity(program: Program) -> Iterator[Claim]:
    presets = "amacrine_off", "ganglion_off"
    ratios = [sensitivity_ratio(repeated(program, preset)) for preset in presets]
    yield Claim(
        "Fig. 3D: sensitivity falls at high contrast, with the default sigmoid",
        "yes",
        f"ratio {listed(ratios, '.1f')} with the preset `amacrine_off` / `ganglion_off`",
        "adapting",
        holds=any(ratio.below(1 - ABOUT) for ratio in ratios),
        verdict=Verdict.DOES_NOT,
    )


def adapting(program: Program) -> Iterator[Claim]:
    def fitted(text: str, ours: str, holds: bool) -> Claim:
        text += ", with the preset `adapting`"
        return Claim(text, "yes", ours, "adapting", holds=holds, verdict=Verdict.FITTED)

    result = repeated(program, "adapting")
    ratio = sensitivity_ratio(result)
    yield fitted("Fig. 3D: sensitivity falls", f"ratio {ratio:.2f}", ratio.below(1 - ABOUT))

    peaks = 1000 * result.time_to_peak.values.T
    yield fitted(
        "Fig. 3C: the filter peaks earlier",
        f"{listed(peaks.mean(1), '.0f')} ms at 8 / 35 %",
        Mean(peaks[0] - peaks[1]).above(0),
    )

    before = result.response_mean.sel(block=0, window="late")
    early, late = (result.response_mean.sel(block=1, window=name) for name in ("early", "late"))
    rise, decay = Mean(100 * (early / before - 1)), Mean(100 * (late / early - 1))
    yield fitted("Fig. 3E: the mean response rises at once", f"{rise:+.0f} %", rise.above(0))
    yield fitted(
        "Fig. 3E, F: it then decays", f"{decay:+.0f} % from 1-5 s to 15-20 s", decay.below(0)
    )


def on_off(program: Program) -> Iterator[Claim]:
    response = program.run("on_off").response

    def rise(on_weight: int, onset: float) -> float:
        """The largest rise within 0.2 s of a flash's onset."""
        trace = response.sel(on_weight=on_weight, time=slice(onset, onset + 0.2)).values
        return float((trace - np.minimum.accumulate(trace)).max())

    bright, dark, without_on = rise(1, 0.3), rise(1, 2.1), rise(0, 0.3)
    yield Claim(
        "Fig. 5C: two pathways answer a bright / dark flash",
        "yes",
        f"rises of {bright:.2f} / {dark:.2f}; the first is {without_on:.2f} without On",
        "on_off",
        holds=without_on < HARDLY * min(bright, dark),
    )
