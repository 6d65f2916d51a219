//! Statics, constants and vtables.

use super::syntax::{self, not_understood};
use super::{Global, Scope, Storage, Symbol};
use anyhow::Result;

pub(super) fn parse(line: &str, pointer_size: u32, scope: &mut Scope<'_>) -> Result<Global> {
    let (name, rest) = syntax::name(&line[1..]);
    let definition = syntax::split(rest, b',').next().unwrap_or_default();
    let words: Vec<_> = syntax::split(definition, b' ').collect();
    let keyword = words
        .iter()
        .position(|word| ["alias", "constant", "global"].contains(word))
        .ok_or_else(|| not_understood(line))?;
    let is_declaration = words[..keyword].iter().any(|word| word.starts_with("extern"));
    let storage = match (&words[..keyword], words[keyword]) {
        (before, _) if before.iter().any(|word| word.starts_with("thread_local")) => Storage::ThreadLocal,
        _ if is_declaration => Storage::External,
        (_, "global") if !name.starts_with("llvm.") => Storage::Mutable,
        _ => Storage::Constant,
    };

    let mut pointers: Vec<_> = syntax::globals(rest).map(|(_, target)| (0, scope.symbol(target))).collect();
    let is_vtable = name.starts_with("vtable.");
    let layout =
        words.get(keyword + 2).filter(|_| !pointers.is_empty()).and_then(|value| vtable(value, pointer_size, scope));
    if is_vtable
        && layout.is_none()
        && words.get(keyword + 2).is_some_and(|value| value.starts_with("<{") && value.contains('@'))
    {
        return Err(not_understood(line));
    }
    let may_be_vtable = layout.is_some() && storage == Storage::Constant;
    pointers = layout.unwrap_or(pointers);
    Ok(Global {
        symbol: scope.symbol(name),
        storage,
        is_declaration,
        is_kept: name.starts_with("llvm."),
        is_vtable,
        may_be_vtable,
        pointers: pointers.into(),
    })
}

/// The addresses in a `value` that has a destructor or none, a size, an alignment, and then only addresses and gaps.
fn vtable(value: &str, pointer_size: u32, scope: &mut Scope<'_>) -> Option<Vec<(u32, Symbol)>> {
    let (mut offset, mut pointers) = (0, Vec::new());
    for field in syntax::split(value.strip_prefix("<{")?.strip_suffix("}>")?, b',') {
        match field.strip_prefix("ptr @") {
            Some(_) if (1..3 * pointer_size).contains(&offset) => return None,
            Some(target) => {
                pointers.push((offset, scope.symbol(syntax::name(target).0)));
                offset += pointer_size;
            }
            None => offset += field.strip_prefix('[')?.split_once(" x i8]")?.0.parse::<u32>().ok()?,
        }
    }
    (offset >= 3 * pointer_size).then_some(pointers)
}
