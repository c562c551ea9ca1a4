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
    rule::Rule,
};
use crate::text;

const BUILT_IN: &str = include_str!("rules.yaml");
/// Of rules that use rules.
const MAX_CHAIN: usize = 64;

pub struct Compiled {
    pub check: Check,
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
    /// Where in `all` each [`Rule`] is.
    asked: Vec<usize>,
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
            asked: Vec::new(),
            differ_from_built_in: false,
            read_request: false,
            warnings: Vec::new(),
        };
        for (name, source) in file::entries(BUILT_IN)? {
            rules.put(name, source, Origin::BuiltIn);
        }
        for rule in Rule::ALL {
            let index = rules.index.get(rule.name());
            let index = index.ok_or_else(|| format!("{} is not built in", rule.name()))?;
            rules.asked.push(*index);
        }
        for (name, source) in own.into_iter().collect::<BTreeMap<_, _>>() {
            match rules.index.get(&name).map(|&index| &rules.all[index]) {
                Some(known) if known.source == source => {}
                Some(_) => rules.put(name, source, Origin::Overridden),
                None => rules.put(name, source, Origin::Added),
            }
        }
        rules.parse()?;
        let mut chains = vec![None; rules.all.len()];
        for index in 0..rules.all.len() {
            rules.longest_chain(index, &mut Vec::new(), &mut chains)?;
        }
        Ok(rules)
    }

    fn put(&mut self, name: String, source: Value, origin: Origin) {
        self.differ_from_built_in |= origin != Origin::BuiltIn;
        let rule = Compiled {
            check: Check::Always(false),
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

    pub fn get(&self, rule: Rule) -> &Compiled {
        &self.all[self.asked[rule as usize]]
    }

    /// Whether the file has replaced this very rule with another.
    pub fn is_overridden(&self, rule: Rule) -> bool {
        self.get(rule).origin == Origin::Overridden
    }

    /// Whether something that the file says of the target bears on this rule, however indirectly.
    pub fn file_reads_target_of(&self, rule: Rule) -> bool {
        let mut pending = vec![self.asked[rule as usize]];
        let mut seen = HashSet::new();
        while let Some(index) = pending.pop() {
            let used = &self.all[index];
            for leaf in used.check.leaves() {
                match leaf {
                    Check::Rule(next) if seen.insert(*next) => pending.push(*next),
                    _ if used.origin != Origin::BuiltIn && leaf.keys().next().is_some() => {
                        return true;
                    }
                    _ => {}
                }
            }
        }
        false
    }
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
