//! The pixels of one figure of each kind, for data whose picture is known.

use tiny_skia::Pixmap;

use crate::common::Scratch;

/// Okabe and Ito's blue and orange, and the two ends of viridis.
const BLUE: [u8; 3] = [0x00, 0x72, 0xb2];
const ORANGE: [u8; 3] = [0xe6, 0x9f, 0x00];
const LOWEST: [u8; 3] = [0x44, 0x01, 0x54];
const HIGHEST: [u8; 3] = [0xfd, 0xe7, 0x25];

/// Runs `config`, and then each of the `commands`, the last of which draws `out.png`.
fn picture(config: &str, commands: &[&str]) -> Pixmap {
    let scratch = Scratch::new();
    scratch
        .write("out.toml", config)
        .succeeds(&["run", "out.toml"]);
    for command in commands {
        scratch.succeeds(&command.split(' ').collect::<Vec<_>>());
    }
    Pixmap::load_png(scratch.path("out.png")).unwrap()
}

/// A sweep whose measure `m` is this `formula` of its axes.
fn of_formula(axes: &str, formula: &str) -> String {
    format!("model = 'kinetic'\nsweep = {axes}\nmeasures.m = '{formula}'\noutput.measures = ['m']")
}

/// The pixels that `is_wanted` picks by their number, from the left and from the bottom.
fn points(image: &Pixmap, is_wanted: impl Fn(usize) -> bool) -> Vec<[f64; 2]> {
    let (width, height) = (image.width() as usize, image.height() as usize);
    let wanted = (0..width * height).filter(|&number| is_wanted(number));
    let points: Vec<_> = wanted
        .map(|number| [number % width, height - number / width].map(|at| at as f64))
        .collect();
    assert!(!points.is_empty());
    points
}

fn coloured(image: &Pixmap, colour: [u8; 3]) -> Vec<[f64; 2]> {
    points(image, |number| image.data()[4 * number..][..3] == colour)
}

/// Along each axis, the least, the median and the largest coordinate.
fn ranges(points: &[[f64; 2]]) -> [[f64; 3]; 2] {
    [0, 1].map(|axis| {
        let mut along: Vec<f64> = points.iter().map(|point| point[axis]).collect();
        along.sort_by(f64::total_cmp);
        [0, along.len() / 2, along.len() - 1].map(|rank| along[rank])
    })
}

fn middle(points: &[[f64; 2]]) -> [f64; 2] {
    ranges(points).map(|range| range[1])
}

#[test]
fn a_line_follows_its_parabola() {
    let config = of_formula("{ a = { linear = [0, 1], n = 200 } }", "a^2");
    let line = coloured(&picture(&config, &["plot out.h5"]), BLUE);
    let [[left, _, right], [bottom, _, top]] = ranges(&line);
    assert!(right - left > 400.0 && top - bottom > 300.0);
    for [x, y] in line {
        let expected = ((x - left) / (right - left)).powi(2);
        assert!(
            ((y - bottom) / (top - bottom) - expected).abs() < 0.02,
            "{x}, {y}"
        );
    }
}

#[test]
fn a_map_has_its_extremes_in_the_right_corners() {
    let axes = "{ a = { linear = [1, 4], n = 4 }, b = { linear = [1, 4], n = 4 } }";
    let image = picture(&of_formula(axes, "10 + a - b"), &["plot out.h5"]);
    let [lowest, highest] = [LOWEST, HIGHEST].map(|colour| coloured(&image, colour));
    let [across, down] = [0, 1].map(|axis| middle(&highest)[axis] - middle(&lowest)[axis]);
    assert!(across > 0.0 && down < 0.0, "{across}, {down}");
    // They are three cells apart each way, and each fills one cell.
    let cell = across * -down / 9.0;
    assert!(
        [lowest, highest]
            .iter()
            .all(|all| (all.len() as f64 / cell - 1.0).abs() < 0.05)
    );
}

#[test]
fn scattered_dots_lie_where_their_parameters_put_them() {
    let axes = "{ point = { n = 32, sobol = { a.linear = [1, 2], b.linear = [1, 2] } } }";
    let formula = "if(a > 1.5 and b < 1.5, 2, if(a < 1.5 and b > 1.5, 1, 1.5))";
    let image = picture(&of_formula(axes, formula), &["plot out.h5"]);
    let [lowest, highest] = [LOWEST, HIGHEST].map(|colour| middle(&coloured(&image, colour)));
    assert!(
        highest[0] - lowest[0] > 150.0 && lowest[1] - highest[1] > 120.0,
        "{lowest:?}, {highest:?}"
    );
}

#[test]
fn bars_are_as_long_as_their_indices() {
    // `a` explains 4/5 of the variance, and `b` 1/5.
    let axes = "{ a = [0, 1], b = [0, 1] }";
    let commands = [
        "sensitivity out.h5 -o indices.h5",
        "plot indices.h5 -o out.png",
    ];
    let image = picture(&of_formula(axes, "2 * a + b"), &commands);
    for colour in [BLUE, ORANGE] {
        let pixels = coloured(&image, colour);
        let left = ranges(&pixels)[0][0];
        let length = |row: f64| {
            (0..)
                .take_while(|&along| pixels.contains(&[left + f64::from(along), row]))
                .count()
        };
        let rows: Vec<f64> = pixels
            .iter()
            .filter(|point| point[0] == left)
            .map(|point| point[1])
            .collect();
        let ratio = length(rows[0]) as f64 / length(rows[rows.len() - 1]) as f64;
        assert!((ratio - 4.0).abs() < 0.1, "{ratio}");
    }
}

#[test]
fn a_raster_puts_each_spike_at_its_time_in_its_cells_row() {
    let raster = |cell: usize, time: f64| {
        let config = format!(
            "model = 'circuit'
            cells.once.events.spike.when = 't > 0.9 s or (i == {cell} and abs(t - {time} s) < 0.5 ms)'
            populations.E = {{ cell = 'once', size = 3 }}
            protocol.steps = [{{ duration = 1 }}]
            output.traces = ['E.spike_times']"
        );
        picture(&config, &["plot out.h5"])
    };
    let bare = raster(7, 0.1);
    let tick = |(cell, time)| {
        let image = raster(cell, time);
        middle(&points(&image, |number| {
            image.pixels()[number] != bare.pixels()[number]
        }))
    };
    let [first, second, third] = [(0, 0.1), (1, 0.3), (2, 0.7)].map(tick);
    let ratio = |axis: usize| (third[axis] - second[axis]) / (second[axis] - first[axis]);
    assert!(second[0] > first[0] && second[1] > first[1]);
    assert!((ratio(0) - 2.0).abs() < 0.03 && (ratio(1) - 1.0).abs() < 0.05);
}
