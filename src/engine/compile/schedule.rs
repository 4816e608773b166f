//! Decides where each node is computed: just before the first statement that needs it.

use std::collections::HashSet;

use crate::engine::language::graph::{Graph, Id, Node};
use crate::engine::language::program::Statement;

/// Returns `statements` with a `Let` before the first use of each node. Constants need none, nor do
/// the nodes in `at_hand`, which are computed already.
pub fn place_nodes(
    graph: &Graph,
    statements: &[Statement],
    at_hand: HashSet<Id>,
) -> Vec<Statement> {
    let mut scope = Placement {
        graph,
        at_hand,
        placed: Vec::new(),
    };
    statements.iter().for_each(|statement| scope.add(statement));
    scope.placed
}

struct Placement<'a> {
    graph: &'a Graph,
    at_hand: HashSet<Id>,
    placed: Vec<Statement>,
}

impl Placement<'_> {
    fn add(&mut self, statement: &Statement) {
        let mut statement = statement.clone();
        match &mut statement {
            // The builder has put each reading of memory where it belongs.
            Statement::Let(id) => {
                self.provide(&self.graph.operands(*id));
                self.at_hand.insert(*id);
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
    fn inner(&self, body: &[Statement], last: &[Id]) -> Vec<Statement> {
        let mut scope = Placement {
            at_hand: self.at_hand.clone(),
            placed: Vec::new(),
            ..*self
        };
        body.iter().for_each(|statement| scope.add(statement));
        scope.provide(last);
        scope.placed
    }

    fn provide(&mut self, roots: &[Id]) {
        for &root in roots {
            for id in self.graph.needed(root, &mut self.at_hand) {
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
