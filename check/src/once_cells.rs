//! Which uses of a once-cell depend on the order of the handlers.
//!
//! A cell that gets the same value whoever comes first is a lazy static, and one that `main` fills is a constant. Neither
//! needs any order.

use crate::ir::{Function, Storage, Symbol, What};
use crate::library::{initialises_once_cell, is_set_once, reads_once_cell};
use crate::name::split_at_as;
use crate::program::{Item, Program};

/// A function, and the index of one of its uses.
type Site<'a> = (&'a Function, usize);

/// A call by which a handler may fill a cell.
struct Filling {
    caller: Symbol,
    callee: Symbol,
    /// `None` unless the call names a static.
    cell: Option<Symbol>,
}

#[derive(Default)]
pub struct OnceCells(Vec<Filling>);

/// The static that is the first argument of the call at `site`.
fn static_at(program: &Program<'_>, (function, index): Site<'_>) -> Option<Symbol> {
    let arguments = function.uses[..index].iter().rev().map_while(|each| match each.what {
        What::Mention(global, Some(_)) => Some(global),
        _ => None,
    });
    arguments
        .last()
        .filter(|&global| matches!(program.item(global), Item::Global(own) if own.storage != Storage::Constant))
}

/// The type that `method` is of, with its arguments.
fn cell_type<'a>(program: &'a Program<'_>, method: Symbol) -> &'a str {
    let name = program.name(method);
    let inside = name.full.split(&format!(">::{}", name.last())).next().unwrap_or_default();
    split_at_as(inside.trim_start_matches(['<', '&'])).0
}

impl OnceCells {
    /// For each call that a handler may come to.
    pub fn note(&mut self, program: &Program<'_>, site: Site<'_>, callee: Symbol) {
        if is_set_once(program.name(callee)) || initialises_once_cell(program.name(callee)) {
            self.0.push(Filling { caller: site.0.symbol, callee, cell: static_at(program, site) });
        }
    }

    /// Of the call of `callee` at this `site`.
    pub fn depends_on_order(&self, program: &Program<'_>, site: Site<'_>, callee: Symbol) -> bool {
        let (name, cell) = (program.name(callee), static_at(program, site));
        if reads_once_cell(name) {
            let may_be_same = |other: &&Filling| match cell.zip(other.cell) {
                Some((own, theirs)) => own == theirs,
                None => cell_type(program, callee) == cell_type(program, other.callee),
            };
            // A function may look before it initialises.
            return self.0.iter().filter(may_be_same).any(|other| other.caller != site.0.symbol);
        }
        // A cell in a value mostly keeps what follows from that value, so only statics count.
        initialises_once_cell(name)
            && cell.is_some()
            && (program.function(callee).is_some_and(|function| function.parameters > 1)
                || self.0.iter().any(|other| other.cell == cell && other.callee != callee))
    }
}
