//! MAT version 7.3: an HDF5 file, in which a struct is a group and a cell holds references.
//!
//! HDF5 lists the axes in reverse, so the values lie in MATLAB's own order.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::Path;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Datatype, Hdf5File, OpenOptions};

use super::coded_rows;
use super::hdf5::{self, failure};
use crate::MAX_CHANNELS;
use crate::error::{Result, damaged, refuse};
use crate::read::array::{Array, Convention, element_count};
use crate::read::variables::{
    Content, MAX_ROWS, MAX_TEXT, MAX_VALUE, Place, Value, Variables, describes_channels,
    is_telling_text,
};

/// Where MATLAB keeps what its references point to.
const REFERENCES: &str = "#refs#";
/// The most bytes of a chunk, and of one read.
const MAX_BYTES: usize = 256 << 20;

pub(super) fn open(path: &Path) -> Result<Hdf5File> {
    // With no resolver, links to other files are not followed.
    let options = OpenOptions::default()
        .with_chunk_cache_bytes(0)
        .with_max_chunk_bytes(MAX_BYTES)
        .with_max_read_bytes(MAX_BYTES);
    Hdf5File::open_with_options(path, options).map_err(failure)
}

pub(super) fn list(file: &Hdf5File, wanted: &str) -> Result<Variables<Dataset>> {
    let (root, mut variables) = (file.root_group().map_err(failure)?, Variables::new());
    let lister = Lister { file, targets: OnceCell::new() };
    for (name, object) in members(&root)?.iter().filter(|(name, _)| !name.starts_with('#')) {
        lister.add(object, Place { name, depth: 0, wanted }, &mut variables)?;
    }
    Ok(variables)
}

enum Object {
    Group(Group),
    Array(Box<Dataset>),
}

fn members(group: &Group) -> Result<Vec<(String, Object)>> {
    let (groups, arrays) = group.members().map_err(failure)?;
    let name = |path: &str| path.rsplit('/').next().unwrap_or(path).chars().take(256).collect();
    let groups = groups.into_iter().map(|group| (name(group.name()), Object::Group(group)));
    Ok(groups
        .chain(arrays.into_iter().map(|a| (name(a.name()), Object::Array(Box::new(a)))))
        .collect())
}

impl Object {
    fn attribute(&self, name: &str) -> Option<hdf5_reader::Attribute> {
        match self {
            Self::Group(group) => group.attribute(name).ok(),
            Self::Array(array) => array.attribute(name).ok(),
        }
    }

    fn class(&self) -> String {
        self.attribute("MATLAB_class")
            .and_then(|class| class.read_string().ok())
            .unwrap_or_default()
    }

    /// The references of a cell, or of one field of a struct array, which has no class.
    fn references(&self, class: &str) -> Option<&Dataset> {
        let Self::Array(array) = self else { return None };
        (matches!(array.dtype(), Datatype::Reference { .. }) && self.class() == class)
            .then_some(array)
    }

    /// Its numbers, or its text if that has at most `text_bytes`.
    fn content(&self, file: &Hdf5File, text_bytes: u64) -> Result<Content<Dataset>> {
        let Self::Array(dataset) = self else { return Ok(Content::Other("a struct")) };
        let class = self.class();
        if self.attribute("MATLAB_empty").is_some() {
            let is_text = class == "char" && text_bytes > 0;
            return Ok(if is_text {
                Content::Text(vec![String::new()])
            } else {
                Content::Other("empty")
            });
        }
        let is_number = ["", "double", "single", "logical", "char"].contains(&&*class)
            || class.trim_start_matches('u').starts_with("int");
        let encoding = match (hdf5::encoding(dataset.dtype()), dataset.dtype()) {
            (Some(encoding), _) if is_number => encoding,
            (_, Datatype::Compound { .. }) => return Ok(Content::Other("complex numbers")),
            _ => return Ok(Content::Other("an object")),
        };
        let shape: Vec<u64> = dataset.shape().iter().rev().copied().collect();
        let array = Array { shape, encoding, convention: Convention::Matlab };
        let values = || hdf5::bytes(file, dataset, array.bytes());
        if class != "char" {
            let is_scalar = element_count(&array.shape) == 1;
            let scalar = if is_scalar { encoding.first(&values()?) } else { None };
            return Ok(Content::Numbers { array, location: (**dataset).clone(), scalar });
        } else if array.bytes() > text_bytes {
            return Ok(Content::Other("text"));
        }
        Ok(Content::Text(coded_rows(&array, &values()?)))
    }
}

struct Lister<'a> {
    file: &'a Hdf5File,
    /// What references point to, by address.
    targets: OnceCell<HashMap<u64, Object>>,
}

impl Lister<'_> {
    fn add(
        &self,
        object: &Object,
        place: Place<'_>,
        variables: &mut Variables<Dataset>,
    ) -> Result<()> {
        if !variables.visits(place) {
            return Ok(());
        }
        let content = match (object, object.references("cell")) {
            (Object::Group(_), _) if object.attribute("MATLAB_sparse").is_some() => {
                Content::Other("a sparse matrix")
            }
            (Object::Group(group), _) if ["struct", ""].contains(&&*object.class()) => {
                return self.add_fields(group, place, variables);
            }
            (Object::Group(_), _) => Content::Other("an object"),
            (_, Some(cell)) if describes_channels(place.name) => {
                let elements = self.follow(cell, MAX_CHANNELS as u64 + 1)?.into_iter();
                Content::cell_of_text(
                    elements.map(|element| element.content(self.file, MAX_VALUE)),
                )?
            }
            (_, Some(cell)) => {
                let elements =
                    self.follow(cell, place.listed_cells(element_count(cell.shape())))?;
                for (index, element) in (0..).zip(elements) {
                    self.add(element, place.member(&place.cell(index)), variables)?;
                }
                return Ok(());
            }
            _ => {
                object.content(self.file, if is_telling_text(place.name) { MAX_TEXT } else { 0 })?
            }
        };
        variables.push(place.name.to_owned(), place.depth, content)
    }

    fn add_fields(
        &self,
        group: &Group,
        place: Place<'_>,
        variables: &mut Variables<Dataset>,
    ) -> Result<()> {
        for (field, object) in &members(group)? {
            let list = object.references("");
            let count = list.map_or(1, |list| element_count(list.shape()));
            let elements =
                |max_count| list.map_or(Ok(vec![object]), |list| self.follow(list, max_count));
            match place.columns() {
                Some(columns) if columns.contains(&&**field) => {
                    let value =
                        |element: &Object| Ok(element.content(self.file, MAX_VALUE)?.into_value());
                    let values: Result<Vec<Value>> =
                        elements(MAX_ROWS)?.into_iter().map(value).collect();
                    variables.push(place.field(0, 1, field), 1, Content::Column(values?))?;
                }
                Some(_) => {}
                None => {
                    for (index, element) in (0..).zip(elements(place.listed(count))?) {
                        let name = &place.field(index, count, field);
                        self.add(element, place.member(name), variables)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// What the first `max_count` references point to.
    fn follow(&self, references: &Dataset, max_count: u64) -> Result<Vec<&Object>> {
        if element_count(references.shape()) > MAX_ROWS {
            refuse!(Limit, "it has a list of over {MAX_ROWS} items; save the recording by itself");
        }
        if self.targets.get().is_none() {
            let address = |object: &Object| match object {
                Object::Group(group) => group.address(),
                Object::Array(array) => array.address(),
            };
            let all = members(&self.file.group(REFERENCES).map_err(failure)?)?;
            self.targets.get_or_init(|| all.into_iter().map(|(_, o)| (address(&o), o)).collect());
        }
        let bytes = hdf5::bytes(self.file, references, 8 * element_count(references.shape()))?;
        let addresses = bytes.as_chunks().0.iter().map(|&address| u64::from_le_bytes(address));
        let target = |address| {
            let found = self.targets.get().and_then(|targets| targets.get(&address));
            found.ok_or_else(|| damaged("a reference in it points to nothing"))
        };
        addresses.take(max_count as usize).map(target).collect()
    }
}
