//! Tells the recorder what dispatch does. All of it is free while there is none.

use super::Task;
use super::keyed::{RunOf, keys_of_run};
use crate::inspect::recording::{GroupKind, Mark, ProfileKey, RunId, RunStart};
use crate::named::Named;
use crate::registry::Binding;
use panini_effects::{EffectSet, EventId, Profile};

/// Who made an announcement: a recorded run, or with `None` the runtime's caller.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Within(Option<RunId>),
    /// The event was posted, by this run.
    After(Option<RunId>),
}

#[inline]
pub(super) fn open_announcement(task: &Task<'_>, origin: Origin, list: EventId) -> Option<Mark> {
    let recorder = task.shared.recorder.as_ref()?;
    let event = task.shared.registry(|registry| registry.handler_list(list).event);
    match origin {
        Origin::Within(run) => recorder.open_group(run, GroupKind::Announcement(event)),
        Origin::After(run) => recorder.open_group(run, GroupKind::Post(event)),
    }
}

/// Opens the record of an announcement whose handler list has not been looked up.
#[inline]
pub(super) fn open_announcement_of(task: &Task<'_>, origin: Origin, event: &Named) -> Option<Mark> {
    task.shared.recorder.as_ref()?;
    let list = task.shared.registry(|registry| Some(registry.handler_list_of(&event.id())?.id))?;
    open_announcement(task, origin, list)
}

#[inline]
pub(super) fn open_loop(task: &Task<'_>, run: Option<RunId>, is_do_all: bool) -> Option<Mark> {
    task.shared.recorder.as_ref()?.open_group(run, if is_do_all { GroupKind::DoAll } else { GroupKind::Forall })
}

#[inline]
pub(super) fn close_group(task: &Task<'_>, mark: Option<Mark>) {
    if let Some((mark, recorder)) = mark.zip(task.shared.recorder.as_ref()) {
        recorder.close_group(mark);
    }
}

/// # Safety
/// As for [`keys_of_run`].
#[cold]
pub(super) unsafe fn begin_run(
    task: &Task<'_>,
    mark: Mark,
    (binding, run): (&Binding, RunOf<'_>),
    profile: impl FnOnce() -> Profile,
) -> Option<RunId> {
    let (recorder, version) = (task.shared.recorder.as_ref()?, task.shared.registry(|registry| registry.version));
    let (place, bodies) = match run {
        RunOf::Handler(_) => (binding.order, None),
        RunOf::Chunk { number, bodies, .. } => (number as u64, Some(bodies)),
    };
    let start = RunStart {
        mark,
        place,
        handler: task.shared.culprit(binding),
        // The thread that steps in for a shuffled stream's caller counts as the caller.
        thread: task.thread() % task.shared.config.threads,
        // SAFETY: the caller's promise.
        keys: unsafe { keys_of_run(task.shared, recorder, binding, run) },
    };
    let classes = binding.method.reaches().map(|reach| reach.class).chain([binding.method.class]);
    recorder.begin_run(start, ProfileKey { order: binding.order, bodies, version }, classes, profile)
}

#[inline]
pub(super) fn end_run(task: &Task<'_>, run: Option<RunId>) {
    if let Some((run, recorder)) = run.zip(task.shared.recorder.as_ref()) {
        recorder.end_run(run);
    }
}

/// Calls `wait`, which holds `run` up until it may use `effects`.
#[inline]
pub(super) fn pause(task: &Task<'_>, run: Option<RunId>, wait: impl FnOnce(), effects: impl FnOnce() -> EffectSet) {
    match run.zip(task.shared.recorder.as_ref()) {
        Some((run, recorder)) => recorder.pause(run, wait, effects),
        None => wait(),
    }
}
