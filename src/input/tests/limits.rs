use std::io::{self, Read};
use std::process::Command;

use super::{ROOM, records};
use crate::error::Error;
use crate::input::{Rules, check};

#[test]
fn a_string_over_the_budget_is_measured() {
    for (start, end) in [("", "\n"), (">a\n", "\n>b\n")] {
        let read = |length| {
            let source = start.as_bytes().chain(io::repeat(b'A').take(length)).chain(end.as_bytes());
            records(source, "in", Rules::default())
        };
        assert_eq!(read(ROOM.longest as u64).unwrap().0[0].1.len(), ROOM.longest);
        for length in [ROOM.longest as u64 + 1, 5_000_000] {
            let Err(Error::Memory { reason, needed }) = read(length) else {
                panic!("a string of {length} symbols was not refused");
            };
            assert!(reason.starts_with("in: record 1") && reason.contains(&length.to_string()));
            assert_eq!(needed, 10 * length);
        }
    }
}

#[test]
fn endless_lines_are_refused() {
    for (start, cause) in [
        ("", "over the limit of 2000000000 symbols"),
        (">", "over the limit of 4 MiB"),
        (">a\n#", "over the limit of 4 MiB"),
        ("@a\nA\n+", "over the limit of 4 MiB"),
        ("@a\nA\n+\n", "over the limit of 4000000000 bytes"),
    ] {
        let source = start.as_bytes().chain(io::repeat(b'A'));
        let message = records(source, "in", Rules::default()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn checking_a_path_does_not_open_it() {
    let folder = tempfile::tempdir().unwrap();
    let fifo = folder.path().join("fifo");
    assert!(check(&fifo).unwrap_err().to_string().contains("fifo: No such file"));
    assert!(check(folder.path()).unwrap_err().to_string().contains("is a directory"));
    assert!(Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    check(&fifo).unwrap();
}
