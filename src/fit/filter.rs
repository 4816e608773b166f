//! The filters that a pathway may have, as sums of a few fixed functions.
//!
//! The stimulus is then filtered once for each function, and never again for a candidate.

use nalgebra::{DMatrix, DVector};

use crate::analysis::data::{Data, samples};
use crate::analysis::{basis, ln};
use crate::config::{Section, Unit};
use crate::display::number;
use crate::error::Result;
use crate::protocols::flicker::{FilterLength, FilterShape};
use crate::recording::Recording;
use crate::sweep::{Batch, Definitions, Group, Instance, Slot};

const MAX_FUNCTIONS: usize = 64;
/// The share of a two-lobed filter's norm that its functions may miss.
const TOLERANCE: f64 = 1e-6;

pub enum Filter {
    /// A free filter of `lags` taps: any weighted sum of `size` smooth functions.
    Smooth { lags: usize, size: usize },
    /// The two-lobed filter that sweeps use, whose shape the model's parameters set.
    Lobes(Lobes),
}

pub struct Lobes {
    shape: Group<FilterShape>,
    length: Slot,
    dt: f64,
    hold: f64,
}

impl Filter {
    /// What `[fit]` and a sweep's `[protocol]` call the filter of a pathway.
    pub fn key(prefix: &str) -> String {
        format!("{prefix}filter")
    }

    pub fn read(
        table: Section,
        prefix: &str,
        recording: &Recording,
        values: &mut Definitions,
    ) -> Result<Self> {
        let data = &recording.data;
        let Some(item) = table.get(&Self::key(prefix)) else {
            return Ok(Self::Lobes(Lobes {
                shape: FilterShape::declare(values, prefix, data.dt, FilterLength::NAME),
                length: FilterLength::declare(values, data.dt),
                dt: data.dt,
                hold: recording.frame,
            }));
        };
        let keys = item.section()?.allow_only(&["basis", "length"])?;
        let size = keys.get_or("basis", basis::DEFAULT_SIZE, |size| {
            Ok(size.count(1..=MAX_FUNCTIONS as u64)? as usize)
        })?;
        let length = keys.get_or("length", 1.0, |length| length.positive(Unit::Second))?;
        let (lags, most) = (samples(length, data.dt), most_lags(data));
        if !(1..=most).contains(&lags) {
            let [shortest, longest] = [1, most].map(|lags| number(lags as f64 * data.dt));
            let advice = format!(
                "expected {shortest} to {longest} s; `resample` allows more, up to half a trial"
            );
            return Err(keys.error_at("length", "does not suit the data", advice));
        }
        Ok(Self::Smooth { lags, size })
    }

    /// Orthonormal columns of taps that span this filter for all of `examples`.
    pub fn functions(&self, examples: &[Batch]) -> DMatrix<f64> {
        match self {
            Self::Smooth { lags, size } => basis::smooth(*lags, *size),
            Self::Lobes(lobes) => {
                let instances = || examples.iter().map(|example| example.instance(0));
                let lags = instances().map(|one| lobes.lags(one)).max().unwrap_or(1);
                let filters = instances().map(|one| lobes.taps(one, lags).normalize());
                gram_schmidt(filters.collect())
            }
        }
    }
}

impl Lobes {
    fn lags(&self, instance: Instance) -> usize {
        samples(instance.value(self.length), self.dt)
    }

    /// The filter's taps, cut or padded to `lags`.
    pub fn taps(&self, instance: Instance, lags: usize) -> DVector<f64> {
        let shape = instance.group(&self.shape);
        let mut taps = shape.taps(self.dt, self.lags(instance), self.hold);
        taps.resize(lags, 0.0);
        taps.into()
    }
}

/// The longest filter that both an LN analysis of `data` and a sweep accept.
pub fn most_lags(data: &Data) -> usize {
    ln::LnSettings::most_lags(data.hold, data.longest()).min(FilterLength::MOST_STEPS)
}

/// Orthonormal columns that span these filters, by Gram-Schmidt. The filter that is worst covered
/// is taken next.
fn gram_schmidt(mut remainders: Vec<DVector<f64>>) -> DMatrix<f64> {
    let mut functions = Vec::new();
    while functions.len() < MAX_FUNCTIONS {
        let worst = remainders
            .iter()
            .max_by(|a, b| a.norm().total_cmp(&b.norm()));
        let Some(worst) = worst.filter(|worst| functions.is_empty() || worst.norm() > TOLERANCE)
        else {
            break;
        };
        let function = worst.normalize();
        for remainder in &mut remainders {
            remainder.axpy(-function.dot(remainder), &function, 1.0);
        }
        functions.push(function);
    }
    DMatrix::from_columns(&functions)
}
