//! Resolves the symbolic links of a tar or zip, and expands each into a copy of its target.

use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use super::member_table::{MemberKind, MemberTable};
use crate::base::entry::{Attributes, UnsupportedKind};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::limits::Limits;
use crate::base::path::{UncheckedPath, join_paths, strip_dir_prefix};

/// Linux, too, gives up on a path that goes through more links than this.
const MAX_LINK_DEPTH: usize = 40;
/// Looking up a path counts as one step, and as one more for each this many bytes.
const BYTES_PER_STEP: usize = 64;

/// Receives a path, and the file, folder or oddity that it stands for.
pub(super) type MemberVisitor<'a, L> = &'a mut dyn FnMut(&str, &MemberKind<L>) -> Result<()>;

/// The path that a link resolves to, or the reason why it cannot be followed.
type LinkTarget = std::result::Result<Rc<str>, UnsupportedKind>;

/// What takes the place of a link.
enum LinkExpansion<L> {
    /// A file, or the reason why the link is not copied.
    Single(MemberKind<L>),
    /// A copy of this folder, with all that it contains.
    Dir { path: Rc<str>, attributes: Attributes },
}

/// Resolves each link once, and counts the work against a limit.
pub(super) struct LinkResolver<'a, L> {
    members: &'a MemberTable<L>,
    /// The results of [`Self::target`], by the path of the link.
    target_cache: HashMap<&'a str, LinkTarget>,
    /// The results of [`Self::is_in_cycle`], by the path of the link.
    cycle_cache: HashMap<&'a str, bool>,
    /// The results of [`Self::nested_entry_count`], by its arguments.
    entry_count_cache: HashMap<(&'a str, usize), u64>,
    steps: u64,
    limits: Limits,
}

impl<'a, L: Clone> LinkResolver<'a, L> {
    pub fn new(members: &'a MemberTable<L>, limits: Limits) -> Self {
        Self {
            members,
            target_cache: HashMap::new(),
            cycle_cache: HashMap::new(),
            entry_count_cache: HashMap::new(),
            steps: 0,
            limits,
        }
    }

    /// How many entries [`copy`](Self::copy) would give. Nested links multiply, so a few of them
    /// can stand for more entries than fit in memory.
    pub fn entry_count(&mut self, link: &'a str) -> Result<u64> {
        self.nested_entry_count(link, 0)
    }

    /// Gives `take` a copy of the target of the symbolic link at `link`, under the link's path.
    pub fn copy_target(&mut self, link: &'a str, visit: MemberVisitor<L>) -> Result<()> {
        self.copy_nested(link, link, 0, visit)
    }

    fn nested_entry_count(&mut self, link: &'a str, depth: usize) -> Result<u64> {
        if let Some(&cached) = self.entry_count_cache.get(&(link, depth)) {
            return Ok(cached);
        }
        let LinkExpansion::Dir { path: dir, .. } = self.expand(link, depth)? else {
            return Ok(1);
        };
        let mut count: u64 = 1;
        for member in self.members.descendants(&dir) {
            let path = member.path.as_str();
            self.count_step(path)?;
            count = count.saturating_add(match member.kind {
                MemberKind::Symlink(_) => self.nested_entry_count(path, depth + 1)?,
                _ => 1,
            });
        }
        self.entry_count_cache.insert((link, depth), count);
        Ok(count)
    }

    fn copy_nested(
        &mut self,
        link: &'a str,
        copy_path: &str,
        depth: usize,
        visit: MemberVisitor<L>,
    ) -> Result<()> {
        let (dir, attributes) = match self.expand(link, depth)? {
            LinkExpansion::Single(kind) => return visit(copy_path, &kind),
            LinkExpansion::Dir { path, attributes } => (path, attributes),
        };
        visit(copy_path, &MemberKind::Dir(attributes))?;
        for member in self.members.descendants(&dir) {
            let path = member.path.as_str();
            let child_path =
                join_paths(copy_path, strip_dir_prefix(path, &dir).unwrap_or_default());
            match &member.kind {
                MemberKind::Symlink(_) => self.copy_nested(path, &child_path, depth + 1, visit)?,
                kind => visit(&child_path, kind)?,
            }
        }
        Ok(())
    }

    /// `depth` is the number of links to folders through which `link` was reached.
    fn expand(&mut self, link: &'a str, depth: usize) -> Result<LinkExpansion<L>> {
        let unsupported = |kind| Ok(LinkExpansion::Single(MemberKind::Unsupported(kind)));
        let target = match self.resolve_target(link)? {
            Ok(target) => target,
            Err(kind) => return unsupported(kind),
        };
        let attributes = match self.members.get(&target) {
            Some(MemberKind::Dir(attributes)) => *attributes,
            Some(other) => return Ok(LinkExpansion::Single(other.clone())),
            // The archive has files in this folder, and no entry for it.
            None if self.members.descendants(&target).next().is_some() => Attributes::default(),
            None => return unsupported(UnsupportedKind::BrokenLink),
        };
        if depth >= MAX_LINK_DEPTH || self.is_in_cycle(link, &target)? {
            return unsupported(UnsupportedKind::LinkLoop);
        }
        Ok(LinkExpansion::Dir { path: target, attributes })
    }

    /// Whether a copy of `folder`, the target of `link`, would contain `link` again, through the
    /// links in it. A cycle that does not pass through `link` does not count.
    fn is_in_cycle(&mut self, link: &'a str, dir: &Rc<str>) -> Result<bool> {
        if let Some(&cached) = self.cycle_cache.get(link) {
            return Ok(cached);
        }
        let mut visited = HashSet::from([Rc::clone(dir)]);
        let mut queue = VecDeque::from([(Rc::clone(dir), 1)]);
        let mut is_in_cycle = false;
        'search: while let Some((dir, depth)) = queue.pop_front() {
            for member in self.members.descendants(&dir) {
                let path = member.path.as_str();
                self.count_step(path)?;
                if !matches!(member.kind, MemberKind::Symlink(_)) {
                    continue;
                }
                let Ok(target) = self.resolve_target(path)? else { continue };
                if strip_dir_prefix(link, &target).is_some() {
                    is_in_cycle = true;
                    break 'search;
                }
                if depth < MAX_LINK_DEPTH && visited.insert(Rc::clone(&target)) {
                    queue.push_back((target, depth + 1));
                }
            }
        }
        self.cycle_cache.insert(link, is_in_cycle);
        Ok(is_in_cycle)
    }

    /// A link to a folder that contains the link itself has no target: it is a loop.
    fn resolve_target(&mut self, link: &'a str) -> Result<LinkTarget> {
        if let Some(cached) = self.target_cache.get(link) {
            return Ok(cached.clone());
        }
        let target = match self.resolve_path(link)? {
            Ok(target) if strip_dir_prefix(link, &target).is_some() => {
                Err(UnsupportedKind::LinkLoop)
            }
            other => other,
        };
        self.target_cache.insert(link, target.clone());
        Ok(target)
    }

    /// Follows the links at every component of `path`.
    fn resolve_path(&mut self, path: &'a str) -> Result<LinkTarget> {
        let members = self.members;
        // The components that remain of `path`, and of each link that is being followed.
        let mut remaining = vec![path.split('/')];
        let mut resolved = UncheckedPath::default();
        let mut links_followed = 0;
        while let Some(components) = remaining.last_mut() {
            let Some(component) = components.next() else {
                remaining.pop();
                continue;
            };
            if resolved.push(component).is_err() {
                return Ok(Err(UnsupportedKind::BrokenLink));
            }
            self.count_step(resolved.as_str())?;
            if let Some(MemberKind::Symlink(target)) = members.get(resolved.as_str()) {
                links_followed += 1;
                if links_followed > MAX_LINK_DEPTH {
                    return Ok(Err(UnsupportedKind::LinkLoop));
                }
                if target.starts_with('/') {
                    return Ok(Err(UnsupportedKind::EscapingLink));
                }
                // The target is relative to the folder of the link.
                remaining.extend([target.split('/'), "..".split('/')]);
            }
        }
        let escapes_archive =
            resolved.safety_error().is_some() && members.get(resolved.as_str()).is_none();
        Ok(if escapes_archive {
            Err(UnsupportedKind::EscapingLink)
        } else {
            Ok(resolved.as_str().into())
        })
    }

    fn count_step(&mut self, path: &str) -> Result<()> {
        self.steps += 1 + (path.len() / BYTES_PER_STEP) as u64;
        self.limits.check_link_steps(self.steps)?;
        interrupt::check()
    }
}
