//! Finds the mail files under a path.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

/// What mail programs and servers keep beside the mail, in lower case.
#[rustfmt::skip]
const INDEX_EXTENSIONS: &[&str] =
    &["cmeta", "ev-summary", "ev-summary-meta", "ids", "index", "lock", "msf", "plist", "snm", "toc"];
#[rustfmt::skip]
const INDEX_NAMES: &[&str] = &[
    "desktop.ini", "filterlog.html", "folders.db", "junklog.html", "maildirfolder", "msgfilterrules.dat", "popstate.dat",
    "subscriptions", "table_of_contents", "thumbs.db",
];

/// The files under `root` in order of name, each with its size or the error of reaching it.
///
/// Hidden entries are skipped. Among them are a Maildir's other folders, such as `.Junk`, which
/// must not be learned along with its inbox.
pub fn files(root: &Path) -> impl Iterator<Item = (PathBuf, io::Result<u64>)> {
    let mut maildirs = HashSet::new();
    let is_wanted = move |entry: &DirEntry| {
        let (path, kind) = (entry.path(), entry.file_type());
        if kind.is_dir() && is_maildir(path) {
            maildirs.insert(path.to_owned());
        }
        if entry.depth() == 0 {
            true
        } else if is_hidden(path) {
            false
        } else if path.parent().is_some_and(|parent| maildirs.contains(parent)) {
            // Loose files are the server's indexes, and `tmp` holds deliveries in progress.
            kind.is_dir() && entry.file_name() != "tmp"
        } else {
            // Opening a pipe or a device could block for ever.
            kind.is_dir() || (kind.is_file() && !is_index(path))
        }
    };
    let walk = WalkDir::new(root).follow_links(true).sort_by_file_name();
    walk.into_iter().filter_entry(is_wanted).filter_map(move |entry| match entry {
        Ok(entry) if entry.file_type().is_dir() => None,
        Ok(entry) => match entry.path().metadata().map(|file| file.len()) {
            // Unlike a message, a mailbox may be empty.
            Ok(0) if entry.depth() > 0 && !holds_one_message(entry.path()) => None,
            size => Some((entry.into_path(), size)),
        },
        Err(error) if error.depth() > 0 && error.path().is_some_and(is_hidden) => None,
        Err(error) => {
            let path = error.path().unwrap_or(root).to_owned();
            let link_loop = || io::Error::other("this link leads back to a folder above it; remove the link");
            Some((path, Err(error.into_io_error().unwrap_or_else(link_loop))))
        }
    })
}

/// Whether the path alone shows that the file is one message, not an mbox.
pub fn holds_one_message(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("eml") || extension == "emlx")
        || file.parent().is_some_and(|folder| {
            (folder.ends_with("cur") || folder.ends_with("new")) && folder.parent().is_some_and(is_maildir)
        })
}

fn is_index(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    INDEX_NAMES.contains(&name.as_str())
        || name.rsplit_once('.').is_some_and(|(_, extension)| INDEX_EXTENSIONS.contains(&extension))
        || ["dovecot.index", "dovecot.list", "dovecot.mailbox", "dovecot-uid", ".ibex.index"]
            .iter()
            .any(|part| name.contains(part))
}

fn is_maildir(folder: &Path) -> bool {
    folder.join("cur").is_dir() && folder.join("new").is_dir()
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
