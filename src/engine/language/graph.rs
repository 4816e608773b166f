//! Computations as a graph in which equal subexpressions are one node.
//!
//! A node is simplified as it is added, and always comes after its operands.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::op::{Float, Kind, Op};

/// The position of a node in its graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub u32);

impl Id {
    /// The constant 0, which also fills the operands that an operation does not take.
    pub const ZERO: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an f64.
    Constant(u64),
    /// The number at this position among an instance's inputs.
    Input(usize),
    /// A feed that the host supplies for each step, the same for all instances.
    Feed(usize),
    /// The number of the step. `Clock` is a real that the host computes with, and `Step` is a word
    /// that the kernel counts.
    Clock,
    Step,
    Apply(Op, [Id; 3]),
    /// What memory holds at one point of a program. No two of these are merged.
    Read(Memory, [Id; 3]),
    /// A value that the host precomputes: `PerInstance` once per instance, `Fed` once per step. Both
    /// occur only in a compiled graph, and hold the node's id in the original graph.
    PerInstance(Id),
    Fed(Id),
}

/// The memory that a [`Node::Read`] reads. The index, where one is needed, is the node's first
/// operand.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Memory {
    Variable(usize),
    Array(usize),
    List(usize),
    Table,
    Inbox(usize),
    /// See [`LaneArray::convolve`](super::builder::LaneArray::convolve).
    Convolution(usize),
}

/// What a node's value depends on. The kernel computes only the nodes that vary `WithState`. The
/// host precomputes the others in f64.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Varies {
    Never,
    WithInstance,
    WithTime,
    WithState,
}

impl Varies {
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Never, either) | (either, Self::Never) => either,
            _ if self == other => self,
            _ => Self::WithState,
        }
    }

    pub fn is_fixed_in_time(self) -> bool {
        matches!(self, Self::Never | Self::WithInstance)
    }
}

#[derive(Clone, Copy)]
struct GraphEntry {
    node: Node,
    kind: Kind,
    varies: Varies,
}

pub struct Graph {
    entries: RefCell<Vec<GraphEntry>>,
    known: RefCell<HashMap<(Node, Kind), Id>>,
}

impl Default for Graph {
    fn default() -> Self {
        let graph = Self {
            entries: RefCell::default(),
            known: RefCell::default(),
        };
        graph.constant(Kind::Real, 0.0);
        graph
    }
}

impl Graph {
    pub fn size(&self) -> usize {
        self.entries.borrow().len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.entries.borrow()[id.index()].node
    }

    pub fn kind(&self, id: Id) -> Kind {
        self.entries.borrow()[id.index()].kind
    }

    pub fn varies(&self, id: Id) -> Varies {
        self.entries.borrow()[id.index()].varies
    }

    pub fn operands(&self, id: Id) -> [Id; 3] {
        match self.node(id) {
            Node::Apply(_, operands) | Node::Read(_, operands) => operands,
            _ => [Id::ZERO; 3],
        }
    }

    pub fn constant(&self, kind: Kind, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.add(Node::Constant((value + 0.0).to_bits()), kind)
    }

    pub fn constant_value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Adds a node as it is, unless the graph has it already.
    pub fn add(&self, node: Node, kind: Kind) -> Id {
        let varies = match node {
            Node::Constant(_) => Varies::Never,
            Node::Input(_) => Varies::WithInstance,
            Node::Feed(_) | Node::Clock => Varies::WithTime,
            Node::Apply(op, operands) if op != Op::Opaque => {
                let of_operands = operands.map(|operand| self.varies(operand));
                of_operands.into_iter().fold(Varies::Never, Varies::and)
            }
            _ => Varies::WithState,
        };
        let push = || {
            let mut entries = self.entries.borrow_mut();
            entries.push(GraphEntry { node, kind, varies });
            Id(entries.len() as u32 - 1)
        };
        match node {
            Node::Read(..) => push(),
            _ => *self
                .known
                .borrow_mut()
                .entry((node, kind))
                .or_insert_with(push),
        }
    }

    /// Adds the node that applies `op` to the `used` operands, after folding and simplifying it.
    pub fn apply(&self, op: Op, used: &[Id]) -> Id {
        let mut operands = [Id::ZERO; 3];
        operands[..used.len()].copy_from_slice(used);
        let kind = op.kind(operands.map(|operand| self.kind(operand)));
        self.folded(op, operands, kind)
            .or_else(|| self.simplified(op, operands))
            .unwrap_or_else(|| self.add(Node::Apply(op, operands), kind))
    }

    fn folded(&self, op: Op, operands: [Id; 3], kind: Kind) -> Option<Id> {
        if op.keeps_the_bits() {
            return None;
        }
        let encoded = |id| Some(f64::encode(self.kind(id), self.constant_value(id)?));
        let [a, b, c] = operands.map(encoded);
        Some(self.constant(kind, op.apply_once([a?, b?, c?]).decode(kind)))
    }

    /// Applies the first algebraic rule that matches, if one does.
    ///
    /// No rule depends on how else a node is used, so asking for more results changes no number.
    fn simplified(&self, op: Op, [a, b, c]: [Id; 3]) -> Option<Id> {
        let is = |id, value| self.constant_value(id) == Some(value);
        let is_constant = |id| self.varies(id) == Varies::Never;
        let is_fixed = |id| self.varies(id).is_fixed_in_time();
        let in_kernel = |id| self.varies(id) == Varies::WithState;
        let is_flag = self.kind(a) == Kind::Flag;
        let new = |op, operands: &[Id]| self.apply(op, operands);
        let inside = |id| match self.node(id) {
            Node::Apply(op, [x, y, _]) => Some((op, x, y)),
            _ => None,
        };
        let commutes = matches!(
            op,
            Op::Add | Op::Mul | Op::WordAdd | Op::WordMul | Op::And | Op::Or | Op::Xor
        );
        Some(match (op, inside(a), inside(b)) {
            // What changes least stands on the right, where the other rules look for it.
            _ if commutes && is_constant(a) && !is_constant(b) => new(op, &[b, a]),
            _ if commutes && is_fixed(a) && !is_fixed(b) => new(op, &[b, a]),
            (Op::Add | Op::Sub | Op::WordAdd | Op::WordSub | Op::Or | Op::Xor, ..)
                if is(b, 0.0) =>
            {
                a
            }
            (Op::Mul | Op::Div | Op::WordMul, ..) if is(b, 1.0) => a,
            (Op::Mul | Op::WordMul | Op::And, ..) if is(b, 0.0) => b,
            (Op::Div, ..) if is(a, 0.0) && !is_fixed(b) => a,
            (Op::Sub, ..) if is(a, 0.0) => new(Op::Neg, &[b]),
            (Op::Mul, ..) if is(b, -1.0) => new(Op::Neg, &[a]),
            (Op::And, ..) if is_flag && is(b, 1.0) => a,
            (Op::Or, ..) if is_flag && is(b, 1.0) => b,
            (Op::Select, ..) if is(a, 1.0) || b == c => b,
            (Op::Select, ..) if is(a, 0.0) => c,
            (Op::Select, Some((Op::Xor, x, y)), _) if is(y, 1.0) => new(op, &[x, c, b]),
            (Op::Min | Op::Max | Op::And | Op::Or, ..) if a == b => a,
            (Op::OrNan, ..) if self.constant_value(b).is_some_and(|value| !value.is_nan()) => a,
            (Op::And, Some((Op::And, x, y)), _) if b == x || b == y => a,
            (Op::Min, _, Some((Op::Min, x, y))) if is_constant(a) && is_constant(x) => {
                new(op, &[new(op, &[a, x]), y])
            }
            // The two parts of a state that an event may have set are added before the choice, which
            // the rest of the step waits for.
            (Op::Add, Some((Op::Select, x, set)), Some((Op::Select, y, rest)))
                if x == y && is(rest, 0.0) =>
            {
                let unchanged = new(op, &[a, b].map(|part| self.operands(part)[2]));
                new(Op::Select, &[x, set, unchanged])
            }

            // Negations move outwards, until a sum or a fixed factor absorbs them.
            (Op::Neg, Some((Op::Neg, x, _)), _) => x,
            (Op::Neg, Some((Op::Sub, x, y)), _) => new(Op::Sub, &[y, x]),
            (Op::Neg, Some((Op::Mul, x, y)), _) if is_fixed(y) && !is_fixed(x) => {
                new(Op::Mul, &[x, new(Op::Neg, &[y])])
            }
            (Op::Add, _, Some((Op::Neg, y, _))) => new(Op::Sub, &[a, y]),
            (Op::Add, Some((Op::Neg, x, _)), _) => new(Op::Sub, &[b, x]),
            (Op::Sub, _, Some((Op::Neg, y, _))) => new(Op::Add, &[a, y]),
            (Op::Mul | Op::Div, Some((Op::Neg, x, _)), _) if in_kernel(x) => {
                new(Op::Neg, &[new(op, &[x, b])])
            }
            (Op::Mul | Op::Div, _, Some((Op::Neg, y, _))) if in_kernel(y) => {
                new(Op::Neg, &[new(op, &[a, y])])
            }

            // Fixed factors and divisors become one factor, which the host works out.
            (Op::Div, ..) if in_kernel(a) && is_fixed(b) => {
                let one = self.constant(Kind::Real, 1.0);
                new(Op::Mul, &[a, new(Op::Div, &[one, b])])
            }
            (Op::Mul, Some((Op::Mul, x, y)), _) if in_kernel(x) && is_fixed(y) && is_fixed(b) => {
                new(Op::Mul, &[x, new(Op::Mul, &[y, b])])
            }
            // Dividing by `exprel` takes one division, not two.
            (Op::Div, _, Some((Op::Div, x, y)))
                if matches!(inside(x), Some((Op::Exp2Minus1, ..))) =>
            {
                new(Op::Mul, &[a, new(Op::Div, &[y, x])])
            }
            _ => return None,
        })
    }

    /// The nodes that `root` needs and that are not `done`, each after its operands. They are
    /// added to `done`.
    pub fn needed(&self, root: Id, done: &mut HashSet<Id>) -> Vec<Id> {
        self.visit(root, |id| done.insert(id))
    }

    /// As [`Graph::needed`], but only the nodes that are younger than `origin`. No others can
    /// depend on it.
    pub fn needed_after(&self, root: Id, origin: Id) -> Vec<Id> {
        let mut done = HashSet::new();
        self.visit(root, |id| id.index() > origin.index() && done.insert(id))
    }

    /// The nodes under `root` that can be reached through those that are new, each after its operands.
    pub fn visit(&self, root: Id, mut is_new: impl FnMut(Id) -> bool) -> Vec<Id> {
        // A stack of our own, since a thousand definitions can make a very deep graph.
        let (mut waiting, mut order) = (vec![(root, false)], Vec::new());
        while let Some((id, has_operands)) = waiting.pop() {
            if has_operands {
                order.push(id);
            } else if is_new(id) {
                waiting.push((id, true));
                waiting.extend(self.operands(id).into_iter().rev().map(|id| (id, false)));
            }
        }
        order.sort_by_key(|&id| id != Id::ZERO);
        order
    }
}
