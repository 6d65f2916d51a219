//! Runs html5ever's parser, and keeps what a crawler needs in place of the tree.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use html5ever::tendril::StrTendril;
use html5ever::tokenizer::{BufferQueue, Tag, TagKind, Token, TokenSink, TokenSinkResult, Tokenizer};
use html5ever::tree_builder::{ElementFlags, NodeOrText, QuirksMode, TreeBuilder, TreeBuilderOpts, TreeSink};
use html5ever::{Attribute, ExpandedName, QualName, TokenizerResult, local_name, ns};

/// Tags that may stand in the middle of a word.
const INLINE_TAGS: [&str; 8] = ["a", "b", "code", "em", "i", "span", "strong", "wbr"];

/// Tags whose content is not part of the text that a browser shows.
const HIDDEN_TAGS: [&str; 6] = ["iframe", "noembed", "noscript", "script", "style", "title"];

/// Each tag takes time in proportion to its depth, so from here on the parser starts afresh.
const MAX_DEPTH: usize = 512;

#[derive(Default)]
pub struct Contents {
    pub title: String,
    pub text: String,
    pub base: Option<String>,
    pub hrefs: Vec<String>,
    /// The first that a `<meta>` names.
    pub charset: Option<String>,
}

/// In XHTML, `<script/>` and its kin are empty elements.
pub fn parse(html: &str, is_xhtml: bool) -> Contents {
    let collector = Collector::default();
    let filter =
        Filter { builder: RefCell::new(builder(&collector)), collector: &collector, is_xhtml: is_xhtml.into() };
    let (tokenizer, input, mut charset) = (Tokenizer::new(filter, Default::default()), BufferQueue::default(), None);
    input.push_back(html.into());
    loop {
        match tokenizer.feed(&input) {
            TokenizerResult::Done => break tokenizer.end(),
            TokenizerResult::EncodingIndicator(label) => _ = charset.get_or_insert_with(|| label.into()),
            TokenizerResult::Script(_) => {}
        }
    }
    Contents { charset, ..collector.contents.take() }
}

fn builder(collector: &Collector) -> TreeBuilder<Rc<Node>, &Collector> {
    // A crawler runs no scripts, so what is in `<noscript>` is markup.
    TreeBuilder::new(collector, TreeBuilderOpts { scripting_enabled: false, ..Default::default() })
}

/// Stands between the tokens and the tree.
struct Filter<'a> {
    builder: RefCell<TreeBuilder<Rc<Node>, &'a Collector>>,
    collector: &'a Collector,
    is_xhtml: Cell<bool>,
}

impl TokenSink for Filter<'_> {
    type Handle = Rc<Node>;

    fn process_token(&self, token: Token, line: u64) -> TokenSinkResult<Rc<Node>> {
        let pass = |token| self.builder.borrow().process_token(token, line);
        let Token::TagToken(tag) = token else { return pass(token) };
        if tag.kind == TagKind::StartTag && self.collector.is_too_deep.take() {
            self.builder.replace(builder(self.collector));
        }
        if tag.name == local_name!("html") && value(&tag.attrs, "xmlns").is_some_and(|name| *name == *ns!(html)) {
            self.is_xhtml.set(true);
        }
        let ends_word = !INLINE_TAGS.contains(&&*tag.name);
        let result = if self.is_xhtml.get() && tag.self_closing && tag.name != local_name!("meta") {
            let start = Tag { self_closing: false, ..tag };
            let end = Tag { kind: TagKind::EndTag, attrs: Vec::new(), ..start.clone() };
            _ = (pass(Token::TagToken(start)), pass(Token::TagToken(end)));
            TokenSinkResult::Continue
        } else {
            pass(Token::TagToken(tag))
        };
        if ends_word {
            self.collector.contents.borrow_mut().text.push(' ');
        }
        result
    }

    fn end(&self) {
        self.builder.borrow().end();
    }

    fn adjusted_current_node_present_but_not_in_html_namespace(&self) -> bool {
        self.builder.borrow().adjusted_current_node_present_but_not_in_html_namespace()
    }
}

fn value<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a str> {
    attributes.iter().find(|attribute| &*attribute.name.local == name).map(|attribute| &*attribute.value)
}

/// What holds of a node's children.
#[derive(Clone, Copy, Default)]
struct Place {
    depth: usize,
    is_hidden: bool,
    is_title: bool,
    in_template: bool,
}

struct Node {
    name: QualName,
    href: Cell<Option<String>>,
    place: Cell<Place>,
}

impl Node {
    fn nameless(place: Place) -> Rc<Self> {
        Rc::new(Self { name: QualName::new(None, ns!(), local_name!("")), href: None.into(), place: place.into() })
    }
}

#[derive(Default)]
struct Collector {
    contents: RefCell<Contents>,
    has_title: Cell<bool>,
    is_too_deep: Cell<bool>,
}

impl Collector {
    fn add(&self, outer: Place, child: NodeOrText<Rc<Node>>) {
        let mut contents = self.contents.borrow_mut();
        let node = match child {
            NodeOrText::AppendText(text) if outer.is_title => return contents.title += &text,
            NodeOrText::AppendText(_) if outer.is_hidden || outer.in_template => return,
            NodeOrText::AppendText(text) => return contents.text += &text,
            NodeOrText::AppendNode(node) => node,
        };
        let (tag, is_html) = (&*node.name.local, node.name.ns == ns!(html));
        let is_title = is_html && tag == "title" && !outer.in_template && !self.has_title.replace(true);
        let is_hidden = outer.is_hidden || HIDDEN_TAGS.contains(&tag);
        node.place.set(Place { depth: outer.depth + 1, is_hidden, is_title, ..outer });
        self.is_too_deep.set(outer.depth >= MAX_DEPTH);
        match (tag, node.href.take().filter(|_| !outer.in_template)) {
            ("a" | "area", Some(href)) => contents.hrefs.push(href),
            ("base", Some(href)) if is_html => _ = contents.base.get_or_insert(href),
            _ => {}
        }
    }
}

impl TreeSink for &Collector {
    type Handle = Rc<Node>;
    type Output = ();
    type ElemName<'a>
        = ExpandedName<'a>
    where
        Self: 'a;

    fn get_document(&self) -> Rc<Node> {
        Node::nameless(Place::default())
    }

    fn get_template_contents(&self, template: &Rc<Node>) -> Rc<Node> {
        Node::nameless(Place { in_template: true, ..template.place.get() })
    }

    fn create_element(&self, name: QualName, attributes: Vec<Attribute>, _: ElementFlags) -> Rc<Node> {
        Rc::new(Node { name, href: value(&attributes, "href").map(String::from).into(), place: Cell::default() })
    }

    fn create_comment(&self, _: StrTendril) -> Rc<Node> {
        self.get_document()
    }

    fn create_pi(&self, _: StrTendril, _: StrTendril) -> Rc<Node> {
        self.get_document()
    }

    fn elem_name<'a>(&'a self, node: &'a Rc<Node>) -> ExpandedName<'a> {
        node.name.expanded()
    }

    fn same_node(&self, a: &Rc<Node>, b: &Rc<Node>) -> bool {
        Rc::ptr_eq(a, b)
    }

    fn append(&self, parent: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.add(parent.place.get(), child);
    }

    // These two move what is astray in a table in front of it, where the same holds as inside.
    fn append_before_sibling(&self, table: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.append(table, child);
    }

    fn append_based_on_parent_node(&self, table: &Rc<Node>, _: &Rc<Node>, child: NodeOrText<Rc<Node>>) {
        self.append(table, child);
    }

    fn allow_declarative_shadow_roots(&self, _: &Rc<Node>) -> bool {
        false
    }

    // Nothing else changes the text or the links.
    fn finish(self) {}
    fn parse_error(&self, _: Cow<'static, str>) {}
    fn append_doctype_to_document(&self, _: StrTendril, _: StrTendril, _: StrTendril) {}
    fn set_quirks_mode(&self, _: QuirksMode) {}
    fn add_attrs_if_missing(&self, _: &Rc<Node>, _: Vec<Attribute>) {}
    fn remove_from_parent(&self, _: &Rc<Node>) {}
    fn reparent_children(&self, _: &Rc<Node>, _: &Rc<Node>) {}
}
