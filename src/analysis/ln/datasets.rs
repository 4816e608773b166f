//! What the LN analysis reports.

use super::model::{Analysis, AnalysisDepth, LnModel};
use crate::analysis::catalogue::{CONDITION, Entry, Units, each, find, rows};
use crate::analysis::statistics::mean;

pub const DATASETS: &[Entry<Analysis>] = &[
    Entry {
        name: "peak_sensitivity",
        long_name: "magnitude of the scaled filter at its peak",
        units: Units::One,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| model.peak_sensitivity()),
    },
    Entry {
        name: "sensitivity_ratio",
        long_name: "peak sensitivity over that of the first condition",
        units: Units::Ratio,
        dimensions: &[CONDITION],
        values: |ln| ln.relative(LnModel::peak_sensitivity),
    },
    Entry {
        name: "linear_ratio",
        long_name: "sensitivity ratio by linear analysis",
        units: Units::Ratio,
        dimensions: &[CONDITION],
        values: |ln| ln.relative(|model| model.linear_gain * model.shape.peak),
    },
    Entry {
        name: "time_to_peak",
        long_name: "lag of the filter's peak",
        units: Units::Second,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| model.shape.time_to_peak),
    },
    Entry {
        name: "time_to_zero",
        long_name: "lag of the first zero crossing after the peak",
        units: Units::Second,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| model.shape.time_to_zero),
    },
    Entry {
        name: "biphasic_index",
        long_name: "peak of the second lobe over that of the first",
        units: Units::One,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| model.shape.biphasic_index),
    },
    Entry {
        name: "area",
        long_name: "area of the scaled filter's first lobe",
        units: Units::Second,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| model.gain * model.shape.area),
    },
    Entry {
        name: "mean_slope",
        long_name: "mean slope of the nonlinearity",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| model.normalised().mean_slope()),
    },
    Entry {
        name: "nonlinearity_mean",
        long_name: "mean of the nonlinearity",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |ln| each(&ln.models, |model| mean(&model.nonlinearity.output)),
    },
    Entry {
        name: "r_train",
        long_name: "correlation of the LN model with the training data",
        units: Units::One,
        dimensions: &[],
        values: |ln| vec![ln.r_train],
    },
    Entry {
        name: "r_test",
        long_name: "correlation of the LN model with the held-out data",
        units: Units::One,
        dimensions: &[],
        values: |ln| vec![ln.r_test],
    },
    Entry {
        name: "filter",
        long_name: "scaled filter",
        units: Units::One,
        dimensions: &[CONDITION, "lag"],
        values: |ln| ln.filters(|model| model.gain),
    },
    Entry {
        name: "nonlinearity",
        long_name: "mean response",
        units: Units::Response,
        dimensions: &[CONDITION, "bin"],
        values: |ln| ln.by_bin(|model| model.nonlinearity.output.clone()),
    },
    Entry {
        name: "nonlinearity_input",
        long_name: "output of the scaled filter",
        units: Units::One,
        dimensions: &[CONDITION, "bin"],
        values: |ln| ln.by_bin(|model| model.nonlinearity.stretched(model.gain).input),
    },
    Entry {
        name: "normalised_filter",
        long_name: "filter normalised by variance",
        units: Units::One,
        dimensions: &[CONDITION, "lag"],
        values: |ln| ln.filters(|model| model.normaliser),
    },
    Entry {
        name: "normalised_input",
        long_name: "output of the filter normalised by variance",
        units: Units::One,
        dimensions: &[CONDITION, "bin"],
        values: |ln| ln.by_bin(|model| model.normalised().input),
    },
];

/// Whether a dataset changes with the joint fit that compares the conditions.
pub fn depends_on_gains(name: &str) -> bool {
    AnalysisDepth::needed_for(name) == AnalysisDepth::Gains && find(DATASETS, name).is_some()
}

impl LnModel {
    fn peak_sensitivity(&self) -> f64 {
        self.gain * self.shape.peak
    }
}

impl Analysis {
    fn relative(&self, value: impl Fn(&LnModel) -> f64) -> Vec<f64> {
        let first = self.models.iter().flatten().next().map_or(f64::NAN, &value);
        each(&self.models, |model| value(model) / first)
    }

    fn filters(&self, scale: impl Fn(&LnModel) -> f64) -> Vec<f64> {
        let scaled = |model: &LnModel| model.filter.iter().map(|tap| tap * scale(model)).collect();
        rows(&self.models, self.settings.lags, scaled)
    }

    fn by_bin(&self, row: impl Fn(&LnModel) -> Vec<f64>) -> Vec<f64> {
        rows(&self.models, self.settings.bins, row)
    }
}
