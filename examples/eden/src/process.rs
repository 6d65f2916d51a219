//! A process's heap, and the paper's rules on it. Nothing here knows of events.

use std::collections::HashMap;
use std::mem::take;

use crate::expr::{Expr, INPUT, MAIN, Name, OUTPUT, Slot, Thread, Var};

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Inactive,
    Active,
    Blocked,
    /// An output that has been communicated, and is no longer in the heap.
    Sent,
}

pub struct Binding {
    pub name: Name,
    pub state: State,
    pub expr: Expr,
}

/// An expression with the bindings that it needs, numbered from 0.
pub struct Parcel {
    pub root: Expr,
    pub bindings: Vec<(Name, Expr)>,
}

#[derive(Default)]
pub struct Process {
    pub number: u32,
    pub heap: Vec<Binding>,
    /// The size of the expressions that it has made since this was last taken.
    pub growth: usize,
    /// Indexes into the heap: those that were active or have become so, and the bindings to `x # y`.
    pub active: Vec<Slot>,
    creations: Vec<Slot>,
    /// Each output, with the thread that reads it.
    outputs: Vec<(Slot, Thread)>,
    /// The threads that are blocked on each variable.
    waiters: HashMap<Slot, Vec<Slot>>,
}

impl Process {
    pub fn main(expr: Expr) -> Self {
        let mut main = Self::default();
        main.add(MAIN, State::Active, expr);
        main
    }

    pub fn at(&self, slot: Slot) -> &Binding {
        &self.heap[slot as usize]
    }

    fn add(&mut self, name: Name, state: State, expr: Expr) -> Slot {
        let slot = self.heap.len() as Slot;
        self.heap.push(Binding { name, state: State::Inactive, expr: Expr::Number(0) });
        self.bind(slot, expr);
        self.label(slot, state);
        slot
    }

    fn bind(&mut self, slot: Slot, expr: Expr) {
        self.creations.extend(matches!(expr, Expr::Create(..)).then_some(slot));
        self.growth += expr.size();
        self.heap[slot as usize].expr = expr;
    }

    fn label(&mut self, slot: Slot, state: State) {
        let before = std::mem::replace(&mut self.heap[slot as usize].state, state);
        self.active.extend((state == State::Active && before != state).then_some(slot));
    }

    /// (local parallel), Fig. 2. Each thread sees the heap as it was, so which variables had values is noted first.
    pub fn evolve(&mut self, threads: &[Slot]) {
        let threads: Vec<_> =
            threads.iter().map(|&slot| (slot, self.needed_by(slot).filter(|&x| !self.at(x).expr.is_whnf()))).collect();
        for (slot, unevaluated) in threads {
            match unevaluated {
                Some(x) => self.demand(slot, x),
                None => self.reduce(slot),
            }
        }
    }

    /// The variable whose value a thread needs next.
    pub fn needed_by(&self, slot: Slot) -> Option<Slot> {
        if let Expr::Var(x) | Expr::Apply(x, _) = self.at(slot).expr { Some(x.slot()) } else { None }
    }

    /// (demand), (app-demand) and (blackhole), Fig. 1.
    fn demand(&mut self, slot: Slot, x: Slot) {
        if self.at(x).state == State::Inactive {
            self.label(x, State::Active);
        }
        self.label(slot, State::Blocked);
        self.waiters.entry(x).or_default().push(slot);
    }

    /// (value), (β-reduction) and (let), Fig. 1.
    fn reduce(&mut self, slot: Slot) {
        let result = match self.at(slot).expr {
            Expr::Var(x) => self.at(x.slot()).expr.clone(),
            Expr::Apply(x, y) => match &self.at(x.slot()).expr {
                Expr::Lambda(z, body) => {
                    body.renamed(&mut |var| if matches!(var, Var::Bound(name) if name == *z) { y } else { var })
                }
                // No rule applies a number, which matters only if the result is demanded.
                _ => return self.label(slot, State::Blocked),
            },
            Expr::Let(ref bindings, body) => {
                let place = |name| bindings.binary_search_by_key(&name, |&(name, _)| name);
                let mut fresh = |var| match var {
                    Var::Bound(name) if let Ok(place) = place(name) => Var::Heap((self.heap.len() + place) as Slot),
                    other => other,
                };
                let (body, bindings) = (
                    fresh(body),
                    Vec::from_iter(bindings.iter().map(|(name, value)| (*name, value.renamed(&mut fresh)))),
                );
                bindings.into_iter().for_each(|(name, value)| _ = self.add(name, State::Inactive, value));
                Expr::Var(body)
            }
            _ => return,
        };
        self.bind(slot, result);
    }

    /// `nh`: all that `root` reaches. Fails with a binding of `nf`, whose value has yet to be communicated.
    pub fn pack(&self, root: &Expr) -> Result<Parcel, Slot> {
        let (mut places, mut reached, mut copies) = (HashMap::new(), Vec::new(), Vec::new());
        let mut next = Some(root);
        while let Some(expr) = next {
            copies.push(expr.renamed(&mut |var| {
                let Var::Heap(slot) = var else { return var };
                Var::Heap(*places.entry(slot).or_insert_with(|| {
                    reached.push(slot);
                    reached.len() as Slot - 1
                }))
            }));
            next = reached.get(copies.len() - 1).map(|&slot| &self.at(slot).expr);
            if let Some(Expr::Input(_) | Expr::Create(..)) = next {
                return Err(reached[copies.len() - 1]);
            }
        }
        let root = copies.remove(0);
        Ok(Parcel { root, bindings: reached.iter().map(|&slot| self.at(slot).name).zip(copies).collect() })
    }

    /// `η`: adds the bindings under fresh names, and gives the root.
    fn unpack(&mut self, Parcel { root, bindings }: Parcel) -> Expr {
        let start = self.heap.len() as Slot;
        let mut fresh = |var| if let Var::Heap(slot) = var { Var::Heap(start + slot) } else { var };
        bindings.into_iter().for_each(|(name, expr)| _ = self.add(name, State::Inactive, expr.renamed(&mut fresh)));
        root.renamed(&mut fresh)
    }

    /// Whether it has a value to send or a process to create.
    pub fn has_business(&self) -> bool {
        !self.creations.is_empty() || self.outputs.iter().any(|&(slot, _)| self.at(slot).expr.is_whnf())
    }

    /// The producer's half of (process communication), Fig. 5.
    pub fn take_sendable(&mut self) -> Vec<(Thread, Parcel)> {
        let mut sent = Vec::new();
        for (slot, reader) in take(&mut self.outputs) {
            match Some(&self.at(slot).expr).filter(|expr| expr.is_whnf()).and_then(|value| self.pack(value).ok()) {
                Some(parcel) => {
                    self.label(slot, State::Sent);
                    sent.push((reader, parcel));
                }
                None => self.outputs.push((slot, reader)),
            }
        }
        sent
    }

    /// The consumer's half.
    pub fn receive(&mut self, slot: Slot, parcel: Parcel) {
        let value = self.unpack(parcel);
        self.bind(slot, value);
        self.label(slot, State::Active);
    }

    /// (process creation), Fig. 3. The children are numbered from `first`.
    pub fn create(&mut self, first: u32) -> Vec<Self> {
        let mut children = Vec::new();
        for slot in take(&mut self.creations) {
            let Expr::Create(x, y) = self.at(slot).expr else { unreachable!("only this rule changes a creation") };
            let Ok(body) = self.pack(&Expr::Var(x)) else {
                self.creations.push(slot);
                continue;
            };
            let mut child = Self { number: first + children.len() as u32, ..Self::default() };
            let Expr::Var(x) = child.unpack(body) else { unreachable!("a variable was packed") };
            let argument = self.add(OUTPUT, State::Active, Expr::Var(y));
            let z = child.add(INPUT, State::Blocked, Expr::Input(self.thread(argument)));
            let result = child.add(OUTPUT, State::Active, Expr::Apply(x, Var::Heap(z)));
            self.outputs.push((argument, child.thread(z)));
            child.outputs.push((result, self.thread(slot)));
            self.bind(slot, Expr::Input(child.thread(result)));
            self.label(slot, State::Blocked);
            children.push(child);
        }
        children
    }

    /// wUnbl, deact and bpc, Fig. 6. Nothing in `nf` is ever inactive, so pcd and vComd have nothing to do.
    pub fn schedule(&mut self) {
        self.creations.iter().for_each(|&slot| self.heap[slot as usize].state = State::Blocked);
        for slot in take(&mut self.active) {
            match self.at(slot) {
                Binding { state: State::Active, expr, .. } if expr.is_whnf() => {
                    self.waiters
                        .remove(&slot)
                        .into_iter()
                        .flatten()
                        .for_each(|waiter| self.label(waiter, State::Active));
                    self.label(slot, State::Inactive);
                }
                Binding { state: State::Active, .. } => self.active.push(slot),
                _ => {}
            }
        }
        self.active.sort_unstable();
        self.active.dedup();
    }

    pub fn thread(&self, slot: Slot) -> Thread {
        Thread { process: self.number, slot }
    }
}
