//! Shell completions and the man page, both generated from the argument definitions.

use std::io::Write;

use clap::CommandFactory;

use super::Cli;

/// Print a completion script for a shell
#[derive(clap::Args)]
pub(super) struct Completions {
    shell: clap_complete::Shell,
}

/// Print the man page
#[derive(clap::Args)]
pub(super) struct Man {}

pub(super) fn completions(args: Completions) -> anyhow::Result<()> {
    // Through a buffer, as the generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "bwtdb", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

/// One page for the program and all its commands.
pub(super) fn man() -> anyhow::Result<()> {
    let mut program = Cli::command().disable_help_subcommand(true);
    program.build();
    let (mut page, top) = (Vec::new(), clap_mangen::Man::new(program.clone()));
    top.render_title(&mut page)?;
    top.render_name_section(&mut page)?;
    top.render_synopsis_section(&mut page)?;
    for command in program.get_subcommands() {
        let (mut sections, man) = (Vec::new(), clap_mangen::Man::new(command.clone()));
        man.render_synopsis_section(&mut sections)?;
        man.render_description_section(&mut sections)?;
        man.render_options_section(&mut sections)?;
        let subsections = String::from_utf8(sections)?.replace("\n.SH ", "\n.SS ");
        write!(page, ".SH \"BWTDB {}\"\n{subsections}", command.get_name().to_uppercase())?;
    }
    Ok(std::io::stdout().write_all(&page)?)
}
