//! Changes that tasks make while others read the registry. Nothing in their fork can tell that
//! these are only noted, and are carried out once it has ended (rule 5).

use super::{Binding, Enrolment, HandlerList, Notes, Registry, UntypedEnrolment};
use crate::erased::{Arrivals, Object};
use crate::handle::{Handle, Key};

#[derive(Default)]
pub(super) struct Pending {
    pub(super) arrivals: Arrivals,
    joining: Vec<(Key, Object, UntypedEnrolment)>,
    leaving: Vec<Key>,
}

impl<N: Notes> Registry<N> {
    /// Takes in an object, to be registered if it has an `enrolment`. Its handle works at once.
    pub(crate) fn add_later<T: Send + 'static>(&self, value: T, enrolment: Option<Enrolment<T>>) -> Handle<T> {
        let mut pending = self.pending.lock();
        let pending = pending.get_or_insert_default();
        // SAFETY: these are the only arrivals, and each mutable borrow of the registry begins by admitting
        // them (rule 5), however the fork that noted them has ended.
        let (handle, object) = unsafe { self.objects.expect(&mut pending.arrivals, value) };
        pending.joining.extend(enrolment.map(|enrolment| (handle.raw.key, object, enrolment.untyped)));
        handle
    }

    /// The object's handlers are switched off at once.
    pub(crate) fn unregister_later(&self, key: Key) {
        let Some((_, &registration)) = self.objects.tagged(key) else { return };
        let mut was_on = false;
        for (&event, order) in self.classes[registration.class as usize].events.iter().zip(registration.order.get()..) {
            let list = self.handler_list(event);
            let entry = &list.entries[list.place_of(order)];
            was_on |= entry.is_on();
            entry.callback.switch_off();
        }
        if was_on {
            self.pending.lock().get_or_insert_default().leaving.push(key);
        }
    }

    /// Whether a registered handler has not been switched off.
    pub(crate) fn is_on(&self, binding: &Binding) -> bool {
        let is_on = |list: &HandlerList<N>| list.entries[list.place_of(binding.order)].is_on();
        !binding.method.is_mortal || self.handler_list_of(&binding.method.event.id()).is_some_and(is_on)
    }

    /// Whether `handler list` has a handler that has not been switched off.
    pub(crate) fn has_any(&self, list: &HandlerList<N>) -> bool {
        list.len() > 0 && (!self.has_pending() || list.entries.iter().any(|entry| entry.is_on()))
    }

    pub(crate) fn has_pending(&self) -> bool {
        self.pending.lock().is_some()
    }

    /// Must come before any other change, since the new objects' handles are already in use.
    #[inline]
    pub(crate) fn carry_out_pending(&mut self) {
        if let Some(pending) = self.pending.get_mut().take() {
            self.carry_out(*pending);
        }
    }

    #[cold]
    fn carry_out(&mut self, Pending { arrivals, joining, leaving }: Pending) {
        self.objects.admit(arrivals);
        for (key, object, enrolment) in joining {
            // SAFETY: `add_later` took the three from one value and an enrolment for its type.
            unsafe { self.register_untyped(key, object, enrolment) };
        }
        leaving.into_iter().for_each(|key| _ = self.unregister(key));
    }
}
