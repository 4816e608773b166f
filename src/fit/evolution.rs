//! The global search: differential evolution (Storn & Price 1997), with each member pulled towards
//! one of the best, on islands that never mix. The islands advance together, as one batch.

use nalgebra::DVector;

use super::problem::{Point, Problem};
use crate::backend::Executor;
use crate::error::Result;
use crate::random::Stream;

/// The number of members on each island.
pub const POPULATION: usize = 32;
/// A member is pulled towards one of this many best on its island.
const ELITE: usize = 6;
/// The chance that a coordinate changes.
const CROSSOVER: f64 = 0.9;
/// How far the first filters stray from the linear one at most, as a share of its norm.
const FILTER_SCATTER: f64 = 0.6;

#[derive(Clone)]
pub struct Member {
    pub point: Point,
    pub cost: f64,
}

pub fn best_first(members: &mut [Member]) {
    members.sort_by(|a, b| a.cost.total_cmp(&b.cost));
}

/// Successive random numbers.
struct Rng {
    stream: Stream,
    count: u32,
}

impl Rng {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.count = self.count.wrapping_add(1);
        low + (high - low) * self.stream.uniform(self.count)
    }

    fn below(&mut self, len: usize) -> usize {
        self.between(0.0, len as f64) as usize
    }
}

pub struct Evolution<'a> {
    problem: &'a Problem,
    executor: &'a Executor,
    rng: Rng,
    /// The members of one island after another. Each island's best comes first.
    members: Vec<Member>,
}

impl<'a> Evolution<'a> {
    /// Makes the first generation.
    pub fn new(problem: &'a Problem, executor: &'a Executor, islands: usize) -> Result<Self> {
        let mut rng = Rng {
            stream: Stream::new(problem.model.space.seed(), 0),
            count: 0,
        };
        let centres = problem.linear_filters();
        let points: Vec<Point> = (0..islands * POPULATION)
            .map(|member| initial_point(problem, &centres, member / POPULATION, &mut rng))
            .collect();
        let unborn = |point: &Point| Member {
            point: point.clone(),
            cost: f64::INFINITY,
        };
        let mut evolution = Self {
            problem,
            executor,
            rng,
            members: points.iter().map(unborn).collect(),
        };
        evolution.select(points)?;
        Ok(evolution)
    }

    pub fn advance(&mut self) -> Result<()> {
        let mut children = Vec::with_capacity(self.members.len());
        for island in self.members.chunks(POPULATION) {
            for parent in island {
                children.push(child(self.problem, island, &parent.point, &mut self.rng));
            }
        }
        self.select(children)
    }

    /// The best of each island.
    pub fn leaders(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().step_by(POPULATION)
    }

    /// Each child replaces its parent unless it is worse.
    fn select(&mut self, children: Vec<Point>) -> Result<()> {
        let costs = self.problem.costs(self.executor, &children)?;
        let tried = children.into_iter().zip(costs);
        for (member, (point, cost)) in self.members.iter_mut().zip(tried) {
            if cost <= member.cost {
                *member = Member { point, cost };
            }
        }
        self.members.chunks_mut(POPULATION).for_each(best_first);
        Ok(())
    }
}

/// A random member of the first generation, with filters scattered around `centres`. Each bit of
/// the island's number decides the sign of one filter.
fn initial_point(
    problem: &Problem,
    centres: &[DVector<f64>],
    island: usize,
    rng: &mut Rng,
) -> Point {
    let mut point: Vec<f64> = (0..problem.bounded())
        .map(|_| rng.between(0.0, 1.0))
        .collect();
    for (bit, centre) in centres.iter().enumerate() {
        let sign = if island >> bit & 1 == 0 { 1.0 } else { -1.0 };
        let direction = centre.map(|_| rng.between(-1.0, 1.0)).normalize();
        point.extend(&(centre * sign + direction * rng.between(0.0, FILTER_SCATTER)));
    }
    problem.project(point.into())
}

fn child(problem: &Problem, island: &[Member], parent: &Point, rng: &mut Rng) -> Point {
    let first = rng.below(POPULATION);
    let second = (first + 1 + rng.below(POPULATION - 1)) % POPULATION;
    let elite = &island[rng.below(ELITE)].point;
    let step = elite - parent + &island[first].point - &island[second].point;
    let (reach, forced) = (rng.between(0.4, 0.9), rng.below(parent.len()));
    let coordinate = |at: usize, _| {
        let moved = parent[at] + reach * step[at];
        if at != forced && rng.between(0.0, 1.0) > CROSSOVER {
            parent[at]
        } else if at < problem.bounded() && !(0.0..=1.0).contains(&moved) {
            // Halfway to the bound, so that an island does not collapse onto it.
            parent[at].midpoint(moved.clamp(0.0, 1.0))
        } else {
            moved
        }
    };
    problem.project(Point::from_fn(parent.len(), coordinate))
}
