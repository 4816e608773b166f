//! Allocates registers to the values of an unrolled pass, and emits its code through an
//! [`Assembler`]. When registers run out, the value whose next use is furthest away makes room.

use std::collections::HashMap;

use super::executable::{Base, Function, Reach, SLOT_BYTES};
use super::unroll::{Move, PassShape, UnrolledPass, VectorHome};
use crate::engine::host::block::{CodeBlock, Row, Strides};
use crate::engine::language::op::Op;

/// For fewer uses than this, a load costs more than reading memory each time.
const LEAST_USES: usize = 3;
const WORD_BYTES: usize = size_of::<f32>();
const ROW_BYTES: usize = size_of::<Row<f32>>();

/// A number of bytes past a base.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Displacement(pub Base, pub usize);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MachineOperand {
    Register(usize),
    Memory(Displacement),
}

/// How far the pointers move, in bytes.
pub struct Advance {
    /// The advance of the frame and samples pointers after each pass.
    pub lanes: usize,
    /// The advance of the fed pointer after each round of passes over all lanes. `samples` is the
    /// same for the samples.
    pub fed: usize,
    pub samples: usize,
}

/// Emits the machine code of one instruction set.
pub trait Assembler {
    /// Whether the operand at this position may be in memory, if no other is.
    fn reads_memory(op: Op, position: usize) -> bool;
    fn vector_bytes(&self) -> usize;
    /// The number of vector registers that the allocator may use.
    fn registers(&self) -> usize;
    /// Starts a function, and its loops over rounds and passes. Returns its offset in the code.
    fn begin(&mut self) -> usize;
    fn end(&mut self, advance: Advance);
    /// Loads a vector. From [`Base::Fed`] it loads one word into all lanes.
    fn load(&mut self, register: usize, from: Displacement);
    fn store(&mut self, to: Displacement, register: usize);
    /// Emits `op`. The result's register may be that of an operand.
    fn compute(&mut self, op: Op, result: usize, operands: &[MachineOperand]);
    fn into_code(self) -> Vec<u8>;
}

/// Adds a function that runs `block`, and gives a slot to the bits of each constant that it needs.
pub fn assemble<A: Assembler>(
    assembler: &mut A,
    block: &CodeBlock,
    shape: PassShape,
    strides: Strides,
    constants: &mut HashMap<u32, usize>,
) -> Function {
    let UnrolledPass { homes, moves, .. } =
        UnrolledPass::new(block, shape, strides, assembler.registers());
    let mut uses = vec![Vec::new(); homes.len()];
    for (position, one) in moves.iter().enumerate().rev() {
        match one {
            Move::Compute(one) => (one.operands)
                .iter()
                .for_each(|&value| uses[value].push(position)),
            Move::Store(_, value) => uses[*value].push(position),
        }
    }
    let lane_bytes = shape.vectors * assembler.vector_bytes();
    let start = assembler.begin();
    let mut allocator = Allocator {
        tenants: vec![None; assembler.registers()],
        residents: homes
            .iter()
            .zip(0..)
            .filter_map(|(home, value)| Some(((*home)?, value)))
            .collect(),
        assembler,
        constants,
        homes,
        uses,
        free_spills: Vec::new(),
        reach: Reach::default(),
    };
    for one in &moves {
        match one {
            Move::Compute(one) => allocator.compute(one.result, one.op, &one.operands),
            Move::Store(place, value) => allocator.store(*place, *value),
        }
    }
    let reach = allocator.reach;
    assembler.end(Advance {
        lanes: lane_bytes,
        fed: shape.steps * strides.fed * WORD_BYTES,
        samples: shape.steps * strides.samples * ROW_BYTES,
    });
    Function {
        start,
        shape,
        strides,
        lanes: lane_bytes / WORD_BYTES,
        reach,
    }
}

struct Allocator<'a, A> {
    assembler: &'a mut A,
    constants: &'a mut HashMap<u32, usize>,
    /// The value that each register holds.
    tenants: Vec<Option<usize>>,
    /// For each value: `homes` has its place in memory, and `uses` the moves that will still use
    /// it, the next one last.
    homes: Vec<Option<VectorHome>>,
    uses: Vec<Vec<usize>>,
    /// The value that each place held before the pass.
    residents: HashMap<VectorHome, usize>,
    free_spills: Vec<usize>,
    reach: Reach,
}

impl<A: Assembler> Allocator<'_, A> {
    fn compute(&mut self, result: usize, op: Op, values: &[usize]) {
        let passing: Vec<bool> = values.iter().map(|&value| self.is_passing(value)).collect();
        let from_memory = (0..values.len())
            .rev()
            .find(|&position| passing[position] && A::reads_memory(op, position));
        let operand = |(position, &value): (usize, &usize)| match self.homes[value] {
            Some(place) if from_memory == Some(position) => {
                MachineOperand::Memory(self.address(place))
            }
            _ => MachineOperand::Register(self.fetch(value, values)),
        };
        let operands: Vec<MachineOperand> = values.iter().enumerate().map(operand).collect();
        for &value in values {
            self.uses[value].pop();
        }
        // Writing over an operand that is not worth keeping spares a fused operation a copy.
        let spent = values
            .iter()
            .rev()
            .filter(|&&value| self.uses[value].is_empty());
        let loaded = values
            .iter()
            .zip(passing)
            .filter_map(|(value, is_passing)| (is_passing && op.arity() == 3).then_some(value));
        let register = spent
            .chain(loaded)
            .find_map(|&value| self.register_of(value));
        let register = register.unwrap_or_else(|| self.vacate(values));
        self.assembler.compute(op, register, &operands);
        values.iter().for_each(|&value| self.retire_if_spent(value));
        self.tenants[register] = Some(result);
        self.retire_if_spent(result);
    }

    fn store(&mut self, place: VectorHome, value: usize) {
        let register = self.fetch(value, &[value]);
        if let Some(old) = self
            .residents
            .remove(&place)
            .filter(|&old| !self.uses[old].is_empty())
        {
            self.fetch(old, &[value, old]);
            self.homes[old] = None;
        }
        let address = self.address(place);
        self.assembler.store(address, register);
        self.homes[value].get_or_insert(place);
        self.uses[value].pop();
        self.retire_if_spent(value);
    }

    /// Whether a value is only in memory, and a register would not serve it often enough.
    fn is_passing(&self, value: usize) -> bool {
        let pays_off = |later: usize| {
            let is_less_urgent =
                |other: usize| self.homes[other].is_some() && self.next_use(other) > later;
            let to_be_had =
                (self.tenants.iter()).filter(|tenant| tenant.is_none_or(is_less_urgent));
            // The next few results would take the last of them back before they had served.
            to_be_had.count() > self.tenants.len() / 10
        };
        let later = self.uses[value].iter().rev().nth(LEAST_USES - 1).copied();
        self.register_of(value).is_none()
            && !matches!(self.homes[value], Some(VectorHome::Fed(_)))
            && !later.is_some_and(pays_off)
    }

    /// The register of a value, which is loaded if need be. Those of `kept` stay where they are.
    fn fetch(&mut self, value: usize, kept: &[usize]) -> usize {
        self.register_of(value).unwrap_or_else(|| {
            let register = self.vacate(kept);
            let address = self.address(self.homes[value].expect("a value is somewhere"));
            self.assembler.load(register, address);
            self.tenants[register] = Some(value);
            register
        })
    }

    /// Returns a free register, evicting a value other than `kept` if need be. Values that are also
    /// in memory go first, since that costs no store.
    fn vacate(&mut self, kept: &[usize]) -> usize {
        if let Some(free) = self.tenants.iter().position(Option::is_none) {
            return free;
        }
        let tenants = self.tenants.iter().flatten().copied().enumerate();
        let (register, value) = tenants
            .filter(|(_, value)| !kept.contains(value))
            .max_by_key(|&(_, value)| (self.homes[value].is_some(), self.next_use(value)))
            .expect("there are more registers than operands");
        if self.homes[value].is_none() {
            let place = VectorHome::Spill(self.free_spills.pop().unwrap_or(self.reach.spills));
            let address = self.address(place);
            self.assembler.store(address, register);
            self.homes[value] = Some(place);
        }
        self.tenants[register] = None;
        register
    }

    fn retire_if_spent(&mut self, value: usize) {
        if !self.uses[value].is_empty() {
            return;
        }
        if let Some(register) = self.register_of(value) {
            self.tenants[register] = None;
        }
        if let Some(VectorHome::Spill(slot)) = self.homes[value].take() {
            self.free_spills.push(slot);
        }
    }

    fn register_of(&self, value: usize) -> Option<usize> {
        self.tenants
            .iter()
            .position(|&tenant| tenant == Some(value))
    }

    fn next_use(&self, value: usize) -> usize {
        self.uses[value].last().copied().unwrap_or(usize::MAX)
    }

    /// The address of `place`. Every address comes from here, so that `reach` records all memory
    /// that the code touches.
    fn address(&mut self, place: VectorHome) -> Displacement {
        let vector_bytes = self.assembler.vector_bytes();
        let reached = |reach: &mut usize, index: usize| {
            *reach = (*reach).max(index + 1);
            index
        };
        let Reach {
            rows,
            fed,
            samples,
            spills,
        } = &mut self.reach;
        match place {
            VectorHome::Frame { row, vector } => Displacement(
                Base::Frame,
                reached(rows, row) * ROW_BYTES + vector * vector_bytes,
            ),
            VectorHome::Sample { row, vector } => Displacement(
                Base::Samples,
                reached(samples, row) * ROW_BYTES + vector * vector_bytes,
            ),
            VectorHome::Fed(word) => Displacement(Base::Fed, reached(fed, word) * WORD_BYTES),
            VectorHome::Spill(slot) => {
                Displacement(Base::Spills, reached(spills, slot) * SLOT_BYTES)
            }
            VectorHome::Constant(bits) => {
                let next = self.constants.len();
                let slot = *self.constants.entry(bits).or_insert(next);
                Displacement(Base::Constants, slot * SLOT_BYTES)
            }
        }
    }
}
