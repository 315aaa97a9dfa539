//! What an archive tells an installer, and how Racket spells it.

use crate::sexpr::{Datum, write_string};

/// What an archive tells an installer.
///
/// A collection is named by its path, such as `net/cookies`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// For display only: PLaneT packages are all called `archive`.
    pub name: String,
    /// Collections that should be installed already.
    pub requires: Vec<Requirement>,
    /// Collections that must not be installed already.
    pub conflicts: Vec<String>,
    /// Collections to compile after unpacking.
    pub setup: Vec<String>,
    /// What the paths are relative to.
    pub destination: Destination,
}

/// A collection that an archive needs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requirement {
    /// The path of the collection.
    pub collection: String,
    /// The numbers that its version must begin with; none for any version.
    pub version: Vec<i64>,
}

impl Requirement {
    /// A requirement for `collection`, at a version that begins with `version`.
    pub fn new(collection: impl Into<String>, version: impl Into<Vec<i64>>) -> Self {
        Self { collection: collection.into(), version: version.into() }
    }
}

/// Shows as `mzscheme 4.2`.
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

/// Where Racket's installer puts an archive's files.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Destination {
    /// In the current folder, or wherever PLaneT keeps the package.
    #[default]
    CurrentFolder,
    /// Among the user's add-ons.
    User,
    /// In the Racket installation.
    AllUsers,
    /// In the installation if these folders of it are writable, else among the add-ons.
    AllUsersIfWritable(Vec<String>),
}

/// The clauses of a config, in the order that today's installer insists on.
const CLAUSE_KEYS: [&str; 7] = [
    "name",
    "unpacker",
    "requires",
    "conflicts",
    "plt-relative?",
    "plt-home-relative?",
    "test-plt-dirs",
];

/// How closely a header follows what Racket's packers have written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum HeaderStyle {
    /// Today's installer takes it.
    Current,
    /// Plain data, but old or typed by hand.
    Legacy,
    /// Anything else, which Racket would once have evaluated.
    Code,
}

impl Config {
    /// A config with nothing but a name, as plain `raco pack` writes.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub(crate) fn is_relative(&self) -> bool {
        self.destination != Destination::CurrentFolder
    }

    /// Takes all that can be known without running the two expressions.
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

    /// The config expression, as `raco pack` writes it.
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

    /// The unit expression, as `raco pack` writes it. It leaves the paths that were given
    /// with `++setup` in one string: those are the first `unsplit` here.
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

    /// The value of a clause, or the default. A value that `convert` refuses counts as code.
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

/// `(unit (import FOLDER UNPACK) (export) (UNPACK void) COLLECTIONS)`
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
