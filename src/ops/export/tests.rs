use fastrand::Rng;

use crate::testing::{self, naive};
use crate::{BuildOptions, ExportOptions, Index, InputFormat, InputsFormat};

#[test]
fn each_row_has_the_input_of_its_string_with_or_without_da_and_memory() {
    for (seed, count) in (0..).zip([1, 2, 10, 3, 260, 260]) {
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(seed));
        let [store, file] = ["idx", "out"].map(|name| folder.path().join(name));
        let (mut strings, mut input_of, mut files) = (Vec::new(), Vec::new(), Vec::new());
        for input in 0..count {
            let mut lens: Vec<usize> = (0..rng.usize(1..=1 + 40 / count)).map(|_| rng.usize(1..30)).collect();
            lens.extend(if seed == 3 { &[0, 1024, 1100][..] } else { &[] });
            let more: Vec<Vec<u8>> =
                lens.iter().map(|&len| (0..len).map(|_| b"AACG"[rng.usize(..4)]).collect()).collect();
            files.push(testing::lines_file(&folder.path().join(input.to_string()), &more));
            strings.extend(more);
            input_of.resize(strings.len(), input as u32);
        }
        let input_format = Some(InputFormat::Lines);
        let options = BuildOptions { da: seed == 2 || seed == 5, input_format, ..BuildOptions::default() };
        crate::build(&store, &files, &options, &testing::resources(&mut rng)).unwrap();
        let (index, da) = (Index::open(&store).unwrap(), naive::arrays(&strings, b"").da);

        let all = 0..da.len();
        for (spare, range) in
            [(None, all.clone()), (Some(0), all.clone()), (Some(600), 1..all.end - 1), (Some(0), 1..1)]
        {
            let inputs = da[range.clone()].iter().map(|&string| input_of[string as usize]);
            let (inputs_format, expected): (_, Vec<u8>) = match count <= 10 && rng.bool() {
                true => (InputsFormat::Digits, inputs.flat_map(|input| input.to_string().into_bytes()).collect()),
                false => (InputsFormat::Raw, inputs.flat_map(u32::to_le_bytes).collect()),
            };
            let mut resources = testing::resources(&mut rng);
            resources.tweaks.spare = spare;
            let range = Some(range.start as u64..range.end as u64);
            let options = ExportOptions { inputs: Some(file.clone()), inputs_format, range, ..Default::default() };
            index.export(&options, &resources).unwrap();
            assert!(std::fs::read(&file).unwrap() == expected, "seed {seed}, {spare:?}");
        }
    }
}
