//! An announcement that can be interrupted: by a failure, a post or a change to the registry.

use super::cost::{Choice, now};
use super::outbox::{Post, attempt};
use super::telemetry::{self, Origin};
use super::{Env, Frame, Outbox};
use crate::recording::Mark;
use panini_effects::EventId;
use std::ops::Range;
use std::ptr::NonNull;

/// How far one announcement has come. It counts in orders, which no change to the roster disturbs.
pub(super) struct Cursor {
    pub(super) roster: EventId,
    pub(super) payload: NonNull<()>,
    /// The handlers still to run. Those registered since it began come after the end.
    pub(super) orders: Range<u64>,
    /// Those before this order run on this thread. For the others, that is still to be decided.
    pub(super) inline_until: u64,
    /// When it began, if its time is to be noted.
    pub(super) began: Option<u64>,
    pub(super) mark: Option<Mark>,
    /// The event, if it was posted.
    pub(super) post: Option<Post>,
}

enum Pending {
    Begin(Post),
    Resume(Cursor),
}

impl Cursor {
    /// # Safety
    /// `payload` is as rule 6 demands for `roster`, for as long as the cursor is used.
    pub(super) unsafe fn inline(roster: EventId, payload: NonNull<()>, orders: Range<u64>) -> Self {
        Self { roster, payload, inline_until: orders.end, orders, began: None, mark: None, post: None }
    }

    /// Goes on with the announcement in `frame` after its `running` handler, up to the order `end`.
    ///
    /// # Safety
    /// As for [`announce`](super::announce).
    #[inline(never)]
    pub(super) unsafe fn resume(
        frame: &mut Frame<'_>,
        roster: EventId,
        payload: NonNull<()>,
        end: u64,
        inline: bool,
    ) -> Option<Box<Outbox>> {
        // SAFETY: the caller's promise.
        let mut cursor = unsafe { Self::inline(roster, payload, frame.running().order + 1..end) };
        let origin = Origin::Within(frame.parent.and_then(|parent| parent.run));
        let mark = telemetry::open_announcement(frame.env, origin, roster);
        cursor.mark = mark;
        if !inline {
            cursor.choose(frame.env);
            // The usual sample: worth a short cut, since every few announcements pay for it.
            if cursor.began.is_some() && mark.is_none() && cursor.advance(frame) && cursor.is_over(frame) {
                cursor.note_time(frame.env);
                return None;
            }
        }
        let outbox = cursor.finish(frame);
        telemetry::close_group(frame.env, mark);
        outbox
    }

    /// `Err` gives the event back if nothing has ever handled it.
    fn posted(env: &Env<'_>, post: Post) -> Result<Self, Post> {
        let found = env.shared.registry(|registry| {
            let roster = registry.roster_of(&post.event.id)?;
            Some((roster.id, roster.pace.tick(), registry.next_order.get()))
        });
        let Some((roster, inline, end)) = found else { return Err(post) };
        // SAFETY: the cursor owns the event, which is of this roster's type.
        let mut cursor = unsafe { Self::inline(roster, post.value.value, 0..end) };
        cursor.mark = telemetry::open_announcement(env, Origin::After(post.run), roster);
        cursor.post = Some(post);
        if !inline {
            cursor.choose(env);
        }
        Ok(cursor)
    }

    pub(super) fn choose(&mut self, env: &Env<'_>) {
        let choice = env.shared.registry(|registry| registry.roster(self.roster).choose(env.shared));
        match choice {
            Choice::Inline => {}
            Choice::InlineAndTime => self.began = Some(now()),
            Choice::ConsiderSharing => self.inline_until = 0,
        }
    }

    /// Runs the remaining handlers and all that they post, and returns what else they left.
    pub(super) fn finish(mut self, frame: &mut Frame<'_>) -> Option<Box<Outbox>> {
        let mut collected = None;
        let mut pending = Vec::new();
        loop {
            let mut left = frame.outbox.take();
            let posts = left.as_mut().map(|outbox| std::mem::take(&mut outbox.posts)).unwrap_or_default();
            Outbox::merge(&mut collected, left);
            if posts.is_empty() {
                if self.advance(frame) {
                    continue;
                }
                self.retire(frame.env, &mut collected);
            } else {
                // A chain of posts need not remember its links.
                let has_destructor = self.post.as_ref().is_some_and(|post| post.has_destructor);
                if has_destructor || self.has_more(frame.env) {
                    pending.push(Pending::Resume(self));
                } else {
                    self.retire(frame.env, &mut collected);
                }
                pending.extend(posts.into_iter().rev().map(Pending::Begin));
            }
            self = loop {
                match pending.pop() {
                    None => return collected,
                    Some(Pending::Resume(cursor)) => break cursor,
                    Some(Pending::Begin(post)) => match Self::posted(frame.env, post) {
                        Ok(cursor) => break cursor,
                        Err(post) => discard(post, &mut collected),
                    },
                }
            };
        }
    }

    fn is_over(&self, frame: &Frame<'_>) -> bool {
        self.orders.is_empty() && frame.outbox.is_none()
    }

    fn has_more(&self, env: &Env<'_>) -> bool {
        env.shared.registry(|registry| !registry.roster(self.roster).places(&self.orders).is_empty())
    }

    /// Runs some handlers, stopping at the latest when one leaves an outbox. False if none was left.
    pub(super) fn advance(&mut self, frame: &mut Frame<'_>) -> bool {
        let env = frame.env;
        if self.orders.is_empty() {
            return false;
        }
        if env.overflow.has_happened() {
            // An outbox tells the announcers.
            frame.outbox();
            self.orders.start = self.orders.end;
            return true;
        }
        if self.orders.start >= self.inline_until {
            self.share(frame);
            return true;
        }
        let (entries, first) = env.shared.registry(|registry| {
            let roster = registry.roster(self.roster);
            let entries = &roster.entries[roster.places(&(self.orders.start..self.inline_until))];
            (NonNull::from(entries), entries.first().map(|entry| entry.binding))
        });
        let Some(first) = first else {
            self.orders.start = self.inline_until;
            return true;
        };

        let refused = frame.parent.is_some_and(|parent| parent.refuses(&first));
        if first.is_vacant() || (!refused && !env.shared.is_watched() && env.is_clear()) {
            let count = if first.is_vacant() { 1 } else { entries.len() };
            // SAFETY: the entries are current, and either do nothing or are clear to run. `finish`
            // has taken the outbox.
            let all = unsafe { frame.call_quickly(NonNull::slice_from_raw_parts(entries.cast(), count), self.payload) };
            self.orders.start =
                if all && count == entries.len() { self.inline_until } else { frame.running().order + 1 };
        } else {
            // SAFETY: it is the next handler of this event.
            unsafe { frame.call_carefully(first, self) };
            self.orders.start = first.order + 1;
        }
        true
    }

    fn note_time(&self, env: &Env<'_>) {
        if let Some(began) = self.began {
            let elapsed = now().saturating_sub(began);
            env.shared.registry(|registry| registry.roster(self.roster).observe_all(elapsed));
        }
    }

    fn retire(self, env: &Env<'_>, collected: &mut Option<Box<Outbox>>) {
        self.note_time(env);
        if let Some(post) = self.post {
            discard(post, collected);
        }
    }
}

fn discard(post: Post, collected: &mut Option<Box<Outbox>>) {
    if let Some(failure) = attempt(post.poster, || drop(post.value)) {
        collected.get_or_insert_default().failures.push(failure);
    }
}
