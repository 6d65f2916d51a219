//! Names, priorities and options for one object.

use crate::Go;
use panini::{Cx, Handle, Registration, Runtime, event, handler};
use panini_tests::{Journal, Rendezvous, eager, effects, runtimes};

#[event]
#[derive(Debug, Default)]
struct Roll(Vec<i32>);

struct Answer(i32);

#[handler]
impl Answer {
    #[when]
    fn answer(&self, roll: &mut Roll) {
        roll.0.push(self.0);
    }
}

fn ranked(number: i32, priority: i32) -> Registration<Answer> {
    Registration::new(Answer(number)).priority(priority)
}

#[test]
fn any_priorities_give_a_stable_sort() {
    for (seed, mut rt) in (0..).zip(runtimes()) {
        let (mut rng, mut present) = (fastrand::Rng::with_seed(seed), Vec::new());
        for number in 0..200 {
            let priority = rng.choice([i32::MIN, -1, 0, 0, 0, 1, i32::MAX, rng.clone().i32(..)]).unwrap();
            present.push((priority, number, rt.register(ranked(number, priority))));
            if rng.u8(..3) == 0 {
                rt.remove(present.remove(rng.usize(..present.len())).2);
            }
            present.sort_by_key(|&(priority, ..)| std::cmp::Reverse(priority));
            assert!(rt.announce(Roll::default()).0.iter().eq(present.iter().map(|(_, number, _)| number)));
        }
    }
}

struct Recruiter;

#[handler]
impl Recruiter {
    #[when]
    fn recruit(&self, roll: &mut Roll, cx: &mut Cx) {
        for priority in -2..=2 {
            cx.register(ranked(10 + priority, priority));
        }
        cx.unregister_self();
        roll.0.push(99);
    }
}

#[test]
fn a_newcomer_of_any_priority_waits_for_the_next_announcement() {
    for mut rt in runtimes() {
        rt.register(Registration::new(Recruiter).priority(1));
        (-2..=2).for_each(|priority| _ = rt.register(ranked(priority, priority)));
        assert_eq!(rt.announce(Roll::default()).0, [2, 99, 1, 0, -1, -2]);
        assert_eq!(rt.announce(Roll::default()).0, [2, 12, 1, 11, 0, 10, -1, 9, -2, 8]);
    }
}

#[test]
fn settings_outlast_unregistering_and_new_ones_replace_them() {
    let mut rt = Runtime::new();
    rt.register(Answer(0));
    let first = rt.register(ranked(1, 1).named("first").external());
    rt.unregister(first);
    rt.register(first);
    assert_eq!(rt.announce(Roll::default()).0, [1, 0]);
    assert_eq!(effects::<Roll>(&rt)[0], r#"reads Answer "first".0; appends to event.0; external"#);
    rt.register(Registration::new(first));
    assert_eq!(rt.announce(Roll::default()).0, [0, 1]);
    assert!(!rt.plan::<Roll>().to_string().contains("first"));

    rt.register(Registration::new(first).named("gone"));
    rt.remove(first);
    rt.register(Answer(2));
    assert!(!rt.plan::<Roll>().to_string().contains("gone"));
}

struct Plugin(Box<dyn Fn() + Send + Sync>);

#[handler]
impl Plugin {
    #[when(external)]
    fn run(&self, _: &Go) {
        (self.0)();
    }
}

#[test]
fn isolated_objects_and_closures_overlap() {
    let (mut rt, meeting) = (eager(3), Rendezvous::of(3));
    for meeting in [meeting.clone(), meeting.clone()] {
        rt.register(Registration::new(Plugin(Box::new(move || meeting.meet()))).isolated());
    }
    let closure = rt.on::<Go>(move |_| meeting.meet());
    rt.register(Registration::new(closure).isolated());
    assert_eq!(rt.plan::<Go>().levels().len(), 1);
    rt.announce(Go(0));
}

struct Hidden(Journal, u32);

#[handler]
impl Hidden {
    #[when(isolated)]
    fn note(&self, _: &Go) {
        self.0.note(self.1);
    }
}

#[test]
fn external_objects_keep_their_order_among_isolated_ones() {
    for mut rt in runtimes() {
        let journal = Journal::default();
        for number in 0..20 {
            let object = Registration::new(Hidden(journal.clone(), number));
            rt.register(if number % 2 == 0 { object.external() } else { object });
        }
        rt.announce(Go(0));
        assert!(journal.take().into_iter().filter(|number| number % 2 == 0).eq((0..20).step_by(2)));
    }
}

struct Failing(Option<Handle<Failing>>);

#[handler]
impl Failing {
    #[when]
    fn fail(&self, go: &Go, cx: &mut Cx) -> Result<(), &'static str> {
        match self.0 {
            Some(other) => _ = cx.announce_to(other, Go(go.0)),
            None => Err("no")?,
        }
        cx.defer(|_| panic!("never reached"));
        Ok(())
    }
}

const ODD: &str = "a\"&\\\n\x1b[2J";

#[test]
fn a_name_reaches_each_report_as_text() {
    let mut rt = Runtime::new();
    let odd = rt.register(Registration::new(Failing(None)).named(ODD));
    rt.register(Registration::new(Failing(Some(odd))).named("relay"));
    rt.start_recording(100);
    let failures = rt.try_announce(Go(0)).unwrap_err();
    assert_eq!(failures.iter().map(|each| each.object_name()).collect::<Vec<_>>(), [Some(ODD), Some("relay")]);
    let shown = format!("Failing::fail of {ODD:?}");
    assert_eq!(
        failures.to_string(),
        format!("{shown} failed: no\nFailing::fail of \"relay\" stopped because {shown} failed: no")
    );

    let (recording, plan) = (rt.stop_recording().unwrap(), rt.plan::<Go>());
    assert!(recording.to_string().contains(&shown) && plan.to_string().contains(&format!("Failing {ODD:?}")));
    let trace: serde_json::Value = serde_json::from_str(&recording.to_chrome_trace()).unwrap();
    assert!(trace["traceEvents"].as_array().unwrap().iter().any(|event| event["name"] == *shown));
    for dot in [plan.to_dot(), rt.to_dot()] {
        assert!(dot.contains(r#"\"a\\\"&amp;\\\\\\n\\u{1b}[2J\""#), "{dot}");
    }
}

#[test]
fn a_report_says_which_object_is_slow() {
    let mut rt = Runtime::new();
    for number in 0..68 {
        let pause = std::time::Duration::from_millis(if number == 40 { 300 } else { 0 });
        let plugin = Plugin(Box::new(move || std::thread::sleep(pause)));
        rt.register(Registration::new(plugin).named(format!("rule {number}")).isolated());
    }
    rt.start_recording(1000);
    rt.announce(Go(0));
    let report = rt.stop_recording().unwrap().to_string();
    assert!(report.contains("the work is done in:\n  Plugin::run of \"rule 40\": "), "{report}");
}

#[test]
fn a_plan_sums_up_like_objects() {
    for count in [68, 10_000] {
        let mut rt = Runtime::new();
        for number in 0..count {
            rt.register(Registration::new(Plugin(Box::new(|| ()))).named(format!("rule {number}")));
        }
        rt.register(Registration::new(Plugin(Box::new(|| ()))).named("apart").isolated());
        let plan = rt.plan::<Go>();
        let (text, rest) = (plan.to_string(), count - 2);
        assert!(
            text.contains(&format!("and {rest} more like it, on levels 3 to {count}: Plugin \"rule 2\", ")),
            "{text}"
        );
        assert!(text.contains("Plugin \"apart\"") && text.lines().count() < 30, "{text}");
        assert!(plan.to_dot().lines().count() < 12 && plan.levels().len() == count);
    }
}
