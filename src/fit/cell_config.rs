//! Writes a fitted cell as the config of a sweep.

use toml::{Table, Value};

use super::filter::Filter;
use super::fitted::Fitted;
use super::model::POLARITY;
use crate::config::{self, Item, Section};
use crate::format::number;
use crate::models::core::Clock;
use crate::models::lnk::PREFIXES;

const TAPS_PER_LINE: usize = 5;

impl Fitted<'_> {
    /// `root` is the config of the fit. Its expressions stay, so that a sweep keeps their ties.
    pub fn cell_config(&self, root: Section) -> String {
        let kept = ["model", "preset", "scheme", "parameters"].into_iter();
        let mut config: Table = kept.filter_map(|key| root.get(key)).map(entry).collect();
        let parameters = config.entry("parameters").or_insert(Table::new().into());
        if let Value::Table(parameters) = parameters {
            for estimate in &self.estimates {
                parameters.insert(estimate.free.name.clone(), estimate.value().into());
            }
            if let Some(polarity) = self.problem.model.polarity {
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
             #   {}\n\n{config}\n[output]\ntraces = [\"response\"]\n\n[protocol]\n{}",
            self.replay_options(),
            self.protocol()
        )
    }

    /// For a stimulus with one value for each step. A sweep scales two lobes by its frame, so their
    /// nonlinearity must follow.
    fn replay_options(&self) -> String {
        let mut options = format!("--set protocol.frame={}", self.fit.recording.data.dt);
        for (filter, prefix) in self.problem.model.filters.iter().zip(PREFIXES) {
            let growth = match filter {
                Filter::Lobes(lobes) => lobes.growth_without_frames(self.cell.instance(0)),
                Filter::Smooth { .. } => 1.0,
            };
            for name in ["threshold", "width"].map(|name| format!("{prefix}{name}")) {
                if let Some(value) = self.value(&name) {
                    options += &format!(" --set parameters.{name}={:.9e}", growth * value);
                }
            }
        }
        options
    }

    fn protocol(&self) -> String {
        let (data, problem) = (&self.fit.recording.data, self.problem);
        let clock = Clock { dt: data.dt };
        let mut text = format!(
            "pathways = {}\ndt = {}\nframe = {}\n\
             # White noise with the SD of the recording's stimulus. If that was smoother, this\n\
             # drives the cell more weakly than it did: raise `contrast`, or use a `file`.\n\
             blocks = [{{ contrast = {}, duration = {} }}]\n",
            self.filters.len(),
            data.dt,
            clock.time(self.fit.recording.whole_frame()),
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

fn entry(item: &Item) -> (String, Value) {
    (item.name.clone(), value(item))
}

pub fn value(item: &Item) -> Value {
    match &item.value {
        config::Value::Text(text) => text.as_str().into(),
        config::Value::Integer(integer) => (*integer).into(),
        config::Value::Number(number) => (*number).into(),
        config::Value::Flag(flag) => (*flag).into(),
        config::Value::List(items) => Value::Array(items.iter().map(value).collect()),
        config::Value::Table(items) => Value::Table(items.iter().map(entry).collect()),
    }
}
