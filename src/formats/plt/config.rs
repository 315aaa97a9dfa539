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
        self.version.iter().zip(separators).try_for_each(|(n, mark)| write!(f, "{mark}{n}"))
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
const CLAUSES: [&str; 7] = [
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
pub(super) enum Style {
    /// Today's installer takes it.
    Current,
    /// Plain data, but old or typed by hand.
    Dated,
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
    pub(super) fn read(config: &Datum, unit: &Datum) -> (Self, Style) {
        let mut clauses = Clauses::of(config);
        let flag = |value: &Datum| Some(*value != Datum::Bool(false));
        let name = clauses.get("name", |value| value.string().map(str::to_owned));
        clauses.get("unpacker", |value| value.is_symbol("mzscheme").then_some(()));
        let requires = clauses.get("requires", |value| value.list_of(requirement));
        let conflicts = clauses.get("conflicts", |value| value.list_of(collection));
        let relative = clauses.get("plt-relative?", flag);
        let all_users = clauses.get("plt-home-relative?", flag);
        let must_be_writable = clauses.get("test-plt-dirs", |value| match value {
            Datum::Bool(false) => Some(None),
            folders => folders.strings().map(Some),
        });
        let destination = match (relative, all_users, must_be_writable) {
            (false, ..) => Destination::CurrentFolder,
            (true, false, _) => Destination::User,
            (true, true, None) => Destination::AllUsers,
            (true, true, Some(folders)) => Destination::AllUsersIfWritable(folders),
        };
        let last_form = unit.list().and_then(<[_]>::last).and_then(Datum::literal);
        let setup = last_form.and_then(|list| list.list_of(collection));
        let style =
            if setup.is_some() && is_plain_unit(unit) { clauses.style } else { Style::Code };
        (Self { name, requires, conflicts, setup: setup.unwrap_or_default(), destination }, style)
    }

    /// The config expression, as `raco pack` writes it.
    pub(super) fn config_text(&self) -> String {
        let flag = |on: bool| if on { "#t" } else { "#f" }.to_owned();
        let requires = list(&self.requires, |needed| {
            let version = list(&needed.version, i64::to_string);
            format!("({} {version})", collection_text(&needed.collection))
        });
        let (all_users, must_be_writable) = match &self.destination {
            Destination::CurrentFolder | Destination::User => (false, flag(false)),
            Destination::AllUsers => (true, "(quote #f)".to_owned()),
            Destination::AllUsersIfWritable(folders) => {
                (true, format!("(quote {})", list(folders, |folder| string_text(folder))))
            }
        };
        let values = [
            string_text(&self.name),
            "(quote mzscheme)".to_owned(),
            format!("(quote {requires})"),
            format!("(quote {})", list(&self.conflicts, |path| collection_text(path))),
            flag(self.is_relative()),
            flag(all_users),
            must_be_writable,
        ];
        let clauses: String =
            CLAUSES.iter().zip(values).map(|(key, value)| format!("(({key}) {value}) ")).collect();
        format!("(lambda (request failure) (case request {clauses}(else (failure))))")
    }

    /// The unit expression, as `raco pack` writes it. It leaves the paths that were given
    /// with `++setup` in one string: those are the first `unsplit` here.
    pub(super) fn unit_text(&self, unsplit: usize) -> String {
        let setup = list(self.setup.iter().enumerate(), |(index, path)| {
            if index < unsplit { list([path.as_str()], string_text) } else { collection_text(path) }
        });
        format!(
            "(unit (import main-collects-parent-dir mzuntar) (export) (mzuntar void) (quote \
             {setup}))"
        )
    }
}

/// The `case` clauses of a config expression.
struct Clauses<'a> {
    expressions: Vec<(&'a str, &'a Datum)>,
    style: Style,
}

impl<'a> Clauses<'a> {
    fn of(config: &'a Datum) -> Self {
        let mut found = Self { expressions: Vec::new(), style: Style::Code };
        let Some([parameters, body]) = config.form("lambda") else { return found };
        let (Some([request, failure]), Some([subject, clauses @ ..])) =
            (parameters.list(), body.form("case"))
        else {
            return found;
        };
        let mut is_data = subject == request;
        let mut has_else = false;
        for clause in clauses {
            match clause.list() {
                Some([Datum::List(keys), value]) => {
                    is_data &= value.literal().is_some()
                        && keys
                            .iter()
                            .all(|key| key.symbol().is_some_and(|key| CLAUSES.contains(&key)));
                    found
                        .expressions
                        .extend(keys.iter().filter_map(|key| Some((key.symbol()?, value))));
                }
                Some([keyword, call]) if keyword.is_symbol("else") => {
                    has_else = true;
                    is_data &= call.list() == Some(std::slice::from_ref(failure));
                }
                _ => is_data = false,
            }
        }
        let keys: Vec<&str> = found.expressions.iter().map(|clause| clause.0).collect();
        let is_current =
            has_else && request.is_symbol("request") && (keys == CLAUSES || keys == CLAUSES[..6]);
        if is_data {
            found.style = if is_current { Style::Current } else { Style::Dated };
        }
        found
    }

    /// The value of a clause, or the default. A value that `convert` refuses counts as code.
    fn get<T: Default>(&mut self, key: &str, convert: impl Fn(&Datum) -> Option<T>) -> T {
        let Some((_, expression)) = self.expressions.iter().find(|clause| clause.0 == key) else {
            return T::default();
        };
        expression.literal().as_ref().and_then(convert).unwrap_or_else(|| {
            self.style = Style::Code;
            T::default()
        })
    }
}

/// `(unit (import FOLDER UNPACK) (export) (UNPACK void) COLLECTIONS)`
fn is_plain_unit(unit: &Datum) -> bool {
    let Some([import, export, call, _]) = unit.form("unit") else { return false };
    let Some([Datum::Symbol(_), Datum::Symbol(unpack)]) = import.form("import") else {
        return false;
    };
    export.form("export") == Some(&[])
        && matches!(call.form(unpack), Some([filter]) if filter.is_symbol("void"))
}

fn collection(datum: &Datum) -> Option<String> {
    Some(datum.strings()?.join("/"))
}

fn requirement(datum: &Datum) -> Option<Requirement> {
    let [path, version] = datum.list()? else { return None };
    let version = version.list_of(|number| match number {
        Datum::Integer(number) => Some(*number),
        _ => None,
    })?;
    Some(Requirement::new(collection(path)?, version))
}

fn list<T>(items: impl IntoIterator<Item = T>, write: impl Fn(T) -> String) -> String {
    format!("({})", items.into_iter().map(write).collect::<Vec<_>>().join(" "))
}

fn string_text(text: &str) -> String {
    let mut written = String::new();
    write_string(&mut written, text);
    written
}

fn collection_text(path: &str) -> String {
    list(path.split('/'), string_text)
}
