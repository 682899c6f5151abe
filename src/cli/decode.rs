//! `ppsfeed decode`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;

use serde_json::Value;

use super::{Outcome, in_file, remark};
use crate::capture::{Decoded, Decoder, unwrap_text};
use crate::receiver::framer::Framer;
use crate::text::printable;
use crate::time::{Era, Steady};

/// What a line of text leaves to `--json`.
const DETAIL: [&str; 12] = [
    "message",
    "utc",
    "channels",
    "local_times",
    "unfiltered_position",
    "msl_height_cm",
    "speed_3d_cm_s",
    "speed_2d_cm_s",
    "heading_decidegrees",
    "internal_code",
    "words",
    "tag",
];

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
        framer.push(&buffer[..length], Steady(0));
        while let Some(frame) = if ended { framer.next_at_end() } else { framer.next(Steady(0)) } {
            decoder.take(frame, &mut decoded);
        }
        if ended {
            decoder.finish(&mut decoded);
        }
        for message in decoded.drain(..) {
            writeln!(
                out,
                "{}",
                if args.json { serde_json::to_string(&message) } else { line(&message) }.map_err(io::Error::from)?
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

fn line(decoded: &Decoded) -> serde_json::Result<String> {
    let time = decoded.utc.as_ref().map(|utc| utc.clone().unwrap_or_else(|| "(not known to be UTC)".into()));
    let mut words: Vec<String> = [format!("{:5}", decoded.message)].into_iter().chain(time).collect();
    describe(&serde_json::to_value(decoded)?, &mut words);
    Ok(printable(&words.join(" ")))
}

/// Flags appear by name when they are set, and groups are spread out.
fn describe(value: &Value, words: &mut Vec<String>) {
    let fields = value.as_object().into_iter().flatten().filter(|(name, _)| !DETAIL.contains(&name.as_str()));
    let is_lone_setting = fields.clone().count() == 1;
    for (name, value) in fields {
        match value {
            Value::Null => {}
            Value::Bool(set) if !is_lone_setting => words.extend(set.then(|| name.clone())),
            Value::Object(_) => describe(value, words),
            Value::String(text) => words.push(format!("{name}={text}")),
            Value::Array(items) if items.iter().any(Value::is_object) => words.push(format!("{name}={}", items.len())),
            other => words.push(format!("{name}={other}")),
        }
    }
}
