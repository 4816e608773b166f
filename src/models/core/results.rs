//! The results of a batch: the values of each output, and the status of each instance.

use std::io;
use std::ops::Range;

use super::spool::Spool;
use crate::store::{Attribute, DatasetSchema, Precision, Role};

/// Whether an instance failed, and why. The numbers are part of the file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Good = 0,
    NotFinite = 1,
    SeveralSteadyStates = 2,
    OutOfRange = 3,
    RatesTooFast = 4,
    TooManySpikes = 5,
    /// The config's `where` leaves it out. That is no failure.
    Skipped = 6,
    NegativeRate = 7,
    /// What a circuit's cells sent did not suit a GPU's fixed point.
    SumOutOfRange = 8,
}

impl Status {
    pub const NAME: &str = "status";
    /// The name of each status, indexed by its number.
    pub const MEANINGS: [&str; 9] = [
        "good",
        "not_finite",
        "several_steady_states",
        "parameter_out_of_range",
        "rates_too_fast",
        "too_many_spikes",
        "skipped",
        "negative_rate",
        "sum_out_of_range",
    ];

    pub fn code(self) -> f64 {
        f64::from(self as u8)
    }

    /// Marks a good instance as failed. An earlier cause is kept.
    fn worsen(&mut self, cause: Self) {
        if *self == Self::Good {
            *self = cause;
        }
    }

    pub fn variable() -> DatasetSchema {
        let attributes = vec![
            (
                "flag_values".to_owned(),
                Attribute::Integers((0..Self::MEANINGS.len() as i64).collect()),
            ),
            ("flag_meanings".to_owned(), Self::MEANINGS.join(" ").into()),
        ];
        let variable = DatasetSchema::new(
            Role::Status,
            Self::NAME,
            "0 for a good instance, otherwise why it failed",
            "1",
        );
        DatasetSchema {
            precision: Precision::Byte,
            attributes,
            ..variable
        }
    }
}

/// A measure or a trace. If the config did not ask for it, what is written to it is dropped.
#[derive(Debug, Clone, Copy, Default)]
pub struct Output(pub(super) Option<usize>);

impl Output {
    pub const NONE: Self = Self(None);

    pub fn is_wanted(self) -> bool {
        self.0.is_some()
    }

    /// The output at this position of a layout.
    pub fn at(position: usize) -> Self {
        Self(Some(position))
    }
}

#[inline]
fn fits_f32(value: f64) -> bool {
    (value as f32).is_finite()
}

/// The results of a batch. Whatever is not set stays NaN.
pub struct Results {
    widths: Vec<usize>,
    /// For each output, one row for each instance.
    pub values: Vec<Vec<f64>>,
    pub status: Vec<Status>,
    spool: Option<Spool>,
    /// Each output's range within a row of the spool. A spooled output has a width of 0 in
    /// `widths`.
    spooled: Vec<Range<usize>>,
}

impl Results {
    pub fn new(widths: Vec<usize>, instances: usize) -> Self {
        let values = widths
            .iter()
            .map(|width| vec![f64::NAN; width * instances])
            .collect();
        Self {
            spooled: vec![0..0; widths.len()],
            widths,
            values,
            status: vec![Status::Good; instances],
            spool: None,
        }
    }

    /// Like [`Results::new`], but each output's width comes with whether it goes to the `spool`.
    /// Only [`Results::take`] can read spooled outputs.
    pub fn with_spool(outputs: &[(usize, bool)], instances: usize, spool: Spool) -> Self {
        let (mut widths, mut spooled, mut end) = (Vec::new(), Vec::new(), 0);
        for &(width, is_spooled) in outputs {
            let len = if is_spooled { width } else { 0 };
            widths.push(width - len);
            spooled.push(end..end + len);
            end += len;
        }
        Self {
            spool: Some(spool),
            spooled,
            ..Self::new(widths, instances)
        }
    }

    /// Sets a value that is always defined. The instance fails unless it is finite.
    #[inline]
    pub fn set(&mut self, output: Output, instance: usize, element: usize, value: f64) {
        if fits_f32(value) {
            self.write(output, instance, element, value);
        } else {
            self.fail(instance, Status::NotFinite);
        }
    }

    /// Sets a value that may be undefined, which is then NaN and no failure.
    #[inline]
    pub fn set_if_defined(&mut self, output: Output, instance: usize, element: usize, value: f64) {
        if fits_f32(value) {
            self.write(output, instance, element, value);
        }
    }

    #[inline]
    fn write(&mut self, output: Output, instance: usize, element: usize, value: f64) {
        let Some(index) = output.0 else {
            return;
        };
        match &mut self.spool {
            Some(spool) if self.widths[index] == 0 => {
                spool.write(instance, self.spooled[index].start + element, value as f32)
            }
            _ => self.values[index][instance * self.widths[index] + element] = value,
        }
    }

    /// Returns an instance's value of a scalar output, if it has been set, and resets it to NaN.
    pub fn withdraw(&mut self, output: Output, instance: usize) -> Option<f64> {
        let value = *self.row_of(output, instance).first()?;
        self.write(output, instance, 0, f64::NAN);
        (!value.is_nan()).then_some(value)
    }

    pub fn fail(&mut self, instance: usize, status: Status) {
        self.status[instance].worsen(status);
    }

    /// The values of one instance for output number `index`.
    pub fn row(&self, index: usize, instance: usize) -> &[f64] {
        &self.values[index][instance * self.widths[index]..][..self.widths[index]]
    }

    /// As [`Results::row`]. It is empty if the output is not wanted.
    pub fn row_of(&self, output: Output, instance: usize) -> &[f64] {
        output.0.map_or(&[], |index| self.row(index, instance))
    }

    /// Drops the outputs for which `is_kept` is false.
    pub fn keep_only(&mut self, is_kept: &[bool]) {
        fn keep<T>(items: &mut Vec<T>, is_kept: &[bool]) {
            let mut is_kept = is_kept.iter();
            items.retain(|_| is_kept.next() == Some(&true));
        }
        keep(&mut self.values, is_kept);
        keep(&mut self.widths, is_kept);
        keep(&mut self.spooled, is_kept);
    }

    /// Returns the rows of `instances` for each output. Without a spool, `instances` must be the
    /// whole batch.
    pub fn take(&mut self, instances: Range<usize>) -> io::Result<Vec<Vec<f64>>> {
        let Some(spool) = &mut self.spool else {
            return Ok(self.values.iter_mut().map(std::mem::take).collect());
        };
        let held = |(values, width): (&Vec<f64>, &usize)| {
            values[instances.start * width..instances.end * width].to_vec()
        };
        let mut outputs: Vec<Vec<f64>> = self.values.iter().zip(&self.widths).map(held).collect();
        for instance in instances {
            let mut row = vec![f64::NAN; self.spooled.last().map_or(0, |part| part.end)];
            if self.status[instance] == Status::Good {
                spool.read(instance, &mut row)?;
            }
            for (values, part) in outputs.iter_mut().zip(&self.spooled) {
                values.extend(&row[part.clone()]);
            }
        }
        Ok(outputs)
    }

    /// Turns every value of a failed instance into NaN.
    pub fn blank_failures(&mut self) {
        for (instance, _) in self
            .status
            .iter()
            .enumerate()
            .filter(|(_, status)| **status != Status::Good)
        {
            for (values, width) in self.values.iter_mut().zip(&self.widths) {
                values[instance * width..][..*width].fill(f64::NAN);
            }
        }
    }
}
