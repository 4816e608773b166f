//! The scheme of Ozuysal & Baccus (2012), and the rate constants of their Fig. 5D.

use crate::sweep::{Preset, parameters};

/// The name of the drive in a rate's formula.
pub const DRIVE: &str = "u";
pub const STATES: [&str; 4] = ["R", "A", "I1", "I2"];
pub const OUTPUT: usize = 1;
/// Their Eq. 10, with a constant term that the paper lacks in the way back from I2.
pub const TRANSITIONS: [(usize, usize, &str); 5] = [
    (0, 1, "ka * u"),
    (1, 2, "kfi"),
    (2, 0, "kfr"),
    (2, 3, "ksi"),
    (3, 2, "ksr * u + ksr_fixed"),
];

parameters! {
    pub struct DefaultRates {
        /// activation, R to A, per unit of u
        ka = 131, PerSecond, NonNegative, Paper;
        /// fast inactivation, A to I1
        kfi = 15, PerSecond, NonNegative, Paper;
        /// fast recovery, I1 to R
        kfr = 48, PerSecond, NonNegative, Paper;
        /// slow inactivation, I1 to I2
        ksi = 6, PerSecond, NonNegative, Paper;
        /// slow recovery, I2 to I1, per unit of u
        ksr = 0.02, PerSecond, NonNegative, Paper;
        /// slow recovery that needs no drive
        ksr_fixed = 0, PerSecond, NonNegative, Paper;
    }
}

pub fn presets() -> Vec<Preset> {
    let preset = |name, rates: [f64; 5]| Preset {
        name,
        values: ["ka", "kfi", "kfr", "ksi", "ksr"]
            .into_iter()
            .zip(rates)
            .collect(),
    };
    vec![
        preset("bipolar", [23.0, 50.0, 87.0, 0.0, 0.0]),
        preset("amacrine_off", [95.0, 8.0, 5.0, 1.0, 0.03]),
        preset("ganglion_off", [131.0, 15.0, 48.0, 6.0, 0.02]),
        preset("on", [39.0, 45.0, 1.4, 0.30, 0.0018]),
    ]
}
