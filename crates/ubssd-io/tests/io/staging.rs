use std::fs;
use std::path::Path;

use ubssd_io::{StagedFile, StagedFolder};

use crate::{Files, refuses};

/// Each entry of a folder, as `name=content`.
fn listing(folder: &Path) -> Vec<String> {
    let entry = |entry: fs::DirEntry| {
        let content = fs::read_to_string(entry.path()).unwrap_or_default();
        format!("{}={content}", entry.file_name().display())
    };
    let mut entries: Vec<_> = fs::read_dir(folder).unwrap().flatten().map(entry).collect();
    entries.sort();
    entries
}

fn is_image(name: &str) -> bool {
    name.starts_with("image-")
}

#[test]
fn a_file_is_replaced_only_with_force_and_only_on_commit() {
    let Files(folder, paths) = Files::new(&[("a", b"old")]);
    refuses(StagedFile::new(&paths[0], false), "--force");
    refuses(StagedFile::new(folder.path(), true), "a folder");
    let stage = || {
        let mut file = StagedFile::new(&paths[0], true).unwrap();
        file.write(b"new").unwrap();
        file
    };
    drop(stage());
    assert_eq!(listing(folder.path()), ["a=old"]);
    stage().commit().unwrap();
    assert_eq!(listing(folder.path()), ["a=new"]);
}

#[test]
fn a_file_that_appears_meanwhile_is_kept() {
    let folder = tempfile::tempdir().unwrap();
    let file = StagedFile::new(folder.path().join("a"), false).unwrap();
    let mut set = StagedFolder::new(folder.path(), false, is_image).unwrap();
    set.write("a", b"ours").unwrap();
    fs::write(folder.path().join("a"), "theirs").unwrap();
    refuses(file.commit(), "--force");
    refuses(set.commit(), "--force");
    assert_eq!(listing(folder.path()), ["a=theirs"]);
}

#[test]
fn force_replaces_the_earlier_run_and_nothing_else() {
    let Files(folder, _) =
        Files::new(&[("image-1", b"old"), ("image-7", b"old"), ("notes", b"mine")]);
    refuses(StagedFolder::new(&folder, false, is_image), "image-1: it exists");
    let stage = || {
        let mut set = StagedFolder::new(&folder, true, is_image).unwrap();
        set.write("image-1", b"new").unwrap();
        set
    };
    let mut unfinished = stage();
    unfinished.file("image-2").unwrap();
    refuses(unfinished.file("../image-3"), "plain file name");
    refuses(unfinished.commit(), "not finished");
    assert_eq!(listing(folder.path()), ["image-1=old", "image-7=old", "notes=mine"]);
    stage().commit().unwrap();
    assert_eq!(listing(folder.path()), ["image-1=new", "notes=mine"]);
}

#[test]
fn a_failed_run_makes_no_folder() {
    let parent = tempfile::tempdir().unwrap();
    let mut set = StagedFolder::new(parent.path().join("out"), false, is_image).unwrap();
    set.write("image-1", b"new").unwrap();
    drop(set);
    assert_eq!(listing(parent.path()), [""; 0]);
}

#[test]
fn leftovers_are_removed_and_live_work_is_not() {
    let Files(folder, _) = Files::new(&[(".ubssd-partial-file", b"half")]);
    let mut live = StagedFolder::new(&folder, false, is_image).unwrap();
    live.write("image-1", b"one").unwrap();
    let mut file = StagedFile::new(folder.path().join("a"), false).unwrap();
    file.write(b"two").unwrap();
    let dead = folder.path().join(".ubssd-partial-folder");
    fs::create_dir(&dead).unwrap();
    fs::write(dead.join("lock"), "unfinished").unwrap();
    drop(StagedFolder::new(&folder, false, is_image).unwrap());
    live.commit().unwrap();
    file.commit().unwrap();
    assert_eq!(listing(folder.path()), ["a=two", "image-1=one"]);
}

#[cfg(unix)]
#[test]
fn outputs_have_the_usual_permissions() {
    let Files(folder, paths) = Files::new(&[("plain", b"")]);
    let mut set = StagedFolder::new(folder.path().join("out"), false, is_image).unwrap();
    set.write("a", b"").unwrap();
    set.commit().unwrap();
    fs::create_dir(folder.path().join("usual")).unwrap();
    let mode = |path: &Path| folder.path().join(path).metadata().unwrap().permissions();
    assert_eq!(mode("out/a".as_ref()), mode(&paths[0]));
    assert_eq!(mode("out".as_ref()), mode("usual".as_ref()));
}

#[test]
#[cfg(unix)]
fn a_replaced_file_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("private");
    std::fs::write(&path, "old").unwrap();
    std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o640)).unwrap();
    StagedFile::new(&path, true).unwrap().commit().unwrap();
    let mut staged = StagedFolder::new(folder.path(), true, |name| name == "private").unwrap();
    staged.write("private", b"new").unwrap();
    staged.commit().unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), b"new");
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
