//! Checks the figure that each shape of data gets, before it is laid out.

mod choices;

use tempfile::TempDir;

use super::chart::{FigureRequest, compose};
use super::figure::{Chart, Figure, Mark};
use super::{layout, png, svg};
use crate::report::StoredValue::{Failed, Undefined, Value};
use crate::store::{
    Coordinate, DatasetSchema, ResultDimension, ResultFile, Role, Schema, Spacing, write_whole,
};

const NAN: f64 = f64::NAN;

fn axis(name: &str, spacing: Spacing, values: &[f64]) -> Coordinate {
    Coordinate::numbers(name, name, "s", values.to_vec()).spaced(spacing)
}

fn labels(name: &str, labels: &[&str]) -> Coordinate {
    let labels = labels.iter().map(|&label| label.to_owned());
    Coordinate::labels(name, name, labels.collect())
}

fn counting(len: usize) -> Vec<f64> {
    (0..len).map(|index| index as f64).collect()
}

/// A result in which every variable has every dimension, and the status those of the sweep.
#[derive(Default)]
struct Fixture {
    schema: Schema,
    swept: Vec<String>,
    numbers: Vec<Vec<f64>>,
    request: FigureRequest,
}

impl Fixture {
    fn swept(mut self, dimension: impl Into<ResultDimension>) -> Self {
        let dimension = dimension.into();
        self.swept.push(dimension.name().to_owned());
        self.own(dimension)
    }

    fn own(mut self, dimension: impl Into<ResultDimension>) -> Self {
        self.schema.dimensions.push(dimension.into());
        self
    }

    fn with(mut self, role: Role, name: &str, values: &[f64]) -> Self {
        let mut dimensions: Vec<&str> = self
            .schema
            .dimensions
            .iter()
            .map(ResultDimension::name)
            .collect();
        if matches!(role, Role::Status | Role::Verdict) {
            dimensions.truncate(self.swept.len());
        }
        let variable = DatasetSchema::new(role, name, name, "1").by(&dimensions);
        self.schema.variables.push(variable);
        self.numbers.push(values.to_vec());
        self
    }

    /// The default figure, which must also survive both encoders.
    fn figure(mut self, at: &[&str]) -> Figure {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("out.h5");
        let swept = ("sweep_dimensions".to_owned(), self.swept.join(" ").into());
        self.schema.attributes.push(swept);
        write_whole(&path, &self.schema, &self.numbers).unwrap();
        self.request.query.at = at.iter().map(|&choice| choice.to_owned()).collect();
        let figure = compose(&ResultFile::open(path).unwrap(), &self.request).unwrap();
        let drawing = layout::arrange(&figure);
        assert!(png::encode(&drawing).unwrap().starts_with(b"\x89PNG"));
        let text = String::from_utf8(svg::encode(&drawing).unwrap()).unwrap();
        assert!(!text.contains("NaN,") && !text.contains(",NaN"));
        figure
    }

    fn chart(self, at: &[&str]) -> Chart {
        let mut charts = self.figure(at).charts;
        assert_eq!(charts.len(), 1);
        charts.remove(0)
    }
}

/// The lines of the first panel.
fn lines(chart: &Chart) -> Vec<Vec<[f64; 2]>> {
    let line = |mark: &Mark| match mark {
        Mark::Line(points, _) => Some(points.clone()),
        _ => None,
    };
    chart.panels[0].marks.iter().filter_map(line).collect()
}

#[test]
fn repeats_become_a_band_about_a_sorted_line() {
    let chart = Fixture::default()
        .swept(axis("a", Spacing::Listed, &[3.0, 1.0, 2.0]))
        .swept(axis("trial", Spacing::Repeats, &counting(3)))
        .with(
            Role::Measure,
            "m",
            &[28.0, 30.0, 32.0, 9.0, 10.0, 11.0, 20.0, 20.0, 20.0],
        )
        .chart(&[]);
    assert_eq!(lines(&chart), [[[1.0, 10.0], [2.0, 20.0], [3.0, 30.0]]]);
    let band = [[1.0, 9.0, 11.0], [2.0, 20.0, 20.0], [3.0, 28.0, 32.0]];
    assert!(matches!(&chart.panels[0].marks[0], Mark::Band(found, _) if *found == band));
    assert_eq!(chart.notes, ["mean ± SD of 3 repeats"]);
}

#[test]
fn a_map_sorts_its_axes_and_tells_failed_from_undefined() {
    let mut values = counting(16);
    (values[1], values[2]) = (NAN, NAN);
    let mut status = [0.0; 16];
    status[1] = 1.0;
    let chart = Fixture::default()
        .swept(axis("a", Spacing::Listed, &[f64::INFINITY, 1.0, 3.0, 2.0]))
        .swept(axis("b", Spacing::Linear, &[3.0, 2.0, 1.0, 0.0]))
        .with(Role::Measure, "m", &values)
        .with(Role::Status, "status", &status)
        .chart(&[]);
    let [Mark::Cells { columns: 4, cells }] = &chart.panels[0].marks[..] else {
        panic!("not a map");
    };
    assert_eq!(cells[..4], [7.0, 15.0, 11.0, 3.0].map(Value));
    assert_eq!([cells[7], cells[11]], [Undefined, Failed]);
    assert_eq!(
        chart.notes,
        [
            "1 of 16 instances failed",
            "1 of 16 values undefined and left out"
        ]
    );
}

#[test]
fn a_mean_says_what_it_lacks() {
    let repeated = |values: &[f64]| {
        Fixture::default()
            .swept(axis("a", Spacing::Listed, &[1.0, 2.0]))
            .swept(axis("trial", Spacing::Repeats, &counting(2)))
            .with(Role::Measure, "m", values)
    };
    let some = [1.0, NAN, 2.0, 4.0];
    assert_eq!(
        repeated(&some).chart(&[]).notes[1],
        "1 of 4 values undefined and left out"
    );
    assert_eq!(
        repeated(&[NAN; 4]).chart(&[]).notes[1],
        "undefined everywhere"
    );
}

#[test]
fn a_map_has_no_more_cells_than_pixels() {
    let chart = Fixture::default()
        .swept(axis("a", Spacing::Linear, &counting(68_000)))
        .swept(axis("b", Spacing::Linear, &counting(4)))
        .with(Role::Measure, "m", &counting(4 * 68_000))
        .chart(&[]);
    let [
        Mark::Cells {
            columns: 680,
            cells,
        },
    ] = &chart.panels[0].marks[..]
    else {
        panic!("not a map of 680 columns");
    };
    assert_eq!(cells[0], Value(4.0 * 49.5));
}

#[test]
fn a_long_trace_is_thinned_but_keeps_its_spike() {
    let mut values = vec![0.0; 200_000];
    values[123_457] = 7.0;
    let chart = Fixture::default()
        .own(axis("time", Spacing::Linear, &counting(values.len())))
        .with(Role::Trace, "v", &values)
        .chart(&[]);
    let line = &lines(&chart)[0];
    assert!(line.len() < 4000 && line.contains(&[123_457.0, 7.0]));
}

#[test]
fn a_small_trace_is_not_flattened_by_a_large_one() {
    let ramp = |gain: f64| counting(4000).into_iter().map(move |value| gain * value);
    let chart = Fixture::default()
        .swept(labels("cell", &["large", "small"]))
        .own(axis("time", Spacing::Linear, &counting(4000)))
        .with(
            Role::Trace,
            "v",
            &ramp(1.0).chain(ramp(0.001)).collect::<Vec<_>>(),
        )
        .chart(&[]);
    assert!(chart.panels[1].y.scale.fraction(4.0) > 0.9);
    assert_eq!(chart.notes, ["each panel has its own y scale"]);
}

#[test]
fn the_spikes_of_a_train_run_along_x() {
    let chart = Fixture::default()
        .swept(axis("p", Spacing::Listed, &[0.5, 0.2]))
        .own(Coordinate::index("spike", "spike", 8))
        .with(Role::Measure, "efficacy", &counting(16))
        .chart(&[]);
    assert_eq!(
        (chart.panels[0].x.label.as_str(), lines(&chart).len()),
        ("spike", 2)
    );
}

/// The names in the legend of traces along `by`.
fn legend(by: ResultDimension) -> Vec<String> {
    let values = counting(2 * by.len() as usize);
    let chart = Fixture::default()
        .swept(by)
        .own(axis("time", Spacing::Linear, &counting(2)))
        .with(Role::Trace, "v", &values)
        .chart(&[]);
    chart
        .legend
        .lines
        .into_iter()
        .map(|(name, _)| name)
        .collect()
}

#[test]
fn a_legend_tells_its_lines_apart() {
    let close = axis("a", Spacing::Listed, &[100.001, 100.002]);
    assert_eq!(legend(close.into()), ["100.001", "100.002"]);
    let named = ResultDimension {
        scale: Coordinate::index("block", "block", 3),
        companions: vec![labels("pattern", &["dark", "light", "dark"])],
    };
    assert_eq!(legend(named), ["0: dark", "1: light", "2: dark"]);
}

#[test]
fn a_zip_is_a_line_only_if_its_first_parameter_orders_it() {
    for (first, line_count) in [([1.0, 2.0, 3.0], 1), ([1.0, 1.0, 2.0], 0)] {
        let zip = ResultDimension {
            scale: Coordinate::index("pair", "pair", 3),
            companions: vec![
                axis("a", Spacing::Listed, &first),
                axis("b", Spacing::Listed, &[5.0, 6.0, 5.0]),
            ],
        };
        let fixture = Fixture::default().swept(zip);
        let chart = fixture.with(Role::Measure, "m", &counting(3)).chart(&[]);
        assert_eq!(lines(&chart).len(), line_count);
    }
}

#[test]
fn a_ramp_goes_up_and_comes_back() {
    let contrast = ResultDimension {
        scale: axis("contrast", Spacing::Log, &[0.1, 1.0, 0.1]),
        companions: vec![labels("direction", &["up", "up", "down"])],
    };
    let chart = Fixture::default()
        .own(contrast)
        .with(Role::Measure, "rate", &[5.0, 9.0, 2.0])
        .chart(&[]);
    assert_eq!(
        lines(&chart),
        [[[0.1, 5.0], [1.0, 9.0]], [[1.0, 9.0], [0.1, 2.0]]]
    );
}

#[test]
fn a_nonlinearity_is_drawn_against_its_input() {
    let chart = Fixture::default()
        .own(Coordinate::index("bin", "bin", 3))
        .with(Role::Trace, "nonlinearity", &[0.0, 1.0, 4.0])
        .with(Role::Trace, "nonlinearity_input", &[-2.0, 0.5, 2.0])
        .chart(&[]);
    assert_eq!(lines(&chart), [[[-2.0, 0.0], [0.5, 1.0], [2.0, 4.0]]]);
}

#[test]
fn a_fit_is_drawn_over_its_recording() {
    let chart = Fixture::default()
        .own(Coordinate::index("trial", "trial", 2))
        .own(axis("time", Spacing::Linear, &counting(3)))
        .with(Role::Trace, "predicted", &[1.0; 6])
        .with(Role::Trace, "response", &[2.0; 6])
        .chart(&[]);
    let levels: Vec<f64> = lines(&chart).iter().map(|line| line[0][1]).collect();
    assert_eq!((chart.panels.len(), levels), (2, vec![2.0, 1.0]));
}

#[test]
fn a_raster_has_a_tick_for_each_spike() {
    let chart = Fixture::default()
        .own(Coordinate::index("neuron", "neuron", 2))
        .own(Coordinate::index("spike", "spike", 2))
        .with(Role::Events, "spike_times", &[0.25, 1.0, 0.5, NAN])
        .chart(&[]);
    let [Mark::Bars(ticks, _)] = &chart.panels[0].marks[..] else {
        panic!("not a raster");
    };
    let round = |value: f64| (value * 100.0).round() / 100.0;
    let ticks: Vec<_> = ticks
        .iter()
        .map(|[x, low, high]| [*x, (low + high) / 2.0].map(round))
        .collect();
    assert_eq!(ticks, [[0.25, 0.0], [1.0, 0.0], [0.5, 1.0]]);
}

#[test]
fn at_picks_by_ratio_on_a_log_axis_and_understands_units() {
    let figure = Fixture::default()
        .swept(axis("a", Spacing::Log, &[0.01, 0.1, 1.0]))
        .with(Role::Measure, "m", &[1.0, 2.0, 3.0])
        .figure(&["a=400 ms"]);
    assert_eq!(figure.values, ["m = 3 at a = 1 s"]);
}

#[test]
fn awkward_numbers_still_draw() {
    let fills = [
        [NAN; 2],
        [0.0; 2],
        [1.0; 2],
        [f64::INFINITY, 1.0],
        [f64::MIN, f64::MAX],
        [5e-324, 1e308],
    ];
    for fill in fills {
        for shape in [[1, 2], [4, 4]] {
            let values = fill.repeat(shape[0] * shape[1] / 2);
            let chart = Fixture::default()
                .swept(axis("a", Spacing::Linear, &counting(shape[0])))
                .swept(axis(
                    "b",
                    Spacing::Listed,
                    &vec![fill[1].max(0.0); shape[1]],
                ))
                .with(Role::Measure, "m", &values)
                .chart(&[]);
            assert_eq!(chart.panels.len(), 1);
        }
    }
}
