//! Digests the code that a trial's result depends on, so that trials kept by other code are redone.

use std::hash::Hasher;
use std::path::{Path, PathBuf};
use std::{fs, io};

/// Crates that only present results.
const PRESENTATION: [&str; 3] = ["ubssd-cli", "ubssd-plot", "ubssd-report"];

fn main() -> io::Result<()> {
    let mut roots = vec![PathBuf::from("src/trial")];
    // `cargo package` builds this crate away from the others.
    for folder in entries("../crates".as_ref()).unwrap_or_default() {
        if folder.is_dir() && !PRESENTATION.iter().any(|name| folder.ends_with(name)) {
            roots.push(folder.join("src"));
        }
    }
    roots.push("../Cargo.lock".into());
    let mut hasher = fnv::FnvHasher::default();
    for root in roots.into_iter().filter(|root| root.exists()) {
        println!("cargo::rerun-if-changed={}", root.display());
        digest(&root, &mut hasher)?;
    }
    println!("cargo::rustc-env=CODE_DIGEST={:016x}", hasher.finish());
    Ok(())
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn digest(path: &Path, hasher: &mut impl Hasher) -> io::Result<()> {
    if path.is_dir() {
        return entries(path)?.iter().try_for_each(|entry| digest(entry, hasher));
    }
    if path.extension().is_some_and(|extension| extension == "rs" || extension == "lock") {
        hasher.write(&fs::read(path)?);
    }
    Ok(())
}
