//! What a walk finds, and who is told.

use crate::handler::analyse::key_paths::{self, Lookup, SiteKeys};
use crate::handler::analyse::roots::{Bodies, Root};
use crate::handler::parse::numbers::Marks;
use proc_macro2::{Span, TokenStream};
use std::ops::BitOrAssign;
use syn::{Expr, ExprClosure, ExprMethodCall, Ident, Member, Pat};

/// How a place is used, as far as its surroundings tell.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::handler) enum Access {
    Read,
    #[default]
    Unknown,
    /// Plainly so, or rustc cannot be asked.
    Write,
}

/// What is done with a field, where that is something simple.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::handler) enum Usage {
    /// An operand of arithmetic. That hardly ever leads outside and would only be slowed, so it has no mark.
    Number,
    /// Compared, tested, assigned to, or borrowed.
    InPlace,
    /// The receiver of a method that does not sound as if it moved it.
    Receiver,
    #[default]
    Other,
}

/// A function of the block, with the parameters that it is given `cx` in.
#[derive(Clone, PartialEq, Eq)]
pub(in crate::handler) struct Callee {
    pub(in crate::handler) function: usize,
    pub(in crate::handler) cx_parameters: Vec<usize>,
}

/// What a value may have been made from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::handler) struct Sources {
    pub(in crate::handler) marks: Marks,
    /// Functions of the block, a bit each, which stand for all their marks.
    pub(in crate::handler) functions: u64,
    /// Whatever the callers pass.
    pub(in crate::handler) parameters: bool,
}

impl BitOrAssign for Sources {
    fn bitor_assign(&mut self, other: Self) {
        self.marks |= other.marks;
        self.functions |= other.functions;
        self.parameters |= other.parameters;
    }
}

/// What `cx.lend` is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::handler) enum Lend {
    All,
    ForReading,
}

/// A call on `cx` that has an effect.
#[derive(Clone)]
pub(in crate::handler) enum Site {
    Announce {
        by_reference: bool,
        lend: Option<Lend>,
    },
    /// One whose result is dropped, and after which the handler does nothing but drop these variables.
    AnnounceLast(Vec<Local>),
    Post,
    /// `has_handlers`.
    Ask,
    Reach(Reach),
    /// Any change to the registry. The variants after this one are changes of which more is known.
    Register,
    RegisterTyped,
    Remove,
    RemoveSelf,
    Insert,
    UnregisterSelf,
    Contains,
    Defer,
    AnyFailed,
    BlockOn,
}

/// A variable that outlives a handler's last announcement.
#[derive(Clone)]
pub(in crate::handler) struct Local {
    pub(in crate::handler) name: Ident,
    /// Whether a macro gave its value, and so may have kept a temporary alive with it.
    pub(in crate::handler) is_from_macro: bool,
}

/// `cx.read(self.via).field`, or the same with `write` and their like.
#[derive(Clone)]
pub(in crate::handler) struct Reach {
    pub(in crate::handler) write: bool,
    pub(in crate::handler) via: Option<Member>,
    pub(in crate::handler) field: Option<Member>,
    /// Whether the use stands where Rust allows a union's field.
    pub(in crate::handler) may_be_union: bool,
    pub(in crate::handler) mark: Marks,
    pub(in crate::handler) span: Span,
}

/// Something other than a field that may use the outside world.
#[derive(Clone)]
pub(in crate::handler) struct Outside {
    /// What the plan calls this use.
    pub(in crate::handler) name: String,
    pub(in crate::handler) test: Test,
    pub(in crate::handler) mark: Marks,
    pub(in crate::handler) span: Span,
}

/// What decides whether it does. Most [need a type](Self::needs_a_type) from a probe.
#[derive(Clone)]
pub(in crate::handler) enum Test {
    /// Logging, and functions for files and processes.
    Certain,
    /// A printing macro whose text the twin can hold back.
    Print,
    /// A method of locks, channels or atomics.
    Sharing,
    /// The receiver of the method call is not plain.
    Stream,
    /// The receiver is a path.
    Path,
    /// The last argument is an atomic's ordering.
    Ordering,
    /// The function is one for files or processes.
    Function,
    /// The destination of a `write!` is not in memory.
    Output(Box<Expr>),
    /// The type of a static or a constant, which `is_hoisted` out of a closure that must capture nothing.
    Static { is_hoisted: bool },
    /// The type and origin of a variable that a loop's items share.
    Variable(Ident, Sources),
    /// The origin alone.
    Derived(Sources),
    /// No use of the outside world, but a look at the reference count of an `Arc`.
    Count,
    /// A look at a reference count, but only if the function or its result turns out to be an `Arc`'s.
    MayCount,
}

impl Test {
    pub(in crate::handler) fn needs_a_type(&self) -> bool {
        !matches!(self, Self::Certain | Self::Print | Self::Sharing | Self::Derived(_) | Self::Count)
    }

    /// What is assumed where no type can be asked for.
    pub(in crate::handler) fn without_a_type(self) -> Option<Self> {
        match self {
            Self::MayCount => Some(Self::Count),
            test => Some(if test.needs_a_type() { Self::Sharing } else { test }),
        }
    }
}

pub(in crate::handler) struct FieldMention {
    pub(in crate::handler) root: Root,
    /// The span of the root's name.
    pub(in crate::handler) base: Span,
    pub(in crate::handler) member: Member,
    pub(in crate::handler) name: String,
    pub(in crate::handler) access: Access,
    pub(in crate::handler) usage: Usage,
    /// Whether this mention appends to the field, should that be a `Vec` or a `String`.
    pub(in crate::handler) is_append: bool,
    /// Whether this mention looks up a key, should the field be a `Keyed`.
    pub(in crate::handler) is_looked_up: bool,
    /// The unknown macro that is given it.
    pub(in crate::handler) given_to: Option<String>,
}

/// A closure, after its body has been walked.
pub(in crate::handler) struct Closure<'a> {
    pub(in crate::handler) syntax: &'a mut ExprClosure,
    /// The variables that it names, if they were bound before its statement.
    pub(in crate::handler) captures: Vec<Ident>,
    /// The fields in it that only rustc can tell the access to.
    pub(in crate::handler) open_fields: &'a [(Root, String)],
    /// Whether a probe needs the type of anything in it.
    pub(in crate::handler) has_typed_sites: bool,
    /// Then it may be there twice, or not at all.
    pub(in crate::handler) is_in_macro: bool,
}

/// A pattern that takes apart a place in a field, and so may borrow through a `&mut` there.
pub(in crate::handler) struct Destructuring<'a> {
    pub(in crate::handler) root: Root,
    pub(in crate::handler) field: &'a str,
    pub(in crate::handler) place: &'a Expr,
    pub(in crate::handler) pattern: &'a Pat,
    pub(in crate::handler) bindings: Vec<Ident>,
}

/// One thing that a walk has found. Where that is an expression, the sink may replace it.
pub(in crate::handler) enum Found<'a> {
    Field(&'a mut Expr, FieldMention),
    Whole(Root, String, Span),
    Escape(String),
    Site(&'a mut Expr, Site),
    /// Comes just before each site.
    SiteKeys(SiteKeys),
    Lookup(Lookup),
    Outside(&'a mut Expr, Outside),
    Call {
        expr: &'a mut Expr,
        callee: Callee,
        arguments: Sources,
        /// For each argument, the key that it could be.
        keys: Vec<Option<key_paths::Key>>,
        /// Whether a trait's method of that name would be found first, if there is one.
        is_ambiguous: bool,
    },
    /// A function of the block that is named in any other way.
    Mention(usize, Sources),
    /// A call that leaves the block.
    Unseen(String),
    /// Something unseen that is likely to print.
    MayPrint,
    /// A call of a method on this field of the event, which may append.
    Append(Member, &'a mut ExprMethodCall),
    /// A value that is kept in a temporary until after the handler's last announcement.
    Temporary(&'a mut Expr),
    /// The `Ok` of an `Ok(())` that follows that announcement.
    Success(&'a mut Expr),
    /// A `forall` or `do_all`, and its bodies.
    Loop(&'a mut Expr, Vec<Bodies>),
    Closure(Closure<'a>),
    /// The body of an `async` block or closure, which has typed sites.
    Future(&'a mut Expr),
    Destructuring(Destructuring<'a>),
    /// A call of a logging macro, and those of its arguments that have typed sites.
    Logged(&'a mut Expr, Vec<Expr>),
    /// Something that must exist only once, such as a `static`.
    Unique(&'static str),
    LocalType,
    Mistake(syn::Error),
}

/// What the code being walked is inside.
#[derive(Clone, Copy, Default)]
pub(in crate::handler) struct Context {
    pub(in crate::handler) bodies: Bodies,
    /// The index of this expression in the unit's borrows, if it is a call that could lend.
    pub(in crate::handler) place: Option<usize>,
    /// Directly in a closure that is no loop body, which may run on any thread or later, or in a
    /// macro's arguments. Nothing can wait there, so the enclosing statement does.
    pub(in crate::handler) foreign: bool,
    /// Inside such a closure or such arguments at any depth, not only directly.
    pub(in crate::handler) enclosed: bool,
    pub(super) in_macro: bool,
    /// The arguments of a logging macro, which a build without logging may drop.
    pub(super) in_log: bool,
    pub(super) in_unsafe: bool,
    /// An `unsafe` block in a macro's arguments, which proves nothing: the macro may remove the word.
    pub(super) in_claimed_unsafe: bool,
    /// A closure that may become a function pointer, and so must not come to capture a witness.
    pub(super) in_pointer: bool,
    /// Whether that closure has items, so that a name may mean something else outside it.
    pub(super) has_own_items: bool,
    /// A `move` closure or block that a probe cannot keep from capturing a holder.
    pub(super) in_move: bool,
    /// A deferred closure, which is no part of the announcement.
    pub(super) deferred: bool,
    /// An expression whose temporaries may be alive at the handler's last announcement.
    pub(super) outlives_last_act: bool,
    /// Whether some value may be alive here that a probe cannot ask about.
    pub(super) hides_a_value: bool,
    /// An item that was [moved out](crate::handler::parse::hoisting) of the body.
    pub(super) in_hoisted_item: bool,
    /// Code that may run after some that is walked later: in a loop, in a closure, or on the left of an assignment.
    pub(super) is_out_of_order: bool,
    /// What [`Access::Unknown`] comes to.
    pub(super) access: Access,
    /// The marks that have been waited at on every way here.
    pub(super) waited: Marks,
    /// The number of variables that were bound outside the body of the innermost loop.
    pub(super) loop_scope: Option<usize>,
}

pub(in crate::handler) trait Sink {
    /// May return statements to go before the one that it is in.
    fn found(&mut self, found: Found<'_>, context: &Context) -> Option<TokenStream>;

    /// The marks that a call must wait at beforehand, if the callee cannot. It never can if `is_loose`.
    fn marks_before(&self, _: &Callee, _is_loose: bool) -> Marks {
        0
    }

    /// What to put before a statement that has `marks`.
    fn wait(&mut self, _marks: Marks, _: &Context) -> Option<TokenStream> {
        None
    }

    /// How many changes it has made so far. A macro's tokens are only replaced if they have to be.
    fn changes(&self) -> usize {
        0
    }

    /// Where to note what the arguments of macros were before they were changed, if that matters.
    fn quotations(&mut self) -> Option<&mut crate::quoting::Quotations> {
        None
    }
}
