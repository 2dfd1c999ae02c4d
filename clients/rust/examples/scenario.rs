//! Rust's part in the test of all clients: `write FILE...`, or `read FOLDER REFERENCE...`.

use std::path::Path;
use std::process::ExitCode;

use coatcheck_client::{Artifact, Client, Result};

fn describe(Artifact { filename, size_bytes, sha256, .. }: Artifact) -> String {
    // A filename has no control characters, so JSON needs no other escapes.
    let filename = filename.replace('\\', "\\\\").replace('"', "\\\"");
    format!(r#"{{"filename": "{filename}", "size": {size_bytes}, "sha256": "{sha256}"}}"#)
}

fn report(outcome: Result<String>) {
    println!("{}", outcome.unwrap_or_else(|error| format!(r#"{{"error": "{}"}}"#, error.code_name())));
}

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let client = Client::from_env()?;
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [mode, files @ ..] if mode == "write" => {
            for file in files {
                report(client.put_file(file).await.map(|artifact| artifact.uri));
            }
        }
        [mode, folder, references @ ..] if mode == "read" => {
            for (index, reference) in references.iter().enumerate() {
                let path = Path::new(folder).join(index.to_string());
                report(client.read_to_file(reference, path).await.map(describe));
            }
        }
        _ => {
            eprintln!("Usage: scenario write FILE... | scenario read FOLDER REFERENCE...");
            return Ok(ExitCode::from(2));
        }
    }
    Ok(ExitCode::SUCCESS)
}
