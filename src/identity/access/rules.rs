//! The rules in force: the built-in ones of `rules.yaml`, with a site's file on top.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    fmt,
    path::Path,
};

use serde_json::Value;

use super::{
    file,
    language::{self, Check},
};
use crate::text;

/// A rule's name, such as `identity:get_user`.
pub type Rule = &'static str;

const BUILT_IN: &str = include_str!("rules.yaml");
/// Of rules that use rules.
const MAX_CHAIN: usize = 64;

pub struct Compiled {
    pub check: Check,
    /// The kinds of scope that it takes, in words.
    pub scopes: &'static str,
    name: String,
    source: Value,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    BuiltIn,
    Overridden,
    /// The file's own helper, or a slip.
    Added,
}

pub struct Rules {
    pub all: Vec<Compiled>,
    index: HashMap<String, usize>,
    pub differ_from_built_in: bool,
    /// Whether one of them reads the URL, the body, the token's body or a service's token.
    pub read_request: bool,
    pub warnings: Vec<String>,
}

impl Rules {
    pub fn load(path: Option<&Path>) -> Result<Self, String> {
        let Some(path) = path else {
            return Self::compile(Vec::new());
        };
        let read = || Self::compile(file::entries(&text::read_file(path)?)?);
        read().map_err(|problem| format!("policy.file {}: {problem}", path.display()))
    }

    fn compile(own: Vec<(String, Value)>) -> Result<Self, String> {
        let mut rules = Self {
            all: Vec::new(),
            index: HashMap::new(),
            differ_from_built_in: false,
            read_request: false,
            warnings: Vec::new(),
        };
        for ((name, source), scopes) in file::entries(BUILT_IN)?.into_iter().zip(built_in_scopes())
        {
            rules.put(name, source, scopes, Origin::BuiltIn);
        }
        for (name, source) in own.into_iter().collect::<BTreeMap<_, _>>() {
            match rules.get(&name) {
                Some(known) if known.source == source => {}
                Some(known) => rules.put(name, source, known.scopes, Origin::Overridden),
                None => rules.put(name, source, "", Origin::Added),
            }
        }
        rules.parse()?;
        let mut chains = vec![None; rules.all.len()];
        for index in 0..rules.all.len() {
            rules.longest_chain(index, &mut Vec::new(), &mut chains)?;
        }
        Ok(rules)
    }

    fn put(&mut self, name: String, source: Value, scopes: &'static str, origin: Origin) {
        self.differ_from_built_in |= origin != Origin::BuiltIn;
        let rule = Compiled {
            check: Check::Always(false),
            scopes,
            name,
            source,
            origin,
        };
        match self.index.get(&rule.name) {
            Some(&index) => self.all[index] = rule,
            None => {
                self.index.insert(rule.name.clone(), self.all.len());
                self.all.push(rule);
            }
        }
    }

    fn parse(&mut self) -> Result<(), String> {
        let (mut used, fallback) = (HashSet::new(), self.index.get("default").copied());
        for rule in &mut self.all {
            let mut resolve = |name: &str| {
                used.insert(name.to_owned());
                let found = self.index.get(name).copied();
                self.warnings.extend(found.is_none().then(|| {
                    format!(
                        "the rule {:?} uses {name:?}, which is not defined",
                        rule.name
                    )
                }));
                found.or(fallback).map_or(Check::Always(false), Check::Rule)
            };
            rule.check = language::parse(&rule.source, &mut resolve)
                .map_err(|cause| format!("the rule {:?} {cause}", rule.name))?;
            self.read_request |= rule.origin != Origin::BuiltIn
                && rule.check.leaves().into_iter().any(reads_request);
        }
        let strays = self.all.iter().filter(|rule| {
            rule.origin == Origin::Added && rule.name != "default" && !used.contains(&rule.name)
        });
        self.warnings.extend(
            strays.map(|rule| format!("the rule {:?} is unknown, and nothing uses it", rule.name)),
        );
        Ok(())
    }

    /// Refuses a circle, and a chain that would overflow the stack.
    fn longest_chain(
        &self,
        index: usize,
        path: &mut Vec<usize>,
        known: &mut [Option<usize>],
    ) -> Result<usize, String> {
        let name = &self.all[index].name;
        if let Some(start) = path.iter().position(|&earlier| earlier == index) {
            let circle: Vec<_> = path[start..]
                .iter()
                .map(|&index| self.all[index].name.as_str())
                .collect();
            return Err(format!(
                "the rule {name:?} uses itself, in the circle {} -> {name}",
                circle.join(" -> ")
            ));
        }
        if path.len() + known[index].unwrap_or(0) > MAX_CHAIN {
            return Err(format!(
                "the rule {name:?} is in a chain of more than {MAX_CHAIN} rules"
            ));
        }
        if let Some(length) = known[index] {
            return Ok(length);
        }
        path.push(index);
        let mut longest = 0;
        for leaf in self.all[index].check.leaves() {
            if let Check::Rule(next) = leaf {
                longest = longest.max(1 + self.longest_chain(*next, path, known)?);
            }
        }
        path.pop();
        Ok(*known[index].insert(longest))
    }

    pub fn get(&self, name: &str) -> Option<&Compiled> {
        self.index.get(name).map(|&index| &self.all[index])
    }

    /// Whether the file has replaced this very rule with another.
    pub fn is_overridden(&self, name: Rule) -> bool {
        self.differ_from_built_in
            && self
                .get(name)
                .is_some_and(|rule| rule.origin == Origin::Overridden)
    }
}

/// For each built-in rule, in order.
fn built_in_scopes() -> impl Iterator<Item = &'static str> {
    let mut scopes = "";
    BUILT_IN.lines().filter_map(move |line| {
        scopes = line.strip_prefix("# Scopes: ").unwrap_or(scopes);
        line.starts_with('"').then_some(scopes)
    })
}

fn reads_request(leaf: &Check) -> bool {
    leaf.keys().any(|key| !key.starts_with("target."))
        || matches!(leaf, Check::Credential(path, _) if path.starts_with("token") || path.starts_with("service_"))
}

/// As a file that `[policy] file` takes. JSON's strings and lists are YAML too.
impl fmt::Display for Rules {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "# The rules in force.")?;
        self.all.iter().try_for_each(|rule| {
            let remark = if rule.origin == Origin::BuiltIn {
                ""
            } else {
                "  # from the file"
            };
            write!(
                out,
                "\n{}: {}{remark}",
                Value::from(&*rule.name),
                rule.source
            )
        })
    }
}
