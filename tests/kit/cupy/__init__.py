"""Stands in for CuPy, so that the answers of the hand-written kernels are tested without a GPU."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

asarray = asnumpy = np.asarray
zeros = np.zeros


class RawModule:
    def __init__(self, code, options):
        self.code = Path(__file__).with_name("cuda.hpp").read_text() + code

    def get_function(self, name):
        entry = (
            f'extern "C" void run(int n, int size, void** all) {{ launch({name}, n, size, all); }}'
        )
        with tempfile.TemporaryDirectory() as folder:
            command = [
                "g++",
                "-O2",
                "-shared",
                "-fPIC",
                "-x",
                "c++",
                "-",
                "-o",
                f"{folder}/kernel.so",
            ]
            subprocess.run(command, input=self.code + entry, text=True, check=True)
            library = ctypes.CDLL(f"{folder}/kernel.so")

        def kernel(grid, block, arguments):
            values = [
                ctypes.c_void_p(one.ctypes.data) if one.ndim else ctypes.c_int(one)
                for one in arguments
            ]
            addresses = (ctypes.c_void_p * len(values))(*map(ctypes.addressof, values))
            library.run(*grid, *block, addresses)

        return kernel


class Event:
    def record(self):
        self.time = time.perf_counter()

    def synchronize(self):
        pass


cuda = SimpleNamespace(
    Event=Event,
    get_elapsed_time=lambda began, ended: 1000 * (ended.time - began.time),
    runtime=SimpleNamespace(getDeviceProperties=lambda _: {"name": b"an emulator"}),
)
