//! A system under the protocol `drive`.

use super::stimulated::{STEPS, SystemWithInputs};
use super::system::{ConfigPart, System};
use super::traces::Traces;
use crate::config::Expression;
use crate::engine::Value;
use crate::error::Result;
use crate::measures::{Proxies, Reductions, Request, Timeline, Traced};
use crate::models::scheme::Algorithm;
use crate::protocols::drive;
use crate::protocols::drive::{Drive, Driven, InputSource, Schedule};
use crate::simulation::step::{Moment, StepInput, StepOutput};
use crate::simulation::{
    Configured, Declarations, Protocol, Sampling, Scope, Vocabulary, evaluate_alone,
};
use crate::sweep::Batch;

const EXAMPLE: &str = "steps = [{ light = 1, duration = 1 }]";

pub const PROTOCOL: Protocol = Protocol {
    kind: "drive",
    summary: "the model's course under inputs from steps or from a file",
    settings: &[STEPS, drive::SETTINGS, super::SETTINGS],
    tables: &super::TABLES,
    example: [
        "equations = 'dx/dt = (light - x) / 20 ms'\nmeasures.level = { mean = 'x' }",
        EXAMPLE,
    ],
    configure,
};

struct DrivenSystem {
    system: System,
    traces: Traces,
}

fn configure(mut setup: Declarations) -> Result<Configured> {
    // The model's declared parameters are the filter's, which only `flicker` has.
    setup.values.forget_declared();
    setup.root.require("equations")?;
    let (clock, source) = (setup.clock()?, InputSource::read(&mut setup, EXAMPLE)?);
    let mut cell = SystemWithInputs::read(&mut setup, ConfigPart::Whole, &source)?;
    let schedule = Schedule::read(&mut setup, &source, cell.inputs.rows())?;
    let events = cell.system.event_names();
    let mut requests =
        Request::read_all(&mut setup, &mut cell.system.vocabulary, &schedule, &events)?;
    let proxies = Proxies {
        has_mean: cell.system.has_noise(),
        has_peak: events.is_empty(),
    };
    let traced = |name: &str| {
        let is_listed = |event: &String| name.strip_suffix("_times") == Some(event);
        let is_variable = cell.system.symbols.contains_key(name);
        let event = events.iter().position(is_listed).map(Traced::Event);
        event.or_else(|| is_variable.then(|| Traced::Variable(name.to_owned())))
    };
    let vocabulary = &mut cell.system.vocabulary;
    proxies.fill(&mut requests, &mut setup, vocabulary, &schedule, traced)?;
    let mut setup = setup.resolve()?;
    cell.check_units(&mut setup)?;

    let (mut system, inputs) = (cell.system, cell.inputs);
    let variability = system.variability();
    let reductions = Reductions::declare(
        &mut setup,
        requests,
        &mut system.vocabulary,
        &schedule,
        variability,
    )?;
    system.expand()?;
    let longest = schedule.longest(&mut setup)?;
    system.lint(&mut setup, &schedule.whole());
    let sampling = Sampling::declare(&mut setup, clock, longest, 1)?;
    let traces = Traces::declare(&mut setup, &system, longest, &[])?;
    let drive = Drive::new(
        DrivenSystem { system, traces },
        schedule,
        inputs,
        reductions,
        sampling,
        longest,
    );
    Ok((setup, Box::new(drive)))
}

impl Driven for DrivenSystem {
    fn vocabulary(&self) -> &Vocabulary {
        &self.system.vocabulary
    }

    fn advance<'g>(
        &'g self,
        scope: &'g Scope,
        _: Algorithm,
        step_input: &StepInput<'g>,
    ) -> StepOutput<'g> {
        let step_output = self.system.advance(scope, step_input);
        self.traces
            .emit(scope, &self.system, step_input, &step_output);
        step_output
    }

    fn observe<'g>(
        &self,
        scope: &'g Scope,
        formula: &Expression,
        states: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g> {
        self.system
            .environment(scope, states, moment)
            .value_of(formula)
    }

    fn time_unit(&self) -> f64 {
        self.system.time_unit
    }

    fn seconds_per_step(&self) -> f64 {
        self.system.seconds_per_step()
    }

    fn has_noise(&self) -> bool {
        self.system.has_noise()
    }

    fn fastest_rate(
        &self,
        alone: &Batch,
        first: &dyn Fn(&Scope) -> Moment<'_>,
    ) -> Option<(f64, String)> {
        let rates = evaluate_alone(alone, |scope| self.system.start_rates(scope, &first(scope)))?;
        self.system.fastest(rates)
    }
}
