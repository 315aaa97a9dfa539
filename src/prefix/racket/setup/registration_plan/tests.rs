//! Tests for registration planning. They construct Racket's state directly and do not run Racket.
//!
//! A link or package is *marked* if it has a [`Marker`], which records that plt created it.

use super::*;
use crate::prefix::racket::installation::{CollectionLink, Scope};

const ROOT: &str = "share/racket/pkgs/a";
const ROOT_DIR: &str = "/new/share/racket/pkgs/a";
const OLD_ROOT_DIR: &str = "/old/share/racket/pkgs/a";

fn link(dir: &str, marker: Option<Marker>) -> CollectionLink {
    CollectionLink {
        scope: Scope::User,
        dir: dir.into(),
        collection: None,
        is_static_root: false,
        links_file_index: 0,
        version_pattern: marker.map(|marker| marker.pattern().to_owned()),
    }
}

/// Returns a collection root with one collection link for each element of `markers`.
fn linked_root(dir: &str, markers: &[Option<Marker>]) -> RootState {
    let links = markers.iter().map(|marker| link(dir, *marker)).collect();
    RootState { links, ..RootState::default() }
}

/// Returns a `raco pkg` package as an older plt release or the user would register it.
fn unmarked_package(dir: &str) -> RootState {
    RootState { package_name: Some("a".to_owned()), ..linked_root(dir, &[None]) }
}

fn marked_package(dir: &str) -> RootState {
    RootState {
        package_name: Some("a".to_owned()),
        ..linked_root(dir, &[None, Some(Marker::Package)])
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

/// Returns the plan for the prefix `/new`, which has a receipt for [`ROOT`] if `desired` is `Some`.
fn plan_for(current: &RegistrationState, desired: Option<DesiredRegistration>) -> RegistrationPlan {
    let registrations = BTreeMap::from_iter(
        desired.map(|registration| (SafePath::from_static(ROOT), registration)),
    );
    let roots_with_receipt = &registrations.keys().cloned().collect();
    plan_registration(
        current,
        &DesiredState {
            prefix_dir: Path::new("/new"),
            registrations: &registrations,
            roots_with_receipt,
        },
    )
}

fn planned_changes(
    state: RootState,
    desired: Option<DesiredRegistration>,
) -> Vec<RegistrationChange> {
    plan_for(&state_with_root(root_id(), state), desired).changes
}

fn link_entry(marker: Marker) -> LinkEntry {
    LinkEntry::for_root(Path::new(ROOT_DIR), marker)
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
fn new_package_is_marked_before_it_is_added() {
    let plan = plan_for(&RegistrationState::default(), Some(as_package()));
    assert_eq!(
        plan.changes,
        [RegistrationChange::AddLink(link_entry(Marker::Package)), add_package()]
    );
    assert_eq!(plan.notices, [RegistrationNotice::Linked(ROOT_DIR.into())]);
}

#[test]
fn up_to_date_registration_is_not_changed() {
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
fn marked_package_is_removed_without_receipt() {
    assert_eq!(planned_changes(marked_package(ROOT_DIR), None), [remove_package()]);
}

#[test]
fn unmarked_package_is_owned_only_with_receipt_or_missing_dir() {
    assert_eq!(planned_changes(unmarked_package(ROOT_DIR), None), []);
    let leftover = RootState { lacks_info_file: true, ..unmarked_package(ROOT_DIR) };
    let plan = plan_for(&state_with_root(root_id(), leftover), None);
    assert_eq!(
        (plan.changes, plan.notices),
        (vec![], vec![RegistrationNotice::UnmarkedPackageKept(ROOT_DIR.into())])
    );
    let missing = RootState { is_missing: true, ..unmarked_package(ROOT_DIR) };
    assert_eq!(planned_changes(missing, None), [remove_package()]);
    assert_eq!(
        planned_changes(unmarked_package(ROOT_DIR), Some(as_package())),
        [RegistrationChange::AddLink(link_entry(Marker::Package))]
    );

    // A receipt without a desired registration, as with `link --remove` or `uninstall --setup`.
    let (registrations, roots_with_receipt) =
        (&BTreeMap::new(), &BTreeSet::from([SafePath::from_static(ROOT)]));
    let desired = DesiredState { prefix_dir: Path::new("/new"), registrations, roots_with_receipt };
    let current = state_with_root(root_id(), unmarked_package(ROOT_DIR));
    assert_eq!(plan_registration(&current, &desired).changes, [remove_package()]);
}

#[test]
fn user_created_link_is_preserved() {
    let current = state_with_root(root_id(), linked_root(ROOT_DIR, &[None]));
    let plan = plan_for(&current, Some(as_package()));
    assert_eq!(plan.changes, []);
    assert_eq!(
        plan.notices,
        [RegistrationNotice::FellBackToLink(ROOT_DIR.into(), RacoPkgBlocker::LinkedByUser)]
    );
    assert_eq!(
        planned_changes(RootState { is_missing: true, ..linked_root(ROOT_DIR, &[None]) }, None),
        []
    );

    let mut both = linked_root(ROOT_DIR, &[None, Some(Marker::Link)]);
    both.links[0].is_static_root = true;
    let user_link = LinkEntry { marker: None, is_static_root: true, ..link_entry(Marker::Link) };
    assert_eq!(
        planned_changes(both, None),
        [
            RegistrationChange::RemoveLink(link_entry(Marker::Link)),
            RegistrationChange::AddLink(user_link)
        ]
    );
}

#[test]
fn moved_prefix_keeps_its_package_names() {
    let old_root = RootState { is_missing: true, ..marked_package(OLD_ROOT_DIR) };
    let current = state_with_root(RootId::MissingOutsidePrefix(OLD_ROOT_DIR.into()), old_root);
    let plan = plan_for(&current, Some(as_package()));
    let add_marker = RegistrationChange::AddLink(link_entry(Marker::Package));
    assert_eq!(
        plan.changes,
        [remove_package(), add_marker, RegistrationChange::PruneInfoCache, add_package()]
    );
    assert_eq!(
        plan.notices,
        [
            RegistrationNotice::Unlinked(OLD_ROOT_DIR.into()),
            RegistrationNotice::Linked(ROOT_DIR.into())
        ]
    );
}

#[test]
fn missing_unmarked_package_outside_prefix_is_owned_only_with_receipt() {
    let old_root =
        RootState { is_missing: true, lacks_info_file: true, ..unmarked_package(OLD_ROOT_DIR) };
    let current = state_with_root(RootId::MissingOutsidePrefix(OLD_ROOT_DIR.into()), old_root);
    let plan = plan_for(&current, None);
    assert_eq!((plan.changes, plan.notices), (vec![], vec![]));
    assert_eq!(plan_for(&current, Some(as_package())).changes[0], remove_package());
}

#[test]
fn interrupted_registration_is_completed_or_cleaned_up() {
    let marker = || link_entry(Marker::Package);
    for links in [&[Some(Marker::Package)][..], &[Some(Marker::Package), None]] {
        assert_eq!(
            planned_changes(linked_root(ROOT_DIR, links), None),
            [RegistrationChange::RemoveLink(marker())]
        );
        assert_eq!(
            planned_changes(linked_root(ROOT_DIR, links), Some(as_package())),
            [
                RegistrationChange::RemoveLink(marker()),
                RegistrationChange::AddLink(marker()),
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
            RegistrationChange::AddLink(marker()),
            RegistrationChange::PruneInfoCache,
            add_package()
        ]
    );
}

#[test]
fn taken_name_falls_back_to_link() {
    let current =
        RegistrationState { package_names: vec!["a".to_owned()], ..RegistrationState::default() };
    let plan = plan_for(&current, Some(as_package()));
    assert_eq!(plan.changes, [RegistrationChange::AddLink(link_entry(Marker::Link))]);
    assert_eq!(
        plan.notices[0],
        RegistrationNotice::FellBackToLink(ROOT_DIR.into(), RacoPkgBlocker::NameTaken)
    );
}

#[test]
fn package_is_renamed_only_if_preferred_name_is_free() {
    let desired = || Some(DesiredRegistration::Package(vec!["short", "a"]));
    let mut current = state_with_root(root_id(), marked_package(ROOT_DIR));
    let add_marker = RegistrationChange::AddLink(link_entry(Marker::Package));
    assert_eq!(
        plan_for(&current, desired()).changes,
        [
            remove_package(),
            add_marker,
            RegistrationChange::PruneInfoCache,
            add_package_named("short")
        ]
    );
    current.package_names.push("short".to_owned());
    assert_eq!(plan_for(&current, desired()).changes, []);
}

#[test]
fn name_released_by_later_root_is_free() {
    let other_root = RootId::InPrefix(SafePath::from_static("share/racket/pkgs/racket-a"));
    let current = state_with_root(other_root, marked_package("/new/share/racket/pkgs/racket-a"));
    assert_eq!(plan_for(&current, Some(as_package())).changes.last(), Some(&add_package()));
}

#[test]
fn user_scope_plan_prefers_all_users_registration_and_does_not_remove_it() {
    let mut current = state_with_root(root_id(), marked_package(ROOT_DIR));
    current.roots_for_all_users.insert(root_id(), marked_package(ROOT_DIR));
    assert_eq!(plan_for(&current, Some(as_package())).changes, [remove_package()]);

    current.roots.clear();
    let plan = plan_for(&current, None);
    assert_eq!(plan.changes, []);
    assert_eq!(plan.notices, [RegistrationNotice::StillRegisteredForAllUsers(ROOT_DIR.into())]);
}
