//! A population of tours, and how one gives rise to the next.

use std::fmt;

use itertools::Itertools;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};

use crate::Random;
use crate::problem::Problem;
use crate::tour::Tour;

/// Each step breeds one child for this many tours of the population.
const TOURS_PER_CHILD: usize = 8;

/// The mutations of one step together try a change for this many cities.
const CITIES_PER_TRY: usize = 4;

/// A way to breed. The values tell the random streams of two siblings apart.
#[derive(Clone, Copy, Debug)]
pub enum Operator {
    /// See [`Tour::crossed`].
    Crossover = 1,
    /// See [`Tour::mutated`].
    Mutation = 2,
}

impl Operator {
    fn initial(self) -> char {
        match self {
            Self::Crossover => 'c',
            Self::Mutation => 'm',
        }
    }
}

/// Distinct tours, shortest first.
///
/// Each generation carries its own seed, so its descendants do not depend on when or where they are bred.
#[derive(Debug, PartialEq)]
pub struct Generation {
    tours: Vec<Tour>,
    /// The size aimed for. A small problem may not have that many good tours.
    population: usize,
    lineage: String,
    seed: u64,
}

impl Generation {
    /// The first generation.
    ///
    /// # Panics
    ///
    /// If there are no `founders`.
    pub fn new(founders: Vec<Tour>, seed: u64) -> Self {
        assert!(!founders.is_empty(), "a generation needs a tour");
        let population = founders.len();
        Self { tours: founders.into_iter().sorted().dedup().collect(), population, lineage: String::new(), seed }
    }

    /// Breeds children, and keeps the best of them and their parents.
    ///
    /// A tour becomes a parent in proportion to how far its fitness exceeds `fitness_offset`.
    pub fn breed(&self, operator: Operator, problem: &Problem, fitness_offset: f64) -> Self {
        let mut random = Random::seed_from_u64(self.seed ^ operator as u64);
        // The floor keeps the wheel turning when the offset leaves nothing.
        let chances = self.tours.iter().map(|tour| (tour.fitness() - fitness_offset).max(tour.fitness() * 1e-6));
        let wheel = WeightedIndex::new(chances).expect("every chance is positive");

        let count = self.population.div_ceil(TOURS_PER_CHILD);
        let tries = problem.size().div_ceil(CITIES_PER_TRY * count);
        let children: Vec<Tour> = (0..count)
            .map(|_| {
                let parent = &self.tours[wheel.sample(&mut random)];
                match operator {
                    Operator::Crossover => parent.crossed(&self.tours[wheel.sample(&mut random)], problem, &mut random),
                    Operator::Mutation => parent.mutated(problem, tries, &mut random),
                }
            })
            .sorted()
            .collect();

        Self {
            tours: self.tours.iter().merge(&children).dedup().take(self.population).cloned().collect(),
            population: self.population,
            lineage: format!("{}{}", self.lineage, operator.initial()),
            seed: random.random(),
        }
    }

    /// Makes this generation the root of a new round.
    pub fn into_root(self) -> Self {
        Self { lineage: String::new(), ..self }
    }

    /// The operators applied since the root, such as `cmm`.
    pub fn lineage(&self) -> &str {
        &self.lineage
    }

    /// The number of steps from the root.
    pub fn depth(&self) -> usize {
        self.lineage.len()
    }

    /// The shortest tour.
    pub fn best(&self) -> &Tour {
        &self.tours[0]
    }

    /// The longest tour.
    pub fn worst(&self) -> &Tour {
        &self.tours[self.tours.len() - 1]
    }

    /// The mean length of the tours.
    pub fn mean_length(&self) -> f64 {
        self.tours.iter().map(Tour::length).sum::<i64>() as f64 / self.tours.len() as f64
    }

    /// Whichever has the shorter best tour, or failing that the shorter mean.
    pub fn better(self, other: Self) -> Self {
        let rank = |generation: &Self| (generation.best().length(), generation.mean_length());
        if rank(&other) < rank(&self) { other } else { self }
    }
}

impl fmt::Display for Generation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "best {}, mean {:.1}", self.best().length(), self.mean_length())
    }
}
