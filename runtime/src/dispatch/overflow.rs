//! Nesting past `max_depth`.

use super::Frame;
use crate::failure::{Culprit, Failure, report_once};
use crate::named::Named;
use crate::sync::unmodelled::{AtomicBool, AtomicU64, Mutex};
use crate::sync::{Arc, Relaxed};

/// The most handlers of a cycle that a message names.
const NAMED: usize = 6;

/// The handler that went too deep, and the message.
type Cause = (Culprit, Arc<str>);

/// Whether an outermost announcement was cancelled, and why.
///
/// All the code that runs for that announcement has this at hand, so it also carries the event's number.
#[derive(Default)]
pub(crate) struct Overflow {
    has_happened: AtomicBool,
    first: Mutex<Option<Box<Cause>>>,
    number: AtomicU64,
}

impl Overflow {
    pub(super) fn numbered(number: u64) -> Self {
        Self { number: AtomicU64::new(number), ..Self::default() }
    }

    /// The event's place in a [numbered stream](crate::__numbered).
    #[inline]
    pub(super) fn number(&self) -> u64 {
        self.number.load(Relaxed)
    }

    #[inline]
    pub(super) fn set_number(&self, number: u64) {
        self.number.store(number, Relaxed);
    }

    #[inline]
    pub(super) fn has_happened(&self) -> bool {
        self.has_happened.load(Relaxed)
    }

    /// The failure of an announcement of `event` by `frame` that is too deep, or comes after one.
    #[cold]
    pub(super) fn refuse(&self, frame: &Frame<'_>, event: Named) -> Failure {
        let mut first = self.first.lock();
        let (handler, why) = &**first.get_or_insert_with(|| Box::new((frame.culprit(), explain(frame, event).into())));
        self.has_happened.store(true, Relaxed);
        Failure::too_deep(handler.clone(), Arc::clone(why))
    }

    /// Leaves the overflow in `failures` exactly once, if there was one, and forgets it.
    pub(crate) fn report(&self, failures: &mut Vec<Failure>) {
        if self.has_happened() {
            self.has_happened.store(false, Relaxed);
            let first = self.first.lock().take();
            first.into_iter().for_each(|first| report_once(failures, Failure::too_deep(first.0, first.1)));
        }
    }
}

impl Frame<'_> {
    /// As [`Overflow::number`].
    #[inline]
    pub(crate) fn event_number(&self) -> u64 {
        self.task.overflow.number()
    }
}

/// Whether the stack is about to end, and cannot grow. That is known only on wasm, where it runs down to the address 0.
#[inline]
pub(super) fn is_stack_used_up() -> bool {
    let here = 0_u8;
    cfg!(target_family = "wasm") && (&raw const here).addr() < 128 << 10
}

fn explain(frame: &Frame<'_>, event: Named) -> String {
    let methods = || frame.lineage().map(|frame| frame.running().method);
    let cycle = methods().position(|method| method.event.id() == event.id());
    let length = cycle.map_or(frame.depth as usize + 1, |last| last + 1);
    let mut path = event.name();
    for method in methods().take(length.min(NAMED)) {
        path = format!("{} -> {} -> {path}", method.event.name(), method.name);
    }
    let (limit, setting) = match frame.shared().config.max_depth {
        most if frame.depth + 1 < most => {
            (format!("the stack's size at a depth of {}", frame.depth + 1), "the stack's size")
        }
        most => (format!("max_depth ({most})"), "`max_depth`"),
    };
    format!(
        "went past {limit} in the {} {}{path}, so the rest of the announcement was cancelled; \
         end the recursion, use `post`, or raise {setting}",
        if cycle.is_some() { "cycle" } else { "chain" },
        if length > NAMED { "... " } else { "" },
    )
}
