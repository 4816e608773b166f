//! What a search minimises, and the points that it moves through.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::filter::Filter;
use super::kernel::{Purpose, ResultHandles};
use super::model::FittedModel;
use super::table::{self, RecordingTable, column};
use crate::analysis::data::Data;
use crate::config::Section;
use crate::error::Result;
use crate::random::Stream;
use crate::simulation::{Kernels, Variant};
use crate::sweep::{Batch, Instance};

/// The number of random instances whose two-lobed filters the functions must span.
const EXAMPLES: u64 = 256;

/// For each free parameter its share of the way along its interval, and then the weights of each
/// smooth filter.
pub type Point = DVector<f64>;

pub struct Pathway {
    /// The functions that the filter is a weighted sum of, each as a column of taps.
    pub functions: DMatrix<f64>,
    /// The coordinates of a point that hold those weights. It is empty for a two-lobed filter.
    pub coordinates: Range<usize>,
}

pub struct Problem {
    pub model: FittedModel,
    pub pathways: Vec<Pathway>,
    pub table: RecordingTable,
    /// The kernels that have been compiled so far.
    pub kernels: Kernels<(Purpose, Variant), ResultHandles>,
}

impl Problem {
    /// Errors point to the table `fit`, as when the output of a free filter never varies.
    pub fn new(model: FittedModel, data: &Data, fit: Section) -> Result<Self> {
        let example = |index| {
            let stream = Stream::new(0, index);
            // A third of the shares fall outside 0 to 1, and so land on an end of the interval.
            let share = |at: usize| 1.5 * stream.uniform(at as u32) - 0.25;
            model.at(&(0..model.free.len()).map(share).collect::<Vec<_>>())
        };
        let examples = (0..EXAMPLES).map(example).chain([model.space.batch([0])]);
        let examples: Vec<Batch> = examples.filter(|one| one.out_of_range.is_empty()).collect();

        let (mut pathways, mut signals) = (Vec::new(), Vec::new());
        let mut coordinates = 0..model.free.len();
        for filter in &model.filters {
            let mut functions = filter.functions(&examples);
            let mut filtered = table::filtered(data, &functions);
            coordinates.start = coordinates.end;
            if let Filter::Smooth { .. } = filter {
                let Some(sums) = table::whitening(data, &filtered) else {
                    let problem = "frees a filter whose output never varies";
                    return Err(fit.error(problem, "train on more samples"));
                };
                (functions, filtered) = (functions * &sums, filtered * &sums);
                coordinates.end += functions.ncols();
            }
            pathways.push(Pathway {
                functions,
                coordinates: coordinates.clone(),
            });
            signals.push(filtered);
        }
        Ok(Self {
            model,
            pathways,
            table: RecordingTable::new(data, &signals),
            kernels: Kernels::default(),
        })
    }

    /// How many of a point's first coordinates are bounded by 0 and 1: one for each free parameter.
    pub fn bounded(&self) -> usize {
        self.model.free.len()
    }

    /// The pathways whose filters are free.
    fn smooth(&self) -> impl Iterator<Item = &Pathway> {
        self.pathways
            .iter()
            .filter(|pathway| !pathway.coordinates.is_empty())
    }

    /// The nearest point that is within bounds and has weights of unit norm.
    pub fn project(&self, mut point: Point) -> Point {
        let mut shares = point.rows_mut(0, self.bounded());
        shares.apply(|share| *share = share.clamp(0.0, 1.0));
        for pathway in self.smooth() {
            let mut weights = point.rows_range_mut(pathway.coordinates.clone());
            weights.try_normalize_mut(0.0);
        }
        point
    }

    /// For each free filter, the weights at unit norm that predict the response best on their own.
    pub fn linear_filters(&self) -> Vec<DVector<f64>> {
        let pathways = self.pathways.iter().zip(&self.table.filtered);
        let smooth = pathways.filter(|(pathway, _)| !pathway.coordinates.is_empty());
        smooth
            .map(|(_, columns)| self.linear_filter(columns))
            .collect()
    }

    fn linear_filter(&self, columns: &Range<usize>) -> DVector<f64> {
        let mut weights = DVector::zeros(columns.len());
        for row in self.table.values.singles().chunks_exact(self.table.width) {
            let target = f64::from(row[column::WEIGHT] * row[column::TARGET]);
            for (weight, &value) in weights.iter_mut().zip(&row[columns.clone()]) {
                *weight += target * f64::from(value);
            }
        }
        weights.try_normalize_mut(0.0);
        weights
    }

    /// The weights of the functions of one pathway.
    pub fn weights(&self, number: usize, point: &Point, instance: Instance) -> DVector<f64> {
        let Pathway {
            functions,
            coordinates,
        } = &self.pathways[number];
        match &self.model.filters[number] {
            Filter::Smooth { .. } => point.rows_range(coordinates.clone()).normalize(),
            Filter::Lobes(lobes) => functions.tr_mul(&lobes.taps(instance, functions.nrows())),
        }
    }
}
