//! What a description says of the fields that a handler does not lend.

use super::{loans, names};
use crate::handler::analyse::body::Lend;
use crate::handler::analyse::borrows::Borrower;
use crate::handler::analyse::lending::{Condition, Doubtful};
use crate::handler::analyse::occasion::{Call, Occasion};
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use proc_macro2::{Span, TokenStream};
use quote::quote;

const READ: &str = "`cx.lend(&*self).announce(..)` lets others read it";

/// A reason. The runtime puts the number of the line of `span` in place of `{line}`.
struct Note<'u> {
    /// The field that the note is about, or `None` for all fields.
    field: Option<&'u str>,
    why: String,
    /// The name of a `Keeping`.
    kind: TokenStream,
    span: Span,
    /// The gates that take the reason away if all of them are open.
    unless: Vec<TokenStream>,
}

pub(super) fn of<'a>(units: &Units<'a>, handler: &Unit<'a>) -> TokenStream {
    let (draft, mut code) = (names::local("draft"), TokenStream::new());
    let mut add = |Note { field, why, kind, span, unless }: Note<'_>, site: Option<u64>| {
        let field = field.map_or(quote!(__panini::None), |name| quote!(__panini::Some(#name)));
        let site = site.map_or(quote!(__panini::None), |number| quote!(__panini::Some(#number)));
        let line = names::number(units.block.line_of(span));
        let note = quote!(#draft.keeps(#field, #why, __panini::Keeping::#kind, #line, #site););
        code.extend(if unless.is_empty() {
            note
        } else {
            quote!(if !(#(__panini::Gate::is_open(#unless))&&*) { #note })
        });
    };
    let (whole, here) = (units.whole_object(handler), handler.function.item.sig.ident.span());
    if let Some(why) = units.escape(handler) {
        add(
            all(
                format!(
                    "it lends nothing to what is announced out of sight, and {why}; announce in the block, or `post`"
                ),
                here,
            ),
            None,
        );
    }
    for unit in units.reach(handler).filter(|unit| units.announces(unit)) {
        if whole.is_none() && !units.lends(unit) {
            let why = if unit.function.receiver.is_none() { "has no `self`" } else { "may return a borrow" };
            let name = &unit.function.name;
            add(
                all(format!("it announces in `{name}`, which {why}; announce in another method, or `post`"), here),
                None,
            );
            continue;
        }
        for occasion in &unit.facts.occasions {
            notes(units, unit, occasion, whole.as_deref())
                .into_iter()
                .for_each(|note| add(note, occasion.number(unit.number)));
        }
    }
    let mut occasions = units.reach(handler).flat_map(|unit| &unit.facts.occasions);
    let lends_unasked = occasions.any(|occasion| matches!(occasion.call, Call::Announce(None)));
    code.extend(lends_unasked.then(|| quote!(#draft.lends_unasked = true;)));
    code
}

fn all(why: String, span: Span) -> Note<'static> {
    Note { field: None, why, kind: quote!(Always), span, unless: Vec::new() }
}

/// `whole` is why the handler holds its object whole.
fn notes<'u, 'a>(units: &'u Units<'a>, unit: &'u Unit<'a>, occasion: &Occasion, whole: Option<&str>) -> Vec<Note<'u>> {
    let span = occasion.span;
    let why = match (&occasion.call, whole, units.decide(unit, occasion)) {
        (Call::Announce(Some(Lend::ForReading)), ..) => {
            let why = "line {line} lends it only for reading; `cx.lend(self)` in a `&mut self` method lends all";
            return vec![Note { kind: quote!(FromWriters), ..all(why.to_owned(), span) }];
        }
        (Call::Announce(None), Some(why), _) => {
            format!("it holds its object whole, because {why}; write `cx.lend(self).announce(..)` on line {{line}}")
        }
        (Call::Loop, Some(why), _) => format!("it holds its object whole, because {why}"),
        (Call::Helper(callee), ..) if !units.announces(units.called(callee)) => return Vec::new(),
        (Call::Announce(None) | Call::Helper(_), None, None) if occasion.place.is_none() && !occasion.is_in_loop => {
            "line {line} announces inside a closure or a macro; use a `for` loop or a `let`".to_owned()
        }
        (_, None, Some(decision)) => {
            let kept = decision
                .kept
                .into_iter()
                .map(|(field, borrower)| Note { field: Some(&field.name), ..borrowed_by(borrower) });
            let doubtful = decision.doubtful.into_iter().map(|Doubtful { field, ways, borrower }| {
                let gate = |condition: &Condition| match condition {
                    Condition::Written(number) => Some(loans::gate_of(&unit.written_types[*number])),
                    Condition::Event(_) => None,
                };
                // If a way also depends on the event, the reason may hold whatever the written types are.
                let unless = ways.iter().find_map(|way| way.iter().map(gate).collect()).unwrap_or_default();
                Note { field: Some(&field.name), unless, ..borrowed_by(borrower) }
            });
            return kept.chain(doubtful).collect();
        }
        _ => return Vec::new(),
    };
    vec![all(why, span)]
}

fn borrowed_by(borrower: &Borrower) -> Note<'static> {
    match borrower {
        Borrower::LaterBinding(name, span) => all(
            format!("`{name}`, bound on line {{line}}, may be given a borrow of it later; bind it after announcing"),
            *span,
        ),
        Borrower::Binding(name, span) => {
            let mend =
                "end its scope first; or if it does not, write out its type, or write `cx.lend(self).announce(..)`";
            all(format!("`{name}`, bound on line {{line}}, may borrow it; {mend}"), *span)
        }
        Borrower::Statement(span) => all(
            format!("the expression on line {{line}} may still borrow it; copy what it needs first, or {READ}"),
            *span,
        ),
        Borrower::Argument(span) => {
            all(format!("the argument on line {{line}} may borrow it; copy it into a variable first, or {READ}"), *span)
        }
        Borrower::Event(span) => Note {
            kind: quote!(IfEventBorrows),
            ..all(format!("the event on line {{line}} may borrow it; {READ}"), *span)
        },
    }
}
