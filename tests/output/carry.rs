//! The values of `--carry` that a result's members had at its end.

use super::*;
use serde_json::json;

/// `a` and `b` part after second 10, and change their routes later. `b` has none until then.
fn buses() -> String {
    let mut csv = String::from("id,time,x,y,route,kind\n");
    for second in 0..30 {
        let route =
            [("early", 5), ("north", 15), ("late", 30)].iter().find(|it| second < it.1).unwrap().0;
        let (y, other) = if second <= 10 {
            (1, "")
        } else {
            (500, if second < 20 { "first" } else { "second" })
        };
        writeln!(csv, "a,{second},{0},0,{route},bus\nb,{second},{0},{y},{other},bus", 10 * second)
            .unwrap();
    }
    csv + "a,9.5,95,0,depot,test\n"
}

#[test]
fn a_member_has_its_value_as_of_the_end_or_else_its_first() {
    let expected = json!({ "a": { "route": "north" }, "b": { "route": "first" } });
    for rows in ["", "--journeys", "--pairs"] {
        let export = |format: &str| {
            detect(
                &format!("{PAIRS} {rows} --carry route --where kind=bus --format {format}"),
                &buses(),
            )
        };
        assert_eq!(export("jsonl").json_lines()[0]["attributes"], expected, "{rows}");
        for format in ["csv", "table", "geojson"]
            .into_iter()
            .filter(|&it| (it, rows) != ("geojson", "--pairs"))
        {
            let text = export(format).out;
            assert!(text.contains("north") && text.contains("first"), "{text}");
            assert!(["late", "second\"", "depot"].iter().all(|it| !text.contains(it)), "{text}");
        }
    }
}
