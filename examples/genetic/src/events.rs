//! The events and their handlers, after Figs. 23 and 24 of the Pāṇini paper.
//!
//! Crossover and mutation both handle [`GenReady`] and announce it again, so one announcement grows a binary tree of
//! generations. Nothing here mentions threads: the two only read what they share, so their subtrees grow in parallel.

use std::sync::Arc;

use panini::{Cx, event, handler};

use crate::generation::{Generation, Operator};
use crate::problem::Problem;
use crate::tour::Tour;

/// Asks for the first tours, one for each seed.
#[event]
pub struct Start {
    pub seeds: Vec<u64>,
    pub founders: Vec<Tour>,
}

/// A generation has been bred. Handlers answer through the other fields.
#[event]
pub struct GenReady<'a> {
    generation: Generation,
    parent: Option<&'a Generation>,
    fitness_offset: f64,
    /// Breed nothing from this generation.
    done: bool,
    /// Start no further round.
    pub converged: bool,
    // The best descendant of each breeder. One field for both would make them conflict.
    crossed: Option<Generation>,
    mutated: Option<Generation>,
}

impl<'a> GenReady<'a> {
    pub fn new(generation: Generation, parent: Option<&'a Generation>) -> Self {
        Self { generation, parent, fitness_offset: 0.0, done: false, converged: false, crossed: None, mutated: None }
    }

    /// The best leaf of this generation's tree. Breeding keeps the best tours, so no inner node has a shorter one.
    pub fn into_best(self) -> Generation {
        self.crossed.into_iter().chain(self.mutated).reduce(Generation::better).unwrap_or(self.generation)
    }
}

pub struct Founder {
    pub problem: Arc<Problem>,
}

#[handler]
impl Founder {
    #[when]
    fn found(&self, e: &mut Start, cx: &mut Cx) {
        e.founders = cx.forall(&e.seeds, |&seed, _| Tour::random(&self.problem, seed));
    }
}

pub struct Crossover {
    pub problem: Arc<Problem>,
    pub max_depth: usize,
}

#[handler]
impl Crossover {
    #[when]
    fn cross(&self, e: &mut GenReady, cx: &mut Cx) {
        if !e.done && e.generation.depth() < self.max_depth {
            let child = e.generation.breed(Operator::Crossover, &self.problem, e.fitness_offset);
            e.crossed = Some(cx.announce(GenReady::new(child, Some(&e.generation))).into_best());
        }
    }
}

pub struct Mutation {
    pub problem: Arc<Problem>,
    pub max_depth: usize,
}

#[handler]
impl Mutation {
    #[when]
    fn mutate(&self, e: &mut GenReady, cx: &mut Cx) {
        if !e.done && e.generation.depth() < self.max_depth {
            let child = e.generation.breed(Operator::Mutation, &self.problem, e.fitness_offset);
            e.mutated = Some(cx.announce(GenReady::new(child, Some(&e.generation))).into_best());
        }
    }
}

/// Ends a branch whose mean length has all but stopped falling.
pub struct Filter {
    /// The least gain worth following, as a share of the parent's mean.
    pub min_gain: f64,
}

#[handler]
impl Filter {
    #[when]
    fn filter(&self, e: &mut GenReady) {
        if let Some(parent) = e.parent {
            e.done |= e.generation.mean_length() > parent.mean_length() * (1.0 - self.min_gain);
        }
    }
}

/// Sharpens selection by discounting the fitness that every tour of the last two generations has.
#[derive(Default)]
pub struct FitnessOffset {
    previous: f64,
}

#[handler]
impl FitnessOffset {
    #[when]
    fn evaluate(&mut self, e: &mut GenReady) {
        let lowest = e.generation.worst().fitness();
        e.fitness_offset = lowest.min(self.previous);
        self.previous = lowest;
    }
}

/// Ends the search when many generations in a row bring no shorter tour.
pub struct ImprovementMonitor {
    patience: usize,
    record: i64,
    since_record: usize,
}

#[handler]
impl ImprovementMonitor {
    pub fn new(patience: usize) -> Self {
        Self { patience, record: i64::MAX, since_record: 0 }
    }

    #[when]
    fn watch(&mut self, e: &mut GenReady) {
        let length = e.generation.best().length();
        self.since_record = if length < self.record { 0 } else { self.since_record + 1 };
        self.record = self.record.min(length);
        e.converged = self.since_record >= self.patience;
    }
}

/// Keeps a line for each generation.
#[derive(Default)]
pub struct Logger {
    pub lines: Vec<String>,
}

#[handler]
impl Logger {
    #[when]
    fn log(&mut self, e: &GenReady) {
        self.lines.push(format!("generation /{}: {}", e.generation.lineage(), e.generation));
    }
}
