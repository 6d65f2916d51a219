//! The shortest ways from a function to what is shared.

use crate::allow::Allowed;
use crate::dispatch::Dispatch;
use crate::ir::{Function, Place, Storage, Symbol, Use, What};
use crate::library::{self, Shared};
use crate::name::is_std_crate;
use crate::once_cells::OnceCells;
use crate::program::{Item, Program};
use anyhow::{Result, bail};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::rc::Rc;

/// A function, and how it was come to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct State {
    pub function: Symbol,
    /// Whether it works for a library whose own state is harmless.
    is_plumbing: bool,
    /// Whether the handler has waited for the outside world by then. Only its loops matter from there on.
    has_waited: bool,
}

impl State {
    pub fn at(function: Symbol) -> Self {
        Self { function, is_plumbing: false, has_waited: false }
    }
}

/// A function on the way, and where the one before it calls it.
#[derive(Clone, Copy)]
pub struct Step {
    pub function: Symbol,
    pub from: Option<(Symbol, Place)>,
    /// Whether that call goes through a vtable or a pointer, and so only may come here.
    pub is_indirect: bool,
}

/// How each state was first come to.
type Ways = HashMap<State, Option<(State, Step)>>;

#[derive(Clone)]
pub struct Chain {
    pub steps: Vec<Step>,
    pub shared: Shared,
    /// A static that it uses.
    pub through: Option<Symbol>,
    /// Why it cannot be followed further.
    pub obstacle: Option<&'static str>,
}

#[derive(Default)]
pub struct Found {
    /// The shortest for each kind.
    pub chains: BTreeMap<Shared, Chain>,
    /// If the search stops at them: the ways to each method that the first call on a trait object may go to.
    pub implementations: Vec<Vec<Step>>,
}

#[derive(Clone, Copy)]
enum Edge {
    Call(Symbol),
    Dynamic(Symbol),
    Pointer(Symbol),
    Static(Shared, Symbol),
    Shared(Shared, Option<&'static str>),
}

/// Each with the index of its use.
type Edges = Rc<[(usize, Edge)]>;

pub struct Search<'a> {
    program: &'a Program<'a>,
    dispatch: Dispatch<'a>,
    allowed: &'a Allowed,
    own_crates: &'a [String],
    /// The statics that are given to lazy initialisers.
    lazy: HashSet<Symbol>,
    once_cells: OnceCells,
    edges: RefCell<HashMap<(Symbol, bool), Edges>>,
}

impl<'a> Search<'a> {
    pub fn new(program: &'a Program<'a>, allowed: &'a Allowed, own_crates: &'a [String]) -> Self {
        let uses =
            program.live.iter().filter_map(|&symbol| program.function(symbol)).flat_map(|function| &function.uses);
        let lazy = uses.filter_map(|each| match each.what {
            What::Mention(global, Some(callee)) if matches!(program.item(global), Item::Global(own) if own.storage != Storage::Constant) => {
                library::is_harmless(program.name(callee)).then_some(global)
            }
            _ => None,
        });
        Self {
            program,
            dispatch: Dispatch::new(program),
            allowed,
            own_crates,
            lazy: lazy.collect(),
            once_cells: OnceCells::default(),
            edges: RefCell::default(),
        }
    }

    /// Notes which once-cells the handlers with these `entries` may fill. Call it before any search.
    pub fn note_handlers(&mut self, entries: impl IntoIterator<Item = Symbol>) {
        let (program, mut pending) = (self.program, Vec::from_iter(entries));
        let (mut seen, mut once_cells) = (HashSet::new(), OnceCells::default());
        while let Some(symbol) = pending.pop() {
            let name = program.name(symbol);
            let is_passed = library::is_harmless(name) || library::is_plumbing(name) && !name.is_generic();
            let Some(function) = program.function(symbol).filter(|_| !is_passed && seen.insert(symbol)) else {
                continue;
            };
            for &(index, edge) in &*self.edges(symbol, function, library::is_plumbing(name)) {
                if let Edge::Call(target) | Edge::Dynamic(target) | Edge::Pointer(target) = edge {
                    once_cells.note(program, (function, index), target);
                    pending.push(target);
                }
            }
        }
        self.once_cells = once_cells;
    }

    /// What `start` reaches before its handler has waited at any of its `marks`.
    pub fn from(&self, start: Symbol, marks: u64, stops_at_objects: bool) -> Result<Found> {
        let (program, mut found) = (self.program, Found::default());
        let mut ways = HashMap::from([(State::at(start), None)]);
        let (mut pending, mut objects) = (VecDeque::from([State::at(start)]), HashSet::new());
        while let Some(state) = pending.pop_front() {
            let Some(function) = program.function(state.function) else {
                let shared = self.of_compiled(state.function)?.filter(|_| !state.is_plumbing && !state.has_waited);
                shared.into_iter().for_each(|shared| self.note(&mut found, way_to(state, &ways), shared, None, None));
                continue;
            };
            let waited = (marks != 0 && !state.has_waited).then(|| self.waited(function, marks, 0).0);
            for &(index, edge) in &*self.edges(state.function, function, state.is_plumbing) {
                let (place, has_waited) =
                    (function.uses[index].place, waited.as_ref().map_or(state.has_waited, |waited| waited[index]));
                let (target, is_object) = match edge {
                    Edge::Call(target) | Edge::Pointer(target) => (target, false),
                    Edge::Dynamic(target) => (target, true),
                    _ if has_waited => continue,
                    Edge::Static(shared, global) => {
                        self.note(&mut found, way_to(state, &ways), shared, Some(global), None);
                        continue;
                    }
                    Edge::Shared(shared, obstacle) => {
                        self.note(&mut found, way_to(state, &ways), shared, None, obstacle);
                        continue;
                    }
                };
                let (name, is_indirect) = (program.name(target), !matches!(edge, Edge::Call(_)));
                let step = Step { function: target, from: Some((state.function, place)), is_indirect };
                let depends_on_order = || self.once_cells.depends_on_order(program, (function, index), target);
                let shared = library::sends_to_a_bus(name).then_some(Shared::Channel);
                if let Some(shared) = shared.or_else(|| depends_on_order().then_some(Shared::Lock)) {
                    if !has_waited && !state.is_plumbing && !self.allowed.covers(name) {
                        let way = [way_to(state, &ways), vec![step]].concat();
                        self.note(&mut found, way, shared, self.static_in(state.function), None);
                    }
                    continue;
                }
                if library::is_harmless(name)
                    || self.allowed.covers(name)
                    // Left unvisited, since another function may call it on another static.
                    || (library::label(name).is_some_and(Shared::is_in_memory) && self.is_allowed(self.static_in(state.function)))
                    || (marks != 0 && self.is_held_text(function, target))
                {
                    continue;
                }
                let is_plumbing = library::is_plumbing(name) || (state.is_plumbing && library::serves_plumbing(name));
                let is_loop = library::is_loop(name);
                // Code without type parameters cannot run its caller's, but through what it is given a pointer to.
                if (is_plumbing && !name.is_generic() && !name.full.contains("{closure"))
                    || (name.owner == "panini" && !library::runs_callers_code(name) && !state.is_plumbing)
                {
                    continue;
                }
                let next = State { function: target, is_plumbing, has_waited: has_waited && !is_loop };
                let is_plugin = is_object && stops_at_objects && !has_waited && !is_std_crate(name.crate_of_type());
                if let Some(way) = is_plugin.then(|| way_to(state, &ways)).filter(|way| self.is_own(way)) {
                    found.implementations.extend(objects.insert(target).then(|| [way, vec![step]].concat()));
                } else if !(ways.contains_key(&next) || (is_object && has_waited)) {
                    ways.insert(next, Some((state, step)));
                    pending.push_back(next);
                }
            }
        }
        Ok(found)
    }

    /// Whether a way stays in the user's crates. The trait objects inside a dependency are not theirs to register.
    fn is_own(&self, way: &[Step]) -> bool {
        let owner = |step: &Step| match self.program.name(step.function) {
            name if name.dropped().is_some() => name.crate_of_type(),
            name => &name.owner,
        };
        let is_own = |name: &str| name == owner(&way[0]) || self.own_crates.iter().any(|own| own == name);
        way.iter().map(owner).all(|name| is_own(name) || is_std_crate(name) || ["", "panini"].contains(&name))
    }

    /// A twin holds back the text of the printing macros that it sees, and so never waits for those.
    fn is_held_text(&self, function: &Function, target: Symbol) -> bool {
        let holds = |symbol| self.program.name(symbol).path == "panini::cx::marks::Marks::holds_text";
        ["std::io::stdio::_print", "std::io::stdio::_eprint"].contains(&&*self.program.name(target).path)
            && self.program.named_by(function.symbol).any(holds)
    }

    fn of_compiled(&self, symbol: Symbol) -> Result<Option<Shared>> {
        let name = self.program.name(symbol);
        // `std` has its own copy of hashbrown.
        if !name.owner.is_empty() && !name.is_of_std() && name.owner != "hashbrown" {
            bail!("no IR has `{}`; if its crate is linked dynamically, link it statically for this check", name.full);
        }
        Ok(library::of_compiled(name))
    }

    /// Ends the chain at the first function whose name says what it is.
    fn note(
        &self,
        found: &mut Found,
        mut steps: Vec<Step>,
        shared: Shared,
        through: Option<Symbol>,
        obstacle: Option<&'static str>,
    ) {
        let labelled = steps
            .iter()
            .enumerate()
            .find_map(|(place, step)| Some((place, library::label(self.program.name(step.function))?)));
        let (shared, through, obstacle) = match labelled {
            Some((place, label)) => {
                steps.truncate(place + 1);
                (
                    label,
                    steps[place].from.filter(|_| label.is_in_memory()).and_then(|(caller, _)| self.static_in(caller)),
                    None,
                )
            }
            None => (shared, through, obstacle),
        };
        if !self.is_allowed(through) && found.chains.get(&shared).is_none_or(|known| steps.len() < known.steps.len()) {
            found.chains.insert(shared, Chain { steps, shared, through, obstacle });
        }
    }

    fn is_allowed(&self, global: Option<Symbol>) -> bool {
        let name = global.map(|global| self.program.name(global));
        name.is_some_and(|name| self.allowed.covers(name) || library::is_harmless(name))
    }

    /// The one static that a function names, or else the key of its one thread-local.
    fn static_in(&self, function: Symbol) -> Option<Symbol> {
        let program = self.program;
        let is_static = |&symbol: &Symbol| match program.item(symbol) {
            Item::Global(global) => global.storage != Storage::Constant,
            _ => library::is_thread_local_accessor(program.name(symbol)),
        };
        let named: HashSet<_> =
            program.named_by(function).flat_map(|symbol| program.behind(symbol)).filter(is_static).collect();
        named.iter().next().copied().filter(|_| named.len() == 1)
    }

    /// For each use, whether every way to it has waited at one of the `marks`; and whether every way out has.
    fn waited(&self, function: &Function, marks: u64, depth: usize) -> (Vec<bool>, bool) {
        let waits = |each: &Use| match each.what {
            What::Wait([low, high]) => (u64::from(high) << 32 | u64::from(low)) & marks != 0,
            // A helper's twin may wait for its caller.
            What::Call(callee) => self.program.function(callee).is_some_and(|callee| {
                !callee.blocks.is_empty() && depth < 4 && self.waited(callee, marks, depth + 1).1
            }),
            _ => false,
        };
        if function.blocks.is_empty() {
            return (vec![false; function.uses.len()], false);
        }
        let (mut waited, mut always, mut is_seen, mut pending) =
            (vec![true; function.uses.len()], true, vec![false; function.blocks.len()], vec![0]);
        while let Some(index) = pending.pop() {
            let block = &function.blocks[index];
            if std::mem::replace(&mut is_seen[index], true) {
                continue;
            }
            let wait = block.uses.clone().find(|&index| waits(&function.uses[index]));
            waited[block.uses.start..wait.map_or(block.uses.end, |index| index + 1)].fill(false);
            if wait.is_none() {
                always &= !block.returns;
                pending.extend(&block.next);
            }
        }
        (waited, always)
    }

    fn edges(&self, symbol: Symbol, function: &Function, is_plumbing: bool) -> Edges {
        let make = || {
            let each = function.uses.iter().enumerate();
            each.flat_map(|(index, each)| {
                self.edges_of(symbol, each, is_plumbing).into_iter().map(move |edge| (index, edge))
            })
            .collect()
        };
        Rc::clone(self.edges.borrow_mut().entry((symbol, is_plumbing)).or_insert_with(make))
    }

    fn edges_of(&self, symbol: Symbol, &Use { what, place }: &Use, is_plumbing: bool) -> Vec<Edge> {
        let (program, name) = (self.program, self.program.name(symbol));
        match what {
            _ if library::is_set_once(name) => vec![Edge::Shared(Shared::Lock, None)],
            What::Call(callee) if library::counts_references(name) && library::is_atomic(program.name(callee)) => {
                Vec::new()
            }
            // `catch_unwind` names what this calls.
            What::Call(callee) if program.spelling(callee) == "__rust_try" => Vec::new(),
            What::Call(callee) => vec![Edge::Call(callee)],
            What::Mention(_, Some(callee)) if library::is_harmless(program.name(callee)) => Vec::new(),
            What::Mention(target, given_to) => {
                // A lock or an atomic is found where it is used.
                let is_guarded = given_to.is_some_and(|callee| library::label(program.name(callee)).is_some());
                program
                    .behind(target)
                    .into_iter()
                    .flat_map(|target| self.mentioned(symbol, target, is_plumbing, is_guarded))
                    .collect()
            }
            _ if is_plumbing => Vec::new(),
            What::Atomic if !library::counts_references(name) => vec![Edge::Shared(Shared::Atomic, None)],
            What::Assembly => vec![Edge::Shared(Shared::Unknown, Some("it has inline assembly"))],
            What::Dynamic(..) => self.dispatch.targets(symbol, what, place).into_iter().map(Edge::Dynamic).collect(),
            What::Pointer(_) => match &self.dispatch.targets(symbol, what, place)[..] {
                [] if !name.is_of_std() => vec![Edge::Shared(
                    Shared::Unknown,
                    Some("it calls a pointer, and no function of this program fits"),
                )],
                targets => targets.iter().copied().map(Edge::Pointer).collect(),
            },
            What::Atomic | What::Wait(_) => Vec::new(),
        }
    }

    /// What follows from the function `by` naming `target`, which is no plain constant.
    fn mentioned(&self, by: Symbol, target: Symbol, is_plumbing: bool, is_guarded: bool) -> Vec<Edge> {
        let program = self.program;
        // Such code calls what it names through pointers that are not followed, or in functions that have no IR.
        let calls_all = is_plumbing || program.name(by).is_of_std() || program.name(by).owner == "hashbrown";
        let global = match program.item(target) {
            Item::Global(global) => global,
            _ if library::is_thread_local_accessor(program.name(target)) && !is_plumbing => {
                return vec![Edge::Static(Shared::ThreadLocal, target)];
            }
            _ => return Vec::from_iter(calls_all.then_some(Edge::Call(target))),
        };
        let name = program.name(target);
        match global.storage {
            Storage::Constant => {
                let formats = |method: &Symbol| {
                    program.name(*method).of_trait.as_ref().is_some_and(|name| name.starts_with("core::fmt::"))
                };
                let methods =
                    program.named_by(target).filter(|&method| !matches!(program.item(method), Item::Global(_)));
                methods.filter(|method| calls_all || formats(method)).map(Edge::Call).collect()
            }
            _ if is_plumbing || is_guarded || self.lazy.contains(&target) || library::is_harmless(name) => Vec::new(),
            _ if name.path.ends_with("::__CALLSITE") || library::label(name) == Some(Shared::Log) => {
                vec![Edge::Shared(Shared::Log, None)]
            }
            Storage::ThreadLocal => vec![Edge::Static(Shared::ThreadLocal, target)],
            Storage::External if !name.owner.is_empty() => Vec::new(),
            Storage::Mutable if self.has_own_initialiser(target) => Vec::new(),
            Storage::Mutable | Storage::External => vec![Edge::Static(Shared::MutableStatic, target)],
        }
    }

    /// Whether a static starts with a closure of its own, as a lazy one does.
    fn has_own_initialiser(&self, global: Symbol) -> bool {
        let own = format!("{}::{{closure", self.program.name(global).path);
        self.program.named_by(global).any(|target| self.program.name(target).path.starts_with(&own))
    }
}

fn way_to(mut state: State, ways: &Ways) -> Vec<Step> {
    let mut steps = Vec::new();
    while let Some((before, step)) = ways[&state] {
        steps.push(step);
        state = before;
    }
    steps.push(Step { function: state.function, from: None, is_indirect: false });
    steps.reverse();
    steps
}
