//! A numbered stream knows which of its events has led to each call of a listener, and to each failure.

use panini::__numbered::{listener, number_events, take_finished};
use panini::{Cx, Keyed, Runtime, event, handler};
use panini_tests::{grouping, runtimes};
use std::sync::mpsc::channel;

/// Each event has the number of the stream's event that it comes of.
#[event]
struct Visit(u64, u8);

#[event]
struct Sweep(u64);

#[event]
struct Plain(u64);

#[event]
struct Note(u64);

#[derive(Default)]
struct Site(Keyed<u8, u64>);

#[handler]
impl Site {
    #[when]
    fn visit(&mut self, e: &Visit, cx: &mut Cx) -> Result<(), String> {
        *self.0.entry(e.1).or_default() += 1;
        cx.post(Note(e.0));
        if e.0.is_multiple_of(7) { Err(e.0.to_string()) } else { Ok(()) }
    }

    #[when]
    fn sweep(&mut self, e: &Sweep, cx: &mut Cx) {
        let number = e.0;
        cx.forall(0..2, |_, cx| _ = cx.announce(Note(number)));
        cx.defer(move |rt| {
            rt.announce_all([Note(number), Note(number)]).unwrap();
            rt.stream(|stream| (0..2).for_each(|_| stream.push(Note(number)))).unwrap();
        });
    }
}

fn run(mut rt: Runtime, seed: u64) {
    let (mut rng, (tell, told)) = (fastrand::Rng::with_seed(seed), channel());
    let tell_too = tell.clone();
    rt.register(Site::default());
    rt.register(listener::<Note>(move |note, number| tell.send((note.0, number)).unwrap()));
    rt.register(listener::<Plain>(move |plain, number| tell_too.send((plain.0, number)).unwrap()));
    let (mut causes, mut failing, mut failed, mut finished) = (Vec::new(), Vec::new(), Vec::new(), 0);
    let outcome = rt.stream(|stream| {
        number_events(stream);
        for number in 0..600 {
            match rng.u8(..100) {
                0 => (stream.push(Sweep(number)), causes.extend([number; 6])),
                _ if number / 100 == 2 => (stream.push(Plain(number)), causes.push(number)),
                _ => {
                    failing.extend(Some(number).filter(|number| number % 7 == 0));
                    (stream.push(Visit(number, rng.u8(..16))), causes.push(number))
                }
            };
            let (now_finished, failures) = take_finished(stream, number == 599);
            assert!(failures.iter().all(|(cause, _)| (finished..now_finished).contains(cause)));
            failed.extend(failures.into_iter().map(|(cause, failure)| (cause, failure.to_string())));
            finished = now_finished;
        }
    });
    assert!(outcome.is_ok() && finished == 600);
    assert!(told.try_iter().eq(causes.into_iter().map(|cause| (cause, cause))));
    assert!(failed.into_iter().eq(failing.into_iter().map(|cause| (cause, format!("Site::visit failed: {cause}")))));
}

#[test]
fn each_call_and_each_failure_has_the_number_of_its_cause() {
    (0..).zip(runtimes().chain([100, 5_000].map(grouping))).for_each(|(seed, rt)| run(rt, seed));
}
