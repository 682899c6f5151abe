//! `ppsfeed generate`: man pages and completions, from the command line's own definition.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use clap_complete::{Generator, Shell};

use super::output_file::{OutputFile, Overwrite};
use super::{Cli, Outcome, in_file};

/// In bytes. Every release begins each of these files alike for this long, which in a man page reaches its title.
const SAME_START: usize = 48;

#[derive(clap::Args)]
pub struct Args {
    /// Gets the folders man/ and completions/
    folder: PathBuf,
    #[command(flatten)]
    overwrite: Overwrite,
}

pub fn run(args: &Args) -> Outcome {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let mut files = Vec::new();
    add_man_pages(&command, &args.folder.join("man"), &mut files)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "ppsfeed", &mut script);
        files.push((args.folder.join("completions").join(shell.file_name("ppsfeed")), script));
    }

    // None is put in place until all can be.
    let mut drafts = Vec::new();
    for (path, content) in &files {
        let folder = path.parent().unwrap_or(&args.folder);
        fs::create_dir_all(folder).map_err(in_file(folder))?;
        let is_own = |head: &[u8]| head.get(..SAME_START) == content.get(..SAME_START);
        let mut draft = OutputFile::create(path, args.overwrite, is_own)?;
        draft.write(content)?;
        drafts.push(draft);
    }
    for draft in drafts {
        draft.finish()?;
    }
    Ok(0)
}

fn add_man_pages(command: &clap::Command, folder: &Path, files: &mut Vec<(PathBuf, Vec<u8>)>) -> io::Result<()> {
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        add_man_pages(subcommand, folder, files)?;
    }
    let man = clap_mangen::Man::new(command.clone());
    let mut page = Vec::new();
    man.render(&mut page)?;
    files.push((folder.join(man.get_filename()), page));
    Ok(())
}
