//! Reads a JSON object in one sweep, without building a tree.
//!
//! The records of a feed have much the same keys in the same order. So the scanner remembers which
//! key came after each, and mostly has only to confirm it. Each path has a slot for its value in the
//! current record, which is parsed when it is asked for. Anything unusual is declined, and left to
//! the tree of `value`.

use foldhash::HashMap;
use wide::u8x16;

use super::records::RECOGNISED_KEY_BYTES;
use super::tokens::{Kind, PaddedText, WINDOW, unescaped};
use crate::input::record::{Cell, may_qualify};

/// These bound the memory. A record that is longer, deeper or has a longer array is no single report.
const MOST_MEMBERS: usize = 4096;
const LONGEST_TEXT: usize = 1 << 16;
const MOST_LEVELS: usize = 8;
const MOST_ELEMENTS: usize = 32;
/// The member and the slot of the record itself.
const ROOT: usize = 0;

/// The value at one path, if the record with this number has one.
#[derive(Clone, Copy, Default)]
struct Slot {
    record: u64,
    kind: Kind,
    start: u32,
    end: u32,
    parent: u32,
}

/// A key within one object, or an index within one array.
#[derive(Clone, Default)]
struct Member {
    /// `"key":` as it is written, and a bit for each of its bytes. A longer key has no bits.
    written: [u8; WINDOW],
    bits: u32,
    length: u32,
    slot: u32,
    /// The members that last came first within it and next after it, or else the root.
    first: u32,
    next: u32,
    /// Its first element, once it has been an array.
    elements: u32,
    has_dots: bool,
    may_qualify: bool,
    key: Box<str>,
}

/// Where a field's value is found: at its path, or else among the properties of a GeoJSON feature.
#[derive(Clone, Copy)]
pub(crate) struct FieldSlots {
    own: usize,
    property: Option<[usize; 2]>,
}

#[derive(Clone)]
pub(crate) struct JsonScanner {
    members: Vec<Member>,
    member_numbers: HashMap<(usize, Box<str>), usize>,
    slots: Vec<Slot>,
    slot_numbers: HashMap<(usize, Box<str>), usize>,
    /// The current record: its number, its text, and its members.
    record: u64,
    text: PaddedText,
    met: Vec<u32>,
    /// Whether any key so far may qualify.
    has_qualifiers: bool,
}

impl JsonScanner {
    pub(crate) fn new() -> Self {
        Self {
            members: vec![Member::default()],
            member_numbers: HashMap::default(),
            slots: vec![Slot::default()],
            slot_numbers: HashMap::default(),
            record: 0,
            text: PaddedText::default(),
            met: Vec::new(),
            has_qualifiers: false,
        }
    }

    /// Whether it has no room for another key, and so should make way for a new one.
    pub(crate) fn is_full(&self) -> bool {
        self.members.len().max(self.slots.len()) >= MOST_MEMBERS
    }

    /// The slots of a field as `records::field` finds it. `None` if only the tree can tell, which
    /// takes `01` and `+1` for an index too.
    pub(crate) fn field(&mut self, path: &str) -> Option<FieldSlots> {
        let is_odd_index = |key: &str| key.parse::<usize>().is_ok_and(|it| it.to_string() != key);
        (!path.split('.').any(is_odd_index)).then_some(())?;
        Some(match path.strip_prefix("$.") {
            Some(path) => FieldSlots { own: self.slot(ROOT, path), property: None },
            None => {
                let properties = self.slot(ROOT, "properties");
                let property = Some([properties, self.slot(properties, path)]);
                FieldSlots { own: self.slot(ROOT, path), property }
            }
        })
    }

    fn slot(&mut self, parent: usize, path: &str) -> usize {
        path.split('.').fold(parent, |parent, key| {
            *self.slot_numbers.entry((parent, key.into())).or_insert_with(|| {
                self.slots.push(Slot { parent: parent as u32, ..Slot::default() });
                self.slots.len() - 1
            })
        })
    }

    /// A field of the current record.
    #[inline(always)]
    pub(crate) fn cell(&self, field: FieldSlots) -> Cell<'_> {
        match &self.slots[field.own] {
            slot if slot.record == self.record => self.cell_in(slot),
            _ => self.elsewhere(field),
        }
    }

    /// Whether a value is written at that very path.
    #[inline(always)]
    pub(crate) fn has(&self, field: FieldSlots) -> bool {
        self.slots[field.own].record == self.record
    }

    /// A field of the current record, without a look among the properties.
    #[inline(always)]
    pub(crate) fn own_cell(&self, field: FieldSlots) -> Cell<'_> {
        self.cell(FieldSlots { property: None, ..field })
    }

    /// [`Self::own_cell`] for a caller that has no use for a number, which is then not parsed.
    #[inline(always)]
    pub(crate) fn outline(&self, field: FieldSlots) -> Cell<'_> {
        match self.slots[field.own] {
            Slot { record, kind: Kind::Integer | Kind::Float, .. } if record == self.record => {
                Cell::Float(f64::NAN)
            }
            _ => self.own_cell(field),
        }
    }

    #[inline(never)]
    fn elsewhere(&self, FieldSlots { own, property }: FieldSlots) -> Cell<'_> {
        let is_null = |slot| self.is_null_or_below_one(slot);
        match property {
            _ if is_null(own) => Cell::Null,
            Some([properties, own])
                if self.slots[properties].record == self.record && !is_null(properties) =>
            {
                self.cell(FieldSlots { own, property: None })
            }
            _ => Cell::Absent,
        }
    }

    fn is_null_or_below_one(&self, slot: usize) -> bool {
        let upward = std::iter::successors(Some(slot), |&it| Some(self.slots[it].parent as usize));
        let mut upward = upward.take_while(|&it| it != ROOT).map(|it| &self.slots[it]);
        upward.any(|slot| slot.record == self.record && slot.kind == Kind::Null)
    }

    #[inline(always)]
    fn cell_in(&self, slot: &Slot) -> Cell<'_> {
        self.text.cell(slot.kind, slot.start as usize..slot.end as usize)
    }

    /// The members of the current record, each with a number that stands for its place.
    pub(crate) fn values(&self) -> impl Iterator<Item = (u32, Cell<'_>)> {
        let slot = |member: u32| &self.slots[self.members[member as usize].slot as usize];
        self.met.iter().map(move |&member| (member, self.cell_in(slot(member))))
    }

    /// Those whose keys may change what a time or a position means, with their keys.
    pub(crate) fn possible_qualifiers(&self) -> impl Iterator<Item = (&str, Cell<'_>)> {
        let met = if self.has_qualifiers { &self.met[..] } else { &[] };
        let members = met.iter().map(|&member| &self.members[member as usize]);
        let members = members.filter(|member| member.may_qualify);
        members.map(|member| (&*member.key, self.cell_in(&self.slots[member.slot as usize])))
    }

    /// Makes `text` the current record, if it is an object with some members and nothing unusual.
    pub(crate) fn scan(&mut self, text: &[u8]) -> Option<()> {
        (text.first() == Some(&b'{') && text.len() <= LONGEST_TEXT).then_some(())?;
        self.record += 1;
        self.met.clear();
        self.text.set(text);
        let end = self.object(ROOT, 0, 0)?;
        (self.text.skip_space(end) == text.len() && !self.met.is_empty()).then_some(())
    }

    /// Each of these takes the place of a value's first byte, and returns the place after its last.
    fn object(&mut self, object: usize, mut at: usize, level: usize) -> Option<usize> {
        at = self.text.skip_space(at + 1);
        if self.text.0[at] == b'}' {
            return Some(at + 1);
        }
        let (mut before, mut member) = (None, self.members[object].first as usize);
        loop {
            let Member { written, bits, length, .. } = &self.members[member];
            let (ours, theirs) = (written.as_chunks().0, self.text.window::<WINDOW>(at));
            let equal = |half: usize| {
                u8x16::from_array(ours[half])
                    .simd_eq(u8x16::from_array(theirs.as_chunks().0[half]))
                    .to_bitmask()
            };
            if *bits != 0 && (equal(0) | equal(1) << 16) & bits == *bits {
                at += *length as usize;
            } else {
                (member, at) = self.unexpected_key(object, before, at)?;
            }
            at = self.value(member, self.text.skip_space(at), level)?;
            at = self.text.skip_space(at);
            match self.text.0[at] {
                b',' => at = self.text.skip_space(at + 1),
                b'}' => return Some(at + 1),
                _ => return None,
            }
            (before, member) = (Some(member), self.members[member].next as usize);
        }
    }

    /// The member whose key is at `at`, and the place after its colon.
    #[inline(never)]
    fn unexpected_key(
        &mut self,
        object: usize,
        before: Option<usize>,
        at: usize,
    ) -> Option<(usize, usize)> {
        (self.text.0[at] == b'"').then_some(())?;
        let end = self.text.string_end(at)?;
        let key: Box<str> = unescaped(&self.text.0[at..end])?.into();
        let colon = Some(self.text.skip_space(end)).filter(|&colon| self.text.0[colon] == b':')?;
        let member = self.member(object, key)?;
        let (written, length) = (self.text.window(at), (colon + 1 - at) as u32);
        let own = &mut self.members[member];
        (own.written, own.length) = (written, length);
        own.bits = (WINDOW as u32).checked_sub(length).map_or(0, |spare| u32::MAX >> spare);
        match before {
            Some(before) => self.members[before].next = member as u32,
            None => self.members[object].first = member as u32,
        }
        Some((member, colon + 1))
    }

    fn member(&mut self, parent: usize, key: Box<str>) -> Option<usize> {
        let place = (parent, key);
        if let Some(&member) = self.member_numbers.get(&place) {
            return Some(member);
        }
        let key =
            (!self.is_full() && place.1.len() <= RECOGNISED_KEY_BYTES).then(|| place.1.clone())?;
        // This is no property of a feature, although it has the path of one.
        (!key.starts_with("properties.")).then_some(())?;
        let slot = self.slot(self.members[parent].slot as usize, &key) as u32;
        let (has_dots, may_qualify) = (key.contains('.'), may_qualify(key.as_bytes()));
        self.has_qualifiers |= may_qualify;
        self.members.push(Member { slot, has_dots, may_qualify, key, ..Member::default() });
        self.member_numbers.insert(place, self.members.len() - 1);
        Some(self.members.len() - 1)
    }

    fn array(&mut self, array: usize, mut at: usize, level: usize) -> Option<usize> {
        at = self.text.skip_space(at + 1);
        if self.text.0[at] == b']' {
            return Some(at + 1);
        }
        let mut element = match self.members[array].elements as usize {
            ROOT => self.add_element(array, None)?,
            first => first,
        };
        for index in 1..=MOST_ELEMENTS {
            at = self.value(element, at, level)?;
            at = self.text.skip_space(at);
            match self.text.0[at] {
                b',' => at = self.text.skip_space(at + 1),
                b']' => return Some(at + 1),
                _ => return None,
            }
            element = match self.members[element].next as usize {
                ROOT => self.add_element(array, Some((element, index)))?,
                next => next,
            };
        }
        None
    }

    /// Adds the first element of an array, or the one with some index after another.
    #[cold]
    fn add_element(&mut self, array: usize, after: Option<(usize, usize)>) -> Option<usize> {
        (!self.is_full()).then_some(())?;
        let index = after.map_or(0, |(_, index)| index);
        let slot = self.slot(self.members[array].slot as usize, &index.to_string()) as u32;
        let element = self.members.len();
        self.members.push(Member { slot, ..Member::default() });
        match after {
            Some((before, _)) => self.members[before].next = element as u32,
            None => self.members[array].elements = element as u32,
        }
        Some(element)
    }

    #[inline(always)]
    fn value(&mut self, member: usize, at: usize, level: usize) -> Option<usize> {
        let Member { slot, has_dots, .. } = self.members[member];
        // Of two values for one path, or a value and a null above it, the order would decide.
        if self.slots[slot as usize].record == self.record
            || has_dots && self.is_null_or_below_one(slot as usize)
        {
            return None;
        }
        self.slots[slot as usize].record = self.record;
        self.met.push(member as u32);
        let (mut start, mut stop) = (at, None);
        let (kind, end) = match self.text.0[at] {
            b'"' => {
                let mut end = self.text.next_special(at + 1) + 1;
                (start, stop) = (at + 1, Some(end - 1));
                if self.text.0[end - 1] != b'"' {
                    (start, end) = self.text.unusual_string(at)?;
                    stop = Some(self.text.0.len());
                }
                (Kind::Text, end)
            }
            b'-' | b'0'..=b'9' => self.text.number(at)?,
            b't' if self.text.window(at) == *b"true" => (Kind::True, at + 4),
            b'f' if self.text.window(at) == *b"false" => (Kind::False, at + 5),
            b'n' if self.text.window(at) == *b"null" => (Kind::Null, at + 4),
            open @ (b'{' | b'[') if level < MOST_LEVELS => {
                self.slots[slot as usize].kind = Kind::Nested;
                let read = if open == b'{' { Self::object } else { Self::array };
                (Kind::Nested, read(self, member, at, level + 1)?)
            }
            _ => return None,
        };
        let own = &mut self.slots[slot as usize];
        (own.kind, own.start, own.end) = (kind, start as u32, stop.unwrap_or(end) as u32);
        Some(end)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use proptest::prelude::*;

    use super::super::records::field;
    use super::super::value::Json;
    use super::*;
    use crate::testing::{ReadBy, assert_takes_most, try_mutations};

    const PATHS: [&str; 12] =
        ["a", "b", "c", "a.b", "a.b.c", "a.0", "a.1.b", "b.a", "$.a", "0", "properties.a", "é"];

    /// Asserts that a scanned text is JSON, and that every field is what its tree has.
    fn compare(scanner: &mut JsonScanner, text: &[u8]) -> ReadBy {
        let (is_scanned, tree) = (scanner.scan(text).is_some(), Json::parse(text));
        if let (true, Ok(tree)) = (is_scanned, &tree) {
            for path in PATHS {
                let slots = scanner.field(path).unwrap();
                let [ours, theirs] =
                    [scanner.cell(slots), field(tree, tree, path)].map(|it| format!("{it:?}"));
                assert_eq!(ours, theirs, "{path}");
            }
        }
        if scanner.is_full() {
            *scanner = JsonScanner::new();
        }
        ReadBy::of(is_scanned, tree.is_ok())
    }

    fn objects(value: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
        let key = r"[abcd0é]|[abcd]|properties(\.a)?|a\.b|b\.c|\\u0061|k{28,33}";
        (prop::collection::vec((key, " ?: ?", value), 1..4), "\n?, ?").prop_map(
            |(members, comma)| {
                let members =
                    members.iter().map(|(key, colon, value)| format!("\"{key}\"{colon}{value}"));
                format!("{{{}}}", Vec::from_iter(members).join(&comma))
            },
        )
    }

    #[test]
    fn one_scanner_finds_in_most_objects_what_their_trees_have() {
        let scalar = prop_oneof![
            r"null|true|false|\{\}|\[\]",
            r#""([a é]|\\[n/"\\]|\\u00e9){0,20}""#,
            r"-?(0|[1-9][0-9]{0,20})(\.[0-9]{1,18})?([eE][-+]?[0-9]{1,2})?",
            r"-?[1-9][0-9]?\.[0-9]{1,8}",
        ];
        let value = scalar.prop_recursive(3, 12, 3, |inner| {
            let array = prop::collection::vec(inner.clone(), 1..3)
                .prop_map(|it| format!("[{}]", it.join(",")));
            prop_oneof![objects(inner), array]
        });
        let scanner = RefCell::new(JsonScanner::new());
        assert_takes_most(5000, objects(value), |text| {
            compare(&mut scanner.borrow_mut(), text.as_bytes())
        });
    }

    #[test]
    fn damaged_objects_are_declined_or_read_as_their_trees() {
        let samples = [
            r#"{"a":{"b":-4.3e1,"0":[1,{}]},"b":"x\"é\ud83d\ude00","c":9223372036854775808}"#,
            r#"{"a": [-0, {"b": true}], "b": null, "properties": {"c": 0.5}, "é": false}"#,
        ];
        let mut scanner = JsonScanner::new();
        try_mutations(&samples, 20_000, 1 << 20, move |text| {
            compare(&mut scanner, text) == ReadBy::Both
        });
    }
}
