//! Writes a fitted cell as the config of a sweep.

use toml::{Table, Value};

use super::report::FittedCell;
use super::{POLARITY, unused_name};
use crate::config::{Dimension, Section};
use crate::display::{number, rounded};
use crate::fit::report::padded;
use crate::fit::text::{self, entry, set, set_parameters};
use crate::fit::traces::{Filter, contrast};
use crate::protocols::flicker::PREFIXES;
use crate::simulation::Clock;

const TAPS_PER_LINE: usize = 5;

impl FittedCell<'_> {
    /// The expressions of the fit's config are kept, so that a sweep ties the same parameters together.
    pub fn config(&self) -> String {
        let (root, kind, domain) = (self.fit.document.root(), self.fit.kind, &self.traces.domain);
        let kept = ["model", "preset", "parameters"].iter().chain(kind.tables);
        let mut config = text::copy(root, kept);
        if kind.is_equations() {
            // The cell's own draws are part of the prediction.
            config.extend(root.get("seed").map(entry));
            self.scale_response(&mut config, &unused_name(root, kind, "unscaled"));
        }
        set_parameters(
            &mut config,
            domain.unknowns.iter().zip(domain.values(self.point)),
        );
        let polarity = self.polarity.map(|sign| (POLARITY, sign));
        for (name, value) in polarity.into_iter().chain(self.solved) {
            set(&mut config, "parameters", name, value.into());
        }
        format!(
            "# A fitted cell. Add a [sweep] to explore around it.\n#\n\
             # To get `predicted` again, export a trial's stimulus from the fit's result:\n\
             #   kinsweep export OUT.h5 stimulus --at trial=0 -o stimulus.csv\n\
             # Then replace `blocks` by file = \"stimulus.csv\", and run this with:\n\
             #   --set protocol.frame={}\n\n{config}\n[output]\ntraces = [\"response\"]\n\n[protocol]\n{}",
            self.fit.recording.data.dt,
            self.protocol(root)
        )
    }

    /// Adds an equation that scales `response` to the recording. The cell's own `response` is
    /// renamed to `own`.
    fn scale_response(&self, config: &mut Table, own: &str) {
        let [(scale, _), (offset, _)] = self.solved;
        let units = &self.cell.recorded.rigged.dimensions[0]
            .unwrap_or(Dimension::NONE)
            .symbol_with_hertz();
        for (key, value) in config.iter_mut() {
            if self.fit.kind.tables.contains(&key.as_str()) {
                text::rename(value, "response", own);
            }
        }
        let plain = match units.as_str() {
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
        let (data, recorded) = (&self.fit.recording.data, &self.cell.recorded);
        let clock = Clock { dt: data.dt };
        let written = root.section("protocol").map_or(&[][..], Section::entries);
        let kept = written.iter().filter(|item| item.name != "dt");
        let settings = Table::from_iter(kept.map(entry));
        // Drops the rounding error in the last digits of the product.
        let frame = rounded(self.fit.recording.frame * data.dt, 12);
        let mut text = format!(
            "kind = \"flicker\"\n{settings}dt = {}\nframe = {frame}\nscale_frame = {frame}\n\
             # White noise with the SD of the recording's stimulus. If that was smoother, this\n\
             # drives the cell more weakly than it did: raise `contrast`, or use a `file`.\n\
             blocks = [{{ contrast = {}, duration = {} }}]\n",
            recorded.dt,
            number(contrast(data)),
            clock.time(data.trials[0].response.len()),
        );
        for ((pathway, taps), prefix) in self.cell.pathways.iter().zip(&self.filters).zip(PREFIXES)
        {
            if let Filter::Smooth { .. } = pathway.filter {
                let key = Filter::key(prefix);
                // Zeros between the taps hold the filter's output over each sample.
                let taps = Vec::from_iter(
                    taps.iter()
                        .flat_map(|&tap| padded(vec![tap], recorded.steps_each, 0.0)),
                );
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
