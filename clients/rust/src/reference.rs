use std::fmt;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use tonic::Code;

use crate::{Error, Result};

const SCHEME: &str = "artifact://";
/// No reference is longer, so that large content is turned away without being scanned.
const MAX_CHARACTERS: usize = 4096;

/// The parts of `artifact://ID?as=FORM#/json/pointer`. It displays as that text.
///
/// `parse` reads a string that is a reference as a whole, apart from what a model puts around one: spaces,
/// backticks, quotes and a closing full stop. Text that only contains a reference is not one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reference {
    /// In lower case.
    pub id: String,
    /// The text after `?as=`, in lower case. The server decides which forms exist.
    pub form: Option<String>,
    /// An RFC 6901 pointer, with its leading slash.
    pub pointer: Option<String>,
}

fn inside_quotes(text: &str) -> Option<&str> {
    let pairs = [('`', '`'), ('"', '"'), ('\'', '\''), ('<', '>')];
    pairs.iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close))
}

fn undecorated(text: &str) -> &str {
    let text = text.trim();
    let mut rest = text.strip_suffix('.').filter(|rest| inside_quotes(rest).is_some()).unwrap_or(text);
    while let Some(inside) = inside_quotes(rest) {
        rest = inside.trim();
    }
    // A full stop at the end of a pointer may be part of a key, so it stays.
    rest.strip_suffix('.').filter(|rest| !rest.contains('#')).unwrap_or(rest)
}

/// A fragment that is not validly percent-encoded was never encoded, and is taken as it stands.
fn decode(fragment: &str) -> String {
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    match percent_decode_str(fragment).decode_utf8() {
        Ok(decoded) if fragment.split('%').skip(1).all(is_escape) => decoded.into(),
        _ => fragment.into(),
    }
}

fn parse(text: &str) -> Option<Reference> {
    if text.chars().nth(MAX_CHARACTERS).is_some() {
        return None;
    }
    let text = undecorated(text);
    let (head, fragment) = text.split_once('#').unwrap_or((text, ""));
    if head.contains(char::is_whitespace) || fragment.contains(['\r', '\n']) {
        return None;
    }
    let head = head.to_lowercase();
    let rest = head.strip_prefix(SCHEME)?;
    let (id, form) = match rest.split_once('?') {
        Some((id, query)) => (id, Some(query.strip_prefix("as=")?.into())),
        None => (rest, None),
    };
    let pointer = (!fragment.is_empty()).then(|| decode(fragment));
    (!id.is_empty()).then(|| Reference { id: id.into(), form, pointer })
}

impl FromStr for Reference {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text).ok_or_else(|| {
            let fix = "Write artifact://ID, and nothing else.";
            Error::new(Code::InvalidArgument, "NOT_A_REFERENCE", "The text is not a reference.", fix)
        })
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{SCHEME}{}", self.id)?;
        if let Some(form) = &self.form {
            write!(f, "?as={form}")?;
        }
        if let Some(pointer) = &self.pointer {
            let fragment = pointer.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
            // Spaces at the very end would be taken for those around the reference.
            let (kept, spaces) = fragment.split_at(fragment.trim_end().len());
            write!(f, "#{kept}")?;
            spaces.bytes().try_for_each(|byte| write!(f, "%{byte:02X}"))?;
        }
        Ok(())
    }
}
