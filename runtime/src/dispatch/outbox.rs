//! What handlers leave behind.

use super::Registry;
use crate::erased::{Boxed, Parcel};
use crate::failure::{Culprit, Failure};
use crate::handle::{Handle, Key};
use crate::inspect::recording::RunId;
use crate::registry::Binding;
use crate::summary::Released;
use crate::sync::with_stack;
use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// An outbox that has grown larger than this is not kept for the next post, so that one burst does not hold memory
/// for good.
const MOST_RECYCLED_POSTS: usize = 64;

/// What a handler leaves behind for others to deal with. Each list is in sequential order.
#[derive(Default)]
pub(crate) struct Outbox {
    pub(crate) failures: Vec<Failure>,
    pub(super) posts: Vec<Post>,
    pub(crate) deferred: Vec<Deferred>,
    /// The objects to drop once none of their handlers is running. Each comes with a notice.
    pub(super) removals: Vec<Removal>,
    /// Whether the announcers must look too: the registry has changed, or nesting has overflowed.
    pub(super) is_notice: bool,
}

/// An event to announce once its handler has returned.
pub(super) struct Post {
    pub(super) poster: Binding,
    pub(super) run: Option<RunId>,
    pub(super) event: Parcel,
    /// The one object that the event is for, or `None` if it goes to all its handlers.
    pub(super) target: Option<Target>,
    /// Whether the event was announced as the handler's last act rather than posted, and what that lent.
    pub(super) is_last_act: bool,
    pub(super) released: Released,
}

/// The one object that a post is for.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(super) key: Key,
    class: fn() -> &'static str,
}

impl Target {
    #[inline]
    pub(super) fn of<T>(handle: Handle<T>) -> Self {
        Self { key: handle.raw.key, class: std::any::type_name::<T> }
    }

    /// The name of its type.
    #[inline]
    pub(super) fn class(self) -> &'static str {
        (self.class)()
    }
}

/// An object on its way out of the registry.
pub(super) struct Removal {
    pub(super) key: Key,
    /// Who has removed it, and so is blamed if its destructor panics.
    culprit: Culprit,
    /// Whether its value has already been given to that handler.
    was_moved: bool,
    object: Option<Boxed>,
}

impl Removal {
    pub(super) fn new(key: Key, culprit: Culprit, was_moved: bool) -> Self {
        Self { key, culprit, was_moved, object: None }
    }

    /// Runs no code of the user's.
    pub(super) fn take_from(&mut self, registry: &mut Registry) {
        self.object = registry.take(self.key);
        self.object.take_if(|_| self.was_moved).into_iter().for_each(Boxed::free);
    }

    /// Drops the object that was taken.
    pub(super) fn finish(self) -> Option<Failure> {
        attempt(|| self.culprit, || with_stack(|| drop(self.object)))
    }
}

/// Takes the runtime.
pub(super) type DeferredFn = Box<dyn FnOnce(&mut dyn Any) + Send>;

pub(crate) struct Deferred {
    pub(crate) handler: Culprit,
    pub(crate) closure: DeferredFn,
}

thread_local! {
    /// So that a post needs no allocation.
    static RECYCLED: Cell<Option<Box<Outbox>>> = const { Cell::new(None) };
}

impl Outbox {
    #[inline]
    pub(super) fn blank() -> Box<Self> {
        RECYCLED.try_with(Cell::take).ok().flatten().unwrap_or_default()
    }

    /// Whether the outbox has anything but posts.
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

    /// Keeps the outbox for another use. It must be blank.
    #[inline(always)]
    pub(super) fn recycle(self: Box<Self>) {
        if self.posts.capacity() <= MOST_RECYCLED_POSTS {
            _ = RECYCLED.try_with(|spare| spare.set(Some(self)));
        }
    }

    #[inline]
    pub(super) fn count_failures(of: &Option<Box<Self>>) -> usize {
        of.as_ref().map_or(0, |outbox| outbox.failures.len())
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
