//! `mapping_engine`.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use clap::Args;
use serde_json::{json, to_string_pretty};

use crate::{
    Failure,
    cli::{
        commands::print_line,
        mapping::{read, read_mapping},
    },
    model::Claims,
};

#[derive(Args)]
pub struct Flags {
    /// A JSON file with a list of rules, or with an object that has one under `rules`
    #[arg(long, value_name = "FILE")]
    rules: PathBuf,
    /// A file with lines like `GROUPS: devs;ops`
    #[arg(long, value_name = "FILE")]
    input: PathBuf,
    /// Take only the attributes whose names start with this
    #[arg(long, default_value = "", hide_default_value = true)]
    prefix: String,
    /// Also print the rules, the attributes, and why each other rule does not apply
    #[arg(long)]
    engine_debug: bool,
    /// In place of the file's own [default: 1.0]
    #[arg(long, value_name = "VERSION")]
    mapping_schema_version: Option<String>,
}

pub fn run(flags: Flags) -> Result<(), Failure> {
    let mut mapping = read_mapping(&flags.rules, "1.0".into())?;
    if let Some(version) = flags.mapping_schema_version.filter(|text| !text.is_empty()) {
        mapping.schema_version = version;
    }
    mapping.validate()?;

    let mut attributes = read_attributes(&flags.input)?;
    attributes.retain(|name, _| name.starts_with(&flags.prefix));

    let pairs = attributes.iter().map(|(name, value)| (&**name, &**value));
    let mut misses = Vec::new();
    let mapped = mapping.apply(&Claims::from_attributes(pairs), &mut misses);

    if flags.engine_debug {
        let rules = to_string_pretty(&json!({"rules": mapping.rules}))?;
        let attributes = to_string_pretty(&attributes)?;
        print_line(&format!(
            "Using Rules:\n{rules}\nUsing Assertion:\n{attributes}"
        ))?;
    }
    if flags.engine_debug || mapped.is_err() {
        for miss in &misses {
            eprintln!("Passed over {miss}");
        }
    }

    let mapped = mapped.map_err(|problem| Failure(format!("nothing is mapped: {problem}")))?;
    print_line(&to_string_pretty(&mapped)?)
}

fn read_attributes(path: &Path) -> Result<BTreeMap<String, String>, Failure> {
    let text = read(path)?;
    // A lone carriage return ends a line too, as it does in Python.
    let text = text.replace("\r\n", "\n").replace('\r', "\n");

    let mut attributes = BTreeMap::new();
    for (number, line) in (1..).zip(text.lines()) {
        if line.trim().is_empty() {
            continue;
        }
        let Some((name, value)) = line.split_once(':') else {
            let path = path.display();
            return Err(Failure(format!(
                "{path}: line {number} must be like `name: value`"
            )));
        };
        attributes.insert(name.trim().into(), value.trim().into());
    }
    Ok(attributes)
}
