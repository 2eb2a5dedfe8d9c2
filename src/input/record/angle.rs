//! Angles as people and loggers write them: `33°54'10.5"S`, `S 33 54.175` or `3354.175,S`.

/// Longer text is no angle.
const LONGEST_ANGLE: usize = 64;
const MARKS: [char; 13] = [' ', ':', '°', 'º', '˚', '\'', '"', '′', '″', '’', '”', '´', '\u{a0}'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axis {
    Lon,
    Lat,
}

/// The axis and the sign that a letter such as `S`, or a word such as `West`, stands for.
pub(crate) fn hemisphere(word: &[u8]) -> Option<(Axis, f64)> {
    const SIDES: [(&str, Axis, f64); 4] = [
        ("north", Axis::Lat, 1.0),
        ("south", Axis::Lat, -1.0),
        ("east", Axis::Lon, 1.0),
        ("west", Axis::Lon, -1.0),
    ];
    let spells = |name: &[u8]| [name, &name[..1]].iter().any(|it| word.eq_ignore_ascii_case(it));
    SIDES.iter().find(|side| spells(side.0.as_bytes())).map(|&(_, axis, sign)| (axis, sign))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WrittenAngle {
    pub(crate) value: f64,
    /// The axis of its letter.
    pub(crate) axis: Option<Axis>,
    /// It is one number with a letter, and has more digits than a latitude in degrees.
    pub(crate) can_only_be_ddmm: bool,
}

impl WrittenAngle {
    pub(crate) fn plain(value: f64) -> WrittenAngle {
        WrittenAngle { value, axis: None, can_only_be_ddmm: false }
    }

    /// Reads text with a letter or with marks. Bare numbers in a row are refused, since `52 30`
    /// could be anything.
    pub(crate) fn parse(text: &str) -> Option<WrittenAngle> {
        (text.len() <= LONGEST_ANGLE).then_some(())?;
        let text = text.replace('\u{2212}', "-").replace("deg", "°");
        // In `33d54m10s`, the last letter is not the south.
        let text = match text.split_once('m').filter(|(before, _)| before.contains('d')) {
            Some((before, after)) => format!("{before}'{}", after.replacen('s', "\"", 1)),
            None => text,
        };
        let text = text.replace('d', "°");
        let is_letter = |c: char| c.is_ascii_alphabetic();
        let (after_start, before_end) =
            (text.trim_start_matches(is_letter), text.trim_end_matches(is_letter));
        let (word, body) = match (text.strip_suffix(after_start)?, text.strip_prefix(before_end)?) {
            ("", word) => (word, before_end),
            (word, "") => (word, after_start),
            _ => return None,
        };
        let side = if word.is_empty() { None } else { Some(hemisphere(word.as_bytes())?) };
        let body = body.trim_matches([' ', ',']);
        (side.is_some() || body.contains(&MARKS[1..])).then_some(())?;
        let unsigned = body.trim_start_matches(['-', '+']);
        (body.len() - unsigned.len() <= 1).then_some(())?;
        let parts: Vec<_> = unsigned.split(MARKS).filter(|part| !part.is_empty()).collect();
        let mut value = 0.0;
        for (index, part) in parts.iter().enumerate() {
            let is_last = index + 1 == parts.len();
            let is_allowed = |c: char| match c {
                '.' | ',' => is_last,
                'e' | 'E' | '+' | '-' => parts.len() == 1,
                _ => c.is_ascii_digit(),
            };
            let number: f64 =
                part.replace(',', ".").parse().ok().filter(|_| part.chars().all(is_allowed))?;
            // Rounding makes some programs write 60 seconds.
            (index == 0 && number.is_finite() || number <= 60.0).then_some(())?;
            value += number / [1.0, 60.0, 3600.0].get(index)?;
        }
        let whole_digits = parts.first()?.bytes().take_while(u8::is_ascii_digit).count();
        // A minus sign beside an S says the same thing twice.
        let sign = if body.starts_with('-') { -1.0 } else { side.map_or(1.0, |side| side.1) };
        Some(WrittenAngle {
            value: sign * value,
            axis: side.map(|side| side.0),
            can_only_be_ddmm: side.is_some()
                && parts.len() == 1
                && (whole_digits == 4 || value >= 100.0),
        })
    }
}

/// Reads `5230.5` as 52° 30.5′.
pub(crate) fn from_ddmm(number: f64) -> Option<f64> {
    let minutes = number % 100.0;
    (minutes.abs() < 60.0).then(|| (number / 100.0).trunc() + minutes / 60.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::try_mutations;

    const SPELLINGS: [&str; 13] = [
        "33.9S",
        "33,9 s",
        "S33.9",
        "-33.9 S",
        "33.9° South",
        "33°54'S",
        "33° 54.000′ S",
        "S 33 54 00",
        "33:53:60S",
        "-33°54'0\"",
        "\u{2212}33:54",
        "33d54m0sS",
        "33 deg 54' 0.00\" S",
    ];

    #[test]
    fn every_spelling_gives_the_same_angle() {
        for text in SPELLINGS {
            let angle = WrittenAngle::parse(text).expect(text);
            assert!((angle.value + 33.9).abs() < 1e-12 && !angle.can_only_be_ddmm, "{text}");
        }
        assert_eq!(WrittenAngle::parse("-0°30'").unwrap().value, -0.5);
        assert_eq!(WrittenAngle::parse("33d54m0s").unwrap().axis, None);
        assert!(WrittenAngle::parse("0030.5,N").unwrap().can_only_be_ddmm);
    }

    #[test]
    fn doubtful_angles_are_refused() {
        for text in ["33 54", "33°61'S", "N33S", "33.5°30'", "33.9 O", "--3°", "1°2'3\"4", "S", "°"]
        {
            assert_eq!(WrittenAngle::parse(text), None, "{text}");
        }
    }

    #[test]
    fn a_damaged_angle_is_finite_or_refused() {
        try_mutations(&SPELLINGS, 5000, 1 << 20, |text| {
            let angle = WrittenAngle::parse(&String::from_utf8_lossy(text));
            angle.inspect(|angle| assert!(angle.value.is_finite())).is_some()
        });
    }
}
