//! The vector comprehensions of the VPL language, as nested parallel loops.
//!
//! A generator is a `forall`, and a guard is a condition inside it. Sibling branches of the evaluation
//! tree may run at once, yet the results are always its leaves from left to right.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;
use example_common::RuntimeOptions;
use panini::{Cx, Runtime, event, handler};

/// Asks for `{x + y | x <- {1..n}, even?(x), y <- {x..x+2}, odd?(y)}`. VPL's report works through `n = 3`.
#[event]
struct Sums {
    n: u64,
    sums: Vec<u64>,
}

/// Asks for its numbers to be put in ascending order.
#[event]
struct Sort {
    numbers: Vec<i64>,
}

struct Evaluator;

#[handler]
impl Evaluator {
    #[when]
    fn sums(&self, e: &mut Sums, cx: &mut Cx) {
        let branches = cx.forall(1..=e.n, |x, cx| {
            if x % 2 == 0 { cx.forall(x..=x + 2, |y, _| (y % 2 == 1).then_some(x + y)) } else { Vec::new() }
        });
        e.sums = branches.into_iter().flatten().flatten().collect();
    }

    #[when]
    fn sort(&self, e: &mut Sort, cx: &mut Cx) {
        e.numbers = self.quicksort(&e.numbers, cx);
    }

    fn quicksort(&self, numbers: &[i64], cx: &mut Cx) -> Vec<i64> {
        let Some(&pivot) = numbers.get(numbers.len() / 2) else { return Vec::new() };
        let less = self.select(numbers, |x| x < pivot, cx);
        let equal = self.select(numbers, |x| x == pivot, cx);
        let greater = self.select(numbers, |x| x > pivot, cx);
        let (less, greater) = cx.do_all(|cx| self.quicksort(&less, cx), |cx| self.quicksort(&greater, cx));
        [less, equal, greater].concat()
    }

    /// `{x | x <- numbers, guard(x)}`
    fn select(&self, numbers: &[i64], guard: impl Fn(i64) -> bool + Sync, cx: &mut Cx) -> Vec<i64> {
        cx.forall(numbers, |&x, _| guard(x).then_some(x)).into_iter().flatten().collect()
    }
}

fn sums(rt: &mut Runtime, n: u64) -> Vec<u64> {
    rt.announce(Sums { n, sums: Vec::new() }).sums
}

fn sort(rt: &mut Runtime, numbers: Vec<i64>) -> Vec<i64> {
    rt.announce(Sort { numbers }).numbers
}

/// Evaluates a nested comprehension, and sorts numbers with a quicksort made of comprehensions.
#[derive(Parser)]
#[command(version)]
struct Options {
    /// The integers to sort
    #[arg(allow_negative_numbers = true, default_values_t = [3, 1, 4, 1, 5, 9, 2, 6])]
    numbers: Vec<i64>,

    #[command(flatten)]
    runtime: RuntimeOptions,
}

fn run(options: Options) -> anyhow::Result<()> {
    let mut rt = options.runtime.runtime()?;
    rt.register(Evaluator);
    options.runtime.explain::<Sort>(&rt);
    let mut out = io::stdout();
    writeln!(out, "{{x + y | x <- {{1..3}}, even?(x), y <- {{x..x+2}}, odd?(y)}} = {:?}", sums(&mut rt, 3))?;
    writeln!(out, "sorted: {:?}", sort(&mut rt, options.numbers))?;
    Ok(options.runtime.finish(&mut rt)?)
}

fn main() -> ExitCode {
    example_common::main(1, run)
}

#[cfg(test)]
mod tests {
    use panini::Schedule;

    use super::*;

    fn runtimes() -> [Runtime; 4] {
        [Schedule::Adaptive, Schedule::Sequential, Schedule::Eager, Schedule::Shuffled(7)].map(|schedule| {
            let mut rt = Runtime::builder().threads(4).schedule(schedule).build();
            rt.register(Evaluator);
            rt
        })
    }

    #[test]
    fn the_worked_expression_has_one_leaf() {
        for mut rt in runtimes() {
            assert_eq!(sums(&mut rt, 3), [5]);
        }
    }

    #[test]
    fn results_come_in_the_order_of_nested_loops() {
        let expected: Vec<_> = (1..=500)
            .filter(|x| x % 2 == 0)
            .flat_map(|x| (x..=x + 2).filter(|y| y % 2 == 1).map(move |y| x + y))
            .collect();
        for mut rt in runtimes() {
            assert_eq!(sums(&mut rt, 500), expected);
        }
    }

    #[test]
    fn quicksort_agrees_with_the_standard_sort() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = (0..120).map(|_| rng.i64(-40..40)).collect();
        for numbers in [vec![], vec![7; 50], vec![i64::MAX, i64::MIN], (0..60).rev().collect(), random] {
            let mut expected = numbers.clone();
            expected.sort();
            for mut rt in runtimes() {
                assert_eq!(sort(&mut rt, numbers.clone()), expected);
            }
        }
    }
}
