//! Nesting past `max_depth`.

use super::Frame;
use crate::Failure;
use crate::failure::report_once;
use crate::summary::Named;
use crate::sync::Arc;
use crate::sync::unmodelled::OnceLock;

/// The most handlers of a cycle that a message names.
const NAMED: usize = 6;

/// Whether an outermost announcement was cancelled, and why.
#[derive(Default)]
pub(crate) struct Overflow(OnceLock<(&'static str, Arc<str>)>);

impl Overflow {
    #[inline]
    pub(super) fn has_happened(&self) -> bool {
        self.0.get().is_some()
    }

    /// The failure of an announcement of `event` by `frame` that is too deep, or comes after one.
    #[cold]
    pub(super) fn refuse(&self, frame: &Frame<'_>, event: Named) -> Failure {
        let (handler, why) = self.0.get_or_init(|| (frame.running().method.name, explain(frame, event).into()));
        Failure::too_deep(handler, Arc::clone(why))
    }

    /// Leaves the overflow in `failures` exactly once, if there was one, and forgets it.
    pub(crate) fn report(&mut self, failures: &mut Vec<Failure>) {
        if let Some((handler, why)) = self.0.take() {
            report_once(failures, Failure::too_deep(handler, why));
        }
    }
}

fn explain(frame: &Frame<'_>, event: Named) -> String {
    let methods = || frame.lineage().map(|frame| frame.running().method);
    let cycle = methods().position(|method| method.event.id == event.id);
    let length = cycle.map_or(frame.depth as usize, |last| last + 1);
    let mut path = event.name();
    for method in methods().take(length.min(NAMED)) {
        path = format!("{} -> {} -> {path}", method.event.name(), method.name);
    }
    format!(
        "went past max_depth ({}) in the {} {}{path}, so the rest of the announcement was cancelled; \
         end the recursion, use `post`, or raise `max_depth`",
        frame.shared().config.max_depth,
        if cycle.is_some() { "cycle" } else { "chain" },
        if length > NAMED { "... " } else { "" },
    )
}
