//! One open input, which gives its records a batch at a time.

use std::io::BufRead;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::ahead::Ahead;
use super::chunks::{self, Chunks};
use super::fault::Fault;
use super::original::{Tap, Tracer};
use super::record::Record;
use super::source::{self, Shared, Source};
use super::text::Text;
use super::unicode::Encoding;
use super::{InputFormat, NO_QUALITIES, Room, Rules, Summary};
use super::{bam, detect, fasta, fastq, lookalike, plain, sam, unicode};
use crate::error::Result;
use crate::store::Records;

/// A batch ends early once it has taken so many times its size from the file. FASTQ is twice its names and bases.
const INPUT_A_BATCH: usize = 2;

type Helper = Box<dyn FnOnce() + Send>;

pub(crate) struct Reader<'a> {
    path: PathBuf,
    room: Room<'a>,
    /// `None` for an empty file.
    format: Option<InputFormat>,
    text: Text,
    parser: Parser,
    record: Record,
    /// The layers of compression, outermost first.
    layers: Vec<Arc<Chunks>>,
    shared: Arc<Shared>,
}

/// The format's parser, with what it keeps from one record to the next.
enum Parser {
    Fasta(fasta::Parser),
    Fastq,
    Lines(plain::Parser),
    Sam(sam::Parser),
    Bam(Vec<u8>),
    /// There are no records, but the trace is still to be ended.
    Empty,
    /// There are no records, or no more.
    Finished,
}

impl<'a> Reader<'a> {
    /// Opens `path` ("-" is standard input) and decides its format. Setting `stop` ends any wait on a pipe.
    pub fn open(path: &Path, rules: Rules, room: Room<'a>, stop: Arc<AtomicBool>) -> Result<Self> {
        let shared = Arc::new(Shared { stop, ..Shared::default() });
        Ok(Reader { shared: shared.clone(), ..Reader::of(source::open(path, shared)?, path, rules, room)? })
    }

    /// [`Reader::open`] on an open source, for which `path` is only a name.
    pub fn of(source: Source, path: &Path, rules: Rules, room: Room<'a>) -> Result<Self> {
        let (mut record, mut layers) = (Record::new(rules, room.longest), Vec::new());
        let opened = chunks::open(source, room.decoder_bytes, &mut layers).map_err(Fault::Io);
        let (mut text, binary, encoding) =
            opened.and_then(|bytes| as_text(bytes, rules)).map_err(|fault| fault.into_error(path, "", &room))?;
        // Finding the format may pass over comments, so the tap comes first.
        let tap = rules.originals.then(|| Tap::new(encoding, room.longest));
        text.bytes().set_tap(tap.clone());
        let format = if binary.is_some() { Ok(binary) } else { detect::format(&mut text, path, rules.format) };
        let begun = format.and_then(|format| {
            trace(format, tap, &mut text, &mut record)?;
            Ok((format, Parser::begin(format, &mut text, &mut record, &room)?))
        });
        match begun {
            Ok((format, parser)) => {
                Ok(Reader { path: path.into(), room, format, text, parser, record, layers, shared: Arc::default() })
            }
            Err(fault) if text.line() == 0 => Err(fault.into_error(path, "", &room)),
            Err(fault) => Err(fault.into_error(path, &record.place(text.line()), &room)),
        }
    }

    pub fn format(&self) -> Option<InputFormat> {
        self.format
    }

    pub fn is_compressed(&self) -> bool {
        !self.layers.is_empty()
    }

    pub fn is_finished(&self) -> bool {
        matches!(self.parser, Parser::Finished)
    }

    /// How much of the file has been read, before any decompression.
    pub fn taken(&self) -> u64 {
        self.shared.taken.load(Relaxed)
    }

    /// The decompressed bytes of a BWT, which has no records to parse.
    pub fn bytes(&mut self) -> &mut dyn BufRead {
        self.text.bytes()
    }

    /// Adds about `bytes` of records to the empty `records`, or fewer, or none. After a failure, they are the records
    /// before the fault. A fault may come to light late, so no record counts until the reader has finished.
    ///
    /// If the room allows pieces, the last record may be left open, and the next batch goes on with it.
    pub fn fill(&mut self, records: &mut Records, bytes: usize) -> Result<()> {
        if self.record.out.is_empty() {
            std::mem::swap(records, &mut self.record.out);
        }
        let result = self.parse(bytes);
        if self.record.is_settled() || self.is_finished() || result.is_err() {
            std::mem::swap(records, &mut self.record.out);
        }
        result.map_err(|fault| {
            self.shared.abandoned.store(true, Relaxed);
            fault.into_error(&self.path, &self.record.place(self.text.line()), &self.room)
        })
    }

    /// Work that may run beside a [`Reader::fill`] of `bytes`: the MD5 of what has been read, and decompression that the
    /// next one then need not do.
    pub fn helpers(&self, bytes: usize) -> Vec<Helper> {
        let checksum = self.record.tracer.as_ref().map(Tracer::checksum);
        let digesting = checksum.map(|checksum| Box::new(move || checksum.catch_up()) as Helper);
        let decompressing = self.layers.iter().take(1).flat_map(|layer| layer.helpers(2 * INPUT_A_BATCH * bytes));
        decompressing.map(|helper| Box::new(helper) as Helper).chain(digesting).collect()
    }

    /// What the file has held so far.
    pub fn summary(&self) -> Summary {
        let lacks_end_block = self.is_finished() && self.layers.iter().any(|layer| layer.lacks_end_block());
        Summary { lacks_end_block, ..self.record.summary(self.format) }
    }

    fn parse(&mut self, bytes: usize) -> Result<(), Fault> {
        let Reader { text, record, parser, .. } = self;
        let end = text.bytes().position() + (INPUT_A_BATCH * bytes) as u64;
        loop {
            let more = match parser {
                _ if record.replay(bytes)? => true,
                Parser::Fasta(fasta) => fasta.next(text, record, bytes)?,
                Parser::Fastq => fastq::next(text, record)?,
                Parser::Lines(lines) => lines.next(text, record, bytes)?,
                Parser::Sam(sam) => sam.next(text, record)?,
                Parser::Bam(buffer) => bam::next(text.bytes(), buffer, record)?,
                Parser::Empty | Parser::Finished => false,
            };
            if !more {
                *parser = Parser::Finished;
                record.end_trace();
                return Ok(());
            }
            if record.out.bytes() >= bytes || text.bytes().position() >= end {
                return Ok(());
            }
        }
    }
}

/// The bytes in UTF-8, or as they are with the binary format that they have.
fn as_text(mut bytes: Ahead, rules: Rules) -> Result<(Text, Option<InputFormat>, Option<Encoding>), Fault> {
    let binary = detect::binary_format(&mut bytes, rules.format)?;
    let (bytes, encoding) = if binary.is_some() { (bytes, None) } else { unicode::open(bytes)? };
    Ok((Text::new(bytes), binary, encoding))
}

/// Gives the record a tracer if the file can be given back from its records, and otherwise takes the tap off.
fn trace(
    format: Option<InputFormat>,
    tap: Option<Arc<Mutex<Tap>>>,
    text: &mut Text,
    record: &mut Record,
) -> Result<(), Fault> {
    let Rules { qualities, dna, .. } = record.rules;
    match (format.unwrap_or(InputFormat::Lines), tap, qualities) {
        (format @ (InputFormat::Fasta | InputFormat::Lines), Some(tap), _)
        | (format @ InputFormat::Fastq, Some(tap), true) => {
            record.tracer = Some(Tracer::new(tap, format, text.head()?, dna));
        }
        _ => text.bytes().set_tap(None),
    }
    Ok(())
}

impl Parser {
    fn begin(format: Option<InputFormat>, text: &mut Text, record: &mut Record, room: &Room) -> Result<Parser, Fault> {
        // A file without records may still have comments and blank lines, whose edits come with the first batch.
        let Some(format) = format else {
            return Ok(if record.tracer.is_some() { Parser::Empty } else { Parser::Finished });
        };
        let has_qualities = matches!(format, InputFormat::Fastq | InputFormat::Sam | InputFormat::Bam);
        if record.rules.qualities && !has_qualities && !text.head()?.is_empty() {
            return Err(Fault::Foreign(format!("{format} input has {NO_QUALITIES}")));
        }
        if !has_qualities {
            record.allow_pieces(room);
        }
        Ok(match format {
            InputFormat::Fasta => Parser::Fasta(fasta::Parser::default()),
            InputFormat::Fastq => Parser::Fastq,
            InputFormat::Lines => {
                let guessed = record.rules.format.is_none();
                record.totals.looks_like = if guessed { lookalike::of(text.head()?) } else { None };
                Parser::Lines(plain::Parser::new(text, guessed)?)
            }
            InputFormat::Sam => Parser::Sam(sam::Parser::default()),
            InputFormat::Bam => bam::skip_header(text.bytes()).map(|()| Parser::Bam(Vec::new()))?,
            InputFormat::Bwt | InputFormat::Msbwt | InputFormat::Fmd => Parser::Finished,
        })
    }
}
