//! The simulator against cases worked out by hand.

use panini_effects::simulation::Step::{Fork, Touch, Work};
use panini_effects::simulation::Waiting::{AtStart, Late};
use panini_effects::simulation::{Program, Step, Task};
use panini_effects::{Access, EffectSet, Field, Footprint, Mode, Owner, Profile};

const PURE: usize = 0;
const LOGS_LATE: usize = 1;
const LOGS: usize = 2;
const WRITES_EVENT: usize = 3;

fn log() -> Footprint {
    EffectSet::from_iter([Access::external()]).into()
}

fn program(tasks: Vec<(usize, Vec<Step>)>) -> Program {
    let event = EffectSet::from_iter([Access { owner: Owner::event(), field: Field::ALL, mode: Mode::Write }]);
    let profiles = vec![
        Profile::default(),
        Profile { closed: log(), ..Profile::default() },
        Profile { start: log(), closed: log(), ..Profile::default() },
        Profile { event, ..Profile::default() },
    ];
    Program {
        tasks: tasks.into_iter().map(|(profile, steps)| Task { profile, announcement: 0, steps }).collect(),
        profiles,
    }
}

#[test]
fn independent_tasks_share_the_processors() {
    let mut tasks = vec![(PURE, vec![Work(1), Fork(vec![1, 2, 3, 4]), Work(2)])];
    tasks.extend([40, 30, 20, 10].map(|time| (PURE, vec![Work(time)])));
    let program = program(tasks);
    assert_eq!([1, 2, 3, 9].map(|processors| program.time_on(processors, Late)), [103, 53, 43, 43]);
    let timeline = program.timeline(Late);
    assert_eq!((program.work(), timeline.span, timeline.max_parallelism), (103, 43, 4));
    assert_eq!(timeline.critical_path, [(0, 1), (1, 40), (0, 2)]);
}

#[test]
fn two_filters_and_a_logger() {
    let program = program(vec![
        (PURE, vec![Fork(vec![1, 2])]),
        (LOGS_LATE, vec![Work(100), Fork(vec![3])]),
        (LOGS_LATE, vec![Work(90), Fork(vec![4])]),
        (LOGS, vec![Work(1)]),
        (LOGS, vec![Work(1)]),
    ]);
    assert_eq!([AtStart, Late].map(|waiting| program.time_on(2, waiting)), [192, 102]);
    assert_eq!([AtStart, Late].map(|waiting| program.timeline(waiting).span), [192, 102]);
    assert_eq!(program.timeline(Late).critical_path, [(1, 100), (3, 1), (4, 1)]);
}

#[test]
fn a_blocked_processor_starts_nothing_later() {
    let program = program(vec![
        (PURE, vec![Fork(vec![1, 2, 3])]),
        (LOGS_LATE, vec![Work(100), Touch(log())]),
        (LOGS_LATE, vec![Work(10), Touch(log())]),
        (LOGS_LATE, vec![Work(50), Touch(log())]),
    ]);
    assert_eq!((program.time_on(2, Late), program.time_on(3, Late), program.timeline(Late).span), (150, 100, 100));
}

#[test]
fn a_blocked_processor_helps_with_earlier_work() {
    let program = program(vec![
        (PURE, vec![Fork(vec![1, 2])]),
        (LOGS_LATE, vec![Work(20), Fork(vec![3, 4])]),
        (LOGS_LATE, vec![Work(10), Touch(log()), Work(5)]),
        (PURE, vec![Work(30)]),
        (PURE, vec![Work(30)]),
    ]);
    assert_eq!(program.time_on(2, Late), 55);
}

#[test]
fn an_events_fields_order_only_its_own_handlers() {
    let mut tasks = vec![(PURE, vec![Fork(vec![1, 2, 3, 4])])];
    tasks.extend([(); 4].map(|()| (WRITES_EVENT, vec![Work(10)])));
    let mut program = program(tasks);
    assert_eq!((program.time_on(4, Late), program.timeline(Late).span), (40, 40));
    program.tasks[3..].iter_mut().for_each(|task| task.announcement = 1);
    assert_eq!((program.time_on(4, Late), program.timeline(Late).span), (20, 20));
}
