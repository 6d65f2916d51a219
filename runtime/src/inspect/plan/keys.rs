//! What keys do for an event: in a stream of it, in a crowd of its handlers, in their loops, and for what they send.

use super::cause::verb;
use super::text::{SHOWN, counted};
use crate::named::Named;
use crate::registry::{Binding, Cause, Items, KeyPlan, KeyedCrowd, Notes, Obstacle, Registry, Request, Root};
use crate::summary::{Action, Bodies, KeySet, Method, NotByKey, OWN_OBJECT, Timing, each_key};
use panini_effects::{Field, Mode, Profile};
use std::panic::Location;
use std::ptr;

/// Sorting handlers into stages compares all pairs of them.
const MOST_STAGED: usize = 64;

/// Sentences, ready to be printed.
#[derive(Default)]
pub(super) struct KeyNotes {
    pub(super) stream: Vec<String>,
    by_method: Vec<(&'static Method, Vec<String>)>,
    /// The loops whose items go by their keys.
    loops: Vec<(&'static Method, Bodies)>,
    /// For each handler, the number of the crowd in which it runs by key.
    crowds: Vec<Option<usize>>,
}

impl KeyNotes {
    /// There is one of the `profiles` for each of the `handlers` of an event.
    pub(super) fn new(
        registry: &Registry<impl Notes>,
        handlers: &[Binding],
        profiles: &[Profile],
        crowds: &[KeyedCrowd],
    ) -> Self {
        let crowd_of = |handler: &Binding| crowds.iter().position(|crowd| crowd.orders.contains(&handler.order));
        let stream = stream(registry, handlers, profiles);
        let mut notes = Self { stream, crowds: handlers.iter().map(crowd_of).collect(), ..Self::default() };
        for handler @ &Binding { method, key, .. } in handlers {
            if notes.by_method.iter().any(|(known, _)| ptr::eq(*known, method)) {
                continue;
            }
            let is_crowd = handlers.iter().filter(|other| ptr::eq(other.method, method)).nth(1).is_some();
            let mut lines = Vec::from_iter(keys_of(method));
            if is_crowd && method.has_keys() {
                lines.extend(match crowd_of(handler) {
                    Some(number) => Some(keyed_objects(&crowds[number].plan, method)),
                    None => why_objects_are_not_keyed(registry, handlers, method),
                });
            }
            lines.extend(deliveries(registry, method));
            for body in (0..Bodies::BITS).map(|bit| 1 << bit).filter(|body| method.forall_bodies & body != 0) {
                let has_keys = method
                    .sites
                    .iter()
                    .any(|site| site.keys.item_keys.iter().any(|&(own, keys)| own == body && keys != 0));
                match registry
                    .plan_keys(request(Items::Loop { body, bodies: body }, vec![Root::new(method, Some(key))]))
                {
                    Ok(plan) if plan.has_keys() => notes.loops.push((method, body)),
                    Err(obstacle) if has_keys => lines.push(format!("forall: not by key, {}", explain(obstacle))),
                    _ => {}
                }
            }
            notes.by_method.push((method, lines));
        }
        notes
    }

    pub(super) fn of_method(&self, method: &Method) -> &[String] {
        self.by_method.iter().find(|(known, _)| ptr::eq(*known, method)).map_or(&[], |(_, lines)| lines)
    }

    pub(super) fn crowd_of(&self, handler: usize) -> Option<usize> {
        self.crowds[handler]
    }

    pub(super) fn has_loop(&self, method: &Method, body: Bodies) -> bool {
        self.loops.iter().any(|&(known, own)| ptr::eq(known, method) && own == body)
    }
}

fn request(items: Items, roots: Vec<Root>) -> Request<'static> {
    Request { items, roots, between: &[], may_put_off_last_acts: true }
}

fn texts(method: &Method, keys: KeySet) -> impl Iterator<Item = &'static str> {
    let own = (keys & OWN_OBJECT != 0).then_some("self");
    own.into_iter().chain(each_key(keys).map(|key| method.keys.sources[key].text))
}

fn listed(texts: impl Iterator<Item = &'static str>) -> String {
    let mut distinct = Vec::new();
    texts.for_each(|text| distinct.extend((!distinct.contains(&text)).then_some(text)));
    distinct.join(", ")
}

fn claimed(plan: &KeyPlan) -> String {
    listed(plan.roots.iter().flat_map(|root| texts(root.method, root.claimed)))
}

fn keys_of(method: &Method) -> Option<String> {
    let of_maps = method.keys.maps.iter().map(|map| map.keys);
    let keys = method.sites.iter().map(|site| site.keys.keys).chain(of_maps).fold(0, |all, keys| all | keys);
    (keys != 0).then(|| format!("keys: {}", listed(texts(method, keys))))
}

fn keyed_objects(plan: &KeyPlan, method: &Method) -> String {
    let own = plan.roots.iter().filter(|root| ptr::eq(root.method, method));
    match listed(own.flat_map(|root| texts(method, root.claimed))) {
        keys if keys.is_empty() => "objects: they overlap".to_owned(),
        keys => format!("objects: they overlap, unless they share a key that one of them writes: {keys}"),
    }
}

/// Names what keeps the objects of `method` from running by key. Gives `None` if they could, but the runtime prefers
/// the ordinary waits that the plan lists.
fn why_objects_are_not_keyed(registry: &Registry<impl Notes>, handlers: &[Binding], method: &Method) -> Option<String> {
    let is_own = |handler: &Binding| ptr::eq(handler.method, method);
    let mut roots = Vec::<Root>::new();
    // The handlers that stand between those of the method would have to run by key with them.
    for handler in &handlers[handlers.iter().position(is_own)?..=handlers.iter().rposition(is_own)?] {
        if !roots.iter().any(|root| ptr::eq(root.method, handler.method)) {
            roots.push(Root::new(handler.method, None));
        }
    }
    let obstacle = registry.plan_keys(request(Items::Crowd, roots)).err()?;
    Some(format!("objects: not by key, {}", explain(obstacle)))
}

/// A sentence for each event that it posts, or announces last, to single objects.
fn deliveries(registry: &Registry<impl Notes>, method: &Method) -> Vec<String> {
    let mut lines = Vec::new();
    for site in &method.sites {
        let (Action::Announce(event, Timing::Posted | Timing::Last), Some(class)) = (&site.action, site.keys.target)
        else {
            continue;
        };
        let methods = registry.methods_for(*event, false).filter(|target| target.class.full_name() == class);
        let roots: Vec<_> = methods.map(|target| Root::new(target, None)).collect();
        let line = match (!roots.is_empty()).then(|| registry.plan_keys(request(Items::Posts, roots))) {
            Some(Ok(_)) => format!("sends: {}, which overlaps for different targets", event.name()),
            Some(Err(obstacle)) => format!("sends: {}, one at a time {}", event.name(), explain(obstacle)),
            None => continue,
        };
        lines.extend((!lines.contains(&line)).then_some(line));
    }
    lines
}

/// A heading, and a line for each stage.
fn stream(registry: &Registry<impl Notes>, handlers: &[Binding], profiles: &[Profile]) -> Vec<String> {
    if handlers.is_empty() || handlers.len() > MOST_STAGED {
        return Vec::new();
    }
    let closed = || profiles.iter().map(|profile| &profile.closed);
    if closed().any(|closed| closed.needs_caller() || closed.defers()) {
        let why = "a handler is local, defers, or may change the registry in any way";
        return vec![format!("In a stream, each event ends before the next begins, since {why}.")];
    }
    // A batch that may change the registry has all of it to itself.
    let stages =
        match closed().any(|closed| closed.alters_registry()) && handlers.iter().any(|each| each.method.has_keys()) {
            true => vec![(0..handlers.len()).collect()],
            false => panini_effects::stages(&Vec::from_iter(profiles)),
        };
    let mut lines = vec![format!("In a stream, the events pass through {}:", counted(stages.len(), "stage"))];
    for (stage, number) in stages.iter().zip(1..) {
        let members = || stage.iter().map(|&handler| &handlers[handler]);
        let request = || request(Items::EVENTS, members().map(|each| Root::new(each.method, Some(each.key))).collect());
        let starts_after =
            |later: &usize| stage.iter().any(|&earlier| profiles[*later].starts_after(&profiles[earlier], false));
        let routes = || registry.plan_routing(request()).is_ok_and(|reach| reach.routes);
        let order = match registry.plan_keys(request()) {
            Ok(plan) if plan.has_keys() => format!("events overlap, unless they share a key: {}", claimed(&plan)),
            Ok(_) => "events overlap".to_owned(),
            Err(obstacle) if !stage.iter().any(starts_after) => {
                format!("events overlap, and wait midway, {}", explain(obstacle))
            }
            Err(_) if routes() => "one event at a time, and what it sends is delivered afterwards".to_owned(),
            Err(obstacle) => format!("one event at a time, {}", explain(obstacle)),
        };
        let more = if stage.len() > SHOWN { ", ..." } else { "" };
        lines.push(format!(
            "   {number}. {}{more}\n      {order}",
            listed(members().take(SHOWN).map(|each| each.method.name))
        ));
    }
    lines
}

/// The line that is in the way, and its mend. It starts with "since".
fn explain(Obstacle { method, line, through, cause }: Obstacle) -> String {
    let line = if line == 0 { method.location.map_or(0, Location::line) } else { line };
    let place = method.location.map_or(String::new(), |at| format!(" at {}:{line}", at.file()));
    let (doer, way) = match through {
        Some((event, doer)) => (doer, format!(" announces {}, so that {}", event.name(), doer.name)),
        None => (method, String::new()),
    };
    let part = |class: Named, field: Field| match field.is_all() {
        true => format!("a whole {}", class.name()),
        false => format!("{}.{}", class.name(), field.name()),
    };
    let (deed, mend) = match cause {
        Cause::Holds { field, mode } => {
            let deed = format!("{} {}", verb(mode), part(doer.class, field));
            match doer.keys.other_fields.iter().find(|each| each.name == field.name()).map(|each| each.why) {
                _ if through.is_some() => (deed, "`post` that event, or announce it to a handle that is a key"),
                Some(NotByKey::OtherMap) => (deed, "make that map a `panini::Keyed`"),
                Some(NotByKey::WholeMap) => (format!("{deed} as a whole"), "move that to a handler of another event"),
                Some(NotByKey::UnknownKey) => (
                    format!("{deed} with a key that is not a field of the event"),
                    "declare it with `#[when(keys(..))]`, or let an earlier handler put it into the event",
                ),
                _ if field.is_all() && !doer.fallbacks.is_empty() => (deed, "its `fallback` line says why"),
                _ if !doer.has_keys() => (deed, ""),
                _ if field.is_all() => (deed, "use its fields one by one"),
                _ if mode == Mode::Read => (deed, "another handler writes that, so keep it under a key too"),
                _ => (deed, "move that to a handler of its own, or `post` an event for it"),
            }
        }
        Cause::Reaches { class, field, mode } => (
            format!("{} {} through a handle that is not a key", verb(mode), part(class, field)),
            "take the handle straight from a field of the event, or `post_to` it",
        ),
        Cause::SeesRemovals => ("may meet an object that another removes".to_owned(), "use a handle that is a key"),
        Cause::SharedKey(key) => (format!("writes through `{key}`, which is the same for all"), "`post_to` it instead"),
        Cause::LooseKey(key) => (
            format!("has the key `{key}`, which may change after it is read"),
            "work it out in an earlier handler that uses no shared state",
        ),
        Cause::WritesEvent => ("writes the event that all share".to_owned(), "only `push` to it, or `post` the result"),
        Cause::External if !doer.has_keys() && through.is_none() => ("uses the outside world".to_owned(), ""),
        Cause::External => (
            "uses the outside world".to_owned(),
            "`post` an event to a handler that does that, or declare it `unordered` if it only logs",
        ),
        Cause::AsksForFailures => ("calls `any_failed`, and so waits for all that comes before it".to_owned(), ""),
        Cause::Local => ("needs the caller's thread".to_owned(), ""),
        Cause::Unknown => ("has unknown effects".to_owned(), ""),
        Cause::ChangesRegistry => ("changes the registry".to_owned(), "`post` an event to a handler that does that"),
        Cause::Destructor(class) => (
            format!("removes a {}, whose destructor must run in order", class.name()),
            "have the object call `remove_self`",
        ),
        Cause::DroppedEvent(event) => (
            format!("sends a {}, whose destructor must run in order", event.name()),
            "do the work of its `Drop` in a handler",
        ),
        Cause::TooLarge => ("leads to too many handlers to compare".to_owned(), ""),
    };
    let mend = if mend.is_empty() { String::new() } else { format!("\n      hint: {mend}") };
    format!("since {}{place}{way} {deed}{mend}", method.name)
}
