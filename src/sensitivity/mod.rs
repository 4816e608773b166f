//! Which parameters a measure depends on, by Sobol's indices.
//!
//! Over a sweep, a measure y has some variance V. For a parameter x,
//!
//! - the first-order index is Var(E[y | x]) / V: the share that x explains alone;
//! - the total index is E[Var(y | all but x)] / V: the share that it has any part in.
//!
//! They are exact on a [`grid`], and estimated on the design of [`saltelli`]. Repeats are noise,
//! which adds to V and to no index.
//!
//! An element is one number of a measure that has several, such as one state's occupancy. Each
//! has indices of its own. `design` tells how the parameters were varied, `element` reads one
//! element, and `outcome` presents the indices.

mod design;
mod element;
mod grid;
mod indices;
mod outcome;
mod saltelli;
#[cfg(test)]
mod tests;

use self::design::Design;
use self::element::AnalysedElement;
use self::outcome::ElementIndices;
pub use self::outcome::{COMMAND, Sensitivity};
use crate::error::{Error, Result};
use crate::report::StoredVariable;
use crate::store::{ResultFile, Role, Selection};

/// Unless a measure is named, it is left out if it has more elements than this.
const MOST_BY_DEFAULT: usize = 16;
const MAX_ELEMENTS: usize = 1000;

/// What to analyse, as the user wrote it.
#[derive(Default)]
pub struct Question {
    /// The variables to analyse. An empty list stands for the main measures.
    pub names: Vec<String>,
    /// Slices, each as `AXIS=VALUE` or `AXIS=FROM..TO`.
    pub at: Vec<String>,
    /// Whether to take the natural logarithm of each value.
    pub log: bool,
}

/// Streams through the result of a sweep.
pub fn analyse(file: &ResultFile, question: &Question) -> Result<Sensitivity> {
    let selection = Selection::new(file, &question.at)?;
    let design = Design::of(file, &selection)?;
    let sources = if question.names.is_empty() {
        default_sources(file, &selection, &design)?
    } else {
        StoredVariable::named(file, &question.names)?
    };
    selection.check_used(|axis| {
        let mut dimensions = sources.iter().flat_map(|source| &source.data.dimensions);
        dimensions.any(|name| name == axis)
    })?;
    let mut findings = Vec::new();
    for source in &sources {
        let slices = selection.slices_of(&source.data)?;
        let roles = design.roles(source, &slices)?;
        if roles.elements() > MAX_ELEMENTS {
            return Err(Error::input(format!(
                "`{}` has {} elements, each with indices of its own, and the limit is \
                 {MAX_ELEMENTS}; choose some with --at",
                source.name(),
                roles.elements()
            )));
        }
        for element in AnalysedElement::each(source, &slices, &roles.others, question.log)? {
            let values = element.statistics()?;
            let indices = match design {
                _ if !indices::varies(values, question.log) => None,
                Design::Grid { .. } => Some(grid::indices(&element, &roles, values)?),
                Design::Saltelli { ref parameters, .. } => {
                    saltelli::indices(&element, &roles, parameters.len(), values)?
                }
            };
            findings.push(ElementIndices {
                label: element.label,
                values,
                indices,
            });
        }
    }
    Ok(Sensitivity::new(file, question, &design, &findings))
}

/// The main measures that have few elements, or else any such measures.
fn default_sources(
    file: &ResultFile,
    selection: &Selection,
    design: &Design,
) -> Result<Vec<StoredVariable>> {
    for mut sources in [StoredVariable::main(file)?, StoredVariable::all(file)?] {
        sources.retain(|source| {
            let slices = selection.slices_of(&source.data);
            let roles = slices.and_then(|slices| design.roles(source, &slices));
            source.is(Role::Measure) && roles.is_ok_and(|roles| roles.elements() <= MOST_BY_DEFAULT)
        });
        if !sources.is_empty() {
            return Ok(sources);
        }
    }
    Err(Error::input(format!(
        "{} has no measure of up to {MOST_BY_DEFAULT} elements; name a measure or a trace, and \
         choose its elements with --at",
        file.path().display()
    )))
}
