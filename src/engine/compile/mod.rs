//! Turns a stated kernel into a list of what to compute where, which a backend then translates.

mod alarms;
mod liveness;
mod lower;
mod schedule;

use std::collections::{HashMap, HashSet};

use super::language::graph::{Graph, Id, Node};
use super::language::program::{Program, Statement};
pub use lower::Arithmetic;

/// A kernel with only what its results need, each node in its place.
pub struct Scheduled {
    pub graph: Graph,
    pub program: Program,
    /// The nodes of the stated graph that the host works out for each instance, and for each step.
    pub given: Vec<Id>,
    pub fed: Vec<Id>,
    /// Where each [`Node::Given`] and [`Node::Fed`] is among those.
    pub positions: HashMap<Node, usize>,
    /// Where each list starts among `given`.
    pub lists: Vec<usize>,
}

pub fn compile(stated: &Graph, program: Program, arithmetic: Arithmetic) -> Scheduled {
    let (graph, mut program) = lower::lower(stated, program, arithmetic);
    liveness::remove_unused(&graph, &mut program);
    // A branch costs a GPU next to nothing.
    if arithmetic != Arithmetic::Shader {
        alarms::separate(&graph, &mut program);
    }
    for routine in &mut program.routines {
        *routine = schedule::place_nodes(&graph, routine, HashSet::new());
    }

    let (mut given, mut fed, mut positions) = (Vec::new(), Vec::new(), HashMap::new());
    for routine in &program.routines {
        Statement::visit_all(routine, &mut |statement| {
            let Statement::Let(id) = statement else {
                return;
            };
            let (node, list, stated) = match graph.node(*id) {
                node @ Node::Given(stated) => (node, &mut given, stated),
                node @ Node::Fed(stated) => (node, &mut fed, stated),
                _ => return,
            };
            positions.entry(node).or_insert_with(|| {
                list.push(stated);
                list.len() - 1
            });
        });
    }
    let place_list = |list: &Vec<Id>| {
        given.extend(list);
        given.len() - list.len()
    };
    let lists = program.lists.iter().map(place_list).collect();
    Scheduled {
        graph,
        program,
        given,
        fed,
        positions,
        lists,
    }
}
