//! Lays out entries as a tree.

use crate::base::entry::Entry;

pub(super) struct TreeLine<'a> {
    pub branches: &'a str,
    pub name: &'a str,

    /// `None` for a folder.
    pub entry: Option<&'a Entry>,
}

pub(super) fn draw(entries: &mut [Entry], print: &mut dyn FnMut(TreeLine)) {
    // A file sorts before a folder of the same name, and so stays apart from it.
    entries.sort_by(|a, b| {
        a.path().split('/').cmp(b.path().split('/')).then(a.is_dir().cmp(&b.is_dir()))
    });
    draw_level(entries, 0, &mut String::new(), print);
}

/// All of `entries` share their first `start` bytes, which have been drawn.
fn draw_level(
    entries: &[Entry],
    prefix_len: usize,
    indent: &mut String,
    print: &mut dyn FnMut(TreeLine),
) {
    fn next_component(entry: &Entry, prefix_len: usize) -> (&str, bool) {
        let remainder = &entry.path()[prefix_len..];
        remainder.split_once('/').map_or((remainder, entry.is_dir()), |(dir, _)| (dir, true))
    }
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
