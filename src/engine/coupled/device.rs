//! Runs ensembles on a GPU. The jobs share one buffer, the *mailbox*, which holds all channels and
//! inboxes. They take turns in each window:
//!
//! ```text
//! each task, for all ensembles at once -> deliver, for each sheet of synapses -> tap
//! ```

use std::ops::Range;

use super::layout::MailboxLayout;
use super::sheets::{self, DeliveryPart, SHEET_WORDS, SOURCES, SynapseTable};
use super::{Ending, Ensemble, Listener, Port, Route, Tap};
use crate::backend::gpu::{Gpu, Job, Pass, Readback, Resident, ShaderText, Slices, Words};
use crate::backend::{Halt, Watch};
use crate::engine::device::run::job_of;

/// The most values that one invocation adds up for a tap.
const ADDED_AT_ONCE: usize = 128;

pub fn run(
    gpu: &Gpu,
    ensembles: &[Ensemble],
    taps: &[Tap],
    listener: &mut dyn Listener,
    watch: &Watch,
) -> Result<Vec<Ending>, Halt> {
    let layout = MailboxLayout::new(ensembles);
    let routes: Vec<&Route> = ensembles.iter().flat_map(|one| &one.routes).collect();
    let mut sheets = sheets::pack(&routes, SHEET_WORDS)?;
    let tasks = layout.regions.len();
    let places = (0..tasks).map(|task| layout.places(task));
    let synapses = (sheets.iter_mut()).map(|sheet| std::mem::take(&mut sheet.words));
    let tables: Vec<Resident> = places.chain(synapses).map(Resident::new).collect();

    let (window, partials) = (
        Resident::new(vec![layout.window as u32]),
        layout.partials(taps),
    );
    let own = (0..tasks).map(|task| layout.task_job(task, &tables[task]));
    let deliveries = sheets.iter().zip(&tables[tasks..]);
    let mut jobs: Vec<Job> = own.collect();
    jobs.extend(deliveries.map(|(sheet, table)| layout.delivery_job(sheet, table)));
    jobs.extend((!partials.is_empty()).then(|| layout.tap_job(&partials, &window)));
    jobs[0].progress = ensembles.len();

    let mut link = EnsembleRelay {
        layout: &layout,
        partials: &partials,
        taps: taps.len(),
        is_stopped: vec![false; ensembles.len()],
        listener,
    };
    let mut readbacks = gpu.run(&jobs, &mut link, watch)?;
    let is_in_range = layout.are_in_range(&sheets, &readbacks[tasks..]);
    readbacks.truncate(tasks);
    let outputs: Vec<Vec<f32>> = readbacks.into_iter().map(Readback::into_outputs).collect();
    let ending = |number: usize| match (link.is_stopped[number], is_in_range[number]) {
        (_, false) => Ending::OutOfRange,
        (true, _) => Ending::Stopped,
        _ => Ending::Finished(layout.outcomes(number, &outputs)),
    };
    Ok((0..ensembles.len()).map(ending).collect())
}

/// The part of a tap's sum that one invocation adds up.
struct Partial {
    ensemble: usize,
    tap: usize,
    /// The invocation's inputs, in the order in which `shaders/coupled/tap.wgsl` reads them.
    words: [usize; 4],
}

impl MailboxLayout<'_> {
    /// Makes `job` share the mailbox and advance one window per dispatch, in turn with the others.
    fn in_turn<'j>(&self, job: Job<'j>) -> Job<'j> {
        Job {
            words: Words {
                mailbox: self.words,
                ..job.words
            },
            steps: self.steps,
            span: self.window,
            longest: self.window,
            progress: 0,
            ..job
        }
    }

    fn task_job<'j>(&'j self, number: usize, table: &'j Resident) -> Job<'j> {
        let (region, task) = (&self.regions[number], &self.ensembles[0].tasks[number]);
        let words = task.kernel.per_instance.count() + region.inboxes;
        let mut inputs = vec![0.0; words * region.instances()];
        for (position, ensemble) in self.ensembles.iter().enumerate() {
            let (own, lanes) = (ensemble.tasks[number].inputs, region.of(position));
            let mut columns = task.kernel.per_instance.as_columns(own);
            for inbox in 0..region.inboxes {
                let unit = self.unit(
                    position,
                    Port {
                        task: number,
                        number: inbox,
                    },
                );
                columns.extend(std::iter::repeat_n(unit as f32, lanes.len()));
            }
            for (all, own) in inputs
                .chunks_mut(region.instances())
                .zip(columns.chunks(lanes.len()))
            {
                all[lanes.clone()].copy_from_slice(own);
            }
        }
        let job = job_of(task, region.instances(), inputs);
        self.in_turn(Job {
            table,
            words: Words {
                channels: 0,
                ..job.words
            },
            ..job
        })
    }

    /// A job of a hand-written shader, each of whose instances has a row of `inputs`.
    fn job<'j, const N: usize>(
        &self,
        shader: &str,
        pass: Pass,
        rows: &[[u32; N]],
        table: &'j Resident,
    ) -> Job<'j> {
        let column = |word: usize| rows.iter().map(move |row| row[word]);
        self.in_turn(Job {
            source: ShaderText::new(&[shader]).into_text().into(),
            passes: vec![pass],
            table,
            instances: rows.len(),
            progress: 0,
            inputs: (0..N).flat_map(column).collect(),
            words: Words::default(),
            every: 1,
            steps: 0,
            span: 0,
            longest: 0,
            iterations: 1,
        })
    }

    fn delivery_job<'j>(&self, sheet: &SynapseTable, table: &'j Resident) -> Job<'j> {
        let row = |part: &DeliveryPart| {
            let (ensemble, route) = self.route_of(part);
            let (from, to) = (
                &self.regions[route.channel.task],
                &self.regions[route.inbox.task],
            );
            let [sent_at, sent_stride] = from.channel(ensemble, route.channel.number);
            let [inbox_at, inbox_stride] = to.inbox(ensemble, route.inbox.number);
            let scale = (route.weight / self.unit(ensemble, route.inbox)) as f32;
            // In the order of `struct DeliveryPart` in the shader.
            let words = [
                part.sources.len(),
                sent_at + part.sources.start,
                sent_stride,
                part.starts_at,
                part.factors_beyond,
                inbox_at,
                inbox_stride,
                to.instances(),
                self.ring - 1,
                route.delay,
                self.ensembles[ensemble].steps(),
                scale.to_bits() as usize,
            ];
            words.map(|word| word as u32)
        };
        let rows: Vec<_> = sheet.parts.iter().map(row).collect();
        let pass = Pass {
            entry_point: "deliver",
            per_instance: SOURCES,
            per_workgroup: SOURCES,
        };
        let mut job = self.job(
            include_str!("../../../shaders/coupled/deliver.wgsl"),
            pass,
            &rows,
            table,
        );
        job.words.tallies = 1;
        job.iterations = SOURCES * (4 + sheet.widest.div_ceil(SOURCES));
        job
    }

    fn partials(&self, taps: &[Tap]) -> Vec<Partial> {
        let mut partials = Vec::new();
        for ensemble in 0..self.ensembles.len() {
            for (tap, &kind) in taps.iter().enumerate() {
                let (Tap::Sum(port) | Tap::One(port, _)) = kind;
                let all = self.regions[port.task].of(ensemble).len();
                let instances = match kind {
                    Tap::Sum(_) => 0..all,
                    Tap::One(_, instance) => instance..all.min(instance + 1),
                };
                let [first, stride] = self.regions[port.task].channel(ensemble, port.number);
                // Neighbouring invocations add neighbouring words.
                let parts = instances.len().div_ceil(ADDED_AT_ONCE);
                let (start, end) = (first + instances.start, first + instances.end);
                partials.extend((0..parts).map(|part| Partial {
                    ensemble,
                    tap,
                    words: [start + part, end, parts, stride],
                }));
            }
        }
        partials
    }

    fn tap_job<'j>(&self, partials: &[Partial], table: &'j Resident) -> Job<'j> {
        let row = |partial: &Partial| partial.words.map(|word| word as u32);
        let rows: Vec<_> = partials.iter().map(row).collect();
        let pass = Pass {
            entry_point: "tap",
            per_instance: self.window,
            per_workgroup: 64,
        };
        let mut job = self.job(
            include_str!("../../../shaders/coupled/tap.wgsl"),
            pass,
            &rows,
            table,
        );
        job.words.channels = 1;
        job.iterations = ADDED_AT_ONCE + 4;
        job
    }
}

struct EnsembleRelay<'a> {
    layout: &'a MailboxLayout<'a>,
    partials: &'a [Partial],
    taps: usize,
    is_stopped: Vec<bool>,
    listener: &'a mut dyn Listener,
}

impl Slices for EnsembleRelay<'_> {
    fn feed(&mut self, job: usize, steps: Range<usize>) -> Vec<f32> {
        let (ensembles, mut fed) = (self.layout.ensembles.iter(), Vec::new());
        let longest = ensembles.max_by_key(|ensemble| ensemble.steps());
        if let Some(task) = longest.and_then(|ensemble| ensemble.tasks.get(job)) {
            task.feed(steps, job, self.listener, |_| [], &mut fed);
        }
        fed
    }

    fn take(&mut self, _: usize, steps: Range<usize>, samples: &[f32]) {
        let (mut values, mut first) = (vec![0.0; self.taps], 0);
        for own in self.partials.chunk_by(|a, b| a.ensemble == b.ensemble) {
            let ensemble = own[0].ensemble;
            let within = steps.start..steps.end.min(self.layout.ensembles[ensemble].steps());
            for (step, row) in within.zip(samples.chunks(self.partials.len())) {
                values.fill(0.0);
                for (partial, &sum) in own.iter().zip(&row[first..]) {
                    values[partial.tap] += f64::from(sum);
                }
                let is_stopped = &mut self.is_stopped[ensemble];
                *is_stopped = *is_stopped || self.listener.hear(ensemble, step, &values).is_break();
            }
            first += own.len();
        }
    }
}
