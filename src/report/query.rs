//! What `--at`, `--where` and `--over` make of a result's variables, in that order.

use std::ops::Range;

use hdf5::types::{FloatSize, TypeDescriptor};
use indicatif::HumanCount;

use super::pooling::{Entries, Pooling};
use super::{StoredValue, StoredVariable, formula};
use crate::display::counted;
use crate::error::{Error, Result, suggestion};
use crate::store::{Dataset, ResultFile, Role, Selection, region_of};

/// A question to a result, as the user wrote it.
#[derive(Default, PartialEq)]
pub struct QueryRequest {
    /// Slices, each as `AXIS=VALUE` or `AXIS=FROM..TO`.
    pub at: Vec<String>,
    /// Conditions, all of which an instance must meet.
    pub conditions: Vec<String>,
    /// The axes to pool over, each as `AXIS=mean` or the like.
    pub over: Vec<String>,
}

pub struct Query {
    pub selection: Selection,
    /// 1 where all conditions hold, 0 where one does not, and NaN where that is not known.
    condition: Option<StoredVariable>,
    /// In the order in which they apply. Neighbours of one kind are one pooling.
    poolings: Vec<(Pooling, Entries)>,
}

impl Query {
    pub fn new(file: &ResultFile, request: &QueryRequest) -> Result<Self> {
        let mut query = Self {
            selection: Selection::new(file, &request.at)?,
            condition: None,
            poolings: Vec::new(),
        };
        for text in &request.conditions {
            formula(file, text)
                .map_err(|cause| Error::input(format!("--where {text}: {cause}")))?;
        }
        if !request.conditions.is_empty() {
            let all = format!("({}) != 0", request.conditions.join(") != 0 and ("));
            let mut data = formula(file, &all)?;
            data.name = request.conditions.join(", and ");
            query.condition = Some(StoredVariable::beside(data, &file.datasets()?));
        }
        for choice in &request.over {
            let added = query.add_pooling(choice);
            added.map_err(|cause| Error::input(format!("--over {choice}: {cause}")))?;
        }
        Ok(query)
    }

    fn add_pooling(&mut self, choice: &str) -> Result<()> {
        let Some((name, pooling)) = choice.split_once('=') else {
            return Err(Error::input("expected AXIS=mean, sd, min, max or share"));
        };
        let (name, pooling) = (name.trim(), Pooling::named(pooling.trim())?);
        let slices = self.selection.slices();
        let Some(slice) = slices.iter().find(|slice| slice.axis.name() == name) else {
            let mut axes = slices.iter().map(|slice| &slice.axis);
            let owner = axes.find(|axis| axis.coordinates().any(|found| found.name == name));
            let advice = match owner {
                Some(axis) => format!("it varies along `{}`, so name that", axis.name()),
                None => suggestion(name, slices.iter().map(|slice| slice.axis.name())),
            };
            return Err(Error::input(format!("there is no axis `{name}`; {advice}")));
        };
        if self.pooled().any(|(earlier, _)| earlier == name) {
            return Err(Error::input(format!("`{name}` is pooled over already")));
        }
        if pooling == Pooling::Share && self.condition.is_none() {
            return Err(Error::input(
                "add --where, which says what to give the share of",
            ));
        }
        let entries = (name.to_owned(), slice.range.clone());
        match self.poolings.last_mut() {
            Some((last, axes)) if *last == pooling => axes.push(entries),
            _ => self.poolings.push((pooling, vec![entries])),
        }
        Ok(())
    }

    fn pooled(&self) -> impl Iterator<Item = &(String, Range<usize>)> {
        self.poolings.iter().flat_map(|(_, entries)| entries)
    }

    /// Whether `data` has an axis that is pooled over.
    pub fn pools(&self, data: &Dataset) -> bool {
        self.pooled().any(|(axis, _)| data.has(axis))
    }

    fn is_share(&self) -> bool {
        self.poolings.iter().any(|(one, _)| *one == Pooling::Share)
    }

    /// The variable that takes the place of all others if a share is asked for: 1 for a match, and
    /// 0 for any other instance that was run.
    pub fn share(&self) -> Option<StoredVariable> {
        let condition = self.condition.as_ref().filter(|_| self.is_share())?;
        let (meets, mut share) = (&condition.data, condition.clone());
        let skipped = condition.skipped_code;
        share.data = meets.zip(
            condition.status.as_ref().unwrap_or(meets),
            move |meets, code| {
                if Some(code) == skipped {
                    f64::NAN
                } else {
                    f64::from(meets == 1.0)
                }
            },
        );
        share.data.name = Pooling::Share.name().to_owned();
        share.data.long_name = meets.name.clone();
        share.data.role = Some(Role::Measure);
        share.data.kind = TypeDescriptor::Float(FloatSize::U8);
        Some(share)
    }

    /// Refuses a choice along an axis that nothing has, since it would do nothing.
    pub fn check_used(&self, has_axis: impl Fn(&str) -> bool) -> Result<()> {
        if let Some((axis, _)) = self.pooled().find(|(axis, _)| !has_axis(axis)) {
            let lack = match self.is_share() {
                true => "the condition lacks",
                false => "none of the chosen measures or traces has",
            };
            return Err(Error::input(format!(
                "--over pools along `{axis}`, but {lack} that axis"
            )));
        }
        let in_condition = |axis: &str| self.condition.iter().any(|one| one.data.has(axis));
        self.selection
            .check_used(|axis| has_axis(axis) || in_condition(axis))
    }

    /// `source` where the conditions hold, and pooled. Where no value went into a pool, the status
    /// tells why. A pool's step was too long if that of any of its instances was.
    pub fn apply(&self, source: &StoredVariable) -> Result<StoredVariable> {
        let (mut answer, name) = (source.clone(), source.name());
        if let Some(condition) = self.condition.as_ref().filter(|_| !self.is_share()) {
            let extra = self.further_entries(&condition.data, &source.data)?;
            if let Some((axis, _)) = extra.iter().find(|(_, entries)| entries.len() > 1) {
                return Err(Error::input(format!(
                    "--where varies along `{axis}`, which `{name}` lacks; pick one entry, with NAME[0] in the condition or with --at"
                )));
            }
            let matches = Pooling::Max.over(&extra, &condition.data);
            if let Some(verdict) = &source.verdict {
                let own = self.further_entries(&matches, verdict)?;
                answer.verdict = Some(verdict.zip(&Pooling::Max.over(&own, &matches), if_met));
            }
            answer.matches = Some(matches.repeated(source.data.extents()));
        }
        if !self.pools(&source.data) {
            return Ok(answer);
        }
        if source.is(Role::Events) {
            return Err(Error::input(format!(
                "`{name}` holds times of events, which --over cannot pool"
            )));
        }
        if let Some(matches) = &answer.matches {
            answer.data = answer.data.zip(matches, if_met);
        }
        for (pooling, entries) in &self.poolings {
            let axes = entries.iter().filter(|(axis, _)| source.data.has(axis));
            let axes = Vec::from_iter(axes.map(|(axis, _)| axis.as_str())).join(" and ");
            if !axes.is_empty() {
                let data = &mut answer.data;
                *data = pooling.over(entries, data);
                let link = if *pooling == Pooling::Share {
                    "with"
                } else {
                    "of"
                };
                data.long_name =
                    format!("{} over {axes} {link} {}", pooling.name(), data.long_name);
                data.centre = data.centre.filter(|_| *pooling != Pooling::Sd);
            }
        }
        let all = Vec::from_iter(self.pooled().cloned());
        answer.status = answer.status.map(|codes| Pooling::Min.over(&all, &codes));
        answer.verdict = answer.verdict.map(|marks| Pooling::Max.over(&all, &marks));
        answer.matches = answer.matches.map(|meets| Pooling::Max.over(&all, &meets));
        Ok(answer)
    }

    /// The selected entries of each dimension of `data` that `other` lacks.
    fn further_entries(&self, data: &Dataset, other: &Dataset) -> Result<Entries> {
        let slices = self.selection.slices_of(data)?.into_iter();
        let further = slices.filter(|slice| !other.has(slice.axis.name()));
        let entries = further.map(|slice| (slice.axis.name().to_owned(), slice.range.clone()));
        Ok(entries.collect())
    }

    /// Says how many instances meet the conditions, and whether any does. `None` without them.
    pub fn tally(&self) -> Result<Option<(String, bool)>> {
        let Some(condition) = &self.condition else {
            return Ok(None);
        };
        let (mut met, mut unknown, mut total) = (0, 0, 0);
        let region = region_of(&self.selection.slices_of(&condition.data)?);
        condition.visit(&region, |_, reading| {
            total += 1;
            met += u64::from(reading == StoredValue::Value(1.0));
            unknown += u64::from(reading == StoredValue::Undefined);
        })?;
        let is_by_instance = condition.status.is_some() && condition.swept_rank() == region.len();
        let total = counted(total, if is_by_instance { "instance" } else { "value" });
        let mut text = format!(
            "{} holds for {} of {total}",
            condition.name(),
            HumanCount(met)
        );
        if unknown > 0 {
            text += &format!(", and is undefined for {}", HumanCount(unknown));
        }
        Ok(Some((text, met > 0)))
    }

    /// Notes on the instances behind the answer for `source` that have no numbers, or none to trust.
    pub fn remarks(&self, source: &StoredVariable) -> Result<Vec<String>> {
        let slices = self.selection.slices_of(&source.data)?;
        let region = region_of(&slices);
        let (counts, mut long_steps) = (source.status_counts(&region)?, 0);
        source.visit_long_steps(&region, |_| long_steps += 1)?;
        let fates = [
            (counts.failed, "failed"),
            (counts.skipped, "skipped"),
            (long_steps, "had too long a step"),
        ];
        let total = counted(counts.readings(), "instance");
        let fates = fates.into_iter().filter(|&(count, _)| count > 0);
        let mut notes = Vec::from_iter(
            fates.map(|(count, fate)| format!("{} of {total} {fate}", HumanCount(count))),
        );
        if self.pools(&source.data) {
            let mut undefined = 0;
            source.visit(&region, |_, reading| {
                undefined += u64::from(reading == StoredValue::Undefined);
            })?;
            let (values, name) = (counted(undefined, "undefined value"), source.name());
            notes.extend((undefined > 0).then(|| format!("{values} of {name} left out")));
        }
        Ok(notes)
    }
}

fn if_met(value: f64, condition: f64) -> f64 {
    if condition == 1.0 { value } else { f64::NAN }
}
