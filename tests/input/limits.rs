//! Input that would exhaust memory is refused, with the process held to 256 MB.
#![cfg(target_os = "linux")]

use crate::archives::zip;
use crate::formats::{gzip, zstd};
use crate::support::*;
use crate::workbooks::workbook;

fn capped(content: impl AsRef<[u8]>) -> Run {
    let folder = folder_of(&[("input", content)]);
    let script = format!("ulimit -d 256000 && exec \"$0\" detect input {PAIR} --threads 2");
    let mut shell = assert_cmd::Command::new("sh");
    Run::of(shell.args(["-c", &script, env!("CARGO_BIN_EXE_convoy")]).current_dir(&folder))
}

const CSV: &str = "id,time,lon,lat\na,0,4,52\n";
const JSON: &str = r#"{"id":"a","time":0,"lon":4,"lat":52}"#;

#[test]
fn an_oversized_record_is_refused() {
    for (start, filler) in [
        (CSV.to_owned(), "x"),
        (format!("{CSV}\""), ","),
        (format!("{JSON}\n{JSON}\n"), "x"),
        (format!("[{JSON},\""), "x"),
        ("<gpx><trk><name>".to_owned(), "x"),
    ] {
        capped(start + &filler.repeat(20 << 20)).is_refused(&["longer than the limit of 8 MiB"]);
    }
    capped(",".repeat(20 << 20)).is_refused(&["first line is too long"]);
    capped(format!("{{\"a\":[{}0]}}", "0,".repeat(3 << 20))).is_refused(&["values in one record"]);
}

#[test]
fn deep_nesting_is_refused() {
    for opening in ["[", "{\"a\":", "<gpx>"] {
        capped(opening.repeat(1 << 20)).is_refused(&["nested more than 32 deep"]);
    }
    capped(format!("{JSON}\n{JSON}\n{}", "[".repeat(1 << 20))).says(&["too deep (line 3)"]);
}

#[test]
fn decompression_bombs_are_refused() {
    for pack in [gzip, zstd] {
        for filler in ["\n", "a,0,4,52\n"] {
            let megabyte = pack(filler.repeat((1 << 20) / filler.len()).as_bytes());
            capped([pack(CSV.as_bytes()), megabyte.repeat(10_000)].concat())
                .is_refused(&["200 times its size"]);
        }
        capped(pack(&[0; 1 << 20]).repeat(10_000)).is_refused(&["neither text"]);
    }
}

#[test]
fn archives_and_workbooks_are_held_to_the_same_expansion() {
    let blank = format!("{CSV}{}", "\n".repeat(4 << 20));
    let names: Vec<_> = (0..40).map(|number| format!("{number}.csv")).collect();
    let shared_text = r#"<row><c t="s"><v>0</v></c></row>"#.repeat(10_000);
    let wide_rows = r#"<row><c r="XFD1"><v>1</v></c></row>"#.to_owned()
        + &"<row><c><v>1</v></c></row>".repeat(100_000);
    for bomb in [
        zip(&Vec::from_iter(names.iter().map(|name| (name.as_str(), &blank)))),
        zip(&[("a.csv.gz", gzip(blank.as_bytes()).repeat(1000))]),
        workbook("", &"x".repeat(150 << 20)),
        workbook(&shared_text, &"x".repeat(1 << 20)),
        workbook(&wide_rows, ""),
    ] {
        capped(bomb).is_refused(&["200 times its size"]);
    }
}

#[test]
fn a_parquet_schema_that_is_too_deep_is_refused() {
    // In Thrift's compact protocol: the version, and a list of 3,001 groups that each have one child.
    let group = [0x35, 2, 0x18, 1, b's', 0x15, 2, 0];
    let footer = [&[0x15, 2, 0x19, 0xfc, 0xb9, 0x17][..], &group.repeat(3001), &[0]].concat();
    let file = [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat();
    capped(file).is_refused(&["nested more than 32 deep"]);
}

#[test]
fn the_shared_texts_of_a_workbook_have_a_limit() {
    // Noise keeps it from unpacking to more than 200 times its size.
    let noise = |at: u64| format!("{:016x}", at.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let texts: String = (0..140_000).map(|at| noise(at) + &"x".repeat(2000)).collect();
    capped(workbook("", &texts)).is_refused(&["over the limit of 256 MiB"]);
}
