//! Expands sparse files for the tar reader. They occur in ordinary archives, because bsdtar stores
//! any file with holes as sparse by default.

use std::io::{self, Read};

/// A range of a sparse file that is stored in the archive. Bytes outside all extents are zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub start: u64,
    pub length: u64,
}

/// Converts alternating starts and lengths into extents. Returns `None` unless the extents are in
/// order, do not overlap, end within `size`, and have a total length of `stored_size`.
pub(super) fn parse_extents(numbers: &[u64], size: u64, stored_size: u64) -> Option<Vec<Extent>> {
    let (pairs, []) = numbers.as_chunks() else { return None };
    let (mut end, mut total) = (0, 0);
    for &[start, length] in pairs {
        end = start.checked_add(length).filter(|&next_end| start >= end && next_end <= size)?;
        total += length;
    }
    (total == stored_size)
        .then(|| pairs.iter().map(|&[start, length]| Extent { start, length }).collect())
}

/// A reader that produces a file of `size` bytes by filling the holes between extents with zeros.
pub(super) struct SparseReader<R> {
    inner: R,
    /// The extents that have not been read completely, in reverse order.
    remaining_extents: Vec<Extent>,
    position: u64,
    size: u64,
}

impl<R> SparseReader<R> {
    pub fn new(inner: R, extents: &[Extent], size: u64) -> Self {
        Self {
            inner,
            remaining_extents: extents.iter().rev().copied().collect(),
            position: 0,
            size,
        }
    }
}

impl<R: Read> Read for SparseReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self
            .remaining_extents
            .pop_if(|extent| extent.start + extent.length <= self.position)
            .is_some()
        {}
        let extent = self
            .remaining_extents
            .last()
            .copied()
            .unwrap_or(Extent { start: self.size, length: 0 });
        let count = match extent.start.checked_sub(self.position) {
            Some(hole @ 1..) => io::repeat(0).take(hole).read(out)?,
            _ => (&mut self.inner).take(extent.start + extent.length - self.position).read(out)?,
        };
        self.position += count as u64;
        Ok(count)
    }
}
