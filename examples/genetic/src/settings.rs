//! The command-line options that shape a search.

use clap::builder::RangedU64ValueParser;

/// How to search.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Settings {
    /// Seed of the search; the same seed gives the same output
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,

    /// Tours in a generation [default: 40,000 / cities, from 16 to 200]
    #[arg(long, value_name = "N", value_parser = between(1, 100_000))]
    pub population: Option<usize>,

    /// Levels in each round's tree of generations; one more doubles a round's work
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = between(1, 16))]
    pub depth: usize,

    /// Trees to grow, each from the best generation of the last [default: 1024 / 2^depth, at least 1]
    #[arg(long, value_name = "N")]
    pub rounds: Option<usize>,

    /// Print a line for every generation
    #[arg(long, help_heading = "Optional handlers")]
    pub log: bool,

    /// Stop after a round that ends with 500 generations that found no shorter tour
    #[arg(long, help_heading = "Optional handlers")]
    pub monitor: bool,

    /// Favour short tours as parents, by taking the lowest recent fitness off every tour's
    #[arg(long, help_heading = "Optional handlers")]
    pub offset: bool,

    /// End a branch when its mean length falls by less than 0.05% in a generation
    #[arg(long, help_heading = "Optional handlers")]
    pub filter: bool,
}

impl Settings {
    /// For so many `cities`. A large problem gains more from longer work on fewer tours.
    pub fn population(&self, cities: usize) -> usize {
        self.population.unwrap_or((40_000 / cities).clamp(16, 200))
    }

    /// The number of rounds. The default breeds about 2,000 generations in all.
    pub fn rounds(&self) -> usize {
        self.rounds.unwrap_or((1024 >> self.depth).max(1))
    }
}

fn between(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    (least..=most).into()
}
