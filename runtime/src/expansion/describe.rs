//! Builds a type's summary, once, from what the macro and rustc found.

use super::uses::Uses;
use super::{Draft, Part, Scratch, Traits};
use crate::erased::Callback;
use crate::event::Shape;
use crate::named::Named;
use crate::newer_std::push_mut;
use crate::outside::Parameter;
use crate::summary::{Action, Claim, Method, Summary};
use panini_effects::Mode;
use std::collections::HashSet;
use std::panic::Location;

/// Only the runtime makes one, and only an `unsafe impl Handler` gets it.
pub struct Describer {
    class: Named,
    parameters: Vec<Parameter>,
    first_line: u32,
    is_local: bool,
    drafts: Vec<Draft>,
    pub scratch: Scratch,
}

impl Describer {
    pub(crate) fn summarize<T: 'static>(claim: Option<Claim>, describe: impl FnOnce(&mut Self)) -> Summary {
        let (class, scratch) = (Named::of::<T>(), Scratch::default());
        let mut describer =
            Self { class, parameters: Vec::new(), first_line: 0, is_local: false, drafts: Vec::new(), scratch };
        describe(&mut describer);
        describer.finish(claim)
    }

    pub(crate) fn all_local(&mut self) -> &mut Self {
        self.is_local = true;
        self
    }

    /// Is called on the block's first line. Calls on the lines of its bodies would take their breakpoints.
    #[track_caller]
    pub fn starts_here(&mut self) {
        self.first_line = Location::caller().line();
    }

    /// A type parameter of the block. These come first.
    pub fn parameter(&mut self, type_name: &'static str, has_methods: bool) {
        self.parameters.push(Parameter { type_name, has_methods });
    }

    /// `object` is the whole of it. The flags say which of the method's first two parameters are `&mut`.
    pub fn method<T, E: Shape>(
        &mut self,
        name: &'static str,
        location: &'static Location<'static>,
        original: E::Callback<T>,
        object: Part,
        writes_object: bool,
        writes_event: bool,
    ) -> &mut Draft {
        let mut method = Method::new(name, self.class, Named::event::<E>(), Callback::new::<T, E>(original));
        method.location = Some(location);
        let draft = self.add::<E>(method, object, [writes_object, writes_event]);
        draft.uses.event_fields = E::FIELDS;
        draft
    }

    pub(crate) fn closure<T, E: Shape>(
        &mut self,
        name: &'static str,
        callback: Callback,
        writes_event: bool,
        asks_for_number: bool,
    ) {
        let mut method = Method::new(name, self.class, Named::event::<E>(), callback);
        method.asks_for_number = asks_for_number;
        let traits = if self.is_local { Traits::NEITHER } else { Traits::SEND };
        self.add::<E>(method, Part::whole::<T>("self", traits), [true, writes_event]).external_at_start();
    }

    fn add<E: Shape>(&mut self, mut method: Method, object: Part, writes: [bool; 2]) -> &mut Draft {
        method.is_local = self.is_local;
        let [object_mode, event_mode] = writes.map(|writes| if writes { Mode::Write } else { Mode::Read });
        method.holds = vec![object.held(object_mode)];
        method.event_holds = vec![Part::whole::<()>("event", Traits::PLAIN).held(event_mode)];
        push_mut(&mut self.drafts, Draft::new(method, Uses::new(self.parameters.clone(), self.first_line), E::IS_LOCAL))
    }

    fn finish(self, claim: Option<Claim>) -> Summary {
        let mut methods: Vec<_> = self.drafts.into_iter().map(|draft| draft.finish(claim)).collect();
        let mut actions = methods.iter().flat_map(|method| method.actions(0));
        let is_mortal = actions.any(|action| matches!(action, Action::UnregisterSelf));
        drop(actions);
        let mut handled = HashSet::new();
        for (index, method) in methods.iter_mut().enumerate().rev() {
            (method.index, method.is_mortal) = (index as u64, is_mortal);
            method.has_sequel = !handled.insert(method.event.id());
        }
        Summary { methods }
    }
}
