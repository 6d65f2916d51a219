//! What overlaps by its keys, and what keeps its order. The generated programs in `tests/model` try many more.

use panini::{Cx, Handle, Keyed, Runtime, event, handler};
use panini_tests::{Journal, Rendezvous, eager, runtimes};

/// Meets another handler, if there is a meeting point.
#[derive(Clone, Default)]
struct Gate(Option<Rendezvous>);

impl Gate {
    fn pass(&self) {
        self.0.iter().for_each(Rendezvous::meet);
    }
}

/// `program` must let its handlers pass the gate in pairs, so many times.
fn assert_meetings(count: usize, program: impl FnOnce(&mut Runtime, Gate)) {
    let rendezvous = Rendezvous::of(2);
    program(&mut eager(4), Gate(Some(rendezvous.clone())));
    assert_eq!(rendezvous.meetings(), count);
}

#[event]
struct Tick;

#[event]
struct Hit(u32);

#[event]
struct Volley(Vec<Handle<Unit>>);

#[event]
struct Salute(Vec<Handle<Unit>>);

#[derive(Default)]
struct Unit {
    gate: Gate,
    hits: Vec<u32>,
    friends: Vec<Handle<Unit>>,
}

#[handler]
impl Unit {
    #[when]
    fn act(&mut self, _: &Tick, cx: &mut Cx) {
        for &friend in &self.friends {
            cx.write(friend).hits.push(0);
            self.gate.pass();
        }
    }

    #[when]
    fn suffer(&mut self, hit: &Hit) {
        self.gate.pass();
        self.hits.push(hit.0);
    }
}

struct Referee;

#[handler]
impl Referee {
    #[when]
    fn volley(&self, volley: &Volley, cx: &mut Cx) {
        cx.forall(&volley.0, |&unit, cx| _ = cx.announce_to(unit, Hit(1)));
    }

    #[when]
    fn salute(&self, salute: &Salute, cx: &mut Cx) {
        salute.0.iter().zip(0..).for_each(|(&unit, number)| cx.post_to(unit, Hit(number)));
    }
}

fn pair(rt: &mut Runtime, gate: &Gate) -> Vec<Handle<Unit>> {
    rt.register(Referee);
    (0..2).map(|_| rt.register(Unit { gate: gate.clone(), ..Unit::default() })).collect()
}

#[test]
fn the_items_of_a_loop_overlap_for_different_targets() {
    assert_meetings(2, |rt, gate| {
        let units = pair(rt, &gate);
        rt.announce(Volley(units.repeat(2)));
    });
}

#[test]
fn the_posts_of_one_handler_overlap_by_target_and_keep_their_order() {
    assert_meetings(2, |rt, gate| {
        let units = pair(rt, &gate);
        rt.announce(Salute(units.repeat(2)));
        assert_eq!([&rt.read(units[0]).hits, &rt.read(units[1]).hits], [&[0, 2], &[1, 3]]);
    });
}

#[test]
fn a_crowd_overlaps_though_each_first_writes_a_friend() {
    assert_meetings(1, |rt, gate| {
        for _ in 0..2 {
            let friend = rt.insert(Unit::default());
            rt.register(Unit { gate: gate.clone(), friends: vec![friend], ..Unit::default() });
        }
        rt.announce(Tick);
    });
}

#[test]
fn posting_to_a_removed_object_is_a_failure_of_the_poster() {
    for mut rt in runtimes() {
        let units = pair(&mut rt, &Gate::default());
        rt.remove(units[0]);
        let failures = rt.try_announce(Salute(units.repeat(2))).err().unwrap();
        assert_eq!(Vec::from_iter(failures.iter().map(|failure| failure.handler())), ["Referee::salute"; 2]);
        assert_eq!(rt.read(units[1]).hits, [1, 3]);
    }
}

#[event]
struct Move(Handle<u32>, Handle<u32>);

struct Mover;

#[handler]
impl Mover {
    /// Empties one place into the other, and removes it.
    #[when]
    fn merge(&self, e: &Move, cx: &mut Cx) {
        let [from, to] = cx.write_many([e.0, e.1]);
        *to += std::mem::take(from);
        cx.remove(e.0);
    }
}

#[test]
fn a_handle_that_is_repeated_or_was_removed_earlier_in_the_batch_fails_its_event_alone() {
    for mut rt in runtimes() {
        let places = Vec::from_iter((1..=6).map(|number| rt.insert(number)));
        rt.register(Mover);
        let moves = [(0, 1), (2, 2), (3, 4), (0, 5), (1, 2), (5, 3)].map(|(from, to)| Move(places[from], places[to]));
        let mut outcomes = Vec::new();
        rt.announce_each(moves, |_, outcome| outcomes.push(outcome.err().map(|failures| failures.to_string())));
        for (outcome, part) in outcomes.iter().zip([None, Some("twice"), None, Some("stale"), None, Some("stale")]) {
            assert_eq!(
                outcome.as_ref().map(|text| text.contains(part.unwrap_or("?"))),
                part.map(|_| true),
                "{outcome:?}"
            );
        }
        assert_eq!(Vec::from_iter(rt.iter::<u32>().map(|(_, sum)| *sum)), [6, 9, 6]);
    }
}

#[event]
struct Entry(u32, u32);

#[event]
struct Noted(u32);

#[derive(Default)]
struct Ledger {
    entries: Keyed<u32, Vec<u32>>,
    notes: Vec<u32>,
}

#[handler]
impl Ledger {
    #[when]
    fn enter(&mut self, e: &Entry, cx: &mut Cx) {
        self.entries.entry(e.0).or_default().push(e.1);
        cx.post(Noted(e.1));
        assert!(e.1 % 7 != 3, "entry {}", e.1);
        self.entries.entry(e.0).or_default().push(0);
    }

    #[when]
    fn note(&mut self, noted: &Noted) {
        self.notes.push(noted.0);
    }
}

#[test]
fn a_panic_in_the_middle_of_a_group_keeps_what_was_done_and_stops_no_other_event() {
    for mut rt in runtimes() {
        let ledger = rt.register(Ledger::default());
        let failures = rt.announce_all((0..30).map(|number| Entry(number % 5, number))).unwrap_err();
        assert!(
            failures
                .iter()
                .zip([3, 10, 17, 24])
                .all(|(own, number)| own.to_string().contains(&format!("entry {number}")))
        );
        let Ledger { entries, notes } = rt.read(ledger);
        assert!(failures.iter().count() == 4 && notes.iter().copied().eq(0..30) && entries.keys().copied().eq(0..5));
        assert_eq!(entries[&0], [0, 0, 5, 0, 10, 15, 0, 20, 0, 25, 0]);
    }
}

#[event]
struct Pass;

/// Adds to the one that it aims at, and makes that one aim at itself.
struct Relay {
    sum: u64,
    aim: Option<Handle<Relay>>,
    own: Option<Handle<Relay>>,
}

#[handler]
impl Relay {
    #[when]
    fn pass(&mut self, _: &Pass, cx: &mut Cx) {
        if let Some(aim) = self.aim {
            let other = cx.write(aim);
            (other.sum, other.aim) = (other.sum * 3 + self.sum, self.own);
        }
    }
}

#[test]
fn a_key_that_an_earlier_handler_changes_is_read_after_that() {
    let mut expected = Vec::from_iter((0..200).map(|own| (own as u64, (own * 7 + 3) % 200)));
    let start = expected.clone();
    for own in (0..200).chain(0..200) {
        let (sum, aim) = expected[own];
        expected[aim] = (expected[aim].0 * 3 + sum, own);
    }
    for mut rt in runtimes() {
        let all = Vec::from_iter(start.iter().map(|&(sum, _)| rt.register(Relay { sum, aim: None, own: None })));
        for (&relay, &(_, aim)) in all.iter().zip(&start) {
            (rt.write(relay).aim, rt.write(relay).own) = (Some(all[aim]), Some(relay));
        }
        (0..2).for_each(|_| _ = rt.announce(Pass));
        assert!(rt.iter::<Relay>().map(|(_, relay)| relay.sum).eq(expected.iter().map(|&(sum, _)| sum)), "{rt:?}");
    }
}

struct Mortal(u32, Journal);

impl Drop for Mortal {
    fn drop(&mut self) {
        self.1.note(self.0);
    }
}

#[handler]
impl Mortal {
    #[when]
    fn age(&mut self, _: &Pass, cx: &mut Cx) {
        if self.0.is_multiple_of(3) {
            cx.remove_self();
        }
    }
}

#[test]
fn objects_that_remove_themselves_are_dropped_in_order_and_free_the_same_handles() {
    let mut next_handles = runtimes().map(|mut rt| {
        let journal = Journal::default();
        (0..100).for_each(|number| _ = rt.register(Mortal(number, journal.clone())));
        rt.announce(Pass);
        assert!(journal.take().into_iter().eq((0..100).step_by(3)), "{rt:?}");
        format!("{:?}", [(); 5].map(|()| rt.insert(0_u8)))
    });
    let first = next_handles.next().unwrap();
    assert!(next_handles.all(|handles| handles == first));
}

#[test]
fn objects_are_listed_in_the_order_in_which_they_were_added() {
    let mut rt = Runtime::new();
    let handles = [1_u32, 2, 3].map(|number| rt.insert(number));
    rt.insert("of another type");
    rt.remove(handles[0]);
    let late = rt.insert(4_u32);
    rt.iter_mut::<u32>().for_each(|(_, number)| *number *= 10);
    assert_eq!(Vec::from_iter(rt.iter::<u32>()), [(handles[1], &20), (handles[2], &30), (late, &40)]);
    assert_eq!((rt.get(handles[0]), rt.get(late)), (None, Some(&40)));
    assert!(rt.get_mut(handles[0]).is_none() && handles[1] < handles[2]);
}
