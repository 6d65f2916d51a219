//! What handlers leave behind.

use crate::erased::Parcel;
use crate::failure::{Culprit, Failure};
use crate::handle::Key;
use crate::inspect::recording::RunId;
use crate::registry::Binding;
use crate::summary::Released;
use crate::sync::Mutex;
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Each list is in sequential order.
#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) failures: Vec<Failure>,
    pub(super) posts: Vec<Post>,
    pub(crate) deferred: Vec<Deferred>,
    /// The objects to drop once none of their handlers is running, and who said so. Each comes with a notice.
    pub(super) removals: Vec<(Key, Culprit)>,
    /// Whether the announcers must look too: the registry has changed, or nesting has overflowed.
    pub(super) is_notice: bool,
}

/// An event to announce once its handler has returned.
pub(super) struct Post {
    pub(super) poster: Binding,
    pub(super) run: Option<RunId>,
    pub(super) event: Parcel,
    /// Whether it was not posted, but announced as the handler's last act, and what that lent.
    pub(super) is_last_act: bool,
    pub(super) released: Released,
}

/// Takes the runtime.
pub(super) type Errand = Box<dyn FnOnce(&mut dyn Any) + Send>;

pub(crate) struct Deferred {
    pub(crate) handler: Culprit,
    pub(crate) closure: Errand,
}

thread_local! {
    /// So that a post needs no allocation.
    static SPARE: Cell<Option<Box<Outbox>>> = const { Cell::new(None) };
}

impl Outbox {
    #[inline]
    pub(super) fn blank() -> Box<Self> {
        SPARE.try_with(Cell::take).ok().flatten().unwrap_or_default()
    }

    /// Whether it has more than posts.
    #[inline]
    pub(super) fn has_news(&self) -> bool {
        self.is_notice || !self.failures.is_empty() || !self.deferred.is_empty()
    }

    /// Adds `later` to `earlier`, unless it is blank.
    #[inline]
    pub(super) fn merge(earlier: &mut Option<Box<Self>>, later: Box<Self>) {
        if later.has_news() || !later.posts.is_empty() { Self::append(earlier, later) } else { later.recycle() }
    }

    fn append(earlier: &mut Option<Box<Self>>, mut later: Box<Self>) {
        let Some(earlier) = earlier else { return *earlier = Some(later) };
        earlier.failures.append(&mut later.failures);
        earlier.posts.append(&mut later.posts);
        earlier.deferred.append(&mut later.deferred);
        earlier.removals.append(&mut later.removals);
        earlier.is_notice |= std::mem::take(&mut later.is_notice);
        later.recycle();
    }

    /// Takes out what is left at the end of an outermost announcement.
    pub(crate) fn open(mut self: Box<Self>) -> (Vec<Failure>, Vec<Deferred>) {
        let contents = (std::mem::take(&mut self.failures), std::mem::take(&mut self.deferred));
        self.is_notice = false;
        self.recycle();
        contents
    }

    /// It must be blank.
    #[inline]
    fn recycle(self: Box<Self>) {
        if self.posts.capacity() <= 64 {
            _ = SPARE.try_with(|spare| spare.set(Some(self)));
        }
    }

    pub(super) fn add_failure(to: &mut Option<Box<Self>>, failure: Option<Failure>) {
        if let Some(failure) = failure {
            to.get_or_insert_with(Self::blank).failures.push(failure);
        }
    }
}

/// Runs users' code that no frame is responsible for, and blames `handler` if it panics.
#[inline]
pub(crate) fn attempt(handler: impl FnOnce() -> Culprit, code: impl FnOnce()) -> Option<Failure> {
    catch_unwind(AssertUnwindSafe(code)).err().map(|payload| Failure::from_panic(handler(), payload))
}

/// Where in a fork something happened. These sort in sequential order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Moment {
    pub(super) batch: usize,
    pub(super) event: usize,
    /// The first order of a run of handlers, or the number of a loop's task.
    pub(super) place: u64,
}

/// The outboxes of a fork's tasks. Most tasks have none.
#[derive(Default)]
pub(super) struct Outboxes(Mutex<Vec<(Moment, Box<Outbox>)>>);

impl Outboxes {
    #[inline]
    pub(super) fn put(&self, moment: Moment, outbox: Option<Box<Outbox>>) {
        if let Some(outbox) = outbox {
            self.0.lock().push((moment, outbox));
        }
    }

    #[inline]
    pub(super) fn into_merged(mut self) -> Option<Box<Outbox>> {
        let (all, mut merged) = (self.0.get_mut(), None);
        all.sort_by_key(|(moment, _)| *moment);
        all.drain(..).for_each(|(_, outbox)| Outbox::merge(&mut merged, outbox));
        merged
    }

    /// Takes those of one batch, in order.
    pub(super) fn take(&self, batch: usize) -> Vec<(Moment, Box<Outbox>)> {
        let mut taken: Vec<_> = self.0.lock().extract_if(.., |(moment, _)| moment.batch == batch).collect();
        taken.sort_by_key(|(moment, _)| *moment);
        taken
    }
}

pub(super) enum Left {
    Post(Post),
    /// All else that a handler has left, until it is taken.
    News(Option<Box<Outbox>>),
}

/// The outboxes that a task leaves for its drain, in sequential order.
#[derive(Default)]
pub(super) struct Backlog {
    pub(super) items: Vec<(Moment, Left)>,
    /// Where the task is.
    pub(super) moment: Moment,
    /// How many calls it makes.
    pub(super) calls: usize,
}

impl Backlog {
    #[inline]
    pub(super) fn add(&mut self, mut outbox: Box<Outbox>) {
        let moment = self.moment;
        if outbox.has_news() {
            let posts = std::mem::take(&mut outbox.posts);
            self.items.push((moment, Left::News(Some(outbox))));
            return self.items.extend(posts.into_iter().map(|post| (moment, Left::Post(post))));
        }
        // Where several calls post, mostly all do.
        if self.items.len() == 4 {
            self.items.reserve(self.calls.min(1024));
        }
        self.items.extend(outbox.posts.drain(..).map(|post| (moment, Left::Post(post))));
        outbox.recycle();
    }
}
