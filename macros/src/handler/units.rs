//! The bodies that handlers reach, and what follows from their calls to each other.

use super::body::{self, Bodies, Callee, Names, Sink};
use super::facts::{Facts, FieldUse};
use super::model::{Block, Function, When};
use crate::tokens::{bare_type, mentions};
use proc_macro2::Span;
use quote::format_ident;
use std::collections::BTreeSet;
use syn::{Ident, Pat, PatIdent, PatType, ReturnType, Type, parse_quote};

/// A parameter whose pattern is a plain name. Any other has moved into the body.
pub(super) struct Parameter<'a> {
    pub(super) name: PatIdent,
    pub(super) ty: &'a Type,
}

/// One body in one role: as a handler, or as a helper that gets `cx` in certain parameters.
pub(super) struct Unit<'a> {
    pub(super) number: usize,
    pub(super) function: &'a Function<'a>,
    /// `Some` if the role is that of a handler.
    pub(super) when: Option<&'a When<'a>>,
    callee: Callee,
    pub(super) parameters: Vec<Parameter<'a>>,
    body: syn::Block,
    first_body: u32,
    pub(super) facts: Facts,
    /// Itself, and all that it calls, directly or not.
    reach: BTreeSet<usize>,
    /// The loop bodies that it may be called from.
    pub(super) called_from: Bodies,
    /// Whether a probe of it would compile, and could be named.
    pub(super) can_probe: bool,
    pub(super) has_probe: bool,
}

impl<'a> Unit<'a> {
    fn new(block: &'a Block<'a>, number: usize, callee: Callee, is_handler: bool, next_body: &mut u32) -> Self {
        let function = &block.functions[callee.function];
        let mut body = function.item.block.clone();
        body::keep_precedence(&mut body);
        let parameters = name_parameters(function, &mut body);
        let when = function.when.as_ref().filter(|_| is_handler);
        let (facts, reach) = (Facts::default(), BTreeSet::from([number]));
        let (first_body, called_from, can_probe, has_probe) = (*next_body, 0, true, false);
        let mut unit = Self {
            number,
            function,
            when,
            callee,
            parameters,
            body,
            first_body,
            facts,
            reach,
            called_from,
            can_probe,
            has_probe,
        };
        let mut facts = Facts::default();
        *next_body = body::walk(block, &unit.names(), &mut unit.body.clone(), &mut facts);
        facts.unique = function.obstacle.map(str::to_owned).or(facts.unique);
        unit.facts = facts;
        unit
    }

    fn names(&self) -> Names<'_> {
        let name = |index: usize| self.parameters.get(index).map(|parameter| &parameter.name.ident);
        let cx = self.callee.cx_parameters.iter().filter_map(|&index| name(index)).collect();
        Names { function: self.callee.function, event: self.event_name(), cx, first_body: self.first_body }
    }

    pub(super) fn event_name(&self) -> Option<&Ident> {
        self.when.map(|_| &self.parameters[0].name.ident)
    }

    /// A copy of the body, rewritten by `sink`.
    pub(super) fn rewrite(&self, block: &Block<'_>, sink: &mut dyn Sink) -> syn::Block {
        let mut body = self.body.clone();
        body::walk(block, &self.names(), &mut body, sink);
        body
    }

    pub(super) fn is_generic(&self) -> bool {
        self.when.is_none() && self.function.is_generic()
    }

    pub(super) fn writes_event(&self) -> bool {
        self.when.is_some_and(|when| when.event.mutability.is_some())
    }

    /// Whether rustc must be asked about `field`, of a root that is `&mut`.
    pub(super) fn asks_about(&self, field: &FieldUse) -> bool {
        self.can_probe && !field.written
    }

    /// Why the event cannot be split.
    pub(super) fn whole_event(&self) -> Option<String> {
        self.uncopyable().or_else(|| self.facts.event.whole.clone())
    }

    fn uncopyable(&self) -> Option<String> {
        self.facts.unique.as_ref().map(|why| format!("`{}` {why}", self.function.name()))
    }
}

/// Moves each pattern into `body`. The owned parameters then move there too, to keep the order in
/// which they are dropped.
fn name_parameters<'a>(function: &Function<'a>, body: &mut syn::Block) -> Vec<Parameter<'a>> {
    let plain_name = |pattern: &Pat| match pattern {
        Pat::Ident(name) if name.by_ref.is_none() && name.subpat.is_none() => Some(name.clone()),
        _ => None,
    };
    let has_patterns =
        function.parameters().any(|each| plain_name(&each.pat).is_none() && !matches!(*each.pat, Pat::Wild(_)));
    let mut bindings = Vec::new();
    let parameters = function.parameters().enumerate().map(|(index, PatType { pat: pattern, ty, .. })| {
        let moves = has_patterns && !matches!(bare_type(ty), Type::Reference(_));
        let name = plain_name(pattern).filter(|_| !moves).unwrap_or_else(|| {
            let ident = format_ident!("__panini_argument_{index}", span = Span::mixed_site());
            bindings.extend(moves.then(|| parse_quote!(let mut #ident = #ident;)));
            bindings.extend((!matches!(**pattern, Pat::Wild(_))).then(|| parse_quote!(let #pattern = #ident;)));
            PatIdent { attrs: Vec::new(), by_ref: None, mutability: None, ident, subpat: None }
        });
        Parameter { name, ty }
    });
    let parameters = parameters.collect();
    body.stmts.splice(..0, bindings);
    parameters
}

pub(super) struct Units<'a> {
    pub(super) block: &'a Block<'a>,
    /// The handlers come first, in source order.
    pub(super) all: Vec<Unit<'a>>,
    /// Whether a generic helper calls itself, perhaps with types that no probe saw.
    has_generic_recursion: bool,
}

impl<'a> Units<'a> {
    pub(super) fn new(block: &'a Block<'a>) -> Self {
        let mut units = Self { block, all: Vec::new(), has_generic_recursion: false };
        let mut next_body = 0;
        for (function, _) in block.functions.iter().enumerate().filter(|(_, function)| function.when.is_some()) {
            let callee = Callee { function, cx_parameters: vec![1] };
            units.all.push(Unit::new(block, units.all.len(), callee, true, &mut next_body));
        }
        for caller in 0.. {
            let Some(unit) = units.all.get(caller) else { break };
            for (callee, _) in unit.facts.calls.clone() {
                if units.find(&callee).is_none() {
                    units.all.push(Unit::new(block, units.all.len(), callee, false, &mut next_body));
                }
            }
        }
        let calls = units.calls();
        units.close_over(&calls);
        units.decide_probes(&calls);
        units
    }

    fn find(&self, callee: &Callee) -> Option<&Unit<'a>> {
        self.all.iter().find(|unit| unit.when.is_none() && unit.callee == *callee)
    }

    pub(super) fn called(&self, callee: &Callee) -> &Unit<'a> {
        self.find(callee).expect("each call was followed")
    }

    /// Caller, callee, and the loop bodies that the call is inside.
    fn calls(&self) -> Vec<(usize, usize, Bodies)> {
        let of = |unit: &Unit<'_>| -> Vec<_> {
            unit.facts.calls.iter().map(|(callee, bodies)| (unit.number, self.called(callee).number, *bodies)).collect()
        };
        self.all.iter().flat_map(of).collect()
    }

    fn close_over(&mut self, calls: &[(usize, usize, Bodies)]) {
        until_stable(calls, |caller, callee, bodies| {
            let before = (self.all[caller].reach.len(), self.all[callee].called_from);
            self.all[caller].reach = &self.all[caller].reach | &self.all[callee].reach;
            self.all[callee].called_from |= bodies | self.all[caller].called_from;
            before != (self.all[caller].reach.len(), self.all[callee].called_from)
        });
    }

    /// The probe of a generic helper is part of its callers' probes. So it needs them to have one,
    /// and cannot be part of a cycle longer than itself.
    fn decide_probes(&mut self, calls: &[(usize, usize, Bodies)]) {
        let generic: Vec<_> = self.all.iter().map(Unit::is_generic).collect();
        let to_generic: Vec<_> = calls.iter().copied().filter(|&(_, callee, _)| generic[callee]).collect();
        for unit in &mut self.all {
            let output = &unit.function.item.sig.output;
            let diverges = matches!(output, ReturnType::Type(_, ty) if matches!(**ty, Type::Never(_)));
            let has_odd_output = if generic[unit.number] {
                diverges || mentions(output, "use")
            } else {
                mentions(output, "Fn") && mentions(output, "impl")
            };
            let names_local_types = unit.facts.declares_types && unit.facts.has_typed_cx_sites();
            unit.can_probe = unit.facts.unique.is_none() && !has_odd_output && !names_local_types;
        }
        for &(caller, callee, _) in &to_generic {
            let is_recursive = self.all[callee].reach.contains(&caller);
            self.has_generic_recursion |= is_recursive && generic[caller];
            self.all[callee].can_probe &= !(is_recursive && generic[caller] && caller != callee);
        }
        until_stable(&to_generic, |caller, callee, _| {
            !self.all[caller].can_probe && std::mem::replace(&mut self.all[callee].can_probe, false)
        });

        for number in 0..self.all.len() {
            let unit = &self.all[number];
            let is_open = |fields: &[FieldUse]| fields.iter().any(|field| unit.asks_about(field));
            let needs_probe = unit.facts.has_typed_cx_sites()
                || unit.facts.has_outputs()
                || (unit.function.is_mutable()
                    && self.whole_object(unit).is_none()
                    && is_open(&unit.facts.object.fields))
                || (unit.writes_event() && unit.whole_event().is_none() && is_open(&unit.facts.event.fields));
            self.all[number].has_probe = unit.can_probe && needs_probe;
        }
        until_stable(&to_generic, |caller, callee, _| {
            self.all[callee].has_probe && !std::mem::replace(&mut self.all[caller].has_probe, true)
        });
    }

    pub(super) fn handlers(&self) -> impl Iterator<Item = (&Unit<'a>, &'a When<'a>)> {
        self.all.iter().map_while(|unit| Some((unit, unit.when?)))
    }

    /// `unit` and all that it calls.
    pub(super) fn reach(&self, unit: &Unit<'_>) -> impl Iterator<Item = &Unit<'a>> {
        unit.reach.iter().map(|&number| &self.all[number])
    }

    /// Why the object cannot be split.
    pub(super) fn whole_object(&self, unit: &Unit<'_>) -> Option<String> {
        if self.block.whole {
            return Some("the block is `#[handler(whole)]`".to_owned());
        }
        self.reach(unit).filter(|each| each.function.receiver.is_some()).find_map(|each| {
            let why = each.facts.object.whole.as_ref();
            each.uncopyable().or_else(|| why.map(|why| format!("in `{}`, {why}", each.function.name())))
        })
    }

    /// Why not all that is done with `cx` is known.
    pub(super) fn escape(&self, unit: &Unit<'_>) -> Option<String> {
        self.reach(unit).find_map(|each| {
            let name = each.function.name();
            let unseen = (!each.can_probe && each.facts.has_typed_cx_sites()).then(|| match each.uncopyable() {
                Some(why) => why,
                None if each.facts.declares_types => format!("`{name}` declares a type"),
                None => format!("the types in `{name}` cannot be followed"),
            });
            each.facts.escape.as_ref().map(|why| format!("in `{name}`, {why}")).or(unseen)
        })
    }

    /// The fields of the object that `unit` or its helpers use, each with its first user.
    pub(super) fn fields(&self, unit: &Unit<'_>) -> Vec<(&FieldUse, &Unit<'a>)> {
        let mut seen = BTreeSet::new();
        let all = self.reach(unit).flat_map(|each| each.facts.object.fields.iter().map(move |field| (field, each)));
        all.filter(|(field, _)| seen.insert(&field.name)).collect()
    }

    /// Numbers a field of the object within the block. Those of an event come after all of these.
    pub(super) fn field_number(&self, name: Option<&str>) -> usize {
        let all = self.all.iter().flat_map(|unit| &unit.facts.object.fields);
        all.take_while(|field| Some(field.name.as_str()) != name).count()
    }

    /// Whether the twin of `unit` may borrow single fields through handles.
    pub(super) fn splits_reaches(&self, unit: &Unit<'_>) -> bool {
        unit.has_probe && !(unit.is_generic() && self.has_generic_recursion)
    }
}

/// Applies `step` to each call until it changes nothing.
fn until_stable(calls: &[(usize, usize, Bodies)], mut step: impl FnMut(usize, usize, Bodies) -> bool) {
    while calls.iter().filter(|&&(caller, callee, bodies)| step(caller, callee, bodies)).count() > 0 {}
}
