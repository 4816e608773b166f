//! A population's cells on a grid. They count along x first, and their middle is at 0.

use super::population::MAX_CELLS;
use crate::config::{Expression, Item, Operator, Section, TomlValue, Unit};
use crate::display::rounded;
use crate::error::Result;
use crate::models::equations::{INDEX, POSITIONS, System};
use crate::simulation::Declarations;
use crate::store::Coordinate;
use crate::sweep::{Instance, Range, Slot, Space};

#[derive(Clone, Copy)]
pub struct Grid<S = Slot> {
    /// The columns and the rows.
    pub shape: [usize; 2],
    pub spacing: S,
}

/// A box of cells within rows of `width`.
#[derive(Clone)]
pub struct Patch {
    ranges: [std::ops::Range<usize>; 2],
    width: usize,
}

impl Grid {
    /// The grid of a population, with its number of cells as if the config gave that.
    pub fn read(setup: &mut Declarations, table: Section) -> Result<Option<(Self, Item)>> {
        let Some(item) = table.get("grid") else {
            return table.get("spacing").map_or(Ok(None), |stray| {
                Err(stray.error("has no effect without a grid", "add grid = [columns, rows]"))
            });
        };
        if let Some(size) = table.get("size") {
            return Err(size.error("cannot go with `grid`", "remove one of the two"));
        }
        let [columns, rows] = item.pair()?.map(|count| count.count(1..=MAX_CELLS as u64));
        let shape = [columns? as usize, rows? as usize];
        let spacing = table
            .get("spacing")
            .cloned()
            .unwrap_or_else(|| item.with(TomlValue::Integer(1)));
        let spacing = setup.values.level(&spacing, Unit::One, Range::Positive)?;
        Ok(Some((
            Self { shape, spacing },
            item.with(TomlValue::Integer((shape[0] * shape[1]) as i64)),
        )))
    }

    /// Defines the coordinates of a cell. `item` is its population's.
    pub fn place(self, system: &mut System, item: &Item) -> Result<()> {
        use Operator::{Add, Divide, Floor, Multiply, Subtract};

        let spacing = system.vocabulary.of_slot(self.spacing, item);
        let spacing = system.vocabulary[spacing].clone();
        let (index, width) = (Expression::variable(INDEX), self.shape[0] as f64);
        let with = |operator, left, right: f64| {
            Expression::binary(operator, left, Expression::number(right))
        };
        let row = with(Divide, with(Add, index.clone(), 0.5), width);
        let row = Expression::Apply(Floor, vec![row]);
        let column = Expression::binary(Subtract, index, with(Multiply, row.clone(), width));
        for (([_, name], count), len) in POSITIONS.into_iter().zip([column, row]).zip(self.shape) {
            let centred = with(Subtract, count, (len - 1) as f64 / 2.0);
            let position = Expression::binary(Multiply, centred, spacing.clone());
            system.redefine(name, position, item.name_place.clone())?;
        }
        Ok(())
    }

    pub fn cells(self) -> usize {
        self.shape[0] * self.shape[1]
    }

    /// The positions along an `axis`. They are in spacings if that is swept.
    pub fn coordinate(self, name: &str, axis: usize, space: &Space) -> Coordinate {
        let [least, most] = space.extent(self.spacing);
        let (len, label) = (self.shape[axis], POSITIONS[axis][0]);
        let (spacing, label) = match least == most {
            true => (least, label.to_owned()),
            false => (1.0, format!("{label} in spacings")),
        };
        let position = |at: usize| rounded((at as f64 - (len - 1) as f64 / 2.0) * spacing, 12);
        Coordinate::numbers(name, &label, "1", (0..len).map(position).collect())
    }

    pub fn of(self, instance: Instance) -> Grid<f64> {
        Grid {
            shape: self.shape,
            spacing: instance.value(self.spacing),
        }
    }
}

impl Grid<f64> {
    /// In spacings.
    fn offsets(self, cell: u32) -> [f64; 2] {
        let ([columns, rows], cell) = (self.shape, cell as usize);
        [(cell % columns, columns), (cell / columns, rows)]
            .map(|(at, len)| at as f64 - (len - 1) as f64 / 2.0)
    }

    pub fn position(self, cell: u32) -> [f64; 2] {
        self.offsets(cell).map(|offset| offset * self.spacing)
    }

    /// From its `cell` to one of the `other` grid. Neighbours lie exactly one spacing apart, however
    /// that is rounded.
    pub fn distance(self, cell: u32, other: Self, its_cell: u32) -> f64 {
        let ([x, y], [a, b]) = (self.offsets(cell), other.offsets(its_cell));
        let ratio = other.spacing / self.spacing;
        ((x - a * ratio).powi(2) + (y - b * ratio).powi(2)).sqrt() * self.spacing
    }

    /// The largest distance from the middle.
    pub fn radius(self) -> f64 {
        let [x, y] = self.position(0);
        (x * x + y * y).sqrt()
    }

    /// The cells that lie within `reach` of a point along both axes.
    pub fn near(self, point: [f64; 2], reach: f64) -> Patch {
        let range = |axis: usize| {
            let len = self.shape[axis] as f64;
            let [low, high] =
                [-reach, reach].map(|by| (point[axis] + by) / self.spacing + (len - 1.0) / 2.0);
            (low - 1e-6).ceil().clamp(0.0, len) as usize
                ..((high + 1e-6).floor() + 1.0).clamp(0.0, len) as usize
        };
        Patch {
            ranges: [range(0), range(1)],
            width: self.shape[0],
        }
    }

    /// The most cells in a patch of this `reach`.
    pub fn most_near(self, reach: f64) -> usize {
        let across = (2.0 * reach / self.spacing + 1.0 + 2e-6) as usize;
        self.shape.iter().map(|&len| len.min(across)).product()
    }
}

impl Patch {
    pub fn whole(cells: usize) -> Self {
        Self {
            ranges: [0..cells, 0..1],
            width: cells,
        }
    }

    pub fn len(&self) -> usize {
        self.ranges[0].len() * self.ranges[1].len()
    }

    /// Its cells ascend with their `number` in it.
    pub fn cell(&self, number: u32) -> u32 {
        let [columns, rows] = &self.ranges;
        match rows.len() {
            1 => (rows.start * self.width + columns.start) as u32 + number,
            _ => {
                ((rows.start + number as usize / columns.len()) * self.width
                    + columns.start
                    + number as usize % columns.len()) as u32
            }
        }
    }
}
