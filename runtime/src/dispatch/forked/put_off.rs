//! What a task may put off without changing any result, and the profile of the commit that then carries it out.

use super::partition::PutOff;
use crate::dispatch::Registry;
use crate::dispatch::effect_log::printing;
use crate::erased::Appendable;
use crate::registry::Group;
use crate::summary::{Action, Method, Timing, Waits};
use panini_effects::{Access, EffectSet, Field, Footprint, Mode, Owner, Profile};

/// Some handlers that are to be one task.
pub(super) struct Candidate<'a> {
    pub(super) registry: &'a Registry,
    pub(super) group: &'a Group,
    /// The profile that the handlers have if they put nothing off.
    pub(super) profile: &'a Profile,
}

impl Candidate<'_> {
    /// Not if it waits for everything at its start anyway, if it posts an event that must stay on its thread, or if
    /// it may change the registry, which only the last task of a fork may do.
    pub(super) fn may_put_off(&self) -> bool {
        let methods = || self.group.methods.iter();
        let waits_for_all = methods().any(|method| method.waits == Waits::AtStartForAll);
        let posts_local = methods().flat_map(|method| method.actions(0)).any(|each| matches!(each, Action::PostLocal));
        !waits_for_all && !posts_local && !self.profile.closed.registers()
    }

    /// Puts off its posts, and if possible the announcements that its handlers end with. That is done if they might
    /// have to wait for any task of the `fork`, and if the handlers that this task calls after a poster cannot tell.
    pub(super) fn choose_posts(&self, put_off: &mut PutOff, fork: &Footprint, is_batched: bool, is_instrumented: bool) {
        let Self { registry, group, profile } = self;
        if group.len > 1 && group.methods.iter().any(|method| method.asks_for_failures) {
            return;
        }
        // A span or a recorded run must enclose what its handler announces.
        for last_acts in [!is_instrumented, false] {
            let later = registry.announced(&group.methods, 0, |timing| is_put_off(timing, last_acts));
            let waits_outside = later.goes_outside() && (fork.goes_outside() || fork.prints());
            if !later.conflicts_inside(fork) && !waits_outside {
                return;
            }
            let has_destructor = self.puts_off_a_destructor(last_acts);
            // The event may have something that the task's next handler wants back, or a lock. With a lock in
            // hand, a commit must not wait for an earlier task that may want it.
            let is_wanted_next = group.len > 1 && profile.event.writes();
            if has_destructor && (is_wanted_next || profile.closed.goes_outside()) {
                continue;
            }
            let later = if has_destructor { &profile.closed } else { &later };
            let makes_one_call = group.len == 1 && !is_batched;
            let direct = || registry.group_profile(group, |timing| !is_put_off(timing, last_acts)).closed;
            if makes_one_call || !direct().conflicts(later) {
                let mut sites =
                    group.methods.iter().flat_map(|method| &method.sites).filter(|site| site.keys.target.is_some());
                let routes = sites
                    .any(|site| matches!(site.action, Action::Announce(_, timing) if is_put_off(timing, last_acts)));
                return (put_off.posts, put_off.last_acts, put_off.routes) = (true, last_acts, routes && is_batched);
            }
        }
    }

    /// The fields of the event that its handlers append to, and use in no other way.
    pub(super) fn appended_fields(&self) -> Vec<(Field, Appendable)> {
        let (methods, mut fields) = (&self.group.methods, Vec::<(Field, _)>::new());
        for &(field, kind) in methods.iter().flat_map(|method| &method.appended) {
            let only_appends = |method: &&Method| {
                let mut uses = method.event_holds.iter().filter(|hold| hold.scheduled.field.overlaps(&field));
                uses.all(|hold| hold.scheduled.field == field && method.appended.iter().any(|(own, _)| *own == field))
            };
            if fields.iter().all(|(known, _)| *known != field) && methods.iter().all(only_appends) {
                fields.push((field, kind));
            }
        }
        fields
    }

    /// The profiles of the task and of its commit, if it needs one. The first task of an announcement needs none for
    /// its text, since no other of its fork comes before it.
    pub(super) fn profiles(&self, put_off: &PutOff, is_first: bool) -> (Profile, Option<Profile>) {
        let (Self { registry, group, .. }, mut task, mut commit) = (self, self.profile.clone(), Profile::default());
        if put_off.posts {
            let is_later = |timing| is_put_off(timing, put_off.last_acts);
            if self.puts_off_a_destructor(put_off.last_acts) {
                commit = task.clone();
            } else {
                commit.closed = registry.announced(&group.methods, 0, is_later);
            }
            task.closed = registry.group_profile(group, |timing| !is_later(timing)).closed;
            commit.start = EffectSet::union([&self.first_needs(is_later), &commit.closed.own]).into();
            commit.event = commit.event.with(adding_failures(&task));
            if put_off.routes {
                wait_at_start(&mut commit);
            }
        }
        let is_buffered = |access: &Access| put_off.fields.iter().any(|(field, _)| *field == access.field);
        commit.event = commit.event.with(task.event.accesses().iter().copied().filter(is_buffered));
        task.event = task.event.accesses().iter().copied().filter(|access| !is_buffered(access)).collect();

        let has_commit = put_off.posts || !put_off.fields.is_empty() || (task.closed.prints() && !is_first);
        let prints = task.closed.prints() || commit.closed.prints();
        (task, has_commit.then(|| if prints { printing(commit) } else { commit }))
    }

    /// Whether it puts off an event whose destructor may show. That may give back something that its handler has had,
    /// such as a channel's end or a lease. So the commit, which drops the event, counts as doing all that the handler
    /// does.
    fn puts_off_a_destructor(&self, last_acts: bool) -> bool {
        let mut timings = self.group.methods.iter().flat_map(|method| &method.timings_with_destructors);
        timings.any(|&timing| is_put_off(timing, last_acts))
    }

    /// What a commit is likely to need first. It starts only when that is free, so as not to block a thread.
    fn first_needs(&self, is_later: impl Fn(Timing) -> bool) -> EffectSet {
        let events = self.group.methods.iter().flat_map(|method| method.actions(0)).filter_map(|action| match action {
            Action::Announce(event, timing) if is_later(*timing) => self.registry.handler_list_of(&event.id()),
            _ => None,
        });
        let needs = events.filter_map(|list| list.bindings().next()).flat_map(|first| {
            first.held().chain((first.method.waits == Waits::AtStartForExternal).then(Access::external))
        });
        needs.collect()
    }
}

/// Has a task start only when all the objects that it may use are free. A round must wait for that anyway, and
/// meanwhile its batch can grow.
pub(super) fn wait_at_start(task: &mut Profile) {
    let of_objects = task.closed.accesses().filter(|access| access.owner != Owner::external());
    task.start.own = std::mem::take(&mut task.start.own).with(of_objects.copied());
}

/// What the commit of `task` does to the failures of its announcement, if any handler asks for those.
pub(in crate::dispatch) fn adding_failures(task: &Profile) -> impl Iterator<Item = Access> {
    let failures = task.event.accesses().iter().filter(|access| access.owner.overlaps(&Owner::failures()));
    failures.map(|&access| Access { mode: Mode::Append, ..access })
}

fn is_put_off(timing: Timing, last_acts: bool) -> bool {
    timing == Timing::Posted || (last_acts && timing == Timing::Last)
}
