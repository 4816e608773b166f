//! Reads HDF5 attributes, in whichever types another program has written them.

use hdf5::types::{
    FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode,
};
use hdf5::{Attribute, H5Type, Location, ObjectReference1, ReferencedObject};

/// HDF5 reads a fixed-length string only into a fixed-length type, so two sizes of it are used.
const SHORT: usize = 1 << 10;
const LONG: usize = 1 << 24;

/// Reads an attribute as text, with spaces between the elements of an array.
pub fn attribute(owner: &Location, name: &str) -> Option<String> {
    let found = owner.attr(name).ok()?;
    if found.size() == 0 {
        return Some(String::new());
    }
    let words = match found.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::VarLenUnicode => texts::<VarLenUnicode>(&found),
        TypeDescriptor::VarLenAscii => texts::<VarLenAscii>(&found),
        TypeDescriptor::FixedAscii(..SHORT) => texts::<FixedAscii<SHORT>>(&found),
        TypeDescriptor::FixedUnicode(..SHORT) => texts::<FixedUnicode<SHORT>>(&found),
        TypeDescriptor::FixedAscii(_) if found.size() == 1 => texts::<FixedAscii<LONG>>(&found),
        TypeDescriptor::FixedUnicode(_) if found.size() == 1 => texts::<FixedUnicode<LONG>>(&found),
        TypeDescriptor::Integer(_) => numbers::<i64>(&found),
        _ => numbers::<f64>(&found),
    };
    Some(words.ok()?.join(" "))
}

fn texts<T: H5Type + AsRef<[u8]>>(attribute: &Attribute) -> hdf5::Result<Vec<String>> {
    let text = |bytes: &T| String::from_utf8_lossy(bytes.as_ref()).into_owned();
    Ok(attribute.read_raw::<T>()?.iter().map(text).collect())
}

fn numbers<T: H5Type + ToString>(attribute: &Attribute) -> hdf5::Result<Vec<String>> {
    Ok(attribute
        .read_raw::<T>()?
        .iter()
        .map(T::to_string)
        .collect())
}

/// The name of the scale that is attached to each dimension, if all have one.
pub fn attached_scales(dataset: &Location) -> Option<Vec<String>> {
    let lists = dataset.attr("DIMENSION_LIST").ok()?;
    let lists = lists.read_raw::<VarLenArray<ObjectReference1>>().ok()?;
    let name = |scales: &VarLenArray<_>| match dataset.dereference(scales.first()?).ok()? {
        ReferencedObject::Dataset(scale) => Some(scale.name().trim_start_matches('/').to_owned()),
        _ => None,
    };
    lists.iter().map(name).collect()
}
