//! What can go wrong, and the words for it.

use std::path::{Path, PathBuf};
use std::{fmt, io};

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// The class of an [`Error`], for callers that react to some of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused: no such file, no permission, a full disk.
    Io(io::ErrorKind),
    /// The file is damaged, or holds no samples.
    Malformed,
    /// The file is sound, but of a kind that is not handled.
    Unsupported,
    /// A channel or variable has to be chosen, or the choice matches none.
    Selection,
    /// The inputs do not make up one recording.
    Mismatch,
    /// A stated limit is passed.
    Limit,
    /// The output exists, and overwriting was not allowed.
    Exists,
    /// An argument is out of range or has the wrong shape.
    Argument,
}

/// A failure to read or write. It prints as the file, the cause, the place and what to try.
#[derive(Clone, Debug, thiserror::Error)]
pub struct Error {
    kind: ErrorKind,
    path: Option<PathBuf>,
    message: String,
}

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file or folder at fault, if it is a single one.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, path: None, message: message.into() }
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.path.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Names the file that a header led to. The header stays the file at fault.
    pub(crate) fn in_part(self, path: &Path) -> Self {
        Self { message: format!("in {}: {}", path.display(), self.message), ..self }
    }

    pub(crate) fn writing(path: &Path, cause: &io::Error) -> Self {
        let advice = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "free some space or ",
            _ => "",
        };
        let message = format!("cannot write: {cause}; {advice}choose another place for the output");
        Self::new(ErrorKind::Io(cause.kind()), message).in_file(path)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.path {
            Some(path) => write!(f, "{}: {}", path.display(), self.message),
            None => f.write_str(&self.message),
        }
    }
}

/// Words a failed read. It is no `From`, which would be public.
pub(crate) trait Reading<T> {
    fn reading(self) -> Result<T>;
}

impl<T> Reading<T> for io::Result<T> {
    fn reading(self) -> Result<T> {
        self.map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => damaged("the file ends before its header says it does"),
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => damaged(cause),
            kind => Error::new(ErrorKind::Io(kind), format!("cannot read: {cause}")),
        })
    }
}

pub(crate) fn damaged(cause: impl fmt::Display) -> Error {
    let message = format!("{cause}; it is damaged or incomplete, so copy or export it again");
    Error::new(ErrorKind::Malformed, message)
}

/// Returns an error of the given kind with a formatted message.
macro_rules! refuse {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)+)))
    };
}
pub(crate) use refuse;

/// Quotes a file's own text in a message: short, and with no control characters.
pub(crate) fn quoted(text: &str) -> String {
    let mut shown: String =
        text.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(40).is_some() {
        shown.push('…');
    }
    format!("\"{shown}\"")
}

/// Lists the first few of `items`.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(12).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        rest => format!("{shown} and {rest} more"),
    }
}
