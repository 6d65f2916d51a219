//! The modules of one executable, linked.

use crate::ir::{Function, Global, Module, Place, Signature, Storage, Symbol, Symbols, What};
use crate::name::Name;
use anyhow::{Context, Result};
use indicatif::ProgressBar;
use std::cell::OnceCell;
use std::collections::{BTreeSet, HashMap};
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

/// Each is read once, however many executables link it.
pub struct Modules {
    folder: PathBuf,
    symbols: Symbols,
    loaded: HashMap<String, Module>,
}

const REBUILD: &str = "delete the folder `panini` in the target folder, and check again";

impl Modules {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, symbols: Symbols::default(), loaded: HashMap::new() }
    }

    /// The stems of the crate with this one, which comes first, and of all that it depends on.
    pub fn linked_by(&self, stem: &str) -> Result<Vec<String>> {
        let (mut stems, mut next) = (vec![stem.to_owned()], 0);
        while let Some(path) = stems.get(next).map(|stem| self.folder.join(format!("{stem}.links"))) {
            let list =
                std::fs::read_to_string(&path).with_context(|| format!("cannot read {}; {REBUILD}", path.display()))?;
            let new: BTreeSet<_> = list.lines().map(String::from).filter(|stem| !stems.contains(stem)).collect();
            stems.extend(new);
            next += 1;
        }
        Ok(stems)
    }

    fn path(&self, stem: &str) -> PathBuf {
        self.folder.join(format!("{stem}.ll"))
    }

    pub fn size_of<'a>(&self, stems: impl Iterator<Item = &'a String>) -> u64 {
        BTreeSet::from_iter(stems)
            .into_iter()
            .filter_map(|stem| self.path(stem).metadata().ok())
            .map(|file| file.len())
            .sum()
    }

    /// Also forgets those that are no longer needed.
    pub fn load(&mut self, stems: &[String], is_needed: impl Fn(&String) -> bool, bar: &ProgressBar) -> Result<()> {
        self.loaded.retain(|stem, _| is_needed(stem));
        for stem in stems {
            if !self.loaded.contains_key(stem) {
                let path = self.path(stem);
                let file = File::open(&path).with_context(|| format!("cannot read {}; {REBUILD}", path.display()))?;
                let module = Module::read(BufReader::with_capacity(1 << 20, bar.wrap_read(file)), &mut self.symbols);
                let mend = "if the file is whole, this compiler is too new for this version of cargo-panini";
                self.loaded.insert(
                    stem.clone(),
                    module.with_context(|| format!("cannot follow {} ({mend})", path.display()))?,
                );
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Default)]
pub enum Item<'a> {
    #[default]
    Undefined,
    /// A function that has no IR.
    Compiled(Signature),
    Function(&'a Function, &'a Module),
    Global(&'a Global),
}

pub struct Program<'a> {
    symbols: &'a Symbols,
    items: Vec<Item<'a>>,
    names: Vec<OnceCell<Box<Name>>>,
    /// All that `main` or a constructor leads to in any way.
    pub live: Vec<Symbol>,
    is_live: Vec<bool>,
}

impl<'a> Program<'a> {
    pub fn link(modules: &'a Modules, stems: &[String]) -> Result<Self> {
        let symbols = &modules.symbols;
        let (mut items, mut roots) = (vec![Item::Undefined; symbols.len()], Vec::from_iter(symbols.find("main")));
        let linked = || stems.iter().rev().map(|stem| &modules.loaded[stem]);
        for &(symbol, signature) in linked().flat_map(|module| &module.declared) {
            items[symbol.index()] = Item::Compiled(signature);
        }
        for module in linked() {
            module
                .functions
                .iter()
                .for_each(|function| items[function.symbol.index()] = Item::Function(function, module));
            for global in &module.globals {
                let item = &mut items[global.symbol.index()];
                if matches!(item, Item::Undefined) || !global.is_declaration {
                    *item = Item::Global(global);
                }
                roots.extend(global.is_kept.then_some(global.symbol));
            }
        }
        let names = std::iter::repeat_with(OnceCell::new).take(symbols.len()).collect();
        let mut program = Self { symbols, items, names, live: Vec::new(), is_live: vec![false; symbols.len()] };
        symbols
            .find("main")
            .and_then(|main| program.function(main))
            .with_context(|| format!("{} has no `main`", stems[0]))?;
        while let Some(symbol) = roots.pop() {
            if !std::mem::replace(&mut program.is_live[symbol.index()], true) {
                program.live.push(symbol);
                roots.extend(program.named_by(symbol));
            }
        }
        Ok(program)
    }

    pub fn item(&self, symbol: Symbol) -> Item<'a> {
        self.items[symbol.index()]
    }

    pub fn function(&self, symbol: Symbol) -> Option<&'a Function> {
        if let Item::Function(function, _) = self.item(symbol) { Some(function) } else { None }
    }

    pub fn signature(&self, symbol: Symbol) -> Option<Signature> {
        match self.item(symbol) {
            Item::Function(function, _) => Some(function.signature),
            Item::Compiled(signature) => Some(signature),
            Item::Global(_) | Item::Undefined => None,
        }
    }

    pub fn name(&self, symbol: Symbol) -> &Name {
        self.names[symbol.index()].get_or_init(|| Box::new(Name::of(self.symbols.name(symbol))))
    }

    /// As it is in the IR, which is quicker to search than a [`name`](Self::name) is to make.
    pub fn spelling(&self, symbol: Symbol) -> &'a str {
        self.symbols.name(symbol)
    }

    pub fn find_live(&self, spelling: &str) -> Option<Symbol> {
        self.symbols.find(spelling).filter(|symbol| self.is_live[symbol.index()])
    }

    pub fn knows(&self, spelling: &str) -> bool {
        self.symbols.find(spelling).is_some_and(|symbol| self.function(symbol).is_some())
    }

    /// The file of a `place` in `function`.
    pub fn file(&self, function: Symbol, place: Place) -> Option<&'a Path> {
        let Item::Function(_, module) = self.item(function) else { return None };
        module.files.get(place.file as usize).filter(|_| place.line > 0).map(PathBuf::as_path)
    }

    /// All that a function calls or mentions, or that a global points to.
    pub fn named_by(&self, symbol: Symbol) -> impl Iterator<Item = Symbol> + use<'a> {
        let (uses, pointers) = match self.item(symbol) {
            Item::Function(function, _) => (&*function.uses, &[][..]),
            Item::Global(global) => (&[][..], &*global.pointers),
            Item::Compiled(_) | Item::Undefined => (&[][..], &[][..]),
        };
        let used = uses.iter().filter_map(|each| match each.what {
            What::Call(symbol) | What::Mention(symbol, _) => Some(symbol),
            _ => None,
        });
        used.chain(pointers.iter().map(|&(_, target)| target))
    }

    /// `symbol`, or if it is a constant, the functions, statics and vtables that it leads to through constants.
    pub fn behind(&self, symbol: Symbol) -> Vec<Symbol> {
        let (mut seen, mut found, mut pending) = (BTreeSet::new(), Vec::new(), vec![symbol]);
        while let Some(symbol) = pending.pop() {
            match self.item(symbol) {
                Item::Global(global) if global.storage == Storage::Constant && !global.is_vtable => {
                    pending.extend(
                        global.pointers.iter().map(|&(_, target)| target).filter(|&target| seen.insert(target)),
                    );
                }
                _ => found.push(symbol),
            }
        }
        found
    }
}
