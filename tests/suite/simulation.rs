//! The simulator against cases worked out by hand.

use panini_effects::simulation::Step::{Fork, Touch, Work};
use panini_effects::simulation::Waiting::{AtStart, Late};
use panini_effects::simulation::{Overhead, Program, Step, Task, Waiting};
use panini_effects::{Access, EffectSet, Field, Footprint, Mode, Owner, Profile};

const PURE: usize = 0;
const LOGS_LATE: usize = 1;
const LOGS: usize = 2;
const WRITES_EVENT: usize = 3;

fn log() -> Footprint {
    EffectSet::from_iter([Access::external()]).into()
}

fn program(tasks: Vec<(usize, Vec<Step>)>) -> Program {
    let event = EffectSet::from_iter([Access::new(Owner::event(), Field::ALL, Mode::Write)]);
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

/// The time if sharing costs nothing.
fn free(program: &Program, processors: usize, waiting: Waiting) -> u64 {
    program.time_on(Some(processors), waiting, Overhead::default())
}

const OVERHEAD: Overhead = Overhead { fork: 1_000, share: 100, event: 10, full_share: 24_000 };

/// One fork of `count` tasks.
fn flat(count: usize, profile: usize, work: u64) -> Program {
    let root = (PURE, vec![Fork((1..=count).collect())]);
    program(std::iter::once(root).chain((0..count).map(|_| (profile, vec![Work(work)]))).collect())
}

#[test]
fn independent_tasks_share_the_processors() {
    let mut tasks = vec![(PURE, vec![Work(1), Fork(vec![1, 2, 3, 4]), Work(2)])];
    tasks.extend([40, 30, 20, 10].map(|time| (PURE, vec![Work(time)])));
    let program = program(tasks);
    assert_eq!([1, 2, 3, 9].map(|processors| free(&program, processors, Late)), [103, 53, 43, 43]);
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
    assert_eq!([AtStart, Late].map(|waiting| free(&program, 2, waiting)), [192, 102]);
    assert_eq!([AtStart, Late].map(|waiting| program.timeline(waiting).span), [192, 102]);
    assert_eq!(program.timeline(Late).critical_path, [(1, 100), (3, 1), (4, 1)]);
}

#[test]
fn a_blocked_task_does_not_keep_its_processor() {
    let program = program(vec![
        (PURE, vec![Fork(vec![1, 2, 3])]),
        (LOGS_LATE, vec![Work(100), Touch(log())]),
        (LOGS_LATE, vec![Work(10), Touch(log())]),
        (LOGS_LATE, vec![Work(50), Touch(log())]),
    ]);
    assert_eq!([1, 2, 3].map(|processors| free(&program, processors, Late)), [160, 100, 100]);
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
    assert_eq!(free(&program, 2, Late), 55);
}

#[test]
fn an_events_fields_order_only_its_own_handlers() {
    let mut tasks = vec![(PURE, vec![Fork(vec![1, 2, 3, 4])])];
    tasks.extend([(); 4].map(|()| (WRITES_EVENT, vec![Work(10)])));
    let mut program = program(tasks);
    assert_eq!((free(&program, 4, Late), program.timeline(Late).span), (40, 40));
    program.tasks[3..].iter_mut().for_each(|task| task.announcement = 1);
    assert_eq!((free(&program, 4, Late), program.timeline(Late).span), (20, 20));
}

#[test]
fn cheap_tasks_gain_only_in_crowds() {
    let time = |program: &Program, processors| program.time_on(processors, Late, OVERHEAD);
    assert_eq!([Some(2), Some(24), None].map(|processors| time(&flat(8, PURE, 100), processors)), [800; 3]);
    assert_eq!(time(&flat(2, PURE, 10_000), Some(2)), 500 + 100 + 10_000 + 500);
    assert!((500_000..505_000).contains(&time(&flat(10_000, PURE, 100), Some(2))));
    assert_eq!(time(&flat(100, LOGS, 10_000), Some(24)), 1_000_000);
}

#[test]
fn a_stream_is_no_faster_than_its_caller_adds_events() {
    let mut program = flat(100_000, PURE, 40);
    program.tasks.iter_mut().zip(0..).for_each(|(task, number)| task.announcement = number);
    assert!((1_000_000..1_050_000).contains(&program.time_on(Some(64), Late, OVERHEAD)));
}

#[test]
fn objects_order_their_own_tasks_and_those_of_their_whole_class() {
    let writes = |instance| {
        let owner = Owner { instance, ..Owner::slots() };
        let effects = Footprint::from(EffectSet::from_iter([Access::new(owner, Field::ALL, Mode::Write)]));
        Profile { start: effects.clone(), closed: effects, ..Profile::default() }
    };
    let mut program = flat(6, PURE, 10);
    program.profiles.extend([Some(1), Some(2), Some(1), None, Some(3), Some(4)].map(writes));
    program.tasks[1..].iter_mut().zip(4..).for_each(|(task, profile)| task.profile = profile);
    assert_eq!(program.timeline(Late).critical_path, [(1, 10), (3, 10), (4, 10), (6, 10)]);
}
