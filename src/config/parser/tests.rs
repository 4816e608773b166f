//! What formulas mean, and which are refused.

use super::*;
use crate::config::Affine;

fn value(text: &str) -> f64 {
    text.parse::<Expression>().unwrap().evaluate(&|_| 3.0)
}

#[test]
fn operators_bind_as_in_mathematics() {
    assert_eq!(value("1 + 2 * x - 4 / 2"), 5.0);
    assert_eq!(value("-2^2"), -4.0);
    assert_eq!(value("2^x^2"), 512.0);
    assert_eq!(value("2^-1"), 0.5);
    assert_eq!(value("8 / 4 / 2"), 1.0);
    assert_eq!(
        value("max(1, x, 2) + min(sqrt(16), 1e1) + log10(100) + log(exp(1))"),
        10.0
    );
}

#[test]
fn units_convert_exactly() {
    for (text, expected) in [
        ("0.1 ms", 0.0001),
        ("200ms", 0.2),
        ("50 µs", 5e-5),
        ("35 %", 0.35),
        ("0.5 nF", 500.0),
        ("-0.065 V", -65.0),
        ("2 /ms", 2000.0),
        ("2 1/s", 2.0),
        ("2 s^-1", 2.0),
        ("1 / 20 ms", 50.0),
    ] {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn conditions_are_one_or_zero() {
    assert_eq!(value("x > 2 and x <= 3"), 1.0);
    assert_eq!(value("not x == 3 or x != 3"), 0.0);
    assert_eq!(value("1 or 0 and 0"), 1.0);
    assert_eq!(value("if(x < 1 + 1, 1 / 0, floor(abs(-2.5)))"), 2.0);
    assert_eq!(value("exprel(0) + cos(0) + sin(0) + tanh(0)"), 2.0);
    for text in ["1 < x < 2", "x = 3", "if(x, 1)", "exp()", "white()"] {
        assert!(text.parse::<Expression>().is_err(), "{text}");
    }
}

#[test]
fn new_words_still_name_parameters() {
    assert_eq!(value("not * and - or + if + abs - pi"), 9.0);
    assert_eq!(value("not - 1"), 2.0);
}

#[test]
fn affine_rates_split_and_others_do_not() {
    let split = |text: &str| Affine::of(&text.parse().unwrap(), "u");
    let terms = split("x * (1 - u / 2) + 4 * u").unwrap();
    assert_eq!(terms.fixed.unwrap().evaluate(&|_| 3.0), 3.0);
    assert_eq!(terms.slope.unwrap().evaluate(&|_| 3.0), 2.5);
    for text in ["u * u", "1 / u", "exp(u)", "u^2", "max(u, 1)"] {
        assert_eq!(split(text), None, "{text}");
    }
}

#[test]
fn deep_and_long_formulas_are_refused() {
    for text in [
        "(".repeat(100_000),
        "-".repeat(100_000),
        "1+".repeat(100_000),
        "not ".repeat(100_000) + "x",
    ] {
        assert!(text.parse::<Expression>().unwrap_err().contains("limit"));
    }
}
