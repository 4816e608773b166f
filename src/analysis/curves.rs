//! Kastner & Baccus's measures of one cell's nonlinearities: sigmoid, threshold, discriminability.

use super::catalogue::{CONDITION, Entry, Units, each};
use super::counts::Counting;
use super::data::Data;
use super::fisher::{self, NoisyPopulation, TunedCell};
use super::ln::{self, Nonlinearity};
use super::normalisation::{self, Errors};
use super::sigmoid::{Sigmoid, Threshold};
use super::variance::CountVariance;
use crate::config::{Section, Unit};
use crate::error::Result;

#[derive(Clone, Copy)]
pub struct CurveSettings {
    /// The threshold is fitted below this share of the largest response.
    saturation: f64,
    pub fisher: fisher::FisherSettings,
}

impl CurveSettings {
    pub const KEYS: &[&str] = &["saturation"];

    pub fn read(section: Section, count_scale: f64) -> Result<Self> {
        let saturation = section.get_or("saturation", 0.8, |item| item.positive(Unit::One))?;
        if saturation > 1.0 {
            return Err(section.error_at("saturation", "is above 1", "expected a fraction"));
        }
        Ok(Self {
            saturation,
            fisher: fisher::FisherSettings::read(section, count_scale)?,
        })
    }
}

pub struct Curves {
    settings: CurveSettings,
    fits: Vec<Option<CurveFit>>,
}

/// One condition's nonlinearity, with the filter normalised by variance.
struct CurveFit {
    contrast: f64,
    measured: Nonlinearity,
    sigmoid: Sigmoid,
    threshold: Threshold,
    /// `None` if it was to be measured, and could not be.
    variance: Option<CountVariance>,
}

impl Curves {
    pub fn of(analysis: &ln::Analysis, settings: CurveSettings) -> Self {
        let fit = |model: &Option<ln::LnModel>| {
            let model = model.as_ref()?;
            let measured = model.normalised();
            Some(CurveFit {
                contrast: model.contrast,
                sigmoid: Sigmoid::fit(&measured)?,
                threshold: Threshold::fit(&measured, settings.saturation),
                variance: Some(settings.fisher.variance),
                measured,
            })
        };
        let fits = analysis.models.iter().map(fit).collect();
        Self { settings, fits }
    }

    /// Takes the variance of counts from the `data` that the `analysis` was made of.
    pub fn with_own_noise(
        mut self,
        analysis: &ln::Analysis,
        data: &Data,
        counting: &Counting,
    ) -> Self {
        for (fit, epochs) in self.fits.iter_mut().zip(analysis.predict(data)) {
            if let Some(fit) = fit {
                fit.variance = CountVariance::measure(&epochs, counting);
            }
        }
        self
    }

    /// The stimulus's standard deviation and the cell's tuning, if its response can be a count.
    pub fn tuning(&self, condition: usize) -> Option<(f64, Sigmoid)> {
        let fit = self.fits[condition].as_ref()?;
        let is_count = fit.measured.output.iter().all(|&mean| mean >= 0.0);
        is_count.then_some((fit.contrast, fit.sigmoid))
    }

    fn discriminability(&self) -> Vec<f64> {
        let alone = |condition: usize| {
            let mut settings = self.settings.fisher;
            settings.variance = self.fits[condition].as_ref()?.variance?;
            discriminability([(self, [0.0; 2])], condition, settings)
        };
        (0..self.fits.len())
            .map(|condition| alone(condition).unwrap_or(f64::NAN))
            .collect()
    }

    /// Compares the models of normalisation on the sigmoid fits, as the paper does.
    pub fn normalisation(&self) -> Errors {
        let smoothed = |fit: &CurveFit| {
            let input = fit.measured.input.clone();
            let output = input.iter().map(|&g| fit.sigmoid.at(g)).collect();
            (fit.contrast, Nonlinearity { input, output })
        };
        let curves: Vec<_> = self.fits.iter().flatten().map(smoothed).collect();
        normalisation::compare(&curves).unwrap_or(Errors::UNDEFINED)
    }
}

/// The discriminability in one condition by a population of cells, each given with its position.
pub fn discriminability<'a>(
    cells: impl IntoIterator<Item = (&'a Curves, [f64; 2])>,
    condition: usize,
    settings: fisher::FisherSettings,
) -> Option<f64> {
    let tuned = cells.into_iter().map(|(curves, position)| {
        let (contrast, tuning) = curves.tuning(condition)?;
        Some((contrast, TunedCell { tuning, position }))
    });
    let (contrasts, cells): (Vec<f64>, Vec<TunedCell>) = tuned.collect::<Option<_>>()?;
    Some(NoisyPopulation::new(&cells, settings)?.discriminability(contrasts[0]))
}

pub const DATASETS: &[Entry<Curves>] = &[
    Entry {
        name: "sigmoid_baseline",
        long_name: "lower limit of the fitted sigmoid",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |curves| each(&curves.fits, |fit| fit.sigmoid.baseline),
    },
    Entry {
        name: "sigmoid_amplitude",
        long_name: "range of the fitted sigmoid",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |curves| each(&curves.fits, |fit| fit.sigmoid.amplitude),
    },
    Entry {
        name: "sigmoid_midpoint",
        long_name: "input at half the range of the fitted sigmoid",
        units: Units::One,
        dimensions: &[CONDITION],
        values: |curves| each(&curves.fits, |fit| fit.sigmoid.midpoint),
    },
    Entry {
        name: "sigmoid_width",
        long_name: "width of the fitted sigmoid",
        units: Units::One,
        dimensions: &[CONDITION],
        values: |curves| each(&curves.fits, |fit| fit.sigmoid.width),
    },
    Entry {
        name: "response_threshold",
        long_name: "input at which the response begins",
        units: Units::One,
        dimensions: &[CONDITION],
        values: |curves| each(&curves.fits, |fit| fit.threshold.input),
    },
    Entry {
        name: "threshold_slope",
        long_name: "slope above the threshold",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |curves| each(&curves.fits, |fit| fit.threshold.slope),
    },
    Entry {
        name: "discriminability",
        long_name: "integral of the root of the Fisher information",
        units: Units::One,
        dimensions: &[CONDITION],
        values: Curves::discriminability,
    },
];
