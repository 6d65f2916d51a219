//! `cx.any_failed`: which failures a handler is told of.

use panini::{Cx, Keyed, event, handler};
use panini_tests::runtimes;

/// Fails in the way that its number says, if in any.
#[event]
#[derive(Clone, Copy)]
struct Job(u32);

#[event]
struct Fault;

#[event]
struct Relay(u32);

const KINDS: u32 = 7;

/// Whether a job with this number has failed before the askers.
fn fails_early(number: u32) -> bool {
    (1..=4).contains(&(number % KINDS))
}

struct Before;

#[handler]
impl Before {
    #[when]
    fn error(&self, job: &Job) -> Result<(), &'static str> {
        if job.0 % KINDS == 1 { Err("an error") } else { Ok(()) }
    }

    #[when]
    fn panic(&self, job: &Job) {
        if job.0 % KINDS == 2 {
            std::panic::resume_unwind(Box::new("a panic"));
        }
    }

    #[when]
    fn post(&self, job: &Job, cx: &mut Cx) {
        if job.0 % KINDS == 3 {
            cx.post(Fault);
        }
    }

    #[when]
    fn last_act(&self, job: &Job, cx: &mut Cx) {
        if job.0 % KINDS == 4 {
            cx.announce(Fault);
        }
    }

    #[when]
    fn caught(&self, job: &Job, cx: &mut Cx) {
        if job.0 % KINDS == 5 {
            assert!(cx.try_announce(Fault).is_err());
        }
    }

    #[when]
    fn relay(&self, relay: &Relay, cx: &mut Cx) {
        cx.post(Fault);
        cx.post(Job(relay.0));
    }
}

#[derive(Default)]
struct Faulty(u32);

#[handler]
impl Faulty {
    #[when]
    fn fail(&mut self, _: &Fault) -> Result<(), &'static str> {
        self.0 += 1;
        Err("a fault")
    }
}

#[derive(Default)]
struct Asker {
    in_order: Vec<bool>,
    by_key: Keyed<u32, bool>,
    in_a_loop: Vec<bool>,
}

#[handler]
impl Asker {
    #[when]
    fn in_order(&mut self, _: &Job, cx: &mut Cx) {
        self.in_order.push(cx.any_failed());
    }

    #[when]
    fn by_key(&mut self, job: &Job, cx: &mut Cx) {
        self.by_key.insert(job.0, cx.any_failed());
    }

    #[when]
    fn in_a_loop(&mut self, _: &Job, cx: &mut Cx) {
        let answers = cx.forall(0..2, |_, cx| cx.any_failed());
        self.in_a_loop.push(answers == [true; 2]);
    }

    #[when]
    fn after(&self, job: &Job) -> Result<(), &'static str> {
        if job.0 % KINDS == 6 { Err("too late") } else { Ok(()) }
    }
}

#[test]
fn it_tells_of_each_earlier_failure_of_its_own_announcement_however_that_is_made() {
    let jobs = || (0..5 * KINDS).map(Job);
    let ways: [&dyn Fn(&mut panini::Runtime); 4] = [
        &|rt| jobs().for_each(|job| _ = rt.try_announce(job)),
        &|rt| jobs().for_each(|job| _ = rt.try_announce(Relay(job.0))),
        &|rt| _ = rt.announce_all(jobs()),
        &|rt| _ = rt.stream(|stream| jobs().for_each(|job| stream.push(job))),
    ];
    let expected = Vec::from_iter(jobs().map(|job| fails_early(job.0)));
    for (way, announce) in ways.into_iter().enumerate() {
        for mut rt in runtimes() {
            rt.register(Before);
            rt.register(Faulty::default());
            let asker = rt.register(Asker::default());
            announce(&mut rt);
            let Asker { in_order, by_key, in_a_loop } = rt.read(asker);
            assert_eq!([in_order, &by_key.values().copied().collect(), in_a_loop], [&expected; 3], "{way} on {rt:?}");
        }
    }
}

fn ask(cx: &mut Cx) -> bool {
    cx.any_failed()
}

struct Unknown(Vec<bool>);

#[handler]
impl Unknown {
    #[when]
    fn ask(&mut self, _: &Job, cx: &mut Cx) {
        self.0.push(ask(cx));
    }
}

struct Declared;

#[handler]
impl Declared {
    #[when(announces(Fault))]
    fn ask(&self, _: &Relay, cx: &mut Cx) {
        ask(cx);
    }
}

#[test]
fn code_outside_the_block_may_ask_unless_its_effects_are_declared() {
    for mut rt in runtimes() {
        rt.register(Declared);
        let refusal = rt.try_announce(Relay(0)).err().unwrap().to_string();
        assert!(refusal.contains("call it inside the block, and pass the answer on"), "{refusal}");

        rt.register(Before);
        rt.register(Faulty::default());
        let unknown = rt.register(Unknown(Vec::new()));
        (0..KINDS).for_each(|number| _ = rt.try_announce(Job(number)));
        assert!(rt.read(unknown).0.iter().copied().eq((0..KINDS).map(fails_early)), "{rt:?}");
    }
}
