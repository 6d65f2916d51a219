//! Posts to single objects as items.

use super::{Items, Lane, Reading, Round, Rounds, Stop};
use crate::config::Schedule;
use crate::dispatch::effect_log::{Effect, Moment};
use crate::dispatch::inline::handlers_of;
use crate::dispatch::outbox::{Post, Target};
use crate::dispatch::overflow::Overflow;
use crate::dispatch::telemetry::{self, Origin};
use crate::dispatch::{Frame, Outbox, Shared, Task};
use crate::erased::Claim;
use crate::named::Named;
use crate::policy::{Company, Way};
use crate::registry::{self, KeyPlan, Request, Root};
use crate::summary::Method;
use std::ptr::NonNull;

/// The task that carries out some effects, and the announcer of the handlers that have left them.
type Place<'a> = (&'a Task<'a>, Option<&'a Frame<'a>>);

/// Carries out `effects` with the result of doing so in order, and gives `leave` what that leads to. Posts to different
/// objects overlap.
///
/// # Safety
/// As for [`Effect::carry_out`], of each.
pub(in crate::dispatch) unsafe fn carry_out_all<'o>(
    effects: Vec<(Moment, Effect)>,
    (task, parent): Place<'_>,
    overflow: impl Fn(Moment) -> &'o Overflow + Sync,
    mut leave: impl FnMut(Moment, Box<Outbox>),
) {
    // What an effect has left is given to `finish`, if it was an item that has run.
    let mut finish = |(moment, effect): (Moment, Effect), left: Option<&mut dyn Iterator<Item = Effect>>| {
        let mut collected = None;
        // SAFETY: the caller's promise, which also holds for what an item has left.
        task.for_event(overflow(moment), |task| unsafe {
            match (effect, left) {
                (Effect::Post(mut post), Some(left)) if post.target.is_some() => {
                    post.finish(task, parent, left, &mut collected);
                }
                (effect, _) => effect.carry_out(task, parent, &mut collected),
            }
        });
        collected.into_iter().for_each(|outbox| leave(moment, outbox));
    };
    let Some(delivery) = Delivery::of(task, &effects) else {
        return effects.into_iter().for_each(|effect| finish(effect, None));
    };
    let (plan, began) = (delivery.plan(task.shared, &effects), task.shared.config.measures().then(|| task.clock()));
    let rounds = plan.as_ref().and_then(|plan| Rounds::begin(task, parent, plan, delivery.each, true));
    let (mut rest, mut help) = (effects.into_iter(), 0);
    while let Some(rounds) = rounds.filter(|_| rest.len() > 0) {
        let items = Posts { effects: NonNull::from(rest.as_mut_slice()), overflow: &overflow };
        // SAFETY: the plan was made for these posts, and this task is to deliver them.
        match unsafe { rounds.next(&items) } {
            Round::Unshared { len, .. } => rest.by_ref().take(len).for_each(|effect| finish(effect, None)),
            Round::Shared(sorted) => {
                // SAFETY: they were just sorted.
                let (len, ran) = (sorted.len(), unsafe { sorted.run(&items) });
                let mut left = ran.effects.into_iter().peekable();
                help += ran.help;
                for (item, effect) in rest.by_ref().take(len).enumerate() {
                    let own = std::iter::from_fn(|| left.next_if(|(moment, _)| moment.event == item));
                    finish(effect, Some(&mut own.map(|(_, effect)| effect)));
                }
            }
        }
    }
    rest.for_each(|effect| finish(effect, None));
    if let Some(began) = began {
        let elapsed = task.clock().saturating_sub(began);
        delivery.poster.delivery_pace().record(delivery.way, delivery.len, elapsed + help, Some(elapsed));
    }
}

fn aimed_post((_, effect): &(Moment, Effect)) -> Option<&Post> {
    if let Effect::Post(post @ Post { target: Some(_), .. }) = effect { Some(post) } else { None }
}

/// How some posts to single objects are to be delivered.
struct Delivery {
    /// The method that made the first post. It keeps what such posts have cost.
    poster: &'static Method,
    len: usize,
    way: Way,
    each: Option<u64>,
}

impl Delivery {
    /// `None` if there is nothing to decide.
    fn of(task: &Task<'_>, effects: &[(Moment, Effect)]) -> Option<Self> {
        let (config, mut posts) = (&task.shared.config, effects.iter().filter_map(aimed_post));
        let (poster, len) = (posts.next()?.poster.method, 1 + posts.count());
        if len == 1 || config.schedule == Schedule::Sequential || task.claims().is_some() {
            return None;
        }
        let mut delivery = Self { poster, len, way: Way::Shared, each: config.assumed_cost };
        if config.measures() {
            // The other threads of a stream mostly wait for this task, and would help with its fork.
            delivery.way = poster.delivery_pace().way(len, || Company::Available);
            delivery.each = Some(poster.delivery_pace().cost(1));
        }
        Some(delivery)
    }

    fn plan(&self, shared: &Shared, effects: &[(Moment, Effect)]) -> Option<KeyPlan> {
        if self.way == Way::Inline {
            return None;
        }
        let (mut aimed, mut between) = (Vec::<(Named, &str)>::new(), Vec::<Named>::new());
        for (_, effect) in effects {
            let Effect::Post(Post { event, target, .. }) = effect else { continue };
            match (*event.named(), target.map(Target::class)) {
                (event, Some(class)) if aimed.iter().all(|known| (known.0.id(), known.1) != (event.id(), class)) => {
                    aimed.push((event, class));
                }
                (event, None) if between.iter().all(|known| known.id() != event.id()) => between.push(event),
                _ => {}
            }
        }
        let may_put_off_last_acts = !shared.is_instrumented();
        shared.registry(|registry| {
            let methods = aimed.iter().flat_map(|&(event, class)| {
                registry.methods_for(event, false).filter(move |method| method.class.full_name() == class)
            });
            let roots: Vec<_> = methods.map(|method| Root::new(method, None)).collect();
            let request = Request { items: registry::Items::Posts, roots, between: &between, may_put_off_last_acts };
            Some(request)
                .filter(|request| !request.roots.is_empty())
                .and_then(|request| registry.plan_keys(request).ok())
        })
    }
}

/// Each effect is an item. Those that are not posts to single objects have no keys and do nothing until their turn.
struct Posts<'a, 'o> {
    effects: NonNull<[(Moment, Effect)]>,
    overflow: &'a (dyn Fn(Moment) -> &'o Overflow + Sync),
}

// SAFETY: each effect is used by one thread at a time. A lane uses a post's event only through its handlers (rule 8).
unsafe impl Sync for Posts<'_, '_> {}

impl Posts<'_, '_> {
    /// # Safety
    /// Nothing else uses this item meanwhile.
    #[inline]
    #[expect(clippy::mut_from_ref, reason = "each item is used by one thread at a time")]
    unsafe fn post(&self, item: usize) -> Option<&mut Post> {
        assert!(item < self.effects.len());
        // SAFETY: the caller's promise, and it is one of the effects.
        match unsafe { &mut (*self.effects.cast::<(Moment, Effect)>().add(item).as_ptr()).1 } {
            Effect::Post(post) => Some(post),
            _ => None,
        }
    }
}

impl Items for Posts<'_, '_> {
    fn len(&self) -> usize {
        self.effects.len()
    }

    #[inline]
    unsafe fn read_keys(&self, item: usize, reading: &mut Reading<'_>) -> Result<(), Stop> {
        // SAFETY: no item is running.
        let Some(post) = (unsafe { self.post(item) }) else { return Ok(()) };
        if post.is_last_act && post.event.shows_when_dropped() {
            return Err(Stop::Alone);
        }
        let Some(Target { key, .. }) = post.target else { return Ok(()) };
        // A last act is announced as if its handler were still running, with all the checks of that.
        let (shared, depth) = (reading.shared, reading.parent.map_or(0, |parent| parent.depth + 1));
        if post.is_last_act && (key == post.poster.key || depth + 1 >= shared.config.max_depth) {
            return Err(Stop::Alone);
        }
        if reading.only_object(key) {
            return Ok(());
        }
        // Whether it is still there counts as a use of it, even if it has no handler for the event.
        reading.reader.claim(Claim::on(key, false));
        let event = post.event.payload();
        // SAFETY: they were just looked up, and the rest is the caller's promise.
        handlers_of(shared, key, event.event()).try_for_each(|binding| unsafe { reading.handler(&binding, event) })
    }

    #[inline]
    unsafe fn run(&self, item: usize, task: &Task<'_>, lane: &mut Lane<'_>) {
        // SAFETY: only this lane has the item.
        let Some(post @ &mut Post { target: Some(Target { key, .. }), .. }) = (unsafe { self.post(item) }) else {
            return;
        };
        if let Some(failure) = post.check_target(task) {
            // The failure is its poster's own, and not that of a handler which it has led to.
            post.is_last_act = false;
            return lane.leave(0, Some(Box::new(Outbox { failures: vec![failure], ..Outbox::default() })));
        }
        let poster = post.is_last_act.then(|| post.frame_of_poster(task, lane.parent));
        let (parent, origin, event) = (poster.as_ref().or(lane.parent), Origin::After(post.run), post.event.payload());
        let mark = telemetry::open_announcement_of(task, origin, event.event());
        for binding in handlers_of(task.shared, key, event.event()) {
            // SAFETY: its keys were read above.
            unsafe { lane.call((task, parent), binding, event, false, mark) };
        }
    }

    #[inline]
    fn overflow(&self, item: usize) -> &Overflow {
        assert!(item < self.effects.len());
        // SAFETY: it is one of the effects, and their moments do not change.
        (self.overflow)(unsafe { (*self.effects.cast::<(Moment, Effect)>().add(item).as_ptr()).0 })
    }
}
