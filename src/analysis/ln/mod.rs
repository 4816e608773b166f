//! The linear-nonlinear (LN) model (Chander & Chichilnisky 2001; Ozuysal & Baccus 2012, Eqs. 4-6).
//!
//! It describes a response as a linear filter of the stimulus, followed by a static nonlinearity.
//! There is one model for each condition, such as a contrast. The filter is a weighted sum of
//! smooth basis functions, whose outputs are the regressors.
//!
//! `regression` fits the filter, `shape` measures it, `nonlinearity` bins the response, and `gains`
//! compares the conditions. In a sweep, `design` and `histogram` start from sums that a kernel has
//! made.

mod datasets;
mod design;
mod gains;
mod histogram;
mod model;
mod nonlinearity;
mod regression;
mod settings;
mod shape;
#[cfg(test)]
mod tests;

pub use self::datasets::{DATASETS, depends_on_gains};
pub use self::design::{FilterFit, RegressionDesign};
pub use self::histogram::Histograms;
pub use self::model::{Analysis, AnalysisDepth, LnModel};
pub use self::nonlinearity::Nonlinearity;
pub use self::regression::History;
use self::regression::Regression;
pub use self::settings::LnSettings;
use super::basis;
use super::data::{Data, Epoch, of_condition};
use super::statistics::{Moments, deviation};

pub fn analyse(data: &Data, settings: LnSettings) -> Analysis {
    let history = History::new(data, settings.lags);
    let regression = Regression::new(&history, basis::smooth(settings.lags, settings.basis));
    let linear = |_, epochs: &[&Epoch]| {
        let contrast = deviation(epochs.iter().flat_map(|epoch| data.stimulus(epoch)));
        Some((regression.filter(data, epochs)?, contrast))
    };
    let apply = |_, model: &LnModel, epochs: &[&Epoch]| history.apply(&model.filter, data, epochs);
    analyse_with(data, settings, linear, apply)
}

impl Analysis {
    /// For each condition, the prediction and the response at each sample of its epochs for training.
    pub fn predict(&self, data: &Data) -> impl Iterator<Item = Vec<Vec<(f64, f64)>>> {
        let history = History::new(data, self.settings.lags);
        let of_model = move |(condition, model): (usize, &Option<LnModel>)| {
            let predict = |epoch| {
                let model = model.as_ref()?;
                let points = history.apply(&model.filter, data, &[epoch]);
                Some(model.predictions(points).collect())
            };
            let epochs = of_condition(&data.training, condition);
            epochs.filter_map(predict).collect()
        };
        self.models.iter().enumerate().map(of_model)
    }
}

/// For a condition and its epochs, `linear` gives the least-squares taps and the stimulus's SD.
/// `apply` gives the output of the model's filter and the response, at each sample.
pub(super) fn analyse_with(
    data: &Data,
    settings: LnSettings,
    linear: impl Fn(usize, &[&Epoch]) -> Option<(Vec<f64>, f64)>,
    apply: impl Fn(usize, &LnModel, &[&Epoch]) -> Vec<(f64, f64)>,
) -> Analysis {
    let (mut trained, mut tested) = (Moments::default(), Moments::default());
    let mut fit = |condition: usize| {
        let training: Vec<&Epoch> = of_condition(&data.training, condition).collect();
        let held_out: Vec<&Epoch> = of_condition(&data.held_out, condition).collect();
        let spread = deviation(training.iter().flat_map(|epoch| data.response(epoch)));
        let count: usize = training.iter().map(|epoch| epoch.samples.len()).sum();
        let (taps, contrast) = linear(condition, &training)?;
        if !(contrast > 0.0 && spread > 0.0 && count >= settings.bins) {
            return None;
        }
        let mut model = LnModel::new(&taps, contrast, count, data.dt)?;
        let mut points = apply(condition, &model, &training);
        model.nonlinearity = Nonlinearity::binned(&mut points, settings.bins);
        model.normaliser = contrast / deviation(points.iter().map(|(input, _)| input));
        trained.extend(model.predictions(points));
        tested.extend(model.predictions(apply(condition, &model, &held_out)));
        Some(model)
    };
    let models = (0..data.conditions).map(&mut fit).collect();
    Analysis {
        r_train: trained.correlation(),
        r_test: tested.correlation(),
        ..Analysis::new(settings, models, AnalysisDepth::Predictions)
    }
}
