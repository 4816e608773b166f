"""Arrays in the place of lists, tables and files."""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from common import MEMBRANE, Case, membrane

import kinsweep

PRODUCT = {
    "model": "equations",
    "equations": "y = a * b",
    "parameters": {"a": 1, "b": 1},
    "protocol": {"steps": [{"duration": 0.001}]},
    "measures": {"product": {"last": "y"}},
}
NOISE = np.random.default_rng(1).normal(0, 0.3, (3, 4000))
FILTER = np.array([0, 1, 0.5, -0.5, -0.25])
FILTERED = np.array([np.convolve(trial, FILTER)[: trial.size] for trial in NOISE])


class Configs(Case):
    def test_lists_and_scalars(self):
        values = np.array([3.0, 2.0, 1.0])
        forms = values, values.astype("f2"), values.astype(">i2"), np.arange(1.0, 4)[::-1]
        for a in (*forms, list(values), range(3, 0, -1), pd.Series(values), xr.DataArray(values)):
            axes = {"a": a, "b": {"linear": np.array([1, 2]), "n": np.int64(2)}}
            result = kinsweep.run(PRODUCT | {"sweep": axes, "seed": np.uint8(3)})
            np.testing.assert_array_equal(result["product"], [[3, 6], [2, 4], [1, 2]])
        scalars = {"parameters.a": np.float32(0.5), "parameters.b": xr.DataArray(6)}
        self.assertEqual(kinsweep.run(PRODUCT, set=scalars)["product"], 3)

    def test_no_digit_is_lost(self):
        a = np.r_[NOISE[0, :50], 5e-324, 1e-7, 1e22]
        for axis in (a, {"table": {"a": a}}):
            result = kinsweep.run(PRODUCT, set={"sweep.a" if axis is a else "sweep.row": axis})
            np.testing.assert_array_equal(result.a, a)

    def test_tables(self):
        frame = pd.DataFrame({"a": [1, 2], "b": [0.5, 4]})
        for axis in (
            {"table": frame},
            {"table": frame.to_records(index=False)},
            {"table": frame.to_dict("list")},
            {"table": frame.to_numpy(), "columns": ["a", "b"]},
            {"zip": frame},
        ):
            result = kinsweep.run(PRODUCT | {"sweep": {"row": axis}})
            np.testing.assert_array_equal(result["product"], [0.5, 8])
        labelled = frame.set_axis(pd.Index(["on", "off, slow"], name="cell"))
        result = kinsweep.run(PRODUCT | {"sweep": {"row": {"table": labelled}}})
        self.assertEqual(list(result.cell), ["on", "off, slow"])

    def test_inputs_by_column(self):
        inputs = {"time": np.arange(4) * 0.01, "a": np.array([1, 2, 3, 4]), "b": np.full(4, 0.5)}
        edits = {"parameters": None, "protocol": {"file": inputs}, "measures.product": {"max": "y"}}
        self.assertEqual(kinsweep.run(PRODUCT, set=edits)["product"], 2)

    def test_a_stimulus_and_a_filter_give_what_their_files_give(self):
        np.savetxt("light.csv", NOISE[0], "%.17g")
        np.savetxt("filter.csv", FILTER, "%.17g", header="filter", comments="")

        def response(light, taps, **options):
            protocol = {"file": light, "frame": 0.001, "filter": taps}
            config = {"model": "lnk", "protocol": protocol, "output": {"traces": ["response"]}}
            with kinsweep.run(config, **options) as result:
                return result.response.load()

        from_files = response(Path("light.csv"), "filter.csv")
        xr.testing.assert_equal(response(NOISE[0], FILTER, output="out.h5"), from_files)
        xr.testing.assert_equal(response(list(NOISE[0]), {"taps": FILTER}), from_files)
        with self.refuses("another sweep(.|\n)*<protocol.file>"):
            response(NOISE[1], FILTER, output="out.h5")

    def test_a_stimulus_along_time_keeps_its_times(self):
        times = pd.Index([0, 0.1, 0.2, 0.3], name="time")
        series = pd.Series([0, 0.2, -0.1, 0], index=times)
        for light in series, series.to_xarray():
            config = {"model": "lnk", "protocol": {"file": light}}
            result = kinsweep.run(config, set={"output.traces": ["response"]})
            self.assertEqual(result.sizes["time"], 400)

    def test_a_missing_cell_leaves_its_key_out(self):
        steps = pd.DataFrame({"u": [0.1, 0.5], "duration": 0.01, "name": [None, "on"]})
        config = {
            "model": "kinetic",
            "protocol": {"kind": "drive", "steps": steps},
            "measures": {"level": {"mean": "u", "during": "on"}},
        }
        self.assertAlmostEqual(float(kinsweep.run(config).level), 0.5, places=6)

    def test_what_is_not_plain_numbers_is_refused(self):
        for pattern, axis in {
            "complex": np.array([1j]),
            "datetime": np.array([1], "M8[ns]"),
            "not NaN": np.ma.masked_equal([1, 2], 2),
            "is empty": np.array([]),
            "expected a number": np.ones((2, 2)),
            "a name for each": {"table": np.ones((2, 2))},
            "has 2 columns": {"table": np.ones((2, 2)), "columns": ["a"]},
            "has 1 row, but the first has 2": {"table": {"a": [1, 2], "b": [1]}},
            "line 2.*`NaN` in column `a`": {"table": {"a": [1, np.nan]}},
            "no rows": {"table": {}},
        }.items():
            with self.subTest(pattern), self.refuses(pattern):
                kinsweep.run(PRODUCT | {"sweep": {"a": axis}})


def measured(values, units, **coordinates):
    return xr.DataArray(values, coordinates or None, attrs={"units": units})


class Units(Case):
    def test_numbers_are_converted_wherever_they_stand(self):
        expected = membrane(g=np.array([5.0, 20.0]))
        series = pd.Series([5000, 20000])
        series.attrs["units"] = "picosiemens"
        for g in measured([0.005, 0.02], "uS"), measured([5, 20], "pA / mV"), series:
            rows = xr.Dataset({"g": ("row", np.asarray(g), g.attrs)})
            axes = [{"g": g}, {"row": {"zip": {"g": g}}}]
            if "/" not in g.attrs["units"]:
                axes += [{"row": {"table": rows}}, {"row": {"table": {"g": g}, "columns": ["g"]}}]
            for axis in axes:
                result = kinsweep.run(MEMBRANE | {"sweep": axis}, set={"parameters.g": None})
                np.testing.assert_allclose(result.end, expected, 1e-4)
            np.testing.assert_allclose(kinsweep.Model(MEMBRANE).evaluate(g=g).end, expected, 1e-4)

        steps = [{"I": measured(0.05, "nA"), "duration": measured(10, "ms")}]
        edits = {"protocol.steps": steps, "parameters": {"g": "10 nS", "c": measured(0.1, "nF")}}
        result = kinsweep.run(MEMBRANE, set=edits)
        np.testing.assert_allclose(result.end, membrane(c=100, current=50, length=0.01), 1e-4)

    def test_the_axis_of_a_result_keeps_its_unit(self):
        first = kinsweep.run({"model": "kinetic", "sweep": {"ka": [10, 30.1]}})
        config = {"model": "kinetic", "sweep": {"ka": first.ka}}
        self.assertEqual(kinsweep.run(config).fingerprint, first.fingerprint)
        self.assertEqual(kinsweep.run(config, at={"ka": measured(0.03, "kHz")}).ka, 30.1)

    def test_a_stimulus_and_its_times_are_converted(self):
        current = measured(np.full(4, 0.1), "nA", time=[0, 5, 10, 15])
        current["time"].attrs["units"] = "ms"
        protocol = {"dt": "0.1 ms", "file": current.rename("I")}
        edits = {"parameters.current": None, "parameters.length": None}
        result = kinsweep.run(MEMBRANE | {"protocol": protocol}, set=edits)
        np.testing.assert_allclose(result.end, membrane(), 1e-4)
        protocol["file"] = current.assign_attrs(units="mV").rename("I")
        with self.refuses("mV"):
            kinsweep.run(MEMBRANE | {"protocol": protocol}, set=edits)

    def test_a_unit_that_does_not_suit_is_refused(self):
        model = kinsweep.Model(MEMBRANE)
        for units in "mV", "furlong":
            g = measured([5, 20], units)
            for axis in {"g": g}, {"row": {"table": {"g": g}}}:
                with self.subTest(units), self.refuses(units):
                    kinsweep.run(MEMBRANE | {"sweep": axis}, set={"parameters.g": None})
            with self.refuses(f"unit of `g`.*{units}"):
                model.evaluate(g=g)
        with self.refuses("expected a value in 1/s, found a value in s"):
            kinsweep.Model({"model": "kinetic"}).evaluate(ka=measured(5, "ms"))


class Recordings(Case):
    def analysed(self, **signals):
        analysis = {"kind": "ln", "filter_length": 0.008}
        return kinsweep.analyze({"recording": {"dt": 0.001} | signals, "analysis": analysis})

    def test_times_that_contradict_dt_give_a_warning(self):
        response = xr.DataArray(FILTERED[0], {"time": np.arange(NOISE.shape[1]) * 0.01})
        frame = response.to_dataframe("r").assign(s=NOISE[0])
        for signals in (
            {"stimulus": NOISE[0], "response": response},
            {"file": frame, "stimulus": "s", "response": "r"},
        ):
            with self.assertWarnsRegex(kinsweep.KinsweepWarning, "0.01 apart, but `dt` is 0.001"):
                self.analysed(**signals)

    def test_a_missing_filter_and_an_open_file_are_named(self):
        signals = {"file": "cell.h5", "stimulus": "s", "response": "r"}
        for name in "szip", "LZF":
            with h5py.File("cell.h5", "w") as file:
                file["s"] = NOISE
                file.create_dataset(
                    "r", data=FILTERED.round().astype("i2"), compression=name.lower()
                )
                with self.refuses("open for writing"):
                    self.analysed(**signals)
            with self.refuses(f"the {name} filter"):
                self.analysed(**signals)

    def test_every_form_finds_the_filter(self):
        np.savez("cell.npz", s=NOISE, r=FILTERED)
        from_file = self.analysed(file="cell.npz", stimulus="s", response="r")
        found = from_file["filter"].values.ravel()[: FILTER.size]
        np.testing.assert_allclose(found / found[1], FILTER, atol=0.01)

        trial = np.repeat([0, 1, 2], NOISE.shape[1])
        stacked = pd.DataFrame({"s": NOISE.ravel(), "r": FILTERED.ravel(), "n": trial})
        for signals in (
            {"stimulus": NOISE, "response": FILTERED},
            {"stimulus": NOISE.T, "response": list(FILTERED)},
            {"stimulus": NOISE.ravel(), "response": FILTERED.ravel(), "trial": trial},
            {"file": "cell.npz", "stimulus": "s", "response": FILTERED},
            {"file": {"s": NOISE, "r": FILTERED}, "stimulus": "s", "response": "r"},
            {"file": stacked, "stimulus": "s", "response": "r", "trial": "n"},
            {"stimulus": {"file": NOISE}, "response": FILTERED},
        ):
            with self.subTest(list(signals)):
                xr.testing.assert_equal(self.analysed(**signals), from_file)

    def test_trials_may_have_unequal_numbers_of_spikes(self):
        spikes = [(np.flatnonzero(trial > 0.3) + 0.5) * 0.001 for trial in FILTERED]
        rates = 1000.0 * (FILTERED > 0.3)
        xr.testing.assert_allclose(
            self.analysed(stimulus=NOISE, spikes=spikes)["filter"],
            self.analysed(stimulus=NOISE, response=rates, units="Hz")["filter"],
        )

    def test_spikes_and_rates_have_the_units_of_their_arrays(self):
        times = np.flatnonzero(FILTERED[0] > 0.3) + 0.5
        rates = measured(1000.0 * (FILTERED[0] > 0.3), "Hz")
        xr.testing.assert_allclose(
            self.analysed(stimulus=NOISE[0], spikes=measured(times, "ms"))["filter"],
            self.analysed(stimulus=NOISE[0], response=rates)["filter"],
        )
        for units, others in ("mV", {}), ("ms", {"spike_unit": "us"}):
            with self.refuses(f"is in {units}"):
                self.analysed(stimulus=NOISE[0], spikes=measured(times, units), **others)

    def test_a_movie_gives_a_filter_in_space(self):
        movie = np.random.default_rng(2).normal(0, 0.3, (3, 4000, 2, 3))
        movie[..., 1, 2] = NOISE
        for form in (movie, list(movie), np.asfortranarray(movie, "f4")):
            result = self.analysed(movie=form, response=FILTERED)
            found = result["filter"].squeeze().transpose("y", "x", "lag").values[..., : FILTER.size]
            expected = np.zeros_like(found)
            expected[1, 2] = FILTER
            np.testing.assert_allclose(found / found[1, 2, 1], expected, atol=0.01)

    def test_a_gap_is_refused(self):
        with self.refuses("`recording.response` is NaN at value 1 of trial 1"):
            self.analysed(stimulus=NOISE, response=np.ma.masked_equal(FILTERED, 0))
