"""What the tests share. They run against the installed wheel, each in a folder of its own."""

import contextlib
import subprocess
import sys
import tempfile
import unittest
import warnings
from pathlib import Path

import numpy as np

import kinsweep

COMMAND = Path(sys.executable).with_name("kinsweep")

# From rest, V rises to I / g with the time constant c / g.
MEMBRANE = {
    "model": "equations",
    "equations": "dV/dt = (I - g * V) / c\nV(0) = 0 mV\n",
    "parameters": {"g": "10 nS", "c": "200 pF", "current": "100 pA", "length": "20 ms"},
    "protocol": {"dt": "0.1 ms", "steps": [{"I": "current", "duration": "length"}]},
    "measures": {"end": {"last": "V"}},
}
# Minutes of work for two cores.
ENDLESS = {
    "model": "lnk",
    "sweep": {"kfr": {"log": [1, 50], "n": 1_000_000}},
    "protocol": {"blocks": [{"contrast": 0.3, "duration": 100}]},
}


def membrane(g=10.0, c=200.0, current=100.0, length=0.02):
    """The last voltage of `MEMBRANE` in mV, from nS, pF, pA and s."""
    return current / g * -np.expm1(-1e3 * length * g / c)


class Case(unittest.TestCase):
    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", kinsweep.KinsweepWarning)

    def command(self, *arguments, status=0):
        done = subprocess.run(
            [COMMAND, *arguments], capture_output=True, check=False, text=True, timeout=300
        )
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def script(self, text):
        """Runs `text` in a new interpreter."""
        done = subprocess.run(
            [sys.executable, "-c", text], capture_output=True, check=False, text=True, timeout=300
        )
        self.assertEqual(done.returncode, 0, done.stderr)
        return done

    def refuses(self, pattern):
        return self.assertRaisesRegex(kinsweep.InputError, pattern)
