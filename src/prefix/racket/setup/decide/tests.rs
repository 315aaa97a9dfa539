//! The decision, for states of Racket that are spelled out here.

use super::*;
use crate::prefix::racket::installation::{Link, Scope};

const ROOT: &str = "share/racket/pkgs/a";
const FOLDER: &str = "/new/share/racket/pkgs/a";
const OLD_FOLDER: &str = "/old/share/racket/pkgs/a";

fn link(folder: &str, mark: Option<Mark>) -> Link {
    Link {
        scope: Scope::User,
        folder: folder.into(),
        collection: None,
        is_static_root: false,
        file_number: 0,
        pattern: mark.map(|mark| mark.pattern().to_owned()),
    }
}

/// A root with one link for each of `marks`.
fn linked(folder: &str, marks: &[Option<Mark>]) -> RootState {
    let links = marks.iter().map(|mark| link(folder, *mark)).collect();
    RootState { links, ..RootState::default() }
}

/// A package of `raco pkg`, as an earlier release or the user would register it.
fn unmarked_package(folder: &str) -> RootState {
    RootState { package: Some("a".to_owned()), ..linked(folder, &[None]) }
}

fn marked_package(folder: &str) -> RootState {
    RootState { package: Some("a".to_owned()), ..linked(folder, &[None, Some(Mark::Package)]) }
}

fn in_prefix() -> RootId {
    RootId::InPrefix(SafePath::fixed(ROOT))
}

fn racket_with(id: RootId, state: RootState) -> Observed {
    let package_names = Vec::from_iter(state.package.clone());
    Observed { roots: BTreeMap::from([(id, state)]), package_names, ..Observed::default() }
}

/// Decides for the prefix `/new`, which has a receipt for the root if that is `wanted`.
fn decide_for(racket: &Observed, wanted: Option<Wanted>) -> Decision {
    let wanted = BTreeMap::from_iter(wanted.map(|how| (SafePath::fixed(ROOT), how)));
    let roots_with_receipt = &wanted.keys().cloned().collect();
    decide(racket, &PrefixState { folder: Path::new("/new"), wanted: &wanted, roots_with_receipt })
}

fn changes(state: RootState, wanted: Option<Wanted>) -> Vec<Change> {
    decide_for(&racket_with(in_prefix(), state), wanted).changes
}

fn entry(mark: Mark) -> LinkEntry {
    LinkEntry::to_root(Path::new(FOLDER), mark)
}

fn as_package() -> Wanted<'static> {
    Wanted::Package(vec!["a"])
}

fn add_package() -> Change {
    add_package_named("a")
}

fn add_package_named(name: &str) -> Change {
    Change::AddPackages(vec![PackageEntry { name: name.to_owned(), folder: FOLDER.into() }])
}

fn remove_package() -> Change {
    Change::RemovePackages(vec!["a".to_owned()])
}

#[test]
fn a_new_package_is_marked_before_it_is_added() {
    let decision = decide_for(&Observed::default(), Some(as_package()));
    assert_eq!(decision.changes, [Change::AddLink(entry(Mark::Package)), add_package()]);
    assert_eq!(decision.notices, [Notice::Linked(FOLDER.into())]);
}

#[test]
fn what_is_right_already_is_not_changed() {
    assert_eq!(changes(marked_package(FOLDER), Some(as_package())), []);
    assert_eq!(changes(linked(FOLDER, &[Some(Mark::Link)]), Some(Wanted::Link)), []);
    assert_eq!(changes(marked_package(FOLDER), Some(Wanted::AsItIs)), []);
}

#[test]
fn a_marked_package_is_removed_although_its_receipt_is_gone() {
    assert_eq!(changes(marked_package(FOLDER), None), [remove_package()]);
}

#[test]
fn an_unmarked_package_is_ours_only_with_a_receipt_or_without_its_folder() {
    assert_eq!(changes(unmarked_package(FOLDER), None), []);
    let rest = RootState { lacks_info_file: true, ..unmarked_package(FOLDER) };
    let decision = decide_for(&racket_with(in_prefix(), rest), None);
    assert_eq!(
        (decision.changes, decision.notices),
        (vec![], vec![Notice::StaysUnmarked(FOLDER.into())])
    );
    let gone = RootState { is_gone: true, ..unmarked_package(FOLDER) };
    assert_eq!(changes(gone, None), [remove_package()]);
    assert_eq!(
        changes(unmarked_package(FOLDER), Some(as_package())),
        [Change::AddLink(entry(Mark::Package))]
    );

    // As for `link --remove`, or for `uninstall --setup`.
    let (wanted, roots_with_receipt) = (&BTreeMap::new(), &BTreeSet::from([SafePath::fixed(ROOT)]));
    let prefix = PrefixState { folder: Path::new("/new"), wanted, roots_with_receipt };
    let racket = racket_with(in_prefix(), unmarked_package(FOLDER));
    assert_eq!(decide(&racket, &prefix).changes, [remove_package()]);
}

#[test]
fn a_link_of_the_user_s_stays() {
    let racket = racket_with(in_prefix(), linked(FOLDER, &[None]));
    let decision = decide_for(&racket, Some(as_package()));
    assert_eq!(decision.changes, []);
    assert_eq!(
        decision.notices,
        [Notice::OnlyLinked(FOLDER.into(), PackageObstacle::LinkedByUser)]
    );
    assert_eq!(changes(RootState { is_gone: true, ..linked(FOLDER, &[None]) }, None), []);

    let mut both = linked(FOLDER, &[None, Some(Mark::Link)]);
    both.links[0].is_static_root = true;
    let theirs = LinkEntry { mark: None, is_static_root: true, ..entry(Mark::Link) };
    assert_eq!(
        changes(both, None),
        [Change::RemoveLink(entry(Mark::Link)), Change::AddLink(theirs)]
    );
}

#[test]
fn a_moved_prefix_takes_its_names_along() {
    let old = RootState { is_gone: true, ..marked_package(OLD_FOLDER) };
    let racket = racket_with(RootId::GoneElsewhere(OLD_FOLDER.into()), old);
    let decision = decide_for(&racket, Some(as_package()));
    let mark = Change::AddLink(entry(Mark::Package));
    assert_eq!(decision.changes, [remove_package(), mark, Change::TidyIndex, add_package()]);
    assert_eq!(
        decision.notices,
        [Notice::Unlinked(OLD_FOLDER.into()), Notice::Linked(FOLDER.into())]
    );
}

#[test]
fn an_unmarked_package_that_is_gone_elsewhere_is_ours_only_with_a_receipt() {
    let old = RootState { is_gone: true, lacks_info_file: true, ..unmarked_package(OLD_FOLDER) };
    let racket = racket_with(RootId::GoneElsewhere(OLD_FOLDER.into()), old);
    let decision = decide_for(&racket, None);
    assert_eq!((decision.changes, decision.notices), (vec![], vec![]));
    assert_eq!(decide_for(&racket, Some(as_package())).changes[0], remove_package());
}

#[test]
fn each_state_that_a_killed_run_can_leave_is_completed_or_cleaned_up() {
    let mark = || entry(Mark::Package);
    for links in [&[Some(Mark::Package)][..], &[Some(Mark::Package), None]] {
        assert_eq!(changes(linked(FOLDER, links), None), [Change::RemoveLink(mark())]);
        assert_eq!(
            changes(linked(FOLDER, links), Some(as_package())),
            [Change::RemoveLink(mark()), Change::AddLink(mark()), Change::TidyIndex, add_package()]
        );
    }
    let without_link = RootState { links: Vec::new(), ..unmarked_package(FOLDER) };
    assert_eq!(
        changes(without_link, Some(as_package())),
        [remove_package(), Change::AddLink(mark()), Change::TidyIndex, add_package()]
    );
}

#[test]
fn a_name_that_another_package_has_gives_a_plain_link() {
    let racket = Observed { package_names: vec!["a".to_owned()], ..Observed::default() };
    let decision = decide_for(&racket, Some(as_package()));
    assert_eq!(decision.changes, [Change::AddLink(entry(Mark::Link))]);
    assert_eq!(
        decision.notices[0],
        Notice::OnlyLinked(FOLDER.into(), PackageObstacle::NameIsTaken)
    );
}

#[test]
fn a_package_is_renamed_only_if_a_better_name_is_free() {
    let wanted = || Some(Wanted::Package(vec!["short", "a"]));
    let mut racket = racket_with(in_prefix(), marked_package(FOLDER));
    let mark = Change::AddLink(entry(Mark::Package));
    assert_eq!(
        decide_for(&racket, wanted()).changes,
        [remove_package(), mark, Change::TidyIndex, add_package_named("short")]
    );
    racket.package_names.push("short".to_owned());
    assert_eq!(decide_for(&racket, wanted()).changes, []);
}

#[test]
fn a_name_that_a_later_root_gives_up_is_free() {
    let other = RootId::InPrefix(SafePath::fixed("share/racket/pkgs/racket-a"));
    let racket = racket_with(other, marked_package("/new/share/racket/pkgs/racket-a"));
    assert_eq!(decide_for(&racket, Some(as_package())).changes.last(), Some(&add_package()));
}

#[test]
fn a_registration_for_all_users_replaces_the_user_s_and_is_only_reported() {
    let mut racket = racket_with(in_prefix(), marked_package(FOLDER));
    racket.roots_for_all_users.insert(in_prefix(), marked_package(FOLDER));
    assert_eq!(decide_for(&racket, Some(as_package())).changes, [remove_package()]);

    racket.roots.clear();
    let decision = decide_for(&racket, None);
    assert_eq!(decision.changes, []);
    assert_eq!(decision.notices, [Notice::StaysForAllUsers(FOLDER.into())]);
}
