//! Runs the protocol on the host. The twin of `shaders/flicker/main.wgsl`.

use super::cell::{Cell, Span, signal};
use super::front::Front;
use super::windows::Moments;
use super::{Case, Flicker, Input, Inputs};
use crate::backend::{Halt, Real};
use crate::models::core::{Row, SPAN, SpanSums, Work, by_variant};

/// The most groups that one front feeds. More would save nothing and outgrow the cache.
const FAMILY: usize = 64;

/// Lanes of cells, with their sums.
struct Group<'a, T, L, V> {
    cases: &'a [Case<T>],
    lanes: L,
    /// By piece, for the pieces reached so far.
    moments: Vec<Moments<V>>,
    /// By lane: the response at every step, if an analysis needs it.
    responses: Vec<Vec<f32>>,
}

impl<T, L, V: Real> Group<'_, T, L, V> {
    /// A piece's sums start on its first visit.
    #[inline]
    fn add(&mut self, piece: usize, sums: &SpanSums<V>, len: usize) {
        if piece == self.moments.len() {
            self.moments.push(Moments::new(sums.origin));
        }
        self.moments[piece].add(sums, len);
    }
}

impl<C: Cell> Flicker<C> {
    pub(super) fn run_on_host<V: Real>(&self, isa: V::Isa, work: &mut Work) -> Result<(), Halt> {
        let (inputs, cases) = self.prepare(work, V::EXACT);
        for (_, mut cases) in by_variant(cases, |case| inputs.distinct[case.input].reach) {
            // Groups with the same inputs, lane for lane, have them computed only once.
            cases.sort_by_key(|case| (C::variant(&case.cell), case.input));
            let mut groups = into_groups::<C>(&cases, V::WIDTH);
            let input = |group: &[Case<_>], lane: usize| group[lane.min(group.len() - 1)].input;
            groups.sort_by_key(|group| (input(group, 0), input(group, V::WIDTH)));
            let same_inputs =
                |a: &&[_], b: &&[_]| (0..V::WIDTH).all(|lane| input(a, lane) == input(b, lane));
            for family in groups
                .chunk_by(same_inputs)
                .flat_map(|family| family.chunks(FAMILY))
            {
                self.run_family::<V>(isa, &inputs, family, work)?;
            }
        }
        Ok(())
    }

    fn run_family<V: Real>(
        &self,
        isa: V::Isa,
        inputs: &Inputs,
        family: &[&[Case<C::Case<'_>>]],
        work: &mut Work,
    ) -> Result<(), Halt> {
        let mut groups = Vec::new();
        for &cases in family {
            let recorded = self.outputs.analyses.iter().flat_map(|_| cases);
            let responses = recorded
                .map(|_| Vec::with_capacity(self.stimulus.steps))
                .collect();
            groups.push(Group {
                cases,
                lanes: self.cell.start::<V>(isa, C::variant(&cases[0].cell), cases),
                moments: Vec::new(),
                responses,
            });
        }
        let lanes: Vec<&Input> = family[0]
            .iter()
            .map(|case| &inputs.distinct[case.input])
            .collect();
        let are_sums_enough = C::PASSES == 1 && self.outputs.are_only_sums();
        let mut signals = vec![[V::splat(isa, 0.0); SPAN]; self.outputs.signals];
        let instances = family.iter().map(|cases| cases.len()).sum();

        for passes_left in (0..C::PASSES).rev() {
            let mut front = Front::new(isa, &self.stimulus, inputs, &lanes);
            let mut n = 0;
            while n < self.stimulus.steps {
                let (piece, span) = self.span_at(n);
                front.advance(n, span.len, &mut signals);
                for group in &mut groups {
                    if are_sums_enough
                        && let Some(sums) = self.cell.summarise(&mut group.lanes, span, &signals)
                    {
                        group.add(piece, &sums, span.len);
                        continue;
                    }
                    self.cell.advance(&mut group.lanes, span, &mut signals);
                    if passes_left == 0 {
                        self.observe(group, piece, span, &signals, work);
                    }
                }
                work.watch
                    .tick(n, span.len, C::PASSES * self.stimulus.steps, instances)?;
                n += span.len;
            }
            for group in &mut groups {
                self.cell.next_pass(&mut group.lanes);
            }
        }

        let mut recordings = Vec::new();
        for group in &groups {
            for (lane, case) in group.cases.iter().enumerate() {
                let sums = |piece: usize| group.moments[piece].lane(lane);
                self.store(case, sums, &mut work.results);
                let response = group.responses.get(lane);
                recordings.extend(response.map(|response| self.recording(case, inputs, response)));
            }
        }
        let sample = |response: &&Vec<f32>, step: usize| response[step].into();
        self.outputs
            .analyse(&self.stimulus, &recordings, sample, work)
    }

    /// The span that starts at step `n`, and the piece that holds it.
    fn span_at(&self, n: usize) -> (usize, Span) {
        let within = n % self.stimulus.cycle;
        let number = self.windows.piece_at(within);
        let piece = &self.windows.pieces[number];
        let len = (piece.end - within).min(SPAN - n % SPAN);
        let age = within - self.stimulus.blocks[piece.block].start;
        (
            number,
            Span {
                start: n,
                len,
                block: piece.block,
                age,
                wanted: self.outputs.wanted(),
            },
        )
    }

    fn observe<V: Real>(
        &self,
        group: &mut Group<C::Case<'_>, C::Lanes<V>, V>,
        piece: usize,
        span: Span,
        signals: &[Row<V>],
        work: &mut Work,
    ) {
        let response = &signals[signal::RESPONSE][..span.len];
        let gain = &signals[signal::GAIN][..if span.wanted.gain { span.len } else { 0 }];
        group.add(piece, &SpanSums::of(response, gain), span.len);
        for (lane, recorded) in group.responses.iter_mut().enumerate() {
            recorded.extend(response.iter().map(|step| step.lane(lane) as f32));
        }
        let finish = |lane: usize, row, value| {
            self.cell
                .scaling(&group.cases[lane].cell)
                .finish(row, value)
        };
        let positions = group.cases.iter().map(|case| case.position);
        self.outputs.traces.record(
            signals,
            (span.start, span.len),
            positions,
            finish,
            &mut work.results,
        );
    }
}

/// Cuts cases, sorted by variant and input, into groups of one variant. An input that fills several
/// groups gets them to itself: a few spare lanes cost less than a front for a mixed group.
fn into_groups<'a, 'c, C: Cell>(
    cases: &'a [Case<C::Case<'c>>],
    width: usize,
) -> Vec<&'a [Case<C::Case<'c>>]> {
    let mut groups = Vec::new();
    for cases in cases.chunk_by(|a, b| C::variant(&a.cell) == C::variant(&b.cell)) {
        let (mut mixed_from, mut reached) = (0, 0);
        for shared in cases.chunk_by(|a, b| a.input == b.input) {
            if shared.len() >= 2 * width {
                groups.extend(
                    cases[mixed_from..reached]
                        .chunks(width)
                        .chain(shared.chunks(width)),
                );
                mixed_from = reached + shared.len();
            }
            reached += shared.len();
        }
        groups.extend(cases[mixed_from..].chunks(width));
    }
    groups
}
