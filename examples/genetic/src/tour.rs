//! Round trips, and the genetic operators that make new ones.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::Random;
use crate::local_search;
use crate::problem::{City, Problem};
use crate::ring::Ring;

/// The longest stretch that an operator mostly moves. A local change is cheap to repair in a tour of any size.
const MAX_STRETCH: usize = 30;

/// One double bridge in so many may be of any length.
const LONG_ODDS: u32 = 10;

/// A round trip through every city. Shorter tours sort first.
///
/// A tour starts at city 0 and heads for the lower of its neighbours, so the same trip always compares equal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tour {
    length: i64,
    cities: Vec<City>,
}

impl Tour {
    /// A random tour, shortened by local search.
    pub fn random(problem: &Problem, seed: u64) -> Self {
        let mut cities: Vec<City> = (0..).take(problem.size()).collect();
        cities.shuffle(&mut Random::seed_from_u64(seed));
        Self::repaired(problem, cities.clone(), cities)
    }

    /// The distance travelled, with the way back to the start.
    pub fn length(&self) -> i64 {
        self.length
    }

    /// The cities in the order visited.
    pub fn cities(&self) -> &[City] {
        &self.cities
    }

    /// Higher for shorter tours, and always positive.
    pub fn fitness(&self) -> f64 {
        1.0 / (self.length + 1) as f64
    }

    /// Order crossover: a stretch of `donor`, then the other cities in the order of `self`.
    pub fn crossed(&self, donor: &Self, problem: &Problem, random: &mut Random) -> Self {
        let mut cities = donor.starting_at(random.random_range(0..problem.size()));
        cities.truncate(random.random_range(2..=MAX_STRETCH.min(problem.size() - 1)));
        let donated = cities.len();

        let mut taken = vec![false; problem.size()];
        for &city in &cities {
            taken[usize::from(city)] = true;
        }
        let joint = self.cities.iter().position(|&city| city == cities[donated - 1]);
        let rest = self.starting_at(joint.expect("every tour visits every city"));

        let mut seams = vec![cities[0], cities[donated - 1]];
        for (&before, &city) in rest.iter().zip(&rest[1..]).filter(|&(_, &city)| !taken[usize::from(city)]) {
            if taken[usize::from(before)] {
                seams.extend([cities[cities.len() - 1], city]);
            }
            cities.push(city);
        }
        seams.extend(cities.last());
        Self::repaired(problem, cities, seams)
    }

    /// Tries so many double bridges, each with its repair, and keeps those that do no harm.
    pub fn mutated(&self, problem: &Problem, tries: usize, random: &mut Random) -> Self {
        let mut ring = Ring::new(self.cities.clone());
        for _ in 0..tries {
            let seams = double_bridge(&mut ring, problem.size(), random);
            local_search::shorten(problem, &mut ring, seams.into());
            ring.keep_unless_longer(problem);
        }
        Self::of(problem, ring)
    }

    fn starting_at(&self, place: usize) -> Vec<City> {
        [&self.cities[place..], &self.cities[..place]].concat()
    }

    /// Shortens `cities` around `seams`, the cities that have new neighbours.
    fn repaired(problem: &Problem, cities: Vec<City>, seams: Vec<City>) -> Self {
        let mut ring = Ring::new(cities);
        local_search::shorten(problem, &mut ring, seams);
        Self::of(problem, ring)
    }

    fn of(problem: &Problem, ring: Ring) -> Self {
        let cities = ring.into_canonical_order();
        let way_back = problem.distance(cities[cities.len() - 1], cities[0]);
        let length = way_back + cities.windows(2).map(|leg| problem.distance(leg[0], leg[1])).sum::<i64>();
        Self { length, cities }
    }
}

/// Two adjacent stretches trade places, which no single 2-opt move undoes. Returns the cities with new neighbours.
fn double_bridge(ring: &mut Ring, size: usize, random: &mut Random) -> [City; 6] {
    // Long stretches rejoin whole clusters, and are slow to move.
    let longest = if random.random_ratio(1, LONG_ODDS) { size } else { MAX_STRETCH }.min((size - 1) / 2);
    let (before, middle) = (random.random_range(0..size) as City, random.random_range(1..=longest));
    let end = middle + random.random_range(1..=longest);
    let [first, last, next_first, next_last, after] =
        [1, middle, middle + 1, end, end + 1].map(|steps| ring.ahead(before, steps));
    ring.exchange([before, first], [next_last, after]);
    ring.exchange([before, next_last], [next_first, last]);
    ring.exchange([next_last, last], [first, after]);
    [before, first, last, next_first, next_last, after]
}
