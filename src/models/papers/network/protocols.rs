//! The courses of contrast that a network is put through.

use super::measures::{NetworkOutputs, Tests};
use super::plan::{Network, Segment};
use crate::config::{Expression, Unit};
use crate::error::Result;
use crate::simulation::timing::Rounding;
use crate::simulation::{Clock, Configured, Declarations, Length, Protocol, Setting, Setup};
use crate::sweep::{Range, Slot};

/// The cells of a network must fit in one GPU workgroup.
const MAX_CELLS: u64 = 256;
/// What a cell's sources release in one step must fit a 32-bit sum.
const MAX_INPUTS: u64 = 1024;
const MAX_CONTRASTS: usize = 256;
const MAX_DELAY_STEPS: usize = 10_000;
const CONTRASTS: [f64; 8] = [0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, 1.0];

pub const DT: Setting = Setting::new("dt", "the time step, in s").or(0.0001);
const SHAPE: &[Setting] = &[
    Setting::new("cells", "cells in the network").or(30.0),
    Setting::new("inputs", "Poisson sources for each cell").or(30.0),
    Setting::new("delay", "delay of the lateral synapses, in s").or(0.001),
    DT,
    Setting::new("dt_learn", "time between updates of p, in s").or(0.005),
    Setting::new(
        "spike_room",
        "mean rate, in Hz, for which `spike_times` has room",
    )
    .or(200.0),
];
const TESTED: &[Setting] = &[
    Setting::new(
        "contrasts",
        "the contrasts to test; by default 0.01, 0.02, 0.04 up to 0.64, and 1",
    ),
    Setting::new(
        "adapt_time",
        "time at `adapt_contrast` before the first test, in s",
    )
    .or(5.0),
];

pub const CRF: Protocol = Protocol {
    kind: "crf",
    summary: "the contrast response function after adaptation",
    settings: &[
        TESTED,
        &[
            Setting::new("test_time", "length of each test, in s").or(1.0),
            Setting::new(
                "readapt_time",
                "time at `adapt_contrast` after each test, in s",
            )
            .or(1.0),
        ],
        SHAPE,
    ],
    tables: &[],
    example: ["", ""],
    configure: crf,
};

pub const RAMP: Protocol = Protocol {
    kind: "ramp",
    summary: "the contrasts in order and then back, with no adaptation between them",
    settings: &[
        TESTED,
        &[Setting::new("test_time", "time at each contrast, in s").or(2.0)],
        SHAPE,
    ],
    tables: &[],
    example: ["", ""],
    configure: ramp,
};

pub const STEADY: Protocol = Protocol {
    kind: "steady",
    summary: "one contrast",
    settings: &[
        &[
            Setting::new(
                "contrast",
                "a number or an expression; by default `adapt_contrast`",
            ),
            Setting::new("adapt_time", "time at that contrast before the test, in s").or(0.0),
            Setting::new("duration", "length of the test, in s").or(10.0),
        ],
        SHAPE,
    ],
    tables: &[],
    example: ["", ""],
    configure: steady,
};

struct ContrastSchedule {
    clock: Clock,
    segments: Vec<Segment>,
    /// The sum of all durations so far. Each segment ends on the step nearest to it.
    total: Length,
    tests: usize,
}

impl ContrastSchedule {
    fn new(setup: &Setup) -> Result<Self> {
        Ok(Self {
            clock: setup.clock()?,
            segments: Vec::new(),
            total: Length::default(),
            tests: 0,
        })
    }

    /// Adds an unmeasured segment whose duration, which may be 0, is the setting `name`.
    fn adapt(&mut self, setup: &mut Setup, name: &str, contrast: Slot) -> Result<()> {
        let time = setup.setting(name, |time| time.non_negative(Unit::Second))?;
        let steps = self.advance(setup, name, self.clock.length(time))?;
        let rounding = Rounding::To(steps.len());
        setup.warn_of_rounding(self.clock, &format!("protocol.{name}"), time, rounding);
        if !steps.is_empty() {
            self.segments.push(Segment {
                steps,
                contrast,
                test: None,
            });
        }
        Ok(())
    }

    fn test(&mut self, setup: &mut Setup, name: &str, contrast: Slot) -> Result<()> {
        let length = whole_step_or_more(setup, self.clock, name)?;
        let steps = self.advance(setup, name, length)?;
        self.segments.push(Segment {
            steps,
            contrast,
            test: Some(self.tests),
        });
        self.tests += 1;
        Ok(())
    }

    /// Extends the course by `length`, and returns the new steps. `name` is the setting to blame if
    /// the run gets too long.
    fn advance(
        &mut self,
        setup: &Setup,
        name: &str,
        length: Length,
    ) -> Result<std::ops::Range<usize>> {
        let start = self.total.nearest();
        self.total = self.total + length;
        Ok(start..setup.total(self.total, name)?)
    }
}

/// Reads a duration that will be added to a running total, and makes it at least one step.
pub fn whole_step_or_more(setup: &mut Setup, clock: Clock, name: &str) -> Result<Length> {
    let is_short = setup.time(name)? < clock.dt;
    let rounding = if is_short {
        Rounding::Alone
    } else {
        Rounding::OfTotal
    };
    Ok(setup
        .length_of(clock, name, rounding)?
        .max(Length::of_steps(1)))
}

fn crf(mut setup: Declarations) -> Result<Configured> {
    let (mut schedule, contrasts) = (ContrastSchedule::new(&setup)?, read_contrasts(&setup)?);
    let adapter = setup.values.parameter("adapt_contrast");
    schedule.adapt(&mut setup, "adapt_time", adapter)?;
    for &contrast in &contrasts {
        let contrast = fixed(&mut setup, contrast);
        schedule.test(&mut setup, "test_time", contrast)?;
        schedule.adapt(&mut setup, "readapt_time", adapter)?;
    }
    network(setup, schedule, Tests::Curve(contrasts))
}

fn ramp(mut setup: Declarations) -> Result<Configured> {
    let (mut schedule, contrasts) = (ContrastSchedule::new(&setup)?, read_contrasts(&setup)?);
    let adapter = setup.values.parameter("adapt_contrast");
    schedule.adapt(&mut setup, "adapt_time", adapter)?;
    let both_ways: Vec<f64> = contrasts
        .iter()
        .chain(contrasts.iter().rev().skip(1))
        .copied()
        .collect();
    for &contrast in &both_ways {
        let contrast = fixed(&mut setup, contrast);
        schedule.test(&mut setup, "test_time", contrast)?;
    }
    network(setup, schedule, Tests::Ramp(both_ways))
}

fn steady(mut setup: Declarations) -> Result<Configured> {
    let mut schedule = ContrastSchedule::new(&setup)?;
    let contrast = match setup.protocol.get("contrast") {
        Some(written) => setup
            .values
            .level(written, Unit::One, Range::Between(0.0, 1.0))?,
        None => setup.values.parameter("adapt_contrast"),
    };
    schedule.adapt(&mut setup, "adapt_time", contrast)?;
    schedule.test(&mut setup, "duration", contrast)?;
    network(setup, schedule, Tests::Single)
}

fn read_contrasts(setup: &Setup) -> Result<Vec<f64>> {
    setup
        .protocol
        .get_or("contrasts", CONTRASTS.to_vec(), |list| {
            let contrasts =
                list.list_of_up_to(MAX_CONTRASTS)?.iter().map(|item| {
                    match item.quantity(Unit::One)? {
                        contrast @ 0.0..=1.0 => Ok(contrast),
                        _ => Err(item
                            .expected("a fraction from 0 to 1, or a percentage such as \"50 %\"")),
                    }
                });
            contrasts.collect()
        })
}

fn fixed(setup: &mut Declarations, contrast: f64) -> Slot {
    setup.values.derive(
        "a contrast",
        Expression::number(contrast),
        None,
        Unit::One,
        Range::Any,
    )
}

fn network(
    mut setup: Declarations,
    schedule: ContrastSchedule,
    tests: Tests,
) -> Result<Configured> {
    let (clock, steps) = (schedule.clock, schedule.total.nearest());
    let cells = setup.count("cells", MAX_CELLS)?;
    let inputs = setup.count("inputs", MAX_INPUTS)?;
    let delay_time = setup.setting("delay", |delay| delay.non_negative(Unit::Second))?;
    setup.warn_of_rounding(clock, "protocol.delay", delay_time, Rounding::Alone);
    let delay = clock.round(delay_time);
    if delay > MAX_DELAY_STEPS {
        return Err(setup.protocol.error_at(
            "delay",
            "is too long",
            format!("the limit is {MAX_DELAY_STEPS} steps"),
        ));
    }
    let learn_every = setup
        .length_of(clock, "dt_learn", Rounding::Alone)?
        .nearest();
    let outputs = NetworkOutputs::declare(&mut setup, clock, cells, steps, tests)?;

    let (values, per_step) = (&mut setup.values, 1.0 / clock.dt);
    let network = Network {
        cells,
        inputs,
        clock,
        latency: delay + 1,
        learn_every,
        segments: schedule.segments,
        passive: values.group(),
        spiking: values.group(),
        release: values.group(),
        coupling: values.group(),
        input: values.group(),
        learning: values.group(),
        outputs,
    };
    let highest_rate =
        "background + 6 * background_sd + 2 * (max(dc_gain, -dc_gain) + max(f1_gain, -f1_gain))";
    values.demand(
        highest_rate,
        Range::Between(0.0, per_step),
        "a source's highest rate must not pass 1 / dt",
    );
    values.demand(
        "frequency",
        Range::Between(0.0, per_step / 4.0),
        "a cycle needs four steps",
    );
    values.demand(
        "refractory",
        Range::Between(0.0, 1e7 * clock.dt),
        "that is ten million steps",
    );
    let refractory = values.parameter("refractory");
    let mut setup = setup.resolve()?;
    setup.warn_of_rounding_in(clock, "refractory", refractory, Rounding::Alone);
    Ok((setup, Box::new(network)))
}
