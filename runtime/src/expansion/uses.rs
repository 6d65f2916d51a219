//! Settles which of the places that may use the outside world really do.
//!
//! The macro gives each such place a *mark*, one bit, and the twin waits at those that are kept here.

use super::{Draft, Part, Ty};
use crate::event::Fields;
use crate::newer_std::push_mut;
use crate::outside::{self, Parameter, Reason, Verdict};
use crate::summary::{Action, Bodies, Method, OutsideUse, Site, Waits};
use crate::text::short_name;
use std::any::type_name;

/// Goes with the mark of a use that the twin does not always wait at.
const AT_START: u64 = 1;

/// What a type must be for a call with a telling name to count.
#[derive(Clone, Copy)]
pub enum Test {
    /// The type is that of the receiver of `write` and the like. It counts unless it is provably plain.
    Stream,
    /// The type is that of the receiver of `exists` and the like. It counts if it is a path.
    Path,
    /// The type is that of the last argument of `store` and the like. It counts if it is an ordering.
    Ordering,
    /// The type is that of a function that was imported.
    Function,
}

/// A use's mark, the loop bodies that it is in, and its line, counted from the block's first.
pub(super) type At = (u64, Bodies, u32);

struct Use {
    mark: u64,
    bodies: Bodies,
    /// If this is not 0, the use counts only if one of these marks does.
    comes_from: u64,
    cause: OutsideUse,
}

pub(super) struct Uses {
    parameters: Vec<Parameter>,
    pub(super) first_line: u32,
    pub(super) event_fields: Fields,
    /// All the parts that are used, for their types.
    pub(super) parts: Vec<Part>,
    found: Vec<Use>,
    /// The calls that look at a reference count.
    counts: Vec<(&'static str, At)>,
    pub(super) calls: &'static str,
}

impl Uses {
    pub(super) fn new(parameters: Vec<Parameter>, first_line: u32) -> Self {
        let (parts, found, counts) = Default::default();
        Self { parameters, first_line, event_fields: &[], parts, found, counts, calls: "" }
    }

    fn add(&mut self, text: String, is_certain: bool, at: At) -> &mut Use {
        let (mark, bodies, offset) = at;
        let cause = OutsideUse { text, line: self.first_line + offset, is_certain, is_print: false };
        push_mut(&mut self.found, Use { mark, bodies, comes_from: 0, cause })
    }

    fn add_typed(&mut self, label: &str, type_name: &str, verdict: Verdict, at: At) {
        if let Verdict::Outside(reason) = verdict {
            let text = format!("`{label}: {}` {}", short_name(type_name), reason.explain());
            self.add(text, reason == Reason::Resource, at);
        }
    }

    pub(super) fn declared(&mut self, target: Part, offset: u32) {
        let verdict = outside::of_stored(target.type_name, target.traits.interior, &self.parameters);
        self.add_typed(&target.label(), target.type_name, verdict, (AT_START, Bodies::MAX, offset));
    }

    pub(super) fn add_counts_to(&self, method: &mut Method) {
        for &(call, (_, bodies, offset)) in &self.counts {
            method.sites.push(Site::new(Action::CountReferences, bodies));
            method.fallbacks.push(format!(
                "it runs alone, because `{call}` on line {} looks at a reference count, which any handler may change; \
                 if no other handler or event has that `Arc`, write `#[when(isolated)]`",
                self.first_line + offset,
            ));
        }
    }

    pub(super) fn add_to(mut self, method: &mut Method) {
        let direct = self.found.iter().filter(|each| each.comes_from == 0).fold(0, |marks, each| marks | each.mark);
        self.found.sort_by_key(|each| each.cause.line);
        for Use { mark, bodies, comes_from, cause } in self.found {
            if comes_from == 0 || comes_from & direct != 0 {
                method.marks |= mark;
                method.waits = if mark & AT_START != 0 { Waits::AtStartForExternal } else { method.waits };
                method.sites.push(Site::new(if cause.is_print { Action::Print } else { Action::External }, bodies));
                if comes_from == 0 && method.outside_uses.iter().all(|known| known.text != cause.text) {
                    method.outside_uses.push(cause);
                }
            }
        }
        let is_of_std = |call: &str| {
            let receiver = call.rsplit_once('.').map(|(receiver, _)| receiver);
            self.parts.iter().any(|part| Some(&*part.label()) == receiver && outside::is_of_std(part.type_name))
        };
        method.unseen_calls = self.calls.lines().filter(|call| !is_of_std(call)).collect();
    }
}

impl Draft {
    /// A field, a whole value or a static, which counts by its type.
    pub fn uses(&mut self, part: Part, at: At) {
        let verdict = outside::of_stored(part.type_name, part.traits.interior, &self.uses.parameters);
        self.uses.add_typed(&part.label(), part.type_name, verdict, at);
        self.uses.parts.push(part);
    }

    /// The `field`, or all fields, of an `event` that is held whole. These are known from `#[event]`.
    pub fn uses_event(&mut self, event: Part, field: Option<&str>, at: At) {
        let mut fields = self.uses.event_fields.to_vec();
        fields.retain(|&(name, _)| field.is_none_or(|field| field == name));
        if fields.is_empty() {
            self.uses(event, at);
        }
        for (name, type_name) in fields {
            match outside::of_stored(type_name(), event.traits.interior, &self.uses.parameters) {
                // The auto traits are those of the whole event, and do not tell which field is the cause.
                verdict @ Verdict::Outside(Reason::Doubtful) => {
                    self.uses.add_typed("event", event.type_name, verdict, at)
                }
                verdict => self.uses.add_typed(&format!("event.{name}"), type_name(), verdict, at),
            }
        }
    }

    /// A call that counts by its name. It `is_certain` unless it may be on the object's own lock.
    pub fn calls(&mut self, call: &str, is_certain: bool, at: At) {
        self.uses.add(format!("it calls `{call}`"), is_certain, at);
    }

    /// A call of a printing macro whose text the twin can hold back. If it `is_loose`, it may also
    /// run where that cannot be done.
    pub fn prints(&mut self, call: &str, is_loose: bool, at: At) {
        self.uses.add(format!("it calls `{call}`"), true, at).cause.is_print = true;
        if is_loose {
            self.calls(call, true, at);
        }
    }

    /// A call that counts by its name, if `T` passes `test`.
    pub fn may_call<T: ?Sized>(&mut self, call: &str, _: Ty<T>, test: Test, at: At) {
        let name = type_name::<T>();
        let counts = match test {
            Test::Stream => outside::by_name(name) != Verdict::Plain,
            Test::Path => name.contains("std::path::") || name.contains("camino::"),
            Test::Ordering => name.ends_with("atomic::Ordering"),
            Test::Function => outside::is_outside_function(name),
        };
        if counts {
            self.calls(call, matches!(test, Test::Path | Test::Function), at);
        }
    }

    /// A call whose result depends on the reference count of an `Arc`.
    pub fn counts(&mut self, call: &'static str, at: At) {
        self.uses.counts.push((call, at));
    }

    /// Like `counts`, but only if `T` is a function of `Arc` or of its `Weak`, or what upgrading that gives.
    pub fn may_count<T>(&mut self, call: &'static str, _: Ty<T>, at: At) {
        let name = type_name::<T>();
        if name.strip_prefix("core::option::Option<").unwrap_or(name).starts_with("alloc::sync::") {
            self.counts(call, at);
        }
    }

    /// A variable that a loop's items share. Its value may come from the places with these `marks`.
    pub fn shares<T: ?Sized>(&mut self, variable: &str, _: Ty<T>, comes_from: u64, at: At) {
        match outside::by_name(type_name::<T>()) {
            Verdict::Opaque => self.shares_unknown(comes_from, at),
            verdict => self.uses.add_typed(variable, type_name::<T>(), verdict, at),
        }
    }

    /// Like `shares`, for a variable whose type is not known.
    pub fn shares_unknown(&mut self, comes_from: u64, at: At) {
        if comes_from != 0 {
            self.uses.add(String::new(), false, at).comes_from = comes_from;
        }
    }

    /// The calls that leave the block, one on each line.
    pub fn leaves_through(&mut self, calls: &'static str) {
        self.uses.calls = calls;
    }
}
