//! Reads a variable of a result, and tells for each missing number why it is missing.

use std::ops::Range;

use super::{RunningStatistics, formula};
use crate::config::is_name;
use crate::error::{Error, Result, suggestion};
use crate::experiment::failures::skipped_code;
use crate::store::{Dataset, ResultFile, Role, tiles};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StoredValue {
    Value(f64),
    /// The instance ran, but the measure has no value there.
    Undefined,
    Failed,
    /// The config, or a query's condition, left the instance out.
    Skipped,
}

#[derive(Clone)]
pub struct StoredVariable {
    pub data: Dataset,
    /// The status of each instance, whose dimensions are the first of `data`.
    pub(super) status: Option<Dataset>,
    pub(super) skipped_code: Option<f64>,
    /// Whether each instance's step was too long. It has the dimensions of the status.
    pub(super) verdict: Option<Dataset>,
    /// 1 where a query's condition holds. It has the dimensions of `data`.
    pub(super) matches: Option<Dataset>,
}

impl From<Dataset> for StoredVariable {
    fn from(data: Dataset) -> Self {
        Self {
            data,
            status: None,
            skipped_code: None,
            verdict: None,
            matches: None,
        }
    }
}

impl StoredVariable {
    /// Every variable, in the order written.
    pub fn all(file: &ResultFile) -> Result<Vec<Self>> {
        let mut variables = file.datasets()?;
        variables.retain(|dataset| dataset.role.is_some());
        let source = |data: &Dataset| Self::beside(data.clone(), &variables);
        Ok(variables.iter().map(source).collect())
    }

    /// `data` with the status and the verdict that are among `others`.
    pub(super) fn beside(data: Dataset, others: &[Dataset]) -> Self {
        let [status, verdict] = [Role::Status, Role::Verdict].map(|role| {
            let remark = others.iter().find(|other| other.role == Some(role));
            remark
                .cloned()
                .filter(|remark| data.extents().starts_with(&remark.extents()))
        });
        Self {
            skipped_code: status.as_ref().and_then(skipped_code).map(f64::from),
            status,
            verdict,
            ..data.into()
        }
    }

    /// A variable for each of `texts`, which are names or formulas, with none twice.
    pub fn written(file: &ResultFile, texts: &[String]) -> Result<Vec<Self>> {
        let mut chosen: Vec<Self> = Vec::new();
        for text in texts {
            let source = match is_name(text) {
                true => Self::named(file, std::slice::from_ref(text))?.remove(0),
                false => Self::of_formula(file, text)?,
            };
            if chosen.iter().all(|earlier| earlier.name() != source.name()) {
                chosen.push(source);
            }
        }
        Ok(chosen)
    }

    /// A variable by its name, or else a formula of variables and axes.
    pub fn of_formula(file: &ResultFile, text: &str) -> Result<Self> {
        let datasets = file.datasets()?;
        let stored = datasets
            .iter()
            .find(|data| data.name == text && data.role.is_some());
        let data = stored.cloned().map_or_else(|| formula(file, text), Ok);
        let data = data.map_err(|cause| Error::input(format!("`{text}`: {cause}")))?;
        Ok(Self::beside(data, &datasets))
    }

    /// The variables of these names, each once.
    pub fn named(file: &ResultFile, names: &[String]) -> Result<Vec<Self>> {
        let all = Self::all(file)?;
        let mut chosen: Vec<Self> = Vec::new();
        for name in names {
            let Some(source) = all.iter().find(|source| source.name() == name) else {
                return Err(Error::input(format!(
                    "{} holds no measure or trace `{name}`; {}",
                    file.path().display(),
                    suggestion(name, all.iter().map(Self::name))
                )));
            };
            if chosen.iter().all(|earlier| earlier.name() != name) {
                chosen.push(source.clone());
            }
        }
        Ok(chosen)
    }

    /// The model's main measures, or the first few variables if none of them was written.
    pub fn main(file: &ResultFile) -> Result<Vec<Self>> {
        const FEW: usize = 4;

        let mut all = Self::all(file)?;
        all.retain(Self::is_result);
        let mut names = file.listed("main_measures");
        names.retain(|name| all.iter().any(|source| source.name() == name));
        if !names.is_empty() {
            return Self::named(file, &names);
        }
        if all.is_empty() {
            let path = file.path().display();
            return Err(Error::input(format!("{path} holds no measure or trace")));
        }
        all.truncate(FEW);
        Ok(all)
    }

    /// Whether it is a result, and no remark on the others.
    pub fn is_result(&self) -> bool {
        !self.is(Role::Status) && !self.is(Role::Verdict)
    }

    pub fn name(&self) -> &str {
        &self.data.name
    }

    pub fn is(&self, role: Role) -> bool {
        self.data.role == Some(role)
    }

    /// Whether it has every dimension that `other` has.
    pub fn covers(&self, other: &Self) -> bool {
        other.data.dimensions.iter().all(|name| self.data.has(name))
    }

    pub fn matches(&self) -> Option<&Dataset> {
        self.matches.as_ref()
    }

    pub fn verdict(&self) -> Option<&Dataset> {
        self.verdict.as_ref()
    }

    /// Calls `visit` with each index of `region` and what is there, holding little at a time.
    pub fn visit(
        &self,
        region: &[Range<usize>],
        mut visit: impl FnMut(&[usize], StoredValue),
    ) -> Result<()> {
        for tile in tiles(region) {
            let values = self.data.region(tile.ranges.clone())?;
            let statuses = match &self.status {
                Some(status) if values.iter().any(|value| value.is_nan()) => {
                    status.region(tile.ranges[..status.shape.len()].to_vec())?
                }
                _ => vec![0.0],
            };
            let read = |data: &Dataset| data.region(tile.ranges.clone());
            let matches = self.matches.as_ref().map(read).transpose()?;
            let per_instance = values.len() / statuses.len();
            let mut offset = 0;
            tile.for_each_index(|index| {
                let mut reading = match values[offset] {
                    value if !value.is_nan() => StoredValue::Value(value),
                    _ => self.missing(statuses[offset / per_instance]),
                };
                // A failure still shows, since it might have matched.
                let meets = matches.as_ref().map_or(1.0, |matches| matches[offset]);
                if meets == 0.0 || meets.is_nan() && reading != StoredValue::Failed {
                    reading = StoredValue::Skipped;
                }
                visit(index, reading);
                offset += 1;
            });
        }
        Ok(())
    }

    /// Calls `visit` with the index of each instance in `region` whose step was too long.
    pub fn visit_long_steps(
        &self,
        region: &[Range<usize>],
        mut visit: impl FnMut(&[usize]),
    ) -> Result<()> {
        let Some(verdict) = self.verdict.clone() else {
            return Ok(());
        };
        let rank = verdict.shape.len();
        let mut whole = Vec::from_iter(region.iter().map(|range| range.start));
        Self::from(verdict).visit(&region[..rank], |index, reading| {
            if reading == StoredValue::Value(1.0) {
                whole[..rank].copy_from_slice(index);
                visit(&whole);
            }
        })
    }

    /// The number of its dimensions, from the first, that tell instances apart.
    pub fn swept_rank(&self) -> usize {
        self.status.as_ref().map_or(0, |status| status.shape.len())
    }

    /// Why an instance with this status has no value.
    pub fn missing(&self, code: f64) -> StoredValue {
        match code {
            0.0 => StoredValue::Undefined,
            _ if Some(code) == self.skipped_code => StoredValue::Skipped,
            _ => StoredValue::Failed,
        }
    }

    /// Counts the instances of `region`, and those among them that failed or were skipped.
    pub fn status_counts(&self, region: &[Range<usize>]) -> Result<RunningStatistics> {
        let mut counts = RunningStatistics::default();
        if let Some(status) = &self.status {
            for tile in tiles(&region[..status.shape.len()]) {
                for code in status.region(tile.ranges)? {
                    counts.add(self.missing(code));
                }
            }
        }
        Ok(counts)
    }
}
