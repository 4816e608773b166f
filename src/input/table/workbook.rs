//! Turns a sheet of an Excel workbook into text, with a line for each row and tabs between cells.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use super::MAX_BYTES;
use crate::error::{FileContext, Result};

type Workbook = Xlsx<BufReader<File>>;

/// The text of the first visible sheet that is not empty, and a warning if others hold data too.
pub fn read(path: &Path) -> Result<(String, Option<String>)> {
    let not_xlsx =
        |cause| format!("it is an archive, but no sound .xlsx ({cause}); save it as CSV");
    let mut workbook: Workbook = calamine::open_workbook(path)
        .map_err(not_xlsx)
        .reading(path)?;
    let mut filled = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let columns = columns_in_use(&mut workbook, &sheet.name).reading(path)?;
            filled.extend(columns.map(|columns| (sheet.name, columns)));
        }
    }
    let [(name, columns), others @ ..] = &filled[..] else {
        return Err("no sheet of the workbook holds anything").reading(path);
    };
    let others: Vec<&str> = others.iter().map(|(name, _)| name.as_str()).collect();
    let warning = (!others.is_empty()).then(|| {
        let (path, others) = (path.display(), others.join(", "));
        format!("only the first sheet of {path} is read, `{name}`, and not: {others}")
    });
    let text = text(&mut workbook, name, *columns).reading(path)?;
    Ok((text, warning))
}

/// The first and the last column that hold anything. What a sheet says of its size is often wrong.
fn columns_in_use(workbook: &mut Workbook, name: &str) -> Result<Option<[u32; 2]>, XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(name)?;
    let mut columns = None;
    while let Some(cell) = cells.next_cell()? {
        if *cell.get_value() != DataRef::Empty {
            let (_, column) = cell.get_position();
            let [first, last] = columns.unwrap_or([column; 2]);
            columns = Some([column.min(first), column.max(last)]);
        }
    }
    Ok(columns)
}

fn text(workbook: &mut Workbook, name: &str, [first, last]: [u32; 2]) -> Result<String, XlsxError> {
    let too_large = XlsxError::Unexpected("the sheet is past the limit for a table");
    let mut cells = workbook.worksheet_cells_reader(name)?;
    let (mut text, mut row, mut column) = (String::new(), 0, first);
    let tabs = |from: u32, to: u32| std::iter::repeat_n('\t', (to - from) as usize);
    while let Some(cell) = cells.next_cell()? {
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        let (next_row, next_column) = cell.get_position();
        if (next_row, next_column) < (row, column) {
            return Err(XlsxError::Unexpected("its cells are out of order"));
        }
        let delimiters = u64::from(next_row) * (u64::from(last - first) + 1);
        if delimiters.max(text.len() as u64) + u64::from(last - first) > MAX_BYTES {
            return Err(too_large);
        }
        for _ in row..next_row {
            text.extend(tabs(column, last));
            text.push('\n');
            column = first;
        }
        text.extend(tabs(column, next_column));
        text += &written(cell.get_value());
        (row, column) = (next_row, next_column);
    }
    text.extend(tabs(column, last));
    Ok(text)
}

/// A cell as CSV would have it. A date stays text, since its number counts days.
fn written(value: &DataRef) -> String {
    let quoted = |text: &str| {
        let text = text.replace(char::is_control, " ").replace('"', "\"\"");
        // A comment gets no quotes, so that it is still read as a comment.
        if text.starts_with("# ") {
            text
        } else {
            format!("\"{text}\"")
        }
    };
    match value {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => u8::from(*flag).to_string(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
