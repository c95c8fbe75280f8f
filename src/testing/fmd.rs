//! ropebwt3's FMD, spelled out bit by bit. It shares nothing with the exporter and the importer.

/// The file for a BWT of the symbols `$ACGTN` whose blocks take less than 64 MiB.
pub(crate) fn file(bwt: &[u8]) -> Vec<u8> {
    let code = |symbol: u8| b"$ACGTN".iter().position(|&known| known == symbol).unwrap();
    let counts = |rows: &[u8]| b"$ACGTN".map(|symbol| rows.iter().filter(|&&row| row == symbol).count() as u64);
    let bytes = |numbers: &[u64], width: usize| -> Vec<u8> {
        numbers.iter().flat_map(|number| number.to_le_bytes().into_iter().take(width)).collect()
    };
    let (mut runs, mut blocks, mut starts) = (bwt.chunk_by(|a, b| a == b).peekable(), Vec::new(), Vec::new());
    let mut last = 0..0;
    loop {
        starts.push(last.end);
        let width = if last.len() < 1 << 14 { 2 } else { 4 };
        let mut block = bytes(&[&[last.len() as u64][..], &counts(&bwt[last.clone()]), &[0]].concat(), width);
        block[7] |= if width == 4 { 0x40 } else { 0 };
        blocks.extend(&block);
        if runs.peek().is_none() {
            break;
        }
        let (mut bits, room) = (String::new(), 512 - 8 * block.len());
        last.start = last.end;
        while let Some(run) = runs.peek() {
            let len = format!("{:b}", run.len());
            let size = format!("{:b}", len.len());
            let coded = format!("{}{size}{}{:03b}", "0".repeat(size.len() - 1), &len[1..], code(run[0]));
            if bits.len() + coded.len() >= room {
                break;
            }
            bits += &coded;
            last.end += runs.next().unwrap().len();
        }
        let bits = format!("{bits:0<room$}");
        blocks.extend(
            (0..room).step_by(64).flat_map(|at| u64::from_str_radix(&bits[at..at + 64], 2).unwrap().to_le_bytes()),
        );
    }
    let step = 16 << (bwt.len() / starts.len()).ilog2();
    let frames: Vec<u64> = (0..=bwt.len().div_ceil(step))
        .map(|frame| starts.iter().rposition(|&start| start < frame * step).unwrap_or(0))
        .flat_map(|block| [&[8 * block as u64][..], &counts(&bwt[..starts[block]])].concat())
        .collect();
    let header = [&[0, blocks.len() as u64, frames.len() as u64 / 7][..], &counts(bwt)].concat();
    [b"RLD\x03\x03\0\x06\0".to_vec(), bytes(&header, 8), blocks, bytes(&frames, 8)].concat()
}
