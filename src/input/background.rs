//! Runs a reader on a thread of its own, a bounded distance ahead of its consumer.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

use super::Source;
use super::ahead::CAPACITY;

const CHUNKS_AHEAD: usize = 8;

/// The thread is never joined, since it may be waiting on a pipe that nobody will write to. It
/// ends at its first send after this is dropped.
pub(super) struct Background {
    /// An empty chunk marks the end, so that a thread that died is not taken for one.
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl Background {
    pub fn spawn(source: Source) -> io::Result<Self> {
        let (sender, chunks) = sync_channel(CHUNKS_AHEAD);
        thread::Builder::new().name("decompress".into()).spawn(move || pump(source, &sender))?;
        Ok(Self { chunks, current: Cursor::default() })
    }
}

fn pump(mut source: Source, sender: &SyncSender<io::Result<Vec<u8>>>) -> Option<()> {
    loop {
        let mut chunk = vec![0; CAPACITY];
        let mut filled = 0;
        let last = loop {
            match source.read(&mut chunk[filled..]) {
                Ok(0) => break Some(Ok(Vec::new())),
                Ok(count) => filled += count,
                Err(cause) => break Some(Err(cause)),
            }
            if filled == CAPACITY {
                break None;
            }
        };
        if filled > 0 {
            chunk.truncate(filled);
            sender.send(Ok(chunk)).ok()?;
        }
        if let Some(last) = last {
            return sender.send(last).ok();
        }
    }
}

impl Read for Background {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let died = |_| io::Error::other("the decompression thread stopped");
            self.current = Cursor::new(self.chunks.recv().map_err(died)??);
        }
        self.current.read(out)
    }
}
