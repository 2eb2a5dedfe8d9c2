//! The kinds of value that settings have, and how each is written.

use super::declaration::{Declaration, Meaning};
use super::group::Kind;
use crate::engine::Choice;
use crate::input::TimeFormat;
use crate::support::choices::Choices;
use crate::support::units::{self, Length};
use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use std::ffi::OsStr;
use std::num::ParseIntError;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

pub(crate) fn text(value_name: &'static str) -> Kind<String> {
    Kind::new(value_name, Meaning::Text, String::from_str)
}

pub(crate) fn label(value_name: &'static str) -> Kind<String> {
    Kind::new(value_name, Meaning::Text, |text| match text {
        "" => Err("it may not be empty"),
        _ => Ok(text.to_owned()),
    })
}

pub(super) fn fields(value_name: &'static str) -> Kind<String> {
    Kind::new(value_name, Meaning::Fields, String::from_str)
}

pub(crate) fn count<T: FromStr<Err = ParseIntError> + 'static>() -> Kind<T> {
    Kind::new("N", Meaning::Count, |text| {
        text.parse().map_err(|cause| format!("write a whole number; {cause}"))
    })
}

pub(crate) fn duration() -> Kind<Duration> {
    Kind::new("DURATION", Meaning::Duration, units::duration)
}

pub(crate) fn length() -> Kind<Length> {
    Kind::new("LENGTH", Meaning::Number, Length::from_str)
}

/// A length that a message may have to quote.
#[derive(Clone)]
pub(crate) struct WrittenLength {
    pub length: Length,
    pub text: String,
}

pub(super) fn written_length() -> Kind<WrittenLength> {
    Kind::new("LENGTH", Meaning::Number, |text| {
        text.parse().map(|length| WrittenLength { length, text: text.trim().into() })
    })
}

pub(crate) fn file() -> Kind<PathBuf> {
    path(Meaning::Path)
}

pub(crate) fn shapes() -> Kind<PathBuf> {
    path(Meaning::Shapes)
}

fn path(meaning: Meaning) -> Kind<PathBuf> {
    let parse = |value: &OsStr| match value.is_empty() {
        true => Err("it may not be empty".into()),
        false => Ok(value.into()),
    };
    Kind { declaration: Declaration::new("FILE", meaning), parse: Box::new(parse) }
}

pub(crate) fn choice<T: Choices>(value_name: &'static str) -> Kind<T> {
    let choices = T::ALL.iter().map(|&(_, name, help)| (name, help.trim())).collect();
    one_of(value_name, choices, |text| T::ALL.iter().find(|it| it.1 == text).map(|it| it.0))
}

/// `find` may also know other names than the `choices`.
pub(crate) fn one_of<T: 'static>(
    value_name: &'static str,
    choices: Vec<(&'static str, &'static str)>,
    find: fn(&str) -> Option<T>,
) -> Kind<T> {
    let names = Vec::from_iter(choices.iter().map(|&(name, _)| name));
    let parse = move |value: &OsStr| {
        value.to_str().and_then(find).ok_or_else(|| format!("write one of {}", names.join(", ")))
    };
    let declaration = Declaration { choices, ..Declaration::new(value_name, Meaning::Text) };
    Kind { declaration, parse: Box::new(parse) }
}

pub(super) fn threads() -> Kind<u16> {
    Kind::new("N", Meaning::Count, |text| match text.parse() {
        Ok(threads @ 1..=1024) => Ok(threads),
        _ => Err("write a number from 1 to 1024"),
    })
}

pub(super) fn delta() -> Kind<Choice<Length>> {
    Kind::new("LENGTH|auto|paper", Meaning::Number, |text| tuned(text, str::parse))
}

pub(super) fn lambda() -> Kind<Choice<u32>> {
    Kind::new("N|auto|paper", Meaning::Count, |text| {
        tuned(text, |text| match text.parse() {
            Ok(ticks @ 1..) => Ok(ticks),
            _ => Err("write a whole number of ticks from 1".into()),
        })
    })
}

fn tuned<T>(text: &str, fixed: fn(&str) -> Result<T, String>) -> Result<Choice<T>, String> {
    match text {
        "auto" => Ok(Choice::Auto),
        "paper" => Ok(Choice::Paper),
        _ => fixed(text).map(Choice::Fixed).map_err(|mend| format!("{mend}; or auto, or paper")),
    }
}

pub(super) fn field(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned()).filter(|name| !name.is_empty()).ok_or("a field's name is empty")
}

pub(crate) fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        b"space" | b" " => Ok(b' '),
        &[byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n.-".contains(&byte) => Ok(byte),
        _ => Err("write one mark such as , or ; or the word tab or space"),
    }
}

pub(super) fn timezone(text: &str) -> Result<TimeZone, &'static str> {
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(text);
    zone.map_err(|_| "write a zone such as Europe/Paris, or an offset such as +05:30")
}

pub(super) fn frame_rate(text: &str) -> Result<TimeFormat, &'static str> {
    let (frames, seconds) = text.split_once('/').unwrap_or((text, "1"));
    let rate = frames.trim().parse::<f64>().and_then(|it| Ok(it / seconds.trim().parse::<f64>()?));
    let rate = rate.ok().filter(|rate| (1e-6..=1e9).contains(rate));
    rate.map(TimeFormat::Frames).ok_or("write the frames a second, such as 25, 29.97 or 30000/1001")
}

pub(super) fn encoding(text: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(text.as_bytes())
        .ok_or("write an encoding such as utf-8, utf-16le, windows-1252 or shift_jis")
}

pub(crate) fn speeds() -> Kind<Length> {
    Kind::new("SPEED", Meaning::Number, speed)
}

/// As the length of one second.
pub(super) fn speed(text: &str) -> Result<Length, &'static str> {
    const HOURLY: [(&str, &str); 6] = [
        ("knots", "nmi"),
        ("kn", "nmi"),
        ("kt", "nmi"),
        ("mph", "mi"),
        ("kmh", "km"),
        ("kph", "km"),
    ];
    let text = text.trim().to_lowercase();
    let spelled_out = HOURLY.iter().find_map(|(short, length)| {
        text.strip_suffix(short).map(|number| format!("{number}{length}/h"))
    });
    let text = spelled_out.unwrap_or(text);
    let (length, time) = match text.split_once('/') {
        Some(parts) => parts,
        None if text.ends_with(char::is_alphabetic) => ("", ""),
        None => (text.as_str(), "s"),
    };
    match (length.parse::<Length>(), units::duration(&format!("1{time}"))) {
        (Ok(length), Ok(time)) if length.value > 0.0 => {
            Ok(Length { value: length.value / time.as_secs_f64(), ..length })
        }
        _ => Err(
            "write a speed such as 200km/h, 40kn, 90mph or 30m/s; a bare number is units a second",
        ),
    }
}

pub(super) fn size(text: &str) -> Result<u64, &'static str> {
    /// A smaller size is surely a number whose unit was forgotten.
    const MIN_MEMORY_BYTES: f64 = 16_384.0;
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = text.trim()[number.len()..].to_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number * base.powi(power as i32) >= MIN_MEMORY_BYTES => {
            Ok((number * base.powi(power as i32)) as u64)
        }
        _ => Err("write a size such as 500MB, 1GB or 4GiB"),
    }
}
