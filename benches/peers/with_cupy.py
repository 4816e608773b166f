"""The kit's sweeps as hand-written CUDA kernels, which are in kernels.cu.

Usage: python with_cupy.py {lnk,cone,lorenz,network,coba} ROWS LENGTH
Prints JSON: the seconds of the kernel, and the answers of the last row or the mean of all.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cupy
import lnk
import numpy as np
from equations import cone_problem, lorenz_problem

BLOCK = 128
CELLS = 4000
# In percent.
CONTRASTS, ADAPTERS = (1, 2, 4, 8, 16, 32, 64, 100), (1, 50)


@dataclass
class Launch:
    instances: int
    steps: int
    inputs: list[Any]
    # The threads of an instance that is a whole block, or else 1.
    threads: int = 1
    # The results of each instance. The last is the answer.
    results: int = 1


def lnk_cells(rows: int, cycles: float) -> Launch:
    generator, *each = lnk.problem(rows, int(cycles))
    return Launch(len(each[0]), len(generator), [generator, np.array(each)])


def cones(rows: int, duration: float) -> Launch:
    start, rates, lights = cone_problem(rows, duration)
    return Launch(start.shape[1], len(lights), [lights, np.concatenate([start, rates])])


def lorenz_systems(rows: int, duration: float) -> Launch:
    parameters = lorenz_problem(rows)
    return Launch(parameters.shape[1], round(duration / 1e-3), [parameters], results=3)


def networks(repeats: int, adapt_time: float) -> Launch:
    def course(adapter: int) -> list[int]:
        return [adapter] * int(adapt_time) + [c for test in CONTRASTS for c in (test, adapter)]

    levels = np.log10([course(adapter) for adapter in ADAPTERS]).astype(np.float32)
    return Launch(2 * repeats, 10_000 * levels.shape[1], [levels], threads=32, results=4)


def circuits(repeats: int, duration: float) -> Launch:
    random = np.random.default_rng(0)
    starts, targets = [np.zeros(1, int)], []
    for _ in range(repeats):
        # Each of the pairs of cells has a synapse with a chance of 0.02.
        pairs = np.cumsum(random.geometric(0.02, 330_000)) - 1
        sources, own = np.divmod(pairs[pairs < CELLS**2], CELLS)
        starts.append(starts[-1][-1] + np.cumsum(np.bincount(sources, minlength=CELLS)))
        targets.append(own)
    wiring = [np.concatenate(starts).astype(np.int32), np.concatenate(targets).astype(np.uint16)]
    inhibition = np.array([55, 67, 80, 100], np.float32)
    return Launch(4 * repeats, round(duration / 1e-4), [*wiring, inhibition], threads=1024)


SWEEPS = {
    "lnk": lnk_cells,
    "cone": cones,
    "lorenz": lorenz_systems,
    "network": networks,
    "coba": circuits,
}


def main() -> None:
    name, rows, length = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
    launch, code = SWEEPS[name](rows, length), Path(__file__).with_name("kernels.cu").read_text()
    kernel = cupy.RawModule(code=code, options=("--use_fast_math",)).get_function(name)
    inputs = [cupy.asarray(np.ascontiguousarray(array)) for array in launch.inputs]
    results = cupy.zeros((launch.results, launch.instances), np.float32)
    shape = (launch.instances,), (launch.threads,)
    if launch.threads == 1:
        shape = (-(-launch.instances // BLOCK),), (BLOCK,)

    began, ended = cupy.cuda.Event(), cupy.cuda.Event()
    # The first launch takes no step, and only loads the code.
    for steps in (0, launch.steps):
        began.record()
        kernel(*shape, (np.int32(launch.instances), np.int32(steps), *inputs, results))
        ended.record()
        ended.synchronize()
    answers = cupy.asnumpy(results)[-1]
    values = answers.reshape(rows, -1)[-1] if launch.threads == 1 else answers.mean(keepdims=True)
    seconds = cupy.cuda.get_elapsed_time(began, ended) / 1000
    device = cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
    print(json.dumps({"kernel_s": seconds, "values": values.tolist(), "device": device}))


if __name__ == "__main__":
    main()
