//! The library's messages in the words of the command line.
//!
//! The library names an option by its field, in backquotes and perhaps with a value: `` `both_strands` `` or
//! `` `format=npy` ``. Here these become `--both-strands` and `--format npy`.

use clap::CommandFactory;

use crate::analysis::matches::NAMES_A_FILE;

pub(super) fn spelled(message: &str) -> String {
    let message = message.replace(NAMES_A_FILE, "; to read patterns from that file, use --file");
    let (mut rest, mut spelled) = (message.as_str(), String::new());
    while let Some((before, after)) = rest.split_once('`') {
        spelled.push_str(before);
        let flag = after.split_once('`').and_then(|(option, later)| Some((flag_for(option)?, later)));
        let (text, later) = flag.unwrap_or(("`".into(), after));
        spelled.push_str(&text);
        rest = later;
    }
    spelled + rest
}

fn flag_for(option: &str) -> Option<String> {
    let (field, value) = option.split_once('=').map_or((option, None), |(field, value)| (field, Some(value)));
    if field.contains(' ') {
        return None;
    }
    let (name, program) = (field.replace('_', "-"), super::Cli::command());
    let mut flags = program.get_subcommands().flat_map(clap::Command::get_arguments).filter_map(clap::Arg::get_long);
    flags.any(|flag| flag == name).then(|| value.map_or(format!("--{name}"), |value| format!("--{name} {value}")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_options_become_flags() {
        assert_eq!(
            super::spelled("a`b needs `both_strands`, `lcp_cap=255` or `da`, not `gffread` or `bwtdb info`"),
            "a`b needs --both-strands, --lcp-cap 255 or --da, not `gffread` or `bwtdb info`"
        );
    }
}
