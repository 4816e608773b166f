//! A kinetic block under the protocol `drive`, in which its input u comes from steps or a file.

use super::requirements;
use crate::config::{Dimension, Expression, Unit};
use crate::display::number;
use crate::engine::{Target, Value};
use crate::error::Result;
use crate::measures::{Reductions, Request, RunWindows, Statistic, Variability};
use crate::models::scheme::{DRIVE, KineticBlock, Kinetics, Scheme, algorithm_for};
use crate::protocols::drive;
use crate::protocols::drive::{Drive, DriveInputs, InputSource, Schedule, Stimulus};
use crate::protocols::recorded::{Connections, Rig, Rigged};
use crate::simulation::{
    Cell, Configured, Declarations, Moment, Output, Protocol, Resolved, Sampling, Scope, Setting,
    Setup, StepInput, StepOutput, Tolerance, Variant, Vocabulary, trace,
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

const RESPONSE: &str = "response";
/// The gain's name in the built-in measures. It has a space, so no config can use it.
const GAIN: &str = "the gain";

struct DrivenBlock {
    kinetics: Kinetics,
    vocabulary: Vocabulary,
    /// `None` if it starts from each run's own first u.
    beginning: Option<Group<Beginning>>,
    /// The largest u in the instance's run.
    highest: Slot,
    dt: f64,
    response: Output,
    occupancy: Output,
}

impl DrivenBlock {
    /// The block without traces. `levels` are formulas of which the highest u is one.
    fn declare(
        setup: &mut Declarations,
        scheme: &Scheme,
        vocabulary: Vocabulary,
        levels: Vec<Expression>,
    ) -> Result<Self> {
        setup.values.default_to("u_start", levels[0].clone());
        let beginning = Some(setup.values.group());
        let highest = Expression::largest(levels).max(Expression::variable("u_start"));
        Ok(Self {
            kinetics: Kinetics::declare(scheme, &mut setup.values, "", &highest),
            highest: setup.values.derive(
                "the highest u",
                highest,
                None,
                Unit::One,
                Range::NonNegative,
            ),
            dt: setup.clock()?.dt,
            response: Output::NONE,
            occupancy: Output::NONE,
            vocabulary,
            beginning,
        })
    }
}

fn vocabulary_of(scheme: &Scheme) -> Vocabulary {
    let names = [DRIVE, RESPONSE]
        .map(str::to_owned)
        .into_iter()
        .chain(scheme.states.clone());
    let variables = names
        .map(|name| (name, Unit::One))
        .chain([(GAIN.to_owned(), Unit::PerSecond)]);
    Vocabulary::of_variables(&Vec::from_iter(variables))
}

/// The block under the protocol of a fit. Its u is recorded, or comes from `steps`.
pub fn recorded<'a>(
    mut setup: Declarations<'a>,
    connections: &Connections,
) -> Result<(Resolved<'a>, Rigged)> {
    let scheme = Scheme::of_block(setup.root)?;
    let mut vocabulary = vocabulary_of(&scheme);
    let (stimulus, levels) = match connections.inputs {
        [] => {
            let source = InputSource::read(&mut setup, EXAMPLE)?;
            let (inputs, levels) = read_drive(&mut setup, &source, &mut vocabulary)?;
            let schedule = Schedule::read(&mut setup, &source, 0)?;
            (Some(Stimulus::new(schedule, inputs)), levels)
        }
        [u] if u.name == DRIVE && u.extent[0] >= 0.0 && u.dimension == Dimension::NONE => {
            (None, u.extent.map(Expression::number).into())
        }
        [u] if u.name == DRIVE && u.extent[0] < 0.0 => {
            let problem = format!("this input falls to {}", number(u.extent[0]));
            return Err(u.place.error(problem, "expected numbers from 0 on"));
        }
        [.., last] => {
            let advice = "expected only `inputs.u`, of plain numbers from 0 on";
            return Err(last
                .place
                .error("this is no input of a kinetic block", advice));
        }
    };
    let mut block = DrivenBlock::declare(&mut setup, &scheme, vocabulary, levels)?;
    block
        .beginning
        .take_if(|_| setup.parameter("u_start").is_none());
    Rigged::of_built_in(setup, connections, block.vocabulary.clone(), |vocabulary| {
        let block = Box::new(DrivenBlock {
            vocabulary,
            ..block
        });
        match stimulus {
            Some(stimulus) => Rig::Steps(block, stimulus),
            None => Rig::Signals(block),
        }
    })
}

fn configure(mut setup: Declarations) -> Result<Configured> {
    let scheme = Scheme::of_block(setup.root)?;
    let mut vocabulary = vocabulary_of(&scheme);
    let source = InputSource::read(&mut setup, EXAMPLE)?;
    let (inputs, levels) = read_drive(&mut setup, &source, &mut vocabulary)?;
    let schedule = Schedule::read(&mut setup, &source, inputs.rows())?;
    let mut block = DrivenBlock::declare(&mut setup, &scheme, vocabulary, levels)?;
    let own = own_measures(&setup, &mut block.vocabulary, &schedule)?;
    let (mut setup, reductions) = Reductions::of_built_in(
        setup,
        own,
        &mut block.vocabulary,
        &schedule,
        Variability::Smooth,
    )?;
    let longest = schedule.longest(&mut setup)?;
    let sampling = Sampling::declare(&mut setup, schedule.clock, longest, 1)?;
    setup.dimension(scheme.coordinate());
    setup.show_first(&[RESPONSE, "response_mean", "gain_mean"]);
    let mut offer = |name, meaning, by| {
        setup.offer(trace(name, meaning, "1").by(by), Tolerance::OfLargest(1e-3))
    };
    block.response = offer(RESPONSE, "occupancy of the output states", &["time"][..]);
    block.occupancy = offer("occupancy", "occupancy", &["time", "state"]);
    let stimulus = Stimulus::new(schedule, inputs);
    let drive = Drive::new(block, stimulus, reductions, sampling, longest);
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
                    .allow_only(&[&[DRIVE][..], &drive::STAGE_KEYS].concat())?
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
    run: &dyn RunWindows,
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
        window: run.whole(),
        setting: None,
        uses_step_starts_only: true,
        entry: None,
    };
    Ok(measures.map(request).into())
}

impl Cell for DrivenBlock {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn step<'g>(
        &'g self,
        scope: &'g Scope,
        variant: Variant,
        step_input: &StepInput<'g>,
    ) -> StepOutput<'g> {
        let rest = match &self.beginning {
            Some(group) => scope.group(group).u_start,
            None => step_input.first.inputs[0],
        };
        let block = KineticBlock::at_rest(scope, &self.kinetics, variant.into(), rest, self.dt);
        let sample = block.occupancy();
        // Rounding can leave an empty state a hair below zero.
        let shares: Vec<Value> = sample.iter().map(|share| share.clamp(0.0, 1.0)).collect();
        scope.trace(self.response, &[block.response()]);
        scope.trace(self.occupancy, &shares);
        block.advance(step_input.start.inputs[0]);
        StepOutput {
            end: Some(block.occupancy()),
            ..StepOutput::of(sample)
        }
    }

    fn variable<'g>(
        &self,
        scope: &'g Scope,
        name: &str,
        shares: &[Value<'g>],
        moment: &Moment<'g>,
    ) -> Value<'g> {
        let (topology, u) = (&self.kinetics.topology, moment.inputs[0]);
        match name {
            DRIVE => u,
            RESPONSE => topology.output(shares),
            GAIN => topology.gain(&self.kinetics.slopes(scope, u), shares),
            _ => shares[self.vocabulary.position(name).expect("it is a state") - 2],
        }
    }

    fn variant(&self, instances: &[Instance], target: Target) -> Variant {
        let blocks = instances
            .iter()
            .map(|&one| (&self.kinetics, one, one.value(self.highest)));
        algorithm_for(blocks, self.dt, requirements(target)).into()
    }

    fn seconds_per_step(&self) -> f64 {
        3e-10 * self.kinetics.topology.transitions.len() as f64
    }
}
