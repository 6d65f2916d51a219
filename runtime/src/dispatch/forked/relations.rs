//! How the tasks of a partition get on with each other, so that the pool need not ask each time.

use super::partition::{Role, TaskPlan};
use panini_effects::{Access, EffectSet, Footprint, LastUses, Owner, Profile};

/// Whether it may need anything after its start, but for printing, which never waits.
fn may_wait_late(profile: &Profile) -> bool {
    let is_late = |access: &Access| access.owner != Owner::external() && !profile.start.own.accesses().contains(access);
    profile.closed.registers()
        || profile.closed.goes_outside()
        || profile.closed.sets().any(|set| set.accesses().iter().any(is_late))
}

/// Adds the task with this `index` to the `uses` of the earlier ones, and gives the last of those that it conflicts
/// with. Only the accesses that `count` are looked at.
fn add_task(
    uses: &mut LastUses<Option<usize>>,
    index: usize,
    profile: &Profile,
    counts: impl Fn(&Access) -> bool,
) -> Option<usize> {
    let effects = || profile.closed.sets().chain([&profile.event]);
    let last_conflict = uses.last_conflict(effects(), &counts);
    uses.note(effects(), counts, Some(index));
    last_conflict
}

pub(super) fn relate(tasks: &mut [TaskPlan]) {
    let (mut uses, mut anyone_speaks) = (LastUses::default(), false);
    for (index, task) in tasks.iter_mut().enumerate() {
        let (profile, closed) = (&task.profile, &task.profile.closed);
        let conflicts = add_task(&mut uses, index, profile, |access| access.owner != Owner::external()).is_some();
        let speaks = closed.prints() || closed.goes_outside();
        let needs_nothing =
            profile.event.accesses().is_empty() && profile.start.sets().all(|set| set.accesses().is_empty());
        task.is_contended = conflicts || (speaks && anyone_speaks);
        task.may_block = (conflicts && may_wait_late(profile)) || (closed.goes_outside() && anyone_speaks);
        let starts_late = (conflicts && (profile.start.registers() || !needs_nothing))
            || (anyone_speaks && profile.start.conflicts_with(&Access::external()));
        task.is_free = matches!(task.role, Role::Run(_)) && !starts_late;
        anyone_speaks |= speaks;
    }
}

pub(super) fn relate_in_a_stream(tasks: &mut [TaskPlan], all: &Footprint, is_batched: bool) {
    let mut held = EffectSet::default();
    for task in tasks {
        let (profile, is_run) = (&task.profile, matches!(task.role, Role::Run(_)));
        task.is_stateful = profile.starts_after(profile, false);
        task.is_contended = profile.closed.conflicts(all);
        let conflicts = profile.closed.conflicts_inside(all) || profile.closed.goes_outside();
        task.may_block = conflicts && may_wait_late(profile) && !(task.is_stateful && (is_batched || !is_run));
        task.is_free = is_run && !profile.start.conflicts(all) && !profile.event.conflicts(&held);
        held = EffectSet::union([&held, &profile.event]);
    }
}

/// For each task that runs handlers, the last earlier task that it conflicts with on more than
/// printing. Neighbours with the same can be joined without delaying either.
pub(super) fn cues(tasks: &[TaskPlan]) -> Vec<Option<usize>> {
    let mut uses = LastUses::default();
    let cue = |(index, TaskPlan { profile, role, .. }): (usize, &TaskPlan)| {
        let counts = |access: &Access| access.owner != Owner::external() || profile.closed.goes_outside();
        let last_conflict = add_task(&mut uses, index, profile, counts);
        matches!(role, Role::Run(_)).then_some(last_conflict)
    };
    tasks.iter().enumerate().filter_map(cue).collect()
}
