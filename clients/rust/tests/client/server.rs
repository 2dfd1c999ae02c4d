use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::{env, fs};

use coatcheck_client::{Client, Config, TryStreamExt};

pub const CRATE: &str = env!("CARGO_MANIFEST_DIR");
pub const PROGRAM: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../dist/server/cli/main.js");

/// A static is never dropped, so a shell cleans up when its input closes, however this program ends.
const SUPERVISOR: &str =
    r#"folder=$1; shift; node "$@" >&2 & exec 2>&-; read -r _; kill $!; wait; rm -rf "$folder""#;

/// The built program as a real process, on a free port.
pub struct Server {
    pub url: String,
    pub folder: PathBuf,
    _supervisor: Child,
}

pub static SERVER: LazyLock<Server> = LazyLock::new(|| Server::start(new_folder("open"), &[]));

pub fn new_folder(name: &str) -> PathBuf {
    let folder = env::temp_dir().join(format!("coatcheck-rust-{name}-{}", std::process::id()));
    fs::create_dir(&folder).unwrap();
    folder
}

/// A command without the developer's own Coatcheck settings.
pub fn command(program: &str, folder: &Path) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars() {
        if ["COATCHECK_", "ARTIFACT_", "SESSION_"].iter().any(|prefix| name.starts_with(prefix)) {
            command.env_remove(name);
        }
    }
    command.current_dir(folder);
    command
}

pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

impl Server {
    pub fn start(folder: PathBuf, flags: &[&str]) -> Self {
        let mut supervisor = command("sh", &folder)
            .args(["-c", SUPERVISOR, "sh"])
            .arg(&folder)
            .args([PROGRAM, "serve", "--listen", "127.0.0.1:0", "--data-dir", "data"])
            .args(flags)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut log = BufReader::new(supervisor.stderr.take().unwrap()).lines().map_while(Result::ok);
        let url = log.by_ref().inspect(|line| eprintln!("{line}")).find_map(|line| {
            line.split([' ', '"']).find(|word| word.contains("://127.0.0.1:")).map(String::from)
        });
        std::thread::spawn(|| log.for_each(drop));
        Self {
            url: url.expect("the server starts; run `npm run build` first"),
            folder,
            _supervisor: supervisor,
        }
    }
}

/// Each test is a user of its own.
pub fn config(user: &str) -> Config {
    Config { addr: Some(SERVER.url.clone()), user: Some(user.into()), ..Config::default() }
}

pub fn client(user: &str) -> Client {
    Client::new(config(user)).unwrap()
}

pub fn scratch(name: &str) -> PathBuf {
    let folder = SERVER.folder.join(name);
    fs::create_dir(&folder).unwrap();
    folder
}

/// Every byte value, with a period that no chunk size divides.
pub fn pattern(size: usize) -> Vec<u8> {
    let period: Vec<u8> = (0..=255).chain([7]).collect();
    period.repeat(size / period.len() + 1)[..size].into()
}

pub async fn filenames(client: &Client) -> Vec<String> {
    client.list(Default::default()).map_ok(|artifact| artifact.filename).try_collect().await.unwrap()
}
