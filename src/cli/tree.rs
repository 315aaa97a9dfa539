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
    start: usize,
    indent: &mut String,
    print: &mut dyn FnMut(TreeLine),
) {
    fn next_component(entry: &Entry, start: usize) -> (&str, bool) {
        let rest = &entry.path()[start..];
        rest.split_once('/').map_or((rest, entry.is_dir()), |(folder, _)| (folder, true))
    }
    let entries = &entries[entries.iter().take_while(|entry| entry.path().len() < start).count()..];
    let same_folder = |a: &Entry, b: &Entry| {
        next_component(a, start).1 && next_component(a, start) == next_component(b, start)
    };
    let mut groups = entries.chunk_by(same_folder).peekable();
    while let Some(group) = groups.next() {
        let (name, is_folder) = next_component(&group[0], start);
        let (branch, trunk) = match groups.peek() {
            _ if start == 0 => ("", ""),
            Some(_) => ("├── ", "│   "),
            None => ("└── ", "    "),
        };
        let entry = (!is_folder).then_some(&group[0]);
        print(TreeLine { branches: &format!("{indent}{branch}"), name, entry });
        if is_folder {
            indent.push_str(trunk);
            draw_level(group, start + name.len() + 1, indent, print);
            indent.truncate(indent.len() - trunk.len());
        }
    }
}
