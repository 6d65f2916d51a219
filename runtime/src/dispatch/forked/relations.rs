//! How the tasks of a partition get on with each other, so that the pool need not ask each time.

use super::partition::{Role, TaskPlan};
use panini_effects::{Access, Dependencies, EffectSet, Footprint, Owner, Profile};

/// Whether it may need anything after its start, but for printing, which never waits.
fn may_wait_late(profile: &Profile) -> bool {
    let is_late = |access: &Access| access.owner != Owner::external() && !profile.start.own.accesses().contains(access);
    profile.closed.registers()
        || profile.closed.goes_outside()
        || profile.closed.sets().any(|set| set.accesses().iter().any(is_late))
}

pub(super) fn relate(tasks: &mut [TaskPlan]) {
    let (mut dependencies, mut anyone_speaks) = (Dependencies::default(), false);
    for (index, task) in tasks.iter_mut().enumerate() {
        let (profile, closed) = (&task.profile, &task.profile.closed);
        dependencies.push_only(profile, |access| access.owner != Owner::external());
        let (conflicts, speaks) = (dependencies.level(index) > 0, closed.prints() || closed.goes_outside());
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
    let mut dependencies = Dependencies::default();
    let cue = |(index, TaskPlan { profile, role, .. }): (usize, &TaskPlan)| {
        dependencies.push_only(profile, |access| access.owner != Owner::external() || profile.closed.goes_outside());
        matches!(role, Role::Run(_)).then(|| dependencies.predecessors(index).pop())
    };
    tasks.iter().enumerate().filter_map(cue).collect()
}
