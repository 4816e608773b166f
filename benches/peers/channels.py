"""../sweeps/channels.toml with NumPy's vectorised draws.

Usage: python channels.py
Prints the loop's seconds over the number of cores, as if it used them all, and the mean open share.
"""

import os
import time

import numpy as np


def main() -> None:
    random, steps = np.random.default_rng(1), 2000
    channels = np.repeat(np.floor(np.logspace(0, 6, 16)), 256).astype(np.int64)
    settled = -np.expm1(-50 * 0.005)
    opened, total = random.binomial(channels, 0.4), np.zeros(len(channels))
    began = time.perf_counter()
    for _ in range(steps):
        opening = random.binomial(channels - opened, 0.4 * settled)
        opened += opening - random.binomial(opened, 0.6 * settled)
        total += opened
    seconds = time.perf_counter() - began
    print(seconds / (os.cpu_count() or 1), (total / channels).mean() / steps)


if __name__ == "__main__":
    main()
