//! Takes out of the step the branches that wait for a known step, so that the rest has no branch.
//!
//! An alarm is a variable that holds a future step. The step routine compares it with the step
//! number, and sets it only where the two are equal. Until that step comes, nothing behind the
//! comparison can happen.

use crate::engine::language::graph::{Graph, Id, Memory, Node};
use crate::engine::language::op::Op;
use crate::engine::language::program::{Lifespan, Program, Routine, Statement};

/// Fills in [`Program::alarms`] and [`Routine::Alarmed`].
pub fn separate(graph: &Graph, program: &mut Program) {
    let step = program.routine(Routine::Step);
    let awaited = |statement: &Statement| match *statement {
        Statement::If(condition, _)
        | Statement::While {
            first: condition, ..
        } => compared(graph, condition),
        _ => None,
    };
    let mut alarms: Vec<usize> = step.iter().filter_map(awaited).collect();
    alarms.retain(|&variable| program.variables[variable].lifespan == Lifespan::Run);
    for statement in step {
        Statement::visit_all(std::slice::from_ref(statement), &mut |inner| match *inner {
            Statement::Set(variable, _) if awaited(statement) != Some(variable) => {
                alarms.retain(|&alarm| alarm != variable)
            }
            _ => {}
        });
    }
    if alarms.is_empty() {
        return;
    }
    let mut quiet = step.to_vec();
    quiet
        .retain(|statement| !awaited(statement).is_some_and(|variable| alarms.contains(&variable)));
    program.routines[Routine::Alarmed as usize] =
        std::mem::replace(&mut program.routines[Routine::Step as usize], quiet);
    program.alarms = alarms;
}

/// A variable that must equal the step for `condition` to hold.
fn compared(graph: &Graph, condition: Id) -> Option<usize> {
    match graph.node(condition) {
        Node::Apply(Op::And, [a, b, _]) => compared(graph, a).or_else(|| compared(graph, b)),
        Node::Apply(Op::NotAnd, [_, b, _]) => compared(graph, b),
        Node::Apply(Op::WordEqual, [a, b, _]) => match [a, b].map(|id| graph.node(id)) {
            [Node::Step, Node::Read(Memory::Variable(number), _)]
            | [Node::Read(Memory::Variable(number), _), Node::Step] => Some(number),
            _ => None,
        },
        _ => None,
    }
}
