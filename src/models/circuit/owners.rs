//! Which populations a measure's expression names. Each largest part that names only one is
//! averaged over its cells.

use std::collections::BTreeSet;

use crate::config::{Expression, Operator};

/// The names of the populations whose variables `part` has.
pub fn owners(part: &Expression) -> BTreeSet<&str> {
    let qualified = part.names().into_iter();
    let split = qualified.filter_map(|name| name.split_once('.'));
    split.map(|(owner, _)| owner).collect()
}

/// A population that stands in two separate factors of one product, as `E` does in
/// `I.x * E.g * E.V`. That would be a product of means, and `E.g * E.V * I.x` the mean of a product.
pub fn split_owner(part: &Expression) -> Option<&str> {
    let mut seen = BTreeSet::new();
    factors(part).into_iter().find_map(|factor| {
        let own = owners(factor);
        match (own.first(), factor) {
            (Some(&owner), _) if own.len() == 1 => (!seen.insert(owner)).then_some(owner),
            (Some(_), Expression::Apply(_, operands)) => operands.iter().find_map(split_owner),
            _ => None,
        }
    })
}

/// The factors and divisors of a product of several populations, or else the part itself.
fn factors(part: &Expression) -> Vec<&Expression> {
    match part {
        Expression::Apply(Operator::Multiply | Operator::Divide, operands)
            if owners(part).len() > 1 =>
        {
            operands.iter().flat_map(factors).collect()
        }
        _ => vec![part],
    }
}
