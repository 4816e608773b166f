//! A system together with the inputs that the protocol `drive` gives it.

use super::columns;
use super::coupling::POSITIONS;
use super::names::Symbol;
use super::system::{ConfigPart, System};
use super::units::InputUnit;
use crate::config::{Dimension, Expression, Item, Place, Section};
use crate::error::Result;
use crate::protocols::drive::{DriveInputs, InputSource, STAGE_KEYS};
use crate::simulation::{Declarations, Resolved, Setting};

pub const STEPS: &[Setting] = &[Setting::new(
    "steps",
    "a list of { duration }, each with a formula for every input, and perhaps a `name`",
)];

pub struct SystemWithInputs {
    pub system: System,
    pub inputs: DriveInputs,
    /// The dimension of each column, if the inputs come from a file.
    units: Vec<Dimension>,
}

impl SystemWithInputs {
    pub fn read(setup: &mut Declarations, part: ConfigPart, source: &InputSource) -> Result<Self> {
        let (names, columns) = match source {
            InputSource::Stages(stages) => (input_names(stages)?, Vec::new()),
            InputSource::File(table) => columns::read(setup, table)?
                .into_iter()
                .map(|input| ((input.name, input.place), (input.values, input.dimension)))
                .unzip(),
        };
        let mut system = System::read(setup, part, setup.clock()?, &names)?;
        let (inputs, units) = match source {
            InputSource::Stages(stages) => {
                let mut read = |stage: &Section, name: &str| {
                    let formula = system.vocabulary.read(setup, stage.require(name)?)?;
                    // In a step, `x` is the position even if a cell has an `x` of its own.
                    for [name, hidden] in POSITIONS {
                        if system.symbols.contains_key(hidden)
                            && system.vocabulary.is_variable(name)
                        {
                            let placed = system.vocabulary[formula]
                                .with(name, &Expression::variable(hidden));
                            system.vocabulary.replace(formula, placed);
                        }
                    }
                    Ok(formula)
                };
                let by_input = names
                    .iter()
                    .map(|(name, _)| stages.iter().map(|stage| read(stage, name)).collect());
                (
                    DriveInputs::Formulas(by_input.collect::<Result<_>>()?),
                    Vec::new(),
                )
            }
            InputSource::File(_) => {
                let (values, units) = columns.into_iter().unzip();
                (DriveInputs::Frames(values), units)
            }
        };
        Ok(Self {
            system,
            inputs,
            units,
        })
    }

    /// With inputs of plain numbers, which come from another protocol.
    pub fn with_plain_inputs(
        setup: &mut Declarations,
        part: ConfigPart,
        names: &[&str],
    ) -> Result<Self> {
        let place = &setup.root.require("protocol")?.name_place;
        let names = Vec::from_iter(names.iter().map(|&name| (name.to_owned(), place.clone())));
        Ok(Self {
            system: System::read(setup, part, setup.clock()?, &names)?,
            inputs: DriveInputs::Frames(Vec::new()),
            units: vec![Dimension::NONE; names.len()],
        })
    }

    /// As [`System::check_units`].
    pub fn check_units(&mut self, setup: &mut Resolved) -> Result<()> {
        self.find_dimensions(setup)?;
        self.system.check_formulas(setup)
    }

    /// The first of these `names` that an expression reads, also through definitions and inputs.
    pub fn first_used<'n>(&self, expression: &Expression, names: &[&'n str]) -> Option<&'n str> {
        let (system, mut used) = (&self.system, self.system.symbols_in(expression));
        if let DriveInputs::Formulas(inputs) = &self.inputs {
            let own = Vec::from_iter(
                (0..inputs.len()).filter(|&number| used.contains(&Symbol::Input(number))),
            );
            used.extend(
                own.into_iter()
                    .flat_map(|number| &inputs[number])
                    .flat_map(|&stage| system.symbols_in(&system.vocabulary[stage])),
            );
        }
        names.iter().copied().find(|&name| {
            system
                .symbols
                .get(name)
                .is_some_and(|symbol| used.contains(symbol))
        })
    }

    pub fn find_dimensions(&mut self, setup: &Resolved) -> Result<()> {
        let units: Vec<InputUnit> = match &self.inputs {
            DriveInputs::Formulas(formulas) => formulas
                .iter()
                .map(|formulas| InputUnit::Formulas(formulas))
                .collect(),
            DriveInputs::Frames(_) => self.units.iter().copied().map(InputUnit::Known).collect(),
        };
        self.system.find_dimensions(setup, &units)
    }
}

/// The names of the first stage's inputs. Every other stage must have the same.
fn input_names(stages: &[Section]) -> Result<Vec<(String, Place)>> {
    let is_input = |entry: &&Item| !STAGE_KEYS.contains(&entry.name.as_str());
    let inputs: Vec<&Item> = stages
        .iter()
        .take(1)
        .flat_map(|stage| stage.entries())
        .filter(is_input)
        .collect();
    let keys: Vec<&str> = inputs
        .iter()
        .map(|input| input.name.as_str())
        .chain(STAGE_KEYS)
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
