//! A kinetic block under the protocol `drive`, in which its input u comes from steps or a file.

use crate::config::{BareNumbers, Dimension, Expression, Unit};
use crate::engine::{Target, Value};
use crate::error::Result;
use crate::measures::{Reductions, Request, Statistic, Timeline, Variability};
use crate::models::scheme::{
    Algorithm, DRIVE, KineticBlock, Kinetics, Requirements, Scheme, algorithm_for,
};
use crate::protocols::drive;
use crate::protocols::drive::{Drive, DriveInputs, Driven, InputSource, Schedule};
use crate::simulation::step::{Moment, StepInput, StepOutput};
use crate::simulation::{
    Configured, Declarations, Environment, Names, Output, Protocol, Sampling, Scope, Setting,
    Setup, Tolerance, Vocabulary, trace,
};
use crate::sweep::{Group, Instance, Range, Slot, parameters};

const EXAMPLE: &str = "steps = [{ u = 0.1, duration = 1 }]";

pub const PROTOCOL: Protocol = Protocol {
    kind: "drive",
    summary: "the block's course under steps in u, or under u from a file",
    settings: &[
        &[Setting::new(
            "steps",
            "a list of { u, duration }, each of which may have a `name`",
        )],
        drive::SETTINGS,
    ],
    tables: &["scheme"],
    example: ["", EXAMPLE],
    configure,
};

parameters! {
    pub struct Beginning {
        /// drive whose steady state the block starts in; by default the protocol's first u
        u_start, One, NonNegative, Chosen;
    }
}

/// The error allowed in the rate of any mode.
pub(super) const TOLERANCE: f64 = 1e-6;
const RESPONSE: &str = "response";
/// The gain's name in the built-in measures. It has a space, so no config can use it.
const GAIN: &str = "the gain";

struct DrivenBlock {
    states: Vec<String>,
    kinetics: Kinetics,
    vocabulary: Vocabulary,
    beginning: Group<Beginning>,
    /// The largest u in the instance's run.
    highest: Slot,
    dt: f64,
    response: Output,
    occupancy: Output,
}

fn configure(mut setup: Declarations) -> Result<Configured> {
    let scheme = Scheme::of_block(setup.root)?;
    let variables = [&[DRIVE.to_owned(), RESPONSE.to_owned()], &scheme.states[..]].concat();
    let mut vocabulary = Vocabulary::new(BareNumbers::Adapt, variables.clone());
    variables
        .iter()
        .for_each(|name| vocabulary.set_dimension(name, Dimension::NONE));
    vocabulary.set_dimension(GAIN, Unit::PerSecond.dimension());

    let source = InputSource::read(&mut setup, EXAMPLE)?;
    let (inputs, levels) = read_drive(&mut setup, &source, &mut vocabulary)?;
    let schedule = Schedule::read(&mut setup, &source, inputs.rows())?;
    setup.values.default_to("u_start", levels[0].clone());
    let beginning = setup.values.group();
    let highest = Expression::largest(levels).max(Expression::variable("u_start"));
    let kinetics = Kinetics::declare(&scheme, &mut setup.values, "", &highest);
    let highest = setup.values.derive(
        "the highest u",
        highest,
        None,
        Unit::One,
        Range::NonNegative,
    );
    let mut requests = own_measures(&mut setup, &mut vocabulary, &schedule)?;
    requests.extend(Request::read_all(
        &mut setup,
        &mut vocabulary,
        &schedule,
        &[],
    )?);

    let mut setup = setup.resolve()?;
    vocabulary.settle(&setup.space);
    let reductions = Reductions::declare(
        &mut setup,
        requests,
        &mut vocabulary,
        &schedule,
        Variability::Smooth,
    )?;
    if let Some(formula) = vocabulary.all().find(|&formula| {
        vocabulary[formula]
            .operators()
            .any(|operator| operator.needs_a_run())
    }) {
        return Err(vocabulary.error(
            formula,
            "filters and noise work only in a model of equations",
            "write the block as one",
        ));
    }
    let longest = schedule.longest(&mut setup)?;
    let sampling = Sampling::declare(&mut setup, schedule.clock, longest, 1)?;
    setup.dimension(scheme.coordinate());
    setup.show_first(&[RESPONSE, "response_mean", "gain_mean"]);
    let mut offer = |name, meaning, by| {
        setup.offer(trace(name, meaning, "1").by(by), Tolerance::OfLargest(1e-3))
    };
    let block = DrivenBlock {
        response: offer(RESPONSE, "occupancy of the output states", &["time"][..]),
        occupancy: offer("occupancy", "occupancy", &["time", "state"]),
        states: scheme.states,
        kinetics,
        vocabulary,
        beginning,
        highest,
        dt: schedule.clock.dt,
    };
    let drive = Drive::new(block, schedule, inputs, reductions, sampling, longest);
    Ok((setup, Box::new(drive)))
}

/// Reads the drive. Also returns formulas for its levels: the first is its first value, and the
/// highest is among them.
fn read_drive(
    setup: &mut Declarations,
    source: &InputSource,
    vocabulary: &mut Vocabulary,
) -> Result<(DriveInputs, Vec<Expression>)> {
    match source {
        InputSource::Stages(stages) => {
            let (mut formulas, mut levels) = (Vec::new(), Vec::new());
            for stage in stages {
                let u = stage
                    .allow_only(&[DRIVE, "duration", "name"])?
                    .require(DRIVE)?;
                formulas.push(
                    vocabulary.of_slot(setup.values.level(u, Unit::One, Range::NonNegative)?, u),
                );
                levels.push(u.expression()?);
            }
            Ok((DriveInputs::Formulas(vec![formulas]), levels))
        }
        InputSource::File(table) => {
            let values = table.only("stimulus")?;
            if let Some(row) = values.iter().position(|&u| u < 0.0) {
                let problem = format!("names a table whose value {} is {}", row + 1, values[row]);
                return Err(setup.protocol.error_at(
                    "file",
                    problem,
                    "expected a drive of 0 or more",
                ));
            }
            let levels =
                [values[0], values.iter().copied().fold(0.0, f64::max)].map(Expression::number);
            Ok((DriveInputs::Frames(vec![values]), levels.into()))
        }
    }
}

fn own_measures(
    setup: &Setup,
    vocabulary: &mut Vocabulary,
    timeline: &dyn Timeline,
) -> Result<Vec<Request>> {
    let place = &setup.root.require("model")?.place;
    let measures = [
        ("response_mean", "mean response", Statistic::Mean, RESPONSE),
        (
            "response_peak",
            "largest response",
            Statistic::Max,
            RESPONSE,
        ),
        (
            "time_to_peak",
            "time of the largest response",
            Statistic::TimeOfMax,
            RESPONSE,
        ),
        ("gain_mean", "mean gain", Statistic::Mean, GAIN),
    ];
    let request = |(name, meaning, statistic, subject): (&str, &str, _, _)| Request {
        name: name.to_owned(),
        meaning: meaning.to_owned(),
        statistic,
        formula: Some(vocabulary.add(Expression::variable(subject), place.clone())),
        event: None,
        window: timeline.whole(),
        setting: None,
        uses_step_starts_only: true,
    };
    Ok(measures.map(request).into())
}

impl Driven for DrivenBlock {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn advance<'g>(
        &'g self,
        scope: &'g Scope,
        algorithm: Algorithm,
        step_input: &StepInput<'g>,
    ) -> StepOutput<'g> {
        let block = KineticBlock::at_rest(
            scope,
            &self.kinetics,
            algorithm,
            scope.group(&self.beginning).u_start,
            self.dt,
        );
        let sample = block.occupancy();
        // Rounding can leave an empty state a hair below zero.
        let shares: Vec<Value> = sample.iter().map(|share| share.clamp(0.0, 1.0)).collect();
        scope.trace(self.response, &[block.response()]);
        scope.trace(self.occupancy, &shares);
        block.advance(step_input.start.inputs[0]);
        StepOutput {
            sample,
            end: Some(block.occupancy()),
            firings: Vec::new(),
        }
    }

    fn observe<'g>(
        &self,
        scope: &'g Scope,
        formula: &Expression,
        shares: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g> {
        let topology = &self.kinetics.topology;
        let meaning = |name: &String| match (
            name.as_str(),
            self.states.iter().position(|state| state == name),
        ) {
            (DRIVE, _) => moment.inputs[0],
            (RESPONSE, _) => topology.output(shares),
            (GAIN, _) => topology.gain(&self.kinetics.slopes(scope, moment.inputs[0]), shares),
            (_, Some(state)) => shares[state],
            _ => scope.parameter(
                self.vocabulary
                    .slot(name)
                    .expect("any other name is a parameter"),
            ),
        };
        Names(scope, meaning).number(formula)
    }

    fn algorithm(&self, instance: Instance, target: Target) -> Algorithm {
        let terms = Requirements {
            target,
            tolerance: TOLERANCE,
            is_bounded: false,
            blocks: 1,
        };
        algorithm_for(
            [(&self.kinetics, instance, instance.value(self.highest))].into_iter(),
            self.dt,
            terms,
        )
    }

    fn seconds_per_step(&self) -> f64 {
        3e-10 * self.kinetics.topology.transitions.len() as f64
    }
}
