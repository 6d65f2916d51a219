//! Expressions and heaps as text. A variable of the heap has its slot after its name.

use crate::expr::{Expr, Name, Slot, Var};
use crate::process::{Process, State};

struct Show<'a> {
    names: &'a [String],
    name_at: &'a dyn Fn(Slot) -> Name,
}

impl Show<'_> {
    fn var(&self, var: Var) -> String {
        match var {
            Var::Bound(name) => self.names[name as usize].clone(),
            Var::Heap(slot) => format!("{}'{slot}", self.names[(self.name_at)(slot) as usize]),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        match *expr {
            Expr::Var(x) => self.var(x),
            Expr::Number(number) => number.to_string(),
            Expr::Lambda(name, ref body) => format!("\\{}. {}", self.var(Var::Bound(name)), self.expr(body)),
            Expr::Apply(x, y) => format!("{} {}", self.var(x), self.var(y)),
            Expr::Create(x, y) => format!("{} # {}", self.var(x), self.var(y)),
            Expr::Let(ref bindings, x) => {
                self.declaration(bindings.iter().map(|(name, value)| (Var::Bound(*name), value)), &Expr::Var(x))
            }
            Expr::Input(output) => format!("<c'{} of process {}>", output.slot, output.process),
        }
    }

    fn declaration<'e>(&self, bindings: impl Iterator<Item = (Var, &'e Expr)>, body: &Expr) -> String {
        let bindings: Vec<_> =
            bindings.map(|(var, value)| format!("{} = {}", self.var(var), self.expr(value))).collect();
        if bindings.is_empty() {
            self.expr(body)
        } else {
            format!("let {} in {}", bindings.join(", "), self.expr(body))
        }
    }
}

/// The main variable's value, with the bindings that it needs unless one is still to be communicated.
pub fn value(main: &Process, names: &[String]) -> String {
    let Ok(parcel) = main.pack(&main.at(0).expr) else {
        return Show { names, name_at: &|slot| main.at(slot).name }.expr(&main.at(0).expr);
    };
    let bindings = (0..).map(Var::Heap).zip(parcel.bindings.iter().map(|(_, value)| value));
    Show { names, name_at: &|slot| parcel.bindings[slot as usize].0 }.declaration(bindings, &parcel.root)
}

/// A line for each binding, with the paper's letter for its state.
pub fn heap(process: &Process, names: &[String]) -> String {
    let show = Show { names, name_at: &|slot| process.at(slot).name };
    let lines = (0..).zip(&process.heap).filter_map(|(slot, binding)| {
        let letter = match binding.state {
            State::Inactive => 'I',
            State::Active => 'A',
            State::Blocked => 'B',
            State::Sent => return None,
        };
        Some(format!("    {letter} {} = {}\n", show.var(Var::Heap(slot)), show.expr(&binding.expr)))
    });
    format!("  process {}\n{}", process.number, lines.collect::<String>())
}
