//! Code that macros write, names that could collide, and other paths to the crate.

use crate::{Tick, check};
use panini::handler;

#[derive(Debug, Default)]
struct Made {
    a: u32,
    b: u32,
    text: String,
}

macro_rules! make_handlers {
    ($($name:ident: $field:ident += $amount:expr;)* @ $this:ident, $event:ident => $body:block $($item:item)*) => {
        #[handler]
        impl Made {
            $(
                #[when]
                fn $name(&mut self, e: &Tick) {
                    self.$field += $amount * e.0;
                    self.text = format!("{}{}", self.text, $amount * 2);
                }
            )*

            #[when]
            fn given(&mut $this, $event: &Tick) {
                let e = 100;
                $body
                assert_eq!(e, 100);
            }

            $($item)*
        }
    };
}

make_handlers! {
    first: a += 1 + 1;
    second: b += 3;
    @ self, e => { self.a += e.0; }

    #[when]
    fn passed_whole(&mut self, _: &Tick) {
        self.b *= 2;
    }
}

#[test]
fn handlers_made_by_macro_rules() {
    check!(
        Made::default(),
        first: "reads event.0; writes a, text",
        second: "reads event.0; writes b, text",
        given: "reads event.0; writes a",
        passed_whole: "writes b",
    );
}

mod collisions {
    #![allow(dead_code, non_upper_case_globals, non_camel_case_types)]

    use crate::{Tick, check};

    struct Option;
    struct Some;
    struct None;
    struct Result;
    struct Send;
    struct Sized;
    struct Cx;
    struct Then(u32);
    const pointer: u32 = 1;
    const draft: u32 = 2;

    #[derive(Debug, Default)]
    struct Names {
        value: u32,
        object: u32,
        lent: Vec<u32>,
    }

    #[panini::handler]
    impl Names {
        #[when]
        fn locals(&mut self, event: &Tick) {
            let (object, cx, body, value) = (event.0, pointer, draft, Then(self.object).0);
            self.value += object + cx + body + value;
            self.helper(&Cx, value);
        }

        fn helper(&mut self, cx: &Cx, lent: u32) {
            let Cx = cx;
            self.lent.push(lent);
        }
    }

    #[test]
    fn names_like_the_macros_own() {
        check!(Names::default(), locals: "reads object, event.0; writes lent, value");
    }
}

mod facade {
    pub(crate) use panini as events;
}

#[facade::events::event(crate = facade::events)]
#[derive(Clone, Debug)]
struct Renamed;

#[derive(Debug, Default)]
struct ViaFacade(u32);

#[facade::events::handler(crate = crate::hygiene::facade::events)]
impl ViaFacade {
    #[when]
    #[cfg(test)]
    fn count(&mut self, _: &Renamed) {
        self.0 += 1;
    }
}

#[test]
fn a_reexported_crate() {
    assert_eq!(crate::agrees(ViaFacade::default, &Renamed, |object, event| object.count(event)), ["writes 0"]);
}
