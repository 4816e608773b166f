//! A key of `[protocol]`, as a protocol declares it.

pub struct Setting {
    pub name: &'static str,
    pub default: Option<f64>,
    pub meaning: &'static str,
}

impl Setting {
    pub const fn new(name: &'static str, meaning: &'static str) -> Self {
        Self {
            name,
            default: None,
            meaning,
        }
    }

    pub const fn or(self, default: f64) -> Self {
        Self {
            default: Some(default),
            ..self
        }
    }
}
