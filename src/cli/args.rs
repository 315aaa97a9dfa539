//! Flags and value parsers that several subcommands share.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};

use crate::base::error::{Error, Result};
use crate::base::escape::ESCAPED_QUOTE_HINT;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::flow::PathFilter;
use crate::formats::{Charset, ReadOptions};
use crate::jobs::input_discovery::DiscoveredInput;
use crate::layers::DEFAULT_LEVEL;

/// Returns the value parser for file system path arguments. See [`parse_path`].
pub(super) fn path_parser() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(parse_path)
}

/// Converts a path argument to the path that the user meant.
pub(super) fn parse_path(path: PathBuf) -> std::result::Result<PathBuf, &'static str> {
    let path = if cfg!(windows) { restore_last_backslash(path)? } else { path };
    Ok(expand_tilde(path))
}

/// Repairs the argument `"my dir\"`, which Windows passes as `my dir"`. Tab completion in
/// PowerShell produces such arguments, and a Windows path cannot contain a quote.
///
/// Fails if other arguments followed, because Windows has then joined them to this one.
fn restore_last_backslash(path: PathBuf) -> std::result::Result<PathBuf, &'static str> {
    match path.to_str().and_then(|text| text.split_once('"')) {
        None => Ok(path),
        // `cmd` leaves a space at the end of the line if a redirection or `&&` follows.
        Some((dir, rest)) if rest.trim().is_empty() => Ok(format!(r"{dir}\").into()),
        Some(_) => Err(ESCAPED_QUOTE_HINT),
    }
}

/// Replaces a leading `~` component with the home directory. The shell does not do this in
/// `--flag=~/x`.
///
/// `~user` is not expanded. Neither is a path that names an existing regular file as it is written.
pub(super) fn expand_tilde(path: PathBuf) -> PathBuf {
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(relative), Some(home)) if !path.is_file() => home.join(relative),
        _ => path,
    }
}

/// Parses an argument that names a path inside an archive.
pub(super) fn parse_archive_path(text: &str) -> std::result::Result<SafePath, &'static str> {
    SafePath::parse(&text.replace(std::path::MAIN_SEPARATOR, "/"))
        .map_err(|_| "expected a relative path that does not escape the archive")
}

#[derive(Args)]
#[command(next_help_heading = "Input options")]
pub(super) struct ReadArgs {
    /// Exclude a file, a directory, or paths that match a glob; may be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    /// Encoding of non-UTF-8 names in a zip or tar, such as shift_jis, gbk or cp850
    #[arg(long, value_name = "ENCODING")]
    encoding: Option<Charset>,
    /// Maximum unpacked size; K, M, G and T are powers of 1024 [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
    /// Maximum number of files and directories [default: 1000000]
    #[arg(long, value_name = "N")]
    max_entries: Option<u64>,
}

impl ReadArgs {
    pub fn read_options(&self) -> Result<ReadOptions> {
        self.read_options_with_includes(&[])
    }

    fn read_options_with_includes(&self, includes: &[String]) -> Result<ReadOptions> {
        let default = Limits::default();
        let limits = Limits {
            max_size: self.max_size.unwrap_or(default.max_size),
            max_entries: self.max_entries.unwrap_or(default.max_entries),
        };
        Ok(ReadOptions {
            limits,
            filter: PathFilter::new(includes, &self.exclude)?,
            charset: self.encoding,
            ..ReadOptions::default()
        })
    }
}

/// Parses a size in bytes with an optional binary unit, such as `500M`.
fn parse_size(text: &str) -> std::result::Result<u64, &'static str> {
    const EXPECTED: &str = "expected an integer with an optional K, M, G or T suffix, such as 500M";
    let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let exponent = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return Err(EXPECTED),
    };
    digits
        .parse::<u64>()
        .ok()
        .and_then(|number| number.checked_mul(1 << (10 * exponent)))
        .ok_or(EXPECTED)
}

#[derive(Args)]
pub(super) struct LevelArg {
    /// Compression level, from 0 (none) to 9 (best)
    #[arg(long, value_name = "N", default_value_t = DEFAULT_LEVEL)]
    #[arg(value_parser = parse_level)]
    pub level: u32,
}

fn parse_level(text: &str) -> std::result::Result<u32, &'static str> {
    text.parse().ok().filter(|&level| level <= 9).ok_or("expected a number from 0 to 9")
}

/// Returns the value of `SOURCE_DATE_EPOCH`, the timestamp for reproducible builds, in seconds
/// since the Unix epoch. Returns `None` if the variable is unset or empty, and fails if it is not a
/// number that fits in a `u32`.
pub(super) fn source_date_epoch() -> Result<Option<u32>> {
    let Some(value) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|value| !value.is_empty())
    else {
        return Ok(None);
    };
    let value = value.to_string_lossy();
    value.parse().map(Some).map_err(|_| {
        let message =
            format!("SOURCE_DATE_EPOCH is '{value}', which is not a valid gzip timestamp");
        Error::refused(
            message,
            "set it to a number of seconds since 1970 (0 to 4294967295), or unset it",
        )
    })
}

#[derive(Args)]
#[command(next_help_heading = "Input options")]
pub(super) struct SelectArgs {
    /// Include only this file or directory, or paths that match a glob; may be repeated
    ///
    /// Patterns are matched from the top level of the archive, and * in a glob also matches /.
    /// Each pattern must match in at least one archive.
    #[arg(long, value_name = "PATTERN")]
    include: Vec<String>,
    #[command(flatten)]
    read: ReadArgs,
}

impl SelectArgs {
    pub fn read_options(&self) -> Result<ReadOptions> {
        self.read.read_options_with_includes(&self.include)
    }

    /// Returns the options for reading `inputs`. With several inputs, each `--include` pattern has
    /// to match in at least one of them, which `batch::run_for_each` checks at the end.
    pub fn batch_read_options(&self, inputs: &[DiscoveredInput]) -> Result<ReadOptions> {
        let mut read_options = self.read_options()?;
        read_options.filter.includes_span_archives = inputs.len() > 1;
        Ok(read_options)
    }
}
