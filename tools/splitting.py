"""Finds the factors in `suits_splitting`, in src/models/scheme/split.rs.

Usage: python tools/splitting.py

It steps random rate constants through pulses of the drive, by splitting and by the matrix
exponential. For each term of the two estimates, it prints the least factor that refuses every set
whose error is too large, while the other factors stay as they are. It is 0 if the other terms
suffice. The factors in use are larger, since f32 adds its rounding. It fails if one is too small.
Rates are in units of 1 / dt.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Array = NDArray[np.floating[Any]]

SETS = 40_000
RANGES = [(1e-3, 0.135), (5e-4, 0.4), (5e-4, 0.1), (1e-4, 0.1), (1e-6, 0.03)]
PULSES = [1, 5, 150]
TRACE_TOLERANCE, MEASURE_TOLERANCE = 1e-3, 2e-3
# Each estimate's limit, and the factor of each of its terms.
ESTIMATES = [
    (
        8e-4,
        {
            "ka * kfi": 1 / 20,
            "ka * ksi": 1 / 6,
            "kfi**2": 1 / 24,
            "ka**3 + (kfr + ksi)**3": 1 / 18,
            "ksr": 1 / 2,
        },
    ),
    (1.85e-3, {"ka**2": 1 / 12, "ka * kfr": 1 / 50, "ka * ksi": 1 / 3}),
]


def relax(rates: Array, shares: Array, time: float, returned: Array) -> Array:
    """What the transitions that do not depend on the drive do in `time` steps."""
    _, kfi, kfr, ksi, _ = rates
    r, a, i1, i2 = shares
    first, second = kfi * time, (kfr + ksi) * time
    total, product = first + second, first * second
    from_a = -np.expm1(-first) * a
    from_i1 = product * (0.5 - total / 6 + (total**2 - product) / 24) * a - np.expm1(-second) * i1
    to_r = from_i1 * kfr / (kfr + ksi)
    return np.array(
        [r + to_r, a - from_a, i1 + from_a + returned - from_i1, i2 + from_i1 - to_r - returned]
    )


def by_splitting(rates: Array, drive: list[int]) -> Array:
    shares, seen = np.outer([1.0, 0, 0, 0], np.ones(SETS)), []
    for u in drive:
        seen.append(relax(rates, shares, 0.5, np.zeros(SETS))[:2])
        shares = relax(rates, shares, 1, u * rates[4] * shares[3])
        x = rates[0] * u
        shares = shares + np.outer([-1, 1, 0, 0], shares[0] * (x - x**2 / 2 + x**3 / 6))
    return np.array(seen)


def propagator(rates: Array, u: int) -> Array:
    ka, kfi, kfr, ksi, ksr = rates
    q = np.zeros((SETS, 4, 4))
    q[:, 0, 1], q[:, 1, 2], q[:, 2, 0], q[:, 2, 3], q[:, 3, 2] = ka * u, kfi, kfr, ksi, ksr * u
    return expm(q - q.sum(axis=2)[:, :, None] * np.eye(4))


def exactly(propagators: list[Array], drive: list[int]) -> Array:
    shares, seen = np.outer([1.0, 0, 0, 0], np.ones(SETS)), []
    for u in drive:
        seen.append(shares[:2])
        shares = np.einsum("in,nij->jn", shares, propagators[u])
    return np.array(seen)


def errors(rates: Array) -> Array:
    """Each set's worst errors in the response A and in the gain ka R, over their tolerances."""
    propagators = [propagator(rates, u) for u in (0, 1)]
    worst: Array = np.zeros((2, SETS))
    for drive in [[1] * steps + [0] * 100 for steps in PULSES] + [[1] * 400]:
        found, exact = by_splitting(rates, drive), exactly(propagators, drive)
        of_trace = np.abs(found - exact)[:, 1].max(axis=0) / exact[:, 1].max(axis=0)
        late = slice(len(drive) // 2 if all(drive) else 0, None)
        of_gain, of_mean = np.abs(found[late].mean(axis=0) / exact[late].mean(axis=0) - 1)
        of_response = np.maximum(of_trace / TRACE_TOLERANCE, of_mean / MEASURE_TOLERANCE)
        worst = np.maximum(worst, [of_response, of_gain / MEASURE_TOLERANCE])
    return worst


def main() -> int:
    random = np.random.default_rng(0)
    rates = np.array([low * (high / low) ** random.random(SETS) for low, high in RANGES])
    names = dict(zip(["ka", "kfi", "kfr", "ksi", "ksr"], rates, strict=True))
    ka, _, kfr, ksi, _ = rates
    error, is_moderate = errors(rates), (kfr + ksi < 0.1) & (ka * (kfr + ksi) < 0.008)
    terms = [{term: eval(term, {}, names) for term in factors} for _, factors in ESTIMATES]
    room = [
        limit - sum(factor * own[term] for term, factor in factors.items())
        for (limit, factors), own in zip(ESTIMATES, terms, strict=True)
    ]
    print("| term | factor | least that would do |\n|---|---|---|")
    for number, (_, factors) in enumerate(ESTIMATES):
        must_refuse = (error[number] > 1) & is_moderate & (number == 0 or room[0] > 0)
        for term, factor in factors.items():
            needed = factor + room[number] / terms[number][term]
            print(f"| {term} | {factor:.3g} | {needed[must_refuse].max(initial=0):.3g} |")
    worst = error[:, is_moderate & (room[0] > 0) & (room[1] > 0)].max()
    print(f"\nThe worst accepted set has {worst:.2f} of its tolerance.")
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
