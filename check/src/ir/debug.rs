//! The places of instructions, from the nodes at the end of a module.

use super::Place;
use super::syntax::{not_understood, number_after};
use anyhow::{Context, Result};
use std::path::PathBuf;

#[derive(Clone, Copy, Default)]
enum Node {
    #[default]
    Other,
    Location {
        line: u32,
        column: u32,
        scope: u32,
    },
    /// A location in code that was inlined at this one.
    Inlined(u32),
    /// With the node of its file.
    Scope(u32),
    /// Its place among the files.
    File(u32),
}

#[derive(Default)]
pub(super) struct DebugInfo {
    nodes: Vec<Node>,
    files: Vec<PathBuf>,
}

impl DebugInfo {
    pub(super) fn note(&mut self, line: &str) -> Result<()> {
        let (number, node) = line[1..].split_once(" = ").ok_or_else(|| not_understood(line))?;
        let (Ok(number), node) = (number.parse::<usize>(), node.trim_start_matches("distinct ")) else { return Ok(()) };
        let node = if node.starts_with("!DILocation(") {
            let (line, column) =
                (number_after(node, "line: ").unwrap_or(0), number_after(node, "column: ").unwrap_or(0));
            let scope = number_after(node, "scope: ").ok_or_else(|| not_understood(node))?;
            number_after(node, "inlinedAt: ").map_or(Node::Location { line, column, scope }, Node::Inlined)
        } else if node.starts_with("!DISubprogram(") || node.starts_with("!DILexicalBlock") {
            number_after(node, "file: ").map_or(Node::Other, Node::Scope)
        } else if node.starts_with("!DIFile(") {
            let [name, directory] =
                ["filename: \"", "directory: \""].map(|key| text_after(node, key).unwrap_or_default());
            self.files.push(PathBuf::from(directory).join(name));
            Node::File(self.files.len() as u32 - 1)
        } else {
            return Ok(());
        };
        self.nodes.resize(self.nodes.len().max(number + 1), Node::Other);
        self.nodes[number] = node;
        Ok(())
    }

    /// `number` is one more than that of its node, or 0 for none.
    pub(super) fn place(&self, number: u32) -> Result<Place> {
        let Some(number) = number.checked_sub(1) else { return Ok(Place::default()) };
        let node = |number: u32| self.nodes.get(number as usize).copied().unwrap_or_default();
        let mut outwards = std::iter::successors(Some(node(number)), |&inner| {
            if let Node::Inlined(outer) = inner { Some(node(outer)) } else { None }
        });
        let place = outwards.by_ref().take(self.nodes.len()).enumerate().find_map(|(depth, each)| {
            let Node::Location { line, column, scope } = each else { return None };
            let Node::Scope(file) = node(scope) else { return Some(Place::default()) };
            let Node::File(file) = node(file) else { return None };
            Some(Place { file, line, column: if depth == 0 { column } else { 0 } })
        });
        place.with_context(|| format!("the node !{number} is no place that is understood"))
    }

    pub(super) fn into_files(self) -> Vec<PathBuf> {
        self.files
    }
}

/// LLVM writes a byte that is not plain as `\` and two digits.
fn text_after(node: &str, key: &str) -> Option<String> {
    let (mut rest, mut bytes) = (node.split_once(key)?.1.split_once('"')?.0, Vec::new());
    while let Some((plain, escape)) = rest.split_once('\\') {
        let byte = escape.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.extend(plain.bytes().chain([byte.unwrap_or(b'\\')]));
        rest = escape.get(if byte.is_some() { 2 } else { 1 }..)?;
    }
    bytes.extend(rest.bytes());
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
