//! Names taken from an archive's file name, since the one in its config identifies nothing.

/// `course.plt.gz`, `course.PLT.txt` and `course.txt` all give `course`.
pub(crate) fn without_extensions(file_name: &str) -> &str {
    let lower = file_name.to_ascii_lowercase();
    let ends_extension =
        |&(at, _): &(usize, &str)| !lower[at + 4..].starts_with(char::is_alphanumeric);
    if let Some((at, _)) = lower.rmatch_indices(".plt").find(ends_extension) {
        return &file_name[..at];
    }
    match file_name.rsplit_once('.') {
        // The end of a version number is no extension.
        Some((stem, extension)) if extension.starts_with(char::is_alphabetic) => stem,
        _ => file_name,
    }
}
