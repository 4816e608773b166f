//! Runs networks in `shaders/network/`: a pass over all sources, and then one over all cells.
//!
//! Releases and measures are added in fixed point, so their order cannot change a result.

use std::f64::consts::TAU;

use super::cells::Firing;
use super::columns::Columns;
use super::measures::{NetworkRecord, PopulationSample, Totals};
use super::membrane::Membrane;
use super::plan::{Network, NetworkInstance};
use super::sources::turns;
use super::synapse::Rule;
use crate::backend::gpu::{Job, Pass, Readback, Resident, ShaderText, Words};
use crate::engine::SPAN;

/// The most steps whose releases are posted ahead.
const BLOCK: usize = 8 * SPAN;
/// A bound on the passes through all loops of an invocation in one step.
const ITERATIONS: usize = 40;
/// The workgroup memory that every GPU has.
const MAILBOX_WORDS: usize = 4096;
const SOURCE_WORDS: usize = 11;
const CELL_WORDS: usize = 13;

/// Fixed-point scales. Each is small enough that what one invocation adds at once fits 32 bits.
const MAIL_SCALE: f64 = (1 << 20) as f64;
const P_SCALE: f64 = (1 << 24) as f64;
const SPIKE_SCALE: f64 = (1 << 20) as f64;
const POTENTIAL_SCALE: f64 = (1 << 13) as f64;

/// The positions of the totals of a test, and then of a sample. `SPIKES` and `POTENTIAL` have three
/// each: times 1, sin and cos.
const SPIKES: usize = 0;
const POTENTIAL: usize = 3;
const P_GEN: usize = 6;
const P_LAT: usize = 7;
const INPUT_SPIKES: usize = 8;
const TEST_TOTALS: usize = 9;
const SAMPLE_SPIKES: usize = 0;
const MEAN_P_GEN: usize = 1;
const MEAN_P_LAT: usize = 2;
const SAMPLE_TOTALS: usize = 3;

impl Network {
    pub(super) fn table(&self) -> Resident {
        let words = self.segments.iter().flat_map(|segment| {
            [
                segment.steps.end,
                segment.steps.start,
                segment.test.unwrap_or(self.outputs.tests),
            ]
        });
        Resident::new(words.map(|word| word as u32).collect())
    }

    pub(super) fn job<'a>(&self, cases: &[NetworkInstance], table: &'a Resident) -> Job<'a> {
        let (outputs, ring) = (&self.outputs, BLOCK + self.latency);
        let spike_words = if outputs.spike_room > 0 {
            self.cells * (1 + 2 * outputs.spike_room)
        } else {
            0
        };
        let columns = self.pack(cases);
        Job {
            mailbox_start: &[],
            source: self.source(ring, &columns.wgsl()).into_text().into(),
            passes: vec![
                Pass {
                    entry_point: "run_sources",
                    per_instance: self.sources(),
                    // Smaller workgroups would be too many for one dispatch on a large card.
                    per_workgroup: 256,
                },
                Pass {
                    entry_point: "run_cells",
                    per_instance: self.lanes(),
                    per_workgroup: self.lanes(),
                },
            ],
            table,
            instances: cases.len(),
            progress: cases.len(),
            inputs: columns.packed(),
            words: Words {
                state: self.sources() * SOURCE_WORDS + self.lanes() * CELL_WORDS,
                mailbox: ring * (self.lanes() + 1) * cases.len(),
                outputs: self.potential_words() + spike_words,
                counters: 2
                    * (outputs.tests * TEST_TOTALS + outputs.population_samples * SAMPLE_TOTALS),
                ..Words::default()
            },
            every: 1,
            steps: self.steps(),
            span: SPAN,
            longest: BLOCK,
            iterations: ITERATIONS,
        }
    }

    /// The size of a workgroup of cells. It is padded, since Mesa 22 never ends some loops in a
    /// workgroup that leaves a vector partly empty.
    fn lanes(&self) -> usize {
        self.cells.next_multiple_of(16)
    }

    fn potential_words(&self) -> usize {
        2 * self.cells * self.outputs.potential_samples
    }

    fn source(&self, ring: usize, constants: &str) -> ShaderText {
        let outputs = &self.outputs;
        let counts = [
            ("SPAN", SPAN),
            ("CELLS", self.cells),
            ("LANES", self.lanes()),
            ("INPUTS", self.inputs),
            ("SOURCES", self.sources()),
            ("SOURCE_WORDS", SOURCE_WORDS),
            ("LATENCY", self.latency),
            ("LEARN_EVERY", self.learn_every),
            ("RING", ring),
            ("TILE", (MAILBOX_WORDS / (self.lanes() + 1)).min(SPAN / 2)),
            ("SEGMENTS", self.segments.len()),
            ("TESTS", outputs.tests),
            ("EVERY", outputs.sampling.every),
            ("SPIKE_ROOM", outputs.spike_room),
            ("SPIKE_COUNTS", self.potential_words()),
            ("SPIKES", SPIKES),
            ("POTENTIAL", POTENTIAL),
            ("P_GEN", P_GEN),
            ("P_LAT", P_LAT),
            ("INPUT_SPIKES", INPUT_SPIKES),
            ("TEST_TOTALS", TEST_TOTALS),
            ("SAMPLE_SPIKES", SAMPLE_SPIKES),
            ("MEAN_P_GEN", MEAN_P_GEN),
            ("MEAN_P_LAT", MEAN_P_LAT),
            ("SAMPLE_TOTALS", SAMPLE_TOTALS),
        ];
        ShaderText::new(&[
            constants,
            include_str!("../../../../shaders/network/numbers.wgsl"),
            include_str!("../../../../shaders/network/shared.wgsl"),
            include_str!("../../../../shaders/network/synapse.wgsl"),
            include_str!("../../../../shaders/network/membrane.wgsl"),
            include_str!("../../../../shaders/network/sources.wgsl"),
            include_str!("../../../../shaders/network/cells.wgsl"),
        ])
        .counts(&counts)
        .real("P_SCALE", P_SCALE)
        .real("SPIKE_SCALE", SPIKE_SCALE)
        .real("POTENTIAL_SCALE", POTENTIAL_SCALE)
        .flag("TRACES_POPULATION", outputs.population_samples > 0)
        .flag("TRACES_POTENTIALS", outputs.potential_samples > 0)
    }

    fn pack<'a>(&self, cases: &'a [NetworkInstance]) -> Columns<'a, NetworkInstance> {
        let mut columns = Columns::new(cases);
        Membrane::pack(&mut columns, |case| &case.membrane);
        Firing::pack(&mut columns, |case| &case.firing);
        Rule::pack(&mut columns, |case| &case.rule);
        let mail_unit =
            |case: &NetworkInstance| case.weights[0].max(case.weights[1]).max(1e-20) / MAIL_SCALE;
        let turn = |case: &NetworkInstance| TAU * turns(case.drive.phase_step);
        columns
            .real("mail_unit", mail_unit)
            .real("weight_gen", |case| case.weights[0] / mail_unit(case))
            .real("weight_lat", |case| case.weights[1] / mail_unit(case))
            .real("turn_sin", |case| turn(case).sin())
            .real("turn_cos", |case| turn(case).cos())
            .real("hertz", |case| case.drive.hertz)
            .stream("stream", |case| case.drive.stream)
            .word("background", |case| case.drive.background as u32)
            .word("spread", |case| case.drive.spread as u32)
            .word("phase_step", |case| case.drive.phase_step)
            .list("GRATINGS", 2 * self.segments.len(), |case, word| {
                case.drive.gratings.as_flattened()[word] as u32
            });
        columns
    }

    pub(super) fn read_back(&self, readback: &Readback, lane: usize) -> NetworkRecord {
        let outputs = &self.outputs;
        let total = |total: usize| {
            (u64::from(readback.counter(lane, 2 * total + 1)) << 32
                | u64::from(readback.counter(lane, 2 * total))) as i64 as f64
        };
        let test = |first: usize| Totals {
            spikes: [0, 1, 2].map(|moment| total(first + SPIKES + moment) / SPIKE_SCALE),
            potential: [0, 1, 2].map(|moment| total(first + POTENTIAL + moment) / POTENTIAL_SCALE),
            p: [P_GEN, P_LAT].map(|kind| total(first + kind) / P_SCALE),
            input_spikes: total(first + INPUT_SPIKES),
        };
        let sample = |first: usize| PopulationSample {
            spikes: total(first + SAMPLE_SPIKES),
            p: [MEAN_P_GEN, MEAN_P_LAT].map(|kind| total(first + kind) / P_SCALE),
        };
        let pair = |word: usize| [readback.output(lane, word), readback.output(lane, word + 1)];

        let counts_at = self.potential_words();
        let spike_steps = |cell: usize| {
            let count = readback.output(lane, counts_at + cell) as usize;
            let step = |spike: usize| {
                let [high, low] = pair(
                    counts_at
                        + self.cells
                        + 2 * (cell * outputs.spike_room + spike.min(outputs.spike_room - 1)),
                );
                (high as usize) << 16 | low as usize
            };
            // One spike more than there is room for tells `store` that some are missing.
            (0..count.min(outputs.spike_room + 1)).map(step).collect()
        };
        NetworkRecord {
            tests: (0..outputs.tests)
                .map(|number| test(number * TEST_TOTALS))
                .collect(),
            samples: (0..outputs.population_samples)
                .map(|number| sample(outputs.tests * TEST_TOTALS + number * SAMPLE_TOTALS))
                .collect(),
            potentials: (0..counts_at).step_by(2).map(pair).collect(),
            spike_steps: (0..self.cells)
                .filter(|_| outputs.spike_room > 0)
                .map(spike_steps)
                .collect(),
        }
    }
}
