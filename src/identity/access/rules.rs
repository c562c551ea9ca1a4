//! The rules in force: the built-in ones of `rules.yaml`, overridden by the operator's policy file.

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

/// The longest chain of rules that refer to each other with `rule:`.
const MAX_CHAIN: usize = 64;

pub struct Compiled {
    pub check: Check,
    name: String,
    source: Value,
    origin: Origin,
    /// The rule that decides in its place. See [`Rule::when_empty`].
    substitute: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    BuiltIn,
    Overridden,
    /// Only the policy file has it. It is a helper for the file's other rules, or a misspelled
    /// name.
    Added,
}

pub struct Rules {
    pub all: Vec<Compiled>,
    index: HashMap<String, usize>,
    /// For each [`Rule`], its index in `all`.
    asked: Vec<usize>,
    pub differ_from_built_in: bool,
    /// Whether a rule of the policy file reads the URL, the body, the token's body or
    /// `X-Service-Token`.
    pub read_request: bool,
    pub warnings: Vec<String>,
}

impl Rules {
    pub fn load(path: Option<&Path>) -> Result<Self, String> {
        let Some(path) = path else {
            return Self::compile(Vec::new());
        };

        let read = || {
            let text = text::read_file(path)?;
            Self::compile(file::entries(&text)?)
        };
        read().map_err(|problem| format!("policy.file {}: {problem}", path.display()))
    }

    fn compile(from_file: Vec<(String, Value)>) -> Result<Self, String> {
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
            let index = rules.built_in(rule.name())?;
            rules.asked.push(index);
        }

        // If a name is given twice, the map keeps the later rule.
        for (name, source) in BTreeMap::from_iter(from_file) {
            match rules.index.get(&name).map(|&index| &rules.all[index]) {
                Some(known) if known.source == source => {}
                Some(_) => rules.put(name, source, Origin::Overridden),
                None => rules.put(name, source, Origin::Added),
            }
        }

        rules.parse()?;
        rules.replace_empty_rules()?;

        let mut chains = vec![None; rules.all.len()];
        for index in 0..rules.all.len() {
            rules.longest_chain(index, &mut Vec::new(), &mut chains)?;
        }
        Ok(rules)
    }

    fn built_in(&self, name: &str) -> Result<usize, String> {
        let index = self.index.get(name).copied();
        index.ok_or_else(|| format!("{name} is not built in"))
    }

    /// Only the operation asks the substitute. As in Keystone, another rule that refers to the
    /// empty one still finds it true.
    fn replace_empty_rules(&mut self) -> Result<(), String> {
        for &rule in Rule::ALL {
            let own = self.asked[rule as usize];
            if let Some(substitute) = rule.when_empty()
                && self.all[own].check.is_empty()
            {
                self.asked[rule as usize] = self.built_in(substitute)?;
                self.all[own].substitute = Some(substitute);

                let name = rule.name();
                self.warnings.push(format!(
                    "the rule {name:?} is empty, so {substitute:?} decides, as in Keystone"
                ));
            }
        }
        Ok(())
    }

    fn put(&mut self, name: String, source: Value, origin: Origin) {
        self.differ_from_built_in |= origin != Origin::BuiltIn;
        let rule = Compiled {
            check: Check::Always(false),
            name,
            source,
            origin,
            substitute: None,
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
        // As in oslo.policy, a reference to an undefined rule means the rule `default`.
        let fallback = self.index.get("default").copied();
        let mut used = HashSet::new();

        for rule in &mut self.all {
            let own_name = &rule.name;
            let mut resolve = |name: &str| {
                used.insert(name.to_owned());

                let found = self.index.get(name).copied();
                if found.is_none() {
                    let warning =
                        format!("the rule {own_name:?} uses {name:?}, which is not defined");
                    self.warnings.push(warning);
                }
                found.or(fallback).map_or(Check::Always(false), Check::Rule)
            };
            rule.check = language::parse(&rule.source, &mut resolve)
                .map_err(|cause| format!("the rule {own_name:?} {cause}"))?;

            self.read_request |= rule.origin != Origin::BuiltIn
                && rule.check.leaves().into_iter().any(reads_request);
        }

        for Compiled { name, origin, .. } in &self.all {
            if *origin == Origin::Added && name != "default" && !used.contains(name) {
                let warning = format!("the rule {name:?} is unknown, and nothing uses it");
                self.warnings.push(warning);
            }
        }
        Ok(())
    }

    /// The length of the longest chain of references from a rule. It fails on a cycle, and on a
    /// chain so long that evaluating it could overflow the stack.
    ///
    /// `path` holds the rules that led here, and `known` the lengths that are already worked out.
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

    /// Each rule's name, and the rule as it is written.
    pub fn sources(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.all.iter().map(|rule| (&*rule.name, &rule.source))
    }

    /// Whether the policy file overrides this rule itself, and not just a rule that it refers to.
    pub fn is_overridden(&self, rule: Rule) -> bool {
        self.get(rule).origin == Origin::Overridden
    }

    /// Whether this rule, or one that it refers to, comes from the policy file and reads the
    /// target.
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
    let reads_other_token = match leaf {
        Check::Credential(path, _) => path.starts_with("token") || path.starts_with("service_"),
        _ => false,
    };
    leaf.keys().any(|key| !key.starts_with("target.")) || reads_other_token
}

/// Prints the rules as a policy file. JSON's strings and lists are valid YAML too.
impl fmt::Display for Rules {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "# The rules in force.")?;

        for rule in &self.all {
            let name = Value::from(&*rule.name);
            write!(out, "\n{name}: {}", rule.source)?;
            if rule.origin != Origin::BuiltIn {
                write!(out, "  # from the file")?;
            }
            if let Some(substitute) = rule.substitute {
                write!(out, "; since it is empty, {substitute} decides")?;
            }
        }
        Ok(())
    }
}
