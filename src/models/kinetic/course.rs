//! A block under a drive that is held from change to change. The twin of `shaders/kinetic/course.wgsl`.

use crate::backend::gpu::{Columns, Gpu, Job, Pass, Source, Words};
use crate::backend::{Halt, Mask, Real, Sum};
use crate::models::core::{Clock, SPAN, Traces, Work, by_variant, pace};
use crate::models::scheme::{Block, Kinetics, Method, Readout, Start, Topology};

/// The error allowed in the rate of any mode. Steps in u stir up the fastest ones in full.
const TOLERANCE: f64 = 1e-6;
/// Two sums, the peak, its step, and the last response.
const TOTAL_WORDS: usize = 7;

/// When the drive changes. Either kind repeats until the end of the run.
#[derive(Clone)]
pub enum Schedule {
    /// Each instance has its own level until each of these steps.
    Steps { ends: Vec<usize> },
    Frames {
        values: Vec<f64>,
        highest: f64,
        hold: usize,
    },
}

impl Schedule {
    /// Which level or frame is in force at step `n`, and for how many more steps.
    fn at(&self, n: usize) -> (usize, usize) {
        match self {
            Self::Steps { ends } => {
                let within = n % ends[ends.len() - 1];
                let level = ends.partition_point(|&end| end <= within);
                (level, ends[level] - within)
            }
            Self::Frames { values, hold, .. } => (n / hold % values.len(), hold - n % hold),
        }
    }
}

/// What one instance brings to a course.
pub struct Drive {
    pub position: usize,
    pub start: Vec<f64>,
    /// For [`Schedule::Steps`].
    pub levels: Vec<f64>,
}

/// The measures of one instance.
pub struct Totals {
    pub position: usize,
    pub response_mean: f64,
    pub gain_mean: f64,
    pub peak: f64,
    pub time_to_peak: f64,
    pub last: f64,
}

pub struct Course {
    pub clock: Clock,
    pub steps: usize,
    pub schedule: Schedule,
    pub traces: Traces,
}

struct Case<'a> {
    position: usize,
    start: Start<'a>,
    levels: Vec<f64>,
}

impl Course {
    /// The signals that can be traced.
    pub const RESPONSE: usize = 0;
    pub const OCCUPANCY: usize = 1;

    fn prepare<'a, 'w: 'a>(
        &self,
        topology: Topology,
        kinetics: &'a Kinetics,
        drives: Vec<Drive>,
        exact: bool,
        work: &mut Work<'w>,
    ) -> Vec<Case<'a>> {
        let mut cases = Vec::new();
        for Drive {
            position,
            start,
            levels,
        } in drives
        {
            let highest = match self.schedule {
                Schedule::Steps { .. } => levels.iter().copied().fold(0.0, f64::max),
                Schedule::Frames { highest, .. } => highest,
            };
            let rates = kinetics.of(work.batch.instance(position));
            match Start::new(
                topology,
                rates,
                start,
                self.clock.dt,
                highest,
                (!exact).then_some(TOLERANCE),
            ) {
                Ok(start) => cases.push(Case {
                    position,
                    start,
                    levels,
                }),
                Err(status) => work.results.fail(position, status),
            }
        }
        cases
    }

    fn totals(&self, position: usize, [response, gain, peak, peak_step, last]: [f64; 5]) -> Totals {
        let steps = self.steps as f64;
        let time_to_peak = self.clock.time(peak_step as usize);
        Totals {
            position,
            response_mean: response / steps,
            gain_mean: gain / steps / self.clock.dt,
            peak,
            time_to_peak,
            last,
        }
    }

    pub fn on_host<V: Real>(
        &self,
        isa: V::Isa,
        topology: Topology,
        kinetics: &Kinetics,
        drives: Vec<Drive>,
        work: &mut Work,
    ) -> Result<Vec<Totals>, Halt> {
        let mut totals = Vec::new();
        for (method, cases) in by_variant(
            self.prepare(topology, kinetics, drives, V::EXACT, work),
            |case| case.start.method,
        ) {
            for cases in cases.chunks(V::WIDTH) {
                let lanes = self.follow::<V>(isa, topology, method, cases, work)?;
                totals.extend(
                    cases
                        .iter()
                        .zip(lanes)
                        .map(|(case, words)| self.totals(case.position, words)),
                );
            }
        }
        Ok(totals)
    }

    fn follow<V: Real>(
        &self,
        isa: V::Isa,
        topology: Topology,
        method: Method,
        cases: &[Case],
        work: &mut Work,
    ) -> Result<Vec<[f64; 5]>, Halt> {
        V::vectorize(
            isa,
            #[inline(always)]
            || {
                let zero = V::splat(isa, 0.0);
                let mut block = Block::new(
                    isa,
                    topology,
                    method,
                    &cases.iter().map(|case| &case.start).collect::<Vec<_>>(),
                );
                let levels: Vec<V> = (0..cases[0].levels.len())
                    .map(|level| V::gather(isa, cases, |case| case.levels[level]))
                    .collect();
                let traced_states = if self.traces.wants_any_from(Self::OCCUPANCY) {
                    topology.states
                } else {
                    0
                };
                let mut signals = vec![[zero; SPAN]; Self::OCCUPANCY + traced_states];
                let (mut drive, mut gain) = ([zero; SPAN], [zero; SPAN]);
                let (mut response_sum, mut gain_sum) = (Sum::new(zero), Sum::new(zero));
                let (mut peak, mut peak_step, mut last) =
                    (zero.constant(f64::NEG_INFINITY), zero, zero);

                let mut n = 0;
                while n < self.steps {
                    let (entry, held) = self.schedule.at(n);
                    let len = held.min(SPAN - n % SPAN).min(self.steps - n);
                    drive[..len].fill(match &self.schedule {
                        Schedule::Steps { .. } => levels[entry],
                        Schedule::Frames { values, .. } => zero.constant(values[entry]),
                    });
                    let (response, occupancy) = signals.split_at_mut(Self::OCCUPANCY);
                    let response = &mut response[Self::RESPONSE];
                    block.advance(
                        topology,
                        &drive[..len],
                        Readout {
                            response,
                            gain: &mut gain,
                            occupancy,
                        },
                    );

                    let (mut span_response, mut span_gain) = (zero, zero);
                    for step in 0..len {
                        last = response[step];
                        span_response += last;
                        span_gain += gain[step];
                        peak_step = peak
                            .below(last)
                            .select(zero.constant((n + step) as f64), peak_step);
                        peak = peak.max(last);
                    }
                    response_sum.add(span_response);
                    gain_sum.add(span_gain);
                    self.traces.record(
                        &signals,
                        (n, len),
                        cases.iter().map(|case| case.position),
                        finish,
                        &mut work.results,
                    );
                    work.watch.tick(n, len, self.steps, cases.len())?;
                    n += len;
                }
                let words = |lane| {
                    [
                        response_sum.lane(lane),
                        gain_sum.lane(lane),
                        peak.lane(lane),
                        peak_step.lane(lane),
                        last.lane(lane),
                    ]
                };
                Ok((0..cases.len()).map(words).collect())
            },
        )
    }

    pub fn on_gpu(
        &self,
        gpu: &Gpu,
        topology: Topology,
        kinetics: &Kinetics,
        drives: Vec<Drive>,
        work: &mut Work,
    ) -> Result<Vec<Totals>, Halt> {
        let (table, hold): (Vec<u32>, usize) = match &self.schedule {
            Schedule::Steps { ends } => (ends.iter().map(|&end| end as u32).collect(), 0),
            Schedule::Frames { values, hold, .. } => (
                values
                    .iter()
                    .map(|&value| (value as f32).to_bits())
                    .collect(),
                *hold,
            ),
        };
        let mut totals = Vec::new();
        for (method, cases) in by_variant(
            self.prepare(topology, kinetics, drives, false, work),
            |case| case.start.method,
        ) {
            let mut columns = Columns::new(&cases);
            Start::pack(&mut columns, topology, "", |case| &case.start);
            columns.real_list("LEVELS", cases[0].levels.len(), |case, level| {
                case.levels[level]
            });
            let source = Source::new(&[include_str!("../../../shaders/kinetic/course.wgsl")])
                .flag("FRAMED", hold > 0)
                .count("HOLD", hold.max(1))
                .count("ENTRIES", table.len());
            // The search of the schedule takes up to 16 iterations.
            let (span, longest) = pace(20 + method.iterations(topology));
            let job = Job {
                source: topology.specialise(method.add_to(self.traces.add_to(source, TOTAL_WORDS))),
                passes: Pass::main(),
                table: &table,
                inputs: columns.finish(),
                words: Words {
                    state: 2 * topology.states + TOTAL_WORDS,
                    outputs: TOTAL_WORDS + self.traces.words(),
                    ..Words::default()
                },
                steps: self.steps,
                span,
                longest,
            };
            let readback = gpu.run(job, work.watch)?;

            let positions: Vec<usize> = cases.iter().map(|case| case.position).collect();
            self.traces.read_back(
                (&readback, TOTAL_WORDS),
                &positions,
                finish,
                &mut work.results,
            );
            totals.extend(positions.iter().enumerate().map(|(lane, &position)| {
                let [peak, peak_step, last] = [4, 5, 6].map(|word| readback.output(lane, word));
                self.totals(
                    position,
                    [
                        readback.sum(lane, 0),
                        readback.sum(lane, 2),
                        peak,
                        peak_step,
                        last,
                    ],
                )
            }));
        }
        Ok(totals)
    }
}

/// Rounding can leave an empty state a hair below zero.
fn finish(_lane: usize, signal: usize, value: f64) -> f64 {
    if signal >= Course::OCCUPANCY {
        value.clamp(0.0, 1.0)
    } else {
        value
    }
}
