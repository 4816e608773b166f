//! `kinsweep models`: describes the built-in models.

use clap::Args;

use super::console;
use crate::display;
use crate::error::{Error, Result, suggestion};
use crate::experiment::describe_model;
use crate::models::MODELS;
use crate::simulation::Model;

const INTRODUCTION: &str = "# Reference

`kinsweep models --markdown` writes this page from the models' declarations. A default's source is
the `paper`, or it is `chosen` where the paper gives none, `calibrated` on the paper's results, or
`changed` from the paper's.";

/// Lists the models, or one model's parameters, presets, protocols and results
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep models lnk")]
pub struct Models {
    /// The model to describe
    name: Option<String>,
    /// Print the description in Markdown; of every model, if none is named
    #[arg(long)]
    markdown: bool,
}

impl Models {
    pub fn execute(self) -> Result<()> {
        let chosen = match &self.name {
            Some(name) => std::slice::from_ref(find(name)?),
            None if self.markdown => MODELS,
            None => {
                let rows: Vec<_> = MODELS
                    .iter()
                    .map(|model| vec![model.name.to_owned(), model.summary.to_owned()])
                    .collect();
                return console::print(display::columns(&rows));
            }
        };
        let mut paragraphs = Vec::from_iter(self.markdown.then(|| INTRODUCTION.to_owned()));
        for model @ Model { name, summary, .. } in chosen {
            paragraphs.push(if self.markdown {
                format!("## `{name}`: {summary}")
            } else {
                format!("{name}: {summary}")
            });
            for listing in describe_model(model)? {
                let title = listing.title;
                paragraphs.push(if self.markdown {
                    format!("### {title}\n\n{}", markdown(&listing.rows))
                } else {
                    format!("{title}\n{}", display::columns(&listing.rows))
                });
            }
        }
        console::print(paragraphs.join("\n\n"))
    }
}

fn find(name: &str) -> Result<&'static Model> {
    let advice = || suggestion(name, MODELS.iter().map(|model| model.name));
    MODELS
        .iter()
        .find(|model| model.name == name)
        .ok_or_else(|| Error::input(format!("there is no model `{name}`; {}", advice())))
}

fn markdown(rows: &[Vec<String>]) -> String {
    let mut lines: Vec<String> = rows
        .iter()
        .map(|cells| format!("| {} |", cells.join(" | ")))
        .collect();
    lines.insert(1, format!("|{}", "---|".repeat(rows[0].len())));
    lines.join("\n")
}
