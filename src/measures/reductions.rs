//! Declares the results of reductions.

use super::request::{Request, RunWindows, Statistic, Window};
use super::series;
use crate::config::{Dimension, Unit};
use crate::error::Result;
use crate::simulation::{
    Check, Clock, Declarations, Output, Resolved, Tolerance, Vocabulary, measure,
};
use crate::sweep::Batch;

/// How far two backends can be expected to agree on a model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Variability {
    Smooth,
    /// A threshold can be crossed one step sooner or later.
    Thresholded,
    /// Only statistics over seeds can be compared.
    Random,
}

impl Variability {
    /// The tolerance for the trace of a variable, or `None` if only statistics can be compared.
    pub fn of_a_trace(self) -> Option<Tolerance> {
        match self {
            Self::Smooth => Some(Tolerance::OfLargest(1e-3)),
            Self::Thresholded => Some(Tolerance::RmsOfLargest(2e-3)),
            Self::Random => None,
        }
    }
}

pub struct Reductions {
    pub all: Vec<Reduction>,
    pub(super) whole: Window,
    pub(super) clock: Clock,
}

pub struct Reduction {
    pub request: Request,
    pub output: Output,
    /// The largest magnitude of the expression, against which rounding is judged.
    pub magnitude: Output,
    /// Its highest value less its lowest, if the result has the expression's offset.
    pub range: Output,
    /// Converts the result to its unit.
    pub factor: f64,
}

impl Reductions {
    pub fn none(run: &dyn RunWindows) -> Self {
        Self {
            all: Vec::new(),
            whole: run.whole(),
            clock: run.clock(),
        }
    }

    /// Offers an output for each request, and keeps those that are wanted.
    pub fn declare(
        setup: &mut Resolved,
        requests: Vec<Request>,
        vocabulary: &mut Vocabulary,
        run: &dyn RunWindows,
        variability: Variability,
    ) -> Result<Self> {
        let (clock, mut all) = (run.clock(), Vec::new());
        for request in requests {
            let of_formula = request
                .formula
                .map(|formula| vocabulary.convert(formula))
                .transpose()?;
            let (units, factor) = units(&request, of_formula.flatten().unwrap_or(Dimension::NONE));
            let (has_unit, has_offset) = match request.statistic {
                Statistic::TimeOfMin | Statistic::TimeOfMax | Statistic::Phase => (false, false),
                Statistic::Sd | Statistic::F1 => (true, false),
                _ => (true, true),
            };
            let [magnitude, range] = [has_unit, has_offset].map(|is_needed| match is_needed {
                true if request.formula.is_some() => setup.add_auxiliary(),
                _ => Output::NONE,
            });
            let check = Check {
                resolution: magnitude,
                range,
                ..check(request.statistic, clock)
            };
            let check = match variability {
                Variability::Random => check.by_signs(),
                _ => check,
            };
            let schema = measure(&request.name, &request.meaning, &units);
            let output = match &request.entry {
                Some((at, coordinate)) => {
                    series::offer_entry(setup, schema, check, *at, coordinate)?
                }
                None => setup.offer(schema, check),
            };
            if output.is_wanted() {
                warn_of_late_window(setup, &request, run);
                all.push(Reduction {
                    request,
                    output,
                    magnitude,
                    range,
                    factor,
                });
            }
        }
        Ok(Self {
            all,
            ..Self::none(run)
        })
    }

    /// Reads and declares the reductions of a built-in cell, after the cell's `own`.
    pub fn of_built_in<'a>(
        mut setup: Declarations<'a>,
        mut own: Vec<Request>,
        vocabulary: &mut Vocabulary,
        run: &dyn RunWindows,
        variability: Variability,
    ) -> Result<(Resolved<'a>, Self)> {
        own.extend(Request::read_all(&mut setup, vocabulary, run, &[])?);
        let mut setup = setup.resolve()?;
        vocabulary.settle(&setup.space);
        let reductions = Self::declare(&mut setup, own, vocabulary, run, variability)?;
        vocabulary.refuse_what_needs_a_run()?;
        Ok((setup, reductions))
    }

    /// The position of the reduction of this name, if it is the time of a minimum or a maximum.
    pub fn time_of_extreme(&self, name: &str) -> Option<usize> {
        let mut requests = self.all.iter().map(|reduction| &reduction.request);
        requests.position(|request| {
            request.name == name
                && matches!(
                    request.statistic,
                    Statistic::TimeOfMin | Statistic::TimeOfMax
                )
        })
    }
}

/// Warns if a reduction's window ends after the run in the grid's corners and some other instances.
fn warn_of_late_window(setup: &mut Resolved, request: &Request, run: &dyn RunWindows) {
    let (space, whole) = (&setup.space, run.whole());
    let are_late = |batch: Batch| {
        let mut instances = (0..batch.len()).map(|position| batch.instance(position));
        instances.all(|instance| (request.window)(instance)[1] > whole(instance)[1])
    };
    // The first instance most often settles it.
    if are_late(space.batch([0])) && are_late(space.few_instances()) {
        setup.warn(format!(
            "the window of `{}` ends after the run in every instance tried, where it is NaN; a bare time is in s",
            request.name
        ));
    }
}

/// The unit of a result whose expression has this dimension, and the factor that converts to it.
fn units(request: &Request, dimension: Dimension) -> (String, f64) {
    let unit = match request.statistic {
        Statistic::Integral => {
            let result = dimension.times(Unit::Second.dimension());
            return (
                result.symbol(),
                10f64.powf(dimension.decades() - result.decades()),
            );
        }
        Statistic::Phase => "degree",
        Statistic::TimeOfMin | Statistic::TimeOfMax | Statistic::FirstTime => Unit::Second.symbol(),
        Statistic::Rate | Statistic::PeakFrequency => Unit::Hertz.symbol(),
        Statistic::F1 if request.formula.is_none() => Unit::Hertz.symbol(),
        _ if request.uses_step_starts_only => return (dimension.symbol(), 1.0),
        _ => return (dimension.symbol_with_hertz(), 1.0),
    };
    (unit.to_owned(), 1.0)
}

fn check(statistic: Statistic, clock: Clock) -> Check {
    let (tolerance, grain) = match statistic {
        Statistic::TimeOfMin | Statistic::TimeOfMax | Statistic::FirstTime => {
            (Tolerance::OfLargest(2e-3), clock.dt)
        }
        Statistic::Count => (Tolerance::OfLargest(2e-3), 1.0),
        // The angle by which an error of 0.2 % can turn a harmonic.
        Statistic::Phase => (Tolerance::Angle(2e-3f64.to_degrees()), 0.0),
        Statistic::Cv => (Tolerance::Absolute(5e-3), 0.0),
        _ => (Tolerance::OfLargest(2e-3), 0.0),
    };
    Check {
        grain,
        ..tolerance.into()
    }
}
