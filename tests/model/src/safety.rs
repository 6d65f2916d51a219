//! The paper's Definition 3: a schedule is safe if operations that conflict happen in sequential order.

use crate::journal::{Deed, Place};
use std::collections::HashMap;

/// The first of the four conditions that `schedule` breaks, given the `sequential` one.
pub fn violation(schedule: &[(u64, Deed)], sequential: &[(u64, Deed)]) -> Option<String> {
    let ranks: HashMap<u64, usize> = sequential.iter().zip(1..).map(|(&(step, _), rank)| (step, rank)).collect();
    // The latest, in sequential order, of each kind that has happened so far.
    let (mut reads, mut writes) = (HashMap::<Place, usize>::new(), HashMap::<Place, usize>::new());
    let (mut announces, mut registers) = (0, 0);
    for &(step, deed) in schedule {
        let Some(&rank) = ranks.get(&step) else { return Some(format!("{deed:?} is not in the sequential run")) };
        let overtaken = |latest: Option<&usize>| latest.is_some_and(|&latest| latest > rank);
        let (broken, latest) = match deed {
            Deed::Read(place, _) => (overtaken(writes.get(&place)).then_some("ssafe"), reads.entry(place).or_default()),
            Deed::Write(place, _) => {
                let broken = overtaken(reads.get(&place)) || overtaken(writes.get(&place));
                (broken.then_some("psafe"), writes.entry(place).or_default())
            }
            Deed::Announce => ((registers > rank).then_some("rsafe"), &mut announces),
            Deed::Register => ((announces > rank).then_some("asafe"), &mut registers),
        };
        if let Some(condition) = broken {
            return Some(format!("{condition}: {deed:?} came after a successor that conflicts with it"));
        }
        *latest = rank.max(*latest);
    }
    None
}

#[test]
fn each_condition_can_be_broken() {
    let (read, write) = (Deed::Read(Place::Outside, 0), Deed::Write(Place::Outside, 0));
    let pairs = [
        (read, write, Some("ssafe")),
        (write, read, Some("psafe")),
        (Deed::Announce, Deed::Register, Some("rsafe")),
        (Deed::Register, Deed::Announce, Some("asafe")),
        (read, read, None),
    ];
    for (first, second, condition) in pairs {
        let sequential = [(1, first), (2, second)];
        assert_eq!(violation(&sequential, &sequential), None);
        let swapped = violation(&[(2, second), (1, first)], &sequential);
        assert_eq!(swapped.as_ref().map(|text| &text[..5]), condition);
    }
}
