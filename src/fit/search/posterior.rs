//! Samples the posterior by differential-evolution MCMC (ter Braak 2006), under a prior that is
//! uniform along each interval. Each half of the chains moves as one batch, along differences
//! within the other half.

use nalgebra::DMatrix;

use super::{Member, Rng, Search};
use crate::config::Section;
use crate::error::Result;
use crate::fit::domain::Point;

const MOST_SAMPLES: usize = 1 << 26;
/// The shares of moves that may leap to another minimum, and that are short enough for a bent ridge.
const LEAPS: f64 = 0.05;
const SHORT_MOVES: f64 = 0.2;

pub struct Posterior {
    pub chains: usize,
    pub draws: usize,
    warmup: usize,
}

impl Posterior {
    pub fn read(section: Section, unknowns: usize) -> Result<Self> {
        section.allow_only(&["draws", "chains", "warmup"])?;
        let draws = section.require("draws")?.count(10..=1_000_000)? as usize;
        let count = |key, default: usize, least: usize| {
            section.get_or(key, default, |item| {
                Ok(item.count(least as u64..=1_000_000)? as usize)
            })
        };
        // Fewer chains would not span the space with their differences.
        let chains = count(
            "chains",
            (4 * unknowns).next_multiple_of(64),
            2 * unknowns + 4,
        )?;
        if chains * draws * unknowns > MOST_SAMPLES {
            return Err(section.error(
                format!("asks for more than {MOST_SAMPLES} numbers"),
                "lower `draws`",
            ));
        }
        Ok(Self {
            chains,
            draws,
            warmup: count("warmup", (draws / 2).max(300), 0)?,
        })
    }

    pub fn steps(&self) -> usize {
        self.warmup + self.draws
    }
}

impl Search<'_> {
    /// The values by chain, draw and unknown. The chains start around `minima`, with the `covariance`
    /// of the first.
    pub fn sample(
        &self,
        posterior: &Posterior,
        minima: &[Member],
        covariance: &DMatrix<f64>,
        progress: &mut dyn FnMut(),
    ) -> Result<Vec<f64>> {
        let (domain, mut rng) = (self.objective.domain(), Rng::new(self.seed, 1));
        let (len, count) = (domain.bounded(), posterior.chains);
        let Posterior { draws, warmup, .. } = *posterior;
        let eigen = covariance.clone().symmetric_eigen();
        let root = eigen.eigenvectors
            * DMatrix::from_diagonal(&eigen.eigenvalues.map(|power| power.max(0.0).sqrt()));
        let scatter = |rng: &mut Rng| &root * Point::from_fn(len, |_, _| rng.normal());
        let is_inside = |point: &Point| point.iter().all(|share| (0.0..=1.0).contains(share));

        // A start that is far less likely than the curvature says would take long to join the rest.
        let centres = || minima.iter().cycle().take(count);
        let mut chains = Vec::from_iter(centres().cloned());
        for reach in [1e-3, 0.03, 0.3, 1.0] {
            let starts =
                centres().map(|centre| domain.project(&centre.point + scatter(&mut rng) * reach));
            let starts = self.scored(starts.collect(), self.narrow)?;
            for ((chain, start), centre) in chains.iter_mut().zip(starts).zip(centres()) {
                if start.cost < centre.cost + 10.0 + 3.0 * len as f64 {
                    *chain = start;
                }
            }
        }

        let runner = if count > 1024 { self.wide } else { self.narrow };
        let mut values = vec![0.0; count * draws * len];
        let usual = 2.38 / (2.0 * len as f64).sqrt();
        for step in 0..posterior.steps() {
            let (mut moving, mut resting) = chains.split_at_mut(count / 2);
            for _ in 0..2 {
                let propose = |chain: &Member| {
                    let reach = match rng.between(0.0, 1.0) {
                        ..LEAPS => 1.0,
                        share if share < LEAPS + SHORT_MOVES => {
                            usual * 10f64.powf(rng.between(-2.0, 0.0))
                        }
                        _ => usual * rng.between(0.7, 1.3),
                    };
                    let point =
                        &chain.point + rng.difference(resting) * reach + scatter(&mut rng) * 1e-4;
                    if is_inside(&point) {
                        point
                    } else {
                        chain.point.clone()
                    }
                };
                let proposals = self.scored(moving.iter().map(propose).collect(), runner)?;
                for (chain, proposal) in moving.iter_mut().zip(proposals) {
                    if 2.0 * rng.between(0.0, 1.0).ln() < chain.cost - proposal.cost {
                        *chain = proposal;
                    }
                }
                (moving, resting) = (resting, moving);
            }
            for (number, chain) in chains.iter().enumerate().filter(|_| step >= warmup) {
                values[(number * draws + step - warmup) * len..][..len]
                    .copy_from_slice(&domain.values(&chain.point));
            }
            self.advance(progress)?;
        }
        Ok(values)
    }
}
