//! The types that a probe carries out of its body, and the code that describes each to the draft.

use super::outside::note;
use super::{modes, names, parts};
use crate::handler::analyse::body::{Outside, Reach, Site, Test, cx_call_in};
use crate::handler::analyse::keys::site_number;
use crate::handler::analyse::roots::{Bodies, Root};
use crate::handler::analyse::unit::Unit;
use crate::handler::analyse::units::Units;
use crate::handler::parse::numbers::Subject;
use crate::tokens::{bare, field_name, preceded};
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::quote;
use syn::{Expr, ExprMethodCall, Ident, Member};

/// The statement that comes before the description of the site with this `index` in `unit`.
pub(super) fn at(units: &Units<'_>, unit: &Unit<'_>, index: usize) -> TokenStream {
    let (draft, line) = (names::local("draft"), units.block.line_of(unit.facts.site_keys[index].span));
    let [number, line] = [site_number(unit, index), line].map(names::number);
    quote!(#draft.at(#number, #line);)
}

pub(super) struct Witnesses<'a> {
    units: &'a Units<'a>,
    unit: &'a Unit<'a>,
    pub(super) variables: Vec<Ident>,
    /// Statements that tell the draft what they saw.
    pub(super) descriptions: TokenStream,
    /// The number of sites so far.
    sites: usize,
}

impl<'a> Witnesses<'a> {
    pub(super) fn new(units: &'a Units<'a>, unit: &'a Unit<'a>) -> Self {
        Self { units, unit, variables: Vec::new(), descriptions: TokenStream::new(), sites: 0 }
    }

    pub(super) fn add(&mut self) -> Ident {
        names::add_numbered("witness", &mut self.variables)
    }

    /// Notes the type of the last argument of the call on `cx` in `expr`.
    fn of_argument(&mut self, expr: &mut Expr) -> Ident {
        let witness = self.add();
        if let Some(last) = cx_call_in(expr).and_then(|call| call.args.last_mut()) {
            *last = names::witnessed(last, &witness);
        }
        witness
    }

    /// The description of the object that the announcement in `expr` is for, if it is for one.
    fn target(&mut self, expr: &mut Expr) -> Option<TokenStream> {
        let handle = cx_call_in(expr).filter(|call| call.args.len() == 2)?.args.first_mut()?;
        let (witness, draft) = (self.add(), names::local("draft"));
        *handle = names::witnessed(handle, &witness);
        Some(quote!(#draft.aims_at(#witness.target());))
    }

    pub(super) fn site(&mut self, expr: &mut Expr, site: &Site, bodies: Bodies) {
        let at = at(self.units, self.unit, self.sites);
        self.sites += 1;
        if let (Site::Announce { lend: Some(_), .. }, Expr::MethodCall(call)) = (site, &mut *expr)
            && let Expr::MethodCall(lend) = bare(&call.receiver)
        {
            call.receiver = lend.receiver.clone();
        }
        let description = match site {
            Site::Ask => {
                let (witness, draft) = (self.add(), names::local("draft"));
                if let Expr::MethodCall(call) = expr {
                    call.method = quote::format_ident!("__{}", call.method);
                    call.args.push(Expr::Verbatim(quote!(#witness)));
                }
                quote!(#draft.add((&#witness).__panini_announced::<3>(), #bodies);)
            }
            Site::Announce { .. } | Site::AnnounceLast(_) | Site::Post => {
                let (target, witness, draft) = (self.target(expr), self.of_argument(expr), names::local("draft"));
                let timing: usize =
                    if let Site::Post = site { 2 } else { matches!(site, Site::AnnounceLast(_)).into() };
                let referent = matches!(site, Site::Announce { by_reference: true, .. }).then(|| quote!(.referent()));
                let locals = if let Site::AnnounceLast(locals) = site { &locals[..] } else { &[] };
                let (types, names): (Vec<_>, Vec<_>) = locals.iter().map(|local| (self.add(), &local.name)).unzip();
                if !locals.is_empty() {
                    *expr = preceded(quote!(#(#types.is(&#names);)*), expr);
                }
                let from_macros = locals.iter().map(|local| local.is_from_macro);
                quote! {
                    #target
                    #draft.add((&#witness #referent).__panini_announced::<#timing>(), #bodies);
                    #(#draft.drops_last((&#types).__panini_dropping(), #from_macros);)*
                }
            }
            Site::RegisterTyped if self.unit.types_registrations() => {
                let (witness, draft) = (self.of_argument(expr), names::local("draft"));
                quote!(#draft.add((&#witness).__panini_registered(), #bodies);)
            }
            Site::Remove if self.unit.types_registrations() => {
                let (witness, draft) = (self.of_argument(expr), names::local("draft"));
                quote!(#draft.removes(#witness.target(), false, (&#witness.target()).__panini_own_dropping(), #bodies);)
            }
            Site::Reach(reach) => {
                let witness = self.of_argument(expr);
                self.reach(&witness, reach, bodies)
            }
            Site::Register | Site::RegisterTyped | Site::Insert | Site::UnregisterSelf | Site::Defer => return,
            Site::Remove | Site::RemoveSelf | Site::Contains | Site::AnyFailed | Site::BlockOn => return,
        };
        self.descriptions.extend([at, description]);
    }

    /// Notes the type of a `value` that is dropped after the handler's last announcement.
    pub(super) fn temporary(&mut self, value: &mut Expr) {
        let (witness, draft) = (self.add(), names::local("draft"));
        *value = names::witnessed(value, &witness);
        self.descriptions.extend(quote!(#draft.drops_last((&#witness).__panini_dropping(), false);));
    }

    /// Notes the type of the `function` that is called after that announcement.
    pub(super) fn success(&mut self, function: &mut Expr) {
        let (witness, draft) = (self.add(), names::local("draft"));
        *function = names::witnessed(function, &witness);
        self.descriptions.extend(quote!(#draft.calls_last(#witness);));
    }

    /// Has rustc say whether a `call` on a field of the event is that of `std`'s method. Returns what must
    /// go before its statement.
    ///
    /// An inherent method that takes `&mut self` loses only to a trait's that takes `&self`. If the field
    /// has no other use, that would show as reading it. `extend` is also open to other types of items.
    pub(super) fn append(&mut self, member: &Member, call: &mut ExprMethodCall) -> Option<TokenStream> {
        let (name, draft, mut method) = (field_name(member), names::local("draft"), call.method.clone());
        let used = self.unit.facts.event.fields.iter().find(|each| each.name == name && self.unit.appends_to(each))?;
        if !used.is_repeated && method != "extend" {
            return None;
        }
        let (field, argument) = (self.add(), self.add());
        call.args[0] = names::witnessed(&call.args[0], &argument);
        let address = names::raw_mention(&names::never_event(self.unit), member);
        let mut questions = quote!(#field.is_at(#address););
        if method == "extend" {
            self.descriptions
                .extend(quote!(#draft.appends_if(#name, (&(#field, #argument)).__panini_extends_as_std());));
        }
        if used.is_repeated {
            let result = self.add();
            method.set_span(Span::call_site());
            questions.extend(quote!({
                use __panini::LastResort as _;
                #result.is(&(&#field).__panini_shared().#method(#argument.never()));
            }));
            self.descriptions.extend(quote!(#draft.appends_if(#name, __panini::Helper::is(#result));));
        }
        Some(questions)
    }

    fn reach(&self, handle: &Ident, reach: &Reach, bodies: Bodies) -> TokenStream {
        let (draft, room, part) = (names::local("draft"), names::local("room"), names::local("part"));
        // The runtime will read that field as a handle.
        let (via, value) =
            (reach.via.as_ref().filter(|_| self.units.splits(self.unit, Root::Object)), names::never_self(self.unit));
        let is_handle = via.map(|via| quote!(if false { #handle.is(&#value.#via); }));
        let via = via.map(field_name).map_or(quote!(__panini::None), |via| quote!(__panini::Some(#via)));

        let target = parts::room(&draft, "target", &quote!(#handle.target().null()));
        let is_split = reach.field.is_some() && self.units.splits_reaches(self.unit);
        let describe_part = match &reach.field {
            Some(field) => self.reached_field(handle, reach, field, is_split),
            None => quote!(let #part = #room.whole;),
        };
        let projected = if is_split { quote!(__panini::Some(#part)) } else { quote!(__panini::None) };
        let (mode, uses) =
            (modes::constant(reach.write), note(self.units, "uses", reach.span, quote!(#part), reach.mark, bodies));
        quote!(#is_handle #target #describe_part #uses #draft.reaches(&#room, #via, #projected, #mode, #bodies);)
    }

    /// Sets the variable `part`.
    fn reached_field(&self, handle: &Ident, reach: &Reach, member: &Member, is_split: bool) -> TokenStream {
        let [draft, room, part, fields, whole, closure] =
            ["draft", "room", "part", "fields", "whole", "closure"].map(names::local);
        let value =
            if reach.write { quote!(#handle.target().never_mut()) } else { quote!(#handle.target().never_ref()) };
        let pointer = names::local("pointer");
        let checked = quote!(if false { (#pointer, &raw const #value.#member).0 } else { #pointer });
        let (addresses, dead) = (parts::addresses(&checked, [member].into_iter()), names::dead());
        let described = parts::field(0, member);
        let (union_test, proof) = match reach.may_be_union {
            false => (quote!(if false { let _ = #value.#member; }), quote!(Checked)),
            true => (
                quote! {
                    let #closure = __panini::Ty::NEW;
                    if false {
                        #dead
                        let #whole = #handle.target().never();
                        #closure.is(&move || { let _ = &raw const #whole.#member; });
                    }
                    let #part = __panini::Room::unless_union(&#room, #part, #closure);
                },
                quote!(Unchecked),
            ),
        };
        let number = names::number(self.units.block.numbers.of(Subject::Target(Some(field_name(member)))) as u64);
        let mode = modes::constant(reach.write);
        let projects = is_split.then(
            || quote!(#union_test #draft.projects::<_, _, __panini::#proof, #number>(&#room, #fields.0, #part, #mode);),
        );
        quote!(#addresses let #part = #described; #projects)
    }

    /// Returns what must go before the statement.
    pub(super) fn outside(&mut self, expr: &mut Expr, outside: &Outside, bodies: Bodies) -> Option<TokenStream> {
        let Outside { name, test, mark, span } = outside;
        let (witness, mut prefix) = (test.needs_a_type().then(|| self.add())?, None);
        let may_call = |test: TokenStream| {
            note(self.units, "may_call", *span, quote!(#name, #witness, __panini::Test::#test), *mark, bodies)
        };
        let beside =
            |expr: &mut Expr, place: TokenStream| *expr = Expr::Verbatim(quote!(({ #witness.is(&(#place)); #expr })));
        let description = match (test, &mut *expr) {
            (Test::Stream | Test::Path, Expr::MethodCall(call)) => {
                match &mut *call.receiver {
                    receiver if is_value(receiver) => *receiver = names::witnessed(receiver, &witness),
                    receiver => {
                        let receiver = quote!(#receiver);
                        beside(expr, receiver);
                    }
                }
                may_call(if matches!(test, Test::Path) { quote!(Path) } else { quote!(Stream) })
            }
            (Test::Ordering, Expr::MethodCall(call)) => {
                let last = call.args.last().map(|last| quote!(#last))?;
                beside(expr, last);
                may_call(quote!(Ordering))
            }
            (Test::Output(destination), _) => {
                beside(expr, quote!(#destination));
                let description = may_call(quote!(Stream));
                quote!(if #witness.__panini_is_io() { #description })
            }
            (Test::Static { is_hoisted }, _) => {
                match names::witnessed_unhinted(expr, &witness) {
                    witnessed if *is_hoisted => prefix = Some(quote!(let _ = #witnessed;)),
                    witnessed => *expr = witnessed,
                }
                let (room, draft) = (names::local("room"), names::local("draft"));
                let uses = note(self.units, "uses", *span, quote!(#room.whole), *mark, bodies);
                let room = parts::room(&draft, name, &quote!(#witness.null()));
                quote!(#room #uses)
            }
            (Test::Variable(variable, sources), _) => {
                *expr = preceded(quote!(#witness.is(&#variable);), expr);
                let sources = names::number(self.units.marks_of(self.unit, *sources));
                note(self.units, "shares", *span, quote!(#name, #witness, #sources), *mark, bodies)
            }
            (Test::MayCount, _) => {
                *expr = names::witnessed_unhinted(expr, &witness);
                note(self.units, "may_count", *span, quote!(#name, #witness), *mark, bodies)
            }
            _ => {
                *expr = names::witnessed(expr, &witness);
                may_call(quote!(Function))
            }
        };
        self.descriptions.extend(description);
        prefix
    }
}

/// Whether `expr` is no place, so that it can be passed through a function.
fn is_value(expr: &Expr) -> bool {
    match bare(expr) {
        Expr::Field(_) | Expr::Index(_) | Expr::Path(_) | Expr::Unary(_) => false,
        Expr::Verbatim(tokens) => matches!(tokens.clone().into_iter().last(), Some(TokenTree::Group(_))),
        _ => true,
    }
}
