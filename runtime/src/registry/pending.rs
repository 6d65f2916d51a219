//! Changes that tasks make while others read the registry. Nothing in their fork can tell that
//! these are only noted, and are carried out once it has ended (rule 5).

use super::{Notes, Registry};
use crate::erased::{Arrivals, Object};
use crate::handle::{Handle, Key};
use crate::summary::Variant;

#[derive(Default)]
pub(super) struct Pending {
    pub(super) arrivals: Arrivals,
    joining: Vec<(Key, Object, Variant)>,
    leaving: Vec<Key>,
}

impl<N: Notes> Registry<N> {
    /// Takes in an object, to be registered if it has a `variant`. Its handle works at once.
    pub(crate) fn add_later<T: Send + 'static>(&self, value: T, variant: Option<Variant>) -> Handle<T> {
        let mut pending = self.pending.lock();
        let pending = pending.get_or_insert_default();
        let (handle, object) = self.objects.expect(&mut pending.arrivals, value);
        pending.joining.extend(variant.map(|variant| (handle.raw.key, object, variant)));
        handle
    }

    /// The object's handlers are switched off at once.
    pub(crate) fn unregister_later(&self, key: Key) {
        let Some(&registration) = self.objects.tag(key) else { return };
        let mut was_on = false;
        for (&event, order) in self.classes[registration.class as usize].events.iter().zip(registration.order.get()..) {
            let roster = self.roster(event);
            let callback = &roster.entries[roster.place_of(order)].callback;
            was_on |= callback.if_on().is_some();
            callback.switch_off();
        }
        if was_on {
            self.pending.lock().get_or_insert_default().leaving.push(key);
        }
    }

    pub(crate) fn has_pending(&self) -> bool {
        self.pending.lock().is_some()
    }

    #[inline]
    pub(crate) fn carry_out_pending(&mut self) {
        if let Some(pending) = self.pending.get_mut().take() {
            self.carry_out(*pending);
        }
    }

    #[cold]
    fn carry_out(&mut self, Pending { arrivals, joining, leaving }: Pending) {
        self.objects.admit(arrivals);
        joining.into_iter().for_each(|(key, object, variant)| self.register(key, object, variant));
        leaving.into_iter().for_each(|key| _ = self.unregister(key));
    }
}
