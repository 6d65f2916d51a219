//! The bodies that handlers reach, and what follows from their calls to each other.

use super::body::{Callee, Sources};
use super::facts::FieldUse;
use super::roots::{Bodies, Root};
use super::unit::Unit;
use crate::handler::parse::model::{Block, When};
use crate::handler::parse::numbers::Marks;
use crate::tokens::mentions;
use std::collections::BTreeSet;
use syn::{ReturnType, Type};

pub(in crate::handler) struct Units<'a> {
    pub(in crate::handler) block: &'a Block<'a>,
    /// The handlers come first, in source order.
    pub(in crate::handler) all: Vec<Unit<'a>>,
    /// Whether a generic helper calls itself, perhaps with types that no probe saw.
    has_generic_recursion: bool,
}

/// A call or a mention, between the units with these numbers.
#[derive(Clone, Copy)]
struct Edge {
    caller: usize,
    callee: usize,
    is_mention: bool,
    arguments: Sources,
    /// The loop bodies that it is inside.
    bodies: Bodies,
}

impl<'a> Units<'a> {
    pub(in crate::handler) fn new(block: &'a Block<'a>) -> Self {
        let mut units = Self { block, all: Vec::new(), has_generic_recursion: false };
        let mut next_body = 0;
        for (function, _) in block.functions.iter().enumerate().filter(|(_, function)| function.when.is_some()) {
            let callee = Callee { function, cx_parameters: vec![1] };
            units.all.push(Unit::new(block, units.all.len(), callee, true, &mut next_body));
        }
        let mut edges = Vec::new();
        for caller in 0.. {
            let Some(unit) = units.all.get(caller) else { break };
            for index in 0..unit.facts.calls.len() {
                let call = &units.all[caller].facts.calls[index];
                let callee = units.find(&call.callee).map_or(units.all.len(), |known| known.number);
                let (is_mention, arguments, bodies) = (call.is_mention, call.arguments, call.bodies);
                edges.push(Edge { caller, callee, is_mention, arguments, bodies });
                if callee == units.all.len() {
                    units.all.push(Unit::new(block, callee, call.callee.clone(), false, &mut next_body));
                }
            }
        }
        units.close_over(&edges);
        units.decide_probes(&edges);
        units
    }

    fn find(&self, callee: &Callee) -> Option<&Unit<'a>> {
        self.all.iter().find(|unit| unit.when.is_none() && unit.callee == *callee)
    }

    pub(in crate::handler) fn called(&self, callee: &Callee) -> &Unit<'a> {
        self.find(callee).expect("each call was followed")
    }

    fn close_over(&mut self, edges: &[Edge]) {
        until_stable(edges, |Edge { caller, callee, is_mention, arguments, bodies }| {
            let state = |units: &Self| {
                let (from, to) = (&units.all[caller].links, &units.all[callee].links);
                (from.reach.len(), from.leads_to.len(), from.marks, to.called_from, to.argument_marks, to.is_mentioned)
            };
            let (before, arguments) = (state(self), self.marks_of(&self.all[caller], arguments));
            let (from, to) = (&self.all[caller].links, &self.all[callee].links);
            let reach = if is_mention { from.reach.clone() } else { &from.reach | &to.reach };
            let (leads_to, marks) = (&from.leads_to | &to.leads_to, from.marks | to.marks);
            let (bodies, is_mentioned) = (bodies | from.called_from, is_mention || from.is_mentioned);

            let from = &mut self.all[caller].links;
            (from.reach, from.leads_to, from.marks) = (reach, leads_to, marks);
            let to = &mut self.all[callee].links;
            to.called_from |= bodies;
            to.argument_marks |= arguments;
            to.is_mentioned |= is_mentioned;
            before != state(self)
        });
    }

    /// The probe of a generic helper is part of its callers' probes. So it needs them to have one,
    /// and cannot be part of a cycle longer than itself.
    fn decide_probes(&mut self, edges: &[Edge]) {
        let generic: Vec<_> = self.all.iter().map(Unit::is_generic).collect();
        let to_generic: Vec<_> =
            edges.iter().copied().filter(|edge| generic[edge.callee] && !edge.is_mention).collect();
        for unit in &mut self.all {
            let output = &unit.function.item.sig.output;
            let diverges = matches!(output, ReturnType::Type(_, ty) if matches!(**ty, Type::Never(_)));
            let has_odd_output = if generic[unit.number] {
                diverges || mentions(output, "use")
            } else {
                unit.when.is_some() && mentions(output, "Fn") && mentions(output, "impl")
            };
            let names_local_types = unit.facts.declares_types && unit.facts.has_typed_cx_sites();
            unit.links.can_probe = unit.facts.unique.is_none() && !has_odd_output && !names_local_types;
        }
        for &Edge { caller, callee, .. } in &to_generic {
            let is_recursive = self.all[callee].links.reach.contains(&caller);
            self.has_generic_recursion |= is_recursive && generic[caller];
            self.all[callee].links.can_probe &= !(is_recursive && generic[caller] && caller != callee);
        }
        until_stable(&to_generic, |Edge { caller, callee, .. }| {
            !self.all[caller].links.can_probe && std::mem::replace(&mut self.all[callee].links.can_probe, false)
        });

        // Only a probe can tell what a macro does with the holder of a field.
        for unit in self.all.iter_mut().filter(|unit| !unit.links.can_probe || unit.is_generic()) {
            for root in [Root::Object, Root::Event] {
                let uses = unit.facts.root_mut(root);
                let why = uses
                    .fields
                    .iter()
                    .find_map(|field| Some(format!("a field is given to `{}!`", field.given_to.as_ref()?)));
                uses.whole = uses.whole.take().or(why);
            }
        }
        for number in 0..self.all.len() {
            self.all[number].links.has_probe = self.all[number].links.can_probe && self.needs_probe(&self.all[number]);
        }
        until_stable(&to_generic, |Edge { caller, callee, .. }| {
            self.all[callee].links.has_probe && !std::mem::replace(&mut self.all[caller].links.has_probe, true)
        });
    }

    fn needs_probe(&self, unit: &Unit<'_>) -> bool {
        let is_split = |root| match root {
            Root::Object => self
                .handlers()
                .any(|(handler, _)| handler.links.reach.contains(&unit.number) && self.whole_object(handler).is_none()),
            Root::Event => unit.whole_event().is_none(),
        };
        let is_open = |root, is_mutable: bool| {
            let mut fields = unit.facts.root(root).fields.iter();
            fields.any(|field| (is_mutable && unit.asks_about(field)) || field.given_to.is_some()) && is_split(root)
        };
        unit.facts.has_typed_cx_sites()
            || unit.types_registrations()
            || unit.facts.outside.iter().any(|(each, _)| each.test.needs_a_type())
            || is_open(Root::Object, unit.function.is_mutable())
            || is_open(Root::Event, unit.writes_event())
    }

    pub(in crate::handler) fn handlers(&self) -> impl Iterator<Item = (&Unit<'a>, &'a When<'a>)> {
        self.all.iter().map_while(|unit| Some((unit, unit.when?)))
    }

    /// `unit` and all that it calls.
    pub(in crate::handler) fn reach(&self, unit: &Unit<'_>) -> impl Iterator<Item = &Unit<'a>> {
        unit.links.reach.iter().map(|&number| &self.all[number])
    }

    /// `unit`, all that it calls, and all that any of those mention.
    pub(in crate::handler) fn leads_to(&self, unit: &Unit<'_>) -> impl Iterator<Item = &Unit<'a>> + Clone {
        unit.links.leads_to.iter().map(|&number| &self.all[number])
    }

    /// The marks of all that a value in `unit` may have been made from.
    pub(in crate::handler) fn marks_of(&self, unit: &Unit<'_>, sources: Sources) -> Marks {
        let called = self
            .all
            .iter()
            .filter(|each| each.when.is_none() && sources.functions >> (each.callee.function % 64) & 1 == 1);
        let arguments = if sources.parameters { unit.links.argument_marks } else { 0 };
        called.fold(sources.marks | arguments, |marks, each| marks | each.links.marks)
    }

    /// Why the object cannot be split.
    pub(in crate::handler) fn whole_object(&self, unit: &Unit<'_>) -> Option<String> {
        if self.block.whole {
            return Some("the block is `#[handler(whole)]`".to_owned());
        }
        self.reach(unit).filter(|each| each.function.receiver.is_some()).find_map(|each| {
            let why = each.facts.object.whole.as_ref();
            each.uncopyable().or_else(|| why.map(|why| format!("in `{}`, {why}", each.function.name)))
        })
    }

    pub(in crate::handler) fn splits(&self, unit: &Unit<'_>, root: Root) -> bool {
        if root == Root::Object { self.whole_object(unit) } else { unit.whole_event() }.is_none()
    }

    /// Whether a macro is given the holder of a field, so that a probe must say what it does with it.
    pub(in crate::handler) fn gives_holders(&self, unit: &Unit<'_>) -> bool {
        let gives =
            |root| unit.facts.root(root).fields.iter().any(|field| field.given_to.is_some()) && self.splits(unit, root);
        unit.links.has_probe && (gives(Root::Object) || gives(Root::Event))
    }

    /// Why the uses that `unit` makes of `cx` cannot all be known, if they cannot.
    pub(in crate::handler) fn escape(&self, unit: &Unit<'_>) -> Option<String> {
        self.reach(unit).find_map(|each| {
            let name = &each.function.name;
            let unseen = (!each.links.can_probe && each.facts.has_typed_cx_sites()).then(|| match each.uncopyable() {
                Some(why) => why,
                None if each.facts.declares_types => format!("`{name}` declares a type"),
                None => format!("the types in `{name}` cannot be followed"),
            });
            each.facts.escape.as_ref().map(|why| format!("in `{name}`, {why}")).or(unseen)
        })
    }

    /// The fields of the object that `unit` or its helpers use, each with its first user.
    pub(in crate::handler) fn fields(&self, unit: &Unit<'_>) -> Vec<(&FieldUse, &Unit<'a>)> {
        first_uses(self.reach(unit), Root::Object)
    }

    /// Whether the twin of `unit` may borrow single fields through handles.
    pub(in crate::handler) fn splits_reaches(&self, unit: &Unit<'_>) -> bool {
        unit.links.has_probe && !(unit.is_generic() && self.has_generic_recursion)
    }
}

/// The fields of `root` that `units` use, each with its first user.
pub(in crate::handler) fn first_uses<'u, 'a>(
    units: impl Iterator<Item = &'u Unit<'a>>,
    root: Root,
) -> Vec<(&'u FieldUse, &'u Unit<'a>)> {
    let mut seen = BTreeSet::new();
    let all = units.flat_map(|each| each.facts.root(root).fields.iter().map(move |field| (field, each)));
    all.filter(|(field, _)| seen.insert(&field.name)).collect()
}

/// Applies `step` to each edge until it changes nothing.
fn until_stable(edges: &[Edge], mut step: impl FnMut(Edge) -> bool) {
    while edges.iter().filter(|&&edge| step(edge)).count() > 0 {}
}
