//! An announcement that can be interrupted: by a failure, a post or a change to the registry.

use super::call::Begun;
use crate::dispatch::forked::{ByKeys, Stopwatch};
use crate::dispatch::telemetry::{self, Origin};
use crate::dispatch::{Frame, Outbox, Task};
use crate::erased::Payload;
use crate::inspect::recording::Mark;
use crate::policy::Decision;
use crate::registry::Subject;
use panini_effects::EventId;
use std::ops::Range;

/// How many handlers are searched for a newcomer with a priority after a change to the registry, and how much
/// further each later search goes. To search them all after each change would take quadratic time.
const FIRST_SEARCH: u32 = 16;
const SEARCH_GROWTH: u32 = 8;

/// How far one announcement has come. It counts in orders, which no change to the handler list disturbs.
pub(in crate::dispatch) struct Cursor {
    /// The handlers still to run. Those registered since it began come after the end, or if there are
    /// priorities, this is the stretch before the next of them.
    pub(in crate::dispatch) orders: Range<u64>,
    /// For a whole announcement: the registry's horizon when it began, and when `orders` were found.
    horizons: Option<(u64, u64)>,
    /// How many handlers the last search for `orders` could pass.
    search_length: u32,
    /// The handlers before this order run on this thread. For the others, that is still to be decided.
    pub(in crate::dispatch) inline_until: u64,
    /// Where the next of those stand, unless the handler list has changed.
    places: Range<usize>,
    pub(in crate::dispatch) stopwatch: Option<Stopwatch>,
    pub(in crate::dispatch) mark: Option<Mark>,
    pub(in crate::dispatch) is_posted: bool,
    pub(in crate::dispatch) keys: ByKeys,
}

impl Cursor {
    #[inline]
    pub(in crate::dispatch) fn inline(orders: Range<u64>, places: Range<usize>, mark: Option<Mark>) -> Self {
        let (inline_until, search_length) = (orders.end, FIRST_SEARCH);
        Self {
            inline_until,
            orders,
            horizons: None,
            search_length,
            places,
            stopwatch: None,
            mark,
            is_posted: false,
            keys: ByKeys::Untried,
        }
    }

    /// A cursor over the handlers that joined before the `horizon`, from the order `start` on.
    #[inline]
    pub(in crate::dispatch) fn whole(start: u64, horizon: u64, places: Range<usize>, mark: Option<Mark>) -> Self {
        Self { horizons: Some((horizon, 0)), inline_until: u64::MAX, ..Self::inline(start..horizon, places, mark) }
    }

    /// A cursor for an announcement that has `begun` in `frame`.
    #[inline]
    pub(super) fn after<'p>(
        frame: &Frame<'_>,
        payload: Payload<'p>,
        begun: Begun,
        origin: Origin,
    ) -> (Self, Subject<'p>) {
        let (task, start) = (frame.task, frame.running.take().order + 1);
        let (subject, len) = subject_of(task, payload);
        let mut cursor = Self::whole(start, begun.horizon, usize::from(start > 1)..len, None);
        cursor.mark = telemetry::open_announcement(task, origin, subject.list());
        cursor.is_posted = matches!(origin, Origin::After(_));
        if !begun.is_inline {
            cursor.choose(task, subject.list());
        }
        (cursor, subject)
    }

    /// Runs the rest of such an announcement.
    #[inline(never)]
    pub(super) fn resume(frame: &mut Frame<'_>, payload: Payload<'_>, begun: Begun) -> Option<Box<Outbox>> {
        let origin = Origin::Within(frame.parent.and_then(|parent| parent.run));
        let (mut cursor, subject) = Self::after(frame, payload, begun, origin);
        let outbox = cursor.finish(frame, subject);
        telemetry::close_group(frame.task, cursor.mark);
        outbox
    }

    pub(in crate::dispatch) fn choose(&mut self, task: &Task<'_>, list: EventId) {
        let situation = task.situation();
        let decision;
        (decision, self.stopwatch) = task.shared.registry(|registry| registry.handler_list(list).decide(&situation));
        if decision == Decision::Share {
            self.inline_until = 0;
        }
    }

    /// Runs the remaining handlers and all that they post, and returns what else they left.
    #[inline]
    pub(in crate::dispatch) fn finish(&mut self, frame: &mut Frame<'_>, subject: Subject<'_>) -> Option<Box<Outbox>> {
        let mut collected = None;
        while let Some(outbox) = self.next_outbox(frame, subject) {
            frame.deliver(outbox, &mut collected);
        }
        self.retire(frame.task, subject.list());
        collected
    }

    /// Runs handlers until one leaves an outbox, or none is left.
    #[inline]
    pub(in crate::dispatch) fn next_outbox(
        &mut self,
        frame: &mut Frame<'_>,
        subject: Subject<'_>,
    ) -> Option<Box<Outbox>> {
        while frame.outbox.is_none() && self.finds_stretch(frame.task, subject.list()) {
            self.advance(frame, subject);
        }
        frame.outbox.take()
    }

    /// Whether `orders` has any left.
    #[inline]
    fn finds_stretch(&mut self, task: &Task<'_>, list: EventId) -> bool {
        if let Some((horizon, seen)) = &mut self.horizons {
            task.shared.registry(|registry| {
                let has_changed = *seen != registry.horizon();
                if registry.has_priorities() && (self.orders.is_empty() || has_changed) {
                    self.search_length =
                        if has_changed { FIRST_SEARCH } else { self.search_length.saturating_mul(SEARCH_GROWTH) };
                    let (list, most) = (registry.handler_list(list), self.search_length as usize);
                    self.orders = registry.veterans(list, self.orders.start, *horizon, most);
                    *seen = registry.horizon();
                }
            });
        }
        !self.orders.is_empty()
    }

    pub(super) fn has_more(&mut self, task: &Task<'_>, list: EventId) -> bool {
        while self.finds_stretch(task, list) {
            if task
                .shared
                .registry(|registry| !registry.handler_list(list).places_near(&self.orders, &self.places).is_empty())
            {
                return true;
            }
            self.orders.start = self.orders.end;
        }
        false
    }

    #[inline]
    fn advance(&mut self, frame: &mut Frame<'_>, subject: Subject<'_>) {
        let task = frame.task;
        if task.overflow.has_happened() {
            (self.orders.start, self.horizons) = (self.orders.end, None);
            return frame.give_notice();
        }
        if self.orders.start >= self.inline_until {
            return self.share(frame, subject);
        }
        let orders = self.orders.start..self.inline_until.min(self.orders.end);
        let (places, pause) = task.shared.registry(|registry| {
            let list = registry.handler_list(subject.list());
            self.places = list.places_near(&orders, &self.places);
            let step = self.stopwatch.as_ref().and_then(Stopwatch::step).filter(|&step| step < self.places.len());
            match step.map(|step| self.places.start + step) {
                Some(end) => (self.places.start..end, list.entries[end].binding.order),
                None => (self.places.clone(), orders.end),
            }
        });
        let stop = frame.call_some(subject, places.clone(), self.mark);
        // Where one handler stops the loop, mostly the next does too.
        self.places.start = if stop.is_some() { places.start + 1 } else { places.end };
        self.orders.start = stop.unwrap_or(pause);
        if let Some(stopwatch) = &mut self.stopwatch
            && stopwatch.calls_for_help(task, self.places.start - places.start, self.places.len())
        {
            self.inline_until = self.orders.start;
        }
    }

    #[inline]
    pub(super) fn retire(&mut self, task: &Task<'_>, list: EventId) {
        if let Some(stopwatch) = self.stopwatch.take() {
            let situation = task.situation();
            task.shared.registry(|registry| registry.handler_list(list).record(&situation, &stopwatch));
        }
    }
}

/// The subject of an event whose announcement has begun, and the length of its handler list.
#[inline]
pub(in crate::dispatch) fn subject_of<'p>(task: &Task<'_>, payload: Payload<'p>) -> (Subject<'p>, usize) {
    let found =
        task.shared.registry(|registry| registry.subject(payload).map(|(subject, list)| (subject, list.entries.len())));
    found.expect("a handler list is never removed")
}
