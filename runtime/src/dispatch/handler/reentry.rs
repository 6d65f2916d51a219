//! What the borrows of a handler's announcers allow it (rules 3 and 4).

use crate::dispatch::Frame;
use crate::dispatch::announcers::Holder;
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
        let holders = self.holders_of(key).map(|holder| Holder { released: Released::NONE, ..holder });
        if let Some(Clash { holder, .. }) = Clash::among(holders, [Borrow::whole(Mode::Write)].into_iter()) {
            panic!(
                "{} cannot use this handle: it removes an object of the type {} that {} is still using; call `cx.remove_self()` there, \
                 or `unregister` it here and `defer` the removal",
                self.running().method.name,
                class.name(),
                holder.name,
            );
        }
    }

    /// Panics if this handler or an announcer holds what `borrow` needs (rule 3).
    #[track_caller]
    pub(super) fn assert_unheld(&self, key: Key, class: Named, borrow: Borrow) {
        // A loop's items run beside each other, so what their handler has lent is not theirs to use.
        let holders = self.holders_of(key).map(|holder| match holder.depth == self.depth {
            true => Holder { released: Released::NONE, ..holder },
            false => holder,
        });
        if let Some(clash) = Clash::among(holders, [borrow].into_iter()) {
            let why = self.explain(&clash, class, None);
            panic!("{} cannot use this handle: {why}", self.running().method.name);
        }
    }

    /// Whether rule 3 keeps `nested` from running, or from doing so plainly. Mostly its object is not even running.
    #[inline]
    pub(in crate::dispatch) fn refuses(&self, nested: &Binding) -> bool {
        self.may_be_running(nested.key) && self.is_in_the_way(nested)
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
        Clash::among(self.holders_of(nested.key), nested.method.holds.iter().map(|hold| hold.real))
    }

    /// Without a `nested` handler, it is this one that needs something.
    #[cold]
    fn explain(&self, &Clash { depth, holder, held, need }: &Clash, class: Named, nested: Option<&Binding>) -> String {
        let (class, field) = (class.name(), if held.is_all() { need.field } else { held });
        let what = if field.is_all() { format!("the whole {class}") } else { format!("`{class}.{}`", field.name()) };
        let inside = self.lineage().take_while(|each| each.depth > depth).map(Frame::running);
        let Some(announced) = nested.copied().into_iter().chain(inside).last() else {
            return format!("it needs {what}, which {} holds itself; use the field of `self`", holder.name);
        };
        // What it has announced may have posted that handler's event.
        let why = [Some(announced.method.event.id()), None]
            .into_iter()
            .find_map(|event| holder.why_kept(held, need.mode, event));
        format!("it needs {what}, which {} holds: {}", holder.name, why.unwrap_or("it has not lent it"))
    }

    /// The address that nested code must use for an object, if this handler or an announcer has lent it whole.
    #[inline]
    pub(in crate::dispatch) fn address_of(&self, key: Key) -> Option<Object> {
        self.holders_of(key).find(|holder| holder.released.has(Released::WHOLE)).map(|lender| lender.binding.object)
    }

    /// Whether nested code with these effects must stay on this thread (rule 4).
    pub(in crate::dispatch) fn pins(&self, nested: &Footprint) -> bool {
        self.possible_pinners().any(|Holder { binding, released, .. }| {
            let bound = binding.method.holds.iter().filter(|hold| hold.pins(released));
            bound.map(|hold| hold.scheduled.of(binding.owner())).any(|access| nested.conflicts_with(&access))
        })
    }
}

/// A running handler that holds what other code needs.
struct Clash {
    /// The depth of the holder's frame.
    depth: u32,
    holder: &'static Method,
    held: Field,
    need: Borrow,
}

impl Clash {
    #[inline]
    fn among(mut holders: impl Iterator<Item = Holder>, needs: impl Iterator<Item = Borrow> + Clone) -> Option<Self> {
        holders.find_map(|Holder { binding, released, depth }| {
            binding.method.holds.iter().filter_map(|hold| hold.remainder(released)).find_map(|held| {
                let need = needs.clone().find(|need| need.clashes(&held))?;
                Some(Self { depth, holder: binding.method, held: held.field, need })
            })
        })
    }
}
