//! Many like objects, and changes to the registry that concern only a few.

use crate::{Counter, Filter, Found, Go, Logger};
use panini::{Cx, Handle, Registration, Runtime, Schedule, event, handler};
use panini_tests::{Journal, Rendezvous, eager, grouping, runtimes};

struct Mortal(Rendezvous);

#[handler]
impl Mortal {
    #[when]
    fn die(&self, _: &Go, cx: &mut Cx) {
        cx.unregister_self();
        self.0.meet();
    }
}

struct Parent(Rendezvous, Option<Handle<Counter>>);

#[handler]
impl Parent {
    #[when]
    fn bear(&mut self, _: &Go, cx: &mut Cx) {
        self.0.meet();
        self.1 = Some(cx.register(Counter::default()));
    }
}

#[test]
fn handlers_that_unregister_themselves_or_register_overlap() {
    let (mut rt, meeting) = (eager(4), Rendezvous::of(4));
    let parents = [(); 2].map(|()| rt.register(Parent(meeting.clone(), None)));
    let mortals = [(); 2].map(|()| rt.register(Mortal(meeting.clone())));
    rt.announce(Go(0));
    assert!(
        mortals.iter().all(|&mortal| !rt.unregister(mortal)) && parents.iter().all(|&parent| rt.unregister(parent))
    );
    rt.announce(Go(0));
    assert_eq!(parents.map(|parent| rt.read(rt.read(parent).1.unwrap()).0), [1, 1]);
}

/// Lives a few events, and has a child on some. Its two methods conflict.
struct Cell {
    state: u32,
    age: u32,
    children: Vec<Handle<Cell>>,
}

fn cell(state: u32) -> Cell {
    Cell { state, age: 0, children: Vec::new() }
}

#[handler]
impl Cell {
    #[when]
    fn live(&mut self, go: &Go, cx: &mut Cx) {
        self.state = self.state.wrapping_mul(31).wrapping_add(go.0 + self.age);
        match self.state % 11 {
            0 => cx.unregister_self(),
            1 => self.children.push(cx.register(cell(self.state / 11))),
            2 => _ = cx.insert(self.state),
            3 => cx.post(Found(self.state)),
            _ => {}
        }
    }

    #[when]
    fn age(&mut self, _: &Go) {
        self.age += 1;
    }
}

#[test]
fn a_changing_crowd_has_the_same_handles_and_state_on_every_schedule() {
    let run = |mut rt: Runtime| {
        let (log, mut cells) =
            (rt.register(Logger::default()), Vec::from_iter((0..400).map(|state| rt.register(cell(state)))));
        for round in 0..12 {
            rt.announce(Go(round));
            let gone = cells.swap_remove(round as usize * 7);
            cells.extend(rt.remove(gone).unwrap().children);
            cells.push(rt.register(cell(round)));
        }
        rt.announce_all((0..4).map(Go)).unwrap();
        let describe = |&handle| {
            format!(
                "{handle:?} {} {} {:?}",
                rt.read::<Cell>(handle).state,
                rt.read(handle).age,
                rt.read(handle).children
            )
        };
        (Vec::from_iter(cells.iter().map(describe)), rt.read(log).0.clone())
    };
    let expected = run(Runtime::builder().threads(1).build());
    assert!(expected.1.len() > 100 && expected.0.iter().any(|cell| cell.contains("[Handle")));
    runtimes().for_each(|rt| assert_eq!(run(rt), expected));
}

struct Member(u32, Option<Rendezvous>);

#[handler]
impl Member {
    #[when]
    fn first(&mut self, _: &Go) {
        self.0 += 1;
    }

    #[when]
    fn second(&mut self, _: &Go) {
        self.0 *= 2;
        self.1.iter().for_each(Rendezvous::meet);
    }
}

#[test]
fn the_shares_of_a_crowd_are_independent() {
    let (mut rt, meeting) = (grouping(1_000), Rendezvous::of(2));
    let members =
        Vec::from_iter((0..1001).map(|number| rt.register(Member(0, (number % 1000 == 0).then(|| meeting.clone())))));
    rt.announce(Go(0));
    assert!(members.iter().all(|&member| rt.read(member).0 == 2));
}

struct Peeker(Handle<Counter>, Vec<u32>);

#[handler]
impl Peeker {
    #[when]
    fn peek(&mut self, _: &Go, cx: &mut Cx) {
        self.1.push(cx.read(self.0).0);
    }
}

#[test]
fn a_handle_into_a_crowd_keeps_its_order() {
    for mut rt in runtimes() {
        let counters = Vec::from_iter((0..500).map(|_| rt.register(Counter::default())));
        rt.announce(Go(0));
        let peeker = rt.register(Peeker(counters[499], Vec::new()));
        (0..3).for_each(|_| _ = rt.announce(Go(0)));
        rt.announce_all((0..3).map(Go)).unwrap();
        assert_eq!(rt.read(peeker).1, [2, 3, 4, 5, 6, 7]);
    }
}

struct Starter(Option<Handle<Logger>>);

#[handler]
impl Starter {
    #[when]
    fn start(&mut self, go: &Go, cx: &mut Cx) {
        if go.0 == 10 {
            self.0 = cx.forall(0..2, |_, cx| cx.register(Logger::default())).pop();
        }
    }
}

#[test]
fn a_new_object_hears_only_what_is_announced_after_it() {
    for mut rt in runtimes() {
        rt.register(Filter(1));
        let starter = rt.register(Starter(None));
        (2..4).for_each(|number| _ = rt.register(Filter(number)));
        rt.announce_all([Go(0), Go(10), Go(20)]).unwrap();
        assert_eq!(rt.read(rt.read(starter).0.unwrap()).0, [12, 13, 21, 22, 23]);
    }
}

struct Sleeper(Vec<u32>);

#[handler]
impl Sleeper {
    #[when]
    fn go(&self, go: &Go, cx: &mut Cx) {
        if go.0 == 20 {
            cx.unregister_self();
        }
    }

    #[when]
    fn found(&mut self, found: &Found) {
        self.0.push(found.0);
    }
}

#[test]
fn an_object_that_has_unregistered_itself_hears_nothing_more() {
    for mut rt in runtimes() {
        rt.register(Filter(1));
        let sleeper = rt.register(Sleeper(Vec::new()));
        rt.register(Filter(2));
        rt.announce_all((0..20).map(|number| Go(number * 10))).unwrap();
        assert_eq!(rt.read(sleeper).0, [1, 2, 11, 12, 21]);
        assert!(!rt.unregister(sleeper));
    }
}

/// Meets the other member that has a meeting, and then reports.
struct Reporter(u32, Option<Rendezvous>);

#[handler]
impl Reporter {
    #[when]
    fn report(&self, _: &Go, cx: &mut Cx) {
        self.1.iter().for_each(Rendezvous::meet);
        cx.announce(Found(self.0));
    }
}

/// The first and the last of the old members meet in every announcement, so it must be a fork.
#[test]
fn newcomers_and_leavers_under_a_kept_plan() {
    for mut rt in [eager(2), grouping(12_000)] {
        let (log, meeting) = (rt.register(Logger::default()), Rendezvous::of(2));
        let reporter = |number| Reporter(number, (number % 5 == 0).then(|| meeting.clone()));
        let mut members = Vec::from_iter((0..6).map(|number| (number, rt.register(reporter(number)))));
        rt.announce(Go(0));
        let mut expected = Vec::from_iter(0..6);
        for round in 6..30 {
            let visitor = rt.register(Reporter(100, None));
            rt.announce(Go(0));
            expected.extend(members.iter().map(|(number, _)| *number).chain([100]));
            rt.remove(visitor);
            if round % 9 == 0 {
                rt.remove(members.remove(2).1);
                members.push((round, rt.register(Reporter(round, None))));
            }
        }
        assert_eq!((&rt.read(log).0, meeting.meetings()), (&expected, 25));
    }
}

/// Notes when it runs, where `#[handler]` cannot see it.
struct Witness(u32, Journal);

#[handler]
impl Witness {
    #[when]
    fn note(&self, _: &Go) {
        self.1.note(self.0);
    }
}

#[test]
fn a_shuffled_schedule_uses_an_old_plan_once_and_then_shuffles_the_newcomer_too() {
    let last_of_two_announcements = |seed| {
        let (mut rt, journal) = (Runtime::builder().schedule(Schedule::Shuffled(seed)).build(), Journal::default());
        (0..4).for_each(|number| _ = rt.register(Witness(number, journal.clone())));
        rt.announce(Go(0));
        rt.register(Witness(4, journal.clone()));
        [(); 2].map(|()| (rt.announce(Go(0)), journal.take().pop()).1)
    };
    let lasts = Vec::from_iter((0..20).map(last_of_two_announcements));
    assert!(lasts.iter().all(|[first, _]| *first == Some(4)) && lasts.iter().any(|[_, second]| *second != Some(4)));
}

/// Looks at another member, which no plan can know beforehand.
struct Follower {
    position: u32,
    leader: Option<Handle<Follower>>,
}

#[handler]
impl Follower {
    #[when]
    fn follow(&mut self, _: &Go, cx: &mut Cx) {
        if let Some(leader) = self.leader {
            self.position = self.position.wrapping_mul(3).wrapping_add(cx.read(leader).position);
        }
    }
}

/// Plans name such a crowd by its ranks alone, also once some of it has been registered anew.
#[test]
fn a_crowd_whose_members_read_each_other() {
    let run = |mut rt: Runtime| {
        let all = Vec::from_iter((0..90).map(|position| rt.register(Follower { position, leader: None })));
        (0..90).for_each(|index| rt.write(all[index]).leader = Some(all[(index * 37 + 1) % 90]));
        for round in 0..6 {
            rt.announce(Go(0));
            rt.unregister(all[round * 7]);
            rt.register(Registration::new(all[round * 11 + 1]).priority(round as i32 % 3 - 1));
        }
        Vec::from_iter(all.into_iter().map(|follower| rt.read(follower).position))
    };
    let expected = run(Runtime::builder().threads(1).build());
    runtimes().for_each(|rt| assert_eq!(run(rt), expected));
}

struct Scout(Option<Handle<Member>>, Option<Rendezvous>);

#[handler]
impl Scout {
    #[when]
    fn look(&self, _: &Go, cx: &mut Cx) {
        if let Some(member) = self.0 {
            assert_eq!(cx.read(member).0, 2);
        }
        self.1.iter().for_each(Rendezvous::meet);
    }
}

#[test]
fn reading_one_member_of_a_crowd_waits_for_it_under_its_latest_rank() {
    for seed in 0..16 {
        let mut rt = Runtime::builder().schedule(Schedule::Shuffled(seed)).__assume_cost(1_000).build();
        let members = Vec::from_iter((0..200).map(|_| rt.register(Member(0, None))));
        rt.unregister(members[3]);
        rt.register(members[3]);
        (0..100).for_each(|_| _ = rt.register(Member(0, None)));
        [3, 100].into_iter().for_each(|number| _ = rt.register(Scout(Some(members[number]), None)));
        assert!(rt.try_announce(Go(0)).is_ok(), "seed {seed}");
    }
}

#[test]
fn reading_one_member_of_a_crowd_waits_only_for_its_share() {
    let (mut rt, meeting) = (grouping(1_000), Rendezvous::of(2));
    let members =
        Vec::from_iter((0..1000).map(|number| rt.register(Member(0, (number == 500).then(|| meeting.clone())))));
    rt.register(Scout(Some(members[10]), Some(meeting.clone())));
    rt.announce(Go(0));
    assert_eq!(meeting.meetings(), 1);
}

struct Once;

#[handler]
impl Once {
    #[when]
    fn leave(&self, _: &Found, cx: &mut Cx) {
        cx.unregister_self();
    }
}

struct Rearms(Handle<Once>);

#[handler]
impl Rearms {
    #[when]
    fn rearm(&self, _: &Go, cx: &mut Cx) {
        cx.register(self.0);
        cx.announce(Found(0));
    }
}

#[test]
fn an_object_unregisters_itself_under_a_handler_that_changes_the_registry() {
    for mut rt in runtimes() {
        let once = rt.insert(Once);
        rt.register(Counter::default());
        rt.register(Rearms(once));
        rt.announce(Go(0));
        assert!(!rt.unregister(once), "{rt:?}");
    }
}

#[event]
struct Hit(u32);

struct Fighter {
    damage: u32,
    seen: u32,
    target: Option<Handle<Fighter>>,
}

#[handler]
impl Fighter {
    #[when]
    fn attack(&mut self, _: &Go, cx: &mut Cx) {
        self.seen = self.seen.wrapping_mul(31).wrapping_add(self.damage);
        if let Some(target) = self.target {
            cx.announce_to(target, Hit(self.seen % 7 + 1));
        }
    }

    #[when]
    fn suffer(&mut self, hit: &Hit) {
        self.damage = self.damage.wrapping_mul(3).wrapping_add(hit.0);
    }
}

/// There are more of them than the effects of an event name one by one.
#[test]
fn a_crowd_that_announces_to_its_own_members() {
    let run = |mut rt: Runtime| {
        let all = Vec::from_iter((0..100).map(|_| rt.register(Fighter { damage: 1, seen: 0, target: None })));
        (0..100).for_each(|index| rt.write(all[index]).target = Some(all[(index * 37 + 1) % 100]));
        (0..3).for_each(|_| _ = rt.announce(Go(0)));
        Vec::from_iter(all.into_iter().map(|fighter| (rt.read(fighter).damage, rt.read(fighter).seen)))
    };
    let expected = run(Runtime::builder().threads(1).build());
    runtimes().for_each(|rt| assert_eq!(run(rt), expected));
}

/// Its plan for `Found` still has a handler that may unregister itself, after that has gone.
mod a_handler_that_has_waited_for_all_forks_with_an_old_plan {
    use super::*;

    #[event]
    struct Middle;

    struct Holder(Rendezvous);

    #[handler]
    impl Holder {
        #[when]
        fn leave_and_stay(&self, _: &Go, cx: &mut Cx) {
            cx.unregister_self();
            self.0.meet();
            self.0.meet();
        }
    }

    struct Barrier(Rendezvous, bool);

    #[handler]
    impl Barrier {
        #[when]
        fn begin(&self, _: &Go, cx: &mut Cx) {
            self.0.meet();
            _ = cx.announce(Middle);
        }

        #[when(unordered)]
        fn fork(&mut self, _: &Middle, cx: &mut Cx) {
            self.1 = false;
            let outcome = cx.try_announce(Found(1)).map(drop);
            self.0.meet();
            assert!(outcome.is_ok());
        }

        #[when]
        fn may_change_the_registry(&self, _: &Middle, cx: &mut Cx) {
            if self.1 {
                let own = cx.own_handle::<Self>();
                cx.unregister(own);
            }
        }
    }

    #[test]
    fn and_leaves_an_earlier_handlers_change_for_later() {
        let (mut rt, meeting) = (eager(2), Rendezvous::of(2));
        let logs = [(); 2].map(|()| rt.register(Logger::default()));
        rt.register(Once);
        let holder = rt.register(Holder(meeting.clone()));
        rt.register(Barrier(meeting, false));
        rt.announce(Found(0));
        rt.announce(Go(0));
        assert!(logs.iter().all(|&log| rt.read(log).0 == [0, 1]) && !rt.unregister(holder));
    }
}

fn is_anyone_listening(cx: &mut Cx) -> bool {
    cx.has_handlers::<Found>()
}

struct Asker(Option<bool>);

#[handler]
impl Asker {
    #[when(reads(u32))]
    fn ask(&mut self, _: &Go, cx: &mut Cx) {
        self.0 = Some(is_anyone_listening(cx));
        cx.post(Found(0));
    }
}

#[test]
fn hidden_code_asks_about_an_event_that_its_handler_only_posts() {
    for seed in 0..16 {
        let mut rt = Runtime::builder().schedule(Schedule::Shuffled(seed)).build();
        rt.register(Sleeper(Vec::new()));
        let asker = rt.register(Asker(None));
        rt.announce(Go(20));
        assert_eq!(rt.read(asker).0, Some(false), "seed {seed}");
    }
}
