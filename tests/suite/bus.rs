//! A bus: who waits for whom, and how it ends.

use panini::{Bus, BusError, Cx, Failures, Keyed, Runtime, event, handler};
use panini_tests::{Rendezvous, eager, panic_message, poll_once, runtimes};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::task::Poll;

/// Serves on this thread while `client` runs on another. Also gives the failures that nobody has waited for.
fn serving<R: Send>(rt: &mut Runtime, capacity: usize, client: impl FnOnce(Bus) -> R + Send) -> (R, Vec<String>) {
    let ((bus, inbox), mut unheard) = (panini::bus(capacity), Vec::new());
    std::thread::scope(|scope| {
        let client = scope.spawn(|| client(bus));
        rt.serve(inbox, |failures: Failures| unheard.push(failures.to_string()));
        (client.join().unwrap(), unheard)
    })
}

/// Holds a handler up until the test meets it twice: once to know that it has begun, and once to let it go.
#[derive(Clone, Debug, Default)]
struct Hold(Option<Arc<std::sync::Barrier>>);

impl Hold {
    fn new() -> Self {
        Self(Some(Arc::new(std::sync::Barrier::new(2))))
    }

    fn meet(&self) {
        self.0.iter().for_each(|barrier| _ = barrier.wait());
    }

    fn pass(&self) {
        (0..2).for_each(|_| self.meet());
    }
}

#[event]
#[derive(Debug, Default)]
struct Pay {
    account: u32,
    balance: u32,
    in_check: Hold,
    in_booking: Hold,
}

fn pay(account: u32) -> Pay {
    Pay { account, ..Pay::default() }
}

#[event]
#[derive(Debug)]
struct Balance(u32, u32);

#[derive(Default)]
struct Bank(Keyed<u32, u32>);

#[handler]
impl Bank {
    #[when]
    fn check(&self, e: &Pay) -> Result<(), &'static str> {
        e.in_check.pass();
        if e.account == 13 { Err("an unlucky account") } else { Ok(()) }
    }

    #[when]
    fn book(&mut self, e: &mut Pay, cx: &mut Cx) {
        e.in_booking.pass();
        if !cx.any_failed() {
            let balance = self.0.entry(e.account).or_default();
            *balance += 1;
            e.balance = *balance;
        }
    }

    #[when]
    fn balance(&self, e: &mut Balance) {
        e.1 = self.0.get(&e.0).copied().unwrap_or(0);
    }
}

#[test]
fn a_slow_event_holds_up_only_those_with_its_key_and_its_new_key_still_comes_first() {
    for (mut rt, is_in_check) in
        [true, false].into_iter().flat_map(|way| [(Runtime::builder().threads(2).build(), way), (eager(2), way)])
    {
        let (bank, hold) = (rt.register(Bank::default()), Hold::new());
        serving(&mut rt, 8, |bus| {
            let [in_check, in_booking] =
                [is_in_check, !is_in_check].map(|is_held| if is_held { hold.clone() } else { Hold(None) });
            let (mut slow, mut same) = (bus.announce(Pay { in_check, in_booking, ..pay(1) }), bus.announce(pay(1)));
            assert!(poll_once(&mut slow).is_pending() && poll_once(&mut same).is_pending());
            hold.meet();
            // These are far more than any window would have room for.
            for round in 1..=1500 {
                assert_eq!(bus.announce(pay(2)).wait().unwrap().balance, round);
                assert_eq!(bus.announce(Balance(2, 0)).wait().unwrap().1, round);
            }
            assert!(poll_once(&mut same).is_pending());
            hold.meet();
            assert_eq!([slow, same].map(|answer| answer.wait().unwrap().balance), [1, 2]);
        });
        assert!(rt.read(bank).0.keys().eq(&[1, 2]));
    }
}

#[test]
fn the_capacity_counts_the_events_that_are_being_handled() {
    for mut rt in runtimes() {
        let (bank, hold) = (rt.register(Bank::default()), Hold::new());
        serving(&mut rt, 2, |bus| {
            bus.try_post(Pay { in_check: hold.clone(), ..pay(1) }).unwrap();
            bus.try_post(pay(1)).unwrap();
            hold.meet();
            assert!(matches!(bus.try_post(pay(2)), Err(BusError::Full(Pay { account: 2, .. }))));
            let (mut cancelled, mut patient) = (bus.post(pay(3)), bus.post(pay(4)));
            assert!(poll_once(&mut cancelled).is_pending() && poll_once(&mut patient).is_pending());
            drop((cancelled, bus.post(pay(5))));
            hold.meet();
            patient.wait().unwrap();
        });
        assert!(rt.read(bank).0.iter().eq([(&1, &2), (&4, &1)]), "{rt:?}");
    }
}

#[test]
fn a_failure_goes_to_the_server_if_its_future_was_dropped() {
    for mut rt in runtimes() {
        let (_, hold) = (rt.register(Bank::default()), Hold::new());
        let ((), unheard) = serving(&mut rt, 2, |bus| {
            let mut answer = bus.announce(Pay { in_check: hold.clone(), ..pay(13) });
            assert!(poll_once(&mut answer).is_pending());
            hold.meet();
            drop(answer);
            hold.meet();
        });
        assert_eq!(unheard, ["Bank::check failed: an unlucky account"]);
    }
}

#[test]
fn each_future_ends_if_the_inbox_is_dropped() {
    let (bus, inbox) = panini::bus(1);
    let mut futures = [1, 2].map(|account| bus.announce(pay(account)));
    assert!(futures.iter_mut().all(|future| poll_once(future).is_pending()));
    drop(inbox);
    let accounts = futures.map(|future| if let Err(BusError::Closed(e)) = future.wait() { e.account } else { 0 });
    assert_eq!(accounts, [1, 2]);
    assert!(matches!(bus.call(|_| ()).wait(), Err(BusError::Closed(()))));
}

#[test]
fn each_future_ends_if_the_server_unwinds() {
    for mut rt in runtimes() {
        let (bank, (bus, inbox)) = (rt.register(Bank::default()), panini::bus(3));
        bus.try_post(pay(13)).unwrap();
        let mut call = bus.call(|_| ());
        let mut futures = [1, 2].map(|account| bus.announce(pay(account)));
        assert!(poll_once(&mut call).is_pending() && futures.iter_mut().all(|future| poll_once(future).is_pending()));
        let message = panic_message(|| rt.serve(inbox, |_| std::panic::resume_unwind(Box::new("no more"))));
        assert_eq!(message, "no more");
        assert!(matches!(poll_once(&mut call), Poll::Ready(Err(BusError::Closed(())))));
        assert!(futures.iter_mut().all(|future| matches!(poll_once(future), Poll::Ready(Err(BusError::Closed(_))))));
        assert!(rt.announce(pay(1)).balance == 1 && rt.read(bank).0.len() == 1);
    }
}

#[event]
#[derive(Debug, Default)]
struct Reenter(String);

struct Impatient(Bus, Rendezvous);

#[handler]
impl Impatient {
    #[when(isolated)]
    fn wait(&self, e: &mut Reenter, cx: &mut Cx) {
        // Each item is on a thread of its own.
        let refusals = cx.forall(0..2, |_, cx| {
            self.1.meet();
            assert!(matches!(cx.block_on(self.0.post(pay(1))), Err(BusError::WouldDeadlock(_))));
            self.0.announce(pay(1)).wait().unwrap_err().to_string()
        });
        e.0 = refusals.concat();
        self.0.try_post(pay(2)).unwrap();
    }
}

#[test]
fn a_handler_that_waits_for_its_own_bus_is_refused() {
    let (mut rt, (bus, inbox)) = (eager(3), panini::bus(4));
    let bank = rt.register(Bank::default());
    rt.register(Impatient(bus.clone(), Rendezvous::of(2)));
    let client = std::thread::spawn(move || {
        let (answer, inner) = (bus.announce(Reenter::default()).wait().unwrap(), bus.clone());
        assert!(
            bus.call(move |_| matches!(inner.call(|_| ()).wait(), Err(BusError::WouldDeadlock(())))).wait().unwrap()
        );
        bus.close();
        answer.0
    });
    rt.serve(inbox, |failures| panic!("{failures}"));
    assert_eq!(client.join().unwrap().matches("cannot wait for that bus").count(), 2);
    assert!(rt.read(bank).0.keys().eq(&[2]));
}

#[test]
fn a_call_may_panic_change_the_handlers_or_replace_the_runtime() {
    for mut rt in runtimes() {
        serving(&mut rt, 4, |bus| {
            assert_eq!(bus.announce(pay(1)).wait().unwrap().balance, 0);
            let failure = bus.call::<()>(|_| std::panic::resume_unwind(Box::new("oops"))).wait().unwrap_err();
            assert_eq!(failure.to_string(), "Bus::call panicked: oops");
            let bank = bus.call(|rt| rt.register(Bank::default())).wait().unwrap();
            assert_eq!(bus.announce_to(bank, pay(1)).wait().unwrap().balance, 1);
            bus.call(|rt| *rt = eager(2)).wait().unwrap();
            let foreign = bus.announce_to(bank, pay(1)).wait().unwrap_err();
            assert!(foreign.to_string().contains("belongs to another runtime"), "{foreign}");
        });
    }
}

#[test]
fn it_works_under_another_executor() {
    let mut rt = eager(2);
    rt.register(Bank::default());
    let (balances, _) = serving(&mut rt, 2, |bus| {
        let mut pool = futures_executor::LocalPool::new();
        pool.run_until(async {
            bus.post(pay(1)).await.unwrap();
            let mut answers = [1, 2, 1, 1].map(|account| Some(bus.announce(pay(account))));
            let mut balances = [0; 4];
            std::future::poll_fn(|cx| {
                for (answer, balance) in answers.iter_mut().zip(&mut balances) {
                    if let Some(Poll::Ready(paid)) = answer.as_mut().map(|answer| std::pin::Pin::new(answer).poll(cx)) {
                        (*answer, *balance) = (None, paid.unwrap().balance);
                    }
                }
                if answers.iter().all(Option::is_none) { Poll::Ready(balances) } else { Poll::Pending }
            })
            .await
        })
    });
    assert_eq!(balances, [2, 1, 3, 4]);
}

#[test]
fn a_failure_goes_to_the_server_if_its_future_is_dropped_with_the_answer_in_it() {
    for mut rt in runtimes() {
        rt.register(Bank::default());
        let ((bus, inbox), (tell, told)) = (panini::bus(2), std::sync::mpsc::channel());
        let client = std::thread::spawn(move || {
            let mut answer = bus.announce(pay(13));
            assert!(poll_once(&mut answer).is_pending());
            bus.call(|_| ()).wait().unwrap();
            drop(answer);
            // The bus is open and idle, so only the failure can wake its server.
            told.recv().unwrap()
        });
        rt.serve(inbox, |failures| tell.send(failures.to_string()).unwrap());
        assert_eq!(client.join().unwrap(), "Bank::check failed: an unlucky account");
    }
}

#[test]
fn failures_do_not_pile_up_behind_a_slow_report() {
    const CAPACITY: usize = 4;
    for mut rt in runtimes() {
        let (failed, (bus, inbox)) = (Arc::new(AtomicUsize::new(0)), panini::bus(CAPACITY));
        let count = Arc::clone(&failed);
        rt.try_on::<Balance>(move |_| Err(count.fetch_add(1, SeqCst).to_string().into()));
        let client = std::thread::spawn(move || (0..100).for_each(|_| bus.post(Balance(0, 0)).wait().unwrap()));
        let (mut reported, mut most) = (0, 0);
        rt.serve(inbox, |_| {
            std::thread::sleep(std::time::Duration::from_micros(300));
            (most, reported) = (most.max(failed.load(SeqCst) - reported), reported + 1);
        });
        client.join().unwrap();
        // The server holds one lot, the next is full, and the events that had begun may all fail.
        assert!(reported == 100 && most <= 4 * CAPACITY, "{reported} were reported, and {most} held at once");
    }
}

#[test]
fn each_future_ends_if_a_call_brings_another_threads_runtime() {
    let (mut other, (bus, inbox)) = (eager(2), panini::bus(4));
    other.on_local::<Balance>(|_| ());
    let (mut call, mut next) = (bus.call(move |rt| std::mem::swap(rt, &mut other)), bus.announce(pay(1)));
    assert!(poll_once(&mut call).is_pending() && poll_once(&mut next).is_pending());
    let server = std::thread::spawn(|| {
        let mut rt = std::mem::ManuallyDrop::new(Runtime::new());
        panic_message(|| rt.serve(inbox, drop))
    });
    assert!(call.wait().is_ok() && matches!(next.wait(), Err(BusError::Closed(_))));
    assert!(server.join().unwrap().contains("this runtime belongs to the thread"));
}

#[test]
fn a_failure_goes_to_the_server_if_its_future_is_dropped_by_the_last_report() {
    for mut rt in runtimes() {
        let (_, (bus, inbox)) = (rt.register(Bank::default()), panini::bus(4));
        let mut answers = Vec::from_iter((0..3).map(|_| bus.announce(pay(13))));
        assert!(answers.iter_mut().all(|answer| poll_once(answer).is_pending()));
        bus.try_post(pay(13)).unwrap();
        drop(bus);
        let mut reports = 0;
        rt.serve(inbox, |_| {
            drop(answers.pop());
            reports += 1;
        });
        assert_eq!(reports, 4);
    }
}

#[event]
struct Quit;

struct Guest(u32);

#[handler]
impl Guest {
    #[when]
    fn pay(&mut self, _: &Pay) {
        self.0 += 1;
    }

    #[when]
    fn quit(&mut self, _: &Quit, cx: &mut Cx) {
        cx.remove_self();
    }
}

#[test]
fn an_event_without_handlers_does_not_disturb_the_removals_after_it() {
    for mut rt in runtimes() {
        let (guests, (bus, inbox)) = (Vec::from_iter((0..600).map(|_| rt.register(Guest(0)))), panini::bus(2000));
        for (number, guest) in guests.into_iter().enumerate() {
            if number == 400 {
                bus.try_post(Balance(0, 0)).unwrap();
            }
            assert!(poll_once(&mut bus.announce_to(guest, pay(1))).is_pending());
            assert!(poll_once(&mut bus.announce_to(guest, Quit)).is_pending());
        }
        drop(bus);
        rt.serve(inbox, |failures| panic!("{failures}"));
        assert_eq!(rt.iter::<Guest>().len(), 0);
    }
}

#[event]
struct Tour(Vec<u32>);

struct Sight;

#[handler]
impl Sight {
    #[when]
    fn visit(&self, e: &mut Tour) {
        e.0.push(0);
    }
}

struct Gate(u32);

#[handler]
impl Gate {
    #[when]
    fn visit(&mut self, e: &mut Tour) {
        self.0 += 1;
        e.0.push(self.0);
    }
}

#[test]
fn an_event_may_have_hundreds_of_steps() {
    let mut rt = eager(68);
    for _ in 0..135 {
        rt.register(Gate(0));
        rt.register(Sight);
    }
    let (bus, inbox) = panini::bus(8);
    let mut tours = [(); 4].map(|()| bus.announce(Tour(Vec::new())));
    assert!(tours.iter_mut().all(|tour| poll_once(tour).is_pending()));
    drop(bus);
    rt.serve(inbox, |failures| panic!("{failures}"));
    assert!(tours.into_iter().zip(1..).all(|(tour, number)| tour.wait().unwrap().0 == [number, 0].repeat(135)));
}
