//! Reductions of a config's traces, by which it can be compared if it has no measures of its own.

use std::sync::Arc;

use super::request::{Request, RunWindows, Statistic, Window};
use crate::config::{Expression, Item, Operator};
use crate::error::Result;
use crate::simulation::{OutputChoice, Setup, Vocabulary};

/// What a trace follows.
pub enum Traced {
    Variable(String),
    Event(usize),
}

/// The reductions that stand in for the trace of a variable, beside its SD.
pub struct Proxies {
    /// A mean can be near 0, where its least change looks large. That is safe only with noise,
    /// against which a change is then judged.
    pub has_mean: bool,
    /// The last sample before a reset depends on where the step happens to fall, so the peak suits
    /// only a model without events.
    pub has_peak: bool,
}

impl Proxies {
    /// Fills `requests` if it is empty, and the sweep is read for a comparison. `traced` says what
    /// the trace of a name follows.
    pub fn fill(
        &self,
        requests: &mut Vec<Request>,
        setup: &Setup,
        vocabulary: &mut Vocabulary,
        run: &dyn RunWindows,
        traced: impl Fn(&str) -> Option<Traced>,
    ) -> Result<()> {
        if !requests.is_empty() || setup.selection == OutputChoice::Requested {
            return Ok(());
        }
        // A start far from rest may relax within one step, and would then dominate an SD.
        let whole = run.whole();
        let settled: Window =
            Arc::new(move |instance| [whole(instance)[1] / 50, whole(instance)[1]]);
        for item in setup.output.get_or("traces", &[][..], Item::list)? {
            let name = item.text()?;
            let mut add = |title: &str, statistic, formula: Option<Expression>, event| {
                requests.push(Request {
                    name: format!("{title} of {name}"),
                    meaning: String::new(),
                    statistic,
                    formula: formula.map(|formula| vocabulary.add(formula, item.place.clone())),
                    event,
                    window: match statistic {
                        Statistic::Sd => Arc::clone(&settled),
                        _ => run.whole(),
                    },
                    setting: None,
                    uses_step_starts_only: false,
                    entry: None,
                })
            };
            match traced(name) {
                Some(Traced::Event(event)) => {
                    add("count", Statistic::Count, None, Some(event));
                    add("first", Statistic::FirstTime, None, Some(event));
                }
                Some(Traced::Variable(variable)) => {
                    let variable = Expression::variable(&variable);
                    add("SD", Statistic::Sd, Some(variable.clone()), None);
                    if self.has_mean {
                        add("mean", Statistic::Mean, Some(variable.clone()), None);
                    }
                    if self.has_peak {
                        let size = Expression::Apply(Operator::Abs, vec![variable]);
                        add("peak", Statistic::Max, Some(size), None);
                    }
                }
                None => {}
            }
        }
        Ok(())
    }
}
