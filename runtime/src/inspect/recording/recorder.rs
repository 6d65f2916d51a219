//! Collects what happens, while it happens.

use super::{Keying, Recording, RunKeys};
use crate::clock::now;
use crate::failure::Culprit;
use crate::keyed::KeyHasher;
use crate::named::Named;
use crate::newer_std::push_mut;
use crate::summary::{Bodies, Method};
use crate::sync::unmodelled::Mutex;
use panini_effects::{EffectSet, Profile};
use std::any::TypeId;
use std::collections::HashMap;
use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::Arc;

/// Numbered from 1, as are the tasks of the simulation, whose root is 0.
#[derive(Clone, Copy)]
pub(crate) struct RunId(NonZeroU32);

impl RunId {
    pub(super) fn task(self) -> usize {
        self.0.get() as usize
    }
}

/// The group that a run belongs to, and which of its events it handles.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub(super) group: u32,
    pub(super) event: u32,
}

impl Mark {
    pub(crate) fn later_by(self, events: usize) -> Self {
        Self { event: self.event.saturating_add(events.try_into().unwrap_or(u32::MAX)), ..self }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum GroupKind {
    Announcement(Named),
    Post(Named),
    Forall,
    DoAll,
}

/// An announcement, a stream or a loop.
pub(super) struct Group {
    pub(super) parent: Option<RunId>,
    pub(super) kind: GroupKind,
    pub(super) time: Range<u64>,
}

pub(crate) struct RunStart {
    pub(crate) mark: Mark,
    /// Orders the runs of one event or loop.
    pub(crate) place: u64,
    pub(crate) handler: Culprit,
    pub(crate) thread: usize,
    pub(crate) keys: Option<Box<RunKeys>>,
}

/// One run of a handler, or of a loop's task.
pub(super) struct Run {
    pub(super) start: RunStart,
    pub(super) profile: usize,
    pub(super) time: Range<u64>,
}

/// A run's stop at a site, however short.
pub(super) struct Pause {
    pub(super) run: RunId,
    pub(super) effects: EffectSet,
    pub(super) time: Range<u64>,
}

/// Runs with equal keys have equal profiles.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct ProfileKey {
    pub(crate) order: u64,
    pub(crate) bodies: Option<Bodies>,
    pub(crate) version: u64,
}

#[derive(Default)]
pub(super) struct Log {
    pub(super) groups: Vec<Group>,
    pub(super) runs: Vec<Run>,
    pub(super) pauses: Vec<Pause>,
    pub(super) profiles: HashMap<Profile, usize>,
    profile_ids: HashMap<ProfileKey, usize>,
    /// The types of the objects that runs may use.
    pub(super) classes: HashMap<TypeId, Named>,
    /// When the first record was turned away.
    pub(super) filled_at: Option<u64>,
}

pub(crate) struct Recorder {
    limit: usize,
    threads: usize,
    log: Mutex<Log>,
    /// The hasher for the keys of all maps.
    pub(crate) hasher: KeyHasher,
    keyings: Mutex<HashMap<KeyingId, Option<Arc<Keying>>>>,
}

/// The address of a method, the loop bodies in it, and how many classes the registry had.
type KeyingId = (usize, Bodies, usize);

impl Recorder {
    pub(crate) fn new(limit: usize, threads: usize) -> Self {
        let (limit, hasher) = (limit.min(u32::MAX as usize - 1), KeyHasher::random());
        Self { limit, threads, log: Mutex::default(), hasher, keyings: Mutex::default() }
    }

    /// What `find` says of some `bodies` of a method, which is asked once for each number of `classes`.
    pub(crate) fn keying(
        &self,
        (method, bodies, classes): (&Method, Bodies, usize),
        find: impl FnOnce() -> Option<Keying>,
    ) -> Option<Arc<Keying>> {
        let id = (std::ptr::from_ref(method).addr(), bodies, classes);
        self.keyings.lock().entry(id).or_insert_with(|| find().map(Arc::new)).clone()
    }

    fn add<R>(&self, record: impl FnOnce(&mut Log) -> R) -> Option<R> {
        let mut log = self.log.lock();
        if log.groups.len() + log.runs.len() + log.pauses.len() >= self.limit {
            log.filled_at.get_or_insert_with(now);
            return None;
        }
        Some(record(&mut log))
    }

    #[cold]
    pub(crate) fn open_group(&self, parent: Option<RunId>, kind: GroupKind) -> Option<Mark> {
        let begin = now();
        self.add(|log| {
            log.groups.push(Group { parent, kind, time: begin..begin });
            Mark { group: log.groups.len() as u32 - 1, event: 0 }
        })
    }

    #[cold]
    pub(crate) fn close_group(&self, mark: Mark) {
        self.log.lock().groups[mark.group as usize].time.end = now();
    }

    pub(crate) fn begin_run(
        &self,
        start: RunStart,
        key: ProfileKey,
        classes: impl IntoIterator<Item = Named>,
        profile: impl FnOnce() -> Profile,
    ) -> Option<RunId> {
        self.add(|log| {
            let next = log.profiles.len();
            let profile = *log.profile_ids.entry(key).or_insert_with(|| {
                log.classes.extend(classes.into_iter().map(|class| (class.id(), class)));
                *log.profiles.entry(profile()).or_insert(next)
            });
            // The log may have to grow, which is not the run's time.
            let run = push_mut(&mut log.runs, Run { start, profile, time: 0..0 });
            let begin = now();
            run.time = begin..begin;
            NonZeroU32::new(log.runs.len() as u32).map(RunId)
        })?
    }

    #[cold]
    pub(crate) fn end_run(&self, run: RunId) {
        let end = now();
        self.log.lock().runs[run.task() - 1].time.end = end;
    }

    #[cold]
    pub(crate) fn pause(&self, run: RunId, wait: impl FnOnce(), effects: impl FnOnce() -> EffectSet) {
        let begin = now();
        wait();
        // Making the record and growing the log are not the run's time, so they come before the pause ends.
        let effects = effects();
        self.add(|log| push_mut(&mut log.pauses, Pause { run, effects, time: begin..begin }).time.end = now());
    }

    pub(super) fn into_log(mut self) -> Log {
        std::mem::take(self.log.get_mut())
    }

    pub(crate) fn finish(self) -> Recording {
        let threads = self.threads;
        Recording::new(self.into_log(), threads)
    }
}
