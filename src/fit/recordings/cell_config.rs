//! Writes a fitted model as the config of a sweep, under the inputs of its first fitted recording.

use toml::{Table, Value};

use super::RecordingsFit;
use crate::config::{Dimension, is_name};
use crate::display::rounded;
use crate::fit::problem::Best;
use crate::fit::text::{self, set, set_parameters};
use crate::fit::traces::RecordedCell;
use crate::protocols::flicker::RESPONSE;
use crate::protocols::recorded::InputSignal;

/// The config, and the CSV file of its inputs unless those are steps.
pub fn write(fit: &RecordingsFit, number: usize, best: &Best) -> (String, Option<String>) {
    let (cell, domain) = (&fit.traces.cells[number], &fit.traces.domain);
    let (blueprint, values) = (&cell.blueprint, domain.values(best.point));
    let (root, kind) = (blueprint.document.root(), blueprint.kind);
    let kept = ["model", "preset", "seed"]
        .iter()
        .chain(kind.tables)
        .chain(&["parameters", "protocol"]);
    let mut config = text::copy(root, kept);
    set_parameters(
        &mut config,
        cell.coordinates
            .iter()
            .map(|&at| (&domain.unknowns[at], values[at])),
    );

    let mut setting = |key, value: Value| set(&mut config, "protocol", key, value);
    setting("kind", kind.protocol.into());
    let inputs = (!blueprint.inputs.is_empty()).then(|| inputs(cell));
    if inputs.is_some() {
        setting("file", best.inputs_name.into());
        setting("frame", blueprint.dt.into());
    } else if cell.recorded.rigged.rig.stimulus().is_none() {
        let duration = rounded(cell.recorded.trials[0].len() as f64 * blueprint.dt, 12);
        setting(
            "steps",
            vec![Table::from_iter([("duration".to_owned(), duration.into())])].into(),
        );
    }
    for known in kind.protocol_settings() {
        match (known.name, blueprint.frames) {
            ("dt", _) => setting("dt", cell.recorded.dt.into()),
            ("scale_frame", Some(frames)) => {
                setting("scale_frame", rounded(frames.hold * frames.dt, 12).into())
            }
            _ => {}
        }
    }
    let names = blueprint
        .observed
        .iter()
        .map(|key| key.name.as_str())
        .filter(|name| is_name(name));
    let traces = if kind.is_equations() {
        names.collect()
    } else {
        vec![RESPONSE]
    };
    set(&mut config, "output", "traces", traces.into());
    let heading = format!(
        "# A fitted model, as in the recording {:?}. Add a [sweep] to explore around it.",
        fit.names[number]
    );
    (format!("{heading}\n\n{config}"), inputs)
}

/// Those of the first trial.
fn inputs(cell: &RecordedCell) -> String {
    let (signals, trial) = (&cell.blueprint.inputs, &cell.recorded.trials[0]);
    let header = |input: &InputSignal| match input.dimension {
        Dimension::NONE => input.name.clone(),
        dimension => format!("{} ({})", input.name, dimension.symbol_with_hertz()),
    };
    let row = |sample: usize| {
        let inputs = trial.inputs[..signals.len()].iter();
        Vec::from_iter(inputs.map(|input| input[sample].to_string()))
    };
    let rows =
        std::iter::once(signals.iter().map(header).collect()).chain((0..trial.len()).map(row));
    rows.map(|cells: Vec<String>| cells.join(",") + "\n")
        .collect()
}
