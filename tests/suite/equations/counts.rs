//! Release sites and channels in finite numbers, against closed forms.

use crate::common::{Scratch, assert_close, assert_contains, shipped, values};

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// A patch whose channels go from `closed` to `open` at 20 Hz, and back at 30 Hz.
fn patch(count: &str, rest: &str) -> String {
    format!(
        "model = 'equations'\nequations = 'current = open'\nscheme.states = ['closed', 'open']\nscheme.count = {count}
        scheme.transitions = [{{ from = 'closed', to = 'open', rate = '20 Hz', back = '30 Hz' }}]\n{rest}"
    )
}

#[test]
fn channels_have_their_mean_variance_and_correlation_time_at_any_step() {
    for dt in [0.002, 0.02] {
        let rest = format!(
            "sweep = {{ channels = [1, 200, 1e7], trial.repeats = 64 }}\noutput.traces = ['open']\nprotocol = {{ dt = {dt}, steps = [{{ duration = {} }}] }}",
            2000.0 * dt
        );
        Scratch::new().on_every_backend(&patch("'channels'", &rest), |result, backend| {
            for (traces, channels) in values(result, "open")
                .chunks(64 * 2000)
                .zip([1.0, 200.0, 1e7])
            {
                let z = Vec::from_iter(
                    traces
                        .iter()
                        .map(|open| (open - 0.4) / f64::sqrt(0.24 / channels)),
                );
                let pairs = z.chunks(2000).flat_map(|trace| trace.windows(2));
                let found = [
                    mean(z.iter().copied()),
                    mean(z.iter().map(|z| z * z)),
                    mean(pairs.map(|z| z[0] * z[1])),
                ];
                assert_close(
                    &found,
                    &[0.0, 1.0, f64::exp(-50.0 * dt)],
                    |_| 0.05,
                    &format!("{channels} at {dt} s on {backend}"),
                );
            }
        });
    }
}

/// Molecules that start alike and move independently are multinomial at any later time.
#[test]
fn a_chain_of_states_is_multinomial_with_a_rare_state_too() {
    let config = "model = 'equations'\nequations = 'A(0) = 1'\nsweep.trial.repeats = 20000\nprotocol = { dt = 0.25, steps = [{ duration = 1 }] }
        measures = { a.last = 'A * 1e6', b.last = 'B * 1e6', c.last = 'C * 1e6' }
        [scheme]\nstates = ['A', 'B', 'C']\ncount = 1000000
        transitions = [{ from = 'A', to = 'B', rate = '1 Hz' }, { from = 'B', to = 'C', rate = '1e-6 Hz' }]";
    let (stay, rare) = (f64::exp(-1.0), f64::exp(-1.0) * 1e-6);
    Scratch::new().on_every_backend(config, |result, backend| {
        for (name, chance) in [("a", stay), ("b", 1.0 - stay - rare), ("c", rare)] {
            let (counts, variance) = (values(result, name), 1e6 * chance * (1.0 - chance));
            let z = || {
                counts
                    .iter()
                    .map(|count| (count - 1e6 * chance) / variance.sqrt())
            };
            assert_close(
                &[mean(z()), mean(z().map(|z| z * z))],
                &[0.0, 1.0],
                |_| 0.06,
                &format!("{name} on {backend}"),
            );
        }
    });
}

#[test]
fn quantal_release_follows_its_parabola() {
    Scratch::new().on_every_backend(&shipped("quantal"), |result, backend| {
        let (sites, quantum) = (20.0, 10.0);
        let means = Vec::from_iter(values(result, "p").iter().map(|p| sites * p * quantum));
        let parabola = Vec::from_iter(
            means
                .iter()
                .map(|mean| quantum * mean - mean * mean / sites),
        );
        assert_close(&values(result, "mean"), &means, |_| 2.0, backend);
        assert_close(
            &values(result, "variance"),
            &parabola,
            |variance| 0.15 * variance,
            backend,
        );
    });
}

#[test]
fn a_count_or_a_chance_that_cannot_be_is_refused_or_fails_alone() {
    let (scratch, steps) = (Scratch::new(), "protocol.steps = [{ duration = 0.01 }]");
    let release = |draw: &str| {
        format!(
            "model = 'equations'\nequations = 'k(0) = 0'\nevents.spike = {{ at = [0.002], do = 'k = {draw}' }}\nmeasures.found.last = 'k'\n{steps}"
        )
    };
    for (config, problem) in [
        (release("binomial(2.5, 0.5)"), "must be whole"),
        (release("binomial(3, 1.5)"), "a chance, from 0 to 1"),
        (
            release("1").replace("k(0) = 0", "k(0) = binomial(3, 0.5)"),
            "draw it in an event's `do`",
        ),
        (patch("-3", steps), "scheme.count"),
        (
            patch("3", &format!("{steps}\nprotocol.method = 'adaptive'")),
            "needs a fixed step",
        ),
    ] {
        assert_contains(
            &scratch
                .write("bad.toml", config)
                .exits(2, &["check", "bad.toml"])
                .stderr,
            problem,
        );
    }
    let swept = release("binomial(n, p)") + "\nsweep = { n = [4, 2.5, -1], p = [1, 1.5] }";
    scratch.on_every_backend(&swept, |result, backend| {
        assert_eq!(
            values(result, "status"),
            [0.0, 1.0, 1.0, 1.0, 1.0, 1.0],
            "{backend}"
        );
        assert_eq!(values(result, "found")[0], 4.0);
    });
    let halves = patch(
        "'n'",
        &format!("{steps}\nsweep.n = [2, 2.5]\nmeasures.level.mean = 'open'"),
    );
    assert_eq!(values(&scratch.run(&halves, &[]), "status"), [0.0, 3.0]);
}

/// 20 sites release with a chance that a flash sets. The expected bits are those of the two binomials.
#[test]
fn information_can_take_a_models_own_noise() {
    let chance = |k: i32, p: f64| {
        (0..k)
            .map(|at| f64::from(20 - at) / f64::from(at + 1))
            .product::<f64>()
            * p.powi(k)
            * (1.0 - p).powi(20 - k)
    };
    let term = |own: f64, other: f64| 0.5 * own * (2.0 * own / (own + other)).log2();
    let bits: f64 = (0..=20)
        .map(|k| [chance(k, 0.5), chance(k, 0.8)])
        .map(|[a, b]| term(a, b) + term(b, a))
        .sum();
    let config = "model = 'equations'\nequations = 'response(0) = 0'\nevents.spike = { every = '20 ms', do = 'response = 0.003 * binomial(20, stimulus)' }
        protocol = { kind = 'flicker', dt = 0.01, frame = 0.02, cycles = 200, blocks = [{ level = 0.5, duration = 0.02 }, { level = 0.8, duration = 0.02 }] }
        analysis = { noise = 'model', count_window = 0.02 }\nsweep.trial.repeats = 200\noutput.measures = ['information']";
    Scratch::new().on_every_backend(config, |result, backend| {
        let found = mean(values(result, "information").into_iter());
        assert_close(&[found], &[bits], |_| 0.012, backend);
    });
}

/// For Poisson release, the model's own noise is the one that is otherwise assumed. Half the sites in
/// place of that halve the variance at the middle of the curve.
#[test]
fn discriminability_can_take_a_models_own_noise() {
    let of = |draw: &str, noise: &str| {
        let config = format!(
            "model = 'equations'\nequations = 'response(0) = 0 Hz; p = 0.4 + 0.2 / (1 + exp(-10 * generator))'
            events.spike = {{ every = '10 ms', do = 'response = {draw} / 10 ms' }}
            protocol = {{ kind = 'flicker', dt = 0.01, blocks = [{{ contrast = 0.3, duration = 1500 }}] }}
            analysis.noise = '{noise}'\noutput.measures = ['discriminability']"
        );
        values(
            &Scratch::new().run(&config, &["--backend=cpu"]),
            "discriminability",
        )[0]
    };
    let ratios = ["binomial(40000, p / 1000)", "binomial(40, p)"]
        .map(|draw| of(draw, "model") / of(draw, "poisson"));
    assert_close(
        &ratios,
        &[1.0, f64::sqrt(2.0)],
        |ratio| 0.06 * ratio,
        "ratios",
    );
}

#[test]
fn the_ribbon_releases_as_its_mean_field_says() {
    let result = Scratch::new().run(&shipped("ribbon"), &["--backend=cpu"]);
    let expected = Vec::from_iter((0..7).map(|step| {
        let fusion = 1.0 - f64::exp(-0.3 / (1.0 + f64::exp((20.0 - 5.0 * f64::from(step)) / 4.0)));
        let (mut docked, mut late) = (20.0, 0.0);
        for tick in 0..1000 {
            late += f64::from(tick >= 500) * docked * fusion / 0.5;
            docked -= docked * fusion;
            docked += (20.0 - docked) * (1.0 - f64::exp(-0.004));
        }
        late
    }));
    let found = Vec::from_iter(
        values(&result, "sustained")
            .chunks(100)
            .map(|trials| mean(trials.iter().copied())),
    );
    assert_close(
        &found,
        &expected,
        |rate| 4.0 * (rate / 50.0).sqrt(),
        "sustained release",
    );
}
