//! Workbooks in xlsx.

use crate::archives::zip;
use crate::support::*;

/// A workbook of one sheet, which has these rows and shares this text.
pub fn workbook(rows: &str, shared: &str) -> Vec<u8> {
    let relations = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="r1" Target="{target}"
            Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"/></Relationships>"#
        )
    };
    let sheets = r#"<sheets><sheet name="A" sheetId="1" r:id="r1"/></sheets>"#;
    zip(&[
        ("_rels/.rels", relations("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", format!("<workbook>{sheets}</workbook>")),
        ("xl/_rels/workbook.xml.rels", relations("worksheet", "worksheets/sheet1.xml")),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{shared}</t></si></sst>")),
        (
            "xl/worksheets/sheet1.xml",
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ),
    ])
}

#[test]
fn a_fault_in_a_sheet_is_named_by_its_row() {
    let row = |number: u32, cells: &str| {
        let cell = |text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
        format!(r#"<row r="{number}">{}</row>"#, cells.split(',').map(cell).collect::<String>())
    };
    let rows = [(2, "id,time,lon,lat"), (3, "a,0,4,52"), (4, "b,0,4,52"), (9, "a,10,east,52")];
    let rows = rows.map(|(number, cells)| row(number, cells)).concat();
    detect(workbook(&rows, ""), PAIR).says(&["2 reports", "row 9): lon is"]);
    detect(workbook("", ""), PAIR).is_refused(&["it is empty"]);
    detect(workbook(&(row(5, "a") + &row(2, "b")), ""), PAIR).is_refused(&["out of order"]);
}

#[test]
#[ignore = "needs openpyxl: .ci/input install"]
fn every_layout_gives_the_convoys_of_the_csv() {
    let folder = written_by("write_workbooks.py");
    let files = files_in(folder.path());
    assert_eq!(files.len(), 7);
    for file in files {
        let run = detect_path(&file, HARBOR_QUERY);
        run.says(&["8,689 reports"]).never_says("Skipped");
        assert_eq!(run.convoys(), *HARBOR_CONVOYS, "{file:?}");
    }
    // The error is that of the sheet with the reports, though another comes first.
    let flags = format!("{HARBOR_QUERY} --id-column ship");
    detect_path(&folder.path().join("among-other-sheets.xlsx"), &flags)
        .is_refused(&["Reports: --id-column"]);
}
