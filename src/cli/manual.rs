//! Shell completions and the man page, both generated from the argument definitions.

use std::io::Write;

use clap::CommandFactory;

use super::Cli;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(bwtdb completions bash)")]
pub(super) struct Completions {
    /// The shell that will read it
    shell: clap_complete::Shell,
}

/// Print the man page
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bwtdb man | man -l -")]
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
        if let Some(examples) = command.get_after_help() {
            write_verbatim(&examples.to_string(), &mut sections)?;
        }
        let subsections = String::from_utf8(sections)?.replace("\n.SH ", "\n.SS ");
        write!(page, ".SH \"BWTDB {}\"\n{subsections}", command.get_name().to_uppercase())?;
    }
    Ok(std::io::stdout().write_all(&page)?)
}

/// Writes `text` as roff that keeps its lines and its characters.
fn write_verbatim(text: &str, out: &mut impl Write) -> std::io::Result<()> {
    writeln!(out, ".PP")?;
    for line in text.lines() {
        let line = line.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq").replace('`', r"\(ga");
        writeln!(out, "\\&{line}\n.br")?;
    }
    Ok(())
}
