//! Fragments from `macro_rules!` keep their grouping and their text, in the method and in its copy.

#![expect(redundant_semicolons, reason = "rustc says so of `$statement;` without `#[handler]` too")]

use crate::Tick;
use panini::handler;
use std::fmt::Debug;

macro_rules! only_a_literal {
    ($value:literal) => {
        $value
    };
}

/// Makes a handler and the same method without `#[handler]`, and checks that both give `expected`.
macro_rules! same {
    ($name:ident, $this:ident, $value:expr, $expected:expr) => {
        #[test]
        fn $name() {
            #[derive(Debug, Default)]
            struct Subject<const IS_HANDLER: bool> {
                five: i64,
                text: String,
            }

            impl Subject<false> {
                fn on(&mut $this) {
                    $this.text = format!("{:?}", $value);
                }
            }

            #[handler]
            impl Subject<true> {
                #[when]
                fn on(&mut $this, _: &Tick) {
                    let value = $value;
                    $this.text = format!("{value:?}");
                }
            }

            let mut plain = Subject::<false> { five: 5, ..Subject::default() };
            plain.on();
            assert_eq!((plain.five, plain.text.as_str()), (5, $expected));
            let make = || Subject::<true> { five: 5, ..Subject::default() };
            let effects = crate::agrees(make, &Tick(0), |subject, tick| {
                subject.on(tick);
                assert_eq!(subject.text, $expected);
            });
            assert_eq!(effects, ["reads five; writes text"]);
        }
    };
}

macro_rules! cases {
    ($sum:expr, $negative:literal, $either:pat, $range:pat_param, $object:ty, $generic:path, $block:block, $statement:stmt, $rest:pat) => {
        same!(an_expression, self, self.five * $sum, "15");
        same!(an_expression_in_a_macro, self, format!("{}", self.five * $sum), "\"15\"");
        same!(its_text, self, (self.five, stringify!($sum)), "(5, \"1 + 2\")");
        same!(its_text_beside_a_field, self, format!("{} {}", self.five, stringify!($sum)), "\"5 1 + 2\"");
        same!(a_negative_literal, self, self.five + only_a_literal!($negative), "4");
        same!(a_negative_receiver, self, self.five + $negative.pow(2), "6");
        same!(
            an_or_pattern,
            self,
            match self.five {
                number @ $either => number - 4,
                _ => 0,
            },
            "1"
        );
        same!(
            a_range_pattern,
            self,
            match [&self.five] {
                [&$range] => 1,
                _ => 0,
            },
            "1"
        );
        same!(a_sum_of_bounds, self, format!("{:?}", &self.five as &$object), "\"5\"");
        same!(
            a_block,
            self,
            {
                let one = $block;
                self.five + i64::abs($block) + one
            },
            "7"
        );
        same!(
            a_let_statement,
            self,
            {
                $statement;
                self.five
            },
            "5"
        );
        same!(
            the_rest_of_a_slice,
            self,
            match [self.five, 1] {
                [first, $rest] => first,
            },
            "5"
        );
        same!(a_generic_path, self, $generic(self.five), "Some(5)");
    };
}

cases!(1 + 2, -1_i64, 4 | 5, 0..9, dyn Debug + Send, Some<i64>, { 2 - 1 }, let _either = size_of::<u8>() > 1 || size_of::<u16>() > 1, _others @ ..);
