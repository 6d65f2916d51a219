//! 2-opt and Or-opt moves, tried only between near neighbours and only where a tour has changed.

use crate::problem::{City, Problem};
use crate::ring::{Direction, Ring};

/// Applies moves that shorten `ring` at the `pending` cities, and in turn at the cities that those moves touch.
pub fn shorten(problem: &Problem, ring: &mut Ring, mut pending: Vec<City>) {
    while let Some(city) = pending.pop() {
        for direction in Direction::BOTH {
            if let Some(touched) = two_opt(problem, ring, city, direction) {
                pending.extend(touched);
                break;
            }
            if let Some(touched) = or_opt(problem, ring, city, direction) {
                pending.extend(touched);
                break;
            }
        }
    }
}

/// Trades the edge that leaves `a`, and one other, for a shorter pair. Returns the cities touched.
fn two_opt(problem: &Problem, ring: &mut Ring, a: City, direction: Direction) -> Option<[City; 4]> {
    let b = ring.next(a, direction);
    let removed = problem.distance(a, b);
    for &c in problem.neighbours(a).iter().take_while(|&&c| problem.distance(a, c) < removed) {
        let d = ring.next(c, direction);
        if problem.distance(a, c) + problem.distance(b, d) < removed + problem.distance(c, d) {
            ring.exchange([a, b], [c, d]);
            return Some([a, b, c, d]);
        }
    }
    None
}

/// Moves up to three cities, from `first` on, next to a neighbour of `first`. Returns the cities touched.
fn or_opt(problem: &Problem, ring: &mut Ring, first: City, direction: Direction) -> Option<[City; 6]> {
    let before = ring.next(first, direction.opposite());
    let second = ring.next(first, direction);
    let longest = [first, second, ring.next(second, direction)];

    // Three cities must stay behind, or there is no other place to go.
    for count in 1..=longest.len().min(problem.size() - 3) {
        let (moved, last) = (&longest[..count], longest[count - 1]);
        let after = ring.next(last, direction);
        let saved = problem.distance(before, first) + problem.distance(last, after) - problem.distance(before, after);

        for &c in problem.neighbours(first).iter().take_while(|&&c| problem.distance(first, c) < saved) {
            for side in Direction::BOTH {
                let d = ring.next(c, side);
                let added = problem.distance(c, first) + problem.distance(last, d) - problem.distance(c, d);
                if added >= saved || moved.contains(&c) || moved.contains(&d) {
                    continue;
                }
                // Two exchanges leave the moved cities in the gap, reversed; a third turns them round.
                let gap = if side == direction { [c, d] } else { [d, c] };
                ring.exchange([before, first], gap);
                ring.exchange([before, gap[0]], [after, last]);
                if side == direction {
                    ring.exchange([c, last], [first, d]);
                }
                return Some([before, after, first, last, c, d]);
            }
        }
    }
    None
}
