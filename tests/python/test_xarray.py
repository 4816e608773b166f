"""xarray opens a result with no arguments, under both of its engines."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

CONFIG = """# A comment with µ.
model = "kinetic"
seed = 7

[sweep]
cell = { presets = ["bipolar", "on"] }
pair = { zip = { ksi = [1, 6], ksr = [0.03, 0.02] } }
probe_delay = [0, 0.5, inf]

[output]
traces = ["impulse_response"]
every = 0.5
"""


class ResultFile(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        config, self.out = Path(folder.name, "sweep.toml"), Path(folder.name, "out.h5")
        config.write_text(CONFIG, encoding="utf-8")
        command = [os.environ["KINSWEEP"], "run", config, "-o", self.out, "--quiet"]
        subprocess.run(command, check=True)

    def test_both_engines_see_labels_units_and_provenance(self):
        for engine in ("netcdf4", "h5netcdf"):
            with self.subTest(engine):
                data = xr.load_dataset(self.out, engine=engine)
                axes = ("cell", "pair", "probe_delay")
                self.assertEqual(data.occupancy_low.dims, (*axes, "state"))
                self.assertEqual(data.impulse_response.dims, (*axes, "condition", "time"))
                self.assertEqual(list(data.state.values), ["R", "A", "I1", "I2"])
                self.assertEqual(list(data.gain_low.coords["ksr"].values), [0.03, 0.02])
                self.assertEqual(data.time.dtype, np.float64)
                self.assertEqual(data.tau_low.attrs["units"], "s")
                self.assertTrue(data.gain_ratio.sel(cell="on", probe_delay=np.inf).notnull().all())
                self.assertEqual(data.attrs["config"], CONFIG)
                self.assertEqual((data.attrs["format_version"], data.attrs["seed"]), (1, 7))
                self.assertEqual(json.loads(data.attrs["parameters"])["u_low"], 0.05)

    def test_netcdf_can_append_and_kinsweep_still_reads_the_file(self):
        with netCDF4.Dataset(self.out, "a") as file:
            file.createVariable("mine", "f8", ("pair",))[:] = [1, 2]
        self.assertEqual(list(xr.load_dataset(self.out).mine.values), [1, 2])
        command = [os.environ["KINSWEEP"], "inspect", self.out]
        self.assertIn("gain_ratio", subprocess.check_output(command, text=True))
