//! Circuits, against closed forms, Brian2 and the built-in network.

mod delivery;
mod flicker;
mod graded;
mod grids;
mod judging;
mod measures;
mod published;
mod refusals;
mod synapses;
mod weights;
mod wiring;

/// A config of these cells, populations and projections, for so many seconds in steps of 1 ms.
fn circuit(parts: &str, seconds: f64) -> String {
    format!("model = 'circuit'\nprotocol.steps = [{{ duration = {seconds} }}]\n{parts}")
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares = values.iter().map(|value| (value - centre).powi(2));
    squares.sum::<f64>() / (values.len() - 1) as f64
}
