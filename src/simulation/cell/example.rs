//! A whole model: a low-pass filter of the generator, under the protocol `flicker`.

use super::*;
use crate::backend::{Executor, Host, Monitor};
use crate::config::{Document, Unit};
use crate::error::Result;
use crate::experiment::Sweep;
use crate::protocols::flicker::{
    self, CellDescription, FilteredCell, Filters, Flicker, Front, Normalisation, Stimulus,
};
use crate::simulation::{Configured, Declarations, Model, OutputChoice, Protocol};
use crate::sweep::{Group, Parameters, parameters};

parameters! {
    pub struct Membrane {
        /// time constant
        tau = 0.02, Second, Positive, Chosen;
    }
}

struct LowPass {
    vocabulary: Vocabulary,
    membrane: Group<Membrane>,
    dt: f64,
}

impl Cell for LowPass {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn step<'g>(&'g self, scope: &'g Scope, _: Variant, input: &StepInput<'g>) -> StepOutput<'g> {
        let (state, tau) = (scope.state(0.0), scope.group(&self.membrane).tau);
        let (response, target) = (state.get(), Front::of(input).generators[0]);
        state.set(target + (response - target) * (-self.dt / tau).exp());
        StepOutput::of(vec![response])
    }
}

impl FilteredCell for LowPass {}

fn configure(mut setup: Declarations) -> Result<Configured> {
    let clock = setup.clock()?;
    let stimulus = Stimulus::read(&mut setup, Some(clock))?;
    let filters = Filters::read(&mut setup, &stimulus, &[""], Normalisation::HeldNoise)?;
    let mut cell = LowPass {
        vocabulary: flicker::vocabulary(&setup, &[""], &[("response", Unit::One)]),
        membrane: setup.values.group(),
        dt: clock.dt,
    };
    let description = CellDescription::default();
    let (setup, reductions) = description.resolve(setup, &stimulus, &mut cell.vocabulary)?;
    Flicker::configure(setup, stimulus, filters, description, cell, reductions)
}

const MODEL: Model = Model {
    name: "low_pass",
    summary: "a low-pass filter",
    parameters: || Membrane::DECLARED.to_vec(),
    presets: Vec::new,
    protocols: &[Protocol {
        kind: "flicker",
        summary: flicker::SUMMARY,
        settings: &[flicker::SETTINGS, &[flicker::DT, flicker::FILTER_SETTING]],
        tables: &["analysis"],
        example: ["", flicker::EXAMPLE],
        configure,
    }],
};

#[test]
fn the_response_to_a_step_rises_exponentially() -> Result<()> {
    let config = "model = 'low_pass'
        protocol = { filter = { taps = [1], normalise = false }, blocks = [{ level = 2, duration = 1 }] }
        measures.at_tau = { last = 'response', during = [0, 'tau'] }
        output.measures = ['at_tau']";
    let document = Document::parse("".as_ref(), config.to_owned(), &[])?;
    let sweep = Sweep::of_models(&[MODEL], document, OutputChoice::Requested, None)?;
    let (reference, monitor) = (Executor::Host(Host::Reference), Monitor::default());
    let results = sweep.evaluate(&reference, &sweep.space.batch([0]), &monitor.watch())?;
    assert!((results.all(0)[0] - 2.0 * (1.0 - (-1f64).exp())).abs() < 1e-12);
    Ok(())
}
