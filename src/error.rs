//! The one error type, whose kind decides the exit status.

use std::collections::HashSet;
use std::fmt::Display;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something failed, with a message written for the user.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    gpu_fault: Option<GpuFault>,
}

/// How a GPU has failed, which decides what is worth trying next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum GpuFault {
    Absent,
    /// The device was lost. `batch` is the number of instances that it was running, if known.
    Lost {
        batch: Option<u64>,
    },
    /// A single instance does not fit.
    TooSmall,
    Failed,
}

/// The broad cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A config, an input file or an option is wrong.
    Input,
    /// The input was good, but the work could not be done.
    Failed,
    /// The user stopped the work.
    Interrupted,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self {
            kind,
            message: message.to_string(),
            gpu_fault: None,
        }
    }

    pub(crate) fn input(message: impl Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn failed(message: impl Display) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }

    pub(crate) fn of_gpu(mut self, fault: GpuFault) -> Self {
        self.gpu_fault = Some(fault);
        self
    }

    pub(crate) fn gpu_fault(&self) -> Option<GpuFault> {
        self.gpu_fault
    }

    /// Adds a line of advice.
    pub(crate) fn with_hint(mut self, hint: impl Display) -> Self {
        self.message = format!("{}\n{hint}", self.message);
        self
    }

    /// If `path` was given as a result but is a config, adds a hint that names the likely result.
    pub(crate) fn with_result_hint(self, path: &Path) -> Self {
        match path.file_stem().zip(path.extension()) {
            Some((stem, end)) if end.eq_ignore_ascii_case("toml") => self.with_hint(format!(
                "This command takes a result, not its config. Did you mean {}.h5?",
                stem.display()
            )),
            _ => self,
        }
    }
}

/// Fails with [`ErrorKind::Interrupted`] if `interrupt` is set.
pub(crate) fn unless_interrupted(interrupt: &AtomicBool) -> Result<()> {
    if interrupt.load(Ordering::Relaxed) {
        return Err(Error::interrupted());
    }
    Ok(())
}

/// Names the file behind a low-level error.
pub(crate) trait FileContext<T> {
    /// A file that cannot be read is bad input.
    fn reading(self, path: &Path) -> Result<T>;
    /// A file that cannot be written is a failed run.
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T, E: Display> FileContext<T> for Result<T, E> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::input(format!("cannot read {}: {cause}", path.display())))
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            let cause = cause.to_string();
            let cause = system_message(&cause).unwrap_or(&cause);
            Error::failed(format!("cannot write {}: {cause}", path.display()))
        })
    }
}

/// Extracts the system's message, such as "No space left on device", from an error of HDF5.
fn system_message(cause: &str) -> Option<&str> {
    let (_, rest) = cause.split_once("error message = '")?;
    Some(rest.split_once("', ")?.0)
}

/// Advice for a name that is not among `known`: the nearest one, or else all of them.
pub(crate) fn suggestion<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    const LONGEST_COMPARED: usize = 200;

    let known: Vec<S> = known.into_iter().collect();
    let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
    let folded =
        |text: &str| -> String { text.to_lowercase().chars().take(LONGEST_COMPARED).collect() };
    let name = folded(name);
    // A third of the name may be wrong, but never all of it.
    let len = name.chars().count();
    let most_edits = len.div_ceil(3).min(len.saturating_sub(1));
    let nearest = known
        .iter()
        .map(|candidate| (strsim::osa_distance(&name, &folded(candidate)), candidate))
        .min_by_key(|&(distance, _)| distance)
        .filter(|&(distance, _)| distance <= most_edits);
    match nearest {
        Some((_, candidate)) => format!("did you mean `{candidate}`?"),
        None => one_of(known),
    }
}

/// Advice that lists the `known` names, each once.
pub(crate) fn one_of<'a>(known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 40;

    let mut seen = HashSet::new();
    let known: Vec<&str> = known
        .into_iter()
        .filter(|name| seen.insert(*name))
        .collect();
    match known.len() {
        0 => "there is none to choose from".to_owned(),
        1..=MOST_LISTED => format!("expected one of: {}", known.join(", ")),
        _ => format!("expected one of: {}, ...", known[..MOST_LISTED].join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::suggestion;

    #[test]
    fn suggests_the_nearest_name_or_lists_all() {
        assert_eq!(suggestion("ksii", ["ka", "ksi"]), "did you mean `ksi`?");
        assert_eq!(suggestion("e", ["%", "s"]), "expected one of: %, s");
        assert_eq!(suggestion("速度率", ["kfi"]), "expected one of: kfi");
        assert_eq!(suggestion("KA", ["ka", "ksi"]), "did you mean `ka`?");
        assert_eq!(
            suggestion("voltage", ["ka", "ksi", "ka"]),
            "expected one of: ka, ksi"
        );
    }
}
