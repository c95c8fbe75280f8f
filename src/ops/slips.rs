//! Warns of inputs that are indexed as asked, but were probably given by mistake.

use std::collections::HashMap;

use crate::input;
use crate::runtime::{Event, Job};
use crate::store::proto::{Batch, Collection, Content, Input};

/// Looks at the inputs from batch `first_new` on. Earlier ones have had their warnings.
pub(super) fn warn(batches: &[Batch], first_new: usize, job: &Job) {
    let inputs: Vec<(bool, &Input)> = (batches.iter().enumerate())
        .flat_map(|(number, batch)| batch.inputs.iter().map(move |input| (number >= first_new, input)))
        .filter(|(_, input)| input.strings > 0)
        .collect();
    repeats(&inputs).into_iter().chain(mixture(&inputs)).for_each(|warning| job.tell(Event::Warning(&warning)));
}

/// Says of the inputs of a store that does not record their content what its `collection` looks like as a whole.
pub(super) fn guess_content(batches: &mut [Batch], collection: &Collection) {
    let recorded = |batch: &Batch| batch.inputs.iter().any(|input| input.content() != Content::Unknown);
    if !batches.iter().any(recorded) {
        let content = input::content_of(&collection.composition);
        batches.iter_mut().flat_map(|batch| &mut batch.inputs).for_each(|input| input.set_content(content));
    }
}

/// A warning for each new input that has the same sequences as an earlier one.
fn repeats(inputs: &[(bool, &Input)]) -> Vec<String> {
    let (mut seen, mut first, mut warnings) = (HashMap::new(), 0, Vec::new());
    for &(new, input) in inputs {
        let (name, start) = *seen.entry((input.digest, input.symbols)).or_insert((&input.name, first));
        if start != first && new {
            warnings.push(format!(
                "the sequences of {} are already in the store, as strings {start}..{} from {name}: \
                 they are added again",
                input.name,
                start + input.strings
            ));
        }
        first += input.strings;
    }
    warnings
}

/// One warning if a new input brings proteins or text together with nucleotides.
fn mixture(inputs: &[(bool, &Input)]) -> Option<String> {
    let with = |content: Content, only_new: bool| -> Vec<&str> {
        let chosen = inputs.iter().filter(|(new, input)| input.content() == content && (*new || !only_new));
        chosen.map(|(_, input)| input.name.as_str()).collect()
    };
    const REMEDY: &str = "If that is a mistake, `bwtdb remove` takes out strings or a whole input";
    let mixed = with(Content::Mixed, true);
    let nucleotides = [with(Content::Nucleotides, false), with(Content::Mixed, false)].concat();
    let mut strays = with(Content::Other, true);
    // The first nucleotides to join an index of proteins or text make strays of those.
    if strays.is_empty() && with(Content::Nucleotides, true).len() == nucleotides.len() {
        strays = with(Content::Other, false);
    }
    if let Some(first) = nucleotides.first().filter(|_| !strays.is_empty()) {
        let strays = [strays, mixed].concat().join(", ");
        return Some(format!(
            "{strays}: proteins or text are indexed together with the DNA or RNA of {first}. {REMEDY}"
        ));
    }
    let names = (!mixed.is_empty()).then(|| mixed.join(", "))?;
    Some(format!("{names}: some strings are DNA or RNA, and some are proteins or text. {REMEDY}"))
}
