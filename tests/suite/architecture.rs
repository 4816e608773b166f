//! Holds the code to what docs/architecture.md says of it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::project;

fn section(heading: &str) -> String {
    let page = fs::read_to_string(project("docs/architecture.md")).unwrap();
    let (_, rest) = page.split_once(heading).unwrap();
    rest.split("\n## ").next().unwrap().to_owned()
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => Vec::from_iter(entries.flat_map(|entry| sources(&entry.unwrap().path()))),
        Err(_) => Vec::from_iter(
            path.extension()
                .filter(|end| *end == "rs")
                .map(|_| path.into()),
        ),
    }
}

/// The top-level modules that some code names.
fn imports(code: &str) -> Vec<&str> {
    fn word(text: &str) -> &str {
        text.trim_start()
            .split(|sign: char| !sign.is_alphanumeric())
            .next()
            .unwrap()
    }
    let paths = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    let paths = paths.flat_map(|line| line.split("crate::").skip(1));
    let of_path = |path: &'_ str| path.starts_with('{').then(|| path.find('}').unwrap());
    let lists = paths.map(|path| of_path(path).map_or(word(path), |end| &path[1..end]));
    lists.flat_map(|list| list.split(',')).map(word).collect()
}

#[test]
fn folders_import_only_from_those_above_them() {
    let table = section("| in `src/` |");
    let rows = table
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split('|').next());
    let rows: Vec<Vec<&str>> = rows.map(|cell| quoted(cell).collect()).collect();
    let row_of = |name: &str| {
        let found = rows.iter().position(|row| row.contains(&name));
        found.unwrap_or_else(|| panic!("the table lacks `{name}`"))
    };
    for path in sources(&project("src")) {
        let name = path.strip_prefix(project("src")).unwrap().to_str().unwrap();
        let module = name.split(['/', '.']).next().unwrap();
        if ["lib", "main"].contains(&module) || name.contains("tests") || name.contains("example") {
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for import in imports(code) {
            assert!(row_of(import) <= row_of(module), "{name} imports {import}");
        }
    }
}

#[test]
fn the_files_that_it_names_exist() {
    for heading in [
        "## From a config",
        "## Where to add",
        "## What is written twice",
    ] {
        let text = section(heading);
        let prose = text.split("```").step_by(2);
        let is_path = |word: &&str| word.contains('/') && !word.contains(' ');
        for path in prose.flat_map(quoted).filter(is_path) {
            let exists = project(path).exists() || project("src").join(path).exists();
            assert!(exists, "{path}");
        }
    }
}
