//! What one body does by itself.

use super::body::{Access, Bodies, Callee, Context, FieldMention, Found, Outside, Root, Sink, Site, Sources, Usage};
use super::keys::{Key, Lookup, SiteKeys};
use super::lending::Occasion;
use super::numbers::{Marks, Numbers};
use crate::tokens::field_name;
use proc_macro2::{Span, TokenStream};
use syn::Member;
use syn::spanned::Spanned;

pub(super) struct FieldUse {
    pub(super) name: String,
    /// Its first mention.
    pub(super) member: Member,
    /// The most that any mention does.
    pub(super) access: Access,
    pub(super) usage: Usage,
    pub(super) is_repeated: bool,
    /// Whether every mention would append to a `Vec` or a `String`.
    pub(super) is_appended: bool,
    /// The loop bodies that any is inside.
    pub(super) bodies: Bodies,
    /// Whether every mention has its mark.
    pub(super) is_marked: bool,
    /// An unknown macro that is given it.
    pub(super) given_to: Option<String>,
    /// Its first mention that would not be a look-up in a `Keyed`.
    pub(super) other_use: Option<Span>,
}

/// How a body uses its object, or its event.
#[derive(Default)]
pub(super) struct RootUse {
    pub(super) fields: Vec<FieldUse>,
    /// Why it cannot be split.
    pub(super) whole: Option<String>,
    /// Where it is first used as a value, and the loop bodies that any such use is inside.
    pub(super) as_value: Option<(Span, Bodies)>,
}

/// A call of a function of the block, or any other mention of one.
pub(super) struct Call {
    pub(super) callee: Callee,
    pub(super) is_mention: bool,
    /// Whether it may run on any thread, or later.
    pub(super) is_foreign: bool,
    pub(super) is_ambiguous: bool,
    pub(super) arguments: Sources,
    /// Each argument that could be a key.
    pub(super) keys: Vec<Option<Key>>,
    pub(super) bodies: Bodies,
}

#[derive(Default)]
pub(super) struct Facts {
    pub(super) object: RootUse,
    pub(super) event: RootUse,
    /// Why what is done with `cx` cannot be known.
    pub(super) escape: Option<String>,
    pub(super) sites: Vec<(Site, Bodies)>,
    /// One for each site.
    pub(super) site_keys: Vec<SiteKeys>,
    pub(super) lookups: Vec<Lookup>,
    pub(super) outside: Vec<(Outside, Bodies)>,
    pub(super) calls: Vec<Call>,
    pub(super) occasions: Vec<Occasion>,
    pub(super) mistakes: Vec<syn::Error>,
    pub(super) unseen: Vec<String>,
    pub(super) may_print: bool,
    /// Fields of the event, each with a method that may append to it.
    pub(super) appends: Vec<(String, String)>,
    /// Why the body cannot be copied.
    pub(super) unique: Option<String>,
    pub(super) declares_types: bool,
    pub(super) has_loops: bool,
    pub(super) foralls: Vec<Bodies>,
}

impl Facts {
    pub(super) fn root(&self, root: Root) -> &RootUse {
        if root == Root::Object { &self.object } else { &self.event }
    }

    pub(super) fn root_mut(&mut self, root: Root) -> &mut RootUse {
        if root == Root::Object { &mut self.object } else { &mut self.event }
    }

    /// Whether a site needs a type that only a probe can give.
    pub(super) fn has_typed_cx_sites(&self) -> bool {
        self.sites.iter().any(|(site, _)| {
            matches!(site, Site::Announce { .. } | Site::AnnounceLast(_) | Site::Post | Site::Ask | Site::Reach(_))
        })
    }

    /// Of all in it that may use the outside world.
    pub(super) fn marks(&self, numbers: &Numbers) -> Marks {
        let roots = [Root::Object, Root::Event].into_iter().flat_map(|root| {
            let uses = self.root(root);
            let fields = uses.fields.iter().map(|field| Some(field.name.as_str()));
            fields.chain(uses.as_value.map(|_| None)).map(move |field| numbers.mark(root.key(field)))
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
