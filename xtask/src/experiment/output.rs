//! Result files, each of which appears whole or not at all.

use std::path::Path;

use anyhow::Result;
use ubssd_io::StagedFile;
use ubssd_plot::{Figure, Page};

/// Where one experiment's files go. Methods that write return the path from the index page.
pub(crate) struct Output<'a> {
    root: &'a Path,
    prefix: String,
}

impl<'a> Output<'a> {
    /// Files in `root`, or in its `subfolder` unless that is empty.
    pub(crate) fn new(root: &'a Path, subfolder: &str) -> Self {
        Self {
            root,
            prefix: if subfolder.is_empty() { String::new() } else { format!("{subfolder}/") },
        }
    }

    fn write(&self, name: &str, bytes: &[u8]) -> Result<String> {
        let link = format!("{}{name}", self.prefix);
        write_whole(&self.root.join(&link), bytes)?;
        Ok(link)
    }

    pub(crate) fn csv<R: IntoIterator<Item: AsRef<[u8]>>>(
        &self,
        name: &str,
        header: &[&str],
        rows: impl IntoIterator<Item = R>,
    ) -> Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(header)?;
        rows.into_iter().try_for_each(|row| writer.write_record(row))?;
        self.write(&format!("{name}.csv"), &writer.into_inner()?)
    }

    /// Writes a table, and adds it to the page with a link.
    pub(crate) fn table(
        &self,
        page: Page,
        name: &str,
        header: &[&str],
        rows: &[Vec<String>],
    ) -> Result<Page> {
        Ok(page.table(header, rows).file_links([self.csv(name, header, rows)?]))
    }

    /// Writes a figure, and adds it to the page with a link.
    pub(crate) fn figure(
        &self,
        page: Page,
        name: &str,
        figure: &Figure,
        caption: &str,
    ) -> Result<Page> {
        let link = self.write(&format!("{name}.svg"), figure.to_svg().as_bytes())?;
        Ok(page.figure(figure, caption).file_links([link]))
    }

    /// Writes the index, and prints where it is.
    pub(crate) fn index(&self, page: &Page) -> Result<()> {
        println!(
            "{}",
            self.root.join(self.write("index.html", page.to_html().as_bytes())?).display()
        );
        Ok(())
    }
}

pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut file = StagedFile::new(path, true)?;
    file.write(bytes)?;
    Ok(file.commit()?)
}

/// Sizes joined by `+`, which a spreadsheet leaves as text.
pub(super) fn sizes(sizes: &[usize]) -> String {
    sizes.iter().map(usize::to_string).collect::<Vec<_>>().join("+")
}
