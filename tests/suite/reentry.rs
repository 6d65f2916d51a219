//! A handler holds the fields that it does not lend until it returns.

use crate::{Found, Go, handlers};
use panini::{Cx, Handle, handler};
use panini_tests::runtimes;

#[derive(Default)]
struct Account {
    balance: u32,
    audits: u32,
    own: Option<Handle<Self>>,
}

#[handler]
impl Account {
    #[when]
    fn deposit(&mut self, go: &Go, cx: &mut Cx) {
        let balance = &mut self.balance;
        *balance += 1;
        let own = self.own.unwrap();
        match go.0 {
            0 => _ = cx.announce(Found(0)),
            1 => cx.post(Found(0)),
            2 => cx.write(own).audits += 10,
            3 => assert!(cx.read(own).own.is_some()),
            4 => assert!(cx.read(own).balance > 0),
            _ => _ = cx.remove(own),
        }
    }

    #[when]
    fn audit(&mut self, _: &Found) {
        self.audits += 1;
    }

    #[when]
    fn check(&self, _: &Found) {
        assert!(self.balance > 0);
    }
}

#[test]
fn only_what_clashes_is_refused() {
    for mut rt in runtimes() {
        let account = rt.register(Account::default());
        rt.write(account).own = Some(account);
        let refusal = rt.try_announce(Go(0)).unwrap_err().to_string();
        assert!(refusal.starts_with(
            "Account::deposit stopped because Account::check was not run: it needs `Account.balance`, which \
             Account::deposit holds: `balance`, bound on line"
        ));
        rt.announce_all([1, 2, 3].map(Go)).unwrap();
        for (clash, why) in [
            (4, "it needs `Account.balance`, which Account::deposit holds itself"),
            (5, "it removes an object of the type Account that Account::deposit is still using"),
        ] {
            let message = rt.try_announce(Go(clash)).unwrap_err().to_string();
            assert!(message.contains(&format!("cannot use this handle: {why}")), "{message}");
        }
        assert_eq!((rt.read(account).balance, rt.read(account).audits), (6, 12));
    }
}

struct Recursive {
    limit: u32,
    total: Handle<u32>,
}

#[handler]
impl Recursive {
    /// Takes `&mut self`, but only reads.
    #[when]
    fn descend(&mut self, go: &Go, cx: &mut Cx) {
        *cx.write(self.total) += 1;
        if go.0 < self.limit {
            cx.announce(Go(go.0 + 1));
        }
        *cx.write(self.total) *= 2;
    }
}

#[test]
fn reads_and_state_behind_a_handle_reenter_freely() {
    for mut rt in runtimes() {
        let total = rt.insert(0);
        rt.register(Recursive { limit: 2, total });
        rt.announce(Go(0));
        assert_eq!(*rt.read(total), 24);
    }
}

#[panini::event]
#[derive(Debug)]
struct Leave(Handle<Guest>);

struct Guest(#[allow(dead_code, reason = "gives it memory to free")] String);

#[handler]
impl Guest {
    #[when]
    fn leave(&mut self, leave: &Leave, cx: &mut Cx) -> Result<(), &'static str> {
        drop(cx.remove(leave.0));
        cx.register(Self("the next in its slot".into()));
        cx.unregister_self();
        Err("gone")
    }
}

#[test]
fn a_handler_that_holds_nothing_may_remove_its_own_object() {
    for mut rt in runtimes() {
        let guest = rt.register(Guest("first".into()));
        assert_eq!(handlers(&rt.try_announce(Leave(guest)).unwrap_err()), ["Guest::leave"]);
        assert!(!rt.contains(guest));
        assert_eq!(rt.plan::<Leave>().levels(), [["Guest::leave"]]);
    }
}
