//! The [`Datum`] type, with its accessors and its printer. "Datum" is Racket's term for a parsed
//! s-expression.

use std::fmt::{self, Display};

use super::string::write_string;

/// A parsed s-expression.
///
/// Only the types that matter in info files and in the headers of a `.plt` have their own variants.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Datum {
    List(Vec<Datum>),
    String(String),
    /// A symbol. Numbers that the parser does not interpret, such as `1.5` and `1/2`, are also
    /// stored as symbols.
    Symbol(String),
    Bool(bool),
    Integer(i64),
    /// An improper list such as `(a b . c)`: the items before the dot, and a tail that is not a
    /// list.
    Dotted(Vec<Datum>, Box<Datum>),
    /// A datum that follows a reader prefix such as `#rx`, `#hash` or `#`. For example, the byte
    /// string `#"a"` is the prefix `#` and the string `"a"`.
    Prefixed(String, Box<Datum>),
    /// The source text of any other `#` token, such as a keyword or a character. A list with a
    /// misplaced dot is stored as the placeholder `#<misplaced-dot>`.
    Other(String),
}

impl Datum {
    /// Builds `(items ... . tail)`, flattening a tail that is a list: `(a . (b c))` is `(a b c)`.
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

    /// Returns the arguments of the form `(head args ...)`, or `None` for any other datum.
    pub fn form_args(&self, head: &str) -> Option<&[Datum]> {
        let (first, rest) = self.as_list()?.split_first()?;
        first.is_symbol(head).then_some(rest)
    }

    /// Converts each item of a list. Returns `None` if this is not a list or any conversion fails.
    pub fn map_list<T>(&self, convert: impl Fn(&Datum) -> Option<T>) -> Option<Vec<T>> {
        self.as_list()?.iter().map(convert).collect()
    }

    pub fn to_string_list(&self) -> Option<Vec<String>> {
        self.map_list(|item| item.as_str().map(str::to_owned))
    }

    /// Returns the value of a literal expression: a constant, a `quote` or `quasiquote` form, or a
    /// call of `list`. Returns `None` if the expression would have to be evaluated.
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

    /// Returns `true` if this datum contains a misplaced dot or an unknown `#` token, such as
    /// `#foo`. The parser accepts these, but Racket's reader rejects them. Not every error is
    /// detected: an invalid character name such as `#\foo` is treated as readable.
    pub fn is_unreadable(&self) -> bool {
        match self {
            Self::List(items) => items.iter().any(Self::is_unreadable),
            Self::Dotted(items, last) => {
                items.iter().any(Self::is_unreadable) || last.is_unreadable()
            }
            Self::Prefixed(_, inner) => inner.is_unreadable(),
            Self::Other(source) => match source.as_bytes() {
                // Characters and keywords are valid, and so are prefixed numbers such as `#i1`.
                [_, b'\\' | b':', ..] => false,
                [_, radix, rest @ ..] if b"xdobei".contains(&radix.to_ascii_lowercase()) => {
                    !rest.iter().any(u8::is_ascii_digit)
                }
                _ => true,
            },
            Self::String(_) | Self::Symbol(_) | Self::Bool(_) | Self::Integer(_) => false,
        }
    }

    /// Formats a non-empty list as `(first . rest)`. Returns `None` for any other datum.
    fn format_as_pair(&self) -> Option<String> {
        let (items, tail) = match self {
            Self::List(items) => (items, Self::List(Vec::new())),
            Self::Dotted(items, last) => (items, (**last).clone()),
            _ => return None,
        };
        let (first, rest) = items.split_first()?;
        Some(format!("({first} . {})", Self::with_tail(rest.to_vec(), tail)))
    }

    /// Returns the value of this `quasiquote` template, or `None` if it uses `,@` or applies `,` to
    /// a non-literal expression. Improper lists and vectors are copied without being searched.
    fn expand_quasiquote(&self) -> Option<Datum> {
        match self {
            _ if self.form_args("unquote-splicing").is_some() => None,
            _ if let Some([expression]) = self.form_args("unquote") => expression.literal_value(),
            Self::List(_) => self.map_list(Self::expand_quasiquote).map(Self::List),
            _ => Some(self.clone()),
        }
    }
}

/// Formats the datum in Racket's syntax. A symbol whose name looks like a number is not quoted, so
/// `|12|` is printed as `12`.
impl Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let join_with_spaces =
            |items: &[Datum]| items.iter().map(Self::to_string).collect::<Vec<_>>().join(" ");
        match self {
            Self::List(items) => write!(f, "({})", join_with_spaces(items)),
            Self::Dotted(items, last) => write!(f, "({} . {last})", join_with_spaces(items)),
            // In a hash table literal, Racket requires the dot even if the value is a list.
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
