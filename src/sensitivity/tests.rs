//! The indices of functions for which they are known in closed form.

use std::f64::consts::PI;

use tempfile::TempDir;

use super::*;
use crate::random::Stream;
use crate::store::{
    Coordinate, DatasetSchema, ResultDimension, Schema, Slab, Spacing, write_whole,
};

/// A result with one measure `y`, which is a function of the index along each axis.
fn result(axes: Vec<ResultDimension>, y: impl Fn(&[usize]) -> f64) -> (TempDir, ResultFile) {
    let names: Vec<&str> = axes.iter().map(ResultDimension::name).collect();
    let ranges = axes.iter().map(|axis| 0..axis.len() as usize).collect();
    let mut values = Vec::new();
    Slab { ranges }.for_each_index(|index| values.push(y(index)));
    let swept = names.join(" ").replace("state", "");
    let schema = Schema {
        variables: vec![DatasetSchema::new(Role::Measure, "y", "y", "1").by(&names)],
        attributes: vec![("sweep_dimensions".to_owned(), swept.into())],
        dimensions: axes.clone(),
    };
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("out.h5");
    write_whole(&path, &schema, &[values]).unwrap();
    (folder, ResultFile::open(path).unwrap())
}

fn axis(name: &str, len: usize) -> ResultDimension {
    Coordinate::computed(name, name, "1", len as u64, |index| index as f64).into()
}

fn repeats(len: u64) -> ResultDimension {
    Coordinate::index("trial", "trial", len)
        .spaced(Spacing::Repeats)
        .into()
}

/// Parameter `column` at a row of Saltelli's design for three, uniform between 0 and 1.
fn saltelli_value(seed: u64, row: usize, column: usize) -> f64 {
    let is_from_b = row % 5 == 1 || row % 5 == 2 + column;
    let stream = Stream::new(seed, (2 * column + usize::from(is_from_b)) as u64);
    stream.uniform((row / 5) as u32)
}

/// An axis of Saltelli's design. Its companions are out of order, as another program may leave
/// them.
fn saltelli_axis(seed: u64, points: u64) -> ResultDimension {
    let companion = |(name, column): (&str, usize)| {
        let value = move |row| saltelli_value(seed, row as usize, column);
        Coordinate::computed(name, name, "1", 5 * points, value)
    };
    ResultDimension {
        scale: Coordinate::index("point", "point", 5 * points).spaced(Spacing::Saltelli),
        companions: [("b", 1), ("a", 0), ("c", 2)].map(companion).into(),
    }
}

fn analysed(file: &ResultFile) -> Sensitivity {
    analyse(file, &Question::default()).unwrap()
}

fn numbers<'a>(found: &'a Sensitivity, name: &str) -> &'a [f64] {
    let mut variables = found.schema.variables.iter();
    &found.numbers[variables
        .position(|variable| variable.name == name)
        .unwrap()]
}

#[track_caller]
fn assert_numbers(found: &Sensitivity, name: &str, expected: &[f64], tolerance: f64) {
    let numbers = numbers(found, name);
    let mut errors = numbers.iter().zip(expected).map(|(a, b)| (a - b).abs());
    let is_close = numbers.len() == expected.len() && errors.all(|error| error <= tolerance);
    assert!(is_close, "{name} is {numbers:?}, not {expected:?}");
}

/// Ishigami's test function, of three numbers between 0 and 1.
fn ishigami(unit: [f64; 3]) -> f64 {
    let [a, b, c] = unit.map(|value| PI * (2.0 * value - 1.0));
    a.sin() + 7.0 * b.sin().powi(2) + 0.1 * c.powi(4) * a.sin()
}

/// The first-order and the total indices, from the variances of its three terms.
fn ishigami_indices() -> [(&'static str, [f64; 3]); 2] {
    let a = (1.0 + 0.1 * PI.powi(4) / 5.0).powi(2) / 2.0;
    let (b, ac) = (49.0 / 8.0, 0.01 * PI.powi(8) * 8.0 / 225.0);
    let shares = |parts: [f64; 3]| parts.map(|part| part / (a + b + ac));
    [
        ("first_order", shares([a, b, 0.0])),
        ("total", shares([a + ac, b, ac])),
    ]
}

#[test]
fn a_grid_gives_the_indices_of_ishigamis_function() {
    // Without `a` or `b` there are more combinations than are held at once.
    let lengths = [8, 8, 9000];
    let axes = ["a", "b", "c"]
        .into_iter()
        .zip(lengths)
        .map(|(name, len)| axis(name, len));
    let middle =
        |index: &[usize]| [0, 1, 2].map(|at| (index[at] as f64 + 0.5) / lengths[at] as f64);
    let (_folder, file) = result(axes.collect(), |index| 1e3 + ishigami(middle(index)));
    let found = analysed(&file);
    for (name, expected) in ishigami_indices() {
        assert_numbers(&found, name, &expected, 1e-6);
    }
    let ranking: Vec<&str> = found.table.lines().skip(2).map(|row| &row[2..3]).collect();
    assert_eq!((ranking, found.warnings.len()), (vec!["a", "b", "c"], 0));
}

#[test]
fn saltellis_design_gives_them_too_and_its_intervals_cover_them() {
    let on_design = |seed, points| {
        let y = |index: &[usize]| ishigami([0, 1, 2].map(|at| saltelli_value(seed, index[0], at)));
        analysed(&result(vec![saltelli_axis(seed, points)], |index| 1e3 + y(index)).1)
    };
    let large = on_design(0, 60_000);
    for (name, expected) in ishigami_indices() {
        assert_numbers(&large, name, &expected, 0.015);
    }
    let mut misses = 0;
    for found in (1..=40).map(|seed| on_design(seed, 400)) {
        for (name, expected) in ishigami_indices() {
            let [low, high] = ["low", "high"].map(|end| numbers(&found, &format!("{name}_{end}")));
            misses += (0..3)
                .filter(|&at| !(low[at]..=high[at]).contains(&expected[at]))
                .count();
        }
    }
    // 5 % of 240 are 12, with a standard deviation of 3.4.
    assert!((3..=24).contains(&misses), "{misses}");
}

#[test]
fn repeats_are_noise_whether_or_not_the_points_share_it() {
    // a and the noise each have a variance of 1/12, and b and c do nothing.
    for shared_by in [1, 5] {
        let noise = |point: usize, trial: usize| {
            Stream::new(9, trial as u64).uniform((point / shared_by) as u32)
        };
        let y = |index: &[usize]| saltelli_value(0, index[1], 0) + noise(index[1], index[0]);
        let on_design = analysed(&result(vec![repeats(3), saltelli_axis(0, 20_000)], y).1);
        assert_numbers(&on_design, "total", &[0.5, 0.0, 0.0], 0.015);
        assert_numbers(&on_design, "noise", &[1.0 / 3.0], 0.015);

        let y =
            |index: &[usize]| index[0] as f64 / 4000.0 + noise(5 * index[0] + index[1], index[2]);
        let on_grid = analysed(&result(vec![axis("a", 4000), axis("b", 5), repeats(3)], y).1);
        assert_numbers(&on_grid, "first_order", &[0.5, 0.0], 0.02);
        assert_numbers(&on_grid, "total", &[0.5, 0.0], 0.02);
        assert_numbers(&on_grid, "noise", &[1.0 / 3.0], 0.015);
    }
}

#[test]
fn a_product_has_no_interaction_in_its_logarithm() {
    let y = |index: &[usize]| 2_f64.powi(index[0] as i32) * 4_f64.powi(index[1] as i32);
    let (_folder, file) = result(vec![axis("a", 3), axis("b", 3)], y);
    let question = Question {
        log: true,
        ..Question::default()
    };
    let found = analyse(&file, &question).unwrap();
    assert_numbers(&found, "first_order", &[0.2, 0.8], 1e-12);
    assert_numbers(&found, "total", &[0.2, 0.8], 1e-12);
}

#[test]
fn each_element_has_indices_of_its_own_and_a_constant_has_none() {
    let y = |index: &[usize]| [index[0], index[1], 7][index[2]] as f64;
    let found = analysed(&result(vec![axis("a", 3), axis("b", 4), axis("state", 3)], y).1);
    assert_eq!(numbers(&found, "total")[..4], [1.0, 0.0, 0.0, 1.0]);
    assert!(numbers(&found, "total")[4].is_nan());
    assert!(found.table.ends_with("y [state = 2]: does not vary"));
}

#[test]
fn missing_values_are_left_out_and_counted() {
    let y = |index: &[usize]| match index[0] {
        2 => f64::NAN,
        a => (a + 2 * index[1]) as f64,
    };
    let on_grid = analysed(&result(vec![axis("a", 3), axis("b", 2)], y).1);
    assert_numbers(&on_grid, "total", &[0.2, 0.8], 1e-12);
    assert!(on_grid.warnings[0].contains("2 of 6 instances left out (2 undefined)"));

    let y = |index: &[usize]| match index[0] {
        13 => f64::NAN,
        row => saltelli_value(0, row, 0),
    };
    let on_design = analysed(&result(vec![saltelli_axis(0, 10)], y).1);
    assert_eq!(numbers(&on_design, "instances"), [45.0]);
    assert!(on_design.warnings[0].contains("(1 undefined, 4 at the same base points)"));
}

#[test]
fn what_has_no_answer_is_refused() {
    let refusal = |axes, at: &[&str]| {
        let question = Question {
            at: at.iter().map(|&choice| choice.to_owned()).collect(),
            ..Question::default()
        };
        let (_folder, file) = result(axes, |index| index[0] as f64);
        analyse(&file, &question).err().unwrap().to_string()
    };
    assert!(refusal(vec![repeats(3)], &[]).contains("no parameter varies"));
    assert!(refusal(vec![saltelli_axis(0, 4)], &["point=0..7"]).contains("needed whole"));
    let mut cut = saltelli_axis(0, 4);
    cut.companions.pop();
    assert!(refusal(vec![cut], &[]).contains("no longer a whole"));
}
