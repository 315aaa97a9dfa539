//! The decision, for states of Racket that are spelled out here.

use super::*;
use crate::prefix::racket::installation::{CollectionLink, Scope};

const ROOT: &str = "share/racket/pkgs/a";
const ROOT_DIR: &str = "/new/share/racket/pkgs/a";
const OLD_ROOT_DIR: &str = "/old/share/racket/pkgs/a";

fn link(folder: &str, mark: Option<Marker>) -> CollectionLink {
    CollectionLink {
        scope: Scope::User,
        dir: folder.into(),
        collection: None,
        is_static_root: false,
        links_file_index: 0,
        version_pattern: mark.map(|mark| mark.pattern().to_owned()),
    }
}

/// A root with one link for each of `marks`.
fn linked_root(folder: &str, marks: &[Option<Marker>]) -> RootState {
    let links = marks.iter().map(|mark| link(folder, *mark)).collect();
    RootState { links, ..RootState::default() }
}

/// A package of `raco pkg`, as an earlier release or the user would register it.
fn unmarked_package(folder: &str) -> RootState {
    RootState { package_name: Some("a".to_owned()), ..linked_root(folder, &[None]) }
}

fn marked_package(folder: &str) -> RootState {
    RootState {
        package_name: Some("a".to_owned()),
        ..linked_root(folder, &[None, Some(Marker::Package)])
    }
}

fn root_id() -> RootId {
    RootId::InPrefix(SafePath::from_static(ROOT))
}

fn state_with_root(id: RootId, state: RootState) -> RegistrationState {
    let package_names = Vec::from_iter(state.package_name.clone());
    RegistrationState {
        roots: BTreeMap::from([(id, state)]),
        package_names,
        ..RegistrationState::default()
    }
}

/// Decides for the prefix `/new`, which has a receipt for the root if that is `wanted`.
fn plan_for(racket: &RegistrationState, wanted: Option<DesiredRegistration>) -> RegistrationPlan {
    let wanted = BTreeMap::from_iter(wanted.map(|how| (SafePath::from_static(ROOT), how)));
    let roots_with_receipt = &wanted.keys().cloned().collect();
    plan_registration(
        racket,
        &DesiredState { prefix_dir: Path::new("/new"), registrations: &wanted, roots_with_receipt },
    )
}

fn planned_changes(
    state: RootState,
    wanted: Option<DesiredRegistration>,
) -> Vec<RegistrationChange> {
    plan_for(&state_with_root(root_id(), state), wanted).changes
}

fn link_entry(mark: Marker) -> LinkEntry {
    LinkEntry::for_root(Path::new(ROOT_DIR), mark)
}

fn as_package() -> DesiredRegistration<'static> {
    DesiredRegistration::Package(vec!["a"])
}

fn add_package() -> RegistrationChange {
    add_package_named("a")
}

fn add_package_named(name: &str) -> RegistrationChange {
    RegistrationChange::AddPackages(vec![PackageEntry {
        name: name.to_owned(),
        dir: ROOT_DIR.into(),
    }])
}

fn remove_package() -> RegistrationChange {
    RegistrationChange::RemovePackages(vec!["a".to_owned()])
}

#[test]
fn a_new_package_is_marked_before_it_is_added() {
    let decision = plan_for(&RegistrationState::default(), Some(as_package()));
    assert_eq!(
        decision.changes,
        [RegistrationChange::AddLink(link_entry(Marker::Package)), add_package()]
    );
    assert_eq!(decision.notices, [RegistrationNotice::Linked(ROOT_DIR.into())]);
}

#[test]
fn what_is_right_already_is_not_changed() {
    assert_eq!(planned_changes(marked_package(ROOT_DIR), Some(as_package())), []);
    assert_eq!(
        planned_changes(
            linked_root(ROOT_DIR, &[Some(Marker::Link)]),
            Some(DesiredRegistration::Link)
        ),
        []
    );
    assert_eq!(planned_changes(marked_package(ROOT_DIR), Some(DesiredRegistration::Unchanged)), []);
}

#[test]
fn a_marked_package_is_removed_although_its_receipt_is_gone() {
    assert_eq!(planned_changes(marked_package(ROOT_DIR), None), [remove_package()]);
}

#[test]
fn an_unmarked_package_is_ours_only_with_a_receipt_or_without_its_folder() {
    assert_eq!(planned_changes(unmarked_package(ROOT_DIR), None), []);
    let rest = RootState { lacks_info_file: true, ..unmarked_package(ROOT_DIR) };
    let decision = plan_for(&state_with_root(root_id(), rest), None);
    assert_eq!(
        (decision.changes, decision.notices),
        (vec![], vec![RegistrationNotice::UnmarkedPackageKept(ROOT_DIR.into())])
    );
    let gone = RootState { is_missing: true, ..unmarked_package(ROOT_DIR) };
    assert_eq!(planned_changes(gone, None), [remove_package()]);
    assert_eq!(
        planned_changes(unmarked_package(ROOT_DIR), Some(as_package())),
        [RegistrationChange::AddLink(link_entry(Marker::Package))]
    );

    // As for `link --remove`, or for `uninstall --setup`.
    let (wanted, roots_with_receipt) =
        (&BTreeMap::new(), &BTreeSet::from([SafePath::from_static(ROOT)]));
    let prefix =
        DesiredState { prefix_dir: Path::new("/new"), registrations: wanted, roots_with_receipt };
    let racket = state_with_root(root_id(), unmarked_package(ROOT_DIR));
    assert_eq!(plan_registration(&racket, &prefix).changes, [remove_package()]);
}

#[test]
fn a_link_of_the_user_s_stays() {
    let racket = state_with_root(root_id(), linked_root(ROOT_DIR, &[None]));
    let decision = plan_for(&racket, Some(as_package()));
    assert_eq!(decision.changes, []);
    assert_eq!(
        decision.notices,
        [RegistrationNotice::FellBackToLink(ROOT_DIR.into(), RacoPkgBlocker::LinkedByUser)]
    );
    assert_eq!(
        planned_changes(RootState { is_missing: true, ..linked_root(ROOT_DIR, &[None]) }, None),
        []
    );

    let mut both = linked_root(ROOT_DIR, &[None, Some(Marker::Link)]);
    both.links[0].is_static_root = true;
    let theirs = LinkEntry { marker: None, is_static_root: true, ..link_entry(Marker::Link) };
    assert_eq!(
        planned_changes(both, None),
        [
            RegistrationChange::RemoveLink(link_entry(Marker::Link)),
            RegistrationChange::AddLink(theirs)
        ]
    );
}

#[test]
fn a_moved_prefix_takes_its_names_along() {
    let old = RootState { is_missing: true, ..marked_package(OLD_ROOT_DIR) };
    let racket = state_with_root(RootId::MissingOutsidePrefix(OLD_ROOT_DIR.into()), old);
    let decision = plan_for(&racket, Some(as_package()));
    let mark = RegistrationChange::AddLink(link_entry(Marker::Package));
    assert_eq!(
        decision.changes,
        [remove_package(), mark, RegistrationChange::PruneInfoCache, add_package()]
    );
    assert_eq!(
        decision.notices,
        [
            RegistrationNotice::Unlinked(OLD_ROOT_DIR.into()),
            RegistrationNotice::Linked(ROOT_DIR.into())
        ]
    );
}

#[test]
fn an_unmarked_package_that_is_gone_elsewhere_is_ours_only_with_a_receipt() {
    let old =
        RootState { is_missing: true, lacks_info_file: true, ..unmarked_package(OLD_ROOT_DIR) };
    let racket = state_with_root(RootId::MissingOutsidePrefix(OLD_ROOT_DIR.into()), old);
    let decision = plan_for(&racket, None);
    assert_eq!((decision.changes, decision.notices), (vec![], vec![]));
    assert_eq!(plan_for(&racket, Some(as_package())).changes[0], remove_package());
}

#[test]
fn each_state_that_a_killed_run_can_leave_is_completed_or_cleaned_up() {
    let mark = || link_entry(Marker::Package);
    for links in [&[Some(Marker::Package)][..], &[Some(Marker::Package), None]] {
        assert_eq!(
            planned_changes(linked_root(ROOT_DIR, links), None),
            [RegistrationChange::RemoveLink(mark())]
        );
        assert_eq!(
            planned_changes(linked_root(ROOT_DIR, links), Some(as_package())),
            [
                RegistrationChange::RemoveLink(mark()),
                RegistrationChange::AddLink(mark()),
                RegistrationChange::PruneInfoCache,
                add_package()
            ]
        );
    }
    let without_link = RootState { links: Vec::new(), ..unmarked_package(ROOT_DIR) };
    assert_eq!(
        planned_changes(without_link, Some(as_package())),
        [
            remove_package(),
            RegistrationChange::AddLink(mark()),
            RegistrationChange::PruneInfoCache,
            add_package()
        ]
    );
}

#[test]
fn a_name_that_another_package_has_gives_a_plain_link() {
    let racket =
        RegistrationState { package_names: vec!["a".to_owned()], ..RegistrationState::default() };
    let decision = plan_for(&racket, Some(as_package()));
    assert_eq!(decision.changes, [RegistrationChange::AddLink(link_entry(Marker::Link))]);
    assert_eq!(
        decision.notices[0],
        RegistrationNotice::FellBackToLink(ROOT_DIR.into(), RacoPkgBlocker::NameTaken)
    );
}

#[test]
fn a_package_is_renamed_only_if_a_better_name_is_free() {
    let wanted = || Some(DesiredRegistration::Package(vec!["short", "a"]));
    let mut racket = state_with_root(root_id(), marked_package(ROOT_DIR));
    let mark = RegistrationChange::AddLink(link_entry(Marker::Package));
    assert_eq!(
        plan_for(&racket, wanted()).changes,
        [remove_package(), mark, RegistrationChange::PruneInfoCache, add_package_named("short")]
    );
    racket.package_names.push("short".to_owned());
    assert_eq!(plan_for(&racket, wanted()).changes, []);
}

#[test]
fn a_name_that_a_later_root_gives_up_is_free() {
    let other = RootId::InPrefix(SafePath::from_static("share/racket/pkgs/racket-a"));
    let racket = state_with_root(other, marked_package("/new/share/racket/pkgs/racket-a"));
    assert_eq!(plan_for(&racket, Some(as_package())).changes.last(), Some(&add_package()));
}

#[test]
fn a_registration_for_all_users_replaces_the_user_s_and_is_only_reported() {
    let mut racket = state_with_root(root_id(), marked_package(ROOT_DIR));
    racket.roots_for_all_users.insert(root_id(), marked_package(ROOT_DIR));
    assert_eq!(plan_for(&racket, Some(as_package())).changes, [remove_package()]);

    racket.roots.clear();
    let decision = plan_for(&racket, None);
    assert_eq!(decision.changes, []);
    assert_eq!(decision.notices, [RegistrationNotice::StillRegisteredForAllUsers(ROOT_DIR.into())]);
}
