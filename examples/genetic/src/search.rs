//! Registers the handlers and runs the rounds.

use std::io::{self, Write};
use std::sync::Arc;

use panini::{Handle, Runtime};
use rand::{RngExt, SeedableRng};

use crate::Random;
use crate::events::{Crossover, Filter, FitnessOffset, Founder, GenReady, ImprovementMonitor, Logger, Mutation, Start};
use crate::generation::Generation;
use crate::problem::Problem;
use crate::settings::Settings;
use crate::tour::Tour;

/// A search whose handlers are registered.
pub struct Search {
    settings: Settings,
    population: usize,
    logger: Handle<Logger>,
}

impl Search {
    /// Registers the handlers that `settings` asks for.
    pub fn register(rt: &mut Runtime, problem: &Arc<Problem>, settings: Settings) -> Self {
        rt.register(Founder { problem: problem.clone() });

        // These steer the breeders, so they come first.
        if settings.filter {
            rt.register(Filter { min_gain: 0.0005 });
        }
        if settings.offset {
            rt.register(FitnessOffset::default());
        }

        rt.register(Crossover { problem: problem.clone(), max_depth: settings.depth });
        rt.register(Mutation { problem: problem.clone(), max_depth: settings.depth });

        // These only watch. Ahead of the breeders, their writes would hold each subtree until the one before is done.
        if settings.monitor {
            rt.register(ImprovementMonitor::new(500));
        }
        let logger = rt.insert(Logger::default());
        if settings.log {
            rt.register(logger);
        }
        Self { settings, population: settings.population(problem.size()), logger }
    }

    /// Returns the shortest tour found, and reports each round to `progress`.
    pub fn run(&self, rt: &mut Runtime, progress: &mut impl Write) -> io::Result<Tour> {
        let mut random = Random::seed_from_u64(self.settings.seed);
        let seeds = (0..self.population).map(|_| random.random()).collect();
        let founders = rt.announce(Start { seeds, founders: Vec::new() }).founders;
        let mut best = Generation::new(founders, random.random());
        writeln!(progress, "founders: {best}")?;
        progress.flush()?;

        for round in 1..=self.settings.rounds() {
            let root = rt.announce(GenReady::new(best.into_root(), None));
            let converged = root.converged;
            best = root.into_best();

            for line in rt.write(self.logger).lines.drain(..) {
                writeln!(progress, "{line}")?;
            }
            writeln!(progress, "round {round}: {best}")?;
            progress.flush()?;
            if converged {
                break;
            }
        }
        Ok(best.best().clone())
    }
}
