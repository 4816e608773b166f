//! Keeps the manual and the shipped configs true.

use std::fs;
use std::path::PathBuf;

use crate::common::{Scratch, project, values};

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(project(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect()
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    files("docs", "md")
        .into_iter()
        .chain([project("README.md")])
        .map(|page| (page.clone(), fs::read_to_string(page).unwrap()))
}

/// Runs a config with the command that it is for. A recording is the one that a shipped sweep makes.
fn run(config: &str) {
    let scratch = Scratch::new();
    if !config.contains("[recording]") {
        let statuses = values(&scratch.run(config, &["--backend", "cpu"]), "status");
        return assert!(statuses.iter().all(|&status| status == 0.0), "{config}");
    }
    scratch.succeeds(&["init", "recording"]);
    scratch.succeeds(&["run", "recording.toml"]);
    scratch.write("config.toml", config).succeeds(&[
        if config.contains("[fit]") {
            "fit"
        } else {
            "analyze"
        },
        "config.toml",
    ]);
}

#[test]
fn every_shipped_config_runs() {
    files("configs", "toml")
        .iter()
        .for_each(|path| run(&fs::read_to_string(path).unwrap()));
}

#[test]
fn every_shipped_sweep_validates_on_the_gpu() {
    for path in files("configs", "toml")
        .iter()
        .filter(|path| !fs::read_to_string(path).unwrap().contains("[recording]"))
    {
        Scratch::new().succeeds(&["validate", path.to_str().unwrap(), "--backend", "gpu"]);
    }
}

/// A block fenced as `toml,fragment` is only a part of a config, and must at least be TOML.
#[test]
fn every_config_in_the_manual_runs() {
    for (page, text) in pages() {
        let blocks = |fence| {
            text.split(fence)
                .skip(1)
                .map(|rest| rest.split("```").next().unwrap())
        };
        blocks("```toml\n").for_each(run);
        for fragment in blocks("```toml,fragment\n") {
            assert!(
                fragment.parse::<toml::Table>().is_ok(),
                "{}: {fragment}",
                page.display()
            );
        }
    }
}

#[test]
fn links_lead_to_files() {
    for (page, text) in pages() {
        let targets = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.starts_with("http")) {
            assert!(
                page.parent().unwrap().join(target).exists(),
                "{} links to {target}",
                page.display()
            );
        }
    }
}

#[test]
fn the_reference_is_what_the_models_declare() {
    let declared = Scratch::new().succeeds(&["models", "--markdown"]).stdout;
    assert!(
        fs::read_to_string(project("docs/reference.md")).unwrap() == declared,
        "docs/reference.md is stale: run `make docs`"
    );
}
