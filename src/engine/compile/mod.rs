//! Compiles the graph and program of a kernel into ordered statements, which a backend translates.
//!
//! `lower` rewrites the graph for the target's arithmetic, `hoist` moves work from the step to the
//! edge, and `liveness` drops unused code. `alarms` takes rare branches out of the step, and
//! `schedule` decides where each node is computed.

mod alarms;
mod hoist;
mod liveness;
mod lower;
mod schedule;

use std::collections::HashMap;

use super::language::graph::{Graph, Id, Node};
use super::language::program::{Program, Statement};
pub use lower::Arithmetic;

/// A compiled kernel: only what its results need, with a statement for each node to compute.
pub struct Scheduled {
    pub graph: Graph,
    pub program: Program,
    /// The nodes of the original graph that the host precomputes: `per_instance` once per instance, `fed`
    /// once per step.
    pub per_instance: Vec<Id>,
    pub fed: Vec<Id>,
    /// The position of each [`Node::PerInstance`] in `per_instance`, and of each [`Node::Fed`] in `fed`.
    pub positions: HashMap<Node, usize>,
    /// The position in `per_instance` at which each of the program's lists starts.
    pub lists: Vec<usize>,
}

pub fn compile(stated: &Graph, program: Program, arithmetic: Arithmetic) -> Scheduled {
    let (graph, mut program) = lower::lower(stated, program, arithmetic);
    hoist::hoist(&graph, &mut program);
    liveness::remove_unused(&graph, &mut program);
    alarms::separate(&graph, &mut program);
    for routine in &mut program.routines {
        *routine = schedule::place_nodes(&graph, routine);
    }

    let (mut per_instance, mut fed, mut positions) = (Vec::new(), Vec::new(), HashMap::new());
    for routine in &program.routines {
        Statement::visit_all(routine, &mut |statement| {
            let Statement::Let(id) = statement else {
                return;
            };
            let (node, list, stated) = match graph.node(*id) {
                node @ Node::PerInstance(stated) => (node, &mut per_instance, stated),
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
        per_instance.extend(list);
        per_instance.len() - list.len()
    };
    let lists = program.lists.iter().map(place_list).collect();
    Scheduled {
        graph,
        program,
        per_instance,
        fed,
        positions,
        lists,
    }
}
