//! `ppsfeed decode`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;

use super::capture::CaptureDecoder;
use super::output;
use crate::cli::{Outcome, in_file, remark};
use crate::receiver::FrameCounts;
use crate::support::capture::unwrap_text;
use crate::time::Era;

/// In bytes.
const LONGEST_READ: usize = 1 << 16;

#[derive(clap::Args)]
pub struct Args {
    /// A raw capture or a hex dump; - for standard input
    file: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Dates fall in the 1024 weeks from here
    #[arg(long, value_name = "DATE", default_value = "2026-01-01")]
    not_before: Era,
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let input: Box<dyn BufRead> = match args.file.to_str() {
        Some("-") => Box::new(io::stdin().lock()),
        _ => Box::new(BufReader::new(File::open(&args.file).map_err(in_file(&args.file))?)),
    };
    let mut input = unwrap_text(input).map_err(in_file(&args.file))?;
    let mut out = BufWriter::new(out);
    let mut decoder = CaptureDecoder::default();
    let mut buffer = vec![0; LONGEST_READ];
    let format = if args.json { output::json } else { output::line };
    let mut ended = false;
    while !ended {
        let length = input.read(&mut buffer).map_err(in_file(&args.file))?;
        ended = length == 0;
        let messages = if ended { decoder.finish() } else { decoder.push(&buffer[..length]) };
        for message in &messages {
            writeln!(out, "{}", format(message, args.not_before).map_err(io::Error::from)?)?;
        }
        out.flush()?;
    }
    let FrameCounts { frames, bad_checksums, skipped_bytes } = decoder.counts();
    let mut summary = decoder.conclusions();
    summary.push(format!("{frames} frames, {bad_checksums} bad checksums, {skipped_bytes} skipped bytes"));
    for line in summary {
        if args.json { remark(&line) } else { writeln!(out, "{line}")? }
    }
    out.flush()?;
    if frames == 0 && skipped_bytes > 0 {
        remark(
            "No Oncore or NovAtel message was found. Was it captured at the right baud rate, with the port in raw mode?",
        );
    }
    Ok(0)
}
