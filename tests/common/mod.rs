use std::io::Write;
use std::process::{Command, Stdio};

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub errors: String,
}

/// `PPSFEED_TEST_RUNNER` names an emulator, for a cross-compiled binary.
pub fn command(words: &[&str]) -> Command {
    let runner = std::env::var("PPSFEED_TEST_RUNNER").unwrap_or_default();
    let mut line = runner.split_whitespace().chain([env!("CARGO_BIN_EXE_ppsfeed")]).chain(words.iter().copied());
    let mut command = Command::new(line.next().unwrap());
    command.args(line).env_remove("RUST_LOG").stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn ppsfeed(words: &[&str], input: &[u8]) -> Ran {
    let mut child = command(words).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_vec());
    std::thread::spawn(move || stdin.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { code: output.status.code().unwrap(), out: text(output.stdout), errors: text(output.stderr) }
}

impl Ran {
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}
