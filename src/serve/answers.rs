//! The answer to each call, as blocking code that knows nothing of the network.

use prost::Message;

use super::proto::{
    Array, CountRequest, CountResponse, ExtractRequest, ExtractResponse, GetRequest, GetResponse, InfoRequest,
    InfoResponse, LocateRequest, LocateResponse, Piece, Place,
};
use crate::error::{Error, Result};
use crate::query::{Index, Scan};

const MOST_PATTERNS: usize = 10_000;
/// A message is sent once it has this many bytes, and a string is cut into pieces of as many symbols.
const MESSAGE_BYTES: usize = 64 << 10;

/// Sends a message, waiting while the client is behind. It fails once the client has gone.
pub(super) type Reply<'a, T> = &'a dyn Fn(T) -> Result<()>;

pub(super) fn info(index: &Index, _: InfoRequest, reply: Reply<InfoResponse>) -> Result<()> {
    let (store, table) = (&index.store, &index.store.table);
    let arrays = [(Array::Bwt, true), (Array::Lcp, true), (Array::Da, table.da), (Array::Sa, table.sa)];
    reply(InfoResponse {
        format_version: store.format_version,
        strings: index.strings(),
        symbols: index.positions(),
        longest: store.collection.longest,
        alphabet: index.alphabet().to_vec(),
        composition: table.counts[1..].to_vec(),
        runs: table.runs,
        max_lcp: index.max_lcp(),
        mean_lcp: table.tally.as_ref().map_or(0.0, |tally| tally.lcp_sum() as f64 / table.rows as f64),
        arrays: arrays.into_iter().filter_map(|(array, stored)| stored.then_some(array.into())).collect(),
    })
}

pub(super) fn get(index: &Index, request: GetRequest, reply: Reply<GetResponse>) -> Result<()> {
    let rows = request.end.map_or_else(|| index.rows(request.start..), |end| index.rows(request.start..end))?;
    if !request.arrays.iter().all(|&number| Array::try_from(number).is_ok_and(|array| array != Array::Unspecified)) {
        return Err(Error::Invalid("the arrays are ARRAY_BWT, ARRAY_LCP, ARRAY_DA and ARRAY_SA".into()));
    }
    let terminator = request.terminator.map_or(Ok(b'$'), u8::try_from);
    let terminator = terminator.map_err(|_| Error::Invalid("the terminator is a byte, from 0 to 255".into()))?;
    let arrays = if request.arrays.is_empty() { vec![Array::Bwt, Array::Lcp] } else { request.arrays().collect() };
    let mut bwt = arrays.contains(&Array::Bwt).then(|| index.scan_bwt_bytes(rows.clone(), terminator)).transpose()?;
    let mut lcp = arrays.contains(&Array::Lcp).then(|| index.scan_lcp(rows.clone())).transpose()?;
    let mut da = arrays.contains(&Array::Da).then(|| index.scan_da(rows.clone())).transpose()?;
    let mut sa = arrays.contains(&Array::Sa).then(|| index.scan_sa(rows.clone())).transpose()?;

    let mut start = rows.start;
    while start < rows.end {
        let chunk = GetResponse {
            start,
            bwt: slice(&mut bwt)?,
            lcp: slice(&mut lcp)?,
            da: slice(&mut da)?,
            sa: slice(&mut sa)?,
        };
        start += chunk.bwt.len().max(chunk.lcp.len()).max(chunk.da.len()).max(chunk.sa.len()) as u64;
        reply(chunk)?;
    }
    Ok(())
}

fn slice<T: Clone>(scan: &mut Option<Scan<T>>) -> Result<Vec<T>> {
    Ok(scan.as_mut().map(Scan::next_slice).transpose()?.flatten().unwrap_or_default().to_vec())
}

pub(super) fn count(index: &Index, request: CountRequest, reply: Reply<CountResponse>) -> Result<()> {
    if request.patterns.len() > MOST_PATTERNS {
        return Err(Error::Invalid(format!("a call counts at most {MOST_PATTERNS} patterns")));
    }
    reply(CountResponse { counts: request.patterns.iter().map(|pattern| index.count(pattern)).collect::<Result<_>>()? })
}

pub(super) fn locate(index: &Index, request: LocateRequest, reply: Reply<LocateResponse>) -> Result<()> {
    let limit = request.limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX);
    let send = |places| reply(LocateResponse { places });
    let (mut batch, mut names) = (Batch::new(&send), index.store.strings());
    for found in index.locate(&request.pattern)?.take(limit) {
        let (found, mut name) = (found?, Vec::new());
        if request.names {
            names.name(found.string, &mut name)?;
        }
        batch.push(Place { number: found.string, offset: found.offset, name })?;
    }
    batch.flush()
}

pub(super) fn extract(index: &Index, request: ExtractRequest, reply: Reply<ExtractResponse>) -> Result<()> {
    request.numbers.iter().try_for_each(|&number| index.numbers(number..=number).map(drop))?;
    let all = 0..if request.numbers.is_empty() { index.strings() } else { 0 };
    let send = |pieces| reply(ExtractResponse { pieces });
    let (mut batch, mut reader) = (Batch::new(&send), index.store.strings());
    for number in all.chain(request.numbers) {
        let span = reader.span(number)?;
        // An empty string has one piece.
        for start in (span.start..span.end.max(span.start + 1)).step_by(MESSAGE_BYTES) {
            let end = span.end.min(start + MESSAGE_BYTES as u64);
            let mut piece =
                Piece { number, offset: (start - span.start) as u32, last: end == span.end, ..Piece::default() };
            if start == span.start {
                reader.name(number, &mut piece.name)?;
            }
            reader.text(start..end, &mut piece.sequence)?;
            batch.push(piece)?;
        }
    }
    batch.flush()
}

/// Gathers small items into messages.
struct Batch<'a, T> {
    send: Reply<'a, Vec<T>>,
    items: Vec<T>,
    bytes: usize,
}

impl<'a, T: Message> Batch<'a, T> {
    fn new(send: Reply<'a, Vec<T>>) -> Self {
        Batch { send, items: Vec::new(), bytes: 0 }
    }

    fn push(&mut self, item: T) -> Result<()> {
        self.bytes += size_of::<T>() + item.encoded_len();
        self.items.push(item);
        if self.bytes >= MESSAGE_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        if self.items.is_empty() { Ok(()) } else { (self.send)(std::mem::take(&mut self.items)) }
    }
}
