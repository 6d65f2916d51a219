//! A tour in the form that local search edits.

use crate::problem::{City, Problem};

/// One of the two ways round a [`Ring`].
#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Forward, Self::Backward];

    pub fn opposite(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}

/// A cycle of cities that finds any city's neighbours in constant time.
pub struct Ring {
    cities: Vec<City>,
    places: Vec<u16>,
    /// The exchanges that can still be taken back.
    history: Vec<[City; 4]>,
}

impl Ring {
    pub fn new(cities: Vec<City>) -> Self {
        let mut places = vec![0; cities.len()];
        for (&city, place) in cities.iter().zip(0..) {
            places[usize::from(city)] = place;
        }
        Self { cities, places, history: Vec::new() }
    }

    /// The city that follows `city`.
    pub fn next(&self, city: City, direction: Direction) -> City {
        self.cities[self.step(self.place(city), direction)]
    }

    /// The city so many `steps` after `city`.
    pub fn ahead(&self, city: City, steps: usize) -> City {
        self.cities[(self.place(city) + steps) % self.cities.len()]
    }

    /// Takes back the exchanges since the last call, if together they have made the cycle longer.
    pub fn keep_unless_longer(&mut self, problem: &Problem) {
        let growth = |&[a, b, c, d]: &[City; 4]| {
            problem.distance(a, c) + problem.distance(b, d) - problem.distance(a, b) - problem.distance(c, d)
        };
        if self.history.iter().map(growth).sum::<i64>() > 0 {
            while let Some([a, b, c, d]) = self.history.pop() {
                self.reconnect([a, c, b, d]);
            }
        }
        self.history.clear();
    }

    /// Replaces the edges `a-b` and `c-d`, which must point the same way round, with `a-c` and `b-d`.
    pub fn exchange(&mut self, [a, b]: [City; 2], [c, d]: [City; 2]) {
        self.history.push([a, b, c, d]);
        self.reconnect([a, b, c, d]);
    }

    fn reconnect(&mut self, [a, b, c, d]: [City; 4]) {
        let [a, b, c, d] = if self.next(a, Direction::Forward) == b { [a, b, c, d] } else { [d, c, b, a] };
        let size = self.cities.len();
        let inside = (self.place(c) + size - self.place(b)) % size + 1;
        // Reversing either side gives the same cycle, so take the shorter.
        if inside <= size / 2 { self.reverse(b, c, inside) } else { self.reverse(d, a, size - inside) }
    }

    /// The cities from city 0, towards the lower of its neighbours.
    pub fn into_canonical_order(mut self) -> Vec<City> {
        let start = self.place(0);
        self.cities.rotate_left(start);
        if self.cities.get(1) > self.cities.last() {
            self.cities[1..].reverse();
        }
        self.cities
    }

    fn reverse(&mut self, first: City, last: City, count: usize) {
        let (mut left, mut right) = (self.place(first), self.place(last));
        for _ in 0..count / 2 {
            self.places.swap(self.cities[left].into(), self.cities[right].into());
            self.cities.swap(left, right);
            left = self.step(left, Direction::Forward);
            right = self.step(right, Direction::Backward);
        }
    }

    fn place(&self, city: City) -> usize {
        self.places[usize::from(city)].into()
    }

    fn step(&self, place: usize, direction: Direction) -> usize {
        let last = self.cities.len() - 1;
        match direction {
            Direction::Forward if place == last => 0,
            Direction::Forward => place + 1,
            Direction::Backward if place == 0 => last,
            Direction::Backward => place - 1,
        }
    }
}
