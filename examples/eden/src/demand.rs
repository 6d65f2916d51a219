//! Follows the main variable's demand to the one thread that must evolve next.

use std::collections::HashSet;

use crate::expr::{Expr, OUTPUT, Thread};
use crate::process::{Process, State};

pub enum Outcome {
    Active(Thread),
    /// The main variable has its value.
    Done,
    /// This one waits for itself, and for no channel on the way.
    Blackhole(Thread),
    /// This one waits for itself through a communication or a creation.
    Deadlock(Thread),
    /// This one applies a number.
    Stuck(Thread),
}

/// Each thread waits for the next. It is kept between steps, since it may be very long.
pub struct Demand {
    chain: Vec<Thread>,
    members: HashSet<Thread>,
    /// The length up to the first that waits for `nf`, which any step may change.
    certain: usize,
}

impl Demand {
    pub fn new(main: Thread) -> Self {
        Self { chain: vec![main], members: [main].into(), certain: usize::MAX }
    }

    pub fn follow<'a>(&mut self, process: impl Fn(u32) -> &'a Process) -> Outcome {
        let certain = std::mem::replace(&mut self.certain, usize::MAX).min(self.chain.len());
        self.chain.drain(certain..).for_each(|thread| _ = self.members.remove(&thread));
        while let Some(&last) = self.chain.last() {
            let (owner, binding) = (process(last.process), process(last.process).at(last.slot));
            let mut obstacle = |root: &Expr| {
                self.certain = self.certain.min(self.chain.len());
                owner.thread(owner.pack(root).err().expect("it would have been copied"))
            };
            let next = match (binding.state, &binding.expr) {
                (State::Active, _) => return Outcome::Active(last),
                (State::Blocked, &Expr::Input(output)) => output,
                (State::Blocked, &Expr::Create(x, _)) => obstacle(&Expr::Var(x)),
                (State::Blocked, _) => match owner.needed_by(last.slot).filter(|&x| !owner.at(x).expr.is_whnf()) {
                    Some(x) => owner.thread(x),
                    None => return Outcome::Stuck(last),
                },
                (State::Inactive, value) if binding.name == OUTPUT => obstacle(value),
                (State::Inactive | State::Sent, _) => {
                    self.chain.pop();
                    self.members.remove(&last);
                    continue;
                }
            };
            if !self.members.insert(next) {
                let mut cycle = self.chain.iter().skip_while(|&&thread| thread != next);
                let is_local = cycle.all(|thread| process(thread.process).needed_by(thread.slot).is_some());
                return if is_local { Outcome::Blackhole(next) } else { Outcome::Deadlock(next) };
            }
            self.chain.push(next);
        }
        Outcome::Done
    }
}
