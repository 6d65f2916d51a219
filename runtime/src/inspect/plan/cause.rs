//! The reasons for a dependency, and the re-entries that could fail.

use super::Plan;
use super::snapshot::Node;
use crate::summary::{Borrow, Method, OutsideUse};
use panini_effects::{Access, EffectSet, Mode, Owner, Profile};
use std::panic::Location;

/// One reason why a handler follows an earlier one.
pub(super) struct Cause {
    /// Whether the later handler can start before the earlier is done.
    pub(super) late: bool,
    /// The location, for a label.
    pub(super) subject: String,
    /// What the later and the earlier handler do, and through which announcements.
    pub(super) deeds: [String; 2],
}

pub(super) fn verb(mode: Mode) -> &'static str {
    match mode {
        Mode::Read => "reads",
        Mode::Append => "appends to",
        Mode::Write => "writes",
    }
}

pub(super) fn place(location: &Location<'_>) -> String {
    format!("{}:{}", location.file(), location.line())
}

pub(super) fn place_of_use(method: &Method, outside: &OutsideUse) -> String {
    format!("{}:{}", method.location.map_or("", Location::file), outside.line)
}

fn sets(profile: &Profile) -> impl Iterator<Item = &EffectSet> {
    profile.closed.sets().chain([&profile.event])
}

impl Plan {
    /// Those that hold `later` up at its start come first.
    pub(super) fn causes(&self, later: usize, earlier: usize) -> Vec<Cause> {
        let (profile, other) = (&self.profiles[later], &self.profiles[earlier]);
        let sees_additions = profile.closed.sees_additions_of(&other.closed);
        if profile.closed.registers() || other.closed.registers() || sees_additions {
            let changes =
                |handler: usize| self.profiles[handler].closed.registers() || (sees_additions && handler == earlier);
            let deed = |handler: usize| match changes(handler) {
                false => "needs the registry to stay as it is".to_owned(),
                true => {
                    let (node, chain) = self.doer(handler, |effects| effects.registers);
                    format!(
                        "{}{chain}",
                        if node.method.unknown { "has unknown effects" } else { "changes the registry" }
                    )
                }
            };
            let late = !sees_additions && !profile.starts_after(other, true);
            return vec![Cause { late, subject: "reg".to_owned(), deeds: [deed(later), deed(earlier)] }];
        }

        let own = EffectSet::union(sets(profile));
        let pairs =
            own.accesses().iter().filter_map(|own| Some((own, sets(other).find_map(|set| set.conflict_with(own))?)));
        let mut causes: Vec<_> = pairs
            .map(|(own, theirs)| Cause {
                late: own.owner != Owner::event() && !profile.start.conflicts_with(theirs),
                subject: self.snapshot.location_of(if own.field.is_all() { theirs } else { own }),
                deeds: [self.deed(later, own), self.deed(earlier, theirs)],
            })
            .collect();
        causes.sort_by_key(|cause| cause.late);
        causes
    }

    fn deed(&self, handler: usize, access: &Access) -> String {
        let (node, chain) = self.doer(handler, |effects| effects.accesses().contains(access));
        if access.owner == Owner::external() {
            let first = node.method.outside_uses.first();
            let place =
                first.map(|first| format!(", first at {}, where {}", place_of_use(node.method, first), first.text));
            return format!("uses the outside world (external){chain}{}", place.unwrap_or_default());
        }
        format!("{} {}{chain}", verb(access.mode), self.snapshot.location_of(access))
    }

    /// The nearest handler, from `handler` on, whose own effects are `wanted`, and the way to it.
    fn doer(&self, handler: usize, wanted: impl Fn(&EffectSet) -> bool) -> (&Node, String) {
        let node = &self.handlers()[handler];
        if wanted(&node.own) || wanted(&self.profiles[handler].event) {
            return (node, String::new());
        }
        let found = self.snapshot.below(node, true).find(|visit| wanted(&visit.node.own));
        found.map_or((node, String::new()), |visit| (visit.node, format!(", through {}", visit.chain())))
    }

    /// A sentence for each borrow that would clash with one that a running handler holds.
    pub(super) fn hazards(&self) -> impl Iterator<Item = String> {
        self.snapshot.all().filter(|holder| !holder.method.holds.is_empty()).flat_map(move |holder| {
            let clash = move |(owner, need): (Owner, Borrow)| {
                let held = holder
                    .method
                    .holds
                    .iter()
                    .find(|hold| owner.overlaps(&holder.owner) && hold.real.clashes(&need))?;
                let narrower = if held.real.field.is_all() { need } else { held.real };
                Some(format!("{} holds {}", holder.method.name, self.snapshot.location_of(&narrower.of(holder.owner))))
            };
            let own = holder.reaches.iter().copied().find_map(clash);
            let nested = self.snapshot.below(holder, false).filter_map(move |visit| {
                let node = visit.node;
                let holds = node.method.holds.iter().map(|hold| (node.owner, hold.real));
                let held = holds.chain(node.reaches.iter().copied()).find_map(clash)?;
                Some(format!("{held}, which {} needs", visit.chain()))
            });
            own.map(|held| format!("{held}, and may reach it through a handle too")).into_iter().chain(nested)
        })
    }
}
