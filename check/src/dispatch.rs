//! Where a call through a vtable or a function pointer may go.

use crate::ir::{Global, Place, Signature, Symbol, What};
use crate::library;
use crate::name::{Name, is_std_crate, split_at_as, trait_key};
use crate::program::{Item, Program};
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

pub struct Dispatch<'a> {
    program: &'a Program<'a>,
    vtables: Vec<Vtable>,
    /// The functions at an offset, each with its vtable's place.
    slots: HashMap<(u32, Signature), Vec<(Symbol, usize)>>,
    /// Those that have a vtable with a method.
    traits: HashSet<String>,
    /// The functions whose address code outside `std` and panini takes.
    pointers: HashMap<Signature, BTreeSet<Symbol>>,
    sources: RefCell<HashMap<&'a Path, Vec<String>>>,
}

struct Vtable {
    /// Each as a [`trait_key`].
    traits: BTreeSet<String>,
}

impl<'a> Dispatch<'a> {
    pub fn new(program: &'a Program<'a>) -> Self {
        let (vtables, slots, traits, pointers, sources) = Default::default();
        let mut dispatch = Self { program, vtables, slots, traits, pointers, sources };
        for &symbol in &program.live {
            match program.item(symbol) {
                Item::Global(global) => dispatch.add_global(global),
                Item::Function(function, _) => {
                    let mentioned = function.uses.iter().filter_map(|each| match each.what {
                        What::Mention(target, given_to) => Some((target, given_to)),
                        _ => None,
                    });
                    mentioned.for_each(|(target, given_to)| dispatch.add_mention(symbol, target, given_to));
                }
                Item::Compiled(_) | Item::Undefined => {}
            }
        }
        dispatch
    }

    fn add_global(&mut self, global: &Global) {
        let program = self.program;
        let functions = || {
            global.pointers.iter().filter_map(|&(offset, symbol)| Some((symbol, (offset, program.signature(symbol)?))))
        };
        if !global.may_be_vtable || functions().any(|(function, _)| library::keeps_to_itself(program.name(function))) {
            return;
        }
        let methods = || global.pointers.iter().filter(|(offset, _)| *offset > 0).map(|&(_, each)| program.name(each));
        let mut traits: BTreeSet<_> =
            methods().filter_map(|name| split_at_as(name.full.strip_prefix('<')?).1.map(trait_key)).collect();
        if traits.is_empty() && methods().any(may_be_async) {
            traits.insert("core::future::future::Future".to_owned());
        }
        for (function, slot) in functions() {
            self.slots.entry(slot).or_default().push((function, self.vtables.len()));
        }
        self.traits.extend(traits.iter().cloned());
        self.vtables.push(Vtable { traits });
    }

    fn add_mention(&mut self, by: Symbol, target: Symbol, given_to: Option<Symbol>) {
        let program = self.program;
        let mut targets = program.behind(target);
        // A static's own functions may be called by whoever names it.
        let statics =
            targets.iter().filter(|&&each| matches!(program.item(each), Item::Global(global) if !global.is_vtable));
        let inner: Vec<_> =
            statics.flat_map(|&each| program.named_by(each)).flat_map(|each| program.behind(each)).collect();
        targets.extend(inner);
        targets.retain(|&each| !matches!(program.item(each), Item::Global(_)));
        let is_private = |symbol| library::keeps_addresses(program.name(symbol));
        if targets.is_empty()
            || is_private(by)
            || given_to.is_some_and(|callee| library::takes_addresses_for_itself(program.name(callee)))
        {
            return;
        }
        for target in targets.into_iter().filter(|&each| !library::is_thread_local_accessor(program.name(each))) {
            if let Some(signature) = program.signature(target) {
                self.pointers.entry(signature).or_default().insert(target);
            }
        }
    }

    /// The functions that an indirect call in `caller` may go to.
    pub fn targets(&self, caller: Symbol, what: What, place: Place) -> Vec<Symbol> {
        let name = self.program.name(caller);
        // What `std` calls through anything that is not in its arguments' types, it has itself made.
        let is_internal = |sign| name.is_of_std() && !name.full.contains(sign);
        match what {
            What::Pointer(_) if is_internal("fn(") => Vec::new(),
            What::Pointer(signature) => self.pointers.get(&signature).into_iter().flatten().copied().collect(),
            What::Dynamic(..) if is_internal("dyn ") => Vec::new(),
            What::Dynamic(offset, signature) => {
                let slots = self.slots.get(&(offset, signature)).map_or(&[][..], Vec::as_slice);
                let mut targets = match name.is_of_std() {
                    true => self.of_traits(slots, name.dyn_traits().collect()),
                    false => self.by_source(slots, caller, place),
                };
                targets.sort_unstable();
                targets.dedup();
                targets
            }
            _ => Vec::new(),
        }
    }

    /// A trait without methods of its own shows in no vtable, so its objects may have any.
    fn of_traits(&self, slots: &[(Symbol, usize)], traits: Vec<String>) -> Vec<Symbol> {
        let has_methods = |key: &String| {
            self.traits.contains(key)
                || (is_std_crate(key.split("::").next().unwrap_or_default()) && !key.starts_with("core::marker"))
        };
        let is_narrowed = traits.iter().all(has_methods);
        let fits = |vtable: usize| !is_narrowed || traits.iter().any(|key| self.vtables[vtable].traits.contains(key));
        slots.iter().filter(|(_, vtable)| fits(*vtable)).map(|&(symbol, _)| symbol).collect()
    }

    /// The IR does not say which trait a call is on, but the source mostly has the method's name at its place.
    fn by_source(&self, slots: &[(Symbol, usize)], caller: Symbol, place: Place) -> Vec<Symbol> {
        let all = slots.iter().map(|&(symbol, _)| symbol);
        let is_closure = |symbol: &Symbol| {
            self.program.name(*symbol).of_trait.as_ref().is_none_or(|name| name.starts_with("core::ops::function"))
        };
        match self.callee_at(caller, place) {
            Some(Callee::Method(method)) => {
                all.filter(|&symbol| method_name(self.program.name(symbol)) == method).collect()
            }
            Some(Callee::Value) => all.filter(is_closure).collect(),
            None => all.collect(),
        }
    }

    fn callee_at(&self, caller: Symbol, place: Place) -> Option<Callee> {
        let (file, mut sources) = (self.program.file(caller, place)?, self.sources.borrow_mut());
        let lines = sources
            .entry(file)
            .or_insert_with(|| std::fs::read_to_string(file).unwrap_or_default().lines().map(String::from).collect());
        let line = lines.get(place.line as usize - 1)?;
        let (before, rest) = line.split_at(line.char_indices().nth(place.column.checked_sub(1)? as usize)?.0);
        let rest = rest.trim_start_matches("r#");
        let (word, after) = rest.split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_')?);
        match (before.trim_end().ends_with('.') && !before.trim_end().ends_with(".."), after.starts_with('(')) {
            (true, true) => Some(Callee::Method(word.to_owned())),
            (false, true) if !word.is_empty() || rest.starts_with("(self.") => Some(Callee::Value),
            _ => None,
        }
    }
}

/// The `poll` of an `async` function or block is named like a closure.
fn may_be_async(method: &Name) -> bool {
    method.of_trait.as_ref().is_none_or(|name| !name.starts_with("core::ops::function"))
        && method.path.rsplit("::").next().is_some_and(|last| last.starts_with("{closure"))
}

fn method_name(method: &Name) -> &str {
    if may_be_async(method) { "poll" } else { method.last().trim_start_matches("r#") }
}

enum Callee {
    Method(String),
    /// A variable or a field, which can only be a closure.
    Value,
}
