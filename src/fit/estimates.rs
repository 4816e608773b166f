//! How well the data determine each unknown.
//!
//! All is worked out in shares of the intervals, on which a prior with an SD of 1 keeps it finite.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::domain::{Point, Unknown};
use super::objective::Objective;
use super::search::{Member, Slopes};
use crate::analysis::sandwich::scatter;
use crate::analysis::statistics::dot;

/// A parameter is on a bound within this share of its interval.
const NEAR_BOUND: f64 = 1e-3;
/// It is undetermined if its standard error exceeds this share of its interval.
const MOST_UNCERTAINTY: f64 = 0.05;
/// It acts together with others if their freedom multiplies its variance by more than this, and
/// with each of those whose errors are correlated by more than this.
const MOST_INFLATION: f64 = 100.0;
const LEAST_CORRELATION: f64 = 0.3;
/// Such a group is named if the standard error of one exceeds this share of its interval.
const LOOSE: f64 = 0.15;
/// Two searches have ended alike if they differ by less than this share of each interval.
const SAME_PLACE: f64 = 5e-3;
/// The data cannot tell costs apart that differ by less than this, if the noise is as assumed.
const SAME_COST: f64 = 9.0;

pub struct Estimates {
    pub each: Vec<Estimate>,
    pub covariance: DMatrix<f64>,
    /// The covariance if the noise were as the likelihood assumes.
    pub assumed: DMatrix<f64>,
    /// The positions of unknowns that act only together.
    pub groups: Vec<Vec<usize>>,
    /// The least difference in cost that means something.
    resolution: f64,
}

pub struct Estimate {
    pub unknown: Unknown,
    share: f64,
    /// The standard error of `share`.
    pub uncertainty: f64,
    /// Half the width of its 95 % interval.
    reach: f64,
    /// Whether the residuals jump with it. Its interval then tells nothing.
    pub jumps: bool,
    /// Whether most of its variance is from drift that is as slow as the recording.
    pub drifts: bool,
    is_on_edge: bool,
}

/// A minimum, and how many searches ended in it.
pub struct Minimum {
    pub member: Member,
    pub searches: usize,
}

impl Estimate {
    pub fn value(&self) -> f64 {
        self.unknown.interval.at(self.share)
    }

    pub fn standard_error(&self) -> f64 {
        let interval = self.unknown.interval;
        let [below, above] = [-1e-6, 1e-6].map(|step| (self.share + step).clamp(0.0, 1.0));
        let slope = (interval.at(above) - interval.at(below)).abs() / (above - below);
        if self.jumps {
            f64::NAN
        } else {
            slope * self.uncertainty
        }
    }

    /// The ends of the 95 % interval, within the bounds.
    pub fn ends(&self) -> [f64; 2] {
        let [a, b] = [-self.reach, self.reach].map(|by| self.unknown.interval.at(self.share + by));
        [a.min(b), a.max(b)]
    }

    pub fn is_on_bound(&self) -> bool {
        self.is_on_edge || self.share.min(1.0 - self.share) < NEAR_BOUND
    }

    pub fn is_undetermined(&self) -> bool {
        self.uncertainty > MOST_UNCERTAINTY
    }
}

impl Estimates {
    /// `reseeded` are the residuals at `point` under other seeds.
    pub fn new(
        objective: &dyn Objective,
        point: &Point,
        slopes: Slopes,
        reseeded: &[Vec<f64>],
    ) -> Self {
        let (len, unknowns) = (point.len(), &objective.domain().unknowns);
        // The error of a derivative would seem to determine what the data do not.
        let errors = DVector::from_iterator(len, slopes.flaws.iter().map(|one| one.error));
        let known = slopes.products().view_range(..len, ..len) - DMatrix::from_diagonal(&errors);
        let eigen = known.symmetric_eigen();
        let raised = |power: i32| {
            let values = eigen
                .eigenvalues
                .map(|value| (value.max(0.0) + 1.0).powi(power));
            &eigen.eigenvectors * DMatrix::from_diagonal(&values) * eigen.eigenvectors.transpose()
        };
        let (curvature, assumed) = (raised(1), raised(-1));

        let mut influences = slopes.columns;
        let residuals = influences.pop().unwrap_or_default();
        let (mut row, mut product) = (DVector::zeros(len), DVector::zeros(len));
        for sample in 0..residuals.len() {
            row.iter_mut()
                .zip(&influences)
                .for_each(|(slope, column)| *slope = column[sample]);
            assumed.mul_to(&row, &mut product);
            influences
                .iter_mut()
                .zip(&product)
                .for_each(|(column, &value)| column[sample] = value);
        }
        let series = objective.series();
        let mut covariance = raised(if series.is_empty() { -1 } else { -2 });
        let (mut doubt, mut drift) = (DVector::zeros(len), DVector::zeros(len));
        for rows in series {
            let own = influences
                .iter()
                .map(|column| column[rows.clone()].to_vec());
            let part = scatter(own.collect(), &residuals[rows.clone()], &curvature);
            (covariance, doubt) = (covariance + part.covariance, doubt + part.doubt);
            drift += part.drift;
        }
        let shift = |residuals: &Vec<f64>| {
            DVector::from_iterator(len, influences.iter().map(|column| dot(column, residuals)))
        };
        let shifts = Vec::from_iter(reseeded.iter().map(shift));
        if shifts.len() > 1 {
            let (shifts, freedom) = (DMatrix::from_columns(&shifts), (shifts.len() - 1) as f64);
            let centred =
                &shifts - shifts.column_mean() * DVector::repeat(shifts.ncols(), 1.0).transpose();
            let part = &centred * centred.transpose() / freedom;
            doubt += part
                .diagonal()
                .map(|variance| variance * variance / freedom);
            covariance += part;
        }

        let any_jumps = slopes.flaws.iter().any(|one| one.jumps);
        let estimate = |(at, unknown): (usize, &Unknown)| {
            let variance: f64 = covariance[(at, at)];
            let student = StudentsT::new(0.0, 1.0, (variance * variance / doubt[at]).min(1e4));
            // A jump along one coordinate spoils the curvature along the others.
            let jumps = slopes.flaws[at].jumps || any_jumps && variance.sqrt() > LOOSE;
            let student = student.ok().filter(|_| !jumps);
            let reach = student.map_or(f64::INFINITY, |student| {
                student.inverse_cdf(0.975) * variance.sqrt()
            });
            Estimate {
                unknown: unknown.clone(),
                share: point[at],
                uncertainty: if jumps { 1.0 } else { variance.sqrt().min(1.0) },
                reach,
                jumps,
                drifts: drift[at] > 0.5 * variance,
                is_on_edge: slopes.flaws[at].is_on_edge,
            }
        };
        let each = Vec::from_iter(unknowns.iter().enumerate().map(estimate));
        let own =
            |matrix: &DMatrix<f64>| matrix.view_range(..each.len(), ..each.len()).into_owned();
        let mut estimates = Self {
            groups: groups(each.len(), &curvature, &assumed),
            covariance: own(&covariance),
            assumed: own(&assumed),
            resolution: 0.0,
            each,
        };
        let widening = match estimates.has_jumps() {
            true => 1.0,
            false => estimates.widening(),
        };
        estimates.resolution = SAME_COST * widening.powi(2) + 1e-4 * objective.size() as f64;
        let has_slope = |&at: &usize| !estimates.each[at].jumps;
        estimates.groups.retain(|group| group.iter().all(has_slope));
        estimates
    }

    /// The largest factor by which a standard error exceeds that under the assumed noise.
    pub fn widening(&self) -> f64 {
        let ratio = |at: usize| (self.covariance[(at, at)] / self.assumed[(at, at)]).sqrt();
        (0..self.each.len())
            .filter(|&at| self.assumed[(at, at)].sqrt() < MOST_UNCERTAINTY)
            .map(ratio)
            .fold(1.0, f64::max)
    }

    fn has_jumps(&self) -> bool {
        self.each.iter().any(|one| one.jumps)
    }

    pub fn correlations(&self) -> DMatrix<f64> {
        correlations(&self.covariance)
    }

    pub fn is_as_good(&self, rival: &Member, best: &Member) -> bool {
        rival.cost - best.cost < self.resolution
    }

    /// Sorts the ends of the searches, whose best comes first, into minima.
    pub fn minima(&self, ends: Vec<Member>) -> Vec<Minimum> {
        let mut minima: Vec<Minimum> = Vec::new();
        for member in ends.into_iter().filter(|member| member.cost.is_finite()) {
            let is_same = |known: &&mut Minimum| {
                let errors = if self.is_as_good(&member, &known.member) && !self.has_jumps() {
                    3.0
                } else {
                    0.0
                };
                let gaps = &member.point - &known.member.point;
                gaps.iter()
                    .zip(&self.each)
                    .all(|(gap, one)| gap.abs() < SAME_PLACE.max(errors * one.uncertainty))
                    && (errors > 0.0 || gaps.amax() < SAME_PLACE)
            };
            match minima.iter_mut().find(is_same) {
                Some(known) => known.searches += 1,
                None => minima.push(Minimum {
                    member,
                    searches: 1,
                }),
            }
        }
        minima
    }
}

fn correlations(covariance: &DMatrix<f64>) -> DMatrix<f64> {
    let deviations = covariance.diagonal().map(f64::sqrt);
    covariance.component_div(&(&deviations * deviations.transpose()))
}

fn groups(unknowns: usize, curvature: &DMatrix<f64>, covariance: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let (correlations, mut groups) = (correlations(covariance), Vec::<Vec<usize>>::new());
    for at in
        (0..unknowns).filter(|&at| curvature[(at, at)] * covariance[(at, at)] > MOST_INFLATION)
    {
        let is_linked = |group: &mut Vec<usize>| {
            group
                .iter()
                .any(|&other| correlations[(at, other)].abs() > LEAST_CORRELATION)
        };
        let mut joined = Vec::from_iter(groups.extract_if(.., is_linked).flatten().chain([at]));
        joined.sort();
        groups.push(joined);
    }
    let is_loose = |&at: &usize| covariance[(at, at)].sqrt() > LOOSE;
    groups.retain(|group| group.len() > 1 && group.iter().any(is_loose));
    groups
}
