//! Random programs, which are simply typed and so have a value, beside a lazy evaluator that shares no code with the rules.

use eden::expr::Program;
use eden::run::{Limits, Run, Semantics};
use fastrand::Rng;
use panini::{Runtime, Schedule};
use std::cell::OnceCell;
use std::num::NonZeroUsize;
use std::rc::Rc;

/// A function's parameters. It gives a number.
#[derive(Clone, PartialEq)]
struct Type(Vec<Type>);

/// A variable is the number of the binders outside its own.
enum Term {
    Variable(usize),
    Number(u64),
    Lambda(Box<Term>),
    Apply(Box<Term>, &'static str, Box<Term>),
    Let(Box<Term>, Box<Term>),
}

fn some_type(rng: &mut Rng, depth: u32) -> Type {
    Type((0..rng.u32(..=depth)).map(|_| some_type(rng, depth - 1)).collect())
}

fn generate(rng: &mut Rng, ty: &Type, scope: &[Type], fuel: u32) -> Term {
    let (less, with) = (fuel.saturating_sub(1), |bound: &Type| [scope, std::slice::from_ref(bound)].concat());
    let apply = |rng: &mut Rng, function, parameter: &Type| {
        Term::Apply(
            Box::new(function),
            if rng.u8(..3) == 0 { "#" } else { "" },
            Box::new(generate(rng, parameter, scope, less)),
        )
    };
    let fits = |&index: &usize| scope[index].0.ends_with(&ty.0) && (fuel > 0 || scope[index] == *ty);
    let (variable, other) = (rng.choice(Vec::from_iter((0..scope.len()).filter(fits))), some_type(rng, 2));
    match (rng.u8(..6), variable, ty.0.split_first()) {
        (0, ..) if fuel > 0 => {
            Term::Let(Box::new(generate(rng, &other, scope, less)), Box::new(generate(rng, ty, &with(&other), less)))
        }
        (1, ..) | (_, None, None) if fuel > 0 => {
            let function = generate(rng, &Type([std::slice::from_ref(&other), &ty.0].concat()), scope, less);
            apply(rng, function, &other)
        }
        (..5, Some(index), _) => {
            let parameters = &scope[index].0[..scope[index].0.len() - ty.0.len()];
            parameters.iter().fold(Term::Variable(index), |function, parameter| apply(rng, function, parameter))
        }
        (.., Some((first, rest))) => Term::Lambda(Box::new(generate(rng, &Type(rest.to_vec()), &with(first), fuel))),
        _ => Term::Number(rng.u64(..1000)),
    }
}

fn text(term: &Term, depth: usize) -> String {
    match term {
        Term::Variable(index) => format!("v{index}"),
        Term::Number(number) => number.to_string(),
        Term::Lambda(body) => format!("(\\v{depth}. {})", text(body, depth + 1)),
        Term::Apply(function, sign, argument) => {
            format!("({} {sign} {})", text(function, depth), text(argument, depth))
        }
        // The value's own binders hide this one.
        Term::Let(value, body) => format!("(let v{depth} = {} in {})", text(value, depth), text(body, depth + 1)),
    }
}

type Scope<'a> = Vec<Rc<Thunk<'a>>>;
struct Thunk<'a>(&'a Term, Scope<'a>, OnceCell<(&'a Term, Scope<'a>)>);

fn evaluate<'a>(term: &'a Term, scope: &Scope<'a>) -> (&'a Term, Scope<'a>) {
    let with =
        |outer: &Scope<'a>, bound| [&outer[..], &[Rc::new(Thunk(bound, scope.clone(), OnceCell::new()))]].concat();
    match term {
        Term::Variable(index) => scope[*index].2.get_or_init(|| evaluate(scope[*index].0, &scope[*index].1)).clone(),
        Term::Number(_) | Term::Lambda(_) => (term, scope.clone()),
        Term::Let(value, body) => evaluate(body, &with(scope, value)),
        Term::Apply(function, _, argument) => {
            let (Term::Lambda(body), closure) = evaluate(function, scope) else { unreachable!("it is typed") };
            evaluate(body, &with(&closure, argument))
        }
    }
}

#[test]
fn each_semantics_gives_the_lazy_value_and_each_schedule_the_same_steps() {
    let schedules = [Schedule::Sequential, Schedule::Adaptive, Schedule::Eager, Schedule::Shuffled(1)];
    let mut runtimes = schedules.map(|schedule| Runtime::builder().schedule(schedule).threads(3).build());
    let (limits, mut communications) = (Limits { max_steps: 100_000, max_size: 10_000_000 }, 0);
    let count = std::env::var("PANINI_PROGRAMS").map_or(200, |count| count.parse().unwrap());
    for seed in 0..count {
        let term = generate(&mut Rng::with_seed(seed), &Type(Vec::new()), &[], 5);
        let (source, expected) = (text(&term, 0), text(evaluate(&term, &Vec::new()).0, 0));
        let program = Program::read(&source).unwrap();
        for semantics in [Semantics::Minimal, Semantics::Maximal, Semantics::Limited(NonZeroUsize::new(3).unwrap())] {
            let runs = runtimes.each_mut().map(|rt| {
                let mut steps = Vec::new();
                let measures = Run::new(rt, &program).finish(semantics, limits, (seed % 10 == 0).then_some(&mut steps));
                (measures.unwrap_or_else(|error| panic!("{semantics}: {error}\n{source}")), steps)
            });
            assert_eq!(runs[0].0.value, expected, "{semantics}: {source}");
            assert!(runs.iter().all(|run| *run == runs[0]), "{semantics}: {source}");
            communications += runs[0].0.communications;
        }
    }
    assert!(communications > 3 * count, "the programs hardly use `#`: {communications}");
}
