//! Moves from the step to the edge what changes only there, such as the rates of a channel at a
//! clamped voltage. The operations stay the same, and so do their results.

use std::collections::{BTreeMap, HashSet};

use crate::engine::language::graph::{Graph, Id, Memory, Node};
use crate::engine::language::program::{Lifespan, Program, Routine, Statement, Storage};

/// Fewer operations than this are not worth a register.
const LEAST_OPERATIONS: usize = 4;

/// A node of the step as the edge routine would compute it.
#[derive(Clone, Copy)]
struct AtEdge {
    id: Id,
    operations: usize,
    /// Without a variable, it may be part of a kernel whose edge never runs.
    reads_variable: bool,
}

pub fn hoist(graph: &Graph, program: &mut Program) {
    let (at_edge, reads) = edge_forms(graph, program);
    let worth_hoisting = |id: Id| {
        let form = at_edge[id.index()]?;
        (form.reads_variable && form.operations >= LEAST_OPERATIONS).then_some(form.id)
    };
    let (mut seen, mut hoisted) = (HashSet::new(), BTreeMap::new());
    for root in always_needed(program.routine(Routine::Step)) {
        graph.visit(root, |id| match worth_hoisting(id) {
            Some(form) => {
                hoisted.insert(form, Id::ZERO);
                false
            }
            None => seen.insert(id),
        });
    }
    if hoisted.is_empty() {
        return;
    }

    let edge = &mut program.routines[Routine::Edge as usize];
    edge.extend(reads.into_iter().map(Statement::Let));
    for (&form, read) in &mut hoisted {
        let (variable, kind) = (program.variables.len(), graph.kind(form));
        program.variables.push(Storage::new(kind, 1, Lifespan::Run));
        edge.push(Statement::Set(variable, form));
        *read = graph.add(Node::Read(Memory::Variable(variable), [Id::ZERO; 3]), kind);
    }
    let mut new = Vec::<Id>::with_capacity(at_edge.len());
    for id in (0..at_edge.len() as u32).map(Id) {
        let operands = || graph.operands(id).map(|operand| new[operand.index()]);
        let read = worth_hoisting(id).and_then(|form| hoisted.get(&form));
        new.push(match (read, graph.node(id)) {
            (Some(&read), _) => read,
            (_, Node::Apply(op, _)) => graph.add(Node::Apply(op, operands()), graph.kind(id)),
            (_, Node::Read(memory, _)) => graph.add(Node::Read(memory, operands()), graph.kind(id)),
            _ => id,
        });
    }
    let step = &mut program.routines[Routine::Step as usize];
    Statement::rename_all(step, &|id| new[id.index()]);
    step.splice(0..0, hoisted.into_values().map(Statement::Let));
}

/// The form of each node that changes only at edges, and the readings of variables that these use.
fn edge_forms(graph: &Graph, program: &Program) -> (Vec<Option<AtEdge>>, Vec<Id>) {
    let mut changing = Statement::variables_set(program.routine(Routine::Step));
    changing.extend(Statement::variables_set(program.routine(Routine::Settle)));
    changing.extend(&program.imports);
    let is_held = |variable: usize| {
        program.variables[variable].lifespan == Lifespan::Run && !changing.contains(&variable)
    };
    let (mut forms, mut reads) = (Vec::<Option<AtEdge>>::new(), BTreeMap::new());
    for id in (0..graph.size() as u32).map(Id) {
        let leaf = |id, reads_variable| AtEdge {
            id,
            operations: 0,
            reads_variable,
        };
        let form = match graph.node(id) {
            Node::Constant(_) | Node::PerInstance(_) => Some(leaf(id, false)),
            node @ Node::Read(Memory::Variable(variable), _) if is_held(variable) => {
                let read = || graph.add(node, graph.kind(id));
                Some(leaf(*reads.entry(variable).or_insert_with(read), true))
            }
            Node::Apply(op, operands) => match operands.map(|operand| forms[operand.index()]) {
                [Some(a), Some(b), Some(c)] => Some(AtEdge {
                    id: graph.add(Node::Apply(op, [a.id, b.id, c.id]), graph.kind(id)),
                    operations: LEAST_OPERATIONS
                        .min(1 + a.operations + b.operations + c.operations),
                    reads_variable: a.reads_variable || b.reads_variable || c.reads_variable,
                }),
                _ => None,
            },
            _ => None,
        };
        forms.push(form);
    }
    (forms, reads.into_values().collect())
}

/// The nodes that `statements` use outside of branches, which may be rare.
fn always_needed(statements: &[Statement]) -> Vec<Id> {
    let of_one = |statement: &Statement| match *statement {
        Statement::Let(id)
        | Statement::Set(_, id)
        | Statement::Record(_, id)
        | Statement::If(id, _) => vec![id],
        Statement::Store(_, index, value) => vec![index, value],
        Statement::While {
            first,
            ref body,
            again,
            ..
        } => [vec![first, again], always_needed(body)].concat(),
    };
    statements.iter().flat_map(of_one).collect()
}
