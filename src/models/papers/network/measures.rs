//! The measures and traces that a network offers, and the sums that a kernel gives for them.

use crate::config::Unit;
use crate::error::Result;
use crate::simulation::{Check, Clock, Output, Sampling, Setup, Tolerance, measure, trace};
use crate::store::{Coordinate, DatasetSchema, Precision, ResultDimension, Role, Spacing};

const DEFAULT_EVERY: f64 = 0.005;

/// What the tests of a protocol are.
pub enum Tests {
    /// A contrast response function, with the contrast of each test.
    Curve(Vec<f64>),
    /// A ramp, with the contrast of each test, up and then back down.
    Ramp(Vec<f64>),
    Single,
}

/// All that a kernel gives for one network. What was not asked for is empty.
#[derive(Default)]
pub struct NetworkRecord {
    pub tests: Vec<Totals>,
    pub samples: Vec<PopulationSample>,
    /// The potential and the spike-free potential, from rest, indexed by sample and then cell.
    pub potentials: Vec<[f64; 2]>,
    /// The steps at which each cell has spiked.
    pub spike_steps: Vec<Vec<usize>>,
}

/// Sums over one test and all cells. Triples are times 1, sin and cos of the grating.
#[derive(Default)]
pub struct Totals {
    pub spikes: [f64; 3],
    pub potential: [f64; 3],
    /// The sum of p at the test's start, over the sources and over the cells.
    pub p: [f64; 2],
    pub input_spikes: f64,
}

pub struct PopulationSample {
    /// The spikes of all cells from this sample until the next.
    pub spikes: f64,
    pub p: [f64; 2],
}

pub struct NetworkOutputs {
    pub tests: usize,
    pub sampling: Sampling,
    /// The number of samples in the population's traces, of samples of the potentials, and of
    /// spikes for each cell. Each is 0 if nothing needs it.
    pub population_samples: usize,
    pub potential_samples: usize,
    pub spike_room: usize,
    /// DC, F1 and phase, of the rate and of the potential.
    pub harmonics: [[Output; 3]; 2],
    pub p: [Output; 2],
    pub input_spikes: Output,
    /// The output, with the contrasts of the tests that it is taken from.
    pub c50: (Output, Vec<f64>),
    pub population_rate: Output,
    pub mean_p: [Output; 2],
    pub potentials: [Output; 2],
    pub spike_times: Output,
}

impl NetworkOutputs {
    pub fn declare(
        setup: &mut Setup,
        clock: Clock,
        cells: usize,
        steps: usize,
        tests: Tests,
    ) -> Result<Self> {
        let (count, rising) = declare_contrast(setup, tests);
        let by: &[&str] = if rising.is_empty() {
            &[]
        } else {
            &["contrast"]
        };
        let (none, seeded) = (Check::default(), Check::OVER_SEEDS);
        let potential = Check {
            unless_chaotic: Some(Tolerance::Absolute(1e-3)),
            ..seeded
        };
        let mut offer =
            |name, meaning, units, check| setup.offer(measure(name, meaning, units).by(by), check);
        let harmonics = [
            [
                offer("rate_dc", "mean firing rate", "Hz", seeded),
                offer("rate_f1", "first harmonic of the firing rate", "Hz", seeded),
                offer(
                    "rate_phase",
                    "phase lead of the firing rate",
                    "degree",
                    none,
                ),
            ],
            [
                offer("v_dc", "mean spike-free potential", "mV", potential),
                offer(
                    "v_f1",
                    "first harmonic of the spike-free potential",
                    "mV",
                    potential,
                ),
                offer(
                    "v_phase",
                    "phase lead of the spike-free potential",
                    "degree",
                    none,
                ),
            ],
        ];
        let p = [
            offer(
                "p_gen",
                "mean geniculate p at the test's start",
                "1",
                Check {
                    always: Some(Tolerance::Absolute(1e-4)),
                    ..seeded
                },
            ),
            offer("p_lat", "mean lateral p at the test's start", "1", none),
        ];
        let counted = DatasetSchema {
            precision: Precision::Double,
            ..measure("input_spikes", "spikes of all sources", "1").by(by)
        };
        let input_spikes = setup.offer(counted, Tolerance::Absolute(0.0));
        let c50 = measure(
            "c50",
            "contrast at half the largest first harmonic of the rate",
            "1",
        );
        let c50 = match rising.is_empty() {
            true => Output::NONE,
            false => setup.offer(c50, none),
        };
        setup.show_first(&["rate_f1", "v_dc"]);

        let sampling = Sampling::declare(setup, clock, steps, clock.round(DEFAULT_EVERY).max(1))?;
        let room = (clock.time(steps)
            * setup.setting("spike_room", |rate| rate.positive(Unit::Hertz))?)
        .ceil()
        .min(steps as f64);
        setup.dimension(Coordinate::index("neuron", "cell", cells as u64));
        setup.dimension(Coordinate::index("spike", "spike", room as u64));
        let mut offer = |name, meaning, units, by, check| {
            setup.offer(trace(name, meaning, units).by(by), check)
        };
        let population_rate = offer(
            "population_rate",
            "mean firing rate until the next sample",
            "Hz",
            &["time"],
            none,
        );
        let mean_p = [
            offer(
                "mean_p_gen",
                "mean geniculate p",
                "1",
                &["time"],
                Tolerance::Absolute(1e-4).into(),
            ),
            offer("mean_p_lat", "mean lateral p", "1", &["time"], none),
        ];
        let potentials = [
            offer(
                "potential",
                "membrane potential",
                "mV",
                &["time", "neuron"],
                none,
            ),
            offer(
                "spike_free_potential",
                "potential without spikes",
                "mV",
                &["time", "neuron"],
                Check {
                    over_seeds: false,
                    ..potential
                },
            ),
        ];
        let spike_times = setup.offer(
            DatasetSchema::new(Role::Events, "spike_times", "times of spikes", "s")
                .by(&["neuron", "spike"]),
            none,
        );

        let needed = |outputs: &[Output], len: usize| {
            if outputs.iter().any(|output| output.is_wanted()) {
                len
            } else {
                0
            }
        };
        Ok(Self {
            tests: count,
            sampling,
            population_samples: needed(&[population_rate, mean_p[0], mean_p[1]], sampling.samples),
            potential_samples: needed(&potentials, sampling.samples),
            spike_room: needed(&[spike_times], room as usize),
            harmonics,
            p,
            input_spikes,
            c50: (c50, rising),
            population_rate,
            mean_p,
            potentials,
            spike_times,
        })
    }
}

/// Declares the dimension `contrast`. Returns the number of tests, and their contrasts without a
/// ramp's way back.
fn declare_contrast(setup: &mut Setup, tests: Tests) -> (usize, Vec<f64>) {
    let (rising, contrasts) = match tests {
        Tests::Single => return (1, Vec::new()),
        Tests::Curve(all) => (all.clone(), all),
        Tests::Ramp(all) => (all[..all.len().div_ceil(2)].to_vec(), all),
    };
    let count = contrasts.len();
    let spacing = if contrasts.contains(&0.0) {
        Spacing::Listed
    } else {
        Spacing::Log
    };
    let mut dimension = ResultDimension::from(
        Coordinate::numbers("contrast", "test contrast", "1", contrasts).spaced(spacing),
    );
    if rising.len() < count {
        let directions =
            (0..count).map(|test| if test < rising.len() { "up" } else { "down" }.to_owned());
        dimension.companions.push(Coordinate::labels(
            "direction",
            "direction of the ramp",
            directions.collect(),
        ));
    }
    setup.dimension(dimension);
    (count, rising)
}
