use std::path::PathBuf;
use std::time::Duration;
use std::{env, fmt};

use tonic::transport::Uri;

use crate::{Error, Result};

const DEFAULT_PORT: u16 = 9590;

/// What a caller may do. A token's role can be narrowed, but not widened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Changes nothing.
    Reader,
    /// The default.
    Writer,
    /// Sees and manages a whole sandbox.
    Admin,
}

/// Where the server is, and who is calling. Empty text means the same as `None`.
///
/// Write `Config { timeout, ..Config::from_env() }`, or `..Config::default()` to ignore the environment.
#[derive(Clone, Default)]
pub struct Config {
    /// `:9590`, `host:9590` or a URL. `127.0.0.1:9590` by default.
    pub addr: Option<String>,
    /// The bearer token.
    pub token: Option<String>,
    /// A PEM file of certificate authorities to trust, besides the system's.
    pub ca_file: Option<PathBuf>,
    /// The caller's sandbox.
    pub sandbox: Option<String>,
    /// The caller's user.
    pub user: Option<String>,
    /// The caller's session. The user's default session when there is none.
    pub session: Option<String>,
    /// The caller's role.
    pub role: Option<Role>,
    /// Recorded on what the `put` functions store.
    pub source: Option<String>,
    /// The deadline of each call, which covers its retries and its whole transfer.
    pub timeout: Option<Duration>,
    /// How often a call that is safe to repeat is sent again after `Unavailable`. 3 by default.
    pub retries: Option<u32>,
}

impl Config {
    /// Reads the `ARTIFACT_*` variables.
    pub fn from_env() -> Self {
        // A value that is not UTF-8 is kept, to be refused: dropping it would change who is calling.
        let text = |name| env::var_os(name).map(|value| value.to_string_lossy().into_owned());
        Self {
            addr: text("ARTIFACT_GRPC_ADDR"),
            token: text("ARTIFACT_TOKEN"),
            ca_file: env::var_os("ARTIFACT_CA_FILE").map(PathBuf::from),
            sandbox: text("ARTIFACT_SANDBOX_ID"),
            user: text("ARTIFACT_USER_ID"),
            session: text("ARTIFACT_SESSION_ID"),
            source: text("ARTIFACT_SOURCE"),
            ..Self::default()
        }
    }

    /// The URL that `addr` stands for, without a closing slash.
    pub fn url(&self) -> Result<String> {
        let addr = self.addr.as_deref().unwrap_or_default().trim();
        to_url(addr).ok_or_else(|| {
            let shown = addr.rsplit_once('@').map_or(addr.into(), |(_, host)| format!("…@{host}"));
            Error::invalid_option(
                format!("{shown:?} is not a server address."),
                "Write :9590, host:9590 or an http or https URL without a password.",
            )
        })
    }
}

fn to_url(addr: &str) -> Option<String> {
    let bare_port = addr.strip_prefix(':').unwrap_or(addr);
    if bare_port.bytes().all(|byte| byte.is_ascii_digit()) {
        let port = if addr.is_empty() { DEFAULT_PORT } else { bare_port.parse().ok()? };
        return Some(format!("http://127.0.0.1:{port}"));
    }
    let is_url = addr.contains("://");
    let uri: Uri = if is_url { addr.parse() } else { format!("http://{addr}").parse() }.ok()?;
    let scheme = uri.scheme_str().filter(|scheme| matches!(*scheme, "http" | "https"))?;
    let host = uri.host().filter(|host| !host.is_empty())?;
    let port = match uri.port_u16() {
        _ if addr.contains('@') => return None,
        Some(port) => format!(":{port}"),
        // `Uri` takes a port that is not a number for no port.
        None if uri.authority()?.as_str() != host => return None,
        None if is_url => String::new(),
        None => format!(":{DEFAULT_PORT}"),
    };
    Some(format!("{scheme}://{host}{port}{}", uri.path().trim_end_matches('/')))
}

/// Leaves out the token.
impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Config")
            .field("url", &self.url().ok())
            .field("sandbox", &self.sandbox)
            .field("user", &self.user)
            .field("session", &self.session)
            .field("role", &self.role)
            .field("timeout", &self.timeout)
            .finish_non_exhaustive()
    }
}
