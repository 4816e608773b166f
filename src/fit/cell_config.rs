//! Writes a fitted cell as the config of a sweep.

use toml::{Table, Value};

use super::filter::Filter;
use super::fitted::Fitted;
use super::model::{FittedKind, POLARITY, unused_name};
use super::text::{self, entry};
use crate::config::Section;
use crate::display::{number, rounded};
use crate::protocols::flicker::PREFIXES;
use crate::simulation::Clock;

const TAPS_PER_LINE: usize = 5;

impl Fitted<'_> {
    /// The config's text. `root` is the config of the fit, whose expressions are kept so that a
    /// sweep ties the same parameters together.
    pub fn cell_config(&self, root: Section) -> String {
        let model = &self.problem.model;
        let kept = ["model", "preset", "parameters"]
            .iter()
            .chain(model.kind.tables());
        let mut config: Table = kept.filter_map(|key| root.get(key)).map(entry).collect();
        if model.kind == FittedKind::Equations {
            // The cell's own draws are part of the prediction.
            config.extend(root.get("seed").map(entry));
            self.scale_response(&mut config, &unused_name(root, "unscaled"));
        }
        let parameters = config.entry("parameters").or_insert(Table::new().into());
        if let Value::Table(parameters) = parameters {
            for estimate in &self.estimates {
                let (name, value) = (&estimate.free.name, estimate.value());
                // In equations, a bare number has no dimension.
                let value = match model.units_of(name) {
                    units if model.kind == FittedKind::Lnk || units == "1" => value.into(),
                    units => text::quantity(value, &units).into(),
                };
                parameters.insert(name.clone(), value);
            }
            if let Some(polarity) = model.polarity {
                parameters.insert(POLARITY.to_owned(), polarity.into());
            }
            for (name, value) in self.solved {
                parameters.insert(name.to_owned(), value.into());
            }
        }
        format!(
            "# A fitted cell. Add a [sweep] to explore around it.\n#\n\
             # To get `predicted` again, export a trial's stimulus from the fit's result:\n\
             #   kinsweep export OUT.h5 stimulus --at trial=0 -o stimulus.csv\n\
             # Then replace `blocks` by file = \"stimulus.csv\", and run this with:\n\
             #   --set protocol.frame={}\n\n{config}\n[output]\ntraces = [\"response\"]\n\n[protocol]\n{}",
            model.dt,
            self.protocol(root)
        )
    }

    /// Adds an equation that scales `response` to the recording. The cell's own `response` is
    /// renamed to `own`.
    fn scale_response(&self, config: &mut Table, own: &str) {
        let ([(scale, _), (offset, _)], units) = (self.solved, self.problem.model.units.as_str());
        for (key, value) in config.iter_mut() {
            if FittedKind::Equations.tables().contains(&key.as_str()) {
                text::rename(value, "response", own);
            }
        }
        let plain = match units {
            "1" => own.to_owned(),
            _ => format!("{own} / ({})", text::quantity(1.0, units)),
        };
        if let Some(Value::String(lines)) = config.get_mut("equations") {
            *lines = format!(
                "{}\nresponse = {scale} * {plain} + {offset}\n",
                lines.trim_end()
            );
        }
    }

    fn protocol(&self, root: Section) -> String {
        let (data, problem) = (&self.recording.data, self.problem);
        let clock = Clock { dt: data.dt };
        let mut settings = Table::new();
        if let Ok(protocol) = root.section("protocol") {
            settings.extend(protocol.entries().iter().map(entry));
        }
        // Drops the rounding error in the last digits of the product.
        let frame = self.recording.frame * data.dt;
        let frame = rounded(frame, 12);
        let mut text = format!(
            "kind = \"flicker\"\n{settings}dt = {}\nframe = {frame}\nscale_frame = {frame}\n\
             # White noise with the SD of the recording's stimulus. If that was smoother, this\n\
             # drives the cell more weakly than it did: raise `contrast`, or use a `file`.\n\
             blocks = [{{ contrast = {}, duration = {} }}]\n",
            data.dt,
            number(problem.table.contrast),
            clock.time(data.trials[0].response.len()),
        );
        let filters = problem.model.filters.iter().zip(&self.filters);
        for ((filter, taps), prefix) in filters.zip(PREFIXES) {
            if let Filter::Smooth { .. } = filter {
                let key = Filter::key(prefix);
                let lines: String = taps.chunks(TAPS_PER_LINE).map(line).collect();
                text += &format!("{key} = {{ normalise = false, taps = [\n{lines}] }}\n");
            }
        }
        text
    }
}

fn line(taps: &[f64]) -> String {
    let taps: Vec<String> = taps.iter().map(|tap| format!("{tap:.9e},")).collect();
    format!("    {}\n", taps.join(" "))
}
