//! `kinsweep models`: describes the built-in models.

use clap::Args;

use super::console;
use crate::display;
use crate::error::{Error, Result, suggestion};
use crate::experiment::{Listing, describe_model};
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
        // The whole reference prints each row once.
        let mut printed: Vec<Listing> = Vec::new();
        for model @ Model { name, summary, .. } in chosen {
            paragraphs.push(if self.markdown {
                format!("## `{name}`: {summary}")
            } else {
                format!("{name}: {summary}")
            });
            for listing in describe_model(model)? {
                let Listing { title, rows } = &listing;
                paragraphs.push(match (self.markdown, &self.name) {
                    (false, _) => format!("{title}\n{}", display::columns(rows)),
                    (true, Some(_)) => format!("### {title}\n\n{}", markdown(rows)),
                    (true, None) => format!("### {title}\n\n{}", abridged(rows, &printed)),
                });
                let topic = title.split(':').next().unwrap_or_default();
                printed.push(Listing {
                    title: format!("\"{topic}\" under `{name}`"),
                    ..listing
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

/// The `rows` as changes to the earlier listing that is most like them, if that is shorter.
fn abridged(rows: &[Vec<String>], earlier: &[Listing]) -> String {
    let shared = |other: &&Listing| {
        rows[1..]
            .iter()
            .filter(|row| other.rows.contains(row))
            .count()
    };
    let similar = earlier
        .iter()
        .rev()
        .filter(|other| 3 * shared(other) > 2 * other.rows.len());
    let Some(base) = similar.max_by_key(shared) else {
        return markdown(rows);
    };
    let gone = base
        .rows
        .iter()
        .filter(|old| rows.iter().all(|row| row[0] != old[0]));
    let gone = Vec::from_iter(gone.map(|row| format!("`{}`", row[0])));
    let mut text = format!("As {}", base.title);
    if !gone.is_empty() {
        text += &format!(", without {}", gone.join(", "));
    }
    let mut own = rows.to_vec();
    own.retain(|row| *row == rows[0] || !base.rows.contains(row));
    match own.len() {
        1 => text + ".",
        _ => format!("{text}, and with:\n\n{}", markdown(&own)),
    }
}

fn markdown(rows: &[Vec<String>]) -> String {
    let mut lines: Vec<String> = rows
        .iter()
        .map(|cells| format!("| {} |", cells.join(" | ")))
        .collect();
    lines.insert(1, format!("|{}", "---|".repeat(rows[0].len())));
    lines.join("\n")
}
