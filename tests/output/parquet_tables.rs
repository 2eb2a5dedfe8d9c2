use super::*;
use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::json;

/// The rows, and the metadata of GeoParquet.
pub fn written(flags: &str, input: &str) -> (RecordBatch, Option<Value>) {
    let folder = tempfile::tempdir().unwrap();
    convoy_in(folder.path(), &format!("detect - {flags} -o out.parquet"), input).succeeded();
    let file = std::fs::File::open(folder.path().join("out.parquet")).unwrap();
    let reader = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
    let mut metadata = reader.metadata().file_metadata().key_value_metadata().unwrap().iter();
    let geo = metadata.find(|it| it.key == "geo").and_then(|it| it.value.clone());
    let schema = reader.schema().clone();
    let batches: Vec<_> = reader.build().unwrap().map(Result::unwrap).collect();
    let rows = arrow_select::concat::concat_batches(&schema, &batches).unwrap();
    (rows, geo.map(|geo| serde_json::from_str(&geo).unwrap()))
}

fn names(rows: &RecordBatch) -> String {
    rows.schema_ref().fields().iter().map(|field| &**field.name()).collect::<Vec<_>>().join(" ")
}

#[test]
fn parquet_has_the_convoys_of_json_lines_in_their_order() {
    let events = detect(HARBOR_QUERY, &harbor()).json_lines();
    let (rows, geo) = written(HARBOR_QUERY, &harbor());
    assert_eq!(rows.num_rows(), events.len());
    for (row, event) in events.iter().enumerate() {
        let members = rows["members"].as_list::<i32>().value(row);
        assert_eq!(json!(members.as_string::<i32>().iter().collect::<Vec<_>>()), event["members"]);
        assert_eq!(rows["id"].as_string::<i32>().value(row), event["id"]);
        let end = rows["end"].as_primitive::<TimestampMicrosecondType>().value(row);
        assert_eq!(jiff::Timestamp::from_microsecond(end).unwrap().to_string(), event["end"]);
    }
    assert_eq!(
        geo.unwrap()["columns"]["geometry"],
        json!({"encoding": "WKB", "geometry_types": []})
    );
}

#[test]
fn a_planar_path_is_a_line_of_no_known_system() {
    let (rows, geo) = written(PAIRS, &abreast(&["a", "b"]));
    assert_eq!(geo.unwrap()["columns"]["geometry"].get("crs"), Some(&Value::Null));
    let (head, numbers) = rows["geometry"].as_binary::<i32>().value(0).split_at(9);
    assert_eq!(head, [1, 2, 0, 0, 0, 11, 0, 0, 0]);
    let numbers: Vec<_> = numbers.as_chunks().0.iter().map(|it| f64::from_le_bytes(*it)).collect();
    assert_eq!((&numbers[..4], &numbers[20..]), (&[0.0, 0.5, 10.0, 0.5][..], &[100.0, 0.5][..]));
}

#[test]
fn each_kind_of_result_has_its_columns_even_without_rows() {
    let event = "event id members start confirmed end ticks start_position position distance duration_seconds";
    let journey = "id members start end ticks start_position position distance length convoys stays mean_speed reports";
    for (flag, rows, columns) in [
        ("", 1, format!("{event} geometry")),
        ("--events", 2, event.into()),
        ("--journeys", 1, format!("{journey} geometry")),
        ("--pairs", 1, "a b together_seconds present_seconds share journeys".into()),
    ] {
        for (ids, rows) in [(&["a", "b"][..], rows), (&["a"], 0)] {
            let (table, geo) = written(&format!("{PAIRS} {flag}"), &abreast(ids));
            assert_eq!((table.num_rows(), names(&table)), (rows, columns.clone()));
            assert_eq!(geo.is_some(), columns.ends_with("geometry"));
        }
    }
}
