//! The answer to each call, as blocking code that knows nothing of the network.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use prost::Message;

use super::proto::{
    Array, CountRequest, CountResponse, ExtractRequest, ExtractResponse, GetRequest, GetResponse, InfoRequest,
    InfoResponse, LocateRequest, LocateResponse, Piece, Place,
};
use crate::error::{Error, Result};
use crate::query::{Index, Scan};
use crate::runtime::Resources;
use crate::store::StringReader;

/// The budget of a call. A spectrum may fill it; a search takes less than a fifth.
const CALL_BYTES: u64 = 256 << 20;
const MOST_PATTERNS: usize = 10_000;
/// A message is sent once it has this many bytes, and a string is cut into pieces of as many symbols.
pub(super) const MESSAGE_BYTES: usize = 64 << 10;
/// Clients take messages of 4 MiB by default. This leaves room in one for a piece of a string and the other fields.
const NAME_BYTES: usize = (4 << 20) - MESSAGE_BYTES - 1024;

/// What a call works with.
pub(super) struct Call<'a> {
    pub index: &'a Index,
    /// Set once the client has cancelled the call or gone, or the deadline has passed.
    pub cancelled: &'a Arc<AtomicBool>,
}

impl Call<'_> {
    /// The resources of a call that runs a job.
    pub fn resources(&self) -> Resources {
        Resources::default().memory(CALL_BYTES).threads(1).stop_flag(self.cancelled.clone())
    }
}

/// Sends a message, waiting while the client is behind. It fails once the client has gone.
pub(super) type Reply<'a, T> = &'a (dyn Fn(T) -> Result<()> + Sync);

pub(super) fn info(Call { index, .. }: Call, _: InfoRequest, reply: Reply<InfoResponse>) -> Result<()> {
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

pub(super) fn get(Call { index, .. }: Call, request: GetRequest, reply: Reply<GetResponse>) -> Result<()> {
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

pub(super) fn count(call: Call, request: CountRequest, reply: Reply<CountResponse>) -> Result<()> {
    check_patterns(&request.patterns)?;
    let counts = match &request.patterns[..] {
        // Starting a job would take longer than this search.
        [pattern] => vec![call.index.count(pattern)?],
        patterns => call.index.count_many(patterns, &call.resources())?,
    };
    reply(CountResponse { counts })
}

pub(super) fn check_patterns(patterns: &[Vec<u8>]) -> Result<()> {
    if patterns.len() > MOST_PATTERNS {
        return Err(Error::Invalid(format!("a call takes at most {MOST_PATTERNS} patterns")));
    }
    Ok(())
}

pub(super) fn locate(call: Call, request: LocateRequest, reply: Reply<LocateResponse>) -> Result<()> {
    let send = |places| reply(LocateResponse { places });
    let (mut batch, mut names) = (Batch::new(&send), request.names.then(|| call.index.store.strings()));
    for found in call.index.locate_at_most(&request.pattern, request.limit.unwrap_or(u64::MAX))?.until(call.cancelled) {
        let found = found?;
        batch.push(place(found.string, found.offset, names.as_mut())?)?;
    }
    batch.flush()
}

/// A place, with its string's name if there is a reader for that.
pub(super) fn place(number: u64, offset: u32, names: Option<&mut StringReader>) -> Result<Place> {
    let mut name = Vec::new();
    names.map(|names| names.name(number, &mut name)).transpose()?;
    let name_cut = name.len() > NAME_BYTES;
    name.truncate(NAME_BYTES);
    Ok(Place { number, offset, name, name_cut })
}

pub(super) fn extract(Call { index, .. }: Call, request: ExtractRequest, reply: Reply<ExtractResponse>) -> Result<()> {
    request.numbers.iter().try_for_each(|&number| index.numbers(number..=number).map(drop))?;
    let all = 0..if request.numbers.is_empty() { index.strings() } else { 0 };
    let send = |pieces| reply(ExtractResponse { pieces });
    let (mut batch, mut reader) = (Batch::new(&send), index.store.strings());
    for number in all.chain(request.numbers) {
        let span = reader.span(number)?;
        let mut name = Vec::new();
        reader.name(number, &mut name)?;
        let name_rest = name.split_off(name.len().min(NAME_BYTES));
        // An empty string has one piece.
        for start in (span.start..span.end.max(span.start + 1)).step_by(MESSAGE_BYTES) {
            let end = span.end.min(start + MESSAGE_BYTES as u64);
            let (offset, last) = ((start - span.start) as u32, end == span.end && name_rest.is_empty());
            let mut piece = Piece { number, offset, last, name: std::mem::take(&mut name), ..Piece::default() };
            reader.text(start..end, &mut piece.sequence)?;
            batch.push(piece)?;
        }
        if !name_rest.is_empty() {
            let offset = (span.end - span.start) as u32;
            batch.push(Piece { number, offset, last: true, name_rest, ..Piece::default() })?;
        }
    }
    batch.flush()
}

/// Gathers small items into messages.
pub(super) struct Batch<'a, T> {
    send: Reply<'a, Vec<T>>,
    items: Vec<T>,
    bytes: usize,
}

impl<'a, T: Message> Batch<'a, T> {
    pub fn new(send: Reply<'a, Vec<T>>) -> Self {
        Batch { send, items: Vec::new(), bytes: 0 }
    }

    pub fn push(&mut self, item: T) -> Result<()> {
        let bytes = size_of::<T>() + item.encoded_len();
        // A large item goes alone, so that nothing is added to its size.
        if bytes > MESSAGE_BYTES {
            self.flush()?;
        }
        self.bytes += bytes;
        self.items.push(item);
        if self.bytes >= MESSAGE_BYTES { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        if self.items.is_empty() { Ok(()) } else { (self.send)(std::mem::take(&mut self.items)) }
    }
}
