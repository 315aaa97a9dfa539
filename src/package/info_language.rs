//! Computes the pure part of Racket's info language. It has no functions of one's own and no
//! loops, so this interprets data: nothing of a package runs.

use std::collections::{HashMap, HashSet};

use crate::base::limits::MAX_NESTING;
use crate::sexpr::Datum;

/// Why a definition has no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Unknown {
    /// It calls this function, whose result depends on where it runs.
    Machine(String),
    /// It uses this name, which the language does not have, or uses it wrongly.
    Invalid(String),
    /// The [`Budget`] is spent, or the value is nested too deeply.
    PastLimit,
}

/// The value of an expression, or why it has none.
pub(crate) type Computed = Result<Datum, Unknown>;
/// The values of an info file, by their names.
pub(crate) type Definitions = HashMap<String, Computed>;

/// What all the info files of one package may cost together, since a value can double on
/// each line. A step or a value costs 32, and a byte of text 1.
pub(crate) struct Budget(usize);

impl Default for Budget {
    fn default() -> Self {
        Self(32 << 20)
    }
}

impl Budget {
    const STEP: usize = 32;

    fn spend(&mut self, cost: usize) -> Result<(), Unknown> {
        self.0 = self.0.saturating_sub(cost);
        if self.0 == 0 { Err(Unknown::PastLimit) } else { Ok(()) }
    }

    /// Pays for going once through `value`, which lies `depth` levels down.
    fn pay_for(&mut self, value: &Datum, depth: usize) -> Result<(), Unknown> {
        if depth > MAX_NESTING {
            return Err(Unknown::PastLimit);
        }
        let (text, items, last): (&str, &[Datum], _) = match value {
            Datum::String(text) | Datum::Symbol(text) | Datum::Other(text) => (text, &[], None),
            Datum::List(items) => ("", items, None),
            Datum::Dotted(items, last) => ("", items, Some(&**last)),
            Datum::Marked(mark, inner) => (mark, &[], Some(&**inner)),
            Datum::Bool(_) | Datum::Integer(_) => ("", &[], None),
        };
        self.spend(Self::STEP + text.len())?;
        items.iter().chain(last).try_for_each(|item| self.pay_for(item, depth + 1))
    }

    fn copy(&mut self, value: &Datum) -> Computed {
        self.pay_for(value, 0).map(|()| value.clone())
    }
}

/// The functions whose results only Racket can know.
const DEPENDS_ON_THE_MACHINE: [&str; 6] = [
    "getenv",
    "build-path",
    "path->string",
    "collection-path",
    "system-library-subpath",
    "hash-update",
];

fn is_function(name: &str) -> bool {
    DEPENDS_ON_THE_MACHINE.contains(&name) || function_named(name).is_some()
}

/// Computes the expressions of one info file.
pub(crate) struct Interpreter<'a> {
    pub earlier: &'a Definitions,
    /// All that the file defines, earlier or later.
    pub names: &'a HashSet<String>,
    pub budget: &'a mut Budget,
}

impl Interpreter<'_> {
    /// Fails for what Racket refuses before it computes anything: an unknown name, or a wrong form.
    pub fn check(&self, expression: &Datum) -> Result<(), Unknown> {
        let items = match expression {
            Datum::Symbol(name)
                if self.names.contains(name) || is_function(name) || is_number(name) =>
            {
                return Ok(());
            }
            Datum::Symbol(name) => return Err(invalid(name)),
            Datum::Other(keyword) if keyword.starts_with("#:") => return Err(invalid(keyword)),
            Datum::Dotted(..) => return Err(invalid(".")),
            Datum::List(items) => items.as_slice(),
            _ => return Ok(()),
        };
        let parts = match items {
            [] => return Err(invalid("()")),
            [head, _] if head.is_symbol("quote") => return Ok(()),
            [head, template] if head.is_symbol("quasiquote") => {
                return self.check_template(template, 0);
            }
            [head, branches @ ..] if head.is_symbol("if") && branches.len() == 3 => branches,
            call => call,
        };
        parts.iter().try_for_each(|part| self.check(part))
    }

    fn check_template(&self, template: &Datum, level: usize) -> Result<(), Unknown> {
        let items = match template {
            Datum::Marked(_, inner) => return self.check_template(inner, level),
            Datum::List(items) | Datum::Dotted(items, _) => items.as_slice(),
            _ => return Ok(()),
        };
        let (start, ending) = items.split_at(items.len().saturating_sub(2));
        start.iter().try_for_each(|item| self.check_template(item, level))?;
        match ending {
            [Datum::Symbol(head), operand] => match (head.as_str(), level) {
                ("unquote" | "unquote-splicing", 0) => self.check(operand),
                ("unquote" | "unquote-splicing", _) => self.check_template(operand, level - 1),
                ("quasiquote", _) => self.check_template(operand, level + 1),
                _ => self.check_template(operand, level),
            },
            _ => ending.iter().try_for_each(|item| self.check_template(item, level)),
        }
    }

    pub fn compute(&mut self, expression: &Datum) -> Computed {
        self.budget.spend(Budget::STEP)?;
        match expression {
            Datum::Symbol(name) => match self.earlier.get(name) {
                Some(value) => self.budget.copy(value.as_ref().map_err(Unknown::clone)?),
                None if is_number(name) => self.budget.copy(expression),
                None if is_function(name) && !self.names.contains(name) => {
                    Err(Unknown::Machine(name.clone()))
                }
                None => Err(invalid(name)),
            },
            Datum::List(items) => match items.split_first() {
                Some((Datum::Symbol(head), operands)) => self.combination(head, operands),
                _ => Err(invalid("(")),
            },
            Datum::Dotted(..) => Err(invalid(".")),
            constant => self.budget.copy(constant),
        }
    }

    fn combination(&mut self, head: &str, operands: &[Datum]) -> Computed {
        match (head, operands) {
            ("quote", [datum]) => self.budget.copy(datum),
            ("quasiquote", [template]) => self.fill(template, 0),
            ("if", [test, yes, no]) => {
                let is_true = self.compute(test)? != Datum::Bool(false);
                self.compute(if is_true { yes } else { no })
            }
            _ if self.names.contains(head) => match self.earlier.get(head) {
                Some(Err(unknown)) => Err(unknown.clone()),
                _ => Err(invalid(head)),
            },
            _ if DEPENDS_ON_THE_MACHINE.contains(&head) => Err(Unknown::Machine(head.to_owned())),
            ("hash-set", _) if operands.len() != 3 => Err(invalid(head)),
            _ => {
                let function = function_named(head).ok_or_else(|| invalid(head))?;
                let arguments = operands.iter().map(|operand| self.compute(operand));
                let arguments: Vec<Datum> = arguments.collect::<Result<_, _>>()?;
                // A table compares each key with every other.
                let passes = if head.contains("hash") { key_count(&arguments) } else { 1 };
                for _ in 0..passes {
                    arguments.iter().try_for_each(|argument| self.budget.pay_for(argument, 1))?;
                }
                function(arguments).ok_or_else(|| invalid(head))
            }
        }
    }

    /// `level` counts the quasi-quotations around `template`, less the outermost.
    fn fill(&mut self, template: &Datum, level: usize) -> Computed {
        self.budget.spend(Budget::STEP)?;
        match template {
            Datum::List(items) => self.fill_list(items, None, level),
            Datum::Dotted(items, last) => self.fill_list(items, Some(last), level),
            Datum::Marked(mark, inner) => {
                Ok(Datum::Marked(mark.clone(), Box::new(self.fill(inner, level)?)))
            }
            constant => self.budget.copy(constant),
        }
    }

    fn fill_list(&mut self, items: &[Datum], last: Option<&Datum>, level: usize) -> Computed {
        let mut filled = Vec::new();
        for (index, item) in items.iter().enumerate() {
            // `(a . ,b)` reads as `(a unquote b)`, so a quotation may begin anywhere.
            if let [Datum::Symbol(head), operand] = &items[index..] {
                let inner_level = match (head.as_str(), level) {
                    ("unquote", 0) => return Ok(Datum::with_tail(filled, self.compute(operand)?)),
                    ("unquote" | "unquote-splicing", 1..) => level - 1,
                    ("quasiquote", _) => level + 1,
                    _ => level,
                };
                if inner_level != level {
                    filled.extend([item.clone(), self.fill(operand, inner_level)?]);
                    break;
                }
            }
            match item.form("unquote-splicing") {
                // As the last item, what is spliced need not be a list.
                Some([operand]) if level == 0 && index + 1 == items.len() && last.is_none() => {
                    return Ok(Datum::with_tail(filled, self.compute(operand)?));
                }
                Some([operand]) if level == 0 => filled.extend(
                    into_items(self.compute(operand)?)
                        .ok_or_else(|| invalid("unquote-splicing"))?,
                ),
                _ => filled.push(self.fill(item, level)?),
            }
        }
        Ok(match last {
            Some(last) => Datum::with_tail(filled, self.fill(last, level)?),
            None => Datum::List(filled),
        })
    }
}

/// The name is for a message, and each later use of the definition copies it.
fn invalid(name: &str) -> Unknown {
    Unknown::Invalid(name.chars().take(60).collect())
}

/// The reader takes a number that is no small integer for a symbol.
fn is_number(word: &str) -> bool {
    word.contains(|c: char| c.is_ascii_digit()) && word.replacen('/', ".", 1).parse::<f64>().is_ok()
}

/// `None` means arguments that Racket would reject.
type Function = fn(Vec<Datum>) -> Option<Datum>;

fn function_named(name: &str) -> Option<Function> {
    Some(match name {
        "list" => |all| Some(Datum::List(all)),
        "list*" => |mut all| all.pop().map(|tail| Datum::with_tail(all, tail)),
        "cons" => |all| exactly(all).map(|[first, rest]| Datum::with_tail(vec![first], rest)),
        "car" => |all| exactly(all).and_then(|[pair]| Some(split_pair(pair)?.key)),
        "cdr" => |all| exactly(all).and_then(|[pair]| Some(split_pair(pair)?.value)),
        "equal?" => |all| exactly(all).map(|[left, right]| Datum::Bool(left == right)),
        "append" => append,
        "reverse" => |all| {
            let [list] = exactly(all)?;
            Some(Datum::List(into_items(list)?.into_iter().rev().collect()))
        },
        "string-append" => {
            |all| all.iter().map(Datum::string).collect::<Option<_>>().map(Datum::String)
        }
        "hash" => |all| Table::default().with_alternating(all),
        "hash-set" | "hash-set*" => |mut all| {
            let rest = all.split_off(all.len().min(1));
            Table::of(all.pop()?)?.with_alternating(rest)
        },
        "hash-remove" => |all| {
            let [table, key] = exactly(all)?;
            let mut table = Table::of(table)?;
            table.0.retain(|pair| pair.key != key);
            Some(table.into_datum())
        },
        "hash-clear" => |all| {
            Table::of(exactly::<1>(all)?.into_iter().next()?).map(|_| Table::default().into_datum())
        },
        "make-immutable-hash" => |mut all| {
            let pairs = all.pop().map_or(Some(Vec::new()), into_items)?;
            Table::from_pairs(pairs).map(Table::into_datum)
        },
        _ => return None,
    })
}

fn exactly<const N: usize>(arguments: Vec<Datum>) -> Option<[Datum; N]> {
    arguments.try_into().ok()
}

fn into_items(list: Datum) -> Option<Vec<Datum>> {
    match list {
        Datum::List(items) => Some(items),
        _ => None,
    }
}

fn append(mut lists: Vec<Datum>) -> Option<Datum> {
    let tail = lists.pop().unwrap_or(Datum::List(Vec::new()));
    let lists: Vec<Vec<Datum>> = lists.into_iter().map(into_items).collect::<Option<_>>()?;
    Some(Datum::with_tail(lists.into_iter().flatten().collect(), tail))
}

struct Pair {
    key: Datum,
    value: Datum,
}

fn split_pair(pair: Datum) -> Option<Pair> {
    let (items, tail) = match pair {
        Datum::List(items) => (items, Datum::List(Vec::new())),
        Datum::Dotted(items, last) => (items, *last),
        _ => return None,
    };
    let mut items = items.into_iter();
    Some(Pair { key: items.next()?, value: Datum::with_tail(items.collect(), tail) })
}

/// No fewer than the keys that `arguments` bring to a table.
fn key_count(arguments: &[Datum]) -> usize {
    let count = |argument: &Datum| match argument {
        Datum::Marked(_, pairs) => pairs.list().map_or(0, <[_]>::len),
        other => other.list().map_or(0, <[_]>::len),
    };
    arguments.len() + arguments.first().map_or(0, count)
}

#[derive(Default)]
struct Table(Vec<Pair>);

impl Table {
    fn of(datum: Datum) -> Option<Self> {
        match datum {
            Datum::Marked(mark, pairs) if mark == "#hash" => Self::from_pairs(into_items(*pairs)?),
            _ => None,
        }
    }

    fn from_pairs(pairs: Vec<Datum>) -> Option<Self> {
        let mut table = Self::default();
        for pair in pairs {
            table.set(split_pair(pair)?);
        }
        Some(table)
    }

    fn with_alternating(mut self, keys_and_values: Vec<Datum>) -> Option<Datum> {
        let mut rest = keys_and_values.into_iter();
        while let Some(key) = rest.next() {
            self.set(Pair { key, value: rest.next()? });
        }
        Some(self.into_datum())
    }

    fn set(&mut self, new: Pair) {
        self.0.retain(|old| old.key != new.key);
        self.0.push(new);
    }

    /// Sorted, so that equal tables are equal data.
    fn into_datum(self) -> Datum {
        let pairs = self.0.into_iter().map(|pair| Datum::with_tail(vec![pair.key], pair.value));
        let mut pairs: Vec<Datum> = pairs.collect();
        pairs.sort_by_cached_key(Datum::to_string);
        Datum::Marked("#hash".to_owned(), Box::new(Datum::List(pairs)))
    }
}
