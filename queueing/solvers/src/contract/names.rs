//! The spelling of names.

/// Names match whatever their case, and whether words are joined by `-`, `_` or a space.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    let fold = |c: u8| if matches!(c, b'_' | b' ') { b'-' } else { c.to_ascii_lowercase() };
    a.bytes().map(fold).eq(b.bytes().map(fold))
}
