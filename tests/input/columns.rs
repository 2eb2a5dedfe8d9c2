//! Ids, times and marks of bad fixes, chosen by their values as well as their names.

use crate::support::*;
use crate::trio::*;

#[test]
fn an_id_that_differs_on_every_row_gives_way() {
    for (header, line) in [
        ("id,vehicle", "{row},{id}"),
        ("ID,IMEI", "10{row},{id}"),
        ("OBJECTID,CollarID", "{row},{id}"),
        ("uid,name", "x{row}f,{id}"),
    ] {
        let text =
            trio(&format!("{header},time,lon,lat"), &format!("{line},{{time}},{{lon}},{{lat}}"));
        assert_trio(&text, "").says(&["differs on every row", "keeps it"]);
        let key = header.split(',').next().unwrap();
        detect_trio(&text, &format!("--id-column {key}"))
            .says(&["18 objects", "no object has two"]);
    }
}

#[test]
fn a_placeholder_is_no_id() {
    for missing in ["NA", "N/A", "n/a", "NULL", "null", "#N/A", "NaN", "None"] {
        let text = trio("animal_id,tag,time,lon,lat", "<{id}>,t{id},{time},{lon},{lat}");
        let text = text.replace("<b>", missing);
        detect_trio(&text, "").says(&["of 2 objects", "6 rows, bad id"]);
        assert_mended(&text, 0, "--id-column 'animal_id|tag'");
        assert_mended(&text.replace("<c>", missing), 2, "--id-column 'animal_id|tag'");
    }
}

#[test]
fn columns_that_share_a_name_can_be_told_apart() {
    let rest = "{time},{lon},{lat}";
    let twice = trio("id,id,time,lon,lat", &format!("7,{{id}},{rest}"));
    assert_mended(&twice, 2, "--id-column 'id (2)'");
    assert_trio(&(twice + "id,id,time,lon,lat\n"), "--id-column 'id (2)' --strict")
        .says(&["the header is repeated"]);
    let satellites = trio("Name,time,lon,lat,Id,Id,Id", &format!("{{id}},{rest},4,17,23"));
    assert_trio(&satellites, "").says(&["id = Name"]).is_quiet();
}

#[test]
fn a_number_among_times_of_day_is_no_hour() {
    let text = trio("id,date,time,lon,lat", "{id},%F,%T,{lon},{lat}");
    assert_trio(&(text + "a,2026-03-14,10.04,-70.59,-33.89\n"), "").says(&["1 row, bad time"]);
}

#[test]
fn a_direction_of_travel_is_no_hemisphere() {
    let text = "id,time,dir,lat,lon\na,0,N,41.39,-73.95\na,60,S,41.38,-73.95\n";
    detect(text, PAIR).never_says("hemisphere");
    detect(text.replace("-73", "73"), PAIR).says(&["looks like a hemisphere"]);
}

#[test]
fn a_doubtful_id_gets_advice_that_works() {
    let rest = "{time},{lon},{lat}";
    let two = trio("vehicle_id,device_id,time,lon,lat", &format!("{{id}},d{{id}},{rest}"));
    assert_mended(&two, 2, "--id-column vehicle_id");
    assert_mended(&two, 2, "--id-column device_id");
    assert_mended(
        &trio("Tier Nr,time,lon,lat", &format!("{{id}},{rest}")),
        2,
        "--id-column 'Tier Nr'",
    );
    let shared = trio("id,herd,time,lon,lat", &format!("7,{{id}},{rest}"));
    assert_mended(&shared, 0, "--id-column herd,id");
}

#[test]
fn a_date_is_joined_with_its_own_time_of_day() {
    for (header, time) in [
        ("date,time", "%F,%H%M%S"),
        ("date,time", "%Y%m%d,%H%M%S"),
        ("Date,Hour", "%F,%T"),
        ("date,time", "%F 00:00:00,%T"),
        ("Date,Hour,Minute,Second", "%F,%H,%-M,0"),
        ("Date,Hour,Minute", "46095,%H,%-M"),
        ("year,month,day,hour,min", "%Y,%-m,%-d,%H,%-M"),
        ("Year,Month,Day,Time", "%Y,%m,%d,%T"),
        ("LMT_Date,LMT_Time,UTC_Date,UTC_Time", "%F,07:%M:00,%F,%T"),
        ("Date (local),Time (local),Date (GMT),Time (GMT)", "%F,07:%M:00,%F,%T"),
        ("timestamp,timestamp_utc", "%F 07:%M:00,%F %T"),
        ("date,time,utc_offset", "%F,07:%M:00,-03:00"),
        ("datetime,tz", "%F 15:3%-M:00,5.5"),
        ("date,time,sunrise", "%F,%T,06:10"),
    ] {
        let line = format!("{{id}},{time},{{lon}},{{lat}}");
        assert_trio(&trio(&format!("id,{header},lon,lat"), &line), "").is_quiet();
    }
}

#[test]
fn a_doubtful_time_gets_advice_that_works() {
    let with = |header: &str, time: &str| {
        trio(&format!("id,{header},lon,lat"), &format!("{{id}},{time},{{lon}},{{lat}}"))
    };
    assert_mended(&with("date,time", "%F,%H%M"), 2, "--time-column date,time --clock-format hhmm");
    let seconds = table("id,date,time,lon,lat\n", &trio_fixes(), |Fix { id, time, lon, lat }| {
        format!("{id},2026-03-14,{},{lon},{lat}", time.as_second() % 86_400)
    });
    assert_mended(&seconds, 2, "--time-column date,time --clock-format seconds");
    assert_mended(&with("time,timestamp", "{time},%F 11:%M"), 2, "--time-column time");
    for (written, pattern) in [("%y%m%d,%H%M%S", "%y%m%d"), ("%d%m%y,%H%M%S.00", "%d%m%y")] {
        let mend = format!("--time-column DATE,TIME --time-format '{pattern} %H%M%S%.f'");
        assert_mended(&with("DATE,TIME", written), 2, &mend);
    }
    let in_a_zone = with("time,timezone", "%F 07:%M,America/Santiago");
    detect_trio(&in_a_zone, "").says(&["looks like a time zone", "--timezone"]);
    assert_trio(&in_a_zone, "--timezone America/Santiago").is_quiet();
}

#[test]
fn a_flag_wins_over_the_values() {
    let text = trio("id,FixTime,datetime,lon,lat", "{id},4{row},{time},{lon},{lat}");
    assert_trio(&text, "").says(&["would lie in 1970", "--time-column FixTime keeps it"]);
    detect_trio(&text, "--time-column FixTime").says(&["1970-01-01T00:00:41Z"]);
}

#[test]
fn eight_digits_are_a_date_and_text_after_an_offset_is_not_ignored() {
    let with = |time: &str| detect(format!("id,time,lon,lat\na,{time},4,52\n"), PAIR);
    with("20260301").says(&["2026-03-01T00:00:00Z"]);
    for time in ["2026-03-01T12:00:00+01:00 PM", "2026-03-01T12:00:00Z+02:00"] {
        with(time).is_refused(&["--time-format"]);
    }
}

#[test]
fn a_geojson_property_is_named_with_or_without_its_parent() {
    let feature = r#"{"type":"Feature","geometry":{"type":"Point","coordinates":[{lon},{lat}]},"properties":{"Who":"{id}","time":"{time}"}}"#;
    for name in ["Who", "properties.Who"] {
        assert_trio(&trio("", feature), &format!("--id-column {name}")).is_quiet();
    }
}

/// The trio with a column `name`, and a further fix of `a`, far from the others, that has `bad` in it.
fn with_marked_fix(name: &str, good: &str, bad: &str) -> String {
    trio(&format!("id,time,lon,lat,{name}"), &format!("{{id}},{{time}},{{lon}},{{lat}},{good}"))
        + &format!("a,2026-03-14T10:02:30Z,-70.59,-33.89,{bad}\n")
}

#[test]
fn a_fix_that_is_marked_bad_is_skipped_unless_it_is_kept() {
    for (name, good, bad) in [
        ("valid", "true", "false"),
        ("Valid", "1", "0"),
        ("is_valid", "Yes", "No"),
        ("validity", "A", "V"),
        ("Fix Status", "3-D Fix", "No Fix"),
        ("NAV", "3D", "No fix"),
        ("manually-marked-outlier", "", "true"),
        ("algorithm.marked.outlier", "NA", "TRUE"),
    ] {
        let text = with_marked_fix(name, good, bad);
        assert_trio(&text, "").says(&["1 row, no position (line 20)", "--keep-bad-fixes"]);
        assert!(outlines(detect_trio(&text, "--keep-bad-fixes").says(&["19 reports"])).is_empty());
    }
}

#[test]
fn a_fix_of_argos_class_0_or_with_the_number_0_is_kept() {
    for (others, summary) in [("B", "19 reports"), ("{row}", "19 reports"), ("3", "18 reports")] {
        detect_trio(&with_marked_fix("Fix", others, "0"), "").says(&[summary]);
    }
}

#[test]
fn a_column_that_may_mark_bad_fixes_gets_advice_that_works() {
    assert_mended(&with_marked_fix("gnss_valid_flag", "1", "0"), 0, "--where 'gnss_valid_flag!=0'");
    assert_mended(&with_marked_fix("suspect", "false", "true"), 0, "--where 'suspect!=true'");
    assert_mended(&with_marked_fix("mode", "A", "V"), 0, "--where 'mode!=V'");
}

#[test]
fn any_number_of_messages_may_lack_a_position() {
    let silent = "{\"id\":\"a\",\"time\":\"2026-03-14T09:00:00Z\",\"battery\":3}\n".repeat(5000);
    let fixes = trio("", r#"{"id":"{id}","time":"{time}","lon":{lon},"lat":{lat}}"#);
    assert_trio(&(silent + &fixes), "").says(&["5,000 rows, no position"]).never_says("Warning");
}
