//! Names each message under some paths, and leaves the costly reading for later.

use std::io::{self, Read};
use std::iter;
use std::path::PathBuf;

use super::{Mail, decode, folder, mbox};

/// Why a message has no words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("it does not exist; check the path")]
    Missing,
    #[error("it is empty; save the message again, or leave it out")]
    Empty,
    #[error("it does not begin with mail headers such as From or Subject; give uncompressed .eml, Maildir or mbox")]
    NotMail,
    #[error("permission is denied; make it readable, or leave it out")]
    Forbidden,
    #[error("{0}")]
    Io(String),
}

impl From<io::Error> for Unreadable {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::PermissionDenied => Self::Forbidden,
            _ => Self::Io(error.to_string()),
        }
    }
}

/// One message that is not parsed yet.
#[derive(Clone, Debug)]
pub struct Source {
    /// The path, followed by `#1`, `#2` and so on in a file of several messages.
    pub name: String,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    File(PathBuf),
    Bytes(Vec<u8>),
    Failed(Unreadable),
}

impl Source {
    /// A message that is already in memory.
    pub fn new(name: impl Into<String>, raw: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), content: Content::Bytes(raw.into()) }
    }

    /// Reads, decodes and splits the message.
    pub fn parse(&self) -> Result<Mail, Unreadable> {
        match &self.content {
            Content::File(path) => {
                let mut raw = Vec::new();
                decode::open(path)?.read_to_end(&mut raw)?;
                Mail::parse(&raw)
            }
            Content::Bytes(raw) => Mail::parse(raw),
            Content::Failed(why) => Err(why.clone()),
        }
    }
}

/// Every message under `paths`, lazily and in a fixed order. What cannot be read is a [`Source`]
/// too, which fails to parse.
pub fn sources(paths: &[PathBuf]) -> impl Iterator<Item = Source> {
    paths.iter().flat_map(|path| folder::files(path)).flat_map(|(path, reached)| in_file(path, reached))
}

fn in_file(path: PathBuf, reached: io::Result<()>) -> Box<dyn Iterator<Item = Source>> {
    let name = path.display().to_string();
    if reached.is_ok() && folder::holds_one_message(&path) {
        return Box::new(iter::once(Source { name, content: Content::File(path) }));
    }
    let mut messages = match reached.and_then(|()| decode::open(&path)) {
        Ok(reader) => mbox::Messages::new(reader).peekable(),
        Err(error) => return Box::new(iter::once(Source { name, content: Content::Failed(error.into()) })),
    };
    Box::new((1..).map_while(move |number: u64| {
        let content = messages.next()?.map_or_else(|error| Content::Failed(error.into()), Content::Bytes);
        let is_alone = number == 1 && messages.peek().is_none();
        Some(Source { name: if is_alone { name.clone() } else { format!("{name}#{number}") }, content })
    }))
}
