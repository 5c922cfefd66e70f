//! Numbers as model files spell them.

/// The shortest text that reads back as this value.
pub(super) fn double(value: &f64) -> String {
    ryu::Buffer::new().format(*value).trim_end_matches(".0").into()
}
