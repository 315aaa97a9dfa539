//! Formats counts, lists and sizes for human-readable output.

use crate::jobs::describe::EntryTotals;

/// Formats the entry counts of an archive, as in "5 files, 1 directory".
pub(super) fn entry_counts(totals: EntryTotals) -> String {
    let dirs = match totals.dirs {
        1 => "1 directory".to_owned(),
        number => format!("{number} directories"),
    };
    format!("{}, {dirs}", count(totals.files, "file"))
}

/// Formats a number and a noun, as in "1 file" or "2 files". The plural always just appends "s".
pub(super) fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

/// Joins `items` with commas, as in "a, b, c".
pub(super) fn list(items: impl IntoIterator<Item: ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// Formats a size with a binary unit, as in "276 B" or "1.5 KiB".
pub(super) fn size(bytes: u64) -> String {
    let mut amount = bytes as f64;
    let mut unit = "B";
    for larger_unit in ["KiB", "MiB", "GiB", "TiB"] {
        if amount >= 1023.95 {
            (amount, unit) = (amount / 1024.0, larger_unit);
        }
    }
    if unit == "B" { format!("{bytes} B") } else { format!("{amount:.1} {unit}") }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_never_round_up_to_1024() {
        let sizes = [0, 1023, 1024, 1536, (1 << 20) - 1, 2 << 30].map(size);
        assert_eq!(sizes, ["0 B", "1023 B", "1.0 KiB", "1.5 KiB", "1.0 MiB", "2.0 GiB"]);
    }
}
