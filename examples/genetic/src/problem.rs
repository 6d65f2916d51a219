//! A symmetric travelling-salesman problem.

use itertools::Itertools;
use rand::{RngExt, SeedableRng};

use crate::Random;

/// A city's index, from 0.
pub type City = u16;

/// The local search tries to connect a city to so many of the nearest, and to as many that lie in other directions.
const NEIGHBOURS: usize = 8;

/// Cities and the distances between them.
#[derive(Debug)]
pub struct Problem {
    name: String,
    size: usize,
    distances: Vec<u32>,
    neighbours: Vec<Vec<City>>,
    map: Option<Vec<[f64; 2]>>,
}

impl Problem {
    /// The sizes supported. The largest has a distance table of 100 MB.
    pub const SIZES: std::ops::RangeInclusive<usize> = 3..=5000;

    /// `distances` is a symmetric `size` by `size` table, row after row.
    pub(crate) fn new(name: String, size: usize, distances: Vec<u32>, map: Option<Vec<[f64; 2]>>) -> Self {
        assert!(Self::SIZES.contains(&size) && distances.len() == size * size);
        let mut problem = Self { name, size, distances, neighbours: Vec::new(), map };
        problem.neighbours = (0..).take(size).map(|city| problem.choose_neighbours(city)).collect();
        problem
    }

    /// Scatters cities over a square, the same way on every call.
    ///
    /// # Panics
    ///
    /// If `size` is not in [`Self::SIZES`].
    pub fn generated(size: usize) -> Self {
        let mut random = Random::seed_from_u64(0);
        let map: Vec<[f64; 2]> = (0..size).map(|_| [(); 2].map(|()| random.random_range(0.0..10_000.0))).collect();
        let distance = |[ax, ay]: [f64; 2], [bx, by]: [f64; 2]| (ax - bx).hypot(ay - by).round() as u32;
        let distances = map.iter().flat_map(|&a| map.iter().map(move |&b| distance(a, b))).collect();
        Self::new("generated".into(), size, distances, Some(map))
    }

    /// The name as its file gives it, control characters included.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of cities.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Where to draw each city, as east and north, if that is known.
    pub fn map(&self) -> Option<&[[f64; 2]]> {
        self.map.as_deref()
    }

    /// The distance between two cities, widened so that sums and differences cannot overflow.
    pub fn distance(&self, a: City, b: City) -> i64 {
        self.distances[usize::from(a) * self.size + usize::from(b)].into()
    }

    /// The cities that a short tour is likely to connect to `city`, closest first.
    pub(crate) fn neighbours(&self, city: City) -> &[City] {
        &self.neighbours[usize::from(city)]
    }

    /// In a cluster the nearest all lie on one side. So it adds those that no nearer choice stands in front of.
    fn choose_neighbours(&self, city: City) -> Vec<City> {
        let rank = |&other: &City| (self.distance(city, other), other);
        let mut open: Vec<City> = (0..).take(self.size).filter(|&other| other != city).collect();
        let mut chosen: Vec<_> = open.iter().copied().k_smallest_by_key(NEIGHBOURS, rank).collect();
        while let Some(next) = open.iter().copied().min_by_key(rank).filter(|_| chosen.len() < 2 * NEIGHBOURS) {
            open.retain(|&other| other != next && self.distance(next, other) >= self.distance(city, other));
            if !chosen.contains(&next) {
                chosen.push(next);
            }
        }
        chosen
    }
}
