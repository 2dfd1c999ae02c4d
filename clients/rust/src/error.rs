use std::collections::HashMap;
use std::error::Error as StdError;
use std::time::Duration;
use std::{fmt, io, iter};

use prost::Message;
use tonic::{Code, ConnectError, Status, TimeoutExpired};

use crate::proto::{ErrorDetail, ItemError};

/// A result whose error is [`Error`] by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// In the order of their numbers.
const CODE_NAMES: [&str; 17] = [
    "ok",
    "canceled",
    "unknown",
    "invalid_argument",
    "deadline_exceeded",
    "not_found",
    "already_exists",
    "permission_denied",
    "resource_exhausted",
    "failed_precondition",
    "aborted",
    "out_of_range",
    "unimplemented",
    "internal",
    "unavailable",
    "data_loss",
    "unauthenticated",
];

/// Why a call failed. It displays as the problem, followed by the fix.
#[derive(Debug)]
pub struct Error(Box<Facts>);

#[derive(Debug)]
struct Facts {
    code: Code,
    message: String,
    detail: ErrorDetail,
    cause: Option<Box<dyn StdError + Send + Sync>>,
}

/// The part of `google.rpc.Status` that a gRPC status does not already hold.
#[derive(Message)]
struct StatusDetails {
    #[prost(message, repeated, tag = "3")]
    details: Vec<prost_types::Any>,
}

fn detail_of(status: &Status) -> Option<ErrorDetail> {
    let StatusDetails { details } = Message::decode(status.details()).ok()?;
    let any = details.into_iter().find(|any| any.type_url.ends_with("/coatcheck.v1.ErrorDetail"))?;
    Message::decode(any.value.as_slice()).ok()
}

impl Error {
    /// The gRPC status code.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// The code as Coatcheck's other interfaces write it, such as `not_found`.
    pub fn code_name(&self) -> &'static str {
        CODE_NAMES[self.0.code as usize]
    }

    /// A stable name for the cause, such as `ARTIFACT_EXPIRED`.
    pub fn reason(&self) -> &str {
        &self.0.detail.reason
    }

    /// What to do about it, as a sentence.
    pub fn fix(&self) -> &str {
        &self.0.detail.fix
    }

    /// Whether the same call can succeed later.
    pub fn is_retryable(&self) -> bool {
        self.0.detail.retryable
    }

    /// How long to wait before a retry, when that is known.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.detail.retry_after?.try_into().ok()
    }

    /// Facts for programs, such as `setting`, `limit` or `suggestion`.
    pub fn metadata(&self) -> &HashMap<String, String> {
        &self.0.detail.metadata
    }

    pub(crate) fn new(code: Code, reason: &str, problem: impl fmt::Display, fix: &str) -> Self {
        let retryable = code == Code::Unavailable;
        let detail = ErrorDetail { reason: reason.into(), fix: fix.into(), retryable, ..Default::default() };
        Self::from_detail(code, format!("{problem} {fix}"), detail)
    }

    fn from_detail(code: Code, message: String, detail: ErrorDetail) -> Self {
        Self(Box::new(Facts { code, message, detail, cause: None }))
    }

    pub(crate) fn caused_by(mut self, cause: impl StdError + Send + Sync + 'static) -> Self {
        self.0.cause = Some(Box::new(cause));
        self
    }

    pub(crate) fn invalid_option(problem: impl fmt::Display, fix: &str) -> Self {
        Self::new(Code::InvalidArgument, "INVALID_OPTION", problem, fix)
    }

    /// A failure of the caller's own file, reader or writer.
    pub(crate) fn local_io(action: impl fmt::Display, cause: io::Error) -> Self {
        let problem = format!("Cannot {action} ({cause}).");
        Self::new(Code::Unknown, "LOCAL_IO", problem, "Correct that, and try again.").caused_by(cause)
    }

    pub(crate) fn out_of_time() -> Self {
        let fix = "Allow a longer timeout. A write or a tool call may still have happened.";
        Self::new(Code::DeadlineExceeded, "DEADLINE_EXCEEDED", "The call ran out of time.", fix)
    }

    pub(crate) fn damaged(uri: &str) -> Self {
        let problem = format!("The content of {uri} changed on its way: the SHA-256 does not match.");
        Self::new(Code::DataLoss, "CONTENT_DAMAGED", problem, "Discard it, and transfer it again.")
    }

    pub(crate) fn unexpected(code: Code, answer: &str) -> Self {
        let problem = format!("The server gave an unexpected answer ({answer:.200}).");
        let fix = "Check that the address is that of a Coatcheck server, no older than this client.";
        Self::new(code, "UNEXPECTED_ANSWER", problem, fix)
    }

    /// Every error of a Coatcheck server has a detail, so one without came from the network or from a proxy.
    pub(crate) fn from_status(status: Status, server: &str) -> Self {
        if let Some(detail) = detail_of(&status) {
            return Self::from_detail(status.code(), status.message().into(), detail);
        }
        let causes = || iter::successors(status.source(), |&cause| cause.source());
        if status.code() == Code::DeadlineExceeded || causes().any(|cause| cause.is::<TimeoutExpired>()) {
            return Self::out_of_time();
        }
        let error = match causes().last().map(ToString::to_string) {
            None => Self::unexpected(status.code(), status.message()),
            Some(root) => Self::network(server, &root, causes().any(|cause| cause.is::<ConnectError>())),
        };
        error.caused_by(status)
    }

    fn network(server: &str, cause: &str, was_connecting: bool) -> Self {
        if cause.contains("invalid peer certificate") {
            let problem = format!("The certificate of {server} is not trusted ({cause}).");
            let fix =
                "Use a host name that it covers. If a private authority signed it, set ARTIFACT_CA_FILE.";
            let mut error = Self::new(Code::Unavailable, "CERTIFICATE_NOT_TRUSTED", problem, fix);
            error.0.detail.retryable = false;
            error
        } else if was_connecting {
            let fix = "Start it with `coatcheck serve`, or set ARTIFACT_GRPC_ADDR to where it runs.";
            Self::new(
                Code::Unavailable,
                "SERVER_UNREACHABLE",
                format!("Cannot reach {server} ({cause})."),
                fix,
            )
        } else {
            let problem = format!("The connection to {server} broke off ({cause}).");
            let fix = "Try again. If it keeps happening, check that the address speaks HTTP/2, and whether it needs https://.";
            Self::new(Code::Unavailable, "CONNECTION_LOST", problem, fix)
        }
    }
}

/// A field that every answer of a Coatcheck server has.
pub(crate) fn required<T>(field: Option<T>) -> Result<T> {
    field.ok_or_else(|| Error::unexpected(Code::Unknown, "a field is missing"))
}

/// For the errors of the generated clients.
impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self::from_status(status, "Coatcheck")
    }
}

/// The failure of one item of a batch, as the single call would have returned it.
impl From<ItemError> for Error {
    fn from(ItemError { code, message, detail }: ItemError) -> Self {
        let number = CODE_NAMES.iter().position(|name| *name == code);
        let code = number.map_or(Code::Unknown, |number| Code::from_i32(number as i32));
        Self::from_detail(code, message, detail.unwrap_or_default())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(self.0.cause.as_deref()?)
    }
}
