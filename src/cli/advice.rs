//! What to do next about an error whose cause is a slip on the command line.

use std::io::{ErrorKind, Read};
use std::path::Path;

use crate::archive::sections::MAGIC;
use crate::store::Snapshot;
use crate::{Error, input};

/// Words to follow the error's own.
pub(super) fn about(error: &anyhow::Error) -> Option<String> {
    match error.downcast_ref()? {
        Error::NotAStore(path) => Some(instead_of_a_store(path)),
        Error::Io { cause, .. } if cause.kind() == ErrorKind::NotFound => {
            Some(format!("check the path. The working folder is {}", std::env::current_dir().ok()?.display()))
        }
        _ => None,
    }
}

fn instead_of_a_store(path: &Path) -> String {
    let word = input::shell_word(path);
    match path.metadata() {
        Err(_) => "it does not exist. Check the path, or make the store with `bwtdb build -o STORE INPUT...`".into(),
        Ok(file) if file.is_file() && is_archive(path) => {
            format!("it is an archive. Make a store of it with `bwtdb unpack {word} -o STORE`")
        }
        Ok(file) if !file.is_dir() => format!(
            "it is a file, and a store is a folder, which is named before other arguments. \
             To index sequences, use `bwtdb build -o STORE {word}`"
        ),
        Ok(_) => match path.parent().filter(|parent| Snapshot::is_at(parent)) {
            Some(store) => format!("it is a folder within one. Use {}", store.display()),
            None => "name the folder that was given to `bwtdb build -o`".into(),
        },
    }
}

fn is_archive(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == MAGIC
}
