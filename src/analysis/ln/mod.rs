//! The linear-nonlinear model (Chander & Chichilnisky 2001; Ozuysal & Baccus 2012, Eqs. 4-6).

mod datasets;
mod nonlinearity;
mod regression;
mod shape;
#[cfg(test)]
mod tests;

pub use self::datasets::DATASETS;
pub use self::nonlinearity::Nonlinearity;
pub use self::regression::History;
use self::regression::Regression;
use self::shape::Shape;
use super::basis;
use super::catalogue::times;
use super::data::{Data, Span, of_condition, samples};
use super::statistics::{Moments, deviation, dot};
use crate::config::{Section, Unit};
use crate::error::Result;
use crate::format::number;
use crate::store::{Coordinate, Dimension};

const MAX_LAGS: usize = 100_000;
/// The regression holds a matrix with this many frames on a side.
const MAX_DEPTH: usize = 4096;

#[derive(Clone, Copy)]
pub struct Settings {
    pub lags: usize,
    pub basis: usize,
    pub bins: usize,
}

impl Settings {
    pub const KEYS: &[&str] = &["filter_length", "basis", "bins"];
    pub const DEFAULT_BINS: usize = 20;

    /// For trials of at most `longest` samples.
    pub fn read(section: Section, dt: f64, hold: usize, longest: usize) -> Result<Self> {
        let length = section.get_or("filter_length", 1.0, |item| item.positive(Unit::Second))?;
        let lags = samples(length, dt);
        let most = Self::most_lags(hold, longest);
        if !(1..=most).contains(&lags) {
            let [shortest, limit] = [1, most].map(|lags| number(lags as f64 * dt));
            let reason = if most == longest / 2 {
                "at most half a trial".to_owned()
            } else {
                format!(
                    "at most {MAX_LAGS} samples and {MAX_DEPTH} even frames; lengthen the \
                     samples with `resample` in a recording, or `dt` in a sweep"
                )
            };
            let advice = format!("expected {shortest} to {limit} s: {reason}");
            return Err(section.error_at("filter_length", "does not suit the data", advice));
        }
        let count = |key, default: usize, limits| {
            section.get_or(key, default, |item| Ok(item.count(limits)? as usize))
        };
        Ok(Self {
            lags,
            basis: count("basis", basis::DEFAULT_SIZE, 1..=200)?,
            bins: count("bins", Self::DEFAULT_BINS, 5..=200)?,
        })
    }

    /// The longest filter that trials of `longest` samples allow.
    pub fn most_lags(hold: usize, longest: usize) -> usize {
        let reach = hold.saturating_mul(MAX_DEPTH).min(MAX_LAGS);
        reach.min(longest / 2)
    }

    pub fn dimensions(&self, dt: f64) -> [Dimension; 2] {
        [
            times("lag", "time before the response", self.lags, dt),
            Coordinate::index("bin", "bin of the filter's output", self.bins as u64).into(),
        ]
    }
}

pub struct Analysis {
    settings: Settings,
    /// `None` where stimulus or response is constant, or there are too few samples.
    pub models: Vec<Option<Model>>,
    r_train: f64,
    /// Pearson's r of prediction and response, over all held-out samples that have a model.
    pub r_test: f64,
}

/// The model of one condition.
pub struct Model {
    /// At unit norm.
    filter: Vec<f64>,
    shape: Shape,
    /// Against the output of `filter`.
    nonlinearity: Nonlinearity,
    /// The norm of the least-squares filter: the gain that a linear analysis reports.
    linear_gain: f64,
    /// The factor that brings the nonlinearity into register with the first condition's.
    gain: f64,
    /// The factor that gives the filter's output the variance of the stimulus.
    normaliser: f64,
    /// The standard deviation of the stimulus.
    pub contrast: f64,
}

impl Model {
    /// The nonlinearity against an input with the variance of the stimulus (Eq. 5).
    pub fn normalised(&self) -> Nonlinearity {
        self.nonlinearity.stretched(self.normaliser)
    }

    fn predictions(&self, points: Vec<(f64, f64)>) -> impl Iterator<Item = (f64, f64)> {
        let predict = |(input, response)| (self.nonlinearity.at(input), response);
        points.into_iter().map(predict)
    }
}

pub fn analyse(data: &Data, settings: Settings) -> Analysis {
    let history = History::new(data, settings.lags);
    let regression = Regression::new(&history, basis::smooth(settings.lags, settings.basis));
    let (mut trained, mut tested) = (Moments::default(), Moments::default());
    let mut fit = |condition: usize| {
        let training: Vec<&Span> = of_condition(&data.training, condition).collect();
        let held_out: Vec<&Span> = of_condition(&data.held_out, condition).collect();
        let contrast = deviation(training.iter().flat_map(|span| data.stimulus(span)));
        let spread = deviation(training.iter().flat_map(|span| data.response(span)));
        let count: usize = training.iter().map(|span| span.samples.len()).sum();
        if !(contrast > 0.0 && spread > 0.0 && count >= settings.bins) {
            return None;
        }
        let taps = regression.filter(data, &training)?;
        let linear_gain = Some(dot(&taps, &taps).sqrt()).filter(|norm| norm.is_normal())?;
        let filter: Vec<f64> = taps.iter().map(|tap| tap / linear_gain).collect();
        let mut points = history.apply(&filter, data, &training);
        let model = Model {
            shape: Shape::of(&filter, data.dt),
            nonlinearity: Nonlinearity::binned(&mut points, settings.bins),
            linear_gain,
            gain: 1.0,
            normaliser: contrast / deviation(points.iter().map(|(input, _)| input)),
            contrast,
            filter,
        };
        trained.extend(model.predictions(points));
        tested.extend(model.predictions(history.apply(&model.filter, data, &held_out)));
        Some(model)
    };
    let mut models: Vec<Option<Model>> = (0..data.conditions).map(&mut fit).collect();
    let curves = models.iter().flatten().map(|model| &model.nonlinearity);
    let gains = nonlinearity::relative_gains(&curves.collect::<Vec<_>>());
    for (model, gain) in models.iter_mut().flatten().zip(gains) {
        model.gain = gain;
    }
    Analysis {
        settings,
        models,
        r_train: trained.correlation(),
        r_test: tested.correlation(),
    }
}
