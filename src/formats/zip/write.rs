//! Writes zip on all cores and without seeking, so a pipe gets the same bytes as a file.

use std::collections::HashMap;
use std::io::{self, BufRead, Write};

use crc32fast::Hasher;

use super::records::{self, Member};
use crate::base::entry::{Attributes, Existing, FileHead, each_piece};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::flow::Sink;
use crate::formats::metadata::{Metadata, Origin};
use crate::formats::sink::{ArchiveSink, Stamp};
use crate::layers::{Deflater, Segment};

pub(in crate::formats) struct ZipWriter<W> {
    deflater: Deflater<Member>,
    body: Body<W>,
    origin: Option<Origin>,
    /// For each path that came again, the number of the member that counts.
    repeats: HashMap<String, usize>,
    count: usize,
    /// The time of a member that has none.
    time: u32,
}

/// The members that have been written.
struct Body<W> {
    out: W,
    written: u64,
    members: Vec<Member>,
}

impl<W: Write> Body<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    fn add(&mut self, segment: Segment<Member>) -> io::Result<()> {
        let Segment { opens, closes, plain, deflated } = segment;
        let is_first = opens.is_some();
        let Some(mut member) = opens.or_else(|| self.members.pop()) else { return Ok(()) };
        if is_first {
            member.offset = self.written;
            member.is_streamed = !closes;
            member.is_deflated = !closes || deflated.len() < plain.len();
        }
        let stored = if member.is_deflated { deflated } else { plain };
        let mut crc = Hasher::new_with_initial(member.crc);
        crc.update(plain);
        member.crc = crc.finalize();
        member.stored_size += stored.len() as u64;
        if is_first {
            self.write(&member.local_header())?;
        }
        self.write(stored)?;
        if closes && member.is_streamed {
            self.write(&member.descriptor())?;
        }
        self.members.push(member);
        Ok(())
    }
}

impl<W: Write> ZipWriter<W> {
    pub fn new(out: W, level: u32, time: u32, origin: Option<Origin>) -> Result<Self> {
        let body = Body { out, written: 0, members: Vec::new() };
        let zip = Self {
            deflater: Deflater::new(level),
            body,
            origin,
            repeats: HashMap::new(),
            count: 0,
            time,
        };
        if zip.comment(true)?.len() > usize::from(u16::MAX) {
            let cause = "the config and the unit are too long for a zip's comment";
            return Err(Error::refused(cause, "convert to tar, which can carry them"));
        }
        Ok(zip)
    }

    fn comment(&self, replace: bool) -> Result<String> {
        let origin = self.origin.clone();
        if origin.is_some() { Metadata { origin, replace }.to_comment() } else { Ok(String::new()) }
    }

    fn add(&mut self, member: Member, body: &mut dyn BufRead) -> Result<()> {
        let emit = &mut |segment: Segment<Member>| self.body.add(segment);
        let size = member.size;
        self.deflater.begin(member, size, emit)?;
        each_piece(body, |piece| Ok(self.deflater.write(piece, emit)?))?;
        self.deflater.end();
        self.count += 1;
        Ok(())
    }

    fn add_folder(&mut self, name: String, attributes: Attributes) -> Result<()> {
        let stamp = Stamp::new(attributes, true, self.time);
        self.add(Member { name: name.into(), stamp, ..Member::default() }, &mut io::empty())
    }
}

impl<W: Write> Sink for ZipWriter<W> {
    fn folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.add_folder(format!("{path}/"), attributes)
    }

    fn describe_folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.repeats.insert(format!("{path}/"), self.count);
        self.folder(path, attributes)
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if is_repeat {
            self.repeats.insert(path.to_string(), self.count);
        }
        let replace = self.origin.is_some() && head.existing == Existing::Replace;
        self.add(
            Member {
                name: path.as_str().into(),
                size: head.size,
                replace,
                stamp: Stamp::new(head.attributes, false, self.time),
                ..Member::default()
            },
            body,
        )
    }
}

impl<W: Write> ArchiveSink for ZipWriter<W> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        // unzip warns of a zip with no members.
        if self.count == 0 {
            self.add_folder("./".to_owned(), Attributes::default())?;
        }
        self.deflater.finish(&mut |segment| self.body.add(segment))?;
        let members = std::mem::take(&mut self.body.members);
        // A replaced member stays in the file, but not in its directory.
        let counts = |(number, member): &(usize, &Member)| {
            self.repeats.get(&*member.name).is_none_or(|last| last == number)
        };
        let listed: Vec<&Member> =
            members.iter().enumerate().filter(counts).map(|(_, member)| member).collect();
        let start = self.body.written;
        for member in &listed {
            self.body.write(&member.central_header())?;
        }
        // An editor that rewrites a member drops its extra field, but keeps the comment.
        let mut files = listed.iter().filter(|member| !member.name.ends_with('/')).peekable();
        let comment = self.comment(files.peek().is_some() && files.all(|file| file.replace))?;
        self.body.write(&records::ending(
            listed.len() as u64,
            start,
            self.body.written,
            &comment,
        ))?;
        Ok(self.body.out.flush()?)
    }

    /// Most readers miss the directory. For those that stream, a member begins and stops.
    fn spoil(&mut self) -> io::Result<()> {
        self.body.write(super::LOCAL_HEADER)?;
        self.body.out.flush()
    }
}
