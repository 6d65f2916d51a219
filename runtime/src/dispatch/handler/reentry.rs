//! What the borrows of a handler's announcers allow it (rules 3 and 4).

use crate::dispatch::Frame;
use crate::erased::Object;
use crate::handle::Key;
use crate::named::Named;
use crate::registry::Binding;
use crate::summary::{Borrow, Method, Released};
use panini_effects::{Field, Footprint, Mode};

impl Frame<'_> {
    /// A handler that has lent a field takes it back, so that is no less in the way.
    #[track_caller]
    pub(super) fn assert_removable(&self, key: Key, class: Named) {
        let frames = self.lineage().map(|frame| (frame, Released::NONE));
        if let Some(Clash { holder, .. }) = Clash::among(frames, key, [Borrow::whole(Mode::Write)].into_iter()) {
            panic!(
                "{} cannot use this handle: it removes an object of the type {} that {} is still using; call `cx.remove_self()` there, \
                 or `unregister` it here and `defer` the removal",
                self.running().method.name,
                class.name(),
                holder.name,
            );
        }
    }

    /// Panics if one of the `frames` holds what `borrow` needs (rule 3).
    #[track_caller]
    pub(super) fn assert_unheld<'f>(
        &self,
        frames: impl Iterator<Item = (&'f Frame<'f>, Released)>,
        key: Key,
        class: Named,
        borrow: Borrow,
    ) {
        if let Some(clash) = Clash::among(frames, key, [borrow].into_iter()) {
            let why = self.explain(&clash, class, None);
            panic!("{} cannot use this handle: {why}", self.running().method.name);
        }
    }

    /// Whether rule 3 keeps `nested` from running, or from doing so plainly. Mostly its object is not even running.
    #[inline]
    pub(in crate::dispatch) fn refuses(&self, nested: &Binding) -> bool {
        self.is_running(nested.key) && self.is_in_the_way(nested)
    }

    #[inline(never)]
    fn is_in_the_way(&self, nested: &Binding) -> bool {
        self.clash_with(nested).is_some() || self.address_of(nested.key).is_some()
    }

    /// Why `nested` cannot run, if this handler or an announcer holds a field that it needs.
    pub(in crate::dispatch) fn why_refused(&self, nested: &Binding) -> Option<String> {
        self.clash_with(nested).map(|clash| self.explain(&clash, nested.method.class, Some(nested)))
    }

    #[inline]
    fn clash_with(&self, nested: &Binding) -> Option<Clash> {
        let frames = self.lineage().map(|frame| (frame, frame.released));
        Clash::among(frames, nested.key, nested.method.holds.iter().map(|hold| hold.real))
    }

    /// Without a `nested` handler, it is this one that needs something.
    #[cold]
    fn explain(&self, &Clash { frame, holder, held, need }: &Clash, class: Named, nested: Option<&Binding>) -> String {
        let (class, field) = (class.name(), if held.is_all() { need.field } else { held });
        let what = if field.is_all() { format!("the whole {class}") } else { format!("`{class}.{}`", field.name()) };
        let inside = self.lineage().take_while(|each| !std::ptr::addr_eq(*each, frame)).map(Frame::running);
        let Some(announced) = nested.copied().into_iter().chain(inside).last() else {
            return format!("it needs {what}, which {} holds itself; use the field of `self`", holder.name);
        };
        // What it has announced may have posted that handler's event.
        let why = [Some(announced.method.event.id), None]
            .into_iter()
            .find_map(|event| holder.why_kept(held, need.mode, event));
        format!("it needs {what}, which {} holds: {}", holder.name, why.unwrap_or("it has not lent it"))
    }

    /// The address that nested code must use for an object, if this handler or an announcer has lent it whole.
    #[inline]
    pub(in crate::dispatch) fn address_of(&self, key: Key) -> Option<Object> {
        let mut lenders = self.lineage().filter(|frame| frame.released.has(Released::WHOLE)).map(Frame::running);
        lenders.find(|lender| lender.key == key).map(|lender| lender.object)
    }

    #[inline(always)]
    pub(super) fn is_running(&self, key: Key) -> bool {
        let mut frame = self;
        while frame.running().key != key {
            let Some(parent) = frame.parent else { return false };
            frame = parent;
        }
        true
    }

    /// Whether nested code with these effects must stay on this thread (rule 4).
    pub(in crate::dispatch) fn pins(&self, nested: &Footprint) -> bool {
        self.lineage().any(|frame| {
            let running = frame.running();
            let bound = running.method.holds.iter().filter(|hold| hold.pins(frame.released));
            bound.map(|hold| hold.scheduled.of(running.owner())).any(|access| nested.conflicts_with(&access))
        })
    }
}

/// A running handler that holds what other code needs.
struct Clash {
    frame: *const (),
    holder: &'static Method,
    held: Field,
    need: Borrow,
}

impl Clash {
    /// Each of the `frames` comes with what counts as lent.
    #[inline]
    fn among<'f>(
        frames: impl Iterator<Item = (&'f Frame<'f>, Released)>,
        key: Key,
        needs: impl Iterator<Item = Borrow> + Clone,
    ) -> Option<Self> {
        frames.filter(|(frame, _)| frame.running().key == key).find_map(|(frame, released)| {
            let (holder, frame) = (frame.running().method, std::ptr::from_ref(frame).cast());
            holder.holds.iter().filter_map(|hold| hold.remainder(released)).find_map(|held| {
                let need = needs.clone().find(|need| need.clashes(&held))?;
                Some(Self { frame, holder, held: held.field, need })
            })
        })
    }
}
