//! The design of a sweep: how it has varied its parameters, on a grid or by Saltelli's scheme.

use crate::error::{Error, Result};
use crate::report::StoredVariable;
use crate::store::{AxisSlice, ResultFile, Role, Selection, Spacing, StoredAxis};

pub enum Design {
    /// Every combination of the entries of these axes. Each axis counts as one parameter.
    Grid {
        axes: Vec<String>,
        /// Warnings about axes that vary several parameters at once.
        warnings: Vec<String>,
    },
    /// One axis of Saltelli's design. Any other axis but repeats tells elements apart, as `state`
    /// does.
    Saltelli {
        axis: String,
        parameters: Vec<String>,
    },
}

/// The positions of a variable's dimensions, sorted by the role that each plays in the analysis.
pub struct DimensionRoles {
    /// The dimensions along which the design varies parameters, in the design's order.
    pub varied: Vec<usize>,
    pub repeats: Vec<usize>,
    /// The remaining dimensions. Each combination of their entries is an element, which has indices
    /// of its own.
    pub others: Vec<usize>,
    lengths: Vec<usize>,
}

impl DimensionRoles {
    pub fn elements(&self) -> usize {
        self.count(&self.others)
    }

    /// The number of combinations along some dimensions.
    pub fn count(&self, dimensions: &[usize]) -> usize {
        dimensions.iter().map(|&at| self.lengths[at]).product()
    }
}

impl Design {
    pub fn of(file: &ResultFile, selection: &Selection) -> Result<Self> {
        let is_varied = |slice: &&AxisSlice| {
            slice.axis.swept && slice.len() > 1 && slice.axis.spacing() != Spacing::Repeats
        };
        let varied: Vec<&AxisSlice> = selection.slices().iter().filter(is_varied).collect();
        let is_saltelli = |slice: &&AxisSlice| slice.axis.spacing() == Spacing::Saltelli;
        let saltelli: Vec<&AxisSlice> = varied.iter().copied().filter(is_saltelli).collect();
        let axes = || varied.iter().map(|slice| &slice.axis);
        match saltelli[..] {
            [] if varied.is_empty() => Err(Error::input(format!(
                "no parameter varies in {}; it takes a sweep with an axis other than repeats",
                file.path().display()
            ))),
            [] => Ok(Self::Grid {
                axes: axes().map(|axis| axis.name().to_owned()).collect(),
                warnings: axes().filter_map(lumped_axis_warning).collect(),
            }),
            [slice] if slice.asked => Err(Error::input(format!(
                "--at cannot pick along `{}`, since the design is needed whole",
                slice.axis.name()
            ))),
            [slice] => Ok(Self::Saltelli {
                axis: slice.axis.name().to_owned(),
                parameters: saltelli_order(&slice.axis)?,
            }),
            _ => Err(Error::input(
                "there are several `saltelli` axes; put all the parameters on one",
            )),
        }
    }

    pub fn parameters(&self) -> &[String] {
        match self {
            Self::Grid { axes, .. } => axes,
            Self::Saltelli { parameters, .. } => parameters,
        }
    }

    pub fn roles(&self, source: &StoredVariable, slices: &[&AxisSlice]) -> Result<DimensionRoles> {
        let axes = match self {
            Self::Grid { axes, .. } => axes,
            Self::Saltelli { axis, .. } => std::slice::from_ref(axis),
        };
        let position = |name: &String| slices.iter().position(|slice| slice.axis.name() == name);
        let varied: Option<Vec<usize>> = axes.iter().map(position).collect();
        let is_value = source.is(Role::Measure) || source.is(Role::Trace);
        let Some(varied) = varied.filter(|_| is_value) else {
            let name = source.name();
            return Err(Error::input(format!(
                "`{name}` is no measure or trace of the sweep"
            )));
        };
        let (repeats, others) = (0..slices.len())
            .filter(|at| !varied.contains(at))
            .partition(|&at| slices[at].axis.spacing() == Spacing::Repeats);
        Ok(DimensionRoles {
            varied,
            repeats,
            others,
            lengths: slices.iter().map(|slice| slice.len()).collect(),
        })
    }
}

/// The warning for a sample or a table of several parameters.
fn lumped_axis_warning(axis: &StoredAxis) -> Option<String> {
    let numeric = axis
        .companions
        .iter()
        .filter(|companion| !companion.is_text());
    let names: Vec<&str> = numeric.map(|companion| companion.name.as_str()).collect();
    (axis.spacing() == Spacing::Scattered && names.len() > 1).then(|| {
        format!(
            "`{}` counts as one parameter; to tell {} apart, put them on a grid or on a \
             `saltelli` axis",
            axis.name(),
            names.join(", ")
        )
    })
}

/// The parameters in the order in which they are taken from B, as the first and the last base point
/// show it.
fn saltelli_order(axis: &StoredAxis) -> Result<Vec<String>> {
    let rows = axis.companions.len() + 2;
    let broken = || {
        let name = axis.name();
        Error::input(format!("`{name}` is no longer a whole Saltelli design"))
    };
    if axis.companions.is_empty() || !axis.len().is_multiple_of(rows) {
        return Err(broken());
    }
    let mut order = Vec::new();
    for companion in &axis.companions {
        let place = |start: usize| {
            let values = companion.elements(start..start + rows)?;
            let changed: Vec<usize> = (2..rows).filter(|&row| values[row] != values[0]).collect();
            match changed[..] {
                // Its range is one value, so any place that is left will do.
                [] => Ok(None),
                [row] if values[row] == values[1] => Ok(Some(row - 2)),
                _ => Err(broken()),
            }
        };
        order.push((place(0)?.or(place(axis.len() - rows)?), &companion.name));
    }
    let mut constant = order.iter().filter(|(place, _)| place.is_none());
    let name_at = |place: usize| {
        let found = order.iter().find(|(found, _)| *found == Some(place));
        Some(found.or_else(|| constant.next())?.1.clone())
    };
    let names: Option<_> = (0..order.len()).map(name_at).collect();
    names.ok_or_else(broken)
}
