//! A system under the protocol `drive`.

use super::stimulated::{STEPS, SystemWithInputs};
use super::system::ConfigPart;
use super::traces::Traces;
use crate::error::Result;
use crate::measures::{Proxies, Reductions, Request, RunWindows, Traced};
use crate::protocols::drive;
use crate::protocols::drive::{Drive, InputSource, Schedule, Stimulus};
use crate::simulation::{Cell, Configured, Declarations, Protocol, Sampling};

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
    proxies.fill(&mut requests, &setup, vocabulary, &schedule, traced)?;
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
    system.expand(&setup)?;
    let longest = schedule.longest(&mut setup)?;
    system.lint(&mut setup, &schedule.whole());
    let sampling = Sampling::declare(&mut setup, clock, longest, 1)?;
    system.traces = Traces::declare(&mut setup, &system, longest, &[])?;
    system.judge_step(&mut setup);
    let stimulus = Stimulus::new(schedule, inputs);
    Ok((
        setup,
        Box::new(Drive::new(system, stimulus, reductions, sampling, longest)),
    ))
}
