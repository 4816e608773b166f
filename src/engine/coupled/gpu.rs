//! Runs ensembles on a GPU, as the instances of one job. Its shader holds the kernels of all tasks.
//!
//! Synapses that do not fit in one table make further jobs, which only deliver.

use std::collections::BTreeMap;
use std::ops::Range;

use super::layout::Layout;
use super::mapping::Mapping;
use super::shader::source;
use super::tables::{self, Wires};
use super::{Ending, Ensemble, Listener, Occasion, Tap};
use crate::backend::gpu::{Gpu, Job, Pass, Resident, Slices, Words};
use crate::backend::{Halt, Watch};

/// A workgroup runs at least this many steps in a dispatch, unless a software driver cannot.
const LEAST_STEPS: usize = 32;
/// The most that its loops may iterate in a dispatch. A dispatch that was sized while the circuit
/// was silent then stays under a second, even if every cell begins to fire.
const DISPATCH_ITERATIONS: usize = 1 << 21;

pub fn run(
    gpu: &Gpu,
    ensembles: &mut [Ensemble],
    taps: &[Tap],
    listener: &mut dyn Listener,
    watch: &Watch,
) -> Result<Vec<Ending>, Halt> {
    let mut states = Vec::from_iter(ensembles.iter_mut().map(Ensemble::take_states));
    let mut alike = BTreeMap::<Mapping, Vec<usize>>::new();
    for (number, ensemble) in ensembles.iter().enumerate() {
        let mapping = Mapping::of(ensemble, taps, gpu.widest_workgroup());
        alike.entry(mapping).or_default().push(number);
    }
    let (mut waiting, mut endings) = (Vec::from_iter(alike), BTreeMap::new());
    while let Some((mut mapping, mut numbers)) = waiting.pop() {
        let own: Vec<&Ensemble> = numbers.iter().map(|&number| &ensembles[number]).collect();
        let mut tables = tables::pack(
            own[0].tasks[0].table.single.words(),
            &Vec::from_iter(own.iter().flat_map(|one| wires(one))),
            gpu.largest_buffer,
        )?;
        // A workgroup that runs on by itself can bind only one table, and so can gathers and rules.
        let is_bound = own[0].rounds() > 0 || own[0].rules().next().is_some();
        if tables.len() > 1 && (mapping != Mapping::Spread || is_bound) && numbers.len() > 1 {
            waiting.extend([numbers.split_off(own.len() / 2), numbers].map(|half| (mapping, half)));
            continue;
        } else if tables.len() > 1 && is_bound {
            let words = tables.iter().map(|table| table.words.len()).sum();
            return Err(tables::too_large(words, gpu.largest_buffer));
        } else if tables.len() > 1 {
            mapping = Mapping::Spread;
        }
        let lanes = own
            .iter()
            .map(|one| mapping.lanes(one, taps))
            .fold(0, usize::max);
        let (layout, source) = (Layout::new(&own, taps, lanes), source(own[0], mapping));
        let words = tables
            .iter_mut()
            .map(|table| std::mem::take(&mut table.words));
        let resident: Vec<Resident> = words.map(Resident::new).collect();
        let iterations = own.iter().map(|one| one.iterations(taps, lanes));
        let iterations = iterations.fold(1, usize::max);
        let mut mailbox_start = Vec::new();
        for states in numbers
            .iter()
            .flat_map(|&number| std::mem::take(&mut states[number]))
        {
            mailbox_start.extend(bytemuck::cast_slice::<f32, u32>(&states));
        }
        let job = |number: usize| {
            let (has_cells, is_spread) = (number == 0, mapping == Mapping::Spread);
            let entry_points = match (has_cells, is_spread) {
                (true, false) => vec!["run_windows"],
                (true, true) => passes(own[0]),
                (false, _) => vec!["run_routes"],
            };
            let pass = |&entry_point: &&'static str| Pass {
                entry_point,
                per_instance: lanes,
                per_workgroup: mapping.workgroup(),
            };
            let Words {
                mailbox, counters, ..
            } = layout.words;
            Job {
                source: source.as_str().into(),
                passes: entry_points.iter().map(pass).collect(),
                table: &resident[number],
                instances: own.len(),
                progress: if has_cells { own.len() } else { 0 },
                inputs: layout.inputs(&tables[number], has_cells),
                mailbox_start: &mailbox_start,
                words: match has_cells {
                    true => layout.words,
                    false => Words {
                        mailbox,
                        counters,
                        ..Words::default()
                    },
                },
                every: 1,
                steps: own.iter().map(|one| one.steps()).fold(0, usize::max),
                span: if is_spread {
                    layout.window
                } else {
                    LEAST_STEPS.next_multiple_of(layout.window)
                },
                longest: match is_spread {
                    true => layout.window,
                    false => DISPATCH_ITERATIONS / iterations,
                },
                iterations,
            }
        };
        let jobs: Vec<Job> = (0..tables.len()).map(job).collect();
        let mut relay = EnsembleRelay {
            ensembles: &own,
            numbers: &numbers,
            taps,
            is_stopped: vec![false; own.len()],
            listener: &mut *listener,
        };
        let readbacks = gpu.run(&jobs, &mut relay, watch)?;
        let ending = |number: usize| match layout.fault(number, &readbacks[0]) {
            Some(fault) => Ending::NotFinite(fault),
            None if !layout.is_in_range(number, &readbacks) => Ending::OutOfRange,
            None if relay.is_stopped[number] => Ending::Stopped,
            None => layout.ending(number, readbacks[0].outputs()),
        };
        endings.extend(numbers.iter().copied().zip((0..own.len()).map(ending)));
    }
    Ok(endings.into_values().collect())
}

/// Those of the routes, of the gathers, and of the rules that wait for firings.
fn wires<'a>(ensemble: &'a Ensemble) -> impl Iterator<Item = Wires<'a>> {
    let routes = ensemble.routes.iter();
    let of_routes = routes.clone().map(|route| {
        let columns = [route.factors.as_ref(), route.delays.as_ref()];
        (&route.synapses, columns)
    });
    let gathered = ensemble.gathers.iter().map(|gather| &gather.incoming);
    let of_gathers = gathered.map(|one| (&one.synapses, [one.factors.as_ref(), None]));
    let of_firings = routes.filter_map(|route| Some((route.incoming()?, [None; 2])));
    of_routes.chain(of_gathers).chain(of_firings)
}

/// The entry points that take a large ensemble through a window.
fn passes(ensemble: &Ensemble) -> Vec<&'static str> {
    let of_round = |round: usize| match round {
        0 => "run_first_round",
        _ => ["run_even_round", "run_odd_round"][round % 2],
    };
    let has = |is_it: fn(Occasion) -> bool| ensemble.rules().any(|(_, rule)| is_it(rule.occasion));
    let rest = [
        has(|occasion| occasion == Occasion::Arrival).then_some("run_arrivals"),
        Some("run_tasks"),
        has(|occasion| matches!(occasion, Occasion::Firing(_))).then_some("run_firings"),
        Some("run_routes"),
    ];
    (0..ensemble.rounds())
        .map(of_round)
        .chain(rest.into_iter().flatten())
        .collect()
}

struct EnsembleRelay<'a> {
    ensembles: &'a [&'a Ensemble<'a>],
    /// The number by which the listener knows each ensemble.
    numbers: &'a [usize],
    taps: &'a [Tap],
    is_stopped: Vec<bool>,
    listener: &'a mut dyn Listener,
}

impl Slices for EnsembleRelay<'_> {
    /// Each row has the values of all tasks, one after another.
    fn feed(&mut self, job: usize, steps: Range<usize>) -> Vec<f32> {
        let longest = self
            .ensembles
            .iter()
            .max_by_key(|ensemble| ensemble.steps());
        let Some(ensemble) = longest.filter(|_| job == 0) else {
            return Vec::new();
        };
        let mut tables = vec![Vec::new(); ensemble.tasks.len()];
        for (number, (task, fed)) in ensemble.tasks.iter().zip(&mut tables).enumerate() {
            task.precompute(steps.clone(), number, self.listener, |_| [], fed);
        }
        let rows = steps.len() + usize::from(steps.end == ensemble.steps());
        let mut fed = Vec::new();
        for row in 0..rows {
            for table in &tables {
                fed.extend(&table[row * table.len() / rows..][..table.len() / rows]);
            }
        }
        fed
    }

    fn take(&mut self, _: usize, steps: Range<usize>, samples: &[f32]) {
        let mut values = vec![0.0; self.taps.len()];
        for (own, ensemble) in self.ensembles.iter().enumerate() {
            let counts = self.taps.iter().map(|&tap| ensemble.partials(tap).count());
            let counts: Vec<usize> = counts.collect();
            let within = steps.start..steps.end.min(ensemble.steps());
            for (step, row) in within.zip(samples.chunks(samples.len() / steps.len())) {
                let mut sums = row[own..].iter().step_by(self.ensembles.len());
                for (value, &count) in values.iter_mut().zip(&counts) {
                    *value = (&mut sums)
                        .take(count)
                        .fold(0.0, |sum, &part| sum + f64::from(part));
                }
                self.is_stopped[own] = self.is_stopped[own]
                    || self
                        .listener
                        .hear(self.numbers[own], step, &values)
                        .is_break();
            }
        }
    }
}
