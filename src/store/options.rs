//! The options that shape a store.

use super::proto::{Batch, Options};

impl Options {
    /// The options of a build that was asked for these and has read `batches`. A BWT may have brought both strands.
    pub fn after_reading(&self, batches: &[Batch]) -> Options {
        let both_strands = self.both_strands || super::inputs(batches).any(|input| input.held_both_strands);
        Options { both_strands, ..self.clone() }
    }

    /// The flags in which two sets of options differ, if they do.
    pub fn difference(&self, other: &Options) -> Option<String> {
        let flags = [
            ("`keep_case`", self.keep_case != other.keep_case),
            ("`dna`", self.dna != other.dna),
            ("`order`", self.order != other.order),
            ("`both_strands`", self.both_strands != other.both_strands),
            ("`da`", self.da != other.da),
            ("`sa`", self.sa != other.sa),
            ("`qualities`", self.qualities != other.qualities),
        ];
        let differing: Vec<&str> = flags.into_iter().filter_map(|(flag, differs)| differs.then_some(flag)).collect();
        (!differing.is_empty()).then(|| differing.join(", "))
    }
}
