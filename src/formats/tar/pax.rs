//! Parses and formats the records of a pax extended header, for the tar reader and writer. A record
//! is `LENGTH KEY=VALUE\n`, where `LENGTH` includes its own digits.

pub(super) struct PaxRecord<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
}

/// Parses the records in `data`, stopping at NUL padding. Returns `None` if a record is malformed.
pub(super) fn parse_records(mut data: &[u8]) -> Option<Vec<PaxRecord<'_>>> {
    let mut records = Vec::new();
    while data.first().is_some_and(|&byte| byte != 0) {
        let space = data.iter().position(|&byte| byte == b' ')?;
        let (record, rest) =
            data.split_at_checked(usize::try_from(parse_decimal(&data[..space])?).ok()?)?;
        let pair = record.get(space + 1..)?.strip_suffix(b"\n")?;
        let equals = pair.iter().position(|&byte| byte == b'=')?;
        records.push(PaxRecord { key: &pair[..equals], value: &pair[equals + 1..] });
        data = rest;
    }
    Some(records)
}

pub(super) fn parse_decimal(digits: &[u8]) -> Option<u64> {
    str::from_utf8(digits).ok()?.parse().ok()
}

#[cfg(any(feature = "cli", test))]
pub(super) fn format_record(key: &str, value: &str) -> String {
    let suffix = format!(" {key}={value}\n");
    let total_length = |length: usize| suffix.len() + length.to_string().len();
    // Apply this twice, because adding the digits can make the length one digit longer.
    format!("{}{suffix}", total_length(total_length(suffix.len())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_every_length_round_trip() {
        for length in 0..1100 {
            let value = "\n".repeat(length);
            let written = format_record("k", &value).repeat(2);
            let records = parse_records(written.as_bytes()).unwrap();
            assert_eq!(
                (records.len(), records[1].key, records[1].value),
                (2, &b"k"[..], value.as_bytes())
            );
        }
    }

    #[test]
    fn rejects_malformed_records() {
        for data in ["0 k=v\n", "5 k=v\n", "7 k=v\n", "x k=v\n", "5 kv\n"] {
            assert!(parse_records(data.as_bytes()).is_none(), "{data}");
        }
    }
}
