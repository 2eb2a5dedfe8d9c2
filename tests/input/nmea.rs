//! Raw NMEA, from AIS receivers and from GPS loggers.

use crate::support::*;
use crate::trio::*;

/// `text` with its checksum.
fn summed(text: &str) -> String {
    format!("{text}*{:02X}", text.bytes().fold(0, |sum, byte| sum ^ byte))
}

/// A position report of this AIS type.
fn ais(kind: i64, fix: &Fix) -> String {
    let (before, all) = (if kind <= 3 { 23 } else { 19 }, if kind == 19 { 312 } else { 168 });
    let [lon, lat] = [fix.lon, fix.lat].map(|degrees| (degrees * 600_000.0).round() as i64);
    let mmsi = 244_000_000 + i64::from(fix.id.as_bytes()[0]);
    let fields = [(kind, 6), (0, 2), (mmsi, 30), (0, before), (lon, 28), (lat, 27)];
    let bits_of =
        |(value, length): (i64, u32)| (0..length).rev().map(move |bit| (value >> bit & 1) as u8);
    let mut bits: Vec<_> = fields.into_iter().flat_map(bits_of).collect();
    bits.resize(all, 0);
    let values = bits.chunks(6).map(|bits| bits.iter().fold(0, |value, bit| value << 1 | bit));
    let payload: String = values.map(|it| char::from(it + if it < 40 { 48 } else { 56 })).collect();
    format!("!{}", summed(&format!("AIVDM,1,1,,A,{payload},0")))
}

#[test]
fn the_time_of_an_ais_report_is_found_wherever_it_stands() {
    let layouts: [fn(String, jiff::Timestamp) -> String; 7] = [
        |ais, time| format!("\\{}\\{ais}", summed(&format!("s:port,c:{}", time.as_second()))),
        |ais, time| format!("\\{}\\{ais}", summed(&format!("c:{}", time.as_millisecond()))),
        |ais, time| format!("{time} {ais}"),
        |ais, time| format!("[{}] {ais}", time.strftime("%F %T%.3f")),
        |ais, time| format!("{},{ais}", time.as_second()),
        |ais, time| format!("{ais},d-089,S1234,r003669945,{}", time.as_second()),
        |ais, time| format!("{ais};{}", time.strftime("%F %T")),
    ];
    for (layout, kind) in layouts.into_iter().zip([1, 2, 3, 18, 19, 1, 18]) {
        let text = table("", &trio_fixes(), |fix| layout(ais(kind, fix), fix.time));
        assert_trio(&text, "").is_quiet();
    }
    let timeless = table("", &trio_fixes(), |fix| ais(1, fix));
    detect_trio(&timeless, "").is_refused(&["AIS sends none"]);
}

#[test]
fn bad_checksums_are_counted() {
    let mut text = table("", &trio_fixes(), |fix| format!("{} {}", fix.time, ais(1, fix)));
    let sentence = ais(1, &trio_fixes()[0]);
    text += &format!("{NOON} {}\n\\c:{NOON}*00\\{sentence}\n", sentence.replace(",A,", ",B,"));
    assert_trio(&text, "").says(&["2 rows, bad checksum (line 19, line 20)"]);
    detect_trio(&text, "--strict").is_refused(&["line 19"]);
}

#[test]
fn each_log_of_rmc_sentences_is_an_object() {
    let log = |id: &str| {
        let sentences = |Fix { time, lon, lat, .. }: &Fix| {
            let [lon, lat] = [-lon, -lat].map(|it| it.trunc() * 100.0 + it.fract() * 60.0);
            let (clock, date) = (time.strftime("%H%M%S.00"), time.strftime("%d%m%y"));
            [
                format!("GNRMC,{clock},A,{lat:09.4},S,{lon:010.4},W,9.0,90.0,{date},,,A"),
                format!("GPRMC,{clock},V,0100.0,N,00100.0,E,,,{date},,,N"),
                format!("GPGGA,{clock},0100.0,N,00100.0,E,1,08,0.9,5.4,M,46.9,M,,"),
            ]
            .map(|sentence| format!("${}", summed(&sentence)))
            .join("\r\n")
        };
        table("", trio_fixes().iter().filter(|fix| fix.id == id), sentences)
    };
    let folder = folder_of(&[("a.nmea", log("a")), ("b.log", log("b")), ("c.txt", log("c"))]);
    let run = detect_path(folder.path(), TRIO_QUERY);
    run.says(&["18 rows, no position", "18 rows, not a position"]).never_says("Warning");
    assert_eq!((outlines(&run), run.members()), (vec![TRIO.into()], vec!["a b c".into()]));
}
