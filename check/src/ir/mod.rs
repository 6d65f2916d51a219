//! Reads the text of LLVM's IR, as far as it tells who calls what. A line that is not understood is an error.

mod body;
mod debug;
mod global;
mod symbols;
mod syntax;

pub use symbols::{Symbol, Symbols};

use anyhow::{Context, Result, bail, ensure};
use debug::DebugInfo;
use std::collections::HashMap;
use std::io::BufRead;
use std::ops::Range;
use std::path::PathBuf;

/// A hash of the types that a function takes and gives, as LLVM has them.
pub type Signature = u32;

/// What one crate defines.
#[derive(Default)]
pub struct Module {
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    /// The functions that it only names.
    pub declared: Vec<(Symbol, Signature)>,
    pub files: Vec<PathBuf>,
}

pub struct Function {
    pub symbol: Symbol,
    pub signature: Signature,
    /// Those without a size are not counted.
    pub parameters: usize,
    /// In an order in which they could happen. What only a panic leads to is left out.
    pub uses: Box<[Use]>,
    /// Only a function that waits has them. The first is its entry.
    pub blocks: Box<[Block]>,
}

pub struct Block {
    pub uses: Range<usize>,
    pub next: Vec<usize>,
    pub returns: bool,
}

#[derive(Clone, Copy)]
pub struct Use {
    pub what: What,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum What {
    Call(Symbol),
    /// A global's or a function's address, and the function that is called with it.
    Mention(Symbol, Option<Symbol>),
    /// A call of the function at this offset in a vtable.
    Dynamic(u32, Signature),
    Pointer(Signature),
    Atomic,
    Assembly,
    /// A twin's wait for the outside world, at the marks with these two halves.
    Wait([u32; 2]),
}

/// The line is 0 if it is not known.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub file: u32,
    pub line: u32,
    /// 0 if other code was inlined there.
    pub column: u32,
}

pub struct Global {
    pub symbol: Symbol,
    pub storage: Storage,
    pub is_declaration: bool,
    /// Whether it lists what the linker must keep, such as constructors.
    pub is_kept: bool,
    /// Whether it is a vtable for certain, or is laid out as one.
    pub is_vtable: bool,
    pub may_be_vtable: bool,
    /// The addresses in it, each with its offset.
    pub pointers: Box<[(u32, Symbol)]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Constant,
    Mutable,
    ThreadLocal,
    /// Another library defines it.
    External,
}

/// The symbols of one module. Its constants have names such as `vtable.0`, which mean nothing in another.
struct Scope<'a> {
    symbols: &'a mut Symbols,
    private: HashMap<Box<str>, Symbol>,
}

impl Scope<'_> {
    fn symbol(&mut self, name: &str) -> Symbol {
        let is_private =
            ["alloc_", "anon.", "vtable.", "llvm.used", "llvm.compiler"].iter().any(|start| name.starts_with(start))
                || name.starts_with(|c: char| c.is_ascii_digit());
        match self.private.get(name) {
            _ if !is_private => self.symbols.named(name),
            Some(&symbol) => symbol,
            None => *self.private.entry(name.into()).or_insert(self.symbols.unnamed()),
        }
    }
}

impl Module {
    pub fn read(mut input: impl BufRead, symbols: &mut Symbols) -> Result<Self> {
        const IGNORED: [&str; 7] = [";", "$", "%", "attributes ", "module asm ", "source_filename ", "target "];
        let (mut module, mut debug, mut scope) =
            (Self::default(), DebugInfo::default(), Scope { symbols, private: HashMap::new() });
        let (mut text, mut number, mut has_target, mut pointer_size) = (String::new(), 0, false, 8);
        loop {
            text.clear();
            let first = number + 1;
            let mut read_line =
                |text: &mut String| input.read_line(text).inspect(|_| number += 1).map(|length| length > 0);
            if !read_line(&mut text)? {
                break;
            }
            let outcome = if text.starts_with('!') {
                debug.note(&text)
            } else if text.starts_with("define ") {
                while !text.ends_with("\n}\n") {
                    ensure!(read_line(&mut text)?, "it ends inside the function on line {first}");
                }
                body::parse(&text, &mut scope).map(|function| module.functions.push(function))
            } else if text.starts_with("declare ") {
                let header = syntax::Call::parse(&text).ok_or_else(|| syntax::not_understood(&text));
                header.map(|header| module.declared.push((scope.symbol(header.name), header.signature())))
            } else if text.starts_with('@') {
                global::parse(text.trim_end(), pointer_size, &mut scope).map(|global| module.globals.push(global))
            } else if text.trim().is_empty() || IGNORED.iter().any(|start| text.starts_with(start)) {
                has_target |= text.starts_with("target triple");
                pointer_size =
                    if text.starts_with("target datalayout") && text.contains("-p:32:") { 4 } else { pointer_size };
                Ok(())
            } else {
                Err(syntax::not_understood(&text))
            };
            outcome.with_context(|| format!("from line {first} on"))?;
        }
        if !has_target {
            bail!("it names no target, so it is no module");
        }
        for each in module.functions.iter_mut().flat_map(|function| &mut function.uses) {
            each.place = debug.place(each.place.line)?;
        }
        module.files = debug.into_files();
        Ok(module)
    }
}

#[cfg(test)]
mod tests;
