//! What handlers leave behind.

use crate::recording::RunId;
use crate::registry::Boxed;
use crate::summary::Named;
use crate::sync::Mutex;
use crate::{Failure, Runtime};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Each list is in sequential order.
#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) failures: Vec<Failure>,
    pub(crate) posts: Vec<Post>,
    pub(crate) deferred: Vec<Deferred>,
}

pub(crate) struct Post {
    pub(super) poster: &'static str,
    pub(super) run: Option<RunId>,
    pub(super) event: Named,
    pub(super) value: Boxed,
    /// Whether the moment at which it is dropped could be told.
    pub(super) has_destructor: bool,
}

pub(crate) struct Deferred {
    pub(crate) handler: &'static str,
    pub(crate) closure: Box<dyn FnOnce(&mut Runtime) + Send>,
}

impl Outbox {
    /// Adds `later` to `earlier`.
    pub(super) fn merge(earlier: &mut Option<Box<Self>>, later: Option<Box<Self>>) {
        match (earlier, later) {
            (Some(earlier), Some(mut later)) => {
                earlier.failures.append(&mut later.failures);
                earlier.posts.append(&mut later.posts);
                earlier.deferred.append(&mut later.deferred);
            }
            (earlier @ None, later) => *earlier = later,
            (Some(_), None) => {}
        }
    }
}

/// Runs users' code that no frame is responsible for, and blames `handler` if it panics.
pub(crate) fn attempt(handler: &'static str, code: impl FnOnce()) -> Option<Failure> {
    catch_unwind(AssertUnwindSafe(code)).err().map(|payload| Failure::from_panic(handler, payload))
}

/// The outboxes of a fork's tasks. Most tasks have none.
#[derive(Default)]
pub(super) struct Outboxes(Mutex<Vec<(usize, Box<Outbox>)>>);

impl Outboxes {
    #[inline]
    pub(super) fn put(&self, task: usize, outbox: Option<Box<Outbox>>) {
        if let Some(outbox) = outbox {
            self.0.lock().push((task, outbox));
        }
    }

    #[inline]
    pub(super) fn into_merged(mut self) -> Option<Box<Outbox>> {
        if self.0.get_mut().is_empty() { None } else { self.take_before(usize::MAX) }
    }

    /// Takes those of the tasks before `end`, as one.
    pub(super) fn take_before(&self, end: usize) -> Option<Box<Outbox>> {
        let mut all = self.0.lock();
        all.sort_unstable_by_key(|(task, _)| *task);
        let count = all.partition_point(|(task, _)| *task < end);
        let mut merged = None;
        all.drain(..count).for_each(|(_, outbox)| Outbox::merge(&mut merged, Some(outbox)));
        merged
    }
}
