//! What an interface must know of a setting in order to offer it.

/// What a setting is for. Help lists the settings under these headings, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Task {
    Query,
    Results,
    Kafka,
    Format,
    Fields,
    Times,
    Positions,
    BadData,
    Avro,
    EventTime,
    State,
    Monitoring,
    Map,
    Speed,
}

impl Task {
    pub fn heading(self) -> &'static str {
        match self {
            Self::Query => "What counts as a convoy",
            Self::Results => "Results",
            Self::Kafka => "Kafka",
            Self::Format => "Reading the input",
            Self::Fields => "Which field is what",
            Self::Times => "How times are written",
            Self::Positions => "How positions are written",
            Self::BadData => "Leaving out bad data",
            Self::Avro => "Avro",
            Self::EventTime => "Waiting for late reports",
            Self::State => "State",
            Self::Monitoring => "Monitoring",
            Self::Map => "The map",
            Self::Speed => "Speed and limits (the answer stays the same)",
        }
    }
}

/// How many values a setting takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Switch,
    One,
    /// Exactly two, which follow one flag.
    Two,
    /// Several, which text separates by commas.
    List,
    Repeated,
    /// Repeated, and a higher layer adds to the lower ones instead of replacing them.
    Merged,
}

/// What a value stands for, which lets an interface take more than text for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Text,
    Count,
    Number,
    Duration,
    /// One field of a record, or several that are joined by commas.
    Fields,
    Path,
    /// The path of a GeoJSON file.
    Shapes,
    CoordinateSystem,
    TimeZone,
}

/// What a setting cannot do without. An interface that lacks it leaves the setting out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Needs {
    Nothing,
    WholeInput,
    Topics,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    /// With dashes between its words.
    pub name: String,
    pub letter: Option<char>,
    pub help: &'static str,
    pub task: Task,
    /// Whether a short help lists it.
    pub is_common: bool,
    pub form: Form,
    pub meaning: Meaning,
    /// What help calls the value.
    pub value_name: &'static str,
    /// The names that it takes, each with a description, unless it takes any value of its kind.
    pub choices: Vec<(&'static str, &'static str)>,
    pub default: Option<&'static str>,
    pub needs: Needs,
    /// The settings that say the same thing in another way.
    pub excludes: &'static [&'static str],
    /// The setting without which it may not be given, and an example of that one's value.
    pub follows: Option<(&'static str, &'static str)>,
    /// What may be printed of a value.
    pub shown: fn(&str) -> Option<String>,
}

impl Declaration {
    pub(super) fn new(value_name: &'static str, meaning: Meaning) -> Self {
        Self {
            name: String::new(),
            letter: None,
            help: "",
            task: Task::Query,
            is_common: false,
            form: Form::One,
            meaning,
            value_name,
            choices: Vec::new(),
            default: None,
            needs: Needs::Nothing,
            excludes: &[],
            follows: None,
            shown: |value| Some(value.to_owned()),
        }
    }

    pub(super) fn conflicts_with(&self, other: &Self) -> bool {
        self.excludes.contains(&&*other.name) || other.excludes.contains(&&*self.name)
    }
}

/// The known name that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, known: &'a [Declaration]) -> &'a str {
    let by_letter = known.iter().find(|it| it.letter.is_some_and(|it| name.chars().eq([it])));
    let likeness = |other: &Declaration| {
        strsim::jaro_winkler(name, &other.name) + strsim::sorensen_dice(name, &other.name)
    };
    let by_likeness = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    by_letter.or(by_likeness).map_or("", |setting| &setting.name)
}
