//! A system under the protocol `drive`.

use super::system::System;
use super::traces::Traces;
use super::units::InputUnit;
use crate::config::{Dimension, Expression, Item, Place, Section, is_name};
use crate::engine::Value;
use crate::error::Result;
use crate::input::table::Column;
use crate::models::core::course::{Course, Moment, Progress};
use crate::models::core::frames::FrameTable;
use crate::models::core::{
    Protocol, Sampling, Scope, Selection, Setting, Setup, Simulation, Vocabulary, evaluate_alone,
};
use crate::models::drive::{self, Drive, Driven, Inputs, Schedule, Source};
use crate::models::measures::{Reductions, Request};
use crate::models::scheme::Method;
use crate::sweep::Batch;

const EXAMPLE: &str = "steps = [{ light = 1, duration = 1 }]";
/// The keys of a step that are no inputs.
const OWN_KEYS: [&str; 2] = ["duration", "name"];

pub const PROTOCOL: Protocol = Protocol {
    kind: "drive",
    summary: "the model's course under inputs from steps or from a file",
    settings: &[
        &[Setting::new(
            "steps",
            "a list of { duration }, each with a formula for every input, and perhaps a `name`",
        )],
        drive::SETTINGS,
        super::SETTINGS,
    ],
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

fn configure(setup: &mut Setup) -> Result<Box<dyn Simulation>> {
    // The model's declared parameters are the filter's, which only `flicker` has.
    setup.values.forget_declared();
    let (clock, source) = (setup.clock()?, Source::read(setup, EXAMPLE)?);
    let names = match &source {
        Source::Stages(stages) => input_names(stages)?,
        Source::File(table) => {
            let place = &setup.protocol.require("file")?.place;
            columns(table)
                .map(|(heading, _)| (heading.name, place.clone()))
                .collect()
        }
    };
    let mut system = System::read(setup, clock, &names)?;
    let (inputs, known_units) = match &source {
        Source::Stages(stages) => {
            let mut read =
                |stage: &Section, name: &str| system.vocabulary.read(setup, stage.require(name)?);
            let by_input = names
                .iter()
                .map(|(name, _)| stages.iter().map(|stage| read(stage, name)).collect());
            (
                Inputs::Formulas(by_input.collect::<Result<_>>()?),
                Vec::new(),
            )
        }
        Source::File(table) => read_columns(setup, table, &system)?,
    };
    let schedule = Schedule::read(setup, &source, inputs.rows())?;
    let events = system.event_names();
    let mut requests = Request::read_all(setup, &mut system.vocabulary, &schedule, &events)?;
    if requests.is_empty() && setup.selection == Selection::Comparable {
        requests = Traces::stand_ins(setup, &mut system, &schedule)?;
    }

    let units = match &inputs {
        Inputs::Formulas(formulas) => formulas
            .iter()
            .map(|formulas| InputUnit::Formulas(formulas))
            .collect(),
        Inputs::Frames(_) => known_units,
    };
    system.check_units(setup, &units)?;
    let variability = system.variability();
    let reductions = Reductions::declare(
        setup,
        requests,
        &mut system.vocabulary,
        &schedule,
        variability,
    )?;
    system.expand()?;
    let longest = schedule.longest(setup)?;
    let sampling = Sampling::declare(setup, clock, longest, 1)?;
    let traces = Traces::declare(setup, &system, longest, &[])?;
    Ok(Box::new(Drive::new(
        DrivenSystem { system, traces },
        schedule,
        inputs,
        reductions,
        sampling,
        longest,
    )))
}

/// Those of the first step, which every other one must have too.
fn input_names(stages: &[Section]) -> Result<Vec<(String, Place)>> {
    let is_input = |entry: &&Item| !OWN_KEYS.contains(&entry.name.as_str());
    let inputs: Vec<&Item> = stages
        .iter()
        .take(1)
        .flat_map(|stage| stage.entries())
        .filter(is_input)
        .collect();
    let keys: Vec<&str> = inputs
        .iter()
        .map(|input| input.name.as_str())
        .chain(OWN_KEYS)
        .collect();
    for stage in stages {
        stage
            .allow_only(&keys)
            .map_err(|error| error.with_hint("Every step gives every input."))?;
    }
    Ok(inputs
        .iter()
        .map(|input| (input.name.clone(), input.name_place.clone()))
        .collect())
}

/// What the header of a column says, as in `V (mV)`.
struct Heading {
    name: String,
    unit: String,
}

/// Those whose header is a name.
fn columns<'a>(table: &'a FrameTable) -> impl Iterator<Item = (Heading, &'a Column)> {
    let read = |column: &'a Column| {
        let (name, unit) = column
            .name()
            .split_once(['(', '['])
            .unwrap_or((column.name(), ""));
        let [name, unit] =
            [name, unit.trim_end_matches([')', ']'])].map(|text| text.trim().to_owned());
        is_name(&name).then_some((Heading { name, unit }, column))
    };
    table.signals().filter_map(read)
}

/// Only a column that something uses must hold numbers.
fn read_columns(
    setup: &Setup,
    table: &FrameTable,
    system: &System,
) -> Result<(Inputs, Vec<InputUnit<'static>>)> {
    let (protocol, vocabulary) = (setup.protocol, &system.vocabulary);
    if let Some(stray) = protocol.get("column") {
        return Err(stray.error(
            "has no effect on equations",
            "each column is the input of its name",
        ));
    }
    let (mut all, mut units) = (Vec::new(), Vec::new());
    for (Heading { name, unit }, column) in columns(table) {
        let is_used = setup.wants_trace(&name)
            || vocabulary
                .all()
                .any(|formula| vocabulary[formula].uses(&name));
        let (factor, dimension) = match format!("1 {unit}").parse() {
            Ok(Expression::Literal(factor, dimension)) => {
                (factor, dimension.unwrap_or(Dimension::NONE))
            }
            _ => (1.0, Dimension::NONE),
        };
        let numbers = table.numbers(column).or_else(|error| {
            if is_used {
                Err(error)
            } else {
                Ok(vec![f64::NAN])
            }
        })?;
        all.push(
            numbers
                .into_iter()
                .map(|number| number * factor)
                .collect::<Vec<_>>(),
        );
        units.push(InputUnit::Known(dimension));
    }
    if all.iter().flatten().all(|number| number.is_nan()) {
        return Err(protocol.error_at(
            "file",
            "names a table with no inputs",
            "expected a header that gives each column the name of one",
        ));
    }
    Ok((Inputs::Frames(all), units))
}

impl Driven for DrivenSystem {
    fn vocabulary(&self) -> &Vocabulary {
        &self.system.vocabulary
    }

    fn advance<'g>(&'g self, scope: &'g Scope, _: Method, course: &Course<'g>) -> Progress<'g> {
        let progress = self.system.advance(scope, course);
        self.traces.state(scope, &self.system, course, &progress);
        progress
    }

    fn observe<'g>(
        &self,
        scope: &'g Scope,
        formula: &Expression,
        states: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g> {
        self.system
            .situation(scope, states, moment)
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
