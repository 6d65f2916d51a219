//! Unknown code and locks keep their order when a body reaches them in a roundabout way.

use crate::Go;
use panini::{Cx, Runtime, Schedule, handler};
use std::cell::RefCell;
use std::sync::Mutex;

thread_local! {
    // A shuffled runtime has one thread.
    static NOTED: RefCell<Vec<u32>> = const { RefCell::new(Vec::new()) };
}

fn note(number: u32) {
    NOTED.with_borrow_mut(|noted| noted.push(number));
}

fn note_under(_: &Mutex<()>, number: u32) {
    note(number);
}

fn apply(number: u32, action: impl Fn(u32)) {
    action(number);
}

struct Hook(fn(u32));
struct OnError(&'static (dyn Fn(u32) + Sync));
struct Tagged<T>(T, &'static (dyn Fn(u32) + Sync));

static L: Mutex<()> = Mutex::new(());
static LOCKS: [&Mutex<()>; 1] = [&L];
static HOOK: fn(u32) = note;
static GLOBAL: OnError = OnError(&note);

macro_rules! routes {
    ($($name:ident: |$this:ident, $cx:ident| $code:expr;)*) => {$(
        #[test]
        #[allow(dead_code, unused_variables)]
        fn $name() {
            struct Worker<T> {
                first: u32,
                hook: Hook,
                on_error: OnError,
                tagged: Tagged<T>,
            }

            #[handler]
            impl<T: Sync> Worker<T> {
                const NOTE: fn(u32) = note;

                #[when]
                fn act(&$this, _: &Go, $cx: &mut Cx) {
                    $code;
                }
            }

            for seed in 0..8 {
                let mut rt = Runtime::builder().schedule(Schedule::Shuffled(seed)).build();
                for first in [0, 10, 20] {
                    rt.register(Worker { first, hook: Hook(note), on_error: OnError(&note), tagged: Tagged(0, &note) });
                }
                rt.announce(Go(0));
                let noted = NOTED.take();
                assert!(noted.len() >= 3 && noted.is_sorted(), "{noted:?}");
            }
        }
    )*};
}

routes! {
    a_static_of_one_letter: |self, cx| note_under(&L, self.first);
    an_element_of_a_static: |self, cx| note_under(LOCKS[0], self.first);
    a_loop_over_a_static: |self, cx| for lock in LOCKS { note_under(lock, self.first) };
    a_field_of_a_static: |self, cx| apply(self.first, GLOBAL.0);
    a_static_function_pointer: |self, cx| HOOK(self.first);
    an_associated_function_pointer: |self, cx| Self::NOTE(self.first);
    a_static_in_an_assertion: |self, cx| assert!(matches!(note_under(&L, self.first), ()));
    a_static_beside_a_local_one: |self, cx| { static OWN: u8 = 0; note_under(&L, self.first) };
    a_static_in_a_closure_beside_an_item: |self, cx| { type Own = u8; apply(self.first, |n| note_under(&L, n)) };
    a_static_in_a_nested_function: |self, cx| { fn put(n: u32) { apply(n, GLOBAL.0) } put(self.first) };
    a_static_borrowed_in_a_nested_function: |self, cx| { fn put(n: u32) { note_under(&L, n) } put(self.first) };
    a_pointer_in_a_struct: |self, cx| (self.hook.0)(self.first);
    a_pointer_out_of_a_pattern: |self, cx| { let Hook(call) = self.hook; call(self.first) };
    a_trait_object_in_a_type_named_like_an_error: |self, cx| apply(self.first, self.on_error.0);
    a_trait_object_beside_a_type_parameter: |self, cx| apply(self.first, self.tagged.1);
    a_lock_behind_a_closure: |self, cx| {
        let lock = Mutex::new(());
        let put = |n| note_under(&lock, n);
        cx.forall(0..4, |n, _| put(self.first + n))
    };
    a_lock_behind_a_local_macro: |self, cx| {
        let (lock, first) = (Mutex::new(()), self.first);
        macro_rules! put { ($n:expr) => { note_under(&lock, $n) } }
        cx.forall(0..4, |n, _| put!(first + n))
    };
    a_loop_in_an_assertion: |self, cx| {
        let lock = Mutex::new(());
        assert_eq!(cx.forall(0..4, |n, _| note_under(&lock, self.first + n)).len(), 4)
    };
    a_closure_stored_through_a_borrow: |self, cx| {
        let mut stored = None;
        let slot = &mut stored;
        slot.replace(|n| note_under(&L, n));
        cx.forall(0..4, |n, _| stored.iter().for_each(|put| put(self.first + n)))
    };
}
