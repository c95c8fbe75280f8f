//! `info`: the figures of an index, from its manifest.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use super::build::BuildOptions;
use crate::archive::reader::Archive;
use crate::error::Result;
use crate::input::InputFormat;
use crate::store::proto::{Input, Manifest, Options};
use crate::store::{self, Family, Pairing, Snapshot};

/// The figures that `bwtdb info` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the format that the index is written in.
    pub format_version: u32,
    /// The options that shaped it. Those that leave no trace in an index, such as `force`, have their defaults.
    pub options: BuildOptions,
    /// The positions that are there: all from 0 to `symbols`, but for a part of a build.
    pub positions: Range<u64>,
    /// Strings, reverse complements included.
    pub strings: u64,
    /// Symbols, terminators included.
    pub symbols: u64,
    /// The length of the longest string.
    pub longest: u64,
    /// Each symbol but the terminator with its occurrences, in sorting order.
    pub composition: Vec<(u8, u64)>,
    /// Maximal runs of one symbol in the BWT. A part of a build has none of this figure and the next three.
    pub runs: Option<u64>,
    /// The greatest LCP value.
    pub max_lcp: Option<u32>,
    /// The mean of the LCP values, with 0 for position 0.
    pub mean_lcp: Option<f64>,
    /// How many LCP values lie in each range: 0, 1, 2 to 3, 4 to 7, and so on.
    pub lcp_histogram: Option<Vec<(RangeInclusive<u32>, u64)>>,
    /// The inputs, in the order of their strings.
    pub inputs: Vec<InputInfo>,
    /// The bytes that each array takes on disk. An archive has one entry, `"archive"`, or none if it is a pipe.
    pub array_bytes: Vec<(&'static str, u64)>,
}

/// One of the inputs of an index.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputInfo {
    /// The path as it was given.
    pub name: String,
    /// `None` for an empty file.
    pub format: Option<InputFormat>,
    /// Which `build` or `append` added it, counting from 0.
    pub batch: usize,
    /// The numbers of its strings.
    pub strings: Range<u64>,
    /// The total length of those strings.
    pub length: u64,
    /// Where its reads' mates are. `None` if that is not recorded and the names are not at hand, as in an archive of a
    /// store from an earlier release.
    pub pairing: Option<Pairing>,
    /// The MD5 of the decompressed file in hexadecimal, if [`extract`](crate::extract) can give that back.
    pub md5: Option<String>,
}

/// Describes the store, part or archive at `path`, where `-` is an archive on standard input. It reads no array,
/// but for the names of a store from an earlier release, which has no record of its pairs.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let store = folder.path().join("idx");
/// bwtdb::build_from_strings(&store, ["GATTACA", "TACA"], &Default::default(), &Default::default())?;
/// let info = bwtdb::info(&store)?;
/// assert_eq!((info.strings, info.longest, info.max_lcp), (2, 7, Some(4)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn info(path: impl AsRef<Path>) -> Result<Info> {
    let path = path.as_ref();
    if !Archive::is_at(path) {
        return Ok(Info::of(&Snapshot::open_any(path)?));
    }
    let size = path.metadata().ok().filter(|file| file.is_file()).map(|file| ("archive", file.len()));
    Ok(Info::new(Archive::open(path)?.into_manifest(), size.into_iter().collect()))
}

impl Info {
    fn of(store: &Snapshot) -> Info {
        let arrays = Family::ALL.iter().filter(|&&family| family != Family::Meta);
        let sizes = arrays.map(|&family| (family.name(), store.db.bytes(family)));
        // Not every part has the names. Nor need damage to them hide the rest of a store's figures.
        let batches = store.part.is_none().then(|| store.named_batches(&|| Ok(())).ok()).flatten();
        let manifest = Manifest { batches: batches.unwrap_or_else(|| store.batches.clone()), ..store.manifest() };
        Info::new(manifest, sizes.filter(|&(_, bytes)| bytes > 0).collect())
    }

    fn new(manifest: Manifest, array_bytes: Vec<(&'static str, u64)>) -> Info {
        let (collection, table) = (manifest.collection.unwrap_or_default(), manifest.table.unwrap_or_default());
        let Options { keep_case, dna, order, both_strands, da, sa, qualities } = manifest.options.unwrap_or_default();
        let part = manifest.part.as_ref().map(|part| (part.number.max(part.share), part.count));
        let prepare = manifest.part.as_ref().is_some_and(|part| part.share > 0);
        let tally = table.tally.as_ref().filter(|_| part.is_none());
        let count = |symbol: u8| collection.composition.get(usize::from(symbol)).copied().unwrap_or(0);
        let bin = |bits: u32| ((1u64 << bits) / 2) as u32..=((1u64 << bits) - 1) as u32;

        let recorded = Vec::from_iter(store::inputs(&manifest.batches));
        let pairings = recorded.iter().all(|input| input.naming.is_some()).then(|| store::pairings(&recorded));
        let mut inputs: Vec<InputInfo> = Vec::new();
        for (batch, added) in manifest.batches.into_iter().enumerate() {
            for Input { name, format, converted_from, strings, symbols, md5, original, .. } in added.inputs {
                let first = inputs.last().map_or(0, |last| last.strings.end);
                let format = converted_from.parse().or_else(|_| format.parse()).ok();
                let (strings, pairing) = (first..first + strings, pairings.as_ref().map(|all| all[inputs.len()]));
                let md5 = original.map(|_| md5.iter().map(|byte| format!("{byte:02x}")).collect());
                inputs.push(InputInfo { name, format, batch, strings, length: symbols, pairing, md5 });
            }
        }
        Info {
            format_version: manifest.format_version,
            options: BuildOptions {
                keep_case,
                dna,
                order,
                both_strands,
                da,
                sa,
                qualities,
                part,
                prepare,
                ..Default::default()
            },
            positions: manifest.part.and_then(|part| part.span).map_or(0..table.rows, |span| span.start..span.end),
            strings: collection.strings,
            symbols: table.rows,
            longest: collection.longest,
            composition: table.alphabet.iter().map(|&symbol| (symbol, count(symbol))).collect(),
            runs: tally.map(|_| table.runs),
            max_lcp: tally.map(|tally| tally.lcp_max),
            mean_lcp: tally.map(|tally| tally.lcp_sum() as f64 / table.rows.max(1) as f64),
            lcp_histogram: tally.map(|tally| (0..=u32::BITS).map(bin).zip(tally.lcp_histogram.clone()).collect()),
            inputs,
            array_bytes,
        }
    }
}
