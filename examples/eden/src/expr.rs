//! Normalised expressions (section 3), in which each operand is a variable and no two binders share a name.

use std::collections::HashMap;

use crate::syntax::{self, SyntaxError, Term, Word};

/// A binder of the program, by its place in [`Program::names`].
pub(crate) type Name = u32;

/// A binding's place in its process's heap.
pub(crate) type Slot = u32;

/// A binding of some process. One that is an output also names its channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Thread {
    pub(crate) process: u32,
    pub(crate) slot: Slot,
}

#[derive(Clone, Copy)]
pub(crate) enum Var {
    Bound(Name),
    Heap(Slot),
}

#[derive(Clone)]
pub(crate) enum Expr {
    Var(Var),
    Number(u64),
    Lambda(Name, Box<Self>),
    Apply(Var, Var),
    Create(Var, Var),
    /// Sorted by name.
    Let(Box<[(Name, Self)]>, Var),
    Input(Thread),
}

/// The names of the main variable, and of a channel's two ends.
pub(crate) const MAIN: Name = 0;
pub(crate) const OUTPUT: Name = 1;
pub(crate) const INPUT: Name = 2;

impl Var {
    /// For one that stands outside all binders.
    pub(crate) fn slot(self) -> Slot {
        let Self::Heap(slot) = self else { unreachable!("a program has no free variable") };
        slot
    }
}

impl Expr {
    pub(crate) fn is_whnf(&self) -> bool {
        matches!(self, Self::Number(_) | Self::Lambda(..))
    }

    /// A copy with each variable replaced. Only variables of the heap are ever put in, so none is captured.
    pub(crate) fn renamed(&self, rename: &mut impl FnMut(Var) -> Var) -> Self {
        match self {
            Self::Var(x) => Self::Var(rename(*x)),
            Self::Lambda(name, body) => Self::Lambda(*name, Box::new(body.renamed(rename))),
            Self::Apply(x, y) => Self::Apply(rename(*x), rename(*y)),
            Self::Create(x, y) => Self::Create(rename(*x), rename(*y)),
            Self::Let(bindings, x) => {
                Self::Let(bindings.iter().map(|(name, value)| (*name, value.renamed(rename))).collect(), rename(*x))
            }
            Self::Number(_) | Self::Input(_) => self.clone(),
        }
    }

    /// About its memory, in nodes.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Lambda(_, body) => 1 + body.size(),
            Self::Let(bindings, _) => 1 + bindings.iter().map(|(_, value)| value.size()).sum::<usize>(),
            _ => 1,
        }
    }
}

pub struct Program {
    pub(crate) main: Expr,
    pub(crate) names: Vec<String>,
}

impl Program {
    /// Parses and normalises it.
    pub fn read(text: &str) -> Result<Self, SyntaxError> {
        let mut normaliser = Normaliser { names: ["main", "c", "z"].map(String::from).into(), scope: HashMap::new() };
        Ok(Self { main: normaliser.whole(&syntax::parse(text)?)?, names: normaliser.names })
    }
}

struct Normaliser<'a> {
    names: Vec<String>,
    /// The binders of each word, the innermost last.
    scope: HashMap<&'a str, Vec<Name>>,
}

impl<'a> Normaliser<'a> {
    fn whole(&mut self, term: &Term<'a>) -> Result<Expr, SyntaxError> {
        let mut parts = Vec::new();
        let expr = self.flat(term, &mut parts)?;
        Ok(if parts.is_empty() { expr } else { self.declare(parts, expr) })
    }

    /// Operands become `parts` of the nearest `let`, so that a `#` among them starts with it.
    fn flat(&mut self, term: &Term<'a>, parts: &mut Vec<(Name, Expr)>) -> Result<Expr, SyntaxError> {
        Ok(match term {
            Term::Variable(word) => Expr::Var(self.variable(*word)?),
            Term::Number(number) => Expr::Number(*number),
            Term::Lambda(word, body) => {
                let (name, body) = (self.bind(*word, Name::MAX)?, self.whole(body)?);
                self.unbind(*word);
                Expr::Lambda(name, Box::new(body))
            }
            Term::Apply(operands) | Term::Create(operands) => {
                let [x, y] = [self.flat(&operands[0], parts)?, self.flat(&operands[1], parts)?]
                    .map(|each| self.name(each, parts));
                if let Term::Apply(_) = term { Expr::Apply(x, y) } else { Expr::Create(x, y) }
            }
            Term::Let(bindings, body) => {
                let (first, mut own) = (self.names.len() as Name, Vec::new());
                bindings.iter().try_for_each(|(word, _)| self.bind(*word, first).map(drop))?;
                for (name, (_, value)) in (first..).zip(bindings) {
                    let value = self.flat(value, &mut own)?;
                    own.push((name, value));
                }
                let body = self.flat(body, &mut own)?;
                bindings.iter().for_each(|(word, _)| self.unbind(*word));
                self.declare(own, body)
            }
        })
    }

    fn declare(&mut self, mut bindings: Vec<(Name, Expr)>, body: Expr) -> Expr {
        let body = self.name(body, &mut bindings);
        bindings.sort_by_key(|&(name, _)| name);
        Expr::Let(bindings.into(), body)
    }

    /// Adds `expr` to the `parts` under a new name, unless it is a variable.
    fn name(&mut self, expr: Expr, parts: &mut Vec<(Name, Expr)>) -> Var {
        if let Expr::Var(x) = expr {
            return x;
        }
        let name = self.names.len() as Name;
        self.names.push(format!("_{name}"));
        parts.push((name, expr));
        Var::Bound(name)
    }

    fn variable(&self, (word, place): Word<'a>) -> Result<Var, SyntaxError> {
        let unbound = || SyntaxError { place, cause: format!("`{word:.40}` is not bound; bind it with `let` or `\\`") };
        self.scope.get(word).and_then(|binders| binders.last()).map(|&name| Var::Bound(name)).ok_or_else(unbound)
    }

    /// The binders from `siblings` on are of the same `let`.
    fn bind(&mut self, (word, place): Word<'a>, siblings: Name) -> Result<Name, SyntaxError> {
        let (binders, name) = (self.scope.entry(word).or_default(), self.names.len() as Name);
        if binders.last().is_some_and(|&other| other >= siblings) {
            return Err(SyntaxError { place, cause: format!("`{word:.40}` is bound twice in this `let`; rename one") });
        }
        binders.push(name);
        self.names.push(word.into());
        Ok(name)
    }

    fn unbind(&mut self, (word, _): Word<'a>) {
        self.scope.get_mut(word).and_then(Vec::pop);
    }
}
