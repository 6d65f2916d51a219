//! Where a type decides whether a field is lent, the handler can use the field again afterwards either way.

use crate::Go;
use panini::{Cx, Event, Handler, Runtime, event, handler};
use std::collections::HashSet;
use std::time::Duration;

#[event]
struct Owned(#[expect(dead_code, reason = "only its type matters")] usize);

#[event]
struct Borrowed<'a>(#[expect(dead_code, reason = "only its type matters")] &'a str);

fn owned(text: &str) -> Owned {
    Owned(text.len())
}

fn borrowed(text: &str) -> Borrowed<'_> {
    Borrowed(text)
}

/// Whether the nested handlers could change the text.
fn lends<T: Handler>(model: T) -> bool {
    let mut rt = Runtime::new();
    rt.register(model);
    rt.try_announce(Go(0)).is_ok()
}

macro_rules! cases {
    ($this:ident, $cx:ident, $expected:literal; $($name:ident: $body:block)*) => {$(
        #[test]
        fn $name() {
            struct Model {
                text: String,
            }

            #[handler]
            impl Model {
                #[when]
                fn run(&mut $this, _: &Go, $cx: &mut Cx) {
                    for _ in 0..2 $body
                    $this.text.push('1');
                }

                #[when]
                fn on_owned(&mut self, _: &Owned) {
                    self.text.push('2');
                }

                #[when]
                fn on_borrowed(&mut self, _: &Borrowed) {
                    self.text.push('3');
                }

                #[allow(dead_code, reason = "some bodies call it")]
                fn tell(&self, cx: &mut Cx) {
                    cx.announce(Owned(0));
                }
            }

            assert_eq!(lends(Model { text: "1".to_owned() }), $expected);
        }
    )*};
}

macro_rules! declare_bytes {
    () => {
        type Bytes = Vec<u8>;
    };
}

cases! { self, cx, true;
    an_event_from_a_function: { cx.announce(owned(&self.text)); self.text.push('1'); }
    an_event_from_a_method: { cx.announce(Owned(self.text.capacity())); }
    an_event_that_is_tried: { cx.try_announce(owned(&self.text)).unwrap(); }
    a_written_type: { let set: HashSet<char> = self.text.chars().collect(); cx.announce(Owned(0)); drop(set); }
    a_written_type_and_the_event: {
        let bytes: Vec<u8> = self.text.bytes().collect();
        cx.announce(owned(&self.text[..bytes.len()]));
    }
    a_written_type_and_a_helper: { let bytes: Vec<u8> = self.text.bytes().collect(); self.tell(cx); drop(bytes); }
    a_written_type_beside_a_constant: {
        const LENGTH: usize = 1;
        let bytes: Vec<u8> = self.text.bytes().take(LENGTH).collect();
        cx.announce(Owned(bytes.len()));
    }
    a_borrowing_type_that_is_gone: {
        let count = { let letters: std::str::Chars = self.text.chars(); letters.count() };
        let total: Duration = self.text.chars().map(|_| Duration::ZERO).sum();
        cx.announce(Owned(count + total.as_secs() as usize));
    }
    a_sum_between_two_types_that_borrow: {
        let total: Duration = { let letters: std::str::Chars = self.text.chars(); letters.map(|_| Duration::ZERO).sum() };
        let report: Borrowed = Borrowed(if total.is_zero() { "none" } else { "some" });
        cx.announce(Owned(0));
        std::hint::black_box(report);
    }
    a_string_from_the_field: { let copy = String::from(&self.text); cx.announce(Owned(0)); drop(copy); }
    a_sum_with_an_error: {
        let sum: Result<u32, &str> = self.text.chars().map(|digit| digit.to_digit(10).ok_or("no digit")).sum();
        cx.announce(Owned(0));
        sum.unwrap();
    }
}

cases! { self, cx, false;
    an_event_that_borrows: { cx.announce(borrowed(&self.text)); self.text.push('1'); }
    a_type_that_borrows: { let letters: std::str::Chars = self.text.chars(); cx.announce(Owned(0)); letters.count(); }
    a_reference_to_a_written_type: {
        #[expect(clippy::toplevel_ref_arg, reason = "the pattern is what is tested")]
        let ref text: String = self.text;
        cx.announce(Owned(0));
        assert!(!text.is_empty());
    }
    a_type_with_a_local_constant: {
        const LENGTH: usize = 1;
        let head: [u8; LENGTH] = self.text.as_bytes()[..LENGTH].try_into().unwrap();
        cx.announce(Owned(0));
        assert_eq!(&head, b"1");
    }
    a_type_from_a_macro: {
        declare_bytes!();
        let bytes: Bytes = self.text.bytes().collect();
        cx.announce(Owned(0));
        drop(bytes);
    }
    a_type_that_is_moved_out_of_the_body: {
        struct Length(usize);
        impl From<&str> for Length { fn from(text: &str) -> Self { Self(text.len()) } }
        let length: Length = self.text.as_str().into();
        cx.announce(Owned(0));
        assert!(length.0 > 0);
    }
}

struct Maker<E>(String, fn(&str) -> E);

#[handler]
impl<E: Event + 'static> Maker<E> {
    #[when]
    fn make(&mut self, _: &Go, cx: &mut Cx) {
        cx.announce(self.1(&self.0));
        self.0.push('1');
    }
}

#[test]
fn an_event_of_a_type_parameter() {
    let mut rt = Runtime::new();
    let maker = rt.register(Maker(String::new(), owned));
    rt.announce(Go(0));
    assert_eq!(rt.read(maker).0, "1");
}

/// Safe code can reach the hidden methods that the macros call.
mod by_hand {
    use super::*;
    use panini::__private::Loan;

    #[event]
    struct Carry<'a>(Option<Loan<'a>>);

    struct Document(Vec<u8>);

    fn lend_and_pass_on(document: &mut Document, cx: &mut Cx) {
        let loan = Loan::whole(document);
        cx.__announce(Carry(Some(loan.again())), loan.again());
    }

    fn keep_a_borrow(document: &mut Document, carry: &mut Carry, cx: &mut Cx) {
        let borrowed = &document.0[..];
        cx.__announce(Owned(0), carry.0.take().unwrap());
        std::hint::black_box(borrowed);
    }

    #[handler]
    impl Document {
        #[when]
        fn outer(&mut self, _: &Go, cx: &mut Cx) {
            lend_and_pass_on(self, cx);
        }

        #[when]
        fn inner(&mut self, carry: &mut Carry, cx: &mut Cx) {
            keep_a_borrow(self, carry, cx);
        }

        #[when]
        fn clear(&mut self, _: &Owned) {
            self.0 = Vec::new();
        }
    }

    #[test]
    fn a_loan_of_the_whole_object_cannot_be_passed_to_a_nested_handler() {
        let mut rt = Runtime::new();
        let document = rt.register(Document(vec![7]));
        rt.try_announce(Go(0)).unwrap_err();
        assert_eq!(rt.read(document).0, [7]);
    }
}
