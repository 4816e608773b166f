//! Cuts a kernel's routines into straight-line blocks, and lays out a group's frame.
//!
//! All lanes of a group go through a branch if any needs it. A mask, which is a row of flags,
//! keeps the other lanes unchanged.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::block::{CodeBlock, Destination, Instruction, LONGEST_WINDOW};
use crate::engine::compile::Scheduled;
use crate::engine::language::graph::{Id, Memory, Node};
use crate::engine::language::op::{Kind, Op};
use crate::engine::language::program::{Lifespan, Statement, Storage};

/// The column of [`Workspace::fed`](super::block::Workspace::fed) that counts the steps.
pub const STEP_COLUMN: usize = 0;

/// One part of a routine: a block, a branch, a loop, or an access at a computed index. Unless
/// noted, each number is a row of the frame.
pub enum Action {
    /// Runs the block at this position in [`BlockPlan::blocks`].
    Compute(usize),
    Gather {
        into: usize,
        rows: Range<usize>,
        index: usize,
    },
    LookUp {
        into: usize,
        index: usize,
    },
    Convolve {
        into: usize,
        values: Range<usize>,
        steps: Range<usize>,
        first: usize,
        oldest: usize,
    },
    Scatter {
        rows: Range<usize>,
        index: usize,
        value: usize,
        mask: Option<usize>,
    },
    If(usize, Vec<Action>),
    While(usize, Vec<Action>),
}

/// A kernel as blocks and actions. Its frame has `rows` rows: the per-instance values, the
/// variables, the arrays, and then temporary values.
pub struct BlockPlan {
    pub routines: [Vec<Action>; 7],
    pub blocks: Vec<CodeBlock>,
    pub rows: usize,
    /// Where the temporary values start.
    pub first_temporary: usize,
    pub arrays: Vec<Range<usize>>,
    pub due: usize,
    /// The row with each lane's step, if lanes have their own.
    pub steps: Option<usize>,
    pub alarms: Vec<usize>,
    pub exports: Vec<usize>,
    pub imports: Vec<usize>,
}

impl BlockPlan {
    pub fn new(scheduled: &Scheduled) -> Self {
        let mut rows = scheduled.per_instance.len();
        let mut place = |storage: &Storage| {
            let first = rows;
            if storage.lifespan != Lifespan::Unused {
                rows += storage.len;
            }
            first..rows
        };
        let program = &scheduled.program;
        let variables = program
            .variables
            .iter()
            .map(|one| place(one).start)
            .collect();
        let arrays = program.arrays.iter().map(&mut place).collect();
        let own_steps = Storage::new(Kind::Word, 1, Lifespan::Run);
        let steps = program.has_own_steps.then(|| place(&own_steps).start);
        let mut planner = Planner {
            scheduled,
            steps,
            variables,
            arrays,
            rows,
            blocks: vec![CodeBlock::default()],
            actions: Vec::new(),
            homes: HashMap::new(),
            held: HashMap::new(),
            written: Vec::new(),
            changing: HashSet::new(),
        };
        let routines = program.routines.each_ref().map(|routine| {
            planner.changing = Statement::variables_set(routine);
            planner.body(routine, None, |_| {})
        });
        let rows_of = |variables: &[usize]| {
            variables
                .iter()
                .map(|&one| planner.variables[one])
                .collect()
        };
        Self {
            routines,
            due: planner.variables[program.due],
            steps,
            alarms: rows_of(&program.alarms),
            exports: rows_of(&program.exports),
            imports: rows_of(&program.imports),
            blocks: planner.blocks,
            rows: planner.rows,
            first_temporary: rows,
            arrays: planner.arrays,
        }
    }
}

/// Where a node's value is.
#[derive(Clone, Copy)]
enum Location {
    /// The result of an instruction: the block's number, and the position in that block.
    Result(usize, usize),
    Row(usize),
}

struct Planner<'a> {
    scheduled: &'a Scheduled,
    steps: Option<usize>,
    variables: Vec<usize>,
    arrays: Vec<Range<usize>>,
    rows: usize,
    /// The last of these is the open block, which is still being written.
    blocks: Vec<CodeBlock>,
    actions: Vec<Action>,
    homes: HashMap<Id, Location>,
    /// For the open block: `held` maps each row that it has touched to the result that the row now
    /// holds, and `written` lists the rows that it changes.
    held: HashMap<usize, usize>,
    written: Vec<usize>,
    /// The variables that the present routine sets.
    changing: HashSet<usize>,
}

impl Planner<'_> {
    fn body(
        &mut self,
        statements: &[Statement],
        mask: Option<usize>,
        last: impl FnOnce(&mut Self),
    ) -> Vec<Action> {
        self.close_block();
        let outer = std::mem::take(&mut self.actions);
        statements
            .iter()
            .for_each(|statement| self.statement(statement, mask));
        last(self);
        self.close_block();
        std::mem::replace(&mut self.actions, outer)
    }

    fn statement(&mut self, statement: &Statement, mask: Option<usize>) {
        match *statement {
            Statement::Let(id) => self.define(id),
            Statement::Set(variable, value) => self.assign(self.variables[variable], value, mask),
            Statement::Store(array, index, value) => {
                match self.fixed_row(Memory::Array(array), index) {
                    Some(row) => self.assign(row, value, mask),
                    None => {
                        let (index, value) = (self.row_of(index), self.row_of(value));
                        let rows = self.arrays[array].clone();
                        self.act(Action::Scatter {
                            rows,
                            index,
                            value,
                            mask,
                        });
                    }
                }
            }
            Statement::Record(channel, value) => {
                let result = self.result(value);
                let row = self.port_row(channel);
                let stores = &mut self.open_block().stores;
                stores.push((Destination::Sample(row), result));
            }
            Statement::If(condition, ref body) => {
                let inner = self.new_row();
                self.narrow(inner, mask, condition);
                let body = self.body(body, Some(inner), |_| {});
                self.actions.push(Action::If(inner, body));
            }
            Statement::While {
                first,
                ref body,
                again,
                ..
            } => {
                let inner = self.new_row();
                self.narrow(inner, mask, first);
                let body = self.body(body, Some(inner), |planner| {
                    planner.narrow(inner, Some(inner), again)
                });
                self.actions.push(Action::While(inner, body));
            }
        }
    }

    fn define(&mut self, id: Id) {
        let graph = &self.scheduled.graph;
        let result = match graph.node(id) {
            Node::Apply(op, operands) => {
                let mut results = [0; 3];
                for (result, &operand) in results.iter_mut().zip(&operands[..op.arity()]) {
                    *result = self.result(operand);
                }
                self.push(Instruction::Apply(op, results))
            }
            Node::Read(Memory::Inbox(inbox), _) => {
                let row = self.port_row(inbox);
                // A row that a channel then overwrites is cleared later, by `coupled::host`.
                if inbox >= self.scheduled.program.channels {
                    let empty = self.result(Id::ZERO);
                    let stores = &mut self.open_block().stores;
                    stores.push((Destination::Sample(row), empty));
                }
                self.push(Instruction::Received(row))
            }
            // Later blocks can read it where it lies.
            Node::Read(Memory::Variable(number), _) if !self.changing.contains(&number) => {
                self.homes.insert(id, Location::Row(self.variables[number]));
                return;
            }
            Node::Read(memory, operands) => match self.fixed_row(memory, operands[0]) {
                Some(row) => self.load(row),
                None => return self.read(id, memory, operands),
            },
            _ => return,
        };
        self.homes
            .insert(id, Location::Result(self.blocks.len() - 1, result));
    }

    /// Adds an action that reads at an index which may differ between lanes. A block cannot do
    /// that.
    fn read(&mut self, id: Id, memory: Memory, [index, second, _]: [Id; 3]) {
        let (index, into) = (self.row_of(index), self.new_row());
        let gather = |rows| Action::Gather { into, rows, index };
        let action = match memory {
            Memory::List(list) => {
                let first = self.scheduled.lists[list];
                gather(first..first + self.scheduled.program.lists[list].len())
            }
            Memory::Array(array) => gather(self.arrays[array].clone()),
            Memory::Convolution(array) => Action::Convolve {
                into,
                values: self.arrays[array].clone(),
                steps: self.arrays[array + 1].clone(),
                first: index,
                oldest: self.row_of(second),
            },
            Memory::Table | Memory::Variable(_) | Memory::Inbox(_) => {
                Action::LookUp { into, index }
            }
        };
        self.act(action);
        self.homes.insert(id, Location::Row(into));
    }

    /// The node's value as a result of the open block.
    fn result(&mut self, id: Id) -> usize {
        let Scheduled {
            graph, positions, ..
        } = self.scheduled;
        match (graph.node(id), self.homes.get(&id)) {
            (Node::Constant(bits), _) => {
                self.push(Instruction::Constant(graph.kind(id), f64::from_bits(bits)))
            }
            (Node::Step, _) => match self.steps {
                Some(row) => self.load(row),
                None => self.push(Instruction::Fed(STEP_COLUMN)),
            },
            (node @ Node::Fed(_), _) => {
                self.push(Instruction::Fed(STEP_COLUMN + 1 + positions[&node]))
            }
            (node @ Node::PerInstance(_), _) => self.load(positions[&node]),
            (_, Some(&Location::Result(block, result))) if block == self.blocks.len() - 1 => result,
            _ => {
                let row = self.row_of(id);
                self.load(row)
            }
        }
    }

    /// A row that holds the node's value once the open block has run.
    fn row_of(&mut self, id: Id) -> usize {
        let (block, result) = match self.homes.get(&id) {
            Some(&Location::Row(row)) => return row,
            Some(&Location::Result(block, result)) => (block, result),
            None => (self.blocks.len() - 1, self.result(id)),
        };
        let row = self.new_row();
        self.blocks[block]
            .stores
            .push((Destination::Row(row), result));
        if block < self.blocks.len() - 1 {
            self.homes.insert(id, Location::Row(row));
        }
        row
    }

    /// Where a step's samples hold the channel with this number, and before it the inbox. See
    /// `coupled::ports` for the layout in an ensemble.
    fn port_row(&self, port: usize) -> usize {
        let pitch = self.scheduled.program.pitch;
        pitch.map_or(port, |pitch| port * LONGEST_WINDOW * pitch)
    }

    /// The row that all lanes reach in `memory` with this `index`, if there is one.
    fn fixed_row(&self, memory: Memory, index: Id) -> Option<usize> {
        let first = match memory {
            Memory::Variable(number) => self.variables[number],
            Memory::Array(number) => self.arrays[number].start,
            Memory::List(number) => self.scheduled.lists[number],
            Memory::Table | Memory::Convolution(_) | Memory::Inbox(_) => return None,
        };
        Some(first + self.scheduled.graph.constant_value(index)? as usize)
    }

    fn assign(&mut self, row: usize, value: Id, mask: Option<usize>) {
        let mut result = self.result(value);
        if let Some(mask) = mask {
            let operands = [self.load(mask), result, self.load(row)];
            result = self.push(Instruction::Apply(Op::Select, operands));
        }
        self.write(row, result);
    }

    /// Makes the mask `inner` hold where both `outer` and `condition` do.
    fn narrow(&mut self, inner: usize, outer: Option<usize>, condition: Id) {
        let mut result = self.result(condition);
        if let Some(outer) = outer {
            let operands = [self.load(outer), result, 0];
            result = self.push(Instruction::Apply(Op::And, operands));
        }
        self.write(inner, result);
    }

    fn load(&mut self, row: usize) -> usize {
        let known = self.held.get(&row).copied();
        let result = known.unwrap_or_else(|| self.push(Instruction::Load(row)));
        self.held.insert(row, result);
        result
    }

    fn write(&mut self, row: usize, result: usize) {
        self.held.insert(row, result);
        self.written.push(row);
    }

    fn push(&mut self, instruction: Instruction) -> usize {
        self.open_block().push(instruction)
    }

    fn open_block(&mut self) -> &mut CodeBlock {
        self.blocks.last_mut().expect("there is always one")
    }

    fn act(&mut self, action: Action) {
        self.close_block();
        self.actions.push(action);
    }

    fn close_block(&mut self) {
        if self.open_block().instructions.is_empty() {
            return;
        }
        let held = std::mem::take(&mut self.held);
        let mut written = std::mem::take(&mut self.written);
        written.sort_unstable();
        written.dedup();
        let stores = written
            .iter()
            .map(|row| (Destination::Row(*row), held[row]));
        self.open_block().stores.extend(stores);
        self.actions.push(Action::Compute(self.blocks.len() - 1));
        self.blocks.push(CodeBlock::default());
    }

    fn new_row(&mut self) -> usize {
        self.rows += 1;
        self.rows - 1
    }
}
