//! What is analysed: a measure, or one element of it, with one number for each instance.

use std::ops::Range;

use crate::error::Result;
use crate::report::{RunningStatistics, StoredValue, StoredVariable};
use crate::store::{AxisSlice, Slab, region_of};

pub struct AnalysedElement<'a> {
    /// The element's name, as in `occupancy_low [state = A]`.
    pub label: String,
    /// A range for each dimension, which together cover the selected instances and this one
    /// element.
    pub region: Vec<Range<usize>>,
    source: &'a StoredVariable,
    log: bool,
}

impl<'a> AnalysedElement<'a> {
    /// Makes one for each combination of the entries along the dimensions `elements`.
    pub fn each(
        source: &'a StoredVariable,
        slices: &[&AxisSlice],
        elements: &[usize],
        log: bool,
    ) -> Result<Vec<Self>> {
        let ranges = elements
            .iter()
            .map(|&at| slices[at].range.clone())
            .collect();
        let mut indices = Vec::new();
        Slab { ranges }.for_each_index(|index| indices.push(index.to_vec()));
        let element = |index: Vec<usize>| {
            let mut label = source.name().to_owned();
            let mut region = region_of(slices);
            for (&at, entry) in elements.iter().zip(index) {
                region[at] = entry..entry + 1;
                if slices[at].axis.len() > 1 {
                    label += &format!(" [{}]", slices[at].axis.describe(entry)?);
                }
            }
            Ok(Self {
                label,
                region,
                source,
                log,
            })
        };
        indices.into_iter().map(element).collect()
    }

    /// Calls `visit` with each index of a part of the region, and what is there. A value without a
    /// logarithm is not finite, and so counts as undefined.
    pub fn visit(
        &self,
        part: &[Range<usize>],
        mut visit: impl FnMut(&[usize], StoredValue),
    ) -> Result<()> {
        self.source.visit(part, |index, reading| match reading {
            StoredValue::Value(value) if self.log => visit(index, StoredValue::Value(value.ln())),
            _ => visit(index, reading),
        })
    }

    pub fn statistics(&self) -> Result<RunningStatistics> {
        let mut pool = RunningStatistics::default();
        self.visit(&self.region, |_, reading| pool.add(reading))?;
        Ok(pool)
    }
}
