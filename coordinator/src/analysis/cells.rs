//! How values become CSV cells, the same in every file.

use std::io::{self, Write};

/// What pandas or R reads as an absent value, even in quotes.
const READ_AS_ABSENT: &[&str] = &[
    "NA", "N/A", "n/a", "<NA>", "#NA", "#N/A", "#N/A N/A", "NaN", "nan", "NULL", "null", "None",
    "1.#IND", "1.#QNAN",
];

/// The text of a cell that may have been given a leading apostrophe.
pub fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// Writes a CSV file cell by cell.
pub struct CellWriter<W: Write> {
    csv: csv::Writer<W>,
}

impl<W: Write> CellWriter<W> {
    /// Starts a file with its header.
    pub fn new<'a>(output: W, columns: impl IntoIterator<Item = &'a str>) -> io::Result<Self> {
        let mut writer = Self::continuing(output);
        for column in columns {
            writer.text(column)?;
        }
        writer.end_row()?;
        Ok(writer)
    }

    /// Writes no header.
    pub fn continuing(output: W) -> Self {
        Self { csv: csv::WriterBuilder::new().buffer_capacity(1 << 16).from_writer(output) }
    }

    /// Text that would be taken for a formula or for an absent value gets a leading apostrophe. So does
    /// text that starts with one, so that two names never become the same.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r'])
            && !text.parse().is_ok_and(f64::is_finite);
        if is_formula || text.starts_with('\'') || READ_AS_ABSENT.contains(&text) {
            self.cell(&format!("'{text}"))
        } else {
            self.cell(text)
        }
    }

    /// The shortest digits that read back as the same double; an absent value is empty, never NaN.
    pub fn number(&mut self, value: Option<f64>) -> io::Result<()> {
        match value.filter(|value| value.is_finite()) {
            Some(value) => self.cell(ryu::Buffer::new().format_finite(value + 0.0)),
            None => self.cell(""),
        }
    }

    pub fn count(&mut self, value: Option<u64>) -> io::Result<()> {
        match value {
            Some(value) => self.cell(itoa::Buffer::new().format(value)),
            None => self.cell(""),
        }
    }

    pub fn end_row(&mut self) -> io::Result<()> {
        self.csv.write_record(None::<&[u8]>).map_err(into_io_error)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.csv.flush()
    }

    fn cell(&mut self, text: &str) -> io::Result<()> {
        self.csv.write_field(text).map_err(into_io_error)
    }
}

/// Unlike the `From` conversion, keeps the error's kind, so that a closed pipe is known for one.
fn into_io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_reads_as_absent_or_as_another() -> io::Result<()> {
        let mut bytes = Vec::new();
        CellWriter::new(&mut bytes, ["NA", "'NA", "None", "-nan", "NAS", "", "a\"b\nc"])?
            .flush()?;
        assert_eq!(String::from_utf8_lossy(&bytes), "'NA,''NA,'None,'-nan,NAS,,\"a\"\"b\nc\"\n");
        Ok(())
    }

    #[test]
    fn cells_are_safe_for_spreadsheets_and_exact_for_programs() -> io::Result<()> {
        let mut bytes = Vec::new();
        let mut writer = CellWriter::new(&mut bytes, ["=1+1", "a,b", "-2"])?;
        writer.number(Some(-0.1 - 0.2))?;
        writer.number(Some(f64::NAN))?;
        writer.count(Some(7))?;
        writer.end_row()?;
        drop(writer);
        assert_eq!(String::from_utf8_lossy(&bytes), "'=1+1,\"a,b\",-2\n-0.30000000000000004,,7\n");
        Ok(())
    }
}
