//! Decompressed bytes as a queue of chunks, which other threads may fill ahead of the parser.
//!
//! There is no thread here. A parser that finds the queue empty decodes the next chunk itself.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard};

use super::ahead::Ahead;
use super::decompress::{Codec, Decoder};
use super::source::Source;
use crate::runtime::lock;

/// The decompressed size of a chunk.
pub(super) const CHUNK_BYTES: usize = 128 << 10;

/// The content of `source`, decompressed if need be with a window of at most `limit` bytes. Each layer of compression
/// is added to `layers`.
pub(super) fn open(source: Source, limit: u64, layers: &mut Vec<Arc<Chunks>>) -> io::Result<Ahead> {
    let mut bytes = Ahead::new(source);
    while let Some(codec) = Codec::of(&mut bytes)? {
        // Web servers compress .gz files again. Any other inner layer would need a second window.
        if !matches!((layers.len(), codec), (0, _) | (1, Codec::Gzip)) {
            return Err(io::Error::other("it is compressed several times over: decompress it first"));
        }
        let chunks = Chunks::new(codec, codec.decoder(bytes, limit)?);
        bytes = Ahead::new(Box::new(chunks.reader()));
        layers.push(chunks);
    }
    Ok(bytes)
}

#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    /// What went wrong after those bytes.
    failure: Option<io::Error>,
}

pub(super) struct Chunks {
    codec: Codec,
    decoding: Mutex<Decoding>,
    /// The chunks in order. Each is sent by the thread that decodes it.
    queue: Mutex<VecDeque<Receiver<Chunk>>>,
}

struct Decoding {
    decoder: Box<dyn Decoder>,
    finished: bool,
    /// Whether the last chunk was made of independent blocks.
    in_blocks: bool,
}

impl Chunks {
    pub fn new(codec: Codec, decoder: Box<dyn Decoder>) -> Arc<Chunks> {
        let decoding = Mutex::new(Decoding { decoder, finished: false, in_blocks: false });
        Arc::new(Chunks { codec, decoding, queue: Mutex::default() })
    }

    pub fn reader(self: &Arc<Self>) -> impl Read + Send + use<> {
        Consumer { chunks: self.clone(), current: Chunk::default(), used: 0 }
    }

    /// Work that brings the queue up to `bytes`, in pieces that can run at once and beside the parser.
    pub fn helpers(self: &Arc<Self>, bytes: usize) -> impl Iterator<Item = impl FnOnce() + Send + use<>> + use<> {
        let wanted = bytes.div_ceil(CHUNK_BYTES).saturating_sub(lock(&self.queue).len());
        let (helpers, each) = match *lock(&self.decoding) {
            Decoding { finished: true, .. } => (0, 0),
            Decoding { in_blocks: true, .. } => (wanted, 1),
            _ => (wanted.min(1), wanted),
        };
        std::iter::repeat_n(self.clone(), helpers)
            .map(move |chunks| move || (0..each).for_each(|_| chunks.decode_one(lock(&chunks.decoding))))
    }

    /// Whether the data, read to its end, was BGZF without the empty block that closes it.
    pub fn lacks_end_block(&self) -> bool {
        lock(&self.decoding).decoder.lacks_end_block()
    }

    fn decode_one(&self, mut decoding: MutexGuard<Decoding>) {
        if decoding.finished {
            return;
        }
        let (sender, receiver) = sync_channel(1);
        lock(&self.queue).push_back(receiver);
        let (mut bytes, blocks) = (Vec::new(), decoding.decoder.take_blocks(CHUNK_BYTES));
        decoding.in_blocks = blocks.is_some();
        let result = if let Some(blocks) = blocks {
            drop(decoding);
            blocks.inflate(&mut bytes)
        } else {
            let result = fill(&mut decoding.decoder, &mut bytes);
            decoding.finished = bytes.len() < CHUNK_BYTES;
            drop(decoding);
            result
        };
        // The receiver is in the queue or with the parser, unless that has given up.
        let _ = sender.send(Chunk { bytes, failure: result.err().map(|cause| self.codec.explain(cause)) });
    }

    /// `None` at the end of the data.
    fn next(&self) -> io::Result<Option<Chunk>> {
        if lock(&self.queue).is_empty() {
            let decoding = lock(&self.decoding);
            // A helper may have decoded a chunk while this thread waited for the decoder.
            if lock(&self.queue).is_empty() {
                self.decode_one(decoding);
            }
        }
        let next = lock(&self.queue).pop_front();
        next.map(|next| next.recv().map_err(|_| io::Error::other("a decompression thread stopped"))).transpose()
    }
}

/// Makes `bytes` a whole chunk, or what there was before the end or a failure.
fn fill(decoder: &mut impl Read, bytes: &mut Vec<u8>) -> io::Result<()> {
    *bytes = vec![0; CHUNK_BYTES];
    let (mut filled, mut last) = (0, Ok(1));
    while filled < CHUNK_BYTES && matches!(last, Ok(1..)) {
        last = decoder.read(&mut bytes[filled..]).inspect(|count| filled += count);
    }
    bytes.truncate(filled);
    last.map(drop)
}

struct Consumer {
    chunks: Arc<Chunks>,
    current: Chunk,
    used: usize,
}

impl Read for Consumer {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.used == self.current.bytes.len() {
            self.current.failure.take().map_or(Ok(()), Err)?;
            let Some(next) = self.chunks.next()? else { return Ok(0) };
            (self.current, self.used) = (next, 0);
        }
        (&self.current.bytes[self.used..]).read(out).inspect(|count| self.used += count)
    }
}
