//! Headers, and the files that they name.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::{Input, take_bytes};
use crate::error::{Error, ErrorKind, Reading, Result, quoted, refuse};
use crate::label;

/// The size of a header in text: 4 KiB for each channel that a file may hold.
const MAX_HEADER: u64 = 16 << 20;

/// The file called `name` in the header's own folder. No name leads out of that folder.
pub(super) fn find(header: &Path, name: &str) -> Result<PathBuf> {
    let parts: Vec<_> = name.split(['/', '\\', ':']).collect();
    let plain = parts[parts.len() - 1];
    if parts.contains(&"..") || matches!(plain, "" | ".") || name.contains(char::is_control) {
        refuse!(
            Malformed,
            "it names the file {}; only a plain name beside the header is read, so put the file \
             there and correct the header",
            quoted(name)
        );
    }
    let path = header.with_file_name(plain);
    if path.exists() {
        return Ok(path);
    }
    // Windows, where most headers are written, ignores letter case.
    let folder = header.parent().filter(|folder| !folder.as_os_str().is_empty());
    let entries = folder.unwrap_or(Path::new(".")).read_dir().into_iter().flatten().flatten();
    let mut alike =
        entries.map(|entry| entry.file_name()).filter(|n| n.eq_ignore_ascii_case(plain));
    match (alike.next(), alike.next()) {
        (Some(only), None) => Ok(header.with_file_name(only)),
        _ => Err(Error::new(
            ErrorKind::Io(io::ErrorKind::NotFound),
            format!("it needs the file {}, which is not beside it; copy that too", quoted(plain)),
        )),
    }
}

/// The same, or the header's own name with that extension: users rename the files of a recording
/// together, and leave the header's text as it was.
pub(super) fn find_renamed(
    header: &Path,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<PathBuf> {
    find(header, name).or_else(|error| {
        let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
        let is_missing = matches!(error.kind(), ErrorKind::Io(_));
        if !is_missing || !extension.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(error);
        }
        let renamed = header.with_extension(extension);
        if renamed == header || !renamed.is_file() {
            return Err(error);
        }
        let (name, found) = (quoted(name), renamed.display());
        warnings.push(format!("it names {name}, which is not there; {found} is read in its place"));
        Ok(renamed)
    })
}

/// The header that belongs to a file of bare samples or of markers, if one lies beside it.
pub(super) fn header_of(path: &Path) -> Option<PathBuf> {
    let extension = path.extension()?.to_ascii_lowercase();
    let name = path.file_name()?.to_str()?;
    let header = |extension| Some(path.with_extension(extension)).filter(|path| path.is_file());
    let says = |header: &PathBuf, words: &str| {
        let text = File::open(header).reading().and_then(|file| small_text(&file));
        text.is_ok_and(|text| text.contains(words))
    };
    let is_binary = |header: &PathBuf| says(header, name) && !says(header, "DataFormat=ASCII");
    match extension.to_str()? {
        "fdt" => header("set"),
        "vmrk" => header("vhdr"),
        "amrk" => header("ahdr"),
        "eeg" => header("vhdr").or_else(|| header("ahdr")).filter(is_binary),
        "dat" => header("hea").or_else(|| header("vhdr")).filter(is_binary),
        _ => None,
    }
}

fn small_text(file: &File) -> Result<String> {
    let size = file.metadata().reading()?.len();
    if size > MAX_HEADER {
        refuse!(Limit, "it is larger than the {} MiB that a header may have", MAX_HEADER >> 20);
    }
    let bytes = take_bytes(file, size)?;
    Ok(label::decode(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes)))
}

impl Input<'_> {
    /// The whole file, which is a header in text.
    pub(super) fn header_text(&self) -> Result<String> {
        small_text(&self.file)
    }
}
