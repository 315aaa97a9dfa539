//! One value of Racket's data.

use std::fmt::{self, Display};

use super::string::write_string;

/// As much of Racket's data as configs, paths and info files give meaning to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Datum {
    List(Vec<Datum>),
    String(String),
    Symbol(String),
    Bool(bool),
    Integer(i64),
    /// Items, and after the dot a last one that is no list.
    Dotted(Vec<Datum>, Box<Datum>),
    /// A datum behind a mark such as `#rx`, `#hash` or `#`.
    Prefixed(String, Box<Datum>),
    /// A keyword, a character or the like, as it was written.
    Other(String),
}

impl Datum {
    /// `items`, then a dot and `tail`: `(a . (b c))` is the list `(a b c)`.
    pub fn with_tail(mut items: Vec<Datum>, tail: Datum) -> Self {
        match tail {
            Self::List(rest) => {
                items.extend(rest);
                Self::List(items)
            }
            Self::Dotted(rest, last) => {
                items.extend(rest);
                Self::Dotted(items, last)
            }
            last if items.is_empty() => last,
            last => Self::Dotted(items, Box::new(last)),
        }
    }

    pub fn as_list(&self) -> Option<&[Datum]> {
        match self {
            Self::List(items) => Some(items),
            _ => None,
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    pub fn as_symbol(&self) -> Option<&str> {
        match self {
            Self::Symbol(name) => Some(name),
            _ => None,
        }
    }

    pub fn is_symbol(&self, name: &str) -> bool {
        self.as_symbol() == Some(name)
    }

    /// The rest of a list that begins with the symbol `head`.
    pub fn form_args(&self, head: &str) -> Option<&[Datum]> {
        let (first, rest) = self.as_list()?.split_first()?;
        first.is_symbol(head).then_some(rest)
    }

    /// A list in which `convert` accepts every item.
    pub fn map_list<T>(&self, convert: impl Fn(&Datum) -> Option<T>) -> Option<Vec<T>> {
        self.as_list()?.iter().map(convert).collect()
    }

    pub fn to_string_list(&self) -> Option<Vec<String>> {
        self.map_list(|item| item.as_str().map(str::to_owned))
    }

    /// The value of an expression that only spells data: a constant, a quotation, a
    /// quasi-quotation or a call of `list`. `None` if it would have to be evaluated.
    pub fn literal_value(&self) -> Option<Datum> {
        let Self::List(items) = self else {
            return self.as_symbol().is_none().then(|| self.clone());
        };
        let (head, arguments) = items.split_first()?;
        match (head.as_symbol()?, arguments) {
            ("quote", [datum]) => Some(datum.clone()),
            ("quasiquote", [template]) => template.expand_quasiquote(),
            ("list", _) => {
                arguments.iter().map(Self::literal_value).collect::<Option<_>>().map(Self::List)
            }
            _ => None,
        }
    }

    /// Whether Racket's reader would stop at something in it that ours lets pass.
    pub fn is_unreadable(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::is_unreadable),
            Self::Dotted(items, last) => {
                items.iter().any(Self::is_unreadable) || last.is_unreadable()
            }
            Self::Prefixed(_, inner) => inner.is_unreadable(),
            Self::Other(source) => match source.as_bytes() {
                [_, b'\\' | b':', ..] => false,
                [_, radix, rest @ ..] if b"xdobei".contains(&radix.to_ascii_lowercase()) => {
                    !rest.iter().any(u8::is_ascii_digit)
                }
                _ => true,
            },
            Self::String(_) | Self::Symbol(_) | Self::Bool(_) | Self::Integer(_) => false,
        }
    }

    /// The first item and the rest, written with a dot between them.
    fn format_as_pair(&self) -> Option<String> {
        let (items, tail) = match self {
            Self::List(items) => (items, Self::List(Vec::new())),
            Self::Dotted(items, last) => (items, (**last).clone()),
            _ => return None,
        };
        let (first, rest) = items.split_first()?;
        Some(format!("({first} . {})", Self::with_tail(rest.to_vec(), tail)))
    }

    fn expand_quasiquote(&self) -> Option<Datum> {
        match self {
            _ if self.form_args("unquote-splicing").is_some() => None,
            _ if let Some([expression]) = self.form_args("unquote") => expression.literal_value(),
            Self::List(_) => self.map_list(Self::expand_quasiquote).map(Self::List),
            _ => Some(self.clone()),
        }
    }
}

/// Writes it so that Racket reads the same datum.
impl Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let join_with_spaces =
            |items: &[Datum]| items.iter().map(Self::to_string).collect::<Vec<_>>().join(" ");
        match self {
            Self::List(items) => write!(f, "({})", join_with_spaces(items)),
            Self::Dotted(items, last) => write!(f, "({} . {last})", join_with_spaces(items)),
            // In a table, Racket wants the dot even before a list.
            Self::Prefixed(prefix, table)
                if prefix.starts_with("#hash")
                    && let Some(pairs) = table.map_list(Self::format_as_pair) =>
            {
                write!(f, "{prefix}({})", pairs.join(" "))
            }
            Self::Prefixed(prefix, datum) => write!(f, "{prefix}{datum}"),
            Self::String(text) => {
                let mut quoted = String::new();
                write_string(&mut quoted, text);
                f.write_str(&quoted)
            }
            Self::Symbol(name) if name.is_empty() || name == "." => write!(f, "|{name}|"),
            Self::Symbol(name) => name.chars().try_for_each(|c| {
                let is_plain = c.is_alphanumeric() || "!$%&*+-./:<=>?@^_~".contains(c);
                write!(f, "{}{c}", if is_plain { "" } else { "\\" })
            }),
            Self::Bool(value) => f.write_str(if *value { "#t" } else { "#f" }),
            Self::Integer(number) => write!(f, "{number}"),
            Self::Other(source) => f.write_str(source),
        }
    }
}
