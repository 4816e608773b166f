//! What the protocol `flicker` gives a [`Cell`], and what it reads from it.

use std::rc::Rc;

use super::stimulus::Stimulus;
use crate::config::Unit;
use crate::engine::{NEVER, ResultHandle, Total, Value, Word};
use crate::error::Result;
use crate::measures::{Reductions, Variability};
use crate::simulation::{
    Cell, Check, Declarations, Moment, Resolved, Scope, StepInput, StepOutput, Timer, Vocabulary,
};
use crate::store::Coordinate;
use crate::sweep::{Instance, Slot};

// The variables that the protocol reads. Those with a space are out of a config's reach.
pub const RESPONSE: &str = "response";
pub const GAIN: &str = "gain";
pub const DRIVE: &str = "drive";
/// The response before its [scaling](FilteredCell::scaling).
pub const UNSCALED: &str = "unscaled response";
/// What [`Front::run_mean`] is the mean of.
pub const AVERAGED: &str = "averaged value";

/// The prefixes of each pathway's parameters and variables. In an On-Off cell the first is Off.
pub const PREFIXES: [&str; 2] = ["", "on_"];

/// A cell behind the protocol's filters. It may hand more of its work to the [`Front`].
pub trait FilteredCell: Cell {
    /// A static nonlinearity. Instances that share it and their generator have it computed once.
    fn drive<'g>(&self, _: &'g Scope, _pathway: usize, generator: Value<'g>) -> Value<'g> {
        generator
    }

    /// Whether a first pass over the stimulus must find [`Front::run_mean`].
    fn needs_run_mean(&self) -> bool {
        false
    }

    /// The factor and the offset of the response, if the cell keeps those apart. They are applied
    /// last, so that a large offset costs no precision.
    fn scaling(&self) -> Option<[Slot; 2]> {
        None
    }
}

impl dyn FilteredCell {
    pub fn unscaled_response<'g>(
        &self,
        scope: &'g Scope,
        input: &StepInput<'g>,
        output: &StepOutput<'g>,
    ) -> Value<'g> {
        let name = self.scaling().map_or(RESPONSE, |_| UNSCALED);
        self.variable(scope, name, &output.sample, &input.start)
    }
}

/// Sums [`AVERAGED`] over the run, for [`Front::run_mean`].
pub fn sum_averaged<'g>(
    scope: &'g Scope,
    cell: &dyn Cell,
    input: &StepInput<'g>,
    output: &StepOutput<'g>,
) -> [ResultHandle; 2] {
    let total = Total::new(scope, 0.0);
    total.add(cell.variable(scope, AVERAGED, &output.sample, &input.start));
    total.result(scope)
}

pub(super) fn scaling_of(slots: Option<[Slot; 2]>, instance: Instance) -> [f64; 2] {
    slots.map_or([1.0, 0.0], |slots| slots.map(|slot| instance.value(slot)))
}

/// The inputs of a cell in one step, by name.
pub struct Front<'g> {
    pub stimulus: Value<'g>,
    /// The filtered stimulus of each pathway.
    pub generators: Vec<Value<'g>>,
    /// What [`FilteredCell::drive`] makes of each generator.
    pub drives: Vec<Value<'g>>,
    pub run_mean: Value<'g>,
}

impl<'g> Front<'g> {
    pub fn of(input: &StepInput<'g>) -> Self {
        // The inputs are the fields, one after the other.
        let values = &input.start.inputs;
        let (generators, drives) = values[1..values.len() - 1].split_at(values.len() / 2 - 1);
        Self {
            stimulus: values[0],
            generators: generators.to_vec(),
            drives: drives.to_vec(),
            run_mean: values[values.len() - 1],
        }
    }

    /// The input of a step of length `step`, which lies `age` steps into a `block`.
    pub fn into_input(
        self,
        scope: &'g Scope,
        step: f64,
        block: Word<'g>,
        age: Value<'g>,
    ) -> StepInput<'g> {
        let inputs = [
            vec![self.stimulus],
            self.generators,
            self.drives,
            vec![self.run_mean],
        ]
        .concat();
        held_inputs(scope, inputs, step, block, age)
    }
}

/// As [`Front::into_input`], for any `inputs`.
pub(super) fn held_inputs<'g>(
    scope: &'g Scope,
    inputs: Vec<Value<'g>>,
    step: f64,
    block: Word<'g>,
    age: Value<'g>,
) -> StepInput<'g> {
    let time = Timer::of_run(scope, step);
    let elapsed = Timer {
        steps: age,
        count: age.to_word(),
        ..time
    };
    let zeros = vec![scope.value(0.0); inputs.len()];
    let at = Rc::new(move |share| Moment {
        inputs: inputs.clone(),
        time: time.later(share),
        elapsed: elapsed.later(share),
    });
    let moment = |share: f64| at(scope.value(share));
    StepInput {
        first: Moment {
            inputs: zeros,
            time: time.reset(),
            elapsed: time.reset(),
        },
        start: moment(0.0),
        middle: moment(0.5),
        end: moment(1.0),
        arrival: moment(0.0),
        at,
        stage: block,
        last: scope.value(NEVER - 1),
        is_running: scope.value(true),
    }
}

/// The names of a built-in cell's inputs, and then its `own` variables in the order of its sample.
pub fn vocabulary(setup: &Declarations, prefixes: &[&str], own: &[(&str, Unit)]) -> Vocabulary {
    let of_pathways = |name| prefixes.iter().map(move |prefix| format!("{prefix}{name}"));
    let inputs = ["stimulus".to_owned()]
        .into_iter()
        .chain(of_pathways("generator"));
    let inputs = inputs
        .chain(of_pathways("shared drive"))
        .chain(["run mean".to_owned()]);
    let own = own.iter().map(|&(name, unit)| (name.to_owned(), unit));
    let variables = Vec::from_iter(inputs.map(|name| (name, Unit::One)).chain(own));
    let mut vocabulary = Vocabulary::of_variables(&variables);
    let is_parameter =
        |name: &String| setup.values.is_declared(name) || setup.parameter(name).is_some();
    vocabulary.shadowed = variables
        .into_iter()
        .map(|(name, _)| name)
        .filter(is_parameter)
        .collect();
    vocabulary
}

/// Which of the protocol's results a cell has.
pub struct CellDescription {
    pub response_units: String,
    /// The units of the variables [`GAIN`] and [`DRIVE`], or `None` if they are no outputs.
    pub gain_units: Option<&'static str>,
    pub drive_units: Option<&'static str>,
    /// The dimension `state`, if the cell's sample ends with the occupancies of each pathway.
    pub states: Option<Coordinate>,
    pub variability: Variability,
    /// Whether `adaptive_index` is written without being asked for.
    pub writes_adaptive_index: bool,
}

impl Default for CellDescription {
    fn default() -> Self {
        Self {
            response_units: "1".to_owned(),
            gain_units: None,
            drive_units: None,
            states: None,
            variability: Variability::Smooth,
            writes_adaptive_index: false,
        }
    }
}

impl CellDescription {
    /// Resolves the sweep of a built-in cell, and declares its reductions if the config has any.
    pub fn resolve<'a>(
        &self,
        setup: Declarations<'a>,
        stimulus: &Stimulus,
        vocabulary: &mut Vocabulary,
    ) -> Result<(Resolved<'a>, Option<Reductions>)> {
        let (setup, reductions) =
            Reductions::of_built_in(setup, Vec::new(), vocabulary, stimulus, self.variability)?;
        Ok((setup, (!reductions.all.is_empty()).then_some(reductions)))
    }

    /// Turns `check` into a sign test if only the response's statistics can be compared.
    pub(super) fn suited(&self, check: Check) -> Check {
        self.variability
            .of_a_trace()
            .map_or(check.by_signs(), |_| check)
    }
}
