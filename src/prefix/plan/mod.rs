pub(crate) mod addition;
pub(crate) mod change;
pub(crate) mod conflict;
pub(crate) mod dependents;
pub(crate) mod generated;
pub(crate) mod inventory;
pub(crate) mod planner;
pub(crate) mod removal;
