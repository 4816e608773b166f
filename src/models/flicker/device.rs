//! Runs the protocol in `shaders/flicker/`.

use super::cell::{Cell, Shader, signal};
use super::filter::{Design, Reach};
use super::recursion::Recursion;
use super::windows::{MOMENT_WORDS, Sums};
use super::{Case, Flicker, Inputs};
use crate::backend::Halt;
use crate::backend::gpu::{Columns, Gpu, Job, Pass, Source, Words};
use crate::models::core::{Work, by_variant, pace};

/// Two quartics, the level, x and the envelope.
const FILTER_WORDS: usize = 13;
/// The frame in force, and the values that the filters last saw.
const STIMULUS_WORDS: usize = 3;
/// For each step at most: a span and a stretch, each with a search of a table.
const LOOP_ITERATIONS: usize = 32;

impl<C: Cell> Flicker<C> {
    pub(super) fn run_on_gpu(&self, gpu: &Gpu, work: &mut Work) -> Result<(), Halt> {
        let (inputs, cases) = self.prepare(work, false);
        for ((variant, reach), cases) in by_variant(cases, |case| {
            (C::variant(&case.cell), inputs.distinct[case.input].reach)
        }) {
            let (mut table, source) = self.shared(reach);
            let mut columns = Columns::new(&cases);
            let (source, filter_iterations) =
                self.pack_inputs(source, &inputs, reach, &mut columns, &mut table);

            let traces_at = self.windows.pieces.len() * MOMENT_WORDS;
            let recording_at = traces_at + self.outputs.traces.words();
            let recorded = if self.outputs.analyses.is_some() {
                self.stimulus.steps
            } else {
                0
            };
            let source = self
                .outputs
                .traces
                .add_to(source, traces_at)
                .count("RECORDING", recording_at)
                .flag("RECORDS", recorded > 0);
            let Shader {
                source,
                state_words,
                iterations,
            } = self.cell.shader(variant, source, &mut columns);

            let pathways = self.filters.pathways();
            let history = reach.history(self.stimulus.hold);
            let (span, longest) = pace(LOOP_ITERATIONS + pathways * filter_iterations + iterations);
            let job = Job {
                source: source.unroll(
                    "pathway",
                    ["pathway"],
                    (0..pathways).map(|pathway| [pathway]),
                ),
                passes: Pass::main(),
                table: &table,
                inputs: columns.finish(),
                words: Words {
                    state: history + STIMULUS_WORDS + pathways * FILTER_WORDS + state_words,
                    outputs: recording_at + recorded,
                    ..Words::default()
                },
                steps: C::PASSES * self.stimulus.steps,
                span,
                longest,
            };
            let readback = gpu.run(job, work.watch)?;

            let mut recordings = Vec::new();
            for (lane, case) in cases.iter().enumerate() {
                let sums = |piece| Sums::read_back(&readback, lane, piece);
                self.store(case, sums, &mut work.results);
                recordings.push(self.recording(case, &inputs, lane));
            }
            let positions: Vec<usize> = cases.iter().map(|case| case.position).collect();
            let finish = |lane: usize, row, value| recordings[lane].scaling.finish(row, value);
            self.outputs.traces.read_back(
                (&readback, traces_at),
                &positions,
                finish,
                &mut work.results,
            );
            self.outputs.analyse(
                &self.stimulus,
                &recordings,
                |&lane, step| readback.output(lane, recording_at + step),
                work,
            )?;
        }
        Ok(())
    }

    /// The table and the part of the shader that depend on no instance, but for the filters' reach.
    fn shared(&self, reach: Reach) -> (Vec<u32>, Source) {
        let (stimulus, pieces) = (&self.stimulus, &self.windows.pieces);
        let mut table: Vec<u32> = stimulus.table().collect();
        let pieces_at = table.len();
        table.extend(
            pieces
                .iter()
                .flat_map(|piece| [piece.end, piece.start, piece.block].map(|word| word as u32)),
        );
        let file_at = table.len();
        table.extend(stimulus.file.iter().map(|&value| (value as f32).to_bits()));

        let files = [
            include_str!("../../../shaders/flicker/stimulus.wgsl"),
            include_str!("../../../shaders/flicker/main.wgsl"),
        ];
        let counts = [
            ("HOLD", stimulus.hold),
            ("CYCLE", stimulus.cycle),
            ("STEPS", stimulus.steps),
            ("PASSES", C::PASSES),
            ("BLOCKS", stimulus.blocks.len()),
            ("PIECES", pieces.len()),
            ("FIRST_PIECE", pieces_at),
            ("FILE", file_at),
            ("FILE_FRAMES", stimulus.file.len()),
            ("HISTORY", reach.history(stimulus.hold)),
            ("SIGNALS", self.outputs.signals),
            ("STIMULUS", signal::STIMULUS),
            ("RESPONSE", signal::RESPONSE),
            ("GAIN", signal::GAIN),
            ("GENERATOR", signal::GENERATOR),
            ("DRIVE", signal::DRIVE),
            ("OCCUPANCY", signal::OCCUPANCY),
        ];
        let wanted = self.outputs.wanted();
        let source = Source::new(&files)
            .counts(&counts)
            .flag("REMEMBERS", reach != Reach::Endless)
            .flag("WANTS_SD", wanted.sd)
            .flag("WANTS_GAIN", wanted.gain);
        (table, source)
    }

    /// Adds the stimulus, the filters and the nonlinearities. Also gives a filter's loop iterations.
    fn pack_inputs<T>(
        &self,
        source: Source,
        inputs: &Inputs,
        reach: Reach,
        columns: &mut Columns<Case<T>>,
        table: &mut Vec<u32>,
    ) -> (Source, usize) {
        let input = |case: &Case<T>| &inputs.distinct[case.input];
        columns.stream("stream", |case| case.stream).real_list(
            "LEVELS",
            self.stimulus.blocks.len(),
            |case, block| input(case).levels[block],
        );
        for pathway in 0..self.nonlinearities.len() {
            columns
                .real(&format!("threshold{pathway}u"), |case| {
                    input(case).nonlinearities[pathway].threshold
                })
                .real(&format!("steepness{pathway}u"), |case| {
                    input(case).nonlinearities[pathway].steepness()
                });
        }
        let source = source.unroll(
            "nonlinearity",
            ["pathway"],
            (0..self.nonlinearities.len()).map(|pathway| [pathway]),
        );

        let (mut recursions, mut taps_at): (Vec<&Recursion>, _) = (Vec::new(), Vec::new());
        for design in &inputs.designs {
            taps_at.push(table.len() as u32);
            match design {
                Design::Recursive(recursion) => recursions.push(recursion),
                Design::Held(response) => {
                    table.extend(response.iter().map(|&value| (value as f32).to_bits()))
                }
            }
        }
        for pathway in 0..self.filters.pathways() {
            let (name, design) = (
                |field| format!("{field}{pathway}u"),
                |case: &Case<T>| input(case).designs[pathway],
            );
            if self.filters.is_recursive() {
                columns
                    .reals(&name("entry"), 10, |case, index| {
                        recursions[design(case)].entry.as_flattened()[index]
                    })
                    .reals(&name("exit"), 10, |case, index| {
                        recursions[design(case)].exit.as_flattened()[index]
                    })
                    .reals(&name("levels"), 2, |case, index| {
                        recursions[design(case)].levels[index]
                    })
                    .real(&name("pace"), |case| recursions[design(case)].pace)
                    .real(&name("decay"), |case| recursions[design(case)].decay);
            } else {
                columns.word(&name("taps"), |case| taps_at[design(case)]);
            }
        }

        if !self.filters.is_recursive() {
            let lags = reach.lags(self.stimulus.hold);
            return (
                source
                    .with(&[include_str!("../../../shaders/flicker/taps.wgsl")])
                    .count("LAGS", lags),
                lags + 1,
            );
        }
        let (end_lag, end_phase) = reach.end(self.stimulus.hold).unwrap_or_default();
        let source = source
            .with(&[include_str!("../../../shaders/flicker/recursion.wgsl")])
            .count("END_LAG", end_lag)
            .count("END_PHASE", end_phase)
            .unroll("power", ["power"], (0..5).map(|power| [power]))
            .unroll(
                "division",
                ["power"],
                (0..4).flat_map(|done| (done..4).rev().map(|power| [power])),
            );
        (source, 0)
    }
}
