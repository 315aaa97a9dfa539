//! Resolves the symlinks in a tar or zip. An `Entry` cannot represent a link, so `ContainerSource`
//! uses this module to replace each symlink with a copy of its target.

use std::collections::{HashMap, HashSet, VecDeque};
use std::rc::Rc;

use super::member_table::{MemberKind, MemberTable};
use crate::base::entry::{Attributes, UnsupportedKind};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::limits::Limits;
use crate::base::path::{UncheckedPath, join_paths, strip_dir_prefix};

/// The maximum number of symlinks to follow in one path, as on Linux. It also limits how deeply
/// copies of directories are nested. A link that exceeds it is reported as a loop.
const MAX_LINK_DEPTH: usize = 40;
/// A path lookup costs one step, plus one step for every `BYTES_PER_STEP` bytes of the path.
const BYTES_PER_STEP: usize = 64;

/// A callback that receives the path and kind of each copied member. The kind is never a link.
pub(super) type MemberVisitor<'a, L> = &'a mut dyn FnMut(&str, &MemberKind<L>) -> Result<()>;

/// The path that a link resolves to, or the reason why it cannot be followed. The archive does not
/// necessarily contain the path.
type LinkTarget = std::result::Result<Rc<str>, UnsupportedKind>;

/// The replacement for a symlink.
enum LinkExpansion<L> {
    /// A copy of one file, or an unsupported member if the link cannot be copied.
    Single(MemberKind<L>),
    /// A recursive copy of the directory at `path`.
    Dir { path: Rc<str>, attributes: Attributes },
}

/// A symlink resolver for one archive. It caches its results and limits the total work. `L` is the
/// format's type for the location of a file's data.
pub(super) struct LinkResolver<'a, L> {
    members: &'a MemberTable<L>,
    /// The results of [`Self::resolve_target`], keyed by link path.
    target_cache: HashMap<&'a str, LinkTarget>,
    /// The results of [`Self::is_in_cycle`], keyed by link path.
    cycle_cache: HashMap<&'a str, bool>,
    /// The results of [`Self::nested_entry_count`], keyed by link path and depth.
    entry_count_cache: HashMap<(&'a str, usize), u64>,
    /// The work done so far. See [`BYTES_PER_STEP`].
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

    /// Returns the number of entries that [`Self::copy_target`] would produce for `link`.
    ///
    /// The count can grow exponentially with nested links, so a few links can expand to more
    /// entries than fit in memory.
    pub fn entry_count(&mut self, link: &'a str) -> Result<u64> {
        self.nested_entry_count(link, 0)
    }

    /// Calls `visit` for the target of the symlink at `link`, and for everything under the target.
    /// The paths passed to `visit` begin with `link` instead of the target's path.
    ///
    /// A link that is broken, escapes the archive or is part of a loop does not cause an error. It
    /// is passed to `visit` as [`MemberKind::Unsupported`].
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

    /// Determines the replacement for `link`. `depth` is the number of directory symlinks that were
    /// followed to reach it.
    fn expand(&mut self, link: &'a str, depth: usize) -> Result<LinkExpansion<L>> {
        let unsupported = |kind| Ok(LinkExpansion::Single(MemberKind::Unsupported(kind)));
        let target = match self.resolve_target(link)? {
            Ok(target) => target,
            Err(kind) => return unsupported(kind),
        };
        let attributes = match self.members.get(&target) {
            Some(MemberKind::Dir(attributes)) => *attributes,
            Some(other) => return Ok(LinkExpansion::Single(other.clone())),
            // An implicit directory: the archive has members under it, but no member for it.
            None if self.members.descendants(&target).next().is_some() => Attributes::default(),
            None => return unsupported(UnsupportedKind::BrokenLink),
        };
        if depth >= MAX_LINK_DEPTH || self.is_in_cycle(link, &target)? {
            return unsupported(UnsupportedKind::LinkLoop);
        }
        Ok(LinkExpansion::Dir { path: target, attributes })
    }

    /// Returns `true` if a recursive copy of `dir`, the target of `link`, would reach `link` again
    /// through other symlinks. Cycles that do not include `link` are ignored.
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

    /// Returns the final target of `link`. A link to one of its own ancestors is reported as a
    /// loop.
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

    /// Resolves `path`, following symlinks in every component.
    fn resolve_path(&mut self, path: &'a str) -> Result<LinkTarget> {
        let members = self.members;
        // A stack of the unresolved components of `path` and of each link target being followed.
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
                // The target is relative to the link's parent. The `..` on top of the stack removes
                // the link's own name from `resolved` before the target is appended.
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

    /// Adds the cost of looking up `path`. Fails if the limit is exceeded or the user interrupted.
    fn count_step(&mut self, path: &str) -> Result<()> {
        self.steps += 1 + (path.len() / BYTES_PER_STEP) as u64;
        self.limits.check_link_steps(self.steps)?;
        interrupt::check()
    }
}
