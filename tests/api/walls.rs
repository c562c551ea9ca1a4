//! Imports point one way: between the layers, and between the folders of `identity/`.

use std::{fs, path::Path};

/// Each may import only from those before it. `tls` and the like are files, and count the same.
const LAYERS: [&str; 14] = [
    "text",
    "progress",
    "keyed_locks",
    "fair_queue",
    "tls",
    "model",
    "failure",
    "config",
    "outside",
    "compare",
    "store",
    "identity",
    "import",
    "api",
];

/// The text of every file of a module, each with its path.
fn sources(path: &Path) -> Vec<(String, String)> {
    let file = path.with_extension("rs");
    if file.is_file() {
        return vec![(
            file.display().to_string(),
            fs::read_to_string(file).unwrap(),
        )];
    }

    let entries = fs::read_dir(path).into_iter().flatten();
    entries
        .flat_map(|entry| sources(&entry.unwrap().path()))
        .collect()
}

/// The names that directly follow `prefix`, as in `prefix a::b` or `prefix {a::b, c::{d, e}}`.
fn names_after<'a>(prefix: &str, text: &'a str) -> Vec<&'a str> {
    let first_word = |text: &'a str| {
        let mut words = text
            .trim_start()
            .split(|c: char| !c.is_alphanumeric() && c != '_');
        words.next().filter(|word| !word.is_empty())
    };

    let mut names = Vec::new();
    for rest in text.split(prefix).skip(1) {
        names.extend(first_word(rest));
        let mut depth = 0;
        for (at, letter) in rest.char_indices() {
            depth += i32::from(letter == '{') - i32::from(letter == '}');
            match (depth, letter) {
                (0, _) => break,
                (1, '{' | ',') => names.extend(first_word(&rest[at + 1..])),
                _ => {}
            }
        }
    }
    names
}

/// What the modules in `folder` import through `prefix` that `is_allowed` refuses, given the
/// modules up to and including the importer.
fn faults(
    folder: &str,
    order: &[&str],
    prefix: &str,
    is_allowed: impl Fn(&[&str], &str) -> bool,
) -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let mut faults = Vec::new();
    for (index, module) in order.iter().enumerate() {
        let files = sources(&folder.join(module));
        assert!(!files.is_empty(), "{module} has no files");

        for (path, text) in &files {
            for name in names_after(prefix, text) {
                if !is_allowed(&order[..=index], name) {
                    faults.push(format!("{path} imports {name}"));
                }
            }
        }
    }
    faults
}

#[test]
fn the_reader_of_imports_sees_nested_ones() {
    let text = "use crate::{a::{b, c}, d, e::f};\nfn g() { crate::h::i(j, k) }";
    assert_eq!(names_after("crate::", text), ["a", "d", "e", "h"]);
}

#[test]
fn a_layer_imports_only_from_those_below_it() {
    let is_allowed = |below: &[&str], name: &str| {
        below.contains(&name) || !LAYERS.contains(&name) && name != "cli"
    };
    assert_eq!(faults("src", &LAYERS, "crate::", is_allowed), [""; 0]);
}

#[test]
fn a_folder_of_identity_imports_only_from_those_before_it() {
    let modules = include_str!("../../src/identity/mod.rs").lines();
    let order: Vec<_> = modules
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "))
        .map(|name| name.trim_end_matches(';'))
        .collect();

    let is_allowed = |before: &[&str], name: &str| before.contains(&name);
    assert_eq!(
        faults("src/identity", &order, "identity::", is_allowed),
        [""; 0]
    );
}
