//! Who is to run which partition. Each worker works that out for itself, from the same leases.

use std::collections::BTreeSet;

pub(super) type Partitions = BTreeSet<u32>;

/// Gives each of the workers its share of so many `partitions`. They come in an order that all agree on, each with what it
/// has `held`. The shares differ by at most one, and as few partitions move as can be.
pub(super) fn assign(held: &[&Partitions], partitions: u32) -> Vec<Partitions> {
    let mut free = Partitions::from_iter(0..partitions);
    let own = |held: &&Partitions| Partitions::from_iter(held.iter().copied().filter(|number| free.remove(number)));
    let mut shares = Vec::from_iter(held.iter().map(own));

    // Those that have the most keep the odd ones.
    let mut by_size = Vec::from_iter(&mut shares);
    by_size.sort_by_key(|share| std::cmp::Reverse(share.len()));
    let size = |rank| partitions as usize / held.len() + usize::from(rank < partitions as usize % held.len());
    for (rank, share) in by_size.iter_mut().enumerate() {
        while share.len() > size(rank) {
            free.extend(share.pop_last());
        }
    }
    for (rank, share) in by_size.iter_mut().enumerate() {
        let missing = size(rank) - share.len();
        share.extend(std::iter::from_fn(|| free.pop_first()).take(missing));
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_leases_lead_to_even_shares_that_then_stay() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (workers, partitions) = (rng.usize(1..6), rng.u32(1..12));
            // Some are held twice, and some do not exist.
            let held =
                Vec::from_iter((0..workers).map(|_| Partitions::from_iter((0..13).filter(|_| rng.u8(..4) == 0))));
            let shares = assign(&Vec::from_iter(&held), partitions);
            let mut all = Vec::from_iter(shares.iter().flatten().copied());
            all.sort_unstable();
            assert!(all.into_iter().eq(0..partitions));
            assert!(shares.iter().all(|share| shares.iter().all(|other| share.len() <= other.len() + 1)));
            assert_eq!(assign(&Vec::from_iter(&shares), partitions), shares);

            let newcomer = Partitions::new();
            let after = assign(&Vec::from_iter([&newcomer].into_iter().chain(&shares)), partitions);
            assert!(after[1..].iter().zip(&shares).all(|(after, before)| after.is_subset(before)));
        }
    }
}
