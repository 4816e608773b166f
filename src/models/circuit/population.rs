//! Cells of one kind: what the config says of them, and their kernel.

use std::sync::Arc;

use super::grid::Grid;
use super::kinds;
use super::observable::{Instant, Observable};
use super::position_in;
use super::projection::inputs_of;
use crate::config::{Expression, Item, Section, TomlValue, Unit, is_name};
use crate::engine::Value;
use crate::error::{Result, suggestion};
use crate::measures::Reductions;
use crate::models::equations::{
    ConfigPart, FLICKER_INPUTS, POSITIONS, Surroundings, SystemWithInputs,
};
use crate::protocols::drive::{Schedule, Stimulus};
use crate::protocols::flicker::{FilterMemory, Presentation};
use crate::simulation::{Cell, Declarations, Scope, StepInput, StepOutput, Variant};
use crate::sweep::{Instance, Range, Slot, Space};

/// The most cells in all populations of an instance together.
pub const MAX_CELLS: usize = 4_000_000;
const MAX_POPULATIONS: usize = 64;

/// Reads a kind of cell, with the inputs of the protocol.
pub type CellReader<'a> = &'a dyn Fn(&mut Declarations, ConfigPart) -> Result<SystemWithInputs>;

pub struct Population {
    pub name: String,
    pub size: Slot,
    pub grid: Option<Grid>,
    /// Whether the stimulus of `flicker` differs from place to place.
    pub has_screen: bool,
    pub cell: SystemWithInputs,
    pub stimulus: Stimulus,
    /// The reductions that each cell computes for itself.
    pub reductions: Reductions,
    /// What its kernel records in each step.
    pub quantities: Vec<Observable>,
}

/// Whether any population is on a grid.
pub fn has_space(root: Section) -> bool {
    let populations = root
        .section("populations")
        .map_or(&[][..], Section::entries);
    populations.iter().any(|item| {
        item.section()
            .is_ok_and(|table| table.get("grid").is_some())
    })
}

impl Population {
    pub fn read_all(
        setup: &mut Declarations,
        read_cell: CellReader,
        schedule: &Arc<Schedule>,
    ) -> Result<Vec<Self>> {
        let kinds = setup.root.require("cells")?.section()?;
        let table = setup.root.require("populations")?.section()?;
        if !(1..=MAX_POPULATIONS).contains(&table.entries().len()) {
            return Err(table.error(
                format!("has {} populations", table.entries().len()),
                format!(
                    "expected 1 to {MAX_POPULATIONS}, as in E = {{ cell = \"lif\", size = 100 }}"
                ),
            ));
        }
        let read = |item| Self::read(setup, item, read_cell, schedule);
        let populations = table.entries().iter().map(read).collect::<Result<_>>()?;
        let tables = Vec::from_iter(table.entries().iter().flat_map(Item::section));
        kinds::refuse_unused(kinds, &tables, "population", "cell")?;
        Ok(populations)
    }

    fn read(
        setup: &mut Declarations,
        item: &Item,
        read_cell: CellReader,
        schedule: &Arc<Schedule>,
    ) -> Result<Self> {
        if !is_name(&item.name) {
            return Err(item.name_place.error(
                format!("`{}` cannot be the name of a population", item.name),
                "use letters, digits and _, and start with a letter",
            ));
        }
        let table = item
            .section()?
            .allow_only(&["cell", "size", "grid", "spacing", "record"])?;
        let (named, grid) = (table.require("cell")?, Grid::read(setup, table)?);
        let size = grid
            .as_ref()
            .map_or_else(|| table.require("size"), |(_, size)| Ok(size))?;
        let kind = kinds::find(setup.root, "cells", named)?;
        if !matches!(size.value, TomlValue::Text(_)) {
            size.count(1..=MAX_CELLS as u64)?;
        }
        let kind = kind
            .section()?
            .allow_only(&["equations", "events", "scheme"])?;
        let surroundings = Surroundings {
            has_space: has_space(setup.root),
            inputs: inputs_of(setup.root, &item.name)?,
        };
        let mut cell = read_cell(setup, ConfigPart::Cell(kind, &surroundings))?;
        let grid = grid.as_ref().map(|(grid, _)| *grid);
        grid.map_or(Ok(()), |grid| grid.place(&mut cell.system, item))?;
        Ok(Self {
            name: item.name.clone(),
            size: setup
                .values
                .level(size, Unit::One, Range::Between(1.0, MAX_CELLS as f64))?,
            stimulus: Stimulus::new(Arc::clone(schedule), cell.inputs.clone()),
            reductions: Reductions::none(schedule),
            quantities: Vec::new(),
            has_screen: false,
            grid,
            cell,
        })
    }

    /// The position in `all` of the population that `item` names.
    pub fn find(all: &[Self], item: &Item) -> Result<usize> {
        let name = item.text()?;
        let found = all.iter().position(|population| population.name == name);
        found.ok_or_else(|| {
            let advice = suggestion(name, all.iter().map(|population| &population.name));
            item.error(format!("names `{name}`, which is no population"), advice)
        })
    }

    pub fn cells(&self, instance: Instance) -> usize {
        instance.value(self.size).round() as usize
    }

    /// The most cells that it has in any instance.
    pub fn most_cells(&self, space: &Space) -> usize {
        space.extent(self.size)[1].round() as usize
    }

    /// Its variables as a synapse calls them, with this `prefix`.
    pub fn prefixed_variables(&self, prefix: &str) -> impl Iterator<Item = String> {
        let names = self.cell.system.variables();
        names.map(move |name| format!("{prefix}{name}"))
    }

    /// Whether `expression` needs the cell's position, and it has none.
    pub fn lacks_position_for(&self, expression: &Expression) -> bool {
        let mut names = Vec::from(POSITIONS.map(|[_, hidden]| hidden));
        names.extend(FLICKER_INPUTS.iter().filter(|_| self.has_screen));
        self.grid.is_none() && self.cell.first_used(expression, &names).is_some()
    }

    /// Checks all formulas that decide its course, or that it records.
    pub fn check_positions(&self) -> Result<()> {
        let (system, vocabulary) = (&self.cell.system, &self.cell.system.vocabulary);
        let recorded = self.quantities.iter().filter_map(|one| match *one {
            Observable::Formula(formula, _) => Some(formula),
            _ => None,
        });
        let all = system.acting_formulas().chain(recorded);
        let mut all = all.flat_map(|formula| system.with_delayed(formula));
        let Some(formula) = all.find(|&one| self.lacks_position_for(&vocabulary[one])) else {
            return Ok(());
        };
        let name = &self.name;
        let problem = format!("this needs a position, which the cells of `{name}` lack");
        let mut advice = "give them a `grid` in place of their `size`".to_owned();
        if self.has_screen {
            advice += ", since `stimulus` and `generator` differ by pixel";
        }
        Err(vocabulary.error(formula, problem, advice))
    }

    /// What a measure or a trace calls one of its variables or events.
    pub fn qualified(&self, name: &str) -> String {
        format!("{}.{name}", self.name)
    }

    /// Has the kernel record a quantity, and gives its position among the others.
    pub fn records(&mut self, quantity: Observable) -> usize {
        position_in(&mut self.quantities, quantity)
    }

    /// Writes a cell's kernel, and returns the channel of each quantity. Equal values share a
    /// channel.
    pub fn emit(
        &self,
        scope: &Scope,
        pitch: usize,
        flicker: Option<(&Presentation, FilterMemory)>,
    ) -> Vec<usize> {
        scope.couple(pitch);
        let system = &self.cell.system;
        let grid = self.grid;
        let position = move |instance: Instance, cell| {
            grid.map_or([0.0; 2], |grid| grid.of(instance).position(cell))
        };
        let of_protocol = match flicker {
            Some((presentation, memory)) => {
                presentation.emit(scope, memory, system.time_unit(), position)
            }
            None => self.stimulus.emit(scope, system),
        };
        let step_input = system.with_imports(scope, of_protocol);
        let step_output = system.step(scope, Variant::default(), &step_input);
        self.reductions
            .emit(scope, system, &step_input, &step_output, None);
        let mut recorded: Vec<Value> = Vec::new();
        let channel = |&quantity: &Observable| {
            let value = self.value(scope, quantity, &step_input, &step_output);
            recorded
                .iter()
                .position(|other| other.is(value))
                .unwrap_or_else(|| {
                    recorded.push(value);
                    scope.record(value)
                })
        };
        self.quantities.iter().map(channel).collect()
    }

    fn value<'g>(
        &self,
        scope: &'g Scope,
        quantity: Observable,
        step_input: &StepInput<'g>,
        step_output: &StepOutput<'g>,
    ) -> Value<'g> {
        let system = &self.cell.system;
        let at = |formula, states, moment| system.environment(scope, states, moment).value(formula);
        match quantity {
            Observable::Firings(event) => step_output.firings[event].count,
            Observable::Sent { event, weight } => {
                let firing = &step_output.firings[event];
                let sent = firing.count * at(weight, &firing.point.0, &step_input.start);
                firing.count.above(0.0).select(sent, 0.0)
            }
            Observable::Formula(formula, instant) => {
                let start = at(formula, &step_output.sample, &step_input.start);
                match (instant, &step_output.end) {
                    (Instant::Arrival, _) => at(formula, &step_output.sample, &step_input.arrival),
                    (Instant::End, Some(end)) => at(formula, end, &step_input.end),
                    _ => start,
                }
            }
        }
    }
}
