//! Arrays that a caller holds in memory, and hands over in place of a file.

/// What a file would hold, by name. A file of one array gives it the name `""`.
#[derive(Debug, Clone)]
pub struct Arrays(pub Vec<(String, Elements)>);

/// The content of one array.
#[derive(Debug, Clone)]
pub enum Elements {
    /// The length of each axis, the values with the last axis changing fastest, and their unit.
    Numbers(Vec<usize>, Vec<f64>, Option<String>),
    /// A column of text.
    Labels(Vec<String>),
}

impl Arrays {
    /// A hash of the arrays, used like that of a file, so that a run never resumes with other
    /// numbers.
    pub(crate) fn hash(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        for (name, elements) in &self.0 {
            let (layout, bytes) = match elements {
                Elements::Numbers(shape, values, unit) => {
                    let layout = match unit {
                        Some(unit) => serde_json::json!([name, shape, unit]),
                        None => serde_json::json!([name, shape]),
                    };
                    (layout, bytemuck::cast_slice(values))
                }
                Elements::Labels(labels) => (serde_json::json!([name, labels]), &[][..]),
            };
            hasher.update(layout.to_string().as_bytes()).update(bytes);
        }
        format!("blake3:{}", hasher.finalize())
    }
}
