//! Converts between [`Config`] and the two Racket expressions in a `.plt` header.
//!
//! The *config* expression is a `lambda` that Racket's installer queries for the archive's name,
//! requirements and destination. The *unit* expression is the installer code, which normally only
//! unpacks the files and lists the collections to compile. Neither is ever evaluated here.

use crate::sexpr::{Datum, write_string};

/// The installation settings in an archive's header.
///
/// A collection is a directory of modules that Racket finds by name. It is identified by its path,
/// such as `net/cookies`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The archive's display name. It is not unique: every package from PLaneT, Racket's older
    /// package system, is called `archive`.
    pub name: String,
    /// The collections that must already be installed.
    pub requires: Vec<Requirement>,
    /// The collections that must not already be installed.
    pub conflicts: Vec<String>,
    /// The collections to compile after unpacking.
    pub setup: Vec<String>,
    /// The directory that entry paths are relative to.
    pub destination: Destination,
}

/// A collection that must be installed before an archive can be.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requirement {
    /// The path of the collection.
    pub collection: String,
    /// The leading components of the required version: `[4]` accepts both 4.1 and 4.2. If it is
    /// empty, any version is accepted.
    pub version: Vec<i64>,
}

impl Requirement {
    /// Creates a requirement for `collection`, at a version that begins with `version`.
    pub fn new(collection: impl Into<String>, version: impl Into<Vec<i64>>) -> Self {
        Self { collection: collection.into(), version: version.into() }
    }
}

/// Formats the requirement like `mzscheme 4.2`.
impl std::fmt::Display for Requirement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.collection)?;
        let separators = std::iter::once(' ').chain(std::iter::repeat('.'));
        self.version
            .iter()
            .zip(separators)
            .try_for_each(|(n, separator)| write!(f, "{separator}{n}"))
    }
}

/// The directory into which Racket's installer unpacks an archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Destination {
    /// The current directory or, for a PLaneT package, the directory that PLaneT chooses.
    #[default]
    CurrentFolder,
    /// The user's add-on directory, in which Racket stores per-user packages.
    User,
    /// The Racket installation.
    AllUsers,
    /// The Racket installation if the listed directories in it are writable, and otherwise the
    /// user's add-on directory.
    AllUsersIfWritable(Vec<String>),
}

/// The keys of a config's `case` clauses, in the order that current versions of Racket require.
const CLAUSE_KEYS: [&str; 7] = [
    "name",
    "unpacker",
    "requires",
    "conflicts",
    "plt-relative?",
    "plt-home-relative?",
    "test-plt-dirs",
];

/// A classification of headers by how closely they match the output of Racket's packing tools.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum HeaderStyle {
    /// Plain data with the clauses that current versions of Racket require, in order. Racket also
    /// requires the names `failure` and `mzuntar`, which are not checked.
    Current,
    /// Plain data in an older or handwritten form.
    Legacy,
    /// Any other expressions. Old versions of Racket evaluated these.
    Code,
}

impl Config {
    /// Creates a config that has only a name, like the one that `raco pack` writes by default.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Returns `true` if entry paths are relative to a Racket directory instead of the current
    /// directory. This is the config's `plt-relative?` flag.
    pub(crate) fn is_relative(&self) -> bool {
        self.destination != Destination::CurrentFolder
    }

    /// Extracts the settings that can be read without evaluating the expressions, and classifies
    /// the header. Any other setting has its default value.
    pub(super) fn from_expressions(config: &Datum, unit: &Datum) -> (Self, HeaderStyle) {
        let mut clauses = ConfigClauses::parse(config);
        let flag = |value: &Datum| Some(*value != Datum::Bool(false));
        let name = clauses.get("name", |value| value.as_str().map(str::to_owned));
        clauses.get("unpacker", |value| value.is_symbol("mzscheme").then_some(()));
        let requires = clauses.get("requires", |value| value.map_list(parse_requirement));
        let conflicts = clauses.get("conflicts", |value| value.map_list(parse_collection_path));
        let is_relative = clauses.get("plt-relative?", flag);
        let is_for_all_users = clauses.get("plt-home-relative?", flag);
        let writable_dirs = clauses.get("test-plt-dirs", |value| match value {
            Datum::Bool(false) => Some(None),
            dirs => dirs.to_string_list().map(Some),
        });
        let destination = match (is_relative, is_for_all_users, writable_dirs) {
            (false, ..) => Destination::CurrentFolder,
            (true, false, _) => Destination::User,
            (true, true, None) => Destination::AllUsers,
            (true, true, Some(dirs)) => Destination::AllUsersIfWritable(dirs),
        };
        let last_form = unit.as_list().and_then(<[_]>::last).and_then(Datum::literal_value);
        let setup = last_form.and_then(|list| list.map_list(parse_collection_path));
        let style =
            if setup.is_some() && is_plain_unit(unit) { clauses.style } else { HeaderStyle::Code };
        (Self { name, requires, conflicts, setup: setup.unwrap_or_default(), destination }, style)
    }

    /// Formats the config expression as `raco pack` does.
    pub(super) fn format_config(&self) -> String {
        let flag = |value: bool| if value { "#t" } else { "#f" }.to_owned();
        let requires = format_list(&self.requires, |requirement| {
            let version = format_list(&requirement.version, i64::to_string);
            format!("({} {version})", format_collection_path(&requirement.collection))
        });
        let (is_for_all_users, writable_dirs) = match &self.destination {
            Destination::CurrentFolder | Destination::User => (false, flag(false)),
            Destination::AllUsers => (true, "(quote #f)".to_owned()),
            Destination::AllUsersIfWritable(dirs) => {
                (true, format!("(quote {})", format_list(dirs, |dir| format_string(dir))))
            }
        };
        let values = [
            format_string(&self.name),
            "(quote mzscheme)".to_owned(),
            format!("(quote {requires})"),
            format!(
                "(quote {})",
                format_list(&self.conflicts, |path| format_collection_path(path))
            ),
            flag(self.is_relative()),
            flag(is_for_all_users),
            writable_dirs,
        ];
        let clauses: String = CLAUSE_KEYS
            .iter()
            .zip(values)
            .map(|(key, value)| format!("(({key}) {value}) "))
            .collect();
        format!("(lambda (request failure) (case request {clauses}(else (failure))))")
    }

    /// Formats the unit expression as `raco pack` does.
    ///
    /// The first `unsplit_count` setup paths are written as `("a/b")` instead of `("a" "b")`, as
    /// `raco pack` writes the paths from its `++setup` flag.
    pub(super) fn format_unit(&self, unsplit_count: usize) -> String {
        let setup = format_list(self.setup.iter().enumerate(), |(index, path)| {
            if index < unsplit_count {
                format_list([path.as_str()], format_string)
            } else {
                format_collection_path(path)
            }
        });
        format!(
            "(unit (import main-collects-parent-dir mzuntar) (export) (mzuntar void) (quote \
             {setup}))"
        )
    }
}

/// The `case` clauses of a config expression.
struct ConfigClauses<'a> {
    expressions: Vec<(&'a str, &'a Datum)>,
    style: HeaderStyle,
}

impl<'a> ConfigClauses<'a> {
    /// Collects the clauses of `(lambda (request failure) (case request CLAUSE ...))`. Any other
    /// expression has no clauses and is classified as code.
    fn parse(config: &'a Datum) -> Self {
        let mut parsed = Self { expressions: Vec::new(), style: HeaderStyle::Code };
        let Some([parameters, body]) = config.form_args("lambda") else { return parsed };
        let (Some([request, failure]), Some([subject, clauses @ ..])) =
            (parameters.as_list(), body.form_args("case"))
        else {
            return parsed;
        };
        let mut is_data = subject == request;
        let mut has_else = false;
        for clause in clauses {
            match clause.as_list() {
                Some([Datum::List(keys), value]) => {
                    is_data &= value.literal_value().is_some()
                        && keys.iter().all(|key| {
                            key.as_symbol().is_some_and(|key| CLAUSE_KEYS.contains(&key))
                        });
                    parsed
                        .expressions
                        .extend(keys.iter().filter_map(|key| Some((key.as_symbol()?, value))));
                }
                Some([keyword, call]) if keyword.is_symbol("else") => {
                    has_else = true;
                    is_data &= call.as_list() == Some(std::slice::from_ref(failure));
                }
                _ => is_data = false,
            }
        }
        let keys: Vec<&str> = parsed.expressions.iter().map(|clause| clause.0).collect();
        let is_current = has_else
            && request.is_symbol("request")
            && (keys == CLAUSE_KEYS || keys == CLAUSE_KEYS[..6]);
        if is_data {
            parsed.style = if is_current { HeaderStyle::Current } else { HeaderStyle::Legacy };
        }
        parsed
    }

    /// Returns the converted value of the clause for `key`, or the default if there is none.
    ///
    /// If the value is not a literal, or `convert` rejects it, this returns the default and
    /// classifies the header as code.
    fn get<T: Default>(&mut self, key: &str, convert: impl Fn(&Datum) -> Option<T>) -> T {
        let Some((_, expression)) = self.expressions.iter().find(|clause| clause.0 == key) else {
            return T::default();
        };
        expression.literal_value().as_ref().and_then(convert).unwrap_or_else(|| {
            self.style = HeaderStyle::Code;
            T::default()
        })
    }
}

/// Returns `true` if `unit` has the standard form, which only unpacks the archive:
/// `(unit (import DIR UNPACK) (export) (UNPACK void) COLLECTIONS)`.
fn is_plain_unit(unit: &Datum) -> bool {
    let Some([import, export, call, _]) = unit.form_args("unit") else { return false };
    let Some([Datum::Symbol(_), Datum::Symbol(unpack)]) = import.form_args("import") else {
        return false;
    };
    export.form_args("export") == Some(&[])
        && matches!(call.form_args(unpack), Some([filter]) if filter.is_symbol("void"))
}

fn parse_collection_path(datum: &Datum) -> Option<String> {
    Some(datum.to_string_list()?.join("/"))
}

fn parse_requirement(datum: &Datum) -> Option<Requirement> {
    let [path, version] = datum.as_list()? else { return None };
    let version = version.map_list(|number| match number {
        Datum::Integer(number) => Some(*number),
        _ => None,
    })?;
    Some(Requirement::new(parse_collection_path(path)?, version))
}

fn format_list<T>(items: impl IntoIterator<Item = T>, format_item: impl Fn(T) -> String) -> String {
    format!("({})", items.into_iter().map(format_item).collect::<Vec<_>>().join(" "))
}

fn format_string(text: &str) -> String {
    let mut literal = String::new();
    write_string(&mut literal, text);
    literal
}

fn format_collection_path(path: &str) -> String {
    format_list(path.split('/'), format_string)
}
