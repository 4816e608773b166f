//! Runs the program in a scratch folder and reads what it wrote.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use kinsweep::{Array, ResultFile};
use tempfile::TempDir;

pub const BACKENDS: [&str; 3] = ["reference", "cpu", "gpu"];

/// A file of the project, by its path from the root.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The text of `configs/NAME.toml`.
pub fn shipped(name: &str) -> String {
    fs::read_to_string(project(&format!("configs/{name}.toml"))).unwrap()
}

/// What a finished command printed.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

/// A working directory that is removed afterwards.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    /// The names in the folder, sorted.
    pub fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kinsweep"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    /// Runs kinsweep, which must exit with `status`.
    #[track_caller]
    pub fn exits(&self, status: i32, arguments: &[&str]) -> Printed {
        finish(status, &mut self.command(arguments))
    }

    #[track_caller]
    pub fn succeeds(&self, arguments: &[&str]) -> Printed {
        self.exits(0, arguments)
    }

    pub fn open(&self, name: &str) -> ResultFile {
        ResultFile::open(self.path(name)).unwrap()
    }

    /// Runs the sweep that `config` is the text of, and opens a result of its own.
    #[track_caller]
    pub fn run(&self, config: &str, options: &[&str]) -> ResultFile {
        let out = format!("result-{}.h5", self.files().len());
        self.write("sweep.toml", config)
            .succeeds(&[&["run", "sweep.toml", "-o", &out], options].concat());
        self.open(&out)
    }

    /// Runs a sweep on every backend, and gives each result to `check` with the backend's name.
    pub fn on_every_backend(&self, config: &str, check: impl Fn(&ResultFile, &str)) {
        for backend in BACKENDS {
            check(&self.run(config, &["--backend", backend]), backend);
        }
    }
}

#[track_caller]
pub fn finish(status: i32, command: &mut Command) -> Printed {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert_eq!(
        output.status.code(),
        Some(status),
        "{command:?}\n{stdout}\n{stderr}"
    );
    Printed { stdout, stderr }
}

#[track_caller]
pub fn values(result: &ResultFile, name: &str) -> Vec<f64> {
    let Array { values, .. } = result.read(name).unwrap();
    values
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in:\n{text}");
}

/// Each value must be within `tolerance` of the expected one, or both must be NaN.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: impl Fn(f64) -> f64, what: &str) {
    assert_eq!(found.len(), expected.len(), "{what}");
    for (index, (&found, &expected)) in found.iter().zip(expected).enumerate() {
        let is_close = (found - expected).abs() <= tolerance(expected)
            || (found.is_nan() && expected.is_nan());
        assert!(
            is_close,
            "{what}: element {index} is {found}, not {expected}"
        );
    }
}

/// The error must stay under `share` of the expected trace's peak.
#[track_caller]
pub fn assert_trace(found: &[f64], expected: &[f64], share: f64, what: &str) {
    let peak = expected
        .iter()
        .fold(0.0, |peak, value| value.abs().max(peak));
    assert_close(found, expected, |_| share * peak, what);
}

/// The numbers of these datasets, in a form that compares exactly, NaN included.
#[track_caller]
pub fn bits(result: &ResultFile, names: &[&str]) -> Vec<u64> {
    let numbers = names.iter().flat_map(|name| values(result, name));
    numbers.map(f64::to_bits).collect()
}
