//! Finds the mail files under a path.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

/// The files under `root` in order of name, each with the error, if any, of reaching it.
///
/// Hidden entries are skipped. Among them are a Maildir's other folders, such as `.Junk`, which
/// must not be learned along with its inbox.
pub fn files(root: &Path) -> impl Iterator<Item = (PathBuf, io::Result<()>)> {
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
            kind.is_dir() || kind.is_file()
        }
    };
    let walk = WalkDir::new(root).follow_links(true).sort_by_file_name();
    walk.into_iter().filter_entry(is_wanted).filter_map(move |entry| match entry {
        Ok(entry) => (!entry.file_type().is_dir()).then(|| (entry.into_path(), Ok(()))),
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
    file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("eml"))
        || file.parent().is_some_and(|folder| {
            (folder.ends_with("cur") || folder.ends_with("new")) && folder.parent().is_some_and(is_maildir)
        })
}

fn is_maildir(folder: &Path) -> bool {
    folder.join("cur").is_dir() && folder.join("new").is_dir()
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
