//! The reasons for a dependency, and the re-entries that could fail.

use super::Plan;
use super::snapshot::Node;
use super::text::SHOWN;
use crate::summary::{Action, Borrow, Method, OutsideUse, Timing};
use panini_effects::{Access, EffectSet, Mode, Owner, Profile};
use std::collections::HashMap;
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
    /// Why `later` waits for `earlier`. The causes that hold it up at its start come first.
    pub(super) fn causes(&self, later: usize, earlier: usize) -> Vec<Cause> {
        let (profile, other) = (&self.profiles[later], &self.profiles[earlier]);
        let sees_additions = profile.closed.sees_additions_of(&other.closed);
        if profile.closed.registers() || other.closed.registers() || sees_additions {
            let changes =
                |handler: usize| self.profiles[handler].closed.registers() || (sees_additions && handler == earlier);
            let counts = sets(profile).chain(sets(other)).any(|set| set.counts_references);
            let deed = |handler: usize| match changes(handler) {
                false if counts => "may change any reference count".to_owned(),
                false => "needs the registry to stay as it is".to_owned(),
                true => {
                    let (node, chain) = self.doer(handler, |effects| effects.registers);
                    let deed = match node.method {
                        method if method.unknown => "has unknown effects",
                        method if method.counts_references() => "looks at a reference count",
                        _ => "changes the registry",
                    };
                    format!("{deed}{chain}")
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
                late: ![Owner::event(), Owner::failures()].contains(&own.owner)
                    && !profile.start.conflicts_with(theirs),
                subject: self.snapshot.location_of(if own.field.is_all() { theirs } else { own }),
                deeds: [self.deed(later, own), self.deed(earlier, theirs)],
            })
            .collect();
        causes.sort_by_key(|cause| cause.late);
        causes.dedup_by(|second, first| second.deeds == first.deeds);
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
        if access.owner == Owner::caller() {
            return format!("needs the caller's thread (local){chain}");
        }
        if access.owner == Owner::failures() {
            return (if access.mode == Mode::Write { "calls `any_failed`" } else { "may fail" }).to_owned();
        }
        format!("{} {}{chain}", verb(access.mode), self.snapshot.location_of(access))
    }

    /// The nearest handler, from `handler` on, whose own effects are `wanted`, and the way to it.
    fn doer(&self, handler: usize, wanted: impl Fn(&EffectSet) -> bool) -> (&Node, String) {
        let node = &self.handlers()[handler];
        if wanted(&node.own) || wanted(&self.profiles[handler].event) {
            return (node, String::new());
        }
        let found = self.snapshot.below(node.method.announced()).find(|visit| wanted(&visit.node.own));
        found.map_or((node, String::new()), |visit| (visit.node, format!(", through {}", visit.chain())))
    }

    /// The first few objects of each method that holds anything.
    fn holders(&self) -> impl Iterator<Item = &Node> {
        let mut counts = HashMap::<_, usize>::new();
        self.snapshot.all().filter(move |holder| {
            let count = counts.entry(std::ptr::from_ref(holder.method)).or_default();
            *count += 1;
            !holder.method.holds.is_empty() && *count <= SHOWN
        })
    }

    /// A sentence for each method that may reach, through a handle, a field that it holds.
    pub(super) fn own_hazards(&self) -> impl Iterator<Item = String> {
        self.holders().filter_map(|holder| {
            let (held, need) = holder.reaches.iter().find_map(|&reach| clashes(holder, reach).next())?;
            let (method, field) = (holder.method.name, narrower(held, need).field.name());
            Some(format!("{method} holds self.{field}, and may reach it through a handle too"))
        })
    }

    /// A sentence for each nested handler whose borrow would clash with one that its announcer holds.
    pub(super) fn nested_hazards(&self) -> impl Iterator<Item = String> {
        self.holders().flat_map(move |holder| {
            let events = holder.method.actions(0).filter_map(|action| match action {
                Action::Announce(event, Timing::Now | Timing::Last) => Some(*event),
                _ => None,
            });
            let visits =
                events.flat_map(move |event| self.snapshot.below([event].into_iter()).map(move |visit| (event, visit)));
            visits.filter_map(move |(event, visit)| {
                let holds = visit.node.method.holds.iter().map(|hold| (visit.node.owner, hold.real));
                let needs = holds.chain(visit.node.reaches.iter().copied());
                needs.flat_map(|need| clashes(holder, need)).find_map(|(held, need)| {
                    let why = holder.method.why_kept(held.field, need.mode, Some(event.id()))?;
                    let location = self.snapshot.location_of(&narrower(held, need).of(holder.owner));
                    Some(format!("{} holds {location}, which {} needs: {why}", holder.method.name, visit.chain()))
                })
            })
        })
    }
}

/// Each borrow of `holder` that clashes with a `need` of that `owner`, together with that need.
fn clashes(holder: &Node, (owner, need): (Owner, Borrow)) -> impl Iterator<Item = (Borrow, Borrow)> {
    let holds = holder.method.holds.iter().map(|hold| hold.real);
    holds.filter(move |held| owner.overlaps(&holder.owner) && held.clashes(&need)).map(move |held| (held, need))
}

fn narrower(held: Borrow, need: Borrow) -> Borrow {
    if held.field.is_all() { need } else { held }
}
