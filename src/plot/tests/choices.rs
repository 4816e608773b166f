//! What a figure shows when there is more than fits, and which colours it spends on it.

use super::*;
use crate::report::StoredValue::Skipped;
use crate::store::Slab;

impl Fixture {
    /// A grid of 0, 1, 2 and so on along each axis, with the sum of `weights` times those.
    fn grid(axes: &[(&str, usize, f64)]) -> Self {
        let mut fixture = Self::default();
        for &(name, len, _) in axes {
            fixture = fixture.swept(axis(name, Spacing::Linear, &counting(len)));
        }
        let (mut values, ranges) = (Vec::new(), axes.iter().map(|axis| 0..axis.1).collect());
        Slab { ranges }.for_each_index(|index| {
            let terms = index.iter().zip(axes).map(|(&at, axis)| at as f64 * axis.2);
            values.push(terms.sum());
        });
        fixture.with(Role::Measure, "m", &values)
    }

    fn made_by(mut self, config: &str) -> Self {
        self.schema
            .attributes
            .push(("config".to_owned(), config.into()));
        self
    }
}

fn map_axes(chart: &Chart) -> [&str; 2] {
    [&chart.panels[0].x.label, &chart.panels[0].y.label]
}

#[test]
fn the_axes_that_explain_most_get_the_map_and_the_panels() {
    let axes = [
        ("a", 9, 0.0),
        ("b", 9, 2.0),
        ("c", 9, 4.0),
        ("d", 9, 1.0),
        ("e", 9, 3.0),
    ];
    let chart = Fixture::grid(&axes).chart(&[]);
    assert_eq!(map_axes(&chart), ["c (s)", "e (s)"]);
    assert_eq!((chart.panels.len(), chart.columns), (12, 4));
    assert_eq!(chart.panels[11].title, "d = 8 s\nb = 8 s");
    let expected = [
        "a = 4 s, one of 9",
        "4 of the 9 values of b",
        "3 of the 9 values of d",
    ];
    assert_eq!(chart.notes, expected);
}

#[test]
fn all_that_fits_is_shown_whatever_it_explains() {
    let chart = Fixture::grid(&[("a", 20, 0.0), ("b", 5, 9.0), ("c", 20, 1.0)]).chart(&[]);
    assert_eq!(
        (map_axes(&chart), chart.panels.len()),
        (["a (s)", "c (s)"], 5)
    );
    let chart = Fixture::grid(&[("a", 5, 0.0), ("b", 5, 9.0), ("c", 5, 1.0)]).chart(&[]);
    assert_eq!(
        (map_axes(&chart), chart.panels.len()),
        (["b (s)", "c (s)"], 5)
    );
}

#[test]
fn an_axis_without_effect_is_held_nearest_its_default() {
    let held = |config: &str| {
        let fixture = Fixture::grid(&[("ka", 200, 0.0), ("a", 20, 1.0), ("b", 20, 1.0)]);
        fixture.made_by(config).chart(&[]).notes.concat()
    };
    // Fig. 5D of Ozuysal & Baccus has these rates.
    assert_eq!(held("model = 'kinetic'"), "ka = 131 s, one of 200");
    assert_eq!(
        held("model = 'kinetic'\npreset = 'bipolar'"),
        "ka = 23 s, one of 200"
    );
    assert_eq!(
        held("model = 'kinetic'\nparameters.ka = 7.2"),
        "ka = 7 s, one of 200"
    );
    assert_eq!(held("no config"), "ka = 100 s, one of 200");
}

fn map_of(values: &[f64]) -> Fixture {
    Fixture::default()
        .swept(axis("a", Spacing::Linear, &counting(10)))
        .swept(axis("b", Spacing::Linear, &counting(10)))
        .with(Role::Measure, "m", values)
}

#[test]
fn a_few_outliers_leave_the_colour_scale_to_the_rest() {
    let mut values: Vec<f64> = counting(100).iter().map(|at| 1.0 + at / 100.0).collect();
    (values[3], values[40], values[41]) = (-50.0, 1e9, 3e9);
    let chart = map_of(&values).chart(&[]);
    let colours = chart.legend.colours.unwrap();
    assert_eq!([0.0, 1.0].map(|end| colours.scale.value(end)), [1.0, 1.99]);
    assert_eq!(colours.outlier_limits, [Some(1.0), Some(1.99)]);
    assert_eq!(
        chart.notes,
        ["3 points off the colour scale, as far as -50 and 3e9"]
    );
}

#[test]
fn a_wide_range_a_lone_peak_and_a_steep_decay_are_not_outliers() {
    let wide = counting(100).iter().map(|at| 1.3_f64.powf(*at)).collect();
    let mut peak = vec![0.0; 100];
    peak[55] = 8.0;
    let decay = counting(100)
        .iter()
        .map(|at| (-at / 2.0).exp() - 1e-3)
        .collect();
    for values in [wide, peak, decay] {
        assert_eq!(
            map_of(&values)
                .chart(&[])
                .legend
                .colours
                .unwrap()
                .outlier_limits,
            [None; 2]
        );
    }
}

#[test]
fn an_outlying_ratio_is_not_white_where_the_scale_ends_at_1() {
    let mut values: Vec<f64> = counting(100).iter().map(|at| 0.5 + at / 200.0).collect();
    values[7] = 1e6;
    let mut fixture = map_of(&values);
    fixture.schema.variables[0].centre = Some(1.0);
    let colours = fixture.chart(&[]).legend.colours.unwrap();
    let deepest_red = colorous::RED_BLUE.eval_continuous(0.0);
    assert_eq!(colours.of(1e6).as_tuple(), deepest_red.as_tuple());
}

#[test]
fn a_skipped_instance_has_not_failed() {
    let (mut values, mut status) = (counting(100), [0.0; 100]);
    (values[0], values[10], status[0], status[10]) = (NAN, NAN, 1.0, 2.0);
    let mut fixture = map_of(&values).with(Role::Status, "status", &status);
    let flags = [
        ("flag_values", "0 1 2"),
        ("flag_meanings", "good not_finite skipped"),
    ];
    fixture.schema.variables[1].attributes = flags
        .map(|(name, text)| (name.to_owned(), text.into()))
        .into();
    let chart = fixture.chart(&[]);
    let [Mark::Cells { cells, .. }] = &chart.panels[0].marks[..] else {
        panic!("not a map");
    };
    assert_eq!(cells[..2], [Failed, Skipped]);
    assert_eq!(
        chart.notes,
        ["1 of 100 instances failed", "1 of 100 instances skipped"]
    );
}

#[test]
fn a_map_is_dotted_where_the_step_was_too_long() {
    let mut verdicts = [0.0; 100];
    (verdicts[0], verdicts[10]) = (1.0, 1.0);
    let chart = map_of(&counting(100))
        .with(Role::Status, "status", &[0.0; 100])
        .with(Role::Verdict, "step_too_long", &verdicts)
        .chart(&[]);
    let [Mark::Cells { .. }, Mark::Stipples { dotted, .. }] = &chart.panels[0].marks[..] else {
        panic!("not a dotted map");
    };
    let found = Vec::from_iter((0..100).filter(|&cell| dotted[cell]));
    assert_eq!(found, [0, 1]);
    assert_eq!(chart.notes, ["2 of 100 instances had too long a step"]);
}

/// Values on a grid of these lengths.
fn tabulated(lens: &[usize], value: impl Fn(&[usize]) -> usize) -> Vec<f64> {
    let (mut values, ranges) = (Vec::new(), lens.iter().map(|&len| 0..len).collect());
    Slab { ranges }.for_each_index(|index| values.push(value(index) as f64));
    values
}

#[test]
fn measures_share_their_axes_and_slices_but_not_their_colours() {
    let axes = [
        ("a", 20, 3.0),
        ("b", 20, 2.0),
        ("c", 20, 1.0),
        ("d", 20, 0.0),
    ];
    let other = tabulated(&[20; 4], |at| 100 * (at[1] + at[2]));
    let charts = Fixture::grid(&axes)
        .with(Role::Measure, "n", &other)
        .figure(&[])
        .charts;
    let titles = |chart: &Chart| Vec::from_iter(chart.panels.iter().map(|one| one.title.clone()));
    assert_eq!(
        Vec::from_iter(charts.iter().map(map_axes)),
        [["b (s)", "c (s)"]; 2]
    );
    assert_eq!(titles(&charts[0]), titles(&charts[1]));
    let top = |chart: &Chart| chart.legend.colours.as_ref().unwrap().scale.value(1.0);
    assert_eq!([top(&charts[0]), top(&charts[1])], [114.0, 3800.0]);
}

#[test]
fn constant_panels_and_measures_are_left_out() {
    let product = tabulated(&[5, 5, 3], |at| (at[0] + at[1]) * at[2]);
    let figure = Fixture::grid(&[("a", 5, 0.0), ("b", 5, 0.0), ("c", 3, 0.0)])
        .with(Role::Measure, "n", &product)
        .with(Role::Measure, "o", &tabulated(&[5, 5, 3], |at| at[2]))
        .figure(&[]);
    assert_eq!(figure.values, ["m is 0 throughout"]);
    let [some, steps] = &figure.charts[..] else {
        panic!("not two charts");
    };
    assert_eq!((some.panels.len(), some.columns), (2, 2));
    assert_eq!(some.notes, ["0 throughout, and not drawn: c = 0 s"]);
    assert_eq!(steps.panels.len(), 3);
}

#[test]
fn the_panels_go_where_a_condition_holds() {
    let mut fixture = Fixture::grid(&[("a", 20, 3.0), ("b", 20, 3.0), ("c", 20, 1.0)]);
    fixture.request.query.conditions = vec!["a < 2 and b == 0 and c > 0 and c < 3".to_owned()];
    let chart = fixture.chart(&[]);
    let titles = Vec::from_iter(chart.panels.iter().map(|one| &one.title));
    assert_eq!(titles, ["c = 1 s", "c = 2 s"]);
    let [Mark::Cells { cells, .. }] = &chart.panels[1].marks[..] else {
        panic!("not a map");
    };
    assert_eq!(cells[..3], [Value(2.0), Value(5.0), Skipped]);
}

#[test]
fn one_measure_against_another_has_a_dot_for_each_match() {
    let squares = tabulated(&[3, 2], |at| at[0] * at[0]);
    let mut fixture =
        Fixture::grid(&[("a", 3, 1.0), ("b", 2, 0.25)]).with(Role::Measure, "n", &squares);
    fixture.request.against = Some("m".to_owned());
    fixture.request.query.conditions = vec!["m > 1".to_owned()];
    let chart = fixture.chart(&[]);
    let dots = chart.panels[0].marks.iter().flat_map(|mark| match mark {
        Mark::Dots(dots, _) => dots.clone(),
        _ => Vec::new(),
    });
    assert_eq!(Vec::from_iter(dots), [[1.25, 1.0], [2.0, 4.0], [2.25, 4.0]]);
    assert_eq!(
        (map_axes(&chart), &*chart.legend.title),
        (["m", "n"], "a (s)")
    );
}
