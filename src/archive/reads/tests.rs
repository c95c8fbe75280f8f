use fastrand::Rng;

use super::*;
use crate::archive::tests::deep_reads;
use crate::testing::naive;

fn assembled(records: &Records) -> Assembled<'static> {
    let mut assembly = Assembly::new(records.len() as u64, records.text.len() as u64, 1 << 22).unwrap();
    records.iter().for_each(|record| assembly.push(record.sequence, record.quality));
    let (reference, mapper) = Job::run(&Default::default(), |job| assembly.finish(job)).unwrap();
    Assembled { reference, finder: Finder::Mapper(mapper) }
}

fn named(strings: &[Vec<u8>], has_qualities: bool, rng: &mut Rng) -> Records {
    let mut records = Records::default();
    for (number, sequence) in strings.iter().enumerate() {
        let quality: Vec<u8> =
            sequence.iter().filter(|_| has_qualities).map(|_| b"#5IIIIIII~"[rng.usize(..10)]).collect();
        let name = format!("r{number}").into_bytes();
        records.push(Record { name: &name, sequence, quality: &quality });
        if rng.u8(..10) == 0 {
            let sequence = Vec::from_iter(sequence.iter().rev().map(|&symbol| complement(symbol)));
            records.push(Record {
                name: &name,
                sequence: &sequence,
                quality: &Vec::from_iter(quality.into_iter().rev()),
            });
        }
    }
    records
}

#[test]
fn blocks_decode_to_the_records_whatever_those_are() {
    for seed in 0..6 {
        let (mut rng, has_qualities) = (Rng::with_seed(seed), seed % 2 == 1);
        let mut strings = deep_reads(&mut rng, 150);
        strings.extend(naive::collection(&mut rng, 20, 100));
        strings.extend([b"AT".repeat(700), b"A".repeat(90), vec![0; 60], strings[..20].concat()]);
        rng.shuffle(&mut strings);
        let records = named(&strings, has_qualities, &mut rng);
        let (assembled, block) = (assembled(&records), Block { records: records.clone(), matches: Vec::new() });
        let section = Section::new(Kind::Reads, 0, records.len(), encode(&assembled, &block, has_qualities).unwrap());
        assert!(decode(&section, records.len(), &assembled.reference, has_qualities).unwrap() == records);
        assert!(decode(&section, 9, &assembled.reference, has_qualities).unwrap().iter().eq(records.iter().take(9)));

        for _ in 0..8 {
            let mut damaged = section.clone();
            damaged.payload[rng.usize(..section.payload.len())] ^= 1 << rng.u8(..8);
            let decoded = decode(&damaged, records.len(), &assembled.reference, has_qualities);
            assert!(
                decoded.map_or_else(|error| matches!(error, Error::Damaged(_)), |found| found.len() == records.len())
            );
        }
    }
}

#[test]
fn reads_with_errors_assemble_to_their_genome() {
    let mut rng = Rng::with_seed(1);
    let genome: Vec<u8> = (0..3000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    let other_strand = |bases: &[u8]| Vec::from_iter(bases.iter().rev().map(|&base| complement(base)));
    let read = |_| {
        let mut read = genome[rng.usize(..2900)..][..100].to_vec();
        read[rng.usize(..100)] = b"ACGT"[rng.usize(..4)];
        if rng.bool() { other_strand(&read) } else { read }
    };
    let strings: Vec<Vec<u8>> = (0..900).map(read).collect();
    let (reference, mut found) = (assembled(&named(&strings, false, &mut rng)).reference, Vec::new());
    reference.read(Default::default(), reference.len as usize, &mut found).unwrap();
    let has_middle = |text: &[u8]| memchr::memmem::find(text, &genome[100..2900]).is_some();
    assert!(found.len() < 3300 && (has_middle(&found) || has_middle(&other_strand(&found))), "{}", found.len());
}
