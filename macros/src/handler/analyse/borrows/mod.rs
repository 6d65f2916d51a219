//! Which fields of `self` may still be borrowed where a body announces.
//!
//! Only syntax is known here, so this errs towards "borrowed". Nothing unsound follows from a wrong
//! answer, since rustc checks each lending in the twin. Where the user has written a value's type, the
//! answer may depend on whether that type has a lifetime, which the twin leaves to rustc too.

mod calls;
mod flow;
mod graph;
mod known;
mod walk;

pub(in crate::handler) use known::may_return_a_borrow;

use crate::handler::parse::model::{Block, Function};
use proc_macro2::Span;
use syn::{Attribute, Meta, Pat, Type, parse_quote};

const MARKER: &str = "__panini_place";

/// Something of `self` that is borrowed.
#[derive(Clone, PartialEq, Eq)]
pub(in crate::handler) enum Origin {
    Field(String),
    /// All the fields that the block's function with this number uses.
    Function(usize),
    All,
}

/// What may have the borrow.
#[derive(Clone)]
pub(in crate::handler) enum Borrower {
    /// One that is given the borrow only afterwards. In a twin, rustc does not tell that from before.
    LaterBinding(String, Span),
    Binding(String, Span),
    /// A temporary, or an operand, of a statement that is not over.
    Statement(Span),
    /// The call's own arguments.
    Argument(Span),
    /// The event alone, and only if its type has a lifetime.
    Event(Span),
}

impl Borrower {
    /// The lower, the more it is in the way.
    pub(in crate::handler) fn rank(&self) -> u8 {
        match self {
            Self::LaterBinding(..) => 0,
            Self::Binding(..) => 1,
            Self::Statement(_) | Self::Argument(_) => 2,
            Self::Event(_) => 3,
        }
    }
}

/// Something that may be borrowed at a call.
#[derive(Clone)]
pub(in crate::handler) struct Borrow {
    pub(in crate::handler) origin: Origin,
    /// What has the borrow at the worst.
    pub(in crate::handler) borrower: Borrower,
    /// The numbers of the written types that it may have passed through, and what has it if none of
    /// those has a lifetime.
    pub(in crate::handler) through: Vec<usize>,
    pub(in crate::handler) if_owned: Option<Borrower>,
}

pub(in crate::handler) type Borrows = Vec<Borrow>;

/// Gives what is borrowed at each call that could lend, and marks that call with its place in the list.
/// Also gives the written types.
pub(in crate::handler) fn find(
    block: &Block<'_>,
    function: &Function<'_>,
    parameters: &[&Pat],
    body: &mut syn::Block,
) -> (Vec<Borrows>, Vec<Type>) {
    let graph = walk::body(block, function, parameters, body);
    (graph.solve(), graph.written_types)
}

fn marker(place: usize) -> Attribute {
    let (name, place) = (quote::format_ident!("{MARKER}"), proc_macro2::Literal::usize_unsuffixed(place));
    parse_quote!(#[#name(#place)])
}

/// Removes that mark, and returns the place.
pub(in crate::handler) fn take_marker(attributes: &mut Vec<Attribute>) -> Option<usize> {
    match attributes.pop_if(|last| last.path().is_ident(MARKER))?.meta {
        Meta::List(list) => list.tokens.to_string().parse().ok(),
        _ => None,
    }
}
