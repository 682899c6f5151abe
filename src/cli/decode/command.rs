//! `ppsfeed decode`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;

use crate::cli::decode::Decoder;
use crate::cli::{Outcome, in_file, remark};
use crate::receiver::framer::Framer;
use crate::support::capture::unwrap_text;
use crate::time::{Era, Monotonic};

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
    let (mut input, mut out) = (unwrap_text(input).map_err(in_file(&args.file))?, BufWriter::new(out));
    let (mut framer, mut decoder, mut decoded, mut buffer) =
        (Framer::default(), Decoder::new(args.not_before), Vec::new(), vec![0; 1 << 16]);
    let mut ended = false;
    while !ended {
        let length = input.read(&mut buffer).map_err(in_file(&args.file))?;
        ended = length == 0;
        framer.push(&buffer[..length], Monotonic(0));
        while let Some(frame) = if ended { framer.next_at_end() } else { framer.next(Monotonic(0)) } {
            decoder.take(frame, &mut decoded);
        }
        if ended {
            decoder.finish(&mut decoded);
        }
        for message in decoded.drain(..) {
            writeln!(
                out,
                "{}",
                if args.json { serde_json::to_string(&message).map_err(io::Error::from)? } else { message.line() }
            )?;
        }
        out.flush()?;
    }
    let tally = framer.tally();
    let sign = decoder.sign().map(|sign| format!("sawtooth sign check: {}", sign.describe()));
    let counts = format!(
        "{} frames, {} bad checksums, {} skipped bytes",
        tally.frames, tally.bad_checksums, tally.skipped_bytes
    );
    for summary in sign.into_iter().chain([counts]) {
        if args.json { remark(&summary) } else { writeln!(out, "{summary}")? }
    }
    out.flush()?;
    if tally.frames == 0 && tally.skipped_bytes > 0 {
        remark(
            "No Oncore or NovAtel message was found. Was it captured at the right baud rate, with the port in raw mode?",
        );
    }
    Ok(0)
}
