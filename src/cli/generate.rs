//! `ppsfeed generate`: man pages and completions, from the command line's own definition.

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Outcome, in_file};

#[derive(clap::Args)]
pub struct Args {
    /// Gets the folders man/ and completions/
    folder: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    let (man, completions) = (args.folder.join("man"), args.folder.join("completions"));
    fs::create_dir_all(&man).and_then(|()| clap_mangen::generate_to(Cli::command(), &man)).map_err(in_file(&man))?;
    fs::create_dir_all(&completions).map_err(in_file(&completions))?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut Cli::command(), "ppsfeed", &completions)
            .map_err(in_file(&completions))?;
    }
    Ok(0)
}
