//! What a program has printed besides its replies.

/// So much of the start is kept for each job, and as much of the end.
const KEPT_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct Log {
    head: Vec<u8>,
    tail: Vec<u8>,
    bytes: usize,
}

impl Log {
    pub fn add(&mut self, output: &[u8]) {
        self.bytes += output.len();
        let (head, rest) = output.split_at(output.len().min(KEPT_BYTES - self.head.len()));
        self.head.extend(head);
        self.tail.extend(&rest[rest.len().saturating_sub(KEPT_BYTES)..]);
        self.tail.drain(..self.tail.len().saturating_sub(KEPT_BYTES));
    }

    pub fn text(&self) -> String {
        let gap = match self.bytes - self.head.len() - self.tail.len() {
            0 => String::new(),
            bytes => format!("\n[{bytes} bytes are left out]\n"),
        };
        String::from_utf8_lossy(&[&self.head, gap.as_bytes(), &self.tail].concat()).into()
    }

    /// Its last lines, as one short line.
    pub fn last_words(&self, lines: usize) -> String {
        const MOST_CHARS: usize = 900;
        let text = self.text();
        let mut last: Vec<_> =
            text.lines().map(str::trim).filter(|it| !it.is_empty()).rev().take(lines).collect();
        last.reverse();
        last.join(" | ").chars().take(MOST_CHARS).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_output_keeps_its_start_and_its_end() {
        let mut log = Log::default();
        (0..10_000).for_each(|line| log.add(format!("{line:04}\n").as_bytes()));
        let text = log.text();
        assert!(text.starts_with("0000\n0001\n") && text.contains("[41808 bytes are left out]"));
        assert_eq!(log.last_words(2), "9998 | 9999");
    }
}
