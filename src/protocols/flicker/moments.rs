//! The sums that a kernel keeps for each piece of a cycle, and the measures that follow from them.

use std::ops::Range;

use super::feeds::FlickerFeed;
use crate::engine::{BinnedSums, Deviations, ResultHandle, Total, Value};
use crate::simulation::{Reading, Scope};

/// Where the host finds the sums. Those that are not wanted are missing.
#[derive(Clone, Copy)]
pub struct MomentHandles {
    steps: ResultHandle,
    response: [ResultHandle; 2],
    gain: Option<[ResultHandle; 2]>,
    spread: Option<Spread>,
}

/// Deviations are counted from an origin near the piece's mean, which keeps a small variance exact.
#[derive(Clone, Copy)]
struct Spread {
    origin: ResultHandle,
    deviation: [ResultHandle; 2],
    square: [ResultHandle; 2],
}

/// The statistics of one window. Those that are not wanted are 0.
pub struct Statistics {
    pub mean: f64,
    pub sd: f64,
    pub gain: f64,
}

impl MomentHandles {
    pub fn emit<'g>(
        scope: &'g Scope,
        pieces: usize,
        [response, gain]: [Value<'g>; 2],
        [wants_sd, wants_gain]: [bool; 2],
    ) -> Self {
        let (piece, since, is_new) = (scope.state(0), scope.state(0), scope.state(false));
        let steps = scope.result_array::<u32>(pieces);
        let origins = wants_sd.then(|| scope.result_array(pieces));
        let deviations = Deviations::new(scope, || scope.step() + 1 - since.get());
        let (origin, [deviation, square]) = (deviations.origin, deviations.sums);
        let away = response - origin.get();
        let terms = [
            (true, Total::new(scope, 0.0), response),
            (wants_gain, Total::new(scope, 0.0), gain),
            (wants_sd, deviation, away),
            (wants_sd, square, away * away),
        ];
        let sums = terms.map(|(is_wanted, total, term)| {
            let sum = is_wanted.then(|| (total, BinnedSums::new(scope, pieces)));
            sum.inspect(|(total, _)| total.add(term))
        });

        scope.when_due(0, || {
            let (earlier, latest) = (steps.get(piece.get()), scope.step() - since.get());
            if let (Some(origins), [.., Some((_, booked)), _]) = (origins, sums) {
                // On its first visit a piece stops after one step, whose response becomes its
                // origin.
                origin.set_if(is_new.get(), origin.get() + deviation.get());
                deviations
                    .sums
                    .iter()
                    .for_each(|sum| sum.set_if(is_new.get(), 0.0));
                // The piece's earlier sums and the latest ones move to the origin of whichever has
                // more steps.
                let old = origins.get(piece.get());
                let new = earlier.below(latest).select(origin.get(), old);
                deviations.move_to(new, latest.to_real());
                deviations.add_shift(new - old, earlier.to_real(), booked.get(piece.get()));
                origins.set(piece.get(), new);
            }
            sums.iter()
                .flatten()
                .for_each(|&(total, bins)| bins.add_to_bin(piece.get(), total));
            steps.set(piece.get(), earlier + latest);

            piece.set(FlickerFeed::WindowPiece.read(scope));
            since.set(scope.step());
            origins.inspect(|origins| origin.set(origins.get(piece.get())));
            is_new.set(steps.get(piece.get()).equals(0) & wants_sd);
            is_new
                .get()
                .select(scope.step() + 1, FlickerFeed::WindowPieceEnd.read(scope))
        });

        let [response, gain, deviation, square] =
            sums.map(|sum| sum.map(|(_, bins)| bins.handles()));
        let spread = origins.zip(deviation.zip(square));
        Self {
            steps: steps.handle(),
            response: response.expect("it is always wanted"),
            gain,
            spread: spread.map(|(origins, (deviation, square))| Spread {
                origin: origins.handle(),
                deviation,
                square,
            }),
        }
    }

    /// Pools the sums of `pieces` into a window's statistics. `None` if they hold no step.
    pub fn pool(&self, pieces: Range<usize>, reading: &Reading) -> Option<Statistics> {
        let Reading { outcome, lane, .. } = *reading;
        let steps = |piece: usize| outcome.entry(self.steps, piece, lane);
        let count: f64 = pieces.clone().map(steps).sum();
        let mean = |sum: [ResultHandle; 2]| {
            pieces
                .clone()
                .map(|piece| outcome.total(sum, piece, lane))
                .sum::<f64>()
                / count
        };
        let variance = |spread: Spread| {
            let origin = |piece: usize| outcome.entry(spread.origin, piece, lane);
            let (mut first, mut second) = (0.0, 0.0);
            for piece in pieces.clone() {
                let shift = origin(piece) - origin(pieces.start);
                let deviation = outcome.total(spread.deviation, piece, lane);
                first += deviation + steps(piece) * shift;
                second += outcome.total(spread.square, piece, lane)
                    + shift * (2.0 * deviation + steps(piece) * shift);
            }
            // Unlike `max`, this keeps a NaN.
            (second / count - (first / count).powi(2)).clamp(0.0, f64::INFINITY)
        };
        (count > 0.0).then(|| Statistics {
            mean: mean(self.response),
            sd: self.spread.map_or(0.0, variance).sqrt(),
            gain: self.gain.map_or(0.0, mean),
        })
    }
}
