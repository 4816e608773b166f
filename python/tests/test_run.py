"""`run`, with and without a file."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from common import MEMBRANE, Case, membrane

import kinsweep

EVERY_AXIS = """model = "kinetic"
where = "probe_delay > 0"
[sweep]
cell = { presets = ["bipolar", "on"] }
pair = { zip = { ksi = [1, 6], ksr = [0.03, 0.02] } }
probe_delay = [0, 0.5, inf]
[output]
traces = ["impulse_response"]
every = 0.5
"""
GRID = MEMBRANE | {"sweep": {"g": {"linear": ["5 nS", "20 nS"], "n": 4}, "c": ["100 pF", "1 nF"]}}


class Run(Case):
    def test_a_result_in_memory_is_that_of_the_command(self):
        Path("sweep.toml").write_text(EVERY_AXIS)
        for backend in ("cpu", "reference", "gpu"):
            with self.subTest(backend):
                self.command("run", "sweep.toml", "--backend", backend, "-o", f"{backend}.h5")
                result = kinsweep.run("sweep.toml", backend=backend)
                stored = xr.load_dataset(f"{backend}.h5")
                xr.testing.assert_identical(result, stored)
                for name, variable in stored.variables.items():
                    self.assertEqual(result[name].dtype, variable.dtype, name)

    def test_axes_keep_their_order_and_their_units(self):
        result = kinsweep.run(GRID)
        self.assertEqual(result.end.dims, ("g", "c"))
        expected = membrane(g=np.array([[5], [10], [15], [20]]), c=np.array([100, 1000]))
        np.testing.assert_allclose(result.end, expected, rtol=1e-5)
        self.assertEqual((result.end.units, result.c.units), ("mV", "pF"))

    def test_many_batches_land_in_their_places(self):
        sweep = {"current": {"linear": ["1 pA", "1 nA"], "n": 100_000}}
        result = kinsweep.run(MEMBRANE | {"sweep": sweep})
        np.testing.assert_allclose(result.end, membrane(current=result.current), rtol=1e-5)

    def test_the_command_takes_the_config_that_a_dict_has_become(self):
        config = GRID | {"equations": '# "µ" \\ """\t\x7f\n' + MEMBRANE["equations"]}
        with kinsweep.run(config, "out.h5") as result:
            Path("again.toml").write_text(result.config)
        self.assertIn("already finished", self.command("run", "again.toml", "-o", "out.h5").stdout)

    def test_an_example_is_the_config_that_init_writes(self):
        self.command("init", "adex")
        results = kinsweep.run(kinsweep.example("adex")), kinsweep.run(Path("adex.toml"))
        xr.testing.assert_equal(*results)
        with self.refuses("did you mean `adex`"):
            kinsweep.example("adx")

    def test_an_output_is_opened_lazily_and_is_never_replaced_in_silence(self):
        first = self.enterContext(kinsweep.run(GRID, "out.h5"))
        self.assertIn("...", repr(first.data_vars), "the numbers have been loaded")
        inode = os.stat("out.h5").st_ino
        with kinsweep.run(GRID, Path("out.h5")) as again:
            xr.testing.assert_identical(again, kinsweep.run(GRID))
        self.assertEqual(os.stat("out.h5").st_ino, inode)

        edit = {"parameters.current": "200 pA"}
        with self.refuses("belongs to another sweep"):
            kinsweep.run(GRID, "out.h5", set=edit)
        with kinsweep.run(GRID, "out.h5", set=edit, force=True) as second:
            np.testing.assert_allclose(second.end, 2 * first.end, rtol=1e-6)

    def test_a_run_goes_on_from_the_parts_of_the_command(self):
        Path("sweep.toml").write_text(EVERY_AXIS)
        self.command("run", "sweep.toml", "--shard", "0/2")
        with self.assertLogs("kinsweep") as log, kinsweep.run("sweep.toml", "sweep.h5") as result:
            xr.testing.assert_equal(result, kinsweep.run("sweep.toml"))
        self.assertIn("resuming: 6 of 12", "".join(log.output))

    def test_set_edits_and_removes(self):
        equations = MEMBRANE["equations"].replace("(I", "(3 * I")
        by_key = {"sweep.g": None, "sweep.c": ["0.1 nF"], "equations": equations}
        result = kinsweep.run(GRID, set=by_key)
        np.testing.assert_allclose(result.end, [3 * membrane(c=100)], rtol=1e-5)
        self.assertEqual(len(result.overrides.splitlines()), 3)
        result = kinsweep.run(GRID, set=["sweep=", "parameters.g=5 nS"])
        np.testing.assert_allclose(result.end, membrane(g=5), rtol=1e-5)

    def test_a_slice_and_an_extension(self):
        whole = self.enterContext(kinsweep.run(GRID, "whole.h5"))
        part = kinsweep.run(GRID, at={"g": (10, 15), "c": np.float64(1000)})
        xr.testing.assert_equal(part, whole.isel(g=[1, 2], c=[1]))
        best = kinsweep.run(GRID, at="max:end", from_="whole.h5")
        xr.testing.assert_equal(best, whole.isel(g=[0], c=[0]))
        more = {"sweep.c": ["100 pF", "1 nF", "2 nF"]}
        with self.assertLogs("kinsweep") as log:
            kinsweep.run(GRID, "more.h5", set=more, reuse="whole.h5").close()
        self.assertIn("reusing 8 of 12", "".join(log.output))
        with self.refuses("needs an output"):
            kinsweep.run(GRID, reuse="whole.h5")

    def test_bad_input_has_the_message_of_the_command(self):
        Path("bad.toml").write_text('model = "kinetic"\nsweep.kfii = [1]\n')
        with self.assertRaises(ValueError) as caught:
            kinsweep.run("bad.toml")
        printed = self.command("run", "bad.toml", status=2).stderr
        self.assertEqual(printed, f"error: {caught.exception}\n")

    def test_bad_arguments_are_named(self):
        for pattern, arguments in {
            "did you mean `cpu`": {"backend": "cpuu"},
            "`threads` is -1": {"threads": -1},
            "no adapter matches": {"device": 9},
            "its folder does not exist": {"output": "missing/out.h5"},
            "expected a path or a dict": {"config": 5},
            "cannot read missing.toml": {"config": "missing.toml"},
            "`seed` is of the type NoneType": {"config": GRID | {"seed": None}},
            "has the key 1": {"config": GRID | {1: 2}},
            "`seed` is too large": {"config": GRID | {"seed": 2**70}},
        }.items():
            with self.subTest(pattern), self.refuses(pattern):
                kinsweep.run(**{"config": GRID} | arguments)

    def test_a_result_that_cannot_fit_in_memory_is_refused(self):
        output = {"traces": ["impulse_response"], "every": 1e-6}
        config = {"model": "kinetic", "sweep": {"trial": {"repeats": 10**9}}, "output": output}
        with self.assertRaisesRegex(kinsweep.RunError, "does not fit in memory"):
            kinsweep.run(config)

    def test_warnings_point_to_the_caller(self):
        diverging = MEMBRANE | {"sweep": {"g": ["10 nS", "-1 mS"]}}
        for pattern, config in {
            "same entry twice": MEMBRANE | {"sweep": {"g": ["1 nS", "1 nS"]}},
            "1 instance failed.*not finite": diverging,
        }.items():
            for output in (None, "out.h5"):
                with self.assertWarnsRegex(kinsweep.KinsweepWarning, pattern) as caught:
                    kinsweep.run(config, output, force=True).close()
                self.assertEqual(caught.filename, __file__)

    def test_a_step_that_is_too_long_is_found(self):
        coarse = {"protocol.method": "euler", "protocol.dt": "10 ms"}
        with self.assertWarnsRegex(kinsweep.KinsweepWarning, "dt = 0.01 s is too long"):
            kinsweep.run(MEMBRANE, set=coarse)
        self.assertFalse(kinsweep.validate(MEMBRANE, set=coarse, step=True))
        self.assertTrue(kinsweep.validate(MEMBRANE, step=True))
        over_seeds = kinsweep.validate(MEMBRANE, set=coarse, step=True, seeds=10)
        self.assertIn("the mean of", over_seeds.text)
        with self.assertRaisesRegex(kinsweep.InputError, "`seeds` needs `step=True`"):
            kinsweep.validate(MEMBRANE, seeds=10)
