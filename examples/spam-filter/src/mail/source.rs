//! Names each message under some paths, and leaves the costly reading for later.

use std::io;
use std::iter;
use std::path::PathBuf;

use super::excerpt::KEPT_BYTES;
use super::mbox::Messages;
use super::{MAX_MEBIBYTES, Mail, decode, folder};

/// Why a message has no words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("it does not exist; check the path")]
    Missing,
    #[error("it is empty; save the message again, or leave it out")]
    Empty,
    #[error("it does not begin with mail headers such as From or Subject; give .eml, Maildir or mbox")]
    NotMail,
    #[error("it is {0}, not mail; unpack it, or export it as .eml or mbox")]
    Packed(&'static str),
    #[error("it is larger than {MAX_MEBIBYTES} MiB; remove its attachments, or leave it out")]
    TooLarge,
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
    /// With its size.
    File(PathBuf, u64),
    Bytes(Vec<u8>),
    Failed(Unreadable),
}

impl Source {
    /// A message that is already in memory.
    pub fn new(name: impl Into<String>, raw: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), content: Content::Bytes(raw.into()) }
    }

    /// About the bytes that are held for it, now or when it is parsed.
    pub fn size(&self) -> u64 {
        match &self.content {
            Content::File(_, size) => (*size).min(KEPT_BYTES as u64),
            Content::Bytes(raw) => raw.capacity() as u64,
            Content::Failed(_) => 0,
        }
    }

    /// Reads, decodes and splits the message.
    pub fn parse(&self) -> Result<Mail, Unreadable> {
        match &self.content {
            Content::File(path, _) => Mail::parse(&Messages::new(decode::open(path)?, false).read_next()?),
            Content::Bytes(raw) => Mail::parse(raw),
            Content::Failed(why) => Err(why.clone()),
        }
    }
}

/// Every message under `paths`, lazily and in a fixed order. What cannot be read is a [`Source`]
/// too, which fails to parse.
pub fn sources(paths: &[PathBuf]) -> impl Iterator<Item = Source> {
    paths.iter().flat_map(|path| folder::files(path)).flat_map(|(path, size)| in_file(path, size))
}

fn in_file(path: PathBuf, size: io::Result<u64>) -> Box<dyn Iterator<Item = Source>> {
    let name = path.display().to_string();
    let opened = match size {
        Ok(size) if folder::holds_one_message(&path) => {
            return Box::new(iter::once(Source { name, content: Content::File(path, size) }));
        }
        size => size.and_then(|_| decode::open(&path)),
    };
    let mut messages = match opened {
        Ok(reader) => Messages::new(reader, true),
        Err(error) => return Box::new(iter::once(Source { name, content: Content::Failed(error.into()) })),
    };
    Box::new((1..).map_while(move |number: u64| {
        let content = messages.has_more.then(|| messages.read_next())?.map_or_else(Content::Failed, Content::Bytes);
        let is_alone = number == 1 && !messages.has_more;
        Some(Source { name: if is_alone { name.clone() } else { format!("{name}#{number}") }, content })
    }))
}
