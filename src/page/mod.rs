//! Packs a result into one HTML file, in which the JavaScript of `web/src/` explores it.
//!
//! 1. [`contents`] chooses what fits, and [`thinning`] reads that much of each array.
//! 2. [`manifest`] describes it, and compresses the numbers.
//! 3. [`html`] puts those, the page's source and plotly.js into one text.

mod contents;
mod html;
mod manifest;
mod thinning;

use std::path::Path;

use crate::error::{Error, Result};
use crate::plot::FigureRequest;
use crate::report::check_destination;
use crate::store::{ResultFile, Staged};

pub struct Page {
    pub html: String,
    /// What was left out or thinned, and how to get it. The page says so too.
    pub omissions: Vec<String>,
}

pub fn is_page(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    extension.eq_ignore_ascii_case("html")
}

/// Makes the page of a result, and writes it to `out` if there is one.
pub fn write(result: &Path, request: &FigureRequest, out: Option<&Path>) -> Result<Page> {
    let file = ResultFile::open(result)?;
    check_options(request)?;
    if let Some(out) = out {
        check_destination(out, &file)?;
        if !is_page(out) {
            return Err(Error::input(format!(
                "the name of a page must end in .html, and {} does not",
                out.display()
            )));
        }
    }
    let (manifest, blocks) = contents::gather(&file, request)?;
    let html = html::assemble(&manifest, &blocks);
    if let Some(out) = out {
        Staged::holding(out, &html)?.commit()?;
    }
    Ok(Page {
        html,
        omissions: manifest.omissions,
    })
}

/// Refuses the options that a page has its own controls for.
fn check_options(request: &FigureRequest) -> Result<()> {
    let (option, control) = if !request.query.conditions.is_empty() {
        (
            "--where",
            "add a range, which may be on a formula that you give as a NAME",
        )
    } else if !request.query.over.is_empty() {
        ("--over", "choose mean, min or max beside the axis")
    } else if request.against.is_some() {
        ("--against", "open the tab Scatter")
    } else if !request.contours.is_empty() {
        ("--contour", "add a range, which is then outlined")
    } else {
        return Ok(());
    };
    let problem = format!("{option} is for a PNG or an SVG, and not for a page");
    Err(Error::input(problem).with_hint(format!("Leave it out. In the page, {control}.")))
}
