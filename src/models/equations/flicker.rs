//! A system under the protocol `flicker`: a cell behind the LNK cell's filter.

use std::sync::Arc;

use super::system::{ConfigPart, System};
use super::traces::Traces;
use super::units::InputUnit;
use crate::config::{Dimension, Expression, Item};
use crate::engine::{NEVER, Value};
use crate::error::Result;
use crate::measures::{Reductions, Request, Timeline, Window};
use crate::models::scheme::Algorithm;
use crate::protocols::flicker;
use crate::protocols::flicker::{
    Cell, Filters, Flicker, Light, Normalisation, Offer, Reaction, Stimulus,
};
use crate::simulation::step::{Moment, StepInput, Timer};
use crate::simulation::{
    Clock, Configured, Declarations, Protocol, Resolved, Scope, evaluate_alone,
};
use crate::sweep::Batch;

const INPUTS: [&str; 2] = ["stimulus", "generator"];
const RESPONSE: &str = "response";

pub const PROTOCOL: Protocol = Protocol {
    kind: "flicker",
    summary: flicker::SUMMARY,
    settings: &[
        flicker::SETTINGS,
        &[flicker::DT, flicker::SCALE_FRAME, flicker::FILTER_SETTING],
        super::SETTINGS,
    ],
    tables: &["equations", "time_unit", "events", "scheme", "analysis"],
    example: [
        "equations = 'dresponse/dt = (generator - response) / 20 ms'",
        flicker::EXAMPLE,
    ],
    configure,
};

pub struct FlickerCell {
    system: System,
    /// In a fit, there are no traces and no reductions.
    traces: Traces,
    reductions: Option<Reductions>,
}

fn configure(mut setup: Declarations) -> Result<Configured> {
    let clock = setup.clock()?;
    let stimulus = Stimulus::read(&mut setup, Some(clock))?;
    let filters = Filters::read(&mut setup, &stimulus, &[""], Normalisation::HeldNoise)?;
    let run = WholeRun {
        clock: stimulus.clock,
        steps: stimulus.schedule.steps,
    };
    let mut system = read(&mut setup, run.clock)?;
    let events = system.event_names();
    let requests = Request::read_all(&mut setup, &mut system.vocabulary, &run, &events)?;
    let mut setup = setup.resolve()?;
    system.check_units(
        &mut setup,
        &INPUTS.map(|_| InputUnit::Known(Dimension::NONE)),
    )?;
    let variability = system.variability();
    let reductions = Some(Reductions::declare(
        &mut setup,
        requests,
        &mut system.vocabulary,
        &run,
        variability,
    )?);
    system.expand()?;
    system.lint(&mut setup, &run.whole());
    let offer = Offer {
        response_units: system.units(RESPONSE),
        gain_units: None,
        drive_units: None,
        states: None,
        tolerance: system.variability().of_a_trace(),
        writes_adaptive_index: false,
    };
    let traces = Traces::declare(
        &mut setup,
        &system,
        run.steps,
        &[INPUTS[0], INPUTS[1], RESPONSE],
    )?;
    let flicker = Flicker::new(
        &mut setup,
        stimulus,
        filters,
        offer,
        FlickerCell {
            system,
            traces,
            reductions,
        },
    )?;
    Ok((setup, Box::new(flicker)))
}

fn read(setup: &mut Declarations, clock: Clock) -> Result<System> {
    let text = setup.root.require("equations")?;
    let system = System::read(
        setup,
        ConfigPart::Whole,
        clock,
        &INPUTS.map(|name| (name.to_owned(), text.name_place.clone())),
    )?;
    if !system.symbols.contains_key(RESPONSE) {
        return Err(text.name_place.error(
            "the equations have no `response`",
            "define it, as in response = max(generator, 0)",
        ));
    }
    Ok(system)
}

impl FlickerCell {
    /// A cell that gives only its response, for a fit. It builds the sweep, so all parameters must
    /// have been declared.
    pub fn declare(mut setup: Declarations, clock: Clock) -> Result<(Resolved, Self)> {
        let mut system = read(&mut setup, clock)?;
        let mut setup = setup.resolve()?;
        system.check_units(
            &mut setup,
            &INPUTS.map(|_| InputUnit::Known(Dimension::NONE)),
        )?;
        system.expand()?;
        Ok((
            setup,
            Self {
                system,
                traces: Traces::default(),
                reductions: None,
            },
        ))
    }

    pub fn response_units(&self) -> String {
        self.system.units(RESPONSE)
    }

    /// The moment at the start of the run, before which there is no stimulus.
    fn first<'g>(&self, scope: &'g Scope) -> Moment<'g> {
        let time = Timer::of_run(scope, self.system.step()).reset();
        Moment {
            inputs: vec![scope.value(0.0); INPUTS.len()],
            time,
            elapsed: time,
        }
    }
}

impl Cell for FlickerCell {
    fn respond<'g>(&'g self, scope: &'g Scope, _: Algorithm, light: &Light<'g>) -> Reaction<'g> {
        let (system, time) = (&self.system, Timer::of_run(scope, self.system.step()));
        let elapsed = Timer {
            steps: light.age,
            count: light.age.to_word(),
            ..time
        };
        let moment = |share: f64| Moment {
            inputs: vec![light.stimulus, light.generators[0]],
            time: time.later(share),
            elapsed: elapsed.later(share),
        };
        let step_input = StepInput {
            first: self.first(scope),
            start: moment(0.0),
            middle: moment(0.5),
            end: moment(1.0),
            arrival: moment(0.0),
            last: scope.value(NEVER - 1),
            is_running: scope.value(true),
        };
        let step_output = system.advance(scope, &step_input);
        let observe = |formula: &Expression, states: &[Value<'g>], moment: &Moment<'g>| {
            system.environment(scope, states, moment).value_of(formula)
        };
        self.traces.emit(scope, system, &step_input, &step_output);
        if let Some(reductions) = &self.reductions {
            reductions.emit(
                scope,
                &system.vocabulary,
                &step_input,
                &step_output,
                &observe,
                None,
            );
        }
        Reaction::of(observe(
            &Expression::variable(RESPONSE),
            &step_output.sample,
            &step_input.start,
        ))
    }

    fn seconds_per_step(&self) -> f64 {
        self.system.seconds_per_step()
    }

    fn has_noise(&self) -> bool {
        self.system.has_noise()
    }

    fn fastest_rate(&self, alone: &Batch) -> Option<(f64, String)> {
        self.system.fastest(evaluate_alone(alone, |scope| {
            self.system.start_rates(scope, &self.first(scope))
        })?)
    }
}

/// The whole run. Its last edge is the start of its last step, where the stimulus is still known.
struct WholeRun {
    clock: Clock,
    steps: usize,
}

impl Timeline for WholeRun {
    fn clock(&self) -> Clock {
        self.clock
    }

    fn whole(&self) -> Window {
        let last = self.steps - 1;
        Arc::new(move |_| [0, last])
    }

    fn named(&self, name: &Item) -> Result<Window> {
        Err(name.error(
            "cannot be a name, since `flicker` has no steps",
            "write [start, end]",
        ))
    }

    fn unreached_end(&self) -> Option<usize> {
        Some(self.steps)
    }
}
