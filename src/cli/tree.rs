//! Draws archive entries as a tree for `plt list --tree`.

use crate::base::entry::Entry;

/// One line of the tree.
pub(super) struct TreeLine<'a> {
    /// The indentation and box-drawing characters that precede the name.
    pub branches: &'a str,
    pub name: &'a str,
    /// The entry on this line, or `None` for a directory.
    pub entry: Option<&'a Entry>,
}

/// Sorts `entries` by path and calls `print` for each line of the tree.
pub(super) fn draw(entries: &mut [Entry], print: &mut dyn FnMut(TreeLine)) {
    // A file sorts before a directory of the same name, so that the two are not grouped together.
    entries.sort_by(|a, b| {
        a.path().split('/').cmp(b.path().split('/')).then(a.is_dir().cmp(&b.is_dir()))
    });
    draw_level(entries, 0, &mut String::new(), print);
}

/// Draws the contents of one directory. The first `prefix_len` bytes of every path in `entries`
/// are the path of that directory and a slash. The directory itself has already been drawn.
fn draw_level(
    entries: &[Entry],
    prefix_len: usize,
    indent: &mut String,
    print: &mut dyn FnMut(TreeLine),
) {
    /// Returns the path component that starts at `prefix_len`, and `true` if it is a directory.
    fn next_component(entry: &Entry, prefix_len: usize) -> (&str, bool) {
        let remainder = &entry.path()[prefix_len..];
        remainder.split_once('/').map_or((remainder, entry.is_dir()), |(dir, _)| (dir, true))
    }
    // Skip the entries for the directory itself.
    let entries =
        &entries[entries.iter().take_while(|entry| entry.path().len() < prefix_len).count()..];
    let in_same_dir = |a: &Entry, b: &Entry| {
        next_component(a, prefix_len).1
            && next_component(a, prefix_len) == next_component(b, prefix_len)
    };
    let mut groups = entries.chunk_by(in_same_dir).peekable();
    while let Some(group) = groups.next() {
        let (name, is_dir) = next_component(&group[0], prefix_len);
        let (branch, child_indent) = match groups.peek() {
            _ if prefix_len == 0 => ("", ""),
            Some(_) => ("├── ", "│   "),
            None => ("└── ", "    "),
        };
        let entry = (!is_dir).then_some(&group[0]);
        print(TreeLine { branches: &format!("{indent}{branch}"), name, entry });
        if is_dir {
            indent.push_str(child_indent);
            draw_level(group, prefix_len + name.len() + 1, indent, print);
            indent.truncate(indent.len() - child_indent.len());
        }
    }
}
