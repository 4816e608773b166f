"""xarray opens a result with no arguments, under both of its engines."""

import io
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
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

    def kinsweep(self, *arguments):
        command = [os.path.abspath(os.environ["KINSWEEP"]), *arguments]
        return subprocess.check_output(command, text=True, cwd=self.out.parent)

    def test_a_result_that_was_saved_again_reads_as_before(self):
        def views():
            self.kinsweep("plot", "out.h5", "-o", "out.svg")
            summary = sorted(self.kinsweep("inspect", "out.h5").splitlines())
            table = pd.read_csv(io.StringIO(self.kinsweep("export", "out.h5")))
            return summary, table.to_dict("list"), self.kinsweep("inspect", "out.h5", "--config")

        data, before = xr.load_dataset(self.out), views()
        for engine in ("netcdf4", "h5netcdf"):
            with self.subTest(engine):
                data.to_netcdf(self.out, engine=engine)
                np.testing.assert_equal(views(), before)

    def test_a_slice_may_be_transposed_and_packed(self):
        data = xr.load_dataset(self.out).sel(cell="on").transpose("probe_delay", "pair", ...)
        packed = {"gain_ratio": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -1}}
        for engine in ("netcdf4", "h5netcdf"):
            with self.subTest(engine):
                data.to_netcdf(self.out, engine=engine, encoding=packed)
                table = pd.read_csv(io.StringIO(self.kinsweep("export", "out.h5", "gain_ratio")))
                self.assertEqual(list(table.probe_delay), [0, 0, 0.5, 0.5, np.inf, np.inf])
                expected = xr.load_dataset(self.out).gain_ratio.values.ravel()
                np.testing.assert_allclose(table.gain_ratio, expected, rtol=1e-12)
                self.kinsweep("plot", "out.h5")
                self.assertIn("6 instances", self.kinsweep("inspect", "out.h5"))

    def test_traces_that_were_saved_again_are_still_a_recording(self):
        def analysed():
            self.kinsweep("analyze", "analyze_ln.toml", "--force")
            return xr.load_dataset(self.out.with_name("analyze_ln.h5"))

        for name in ("recording", "analyze_ln"):
            self.kinsweep("init", name)
        self.kinsweep("run", "recording.toml", "--quiet")
        recording = self.out.with_name("recording.h5")
        data, before = xr.load_dataset(recording), analysed()
        for engine in ("netcdf4", "h5netcdf"):
            with self.subTest(engine):
                data.transpose("time", ...).to_netcdf(recording, engine=engine)
                xr.testing.assert_equal(analysed(), before)

    def test_netcdf_can_append_and_kinsweep_still_reads_the_file(self):
        with netCDF4.Dataset(self.out, "a") as file:
            file.createVariable("mine", "f8", ("pair",))[:] = [1, 2]
        self.assertEqual(list(xr.load_dataset(self.out).mine.values), [1, 2])
        self.assertIn("gain_ratio", self.kinsweep("inspect", "out.h5"))
