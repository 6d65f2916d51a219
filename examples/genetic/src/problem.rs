//! A symmetric travelling-salesman problem.

use itertools::Itertools;
use rand::{RngExt, SeedableRng};

use crate::Random;

/// A city's index, from 0.
pub type City = u16;

/// How many of a city's nearest neighbours the local search tries to connect it to.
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
        let neighbours = distances.chunks(size).zip(0..).map(|(row, city)| nearest(city, row)).collect();
        Self { name, size, distances, neighbours, map }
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

    /// The cities closest to `city`, closest first.
    pub(crate) fn neighbours(&self, city: City) -> &[City] {
        &self.neighbours[usize::from(city)]
    }
}

fn nearest(city: City, row: &[u32]) -> Vec<City> {
    let others = row.iter().zip(0..).filter(|&(_, other)| other != city);
    others.k_smallest(NEIGHBOURS).map(|(_, other)| other).collect()
}
