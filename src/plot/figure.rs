//! A figure as charts, panels and marks, in the units of the data and before any layout.

use super::colour::{Colour, ColourMap};
use super::drawing::{Pen, Position};
use super::scale::{Extent, Scale, Transform};
use crate::report::StoredValue;
use crate::store::Dataset;

pub struct Figure {
    pub title: String,
    pub charts: Vec<Chart>,
    /// Variables that come to a single number, as lines of text.
    pub values: Vec<String>,
}

/// One variable: a grid of panels that share a legend.
pub struct Chart {
    pub title: String,
    /// Which slice is shown, and what was done to the numbers.
    pub notes: Vec<String>,
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// The width and height of each panel.
    pub size: Position,
    pub legend: Legend,
}

pub struct Panel {
    pub title: String,
    pub x: PanelAxis,
    pub y: PanelAxis,
    pub marks: Vec<Mark>,
}

#[derive(Clone)]
pub struct PanelAxis {
    pub label: String,
    pub scale: Scale,
}

impl PanelAxis {
    /// An axis over `extent`, with `margin` as a share of its length added at each end.
    pub fn over(label: String, extent: Extent, transform: Transform, margin: f64) -> Self {
        let scale = Scale::tight(extent, transform).padded(margin);
        Self { label, scale }
    }
}

pub enum Mark {
    /// A line, broken where y is NaN.
    Line(Vec<Position>, Pen),
    Dots(Vec<Position>, Colour),
    /// The area between a low and a high y at each x.
    Band(Vec<[f64; 3]>, Colour),
    /// A vertical stroke between a low and a high y at each x.
    Bars(Vec<[f64; 3]>, Pen),
    /// A horizontal line at this y.
    Rule(f64),
    /// Where a map has some value: strokes between points that are given as shares of the panel's
    /// width and height, and the value as text.
    Contour(Vec<[Position; 2]>, String),
    /// A filled rectangle between two corners.
    Rectangle([Position; 2], Colour),
    /// Crosses along the foot of the panel, at the x of failed instances.
    Failures(Vec<f64>),
    /// Dots that take their colour from the legend.
    Samples(Vec<(Position, StoredValue)>),
    /// Cells that fill the panel, row by row from the bottom, and are coloured by the legend.
    Cells {
        columns: usize,
        cells: Vec<StoredValue>,
    },
    /// Dots over the cells whose step was too long.
    Stipples {
        columns: usize,
        dotted: Vec<bool>,
    },
}

#[derive(Default)]
pub struct Legend {
    pub title: String,
    pub lines: Vec<(String, Pen)>,
    pub colours: Option<ColourMap>,
}

/// The label of an axis, as in `ka (1/s)`.
pub fn label(data: &Dataset) -> String {
    match data.unit() {
        Some(unit) => format!("{} ({unit})", data.name),
        None => data.name.clone(),
    }
}
