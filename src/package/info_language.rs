//! Evaluates Racket's `info` language for `InfoFile`, except for the [`RACKET_ONLY_FUNCTIONS`].
//!
//! The language has no user-defined functions and no loops, so a small interpreter is sufficient
//! and no package code is ever run.

use std::collections::{HashMap, HashSet};

use crate::base::limits::MAX_NESTING;
use crate::sexpr::Datum;

/// The reason that an expression could not be evaluated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum EvalError {
    /// The expression may be valid, but only Racket can evaluate it. It calls one of the
    /// [`RACKET_ONLY_FUNCTIONS`], or uses any function as a value. Contains the function's name.
    NeedsRacket(String),
    /// The expression misuses the given name, or the language does not define that name.
    Invalid(String),
    /// The [`EvalBudget`] is exhausted, or the value is nested too deeply.
    LimitExceeded,
}

pub(crate) type EvalResult = Result<Datum, EvalError>;
/// The evaluated definitions of an info file, keyed by name.
pub(crate) type Definitions = HashMap<String, EvalResult>;

/// The remaining evaluation budget. Callers pass one budget to many info files, such as all those
/// of a package, to limit their total cost.
///
/// A budget is necessary because a value can double in size with each definition. Each evaluation
/// step or value costs 32 units, and each byte of text costs 1.
pub(crate) struct EvalBudget(usize);

impl Default for EvalBudget {
    fn default() -> Self {
        Self(32 << 20)
    }
}

impl EvalBudget {
    const STEP_COST: usize = 32;

    fn charge(&mut self, cost: usize) -> Result<(), EvalError> {
        self.0 = self.0.saturating_sub(cost);
        if self.0 == 0 { Err(EvalError::LimitExceeded) } else { Ok(()) }
    }

    /// Charges for one traversal of `value`, which is at nesting level `depth`.
    fn charge_traversal(&mut self, value: &Datum, depth: usize) -> Result<(), EvalError> {
        if depth > MAX_NESTING {
            return Err(EvalError::LimitExceeded);
        }
        let (text, items, last): (&str, &[Datum], _) = match value {
            Datum::String(text) | Datum::Symbol(text) | Datum::Other(text) => (text, &[], None),
            Datum::List(items) => ("", items, None),
            Datum::Dotted(items, last) => ("", items, Some(&**last)),
            Datum::Prefixed(prefix, inner) => (prefix, &[], Some(&**inner)),
            Datum::Bool(_) | Datum::Integer(_) => ("", &[], None),
        };
        self.charge(Self::STEP_COST + text.len())?;
        items.iter().chain(last).try_for_each(|item| self.charge_traversal(item, depth + 1))
    }

    fn charge_and_clone(&mut self, value: &Datum) -> EvalResult {
        self.charge_traversal(value, 0).map(|()| value.clone())
    }
}

/// The functions that the language allows but that only Racket can evaluate. `hash-update` takes a
/// function as an argument, and the results of the others depend on the machine.
const RACKET_ONLY_FUNCTIONS: [&str; 6] = [
    "getenv",
    "build-path",
    "path->string",
    "collection-path",
    "system-library-subpath",
    "hash-update",
];

fn is_function(name: &str) -> bool {
    RACKET_ONLY_FUNCTIONS.contains(&name) || lookup_builtin(name).is_some()
}

/// An evaluator for the expressions of one info file.
pub(crate) struct Interpreter<'a> {
    pub earlier_definitions: &'a Definitions,
    /// Every name that the file defines, including those defined after the current expression.
    pub defined_names: &'a HashSet<String>,
    pub budget: &'a mut EvalBudget,
}

impl Interpreter<'_> {
    /// Checks for the errors that Racket reports before evaluation: unbound names and malformed
    /// forms.
    pub fn check_syntax(&self, expression: &Datum) -> Result<(), EvalError> {
        let items = match expression {
            Datum::Symbol(name)
                if self.defined_names.contains(name) || is_function(name) || is_number(name) =>
            {
                return Ok(());
            }
            Datum::Symbol(name) => return Err(invalid_use_error(name)),
            Datum::Other(keyword) if keyword.starts_with("#:") => {
                return Err(invalid_use_error(keyword));
            }
            Datum::Dotted(..) => return Err(invalid_use_error(".")),
            Datum::List(items) => items.as_slice(),
            _ => return Ok(()),
        };
        let parts = match items {
            [] => return Err(invalid_use_error("()")),
            [head, _] if head.is_symbol("quote") => return Ok(()),
            [head, template] if head.is_symbol("quasiquote") => {
                return self.check_template(template, 0);
            }
            [head, branches @ ..] if head.is_symbol("if") && branches.len() == 3 => branches,
            call => call,
        };
        parts.iter().try_for_each(|part| self.check_syntax(part))
    }

    fn check_template(&self, template: &Datum, level: usize) -> Result<(), EvalError> {
        let items = match template {
            Datum::Prefixed(_, inner) => return self.check_template(inner, level),
            Datum::List(items) | Datum::Dotted(items, _) => items.as_slice(),
            _ => return Ok(()),
        };
        let (leading, last_two) = items.split_at(items.len().saturating_sub(2));
        leading.iter().try_for_each(|item| self.check_template(item, level))?;
        match last_two {
            [Datum::Symbol(head), operand] => match (head.as_str(), level) {
                ("unquote" | "unquote-splicing", 0) => self.check_syntax(operand),
                ("unquote" | "unquote-splicing", _) => self.check_template(operand, level - 1),
                ("quasiquote", _) => self.check_template(operand, level + 1),
                _ => self.check_template(operand, level),
            },
            _ => last_two.iter().try_for_each(|item| self.check_template(item, level)),
        }
    }

    pub fn eval(&mut self, expression: &Datum) -> EvalResult {
        self.budget.charge(EvalBudget::STEP_COST)?;
        match expression {
            Datum::Symbol(name) => match self.earlier_definitions.get(name) {
                Some(value) => {
                    self.budget.charge_and_clone(value.as_ref().map_err(EvalError::clone)?)
                }
                None if is_number(name) => self.budget.charge_and_clone(expression),
                None if is_function(name) && !self.defined_names.contains(name) => {
                    Err(EvalError::NeedsRacket(name.clone()))
                }
                None => Err(invalid_use_error(name)),
            },
            Datum::List(items) => match items.split_first() {
                Some((Datum::Symbol(head), operands)) => self.eval_application(head, operands),
                _ => Err(invalid_use_error("(")),
            },
            Datum::Dotted(..) => Err(invalid_use_error(".")),
            constant => self.budget.charge_and_clone(constant),
        }
    }

    fn eval_application(&mut self, head: &str, operands: &[Datum]) -> EvalResult {
        match (head, operands) {
            ("quote", [datum]) => self.budget.charge_and_clone(datum),
            ("quasiquote", [template]) => self.eval_template(template, 0),
            ("if", [test, then_branch, else_branch]) => {
                let is_true = self.eval(test)? != Datum::Bool(false);
                self.eval(if is_true { then_branch } else { else_branch })
            }
            _ if self.defined_names.contains(head) => match self.earlier_definitions.get(head) {
                Some(Err(error)) => Err(error.clone()),
                _ => Err(invalid_use_error(head)),
            },
            _ if RACKET_ONLY_FUNCTIONS.contains(&head) => {
                Err(EvalError::NeedsRacket(head.to_owned()))
            }
            ("hash-set", _) if operands.len() != 3 => Err(invalid_use_error(head)),
            _ => {
                let function = lookup_builtin(head).ok_or_else(|| invalid_use_error(head))?;
                let arguments = operands.iter().map(|operand| self.eval(operand));
                let arguments: Vec<Datum> = arguments.collect::<Result<_, _>>()?;
                // Building a table compares each key with every other, so charge one pass per key.
                let passes =
                    if head.contains("hash") { key_count_upper_bound(&arguments) } else { 1 };
                for _ in 0..passes {
                    arguments
                        .iter()
                        .try_for_each(|argument| self.budget.charge_traversal(argument, 1))?;
                }
                function(arguments).ok_or_else(|| invalid_use_error(head))
            }
        }
    }

    /// Evaluates a quasiquote template. `level` is the number of enclosing `quasiquote` forms, not
    /// counting the outermost.
    fn eval_template(&mut self, template: &Datum, level: usize) -> EvalResult {
        self.budget.charge(EvalBudget::STEP_COST)?;
        match template {
            Datum::List(items) => self.eval_template_list(items, None, level),
            Datum::Dotted(items, last) => self.eval_template_list(items, Some(last), level),
            Datum::Prefixed(prefix, inner) => {
                Ok(Datum::Prefixed(prefix.clone(), Box::new(self.eval_template(inner, level)?)))
            }
            constant => self.budget.charge_and_clone(constant),
        }
    }

    fn eval_template_list(
        &mut self,
        items: &[Datum],
        last: Option<&Datum>,
        level: usize,
    ) -> EvalResult {
        let mut values = Vec::new();
        for (index, item) in items.iter().enumerate() {
            // `(a . ,b)` parses as `(a unquote b)`, so a quoting form can start at any index.
            if let [Datum::Symbol(head), operand] = &items[index..] {
                let inner_level = match (head.as_str(), level) {
                    ("unquote", 0) => return Ok(Datum::with_tail(values, self.eval(operand)?)),
                    ("unquote" | "unquote-splicing", 1..) => level - 1,
                    ("quasiquote", _) => level + 1,
                    _ => level,
                };
                if inner_level != level {
                    values.extend([item.clone(), self.eval_template(operand, inner_level)?]);
                    break;
                }
            }
            match item.form_args("unquote-splicing") {
                // In the last position, the spliced value does not have to be a list.
                Some([operand]) if level == 0 && index + 1 == items.len() && last.is_none() => {
                    return Ok(Datum::with_tail(values, self.eval(operand)?));
                }
                Some([operand]) if level == 0 => values.extend(
                    into_items(self.eval(operand)?)
                        .ok_or_else(|| invalid_use_error("unquote-splicing"))?,
                ),
                _ => values.push(self.eval_template(item, level)?),
            }
        }
        Ok(match last {
            Some(last) => Datum::with_tail(values, self.eval_template(last, level)?),
            None => Datum::List(values),
        })
    }
}

/// Creates an [`EvalError::Invalid`]. The name is truncated because it is only used in messages,
/// and every later reference to the definition clones it.
fn invalid_use_error(name: &str) -> EvalError {
    EvalError::Invalid(name.chars().take(60).collect())
}

/// Returns `true` if `word` is a decimal number or a fraction, such as `1.5` or `1/2`. The parser
/// represents such numbers as symbols, unless they are small integers.
fn is_number(word: &str) -> bool {
    word.contains(|c: char| c.is_ascii_digit()) && word.replacen('/', ".", 1).parse::<f64>().is_ok()
}

/// A built-in function of the info language. It returns `None` if it cannot use the arguments.
type BuiltinFunction = fn(Vec<Datum>) -> Option<Datum>;

fn lookup_builtin(name: &str) -> Option<BuiltinFunction> {
    Some(match name {
        "list" => |args| Some(Datum::List(args)),
        "list*" => |mut args| args.pop().map(|tail| Datum::with_tail(args, tail)),
        "cons" => {
            |args| exact_arguments(args).map(|[first, rest]| Datum::with_tail(vec![first], rest))
        }
        "car" => |args| exact_arguments(args).and_then(|[pair]| Some(split_pair(pair)?.key)),
        "cdr" => |args| exact_arguments(args).and_then(|[pair]| Some(split_pair(pair)?.value)),
        "equal?" => |args| exact_arguments(args).map(|[left, right]| Datum::Bool(left == right)),
        "append" => append,
        "reverse" => |args| {
            let [list] = exact_arguments(args)?;
            Some(Datum::List(into_items(list)?.into_iter().rev().collect()))
        },
        "string-append" => {
            |args| args.iter().map(Datum::as_str).collect::<Option<_>>().map(Datum::String)
        }
        "hash" => |args| HashTable::default().into_datum_with_entries(args),
        "hash-set" | "hash-set*" => |mut args| {
            let keys_and_values = args.split_off(args.len().min(1));
            HashTable::from_datum(args.pop()?)?.into_datum_with_entries(keys_and_values)
        },
        "hash-remove" => |args| {
            let [table, key] = exact_arguments(args)?;
            let mut table = HashTable::from_datum(table)?;
            table.0.retain(|pair| pair.key != key);
            Some(table.into_datum())
        },
        "hash-clear" => |args| {
            HashTable::from_datum(exact_arguments::<1>(args)?.into_iter().next()?)
                .map(|_| HashTable::default().into_datum())
        },
        "make-immutable-hash" => |mut args| {
            let pairs = args.pop().map_or(Some(Vec::new()), into_items)?;
            HashTable::from_pairs(pairs).map(HashTable::into_datum)
        },
        _ => return None,
    })
}

fn exact_arguments<const N: usize>(arguments: Vec<Datum>) -> Option<[Datum; N]> {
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

/// A cons cell, or an entry of a hash table. `key` is the `car` and `value` is the `cdr`.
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

/// Returns an upper bound on the number of keys in a hash table built from `arguments`.
fn key_count_upper_bound(arguments: &[Datum]) -> usize {
    let count = |argument: &Datum| match argument {
        Datum::Prefixed(_, pairs) => pairs.as_list().map_or(0, <[_]>::len),
        other => other.as_list().map_or(0, <[_]>::len),
    };
    arguments.len() + arguments.first().map_or(0, count)
}

#[derive(Default)]
struct HashTable(Vec<Pair>);

impl HashTable {
    fn from_datum(datum: Datum) -> Option<Self> {
        match datum {
            Datum::Prefixed(prefix, pairs) if prefix == "#hash" => {
                Self::from_pairs(into_items(*pairs)?)
            }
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

    /// Inserts alternating keys and values, and converts the table to a datum. Returns `None` if
    /// the last key has no value.
    fn into_datum_with_entries(mut self, keys_and_values: Vec<Datum>) -> Option<Datum> {
        let mut items = keys_and_values.into_iter();
        while let Some(key) = items.next() {
            self.set(Pair { key, value: items.next()? });
        }
        Some(self.into_datum())
    }

    fn set(&mut self, new: Pair) {
        self.0.retain(|old| old.key != new.key);
        self.0.push(new);
    }

    /// Converts the table to a datum. Entries are sorted so that equal tables compare equal.
    fn into_datum(self) -> Datum {
        let pairs = self.0.into_iter().map(|pair| Datum::with_tail(vec![pair.key], pair.value));
        let mut pairs: Vec<Datum> = pairs.collect();
        pairs.sort_by_cached_key(Datum::to_string);
        Datum::Prefixed("#hash".to_owned(), Box::new(Datum::List(pairs)))
    }
}
