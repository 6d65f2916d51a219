//! What one body does by itself.

use super::body::{Access, Callee, Context, FieldMention, Found, Outside, Sink, Site, Sources, Usage};
use super::key_paths::{Key, Lookup, SiteKeys};
use super::occasion::Occasion;
use super::roots::{Bodies, Root};
use crate::handler::parse::numbers::{Marks, Numbers};
use crate::tokens::field_name;
use proc_macro2::{Span, TokenStream};
use syn::Member;
use syn::spanned::Spanned;

pub(in crate::handler) struct FieldUse {
    pub(in crate::handler) name: String,
    /// The field as it is first mentioned.
    pub(in crate::handler) member: Member,
    /// The strongest access that any mention makes.
    pub(in crate::handler) access: Access,
    pub(in crate::handler) usage: Usage,
    pub(in crate::handler) is_repeated: bool,
    /// Whether every mention would append to a `Vec` or a `String`.
    pub(in crate::handler) is_appended: bool,
    /// The loop bodies that any is inside.
    pub(in crate::handler) bodies: Bodies,
    /// Whether every mention has its mark.
    pub(in crate::handler) is_marked: bool,
    /// An unknown macro that is given it.
    pub(in crate::handler) given_to: Option<String>,
    /// The first mention that would not be a look-up in a `Keyed`.
    pub(in crate::handler) other_use: Option<Span>,
}

/// How a body uses its object, or its event.
#[derive(Default)]
pub(in crate::handler) struct RootUse {
    pub(in crate::handler) fields: Vec<FieldUse>,
    /// Why the value cannot be split into fields, if it cannot.
    pub(in crate::handler) whole: Option<String>,
    /// Where the value is first used whole, and the loop bodies that any such use is inside.
    pub(in crate::handler) as_value: Option<(Span, Bodies)>,
}

/// A call of a function of the block, or any other mention of one.
pub(in crate::handler) struct Call {
    pub(in crate::handler) callee: Callee,
    pub(in crate::handler) is_mention: bool,
    /// Whether the call may run on any thread, or later.
    pub(in crate::handler) is_foreign: bool,
    pub(in crate::handler) is_ambiguous: bool,
    pub(in crate::handler) arguments: Sources,
    /// For each argument, the key that it could be.
    pub(in crate::handler) keys: Vec<Option<Key>>,
    pub(in crate::handler) bodies: Bodies,
}

#[derive(Default)]
pub(in crate::handler) struct Facts {
    pub(in crate::handler) object: RootUse,
    pub(in crate::handler) event: RootUse,
    /// Why what is done with `cx` cannot be known.
    pub(in crate::handler) escape: Option<String>,
    pub(in crate::handler) sites: Vec<(Site, Bodies)>,
    /// The keys of each site, in the order of `sites`.
    pub(in crate::handler) site_keys: Vec<SiteKeys>,
    pub(in crate::handler) lookups: Vec<Lookup>,
    pub(in crate::handler) outside: Vec<(Outside, Bodies)>,
    pub(in crate::handler) calls: Vec<Call>,
    pub(in crate::handler) occasions: Vec<Occasion>,
    pub(in crate::handler) mistakes: Vec<syn::Error>,
    pub(in crate::handler) unseen: Vec<String>,
    pub(in crate::handler) may_print: bool,
    /// Fields of the event, each with a method that may append to it.
    pub(in crate::handler) appends: Vec<(String, String)>,
    /// Why the body cannot be copied.
    pub(in crate::handler) unique: Option<String>,
    pub(in crate::handler) declares_types: bool,
    pub(in crate::handler) has_loops: bool,
    pub(in crate::handler) foralls: Vec<Bodies>,
}

impl Facts {
    pub(in crate::handler) fn root(&self, root: Root) -> &RootUse {
        if root == Root::Object { &self.object } else { &self.event }
    }

    pub(in crate::handler) fn root_mut(&mut self, root: Root) -> &mut RootUse {
        if root == Root::Object { &mut self.object } else { &mut self.event }
    }

    /// Whether a site needs a type that only a probe can give.
    pub(in crate::handler) fn has_typed_cx_sites(&self) -> bool {
        self.sites.iter().any(|(site, _)| {
            matches!(site, Site::Announce { .. } | Site::AnnounceLast(_) | Site::Post | Site::Ask | Site::Reach(_))
        })
    }

    /// The marks of everything in the body that may use the outside world.
    pub(in crate::handler) fn marks(&self, numbers: &Numbers) -> Marks {
        let roots = [Root::Object, Root::Event].into_iter().flat_map(|root| {
            let uses = self.root(root);
            let fields = uses.fields.iter().map(|field| Some(field.name.as_str()));
            fields.chain(uses.as_value.map(|_| None)).map(move |field| numbers.mark(root.subject(field)))
        });
        let reaches = self.sites.iter().map(|(site, _)| if let Site::Reach(reach) = site { reach.mark } else { 0 });
        roots.chain(reaches).chain(self.outside.iter().map(|(each, _)| each.mark)).fold(0, |all, mark| all | mark)
    }
}

impl Sink for Facts {
    fn found(&mut self, found: Found<'_>, context: &Context) -> Option<TokenStream> {
        let &Context { bodies, enclosed, foreign, .. } = context;
        self.occasions.extend(Occasion::of(&found, context));
        match found {
            Found::Field(
                _,
                FieldMention { root, member, name, access, usage, is_append, is_looked_up, given_to, .. },
            ) => {
                let other_use = (!is_looked_up).then(|| member.span());
                let is_marked = usage != Usage::Number;
                let usage = if enclosed { Usage::Other } else { usage };
                let fields = &mut self.root_mut(root).fields;
                match fields.iter_mut().find(|known| known.name == name) {
                    Some(known) => {
                        (known.access, known.bodies) = (known.access.max(access), known.bodies | bodies);
                        known.is_marked &= is_marked;
                        known.is_appended &= is_append;
                        known.other_use = known.other_use.or(other_use);
                        (known.usage, known.is_repeated) = (known.usage.max(usage), true);
                        known.given_to = known.given_to.take().or(given_to);
                    }
                    None => fields.push(FieldUse {
                        name,
                        member,
                        access,
                        usage,
                        is_repeated: false,
                        is_appended: is_append,
                        bodies,
                        is_marked,
                        given_to,
                        other_use,
                    }),
                }
            }
            Found::Whole(root, why, span) => {
                let uses = self.root_mut(root);
                uses.whole.get_or_insert(why);
                uses.as_value.get_or_insert((span, 0)).1 |= bodies;
            }
            Found::Escape(why) => _ = self.escape.get_or_insert(why),
            Found::Site(_, site) => self.sites.push((site, bodies)),
            Found::SiteKeys(keys) => self.site_keys.push(keys),
            Found::Lookup(lookup) => self.lookups.push(lookup),
            Found::Outside(_, outside) => self.outside.push((outside, bodies)),
            Found::Call { callee, arguments, keys, is_ambiguous, .. } => {
                self.calls.push(Call {
                    callee,
                    is_mention: false,
                    is_foreign: foreign,
                    is_ambiguous,
                    arguments,
                    keys,
                    bodies,
                });
            }
            Found::Mention(function, arguments) => {
                let callee = Callee { function, cx_parameters: Vec::new() };
                self.calls.push(Call {
                    callee,
                    is_mention: true,
                    is_foreign: true,
                    is_ambiguous: false,
                    arguments,
                    keys: Vec::new(),
                    bodies,
                });
            }
            Found::Unseen(call) => self.unseen.push(call),
            Found::MayPrint => self.may_print = true,
            Found::Append(field, call) => self.appends.push((field_name(&field), call.method.to_string())),
            Found::Unique(what) => _ = self.unique.get_or_insert_with(|| format!("contains {what}")),
            Found::Mistake(error) => self.mistakes.push(error),
            Found::LocalType => self.declares_types = true,
            Found::Loop(_, ids) => {
                self.has_loops = true;
                self.foralls.extend(if let [body @ (1..)] = ids[..] { Some(body) } else { None });
            }
            Found::Closure(_) | Found::Future(_) | Found::Destructuring(_) | Found::Logged(..) => {}
            Found::Temporary(_) | Found::Success(_) => {}
        }
        None
    }
}
