//! A plan in words.

use super::Plan;
use super::cause::{place, place_of_use, verb};
use super::snapshot::Node;
use crate::summary::{Action, Timing};
use crate::text::for_terminal;
use panini_effects::{Access, EffectSet, Mode, Owner, Profile};
use std::collections::HashSet;
use std::fmt::{self, Write};
use std::ptr;

/// The most items of any one list that are spelt out.
pub(super) const SHOWN: usize = 8;

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.write(&mut text)?;
        f.write_str(&for_terminal(text.trim_end()))
    }
}

impl Plan {
    fn write(&self, out: &mut String) -> fmt::Result {
        let (handlers, levels) = (counted(self.profiles.len(), "handler"), counted(self.levels().len(), "level"));
        writeln!(out, "{}: {handlers} in {levels}", self.event.name())?;
        let mut keyed = (0..self.profiles.len()).filter(|&each| self.keys.crowd_of(each).is_some());
        if keyed.any(|later| self.predecessors(later, false).into_iter().any(|each| self.go_by_keys(later, each))) {
            writeln!(out, "Levels do not count keys. Objects that run by key overlap across levels.")?;
        }
        if self.profiles.is_empty() {
            writeln!(out, "An object handles events only while it is registered; `insert` alone does not do that.")?;
        }
        for group in self.likes() {
            self.write_handler(out, group[0], &self.handlers()[group[0]])?;
            self.write_likes(out, &group[1..])?;
        }
        if !self.keys.stream.is_empty() {
            writeln!(out, "\n{}", self.keys.stream.join("\n"))?;
        }
        let mut seen = HashSet::new();
        let is_new =
            |node: &&Node| node.method.event.id() != self.event.id() && seen.insert(ptr::from_ref(node.method));
        let nested: Vec<_> = self.snapshot.all().filter(is_new).collect();
        let named = |node: &Node, line| format!("{}: {line}", node.method.name);
        let notes = nested.iter().flat_map(|node| fallbacks(node).map(|why| named(node, why)));
        write_section(out, "Fallbacks in the handlers that these announce to:", notes)?;
        let notes = nested.iter().flat_map(|node| self.outside(node).map(|line| named(node, line)));
        write_section(out, "The outside world in the handlers that these announce to:", notes)?;
        write_section(
            out,
            "Nested handlers that may fail, since their announcer still borrows a field:",
            self.nested_hazards(),
        )?;
        write_section(out, "Handlers that fail if a handle names their own object:", self.own_hazards())
    }

    /// Whether two handlers run by key together, so that the later waits for the earlier only if they share a key.
    fn go_by_keys(&self, later: usize, earlier: usize) -> bool {
        self.keys.crowd_of(later).is_some_and(|crowd| self.keys.crowd_of(earlier) == Some(crowd))
    }

    fn write_likes(&self, out: &mut String, others: &[usize]) -> fmt::Result {
        let levels = others.iter().map(|&handler| self.graph.level(handler) + 1);
        let Some((first, last)) = levels.clone().min().zip(levels.max()) else { return Ok(()) };
        let levels = if first == last { format!("level {first}") } else { format!("levels {first} to {last}") };
        writeln!(out, "   and {} more like it, on {levels}: {}", others.len(), self.objects_of(others, SHOWN))
    }

    fn write_handler(&self, out: &mut String, index: usize, node: &Node) -> fmt::Result {
        let (method, profile) = (node.method, &self.profiles[index]);
        let (object, level) = (self.snapshot.name_of(node.owner), self.graph.level(index) + 1);
        write!(out, "\n{}. {} of {object}, level {level}", index + 1, method.name)?;
        if node.priority != 0 {
            write!(out, ", priority {}", node.priority)?;
        }
        if let Some(location) = node.location {
            write!(out, ", at {}", place(location))?;
        }

        let mut own = self.phrases(&EffectSet::union([&node.own, &profile.event]), method.unknown);
        for action in method.actions(0) {
            let phrase = match action {
                Action::Announce(event, Timing::Posted) => format!("posts {}", event.name()),
                Action::Announce(event, Timing::Never) => format!("asks about {}", event.name()),
                Action::Announce(event, _) => format!("announces {}", event.name()),
                _ => continue,
            };
            if !own.contains(&phrase) {
                own.push(phrase);
            }
        }
        writeln!(out, "\n   effects: {}", if own.is_empty() { "none".to_owned() } else { own.join("; ") })?;
        let closed = EffectSet::union(profile.closed.sets().chain([&profile.event])).as_in_the_paper();
        if closed != EffectSet::union([&node.own, &profile.event]) {
            writeln!(out, "   with what it announces: {}", self.phrases(&closed, method.unknown).join("; "))?;
        }
        for (body, item) in &node.items {
            match self.keys.has_loop(method, *body) {
                true => writeln!(out, "   forall: its items overlap, unless they are for the same object")?,
                false => writeln!(out, "   forall: its items {}", self.order_of(item))?,
            }
        }
        self.keys.of_method(method).iter().try_for_each(|line| writeln!(out, "   {line}"))?;
        fallbacks(node).try_for_each(|why| writeln!(out, "   fallback: {why}"))?;
        self.outside(node).try_for_each(|line| writeln!(out, "   {line}"))?;

        let (by_keys, predecessors): (Vec<_>, Vec<_>) =
            self.predecessors(index, true).into_iter().partition(|&earlier| self.go_by_keys(index, earlier));
        if let Some(&earlier) = by_keys.last() {
            let (number, name) = (earlier + 1, self.handlers()[earlier].method.name);
            writeln!(out, "   follows {number}. {name} only by key, and otherwise waits as that does")?;
        }
        for &earlier in predecessors.iter().take(SHOWN) {
            let causes = self.causes(index, earlier);
            if causes.is_empty() {
                let name = self.handlers()[earlier].method.name;
                writeln!(
                    out,
                    "   overlaps with {}. {name}, though a change to the registry sets their levels apart",
                    earlier + 1
                )?;
                continue;
            }
            let is_late = causes.iter().all(|cause| cause.late);
            let when = if is_late { "starts at once, and waits midway" } else { "waits at its start" };
            writeln!(out, "   {when} for {}. {}", earlier + 1, self.handlers()[earlier].method.name)?;
            for [this, that] in causes.iter().take(SHOWN).map(|cause| &cause.deeds) {
                match this == that {
                    true => writeln!(out, "     - each {this}")?,
                    false => writeln!(out, "     - this {this}\n       that {that}")?,
                }
            }
        }
        if self.leaves[index] && !(predecessors.is_empty() && by_keys.is_empty()) {
            writeln!(out, "   buffered: it does not wait to print, to post, or to announce as its last statement")?;
        }
        match predecessors.len().saturating_sub(SHOWN) {
            0 => Ok(()),
            more => writeln!(out, "   and for {more} more"),
        }
    }

    /// Why a handler is `external`, what could be done about it, and where it may be so unnoticed.
    fn outside(&self, node: &Node) -> impl Iterator<Item = String> {
        let (uses, calls) = (&node.method.outside_uses, &node.method.unseen_calls);
        let causes = uses
            .iter()
            .take(SHOWN)
            .map(|each| format!("external, since {}, at {}", each.text, place_of_use(node.method, each)));
        let is_held_up = self.external_handlers > 1 || node.items.iter().any(|(_, item)| item.conflicts(item));
        let would_help = is_held_up
            && !self.profiles.iter().all(|each| each.closed.needs_caller())
            && !uses.is_empty()
            && uses.iter().all(|each| !each.is_certain);
        let hint = "hint: if it shares nothing through these, `#[when(isolated)]` lets it overlap, \
                    as `Registration::isolated` does for one object";
        let more = calls.len().checked_sub(2 * SHOWN).filter(|&more| more > 0).map(|more| format!(", and {more} more"));
        let unseen = format!(
            "calls that are not analysed: {}{}",
            calls[..calls.len().min(2 * SHOWN)].join(", "),
            more.unwrap_or_default()
        );
        causes.chain(would_help.then(|| hint.to_owned())).chain((!calls.is_empty()).then_some(unseen))
    }

    /// How the items of one loop get on with each other.
    fn order_of(&self, item: &Profile) -> String {
        let effects = EffectSet::union(item.closed.sets());
        let written = effects.accesses().iter().filter(|access| access.mode == Mode::Write);
        let written: Vec<_> = written.take(SHOWN).map(|access| self.snapshot.location_of(access)).collect();
        if effects.counts_references {
            "run one by one, since they look at a reference count".to_owned()
        } else if effects.registers {
            "run one by one, since they may change the registry".to_owned()
        } else if effects.needs_caller() {
            "run one by one, since they need the caller's thread".to_owned()
        } else if written.is_empty() {
            "are independent".to_owned()
        } else if item.starts_after(item, false) {
            format!("run one by one, since each waits at its start for {}", written.join(", "))
        } else {
            format!("overlap, and wait midway for {}", written.join(", "))
        }
    }

    fn phrases(&self, effects: &EffectSet, unknown: bool) -> Vec<String> {
        let uses = |owner| effects.accesses().iter().any(|access| access.owner == owner);
        let is_of_object =
            |access: &&Access| ![Owner::external(), Owner::caller(), Owner::failures()].contains(&access.owner);
        let asks_for_failures = |access: &Access| access.owner == Owner::failures() && access.mode == Mode::Write;
        let accesses: Vec<_> = effects.accesses().iter().filter(is_of_object).collect();
        let mut phrases = Vec::new();
        for mode in [Mode::Read, Mode::Append, Mode::Write] {
            let accesses = accesses.iter().filter(|access| access.mode == mode);
            let mut locations: Vec<_> = accesses.map(|access| self.snapshot.location_of(access)).collect();
            locations.sort_unstable();
            locations.dedup();
            if locations.len() > SHOWN {
                let more = locations.split_off(SHOWN).len();
                locations.push(format!("{more} more"));
            }
            if !locations.is_empty() {
                phrases.push(format!("{} {}", verb(mode), locations.join(", ")));
            }
        }
        let flags = [
            (uses(Owner::external()), "external"),
            (uses(Owner::caller()), "local"),
            (effects.accesses().iter().any(asks_for_failures), "calls `any_failed`"),
            (unknown, "unknown"),
            (effects.counts_references, "looks at a reference count"),
            (effects.registers && !effects.counts_references && !unknown, "changes the registry"),
            (effects.defers && !unknown, "defers"),
        ];
        phrases.extend(flags.into_iter().filter(|(set, _)| *set).map(|(_, phrase)| phrase.to_owned()));
        phrases
    }
}

fn fallbacks(node: &Node) -> impl Iterator<Item = String> {
    let method = node.method;
    let holds = method.holds.iter().chain(&method.event_holds).chain(method.reaches().map(|reach| &reach.hold));
    // Local handlers keep their order anyway.
    let holds = holds.filter(|hold| !method.is_local || hold.real.field != hold.scheduled.field);
    let unproven = holds.filter(|hold| hold.is_thread_bound()).map(|hold| match hold.real.field {
        field if field.is_all() => {
            "reading a whole object counts as writing it, since it is not provably `Sync`".to_owned()
        }
        field if field == hold.scheduled.field => {
            format!("reading `{}` counts as writing it, since it is not provably `Sync`", field.name())
        }
        field => {
            format!("using `{}` counts as writing its whole object, since it is not provably `Send`", field.name())
        }
    });
    let has_other_handles = method.sites.iter().any(|site| {
        let is_key = site.keys.keys != 0 || site.keys.item_keys.iter().any(|&(_, keys)| keys != 0);
        matches!(site.action, Action::Reach(_)) && !is_key
    });
    let by_type = node.reaches.iter().filter(move |(owner, _)| has_other_handles && owner.instance.is_none()).take(1);
    let by_type = by_type.map(|_| {
        "a handle stands for any object of its type, unless it is taken straight from a field of the event or of `self`"
            .to_owned()
    });
    distinct(method.fallbacks.iter().cloned().chain(unproven).chain(by_type))
}

fn write_section(out: &mut String, heading: &str, lines: impl Iterator<Item = String>) -> fmt::Result {
    let mut lines = distinct(lines);
    for (index, line) in lines.by_ref().take(4 * SHOWN).enumerate() {
        if index == 0 {
            writeln!(out, "\n{heading}")?;
        }
        writeln!(out, "   - {line}")?;
    }
    if lines.next().is_some() { writeln!(out, "   - and more") } else { Ok(()) }
}

fn distinct(lines: impl Iterator<Item = String>) -> impl Iterator<Item = String> {
    let mut seen = HashSet::new();
    lines.filter(move |line| seen.insert(line.clone()))
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
