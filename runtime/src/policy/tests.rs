//! The policy on made-up machines, whose clocks only move by what it decides.

use super::*;

const HANDLERS: usize = 8;

/// Gives the time that sharing takes, from the work and the time of day.
type Cores = fn(u64, u64) -> u64;

const NEAR: Cores = |work, _| 400 + work / 2;
/// Each handler's state takes long to reach the other core.
const SLOW: Cores = |work, _| 1_000 + work * 5 / 4;
/// The host takes the other core away for 4 ms in every 8, and a task that it has begun waits.
const STOLEN: Cores =
    |work, now| if now % 8_000_000 < 3_990_000 { NEAR(work, now) } else { work.max(8_000_000 - now % 8_000_000) };

struct Machine {
    pace: Pace,
    now: u64,
    resting: u32,
    /// What a loop would have taken, the number of forks, and of announcements that read the clock.
    work: u64,
    forks: u32,
    looks: u32,
}

impl Machine {
    fn new(guess: u64) -> Self {
        let mut pace = Pace::default();
        pace.expect(guess * HANDLERS as u64, HANDLERS);
        Self { pace, now: 0, resting: 0, work: 0, forks: 0, looks: 0 }
    }

    /// Makes `count` announcements, and returns their speed-up. `cost` gives that of each handler.
    fn announce(&mut self, count: u32, cores: Cores, cost: impl Fn(u32) -> u64) -> f64 {
        let before = (self.work, self.now);
        (0..count).for_each(|number| self.announce_one(cost(number), cores));
        (self.work - before.0) as f64 / (self.now - before.1) as f64
    }

    fn announce_one(&mut self, each: u64, cores: Cores) {
        let (work, company) = (each * HANDLERS as u64, Company::Available);
        self.work += work;
        if let Some(left) = self.resting.checked_sub(1) {
            return (self.resting, self.now) = (left, self.now + work);
        }
        let (decision, expected) = (self.pace.decide(self.now, HANDLERS, company), self.pace.cost(1));
        let is_helped = decision == Decision::Probe && calls_for_help(each, 1, HANDLERS - 1, expected);
        let elapsed = match decision {
            Decision::Share => cores(work, self.now),
            _ if is_helped => each + cores(work - each, self.now),
            _ => work,
        };
        self.resting = if matches!(decision, Decision::Rest | Decision::Sample) { SAMPLE_PERIOD - 1 } else { 0 };
        if decision != Decision::Rest {
            self.pace.record(Round { decision, company, handlers: HANDLERS, elapsed, work: Some(work) });
            self.resting *= u32::from(!self.pace.is_watchful());
        }
        self.forks += u32::from(is_helped || decision == Decision::Share);
        (self.looks, self.now) = (self.looks + 1, self.now + elapsed);
    }

    /// The same for a stream, in stretches of 100 events.
    fn stream(&mut self, stretches: u32, cores: Cores, each: u64) -> f64 {
        let (began, work) = (self.now, 100 * each * HANDLERS as u64);
        for _ in 0..stretches {
            let way = self.pace.stream_way(HANDLERS);
            let elapsed = if way == Way::Shared { cores(work, self.now) } else { work };
            let stretch =
                Stretch { way, events: 100, handlers: HANDLERS, elapsed, work, pulling: 0, was_starved: false };
            if way == Way::Inline {
                self.pace.observe_in_stretch(work / 100, &stretch);
            }
            self.pace.record_stretch(stretch);
            (self.now, self.forks) = (self.now + elapsed, self.forks + u32::from(way == Way::Shared));
        }
        (u64::from(stretches) * work) as f64 / (self.now - began) as f64
    }
}

#[track_caller]
fn assert_at_least(speed_up: f64, least: f64) {
    assert!(speed_up >= least, "{speed_up:.3} is below {least}");
}

#[test]
fn trivial_handlers_are_never_shared_and_seldom_looked_at() {
    let mut machine = Machine::new(3);
    machine.announce(100_000, NEAR, |_| 3);
    machine.stream(1_000, NEAR, 3);
    assert_eq!((machine.forks, machine.looks), (0, 100_000_u32.div_ceil(SAMPLE_PERIOD)));
}

#[test]
fn handlers_that_have_never_run_are_shared_once() {
    let mut machine = Machine::new(UNKNOWN);
    machine.announce(1_000, NEAR, |_| 3);
    assert_eq!(machine.forks, 1);
}

#[test]
fn a_crowd_that_has_never_run_is_tried_before_it_is_planned() {
    let mut pace = Pace::default();
    pace.expect(10_000 * UNKNOWN, 10_000);
    assert_eq!((pace.decide(0, 10_000, Company::Available), pace.stream_way(10_000)), (Decision::Probe, Way::Inline));
}

#[test]
fn a_crowd_that_gains_at_once_is_shared_for_a_whole_burst() {
    let (mut pace, handlers, work) = (Pace::default(), 3_000, 3_900_000);
    pace.expect(handlers as u64 * UNKNOWN, handlers);
    let decisions = Vec::from_iter((0..10).map(|number| {
        let (decision, company) = (pace.decide(number * work, handlers, Company::Available), Company::Available);
        let elapsed = if decision == Decision::Probe { work * 3 / 4 } else { NEAR(work, 0) };
        pace.record(Round { decision, company, handlers, elapsed, work: Some(work) });
        decision
    }));
    assert_eq!((decisions[0], &decisions[1..]), (Decision::Probe, &[Decision::Share; 9][..]));
}

#[test]
fn a_plan_is_never_made_if_it_takes_longer_than_an_announcement() {
    use cut::Affordable::{Later, Never, Now};
    assert_eq!([0, u64::MAX].map(|budget| cut::affordable(5_000, 5_000 * 1_700, budget)), [Never, Never]);
    assert_eq!([0, u64::MAX].map(|budget| cut::affordable(5_000, 5_000 * 10_000, budget)), [Later, Now]);
    assert_eq!(cut::affordable(8, 8_000, 0), Now);
}

#[test]
fn near_cores_are_used_at_every_size_that_gains() {
    for (each, count, least) in
        [(500, 100_000, 1.6), (1_000, 50_000, 1.75), (20_000, 2_000, 1.95), (1_000_000, 20, 1.99)]
    {
        assert_at_least(Machine::new(each).announce(count, NEAR, |_| each), least);
    }
    assert_at_least(Machine::new(20).stream(20_000, NEAR, 20), 1.85);
}

#[test]
fn a_slow_second_core_is_tried_ever_more_rarely() {
    for each in [300, 1_000, 5_000] {
        let (mut machine, count) = (Machine::new(each), (20_000_000 / each) as u32);
        assert_at_least(machine.announce(count, SLOW, |_| each), 0.95);
        assert_at_least(machine.announce(4 * count, SLOW, |_| each), 0.99);
    }
    assert_at_least(Machine::new(50).stream(10_000, SLOW, 50), 0.98);
}

#[test]
fn a_stolen_core_costs_little_and_is_used_again_when_it_is_back() {
    let mut machine = Machine::new(1_000);
    assert_at_least(machine.announce(20_000, NEAR, |_| 1_000), 1.7);
    assert_at_least(machine.announce(200_000, STOLEN, |_| 1_000), 0.95);
    machine.announce(50_000, NEAR, |_| 1_000);
    assert_at_least(machine.announce(50_000, NEAR, |_| 1_000), 1.7);
    assert_at_least(Machine::new(50).stream(40_000, STOLEN, 50), 0.95);
}

#[test]
fn one_stall_does_not_end_a_long_gain() {
    let mut machine = Machine::new(1_000);
    machine.announce(20_000, NEAR, |_| 1_000);
    machine.announce(1, |_, _| 4_000_000, |_| 1_000);
    assert_at_least(machine.announce(10_000, NEAR, |_| 1_000), 1.7);
}

#[test]
fn a_stall_at_the_start_is_soon_forgiven() {
    let mut machine = Machine::new(100_000);
    machine.announce(1, |_, _| 8_000_000, |_| 100_000);
    assert_at_least(machine.announce(100, NEAR, |_| 100_000), 1.6);
}

#[test]
fn one_preemption_is_no_reason_to_share() {
    let mut machine = Machine::new(3);
    machine.pace.observe(3 * HANDLERS as u64, HANDLERS);
    for _ in 0..10 {
        machine.announce(5_000, NEAR, |_| 3);
        machine.resting = 0;
        machine.pace.record(Round {
            decision: Decision::Sample,
            company: Company::Available,
            handlers: HANDLERS,
            elapsed: 4_000_000,
            work: Some(4_000_000),
        });
    }
    assert_eq!(machine.forks, 0);
}

#[test]
fn rare_heavy_events_count() {
    for period in [4, 100, 300] {
        let (mut machine, cost) = (Machine::new(3), |number: u32| if number % period == 1 { 100_000 } else { 3 });
        machine.announce(50 * period, NEAR, cost);
        assert_at_least(machine.announce(100 * period, NEAR, cost), 1.5);
    }
}

#[test]
fn light_events_are_not_forked_for_the_sake_of_rare_heavy_ones() {
    const FAR: Cores = |work, _| 3_000 + work / 2;
    let (mut machine, cost) = (Machine::new(UNKNOWN), |number: u32| if number % 100 == 1 { 100_000 } else { 3 });
    machine.announce(2_000, FAR, cost);
    let forks = machine.forks;
    assert_at_least(machine.announce(10_000, FAR, cost), 1.7);
    assert_eq!(machine.forks - forks, 100);
}

#[test]
fn heavy_events_that_do_not_gain_are_seldom_helped() {
    let cost = |number: u32| if number % 10 == 1 { 100_000 } else { 3 };
    assert_at_least(Machine::new(3).announce(5_000, |work, _| work * 3 / 2, cost), 0.94);
}

#[test]
fn a_change_of_cost_is_followed_both_ways() {
    let mut machine = Machine::new(3);
    machine.announce(1_000, NEAR, |_| 3);
    assert_at_least(machine.announce(100, NEAR, |_| 200_000), 1.65);
    machine.announce(5_000, NEAR, |_| 3);
    let forks = machine.forks;
    machine.announce(5_000, NEAR, |_| 3);
    assert_eq!(machine.forks, forks);
}

#[test]
fn heavy_spells_are_soon_shared_however_often_light_ones_came_between() {
    for period in [1, 4] {
        let (mut machine, cost) =
            (Machine::new(3), |number: u32| if number.is_multiple_of(period) { 190_000 } else { 3 });
        let spells = (0..9).map(|_| (machine.announce(1_000, NEAR, |_| 3), machine.announce(100, NEAR, cost)).1);
        assert_at_least(spells.skip(1).sum::<f64>() / 8.0, if period == 1 { 1.8 } else { 1.5 });
    }
}

#[test]
fn uneven_events_do_not_make_a_loser_look_good() {
    let mut rng = fastrand::Rng::with_seed(1);
    let costs: Vec<_> = (0..50_000).map(|_| if rng.u8(..10) == 0 { 8_000 } else { 400 }).collect();
    assert_at_least(Machine::new(1_000).announce(50_000, SLOW, |number| costs[number as usize]), 0.97);
    assert_at_least(Machine::new(1_000).announce(50_000, NEAR, |number| costs[number as usize]), 1.7);
}

#[test]
fn with_all_threads_busy_only_large_work_is_offered() {
    let decide = |each| Machine::new(each).pace.decide(0, HANDLERS, Company::Busy);
    assert_eq!([decide(1_000), decide(10_000)], [Decision::Sample, Decision::Share]);
}

#[test]
fn a_loop_that_loses_by_sharing_stays_inline() {
    let (pace, mut time) = (LoopPace::default(), 0);
    for _ in 0..10_000 {
        let way = pace.way(100, || Company::Available);
        let elapsed = if way == Way::Shared { SLOW(10_000, 0) } else { 10_000 };
        pace.record(way, 100, 10_000, Some(elapsed));
        time += elapsed;
    }
    assert_at_least(1e8 / time as f64, 0.97);
}

#[test]
fn shares_are_few_and_equal() {
    assert_eq!(cut::shares(&[1_000; 8], 2, false, |_| false), [0..4, 4..8]);
    assert_eq!(cut::shares(&[100_000; 3], 2, false, |_| false), [0..1, 1..2, 2..3]);
    assert_eq!(cut::shares(&[1_000; 8], 2, false, |index| index == 5), [0..4, 4..5, 5..6, 6..8]);
    assert_eq!(cut::shares(&[10, 10, 9_000, 10], 2, false, |_| false), [0..2, 2..3, 3..4]);
    assert_eq!(cut::split_where_unlike(vec![0..3, 3..5], &[0, 1, 1, 1, 1]), [0..1, 1..3, 3..5]);
    let crowd = cut::shares(&[1_000; 10_000], 2, false, |_| false);
    assert!(crowd.len() == 64 && crowd.iter().all(|share| (156..=157).contains(&share.len())));
}

#[test]
fn stages_without_state_are_joined_and_kept_from_those_with() {
    use cut::Stage::{Alone, Stateful, Stateless};
    assert_eq!(cut::stages(&[200, 200, 5], &[Stateless, Stateless, Stateful], 2), [0..2, 2..3]);
    assert_eq!(cut::stages(&[20; 8], &[Stateful; 8], 2), [0..4, 4..8]);
    assert_eq!(cut::stages(&[20; 3], &[Alone, Alone, Stateful], 1), [0..1, 1..2, 2..3]);
}

#[test]
fn a_batch_is_a_full_task_and_bounded() {
    assert_eq!(Batching::new(200, 8, 1, false, 2).size, 120);
    assert_eq!(Batching::new(200, 4_096, 1, false, 2).size, 8);
    assert_eq!([Batching::new(5_000, 8, 1, true, 2).size, Batching::new(50_000, 8, 2, false, 2).size], [1, 1]);
    assert_eq!(Batching::new(1, 8, 1, false, 2), Batching { size: 512, window: 8 });
}

#[test]
fn a_plan_is_renewed_at_once_only_if_that_saves_more_than_it_costs() {
    let changed = Doubts {
        planning: 400_000,
        handlers: 10_000,
        drift: 1.0,
        unplanned: 1_000,
        has_changed: true,
        is_rough: false,
        stall: 0,
    };
    let mut replanning = Replanning::default();
    assert!(!replanning.is_due(changed, || false));
    assert!(replanning.is_due(Doubts { unplanned: UNKNOWN, ..changed }, || false));
    replanning.run_for(30_000_000);
    assert!(!replanning.is_due(Doubts { stall: 3_000_000, ..changed }, || true));
    assert!(replanning.is_due(changed, || false));
    replanning.run_for(30_000_000);
    assert!(!replanning.is_due(Doubts { has_changed: false, ..changed }, || false));
}

#[test]
fn new_measurements_replace_the_costs_that_they_overlap() {
    let mut costs = Costs::default();
    costs.learn(vec![(1..5, 10), (5..9, 20), (9..10, 30)]);
    costs.learn(vec![(6..7, 99)]);
    assert_eq!([2, 5, 6, 9, 10].map(costs.reader(1)), [Some(10), None, Some(99), Some(30), None]);
}

#[test]
fn a_bus_shares_events_until_they_have_shown_that_they_are_cheap_and_again_after_a_slow_one() {
    let mut caution = Caution::default();
    let cheap_ones_shared = |caution: &mut Caution| (0..).take_while(|_| caution.shares(Some(100), false)).count();
    assert_eq!(cheap_ones_shared(&mut caution), 0);

    assert!(caution.shares(None, false) && caution.is_wary());
    let after_a_newcomer = cheap_ones_shared(&mut caution);
    assert!(after_a_newcomer >= 1000 && !caution.is_wary());

    assert!(caution.shares(Some(100), true) && !caution.is_wary());
    assert!((1..after_a_newcomer).contains(&cheap_ones_shared(&mut caution)));

    let [after_slow, after_slower] = [1_000_000, 10_000_000].map(|cost| {
        caution.note(cost);
        cheap_ones_shared(&mut caution)
    });
    assert!(after_slow > 0 && after_slower > 9 * after_slow);
}

#[test]
fn a_stream_is_no_longer_shared_if_only_that_makes_its_events_long() {
    const EVENT: u64 = 5_000;
    let (mut pace, mut now, mut events) = (Pace::default(), 0, 0);
    pace.expect(UNKNOWN, 1);
    while now < 10_000_000_000 {
        let way = pace.stream_way(1);
        let (count, elapsed, work) =
            if way == Way::Shared { (1, 2 * LONG_TASK, LONG_TASK + EVENT) } else { (20, 20 * EVENT, 0) };
        let stretch = Stretch { way, events: count, handlers: 1, elapsed, work, pulling: 0, was_starved: false };
        if way == Way::Inline {
            pace.observe_in_stretch(EVENT, &stretch);
        }
        pace.record_stretch(stretch);
        (now, events) = (now + elapsed, events + count as u64);
    }
    assert_at_least((events * EVENT) as f64 / now as f64, 0.9);
}

#[test]
fn long_events_are_shared_again_soon_after_some_that_could_not_overlap() {
    const EVENT: u64 = 100_000_000;
    let (mut pace, mut elapsed_later) = (Pace::default(), 0);
    pace.expect(UNKNOWN, 1);
    for number in 0..200 {
        let (way, can_overlap) = (pace.stream_way(1), number >= 100);
        let elapsed = if way == Way::Shared && can_overlap { EVENT / 2 } else { EVENT };
        let stretch = Stretch { way, events: 1, handlers: 1, elapsed, work: EVENT, pulling: 0, was_starved: false };
        if way == Way::Inline {
            pace.observe_in_stretch(EVENT, &stretch);
        }
        pace.record_stretch(stretch);
        elapsed_later += if can_overlap { elapsed } else { 0 };
    }
    assert_at_least((100 * EVENT) as f64 / elapsed_later as f64, 1.95);
}
