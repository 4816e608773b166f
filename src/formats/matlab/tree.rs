//! Follows a name such as `trials.unit.spikes` through structs and cells.
//!
//! Each array of structs or cells on the way adds an axis to a grid of what has been found: one
//! for trials, or two for units by trials.

use ndarray::{Array2, ShapeBuilder};

use crate::formats::array::{DAMAGED, LazyArray, ReadResult, long_axes};
use crate::formats::source::{SignalContent, SignalNumbers, row};

const MAX_NESTING: usize = 8;
/// A listing stops here, since references can form cycles.
const MOST_NAMES: usize = 1000;

/// A variable or a part of one, in either format.
pub trait MatlabValue: Clone {
    fn open(&self) -> ReadResult<Opened<Self>>;
}

pub enum Opened<V> {
    Numbers(LazyArray),
    Cells(Array2<V>),
    /// Each field, with its value in every struct of the array.
    Structs(Vec<(String, Array2<V>)>),
    /// A value that cannot be read. The text completes the message "`name` is ...".
    Unreadable(String),
}

impl<V> Opened<V> {
    pub fn sparse() -> Self {
        Self::Unreadable("sparse; save what full() makes of it".to_owned())
    }

    pub fn complex() -> Self {
        Self::Unreadable("complex, not an array of real numbers".to_owned())
    }

    pub fn of_class(class: &str) -> Self {
        Self::Unreadable(format!("of class {class}, not an array of real numbers"))
    }
}

/// The elements of an array in MATLAB's order, as one row or as a matrix.
pub fn grid<V>(shape: &[usize], elements: Vec<V>) -> ReadResult<Array2<V>> {
    let lengths = match long_axes(shape)[..] {
        _ if shape.contains(&0) => [1, 0],
        [] => [1, 1],
        [axis] => [1, shape[axis]],
        [rows, columns] => [shape[rows], shape[columns]],
        _ => {
            return Err(
                format!("cells or structs have the shape {shape:?}; {TOO_MANY_AXES}").into(),
            );
        }
    };
    Ok(Array2::from_shape_vec(lengths.f(), elements).map_err(|_| DAMAGED)?)
}

const TOO_MANY_AXES: &str = "expected trials, or units by trials";

/// Follows the dotted `name`, whose first part is `variable`. Gives `None` if it leads nowhere, or
/// only to structs.
pub fn find<V: MatlabValue>(variable: V, name: &str) -> ReadResult<Option<SignalContent>> {
    let mut found = row(vec![variable]);
    let ends = name.match_indices('.').map(|(at, _)| at);
    for (end, field) in ends.zip(name.split('.').skip(1)) {
        let structs = unpack(found, &name[..end])?;
        match values_of(field, &structs, &name[..end])? {
            Some(values) => found = values,
            None => return Ok(None),
        }
    }
    let leaves = unpack(found, name)?;
    let mut arrays = Vec::new();
    for leaf in &leaves {
        match leaf {
            Opened::Numbers(array) => arrays.push(array.clone()),
            Opened::Structs(_) => return Ok(None),
            Opened::Cells(_) => {
                return Err(format!("`{name}` mixes cells with other values").into());
            }
            Opened::Unreadable(what) => return Err(format!("`{name}` is {what}").into()),
        }
    }
    if let [only] = &arrays[..] {
        return Ok(Some(SignalNumbers::Matrix(only.clone()).into()));
    }
    if let Some(matrix) = arrays
        .iter()
        .find(|array| long_axes(&array.shape).len() > 1)
    {
        let shape = &matrix.shape;
        let cause =
            format!("`{name}` must hold a vector in each element, but one has the shape {shape:?}");
        return Err(cause.into());
    }
    let vectors = Array2::from_shape_vec(leaves.raw_dim(), arrays)?;
    Ok(Some(SignalNumbers::Vectors(vectors).into()))
}

/// Opens the values, and then what they hold for as long as all of them are cells.
fn unpack<V: MatlabValue>(mut values: Array2<V>, name: &str) -> ReadResult<Array2<Opened<V>>> {
    for _ in 0..MAX_NESTING {
        let opened: Vec<Opened<V>> = values.iter().map(V::open).collect::<ReadResult<_>>()?;
        let cells = opened.iter().map(|value| match value {
            Opened::Cells(cells) => Some(cells),
            _ => None,
        });
        match cells.collect::<Option<Vec<_>>>() {
            Some(cells) if !cells.is_empty() => values = nest(values.dim(), &cells, name)?,
            _ => return Ok(Array2::from_shape_vec(values.raw_dim(), opened)?),
        }
    }
    Err(format!("`{name}` has cells more than {MAX_NESTING} deep").into())
}

/// One field of all the structs. `None` if none of them has it.
fn values_of<V: MatlabValue>(
    field: &str,
    structs: &Array2<Opened<V>>,
    name: &str,
) -> ReadResult<Option<Array2<V>>> {
    let fields = structs.iter().map(|value| match value {
        Opened::Structs(fields) => fields.iter().find(|(name, _)| name == field),
        _ => None,
    });
    let inner: Vec<&Array2<V>> = fields.clone().flatten().map(|(_, values)| values).collect();
    match fields.clone().position(|found| found.is_none()) {
        _ if inner.is_empty() => Ok(None),
        None => nest(structs.dim(), &inner, name).map(Some),
        Some(at) => Err(format!(
            "element {} of `{name}` has no field `{field}`; remove that element, or for a trial \
             without spikes give it an empty `{field}`",
            at + 1
        )
        .into()),
    }
}

/// Joins the grids that the elements of an outer one hold, row by row.
fn nest<V: Clone>(
    outer: (usize, usize),
    inner: &[&Array2<V>],
    name: &str,
) -> ReadResult<Array2<V>> {
    if let [only] = inner {
        return Ok((*only).clone());
    }
    if inner.iter().any(|grid| grid.dim() != inner[0].dim()) {
        return Err(
            format!("the elements of `{name}` hold different numbers of cells or structs").into(),
        );
    }
    let shape = match (outer, inner[0].dim()) {
        (_, (1, 1)) => outer,
        ((1, rows), (1, columns)) => (rows, columns),
        _ => return Err(format!("`{name}` has more than two axes; {TOO_MANY_AXES}").into()),
    };
    let elements = inner.iter().flat_map(|grid| grid.iter().cloned());
    Ok(Array2::from_shape_vec(shape, elements.collect())?)
}

/// Adds the names that lead from `value` to something other than structs. The first element of an
/// array stands for all.
pub fn list<V: MatlabValue>(value: &V, name: String, names: &mut Vec<String>) {
    let mut pending = vec![(value.clone(), name, 0)];
    while let Some((value, name, depth)) = pending.pop().filter(|_| names.len() < MOST_NAMES) {
        let children: Vec<(V, String)> = match value.open() {
            _ if depth == MAX_NESTING => Vec::new(),
            Ok(Opened::Cells(cells)) => {
                let first = cells.first().map(|first| (first.clone(), name.clone()));
                first.into_iter().collect()
            }
            Ok(Opened::Structs(fields)) => {
                let first = |(field, values): &(String, Array2<V>)| {
                    Some((values.first()?.clone(), format!("{name}.{field}")))
                };
                fields.iter().filter_map(first).collect()
            }
            _ => Vec::new(),
        };
        if children.is_empty() {
            names.push(name);
        }
        let children = children.into_iter().rev();
        pending.extend(children.map(|(child, name)| (child, name, depth + 1)));
    }
}
