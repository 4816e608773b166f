//! The results of a batch: the values of each output, and the status of each instance.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use super::inspection::Inspection;
use super::spool::Spool;
use super::status::Status;
use crate::column;
use crate::store::parts::StoredNumbers;

/// A measure or a trace. If the config did not ask for it, what is written to it is dropped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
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
pub fn fits_f32(value: f64) -> bool {
    (value as f32).abs() <= f32::MAX
}

/// How the values of an output are held until they are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// In f64. Only these can be read back.
    Exact,
    /// In f32, as a file has them.
    Rounded,
    /// In f32, in the file of a [`Spool`].
    Spooled,
}

/// The results of a batch. Whatever is not set stays NaN.
pub struct Results {
    outputs: Vec<Held>,
    pub status: Vec<Status>,
    /// What the user should hear of, each with the first instance that gave cause.
    pub warnings: BTreeMap<String, usize>,
    pub inspection: Inspection,
    /// The largest error of a step that is too long, with the position of its instance.
    pub worst_step: Option<(f64, usize)>,
    spool: Option<Spool>,
}

struct Held {
    /// The number of values of each instance.
    width: usize,
    values: Values,
}

enum Values {
    /// These two have one row for each instance.
    Exact(Vec<f64>),
    Rounded(Vec<f32>),
    /// Where the output starts in an instance's row of the spool.
    Spooled(usize),
}

impl Results {
    /// `outputs` has the width of each. There must be a `spool` if any is to be spooled.
    pub fn new(outputs: &[(usize, Storage)], instances: usize, spool: Option<Spool>) -> Self {
        let mut spooled = 0;
        let held = |&(width, storage): &(usize, Storage)| Held {
            width,
            values: match storage {
                Storage::Exact => Values::Exact(vec![f64::NAN; width * instances]),
                Storage::Rounded => Values::Rounded(vec![f32::NAN; width * instances]),
                Storage::Spooled => {
                    spooled += width;
                    Values::Spooled(spooled - width)
                }
            },
        };
        Self {
            outputs: outputs.iter().map(held).collect(),
            status: vec![Status::Good; instances],
            warnings: BTreeMap::new(),
            inspection: Inspection::default(),
            worst_step: None,
            spool,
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

    /// As [`Results::set_if_defined`], with a value for each instance at `positions`, which come
    /// with whether each follows the one before.
    pub(super) fn set_column(
        &mut self,
        output: Output,
        (positions, is_stretch): (&[usize], bool),
        element: usize,
        values: &[f64],
    ) {
        let Some(Held {
            width,
            values: held,
        }) = output.0.map(|index| &mut self.outputs[index])
        else {
            return;
        };
        let rounded = |&value: &f64| match value as f32 {
            single if single.abs() <= f32::MAX => single,
            _ => f32::NAN,
        };
        let exact = |&value: &f64| if fits_f32(value) { value } else { f64::NAN };
        match held {
            Values::Rounded(all) if is_stretch && *width == 1 => {
                column::fill(&mut all[positions[0]..], values.iter().map(rounded))
            }
            Values::Exact(all) if is_stretch && *width == 1 => {
                column::fill(&mut all[positions[0]..], values.iter().map(exact))
            }
            Values::Rounded(all) => {
                for (&position, value) in positions.iter().zip(values) {
                    all[position * *width + element] = rounded(value);
                }
            }
            _ => {
                for (&position, &value) in positions.iter().zip(values) {
                    self.set_if_defined(output, position, element, value);
                }
            }
        }
    }

    /// Fails each instance at `positions` whose value is not finite.
    pub fn require_finite(&mut self, positions: &[usize], values: &[f64]) {
        self.fail_where(positions, values, Status::NotFinite, |value| {
            !fits_f32(value)
        });
    }

    pub fn fail_where(
        &mut self,
        positions: &[usize],
        values: &[f64],
        status: Status,
        is_wrong: impl Fn(f64) -> bool,
    ) {
        if column::any(values, |&value| is_wrong(value)) {
            let pairs = positions.iter().zip(values);
            let wrong = pairs.filter(|(_, value)| is_wrong(**value));
            wrong.for_each(|(&position, _)| self.fail(position, status));
        }
    }

    #[inline]
    fn write(&mut self, output: Output, instance: usize, element: usize, value: f64) {
        let Some(Held { width, values }) = output.0.map(|index| &mut self.outputs[index]) else {
            return;
        };
        match values {
            Values::Exact(all) => all[instance * *width + element] = value,
            Values::Rounded(all) => all[instance * *width + element] = value as f32,
            Values::Spooled(first) => {
                let spool = self.spool.as_mut().expect("it came with the output");
                spool.write(instance, *first + element, value as f32);
            }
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

    pub fn warn(&mut self, instance: usize, warning: &str) {
        let first = self.warnings.entry(warning.to_owned()).or_insert(instance);
        *first = instance.min(*first);
    }

    /// All values of output number `index`, which must be held exactly.
    pub fn all(&self, index: usize) -> &[f64] {
        match &self.outputs[index].values {
            Values::Exact(all) => all,
            _ => unreachable!("output {index} is not to be read back"),
        }
    }

    /// As [`Results::all`], to be changed in the light of each instance's status.
    pub(super) fn all_with_statuses(&mut self, output: Output) -> (&mut [f64], &[Status]) {
        match output.0.map(|index| &mut self.outputs[index].values) {
            Some(Values::Exact(all)) => (all, &self.status),
            _ => (&mut [], &[]),
        }
    }

    /// As [`Results::all`], for one instance.
    pub fn row(&self, index: usize, instance: usize) -> &[f64] {
        let width = self.outputs[index].width;
        &self.all(index)[instance * width..][..width]
    }

    /// As [`Results::row`]. It is empty if the output is not wanted.
    pub fn row_of(&self, output: Output, instance: usize) -> &[f64] {
        output.0.map_or(&[], |index| self.row(index, instance))
    }

    /// Drops the outputs for which `is_kept` is false.
    pub fn keep_only(&mut self, is_kept: &[bool]) {
        let mut is_kept = is_kept.iter();
        self.outputs.retain(|_| is_kept.next() == Some(&true));
    }

    /// Returns the rows of `instances` for each output, and then their statuses. Each instance can
    /// be taken once.
    pub fn take(&mut self, instances: Range<usize>) -> io::Result<Vec<StoredNumbers>> {
        fn rows<T: Clone>(all: &mut Vec<T>, wanted: Range<usize>) -> Vec<T> {
            match wanted.len() == all.len() {
                true => std::mem::take(all),
                false => all[wanted].to_vec(),
            }
        }
        let (mut taken, mut spooled) = (Vec::new(), Vec::new());
        for (number, Held { width, values }) in self.outputs.iter_mut().enumerate() {
            let wanted = instances.start * *width..instances.end * *width;
            taken.push(match values {
                Values::Exact(all) => StoredNumbers::Double(rows(all, wanted)),
                Values::Rounded(all) => StoredNumbers::Single(rows(all, wanted)),
                Values::Spooled(first) => {
                    spooled.push((number, *first..*first + *width));
                    StoredNumbers::Single(Vec::with_capacity(wanted.len()))
                }
            });
        }
        for instance in instances.clone().take_while(|_| !spooled.is_empty()) {
            let mut row = Vec::new();
            if let Some(spool) = self
                .spool
                .as_mut()
                .filter(|_| self.status[instance].has_results())
            {
                spool.read(instance, &mut row)?;
            }
            for (number, part) in &spooled {
                if let StoredNumbers::Single(values) = &mut taken[*number] {
                    values.extend(part.clone().map(|at| row.get(at).unwrap_or(&f32::NAN)));
                }
            }
        }
        let statuses = self.status[instances].iter().map(|&status| status as u8);
        taken.push(StoredNumbers::Byte(statuses.collect()));
        Ok(taken)
    }

    /// Whether any instance has failed or been skipped.
    pub fn has_failures(&self) -> bool {
        column::any(&self.status, |&status| status != Status::Good)
    }

    /// Turns every value of a failed instance into NaN.
    pub fn blank_failures(&mut self) {
        if !self.has_failures() {
            return;
        }
        for instance in (0..self.status.len()).filter(|&at| !self.status[at].has_results()) {
            for Held { width, values } in &mut self.outputs {
                let row = instance * *width..(instance + 1) * *width;
                match values {
                    Values::Exact(all) => all[row].fill(f64::NAN),
                    Values::Rounded(all) => all[row].fill(f32::NAN),
                    Values::Spooled(_) => {}
                }
            }
        }
    }
}
