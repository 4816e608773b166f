//! Decides where each node is computed: just before the first statement that needs it.

use std::collections::HashSet;

use crate::engine::language::graph::{Graph, Id, Node};
use crate::engine::language::program::Statement;

/// Returns `statements` with a `Let` before the first use of each node. Constants need none.
pub fn place_nodes(graph: &Graph, statements: &[Statement]) -> Vec<Statement> {
    let mut placement = Placement {
        graph,
        at_hand: HashSet::new(),
        added: Vec::new(),
        placed: Vec::new(),
    };
    placement.inner(statements, &[])
}

struct Placement<'a> {
    graph: &'a Graph,
    /// The nodes that are computed already.
    at_hand: HashSet<Id>,
    /// The same in the order of their coming, so that those of a branch can go at its end.
    added: Vec<Id>,
    placed: Vec<Statement>,
}

impl Placement<'_> {
    fn add(&mut self, statement: &Statement) {
        let mut statement = statement.clone();
        match &mut statement {
            // The builder has put each reading of memory where it belongs.
            Statement::Let(id) => {
                self.provide(&self.graph.operands(*id));
                self.added.extend(self.at_hand.insert(*id).then_some(*id));
            }
            Statement::Set(_, value) | Statement::Record(_, value) => self.provide(&[*value]),
            Statement::Store(_, index, value) => self.provide(&[*index, *value]),
            Statement::If(condition, body) => {
                self.provide(&[*condition]);
                *body = self.inner(body, &[]);
            }
            Statement::While {
                first, body, again, ..
            } => {
                self.provide(&[*first]);
                *body = self.inner(body, &[*again]);
            }
        }
        self.placed.push(statement);
    }

    /// Schedules the body of a branch or a loop. The nodes in `last` are computed by its end.
    fn inner(&mut self, body: &[Statement], last: &[Id]) -> Vec<Statement> {
        let (outer, known) = (std::mem::take(&mut self.placed), self.added.len());
        body.iter().for_each(|statement| self.add(statement));
        self.provide(last);
        for id in self.added.drain(known..) {
            self.at_hand.remove(&id);
        }
        std::mem::replace(&mut self.placed, outer)
    }

    fn provide(&mut self, roots: &[Id]) {
        for &root in roots {
            for id in self.graph.needed(root, &mut self.at_hand) {
                self.added.push(id);
                match self.graph.node(id) {
                    Node::Constant(_) => {}
                    Node::Read(memory, _) => {
                        panic!("{memory:?} is used outside the code that read it")
                    }
                    _ => self.placed.push(Statement::Let(id)),
                }
            }
        }
    }
}
