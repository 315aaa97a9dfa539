//! Racket data: read and written, never evaluated.

mod read;
mod string;

pub(crate) use read::{Parser, is_space};
pub(crate) use string::{decode_text, write_string};

/// As much of Racket's data as configs, paths and info files give meaning to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Datum {
    List(Vec<Datum>),
    String(String),
    Symbol(String),
    Bool(bool),
    Integer(i64),
    /// A character, vector, dotted pair, byte string or the like.
    Other,
}

impl Datum {
    pub fn list(&self) -> Option<&[Datum]> {
        match self {
            Self::List(items) => Some(items),
            _ => None,
        }
    }

    pub fn string(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    pub fn symbol(&self) -> Option<&str> {
        match self {
            Self::Symbol(name) => Some(name),
            _ => None,
        }
    }

    pub fn is_symbol(&self, name: &str) -> bool {
        self.symbol() == Some(name)
    }

    /// The rest of a list that begins with the symbol `head`.
    pub fn form(&self, head: &str) -> Option<&[Datum]> {
        let (first, rest) = self.list()?.split_first()?;
        first.is_symbol(head).then_some(rest)
    }

    /// A list in which `convert` accepts every item.
    pub fn list_of<T>(&self, convert: impl Fn(&Datum) -> Option<T>) -> Option<Vec<T>> {
        self.list()?.iter().map(convert).collect()
    }

    pub fn strings(&self) -> Option<Vec<String>> {
        self.list_of(|item| item.string().map(str::to_owned))
    }

    /// The value of an expression that only spells data: a constant, a quotation, a
    /// quasi-quotation or a call of `list`. `None` if it would have to be evaluated.
    pub fn literal(&self) -> Option<Datum> {
        let Self::List(items) = self else {
            return self.symbol().is_none().then(|| self.clone());
        };
        let (head, arguments) = items.split_first()?;
        match (head.symbol()?, arguments) {
            ("quote", [datum]) => Some(datum.clone()),
            ("quasiquote", [template]) => template.fill_template(),
            ("list", _) => {
                arguments.iter().map(Self::literal).collect::<Option<_>>().map(Self::List)
            }
            _ => None,
        }
    }

    fn fill_template(&self) -> Option<Datum> {
        match self {
            _ if self.form("unquote-splicing").is_some() => None,
            _ if let Some([expression]) = self.form("unquote") => expression.literal(),
            Self::List(_) => self.list_of(Self::fill_template).map(Self::List),
            _ => Some(self.clone()),
        }
    }
}
