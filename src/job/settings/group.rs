//! Declares settings as the fields of a struct, and fills them from what was given.

use super::declaration::{Declaration, Form, Meaning, Needs, Task};
use super::given::{Given, GivenSetting};
use crate::support::error::Usage;
use std::ffi::OsStr;
use std::fmt::Display;

/// A struct of settings, which `settings!` declares.
pub trait Group: Sized {
    fn declarations() -> Vec<Declaration>;

    /// [`Self::read`] without the checks between settings.
    fn read_fields(given: &Given) -> Result<Self, Usage>;

    fn read(given: &Given) -> Result<Self, Usage> {
        given.require_agreement(&Self::declarations())?;
        Self::read_fields(given)
    }
}

/// Declares a [`Group`]. `use` takes in another, and then come its own settings under their tasks.
/// A field's name is the setting's, and its doc comment is the help.
macro_rules! settings {
    ($(#[$meta:meta])* $visibility:vis struct $name:ident {
        $(use $part:ident: $group:ty;)*
        $(Task::$task:ident {
            $($(#[doc = $help:literal])+ $field:ident: $type:ty = $setting:expr,)+
        })*
    }) => {
        $(#[$meta])*
        #[derive(Clone)]
        $visibility struct $name {
            $(pub(crate) $part: $group,)*
            $($($(#[doc = $help])+ pub(crate) $field: $type,)+)*
        }

        impl $crate::job::settings::Group for $name {
            fn declarations() -> Vec<$crate::job::settings::Declaration> {
                let own = vec![$($($crate::job::settings::Setting::<$type>::declared(
                    $setting,
                    stringify!($field),
                    concat!($($help),+),
                    $crate::job::settings::Task::$task,
                ),)+)*];
                [$(<$group>::declarations(),)* own].concat()
            }

            fn read_fields(
                given: &$crate::job::settings::Given,
            ) -> Result<Self, $crate::support::error::Usage> {
                Ok(Self {
                    $($part: <$group>::read_fields(given)?,)*
                    $($($field: $crate::job::settings::Setting::read($setting, stringify!($field), given)?,)+)*
                })
            }
        }
    };
}

pub(crate) use settings;

type Parse<T> = Box<dyn Fn(&OsStr) -> Result<T, String>>;
type Read<T> = Box<dyn Fn(&[&GivenSetting]) -> Result<T, Usage>>;

/// A kind of value, such as a duration. It becomes a setting once it is told how many it takes.
pub(crate) struct Kind<T> {
    pub(super) declaration: Declaration,
    pub(super) parse: Parse<T>,
}

impl<T: 'static> Kind<T> {
    /// An error of `parse` says what to write. It must not quote the value, which may be a secret.
    pub fn new<Advice: Display + 'static>(
        value_name: &'static str,
        meaning: Meaning,
        parse: fn(&str) -> Result<T, Advice>,
    ) -> Self {
        let parse = move |value: &OsStr| {
            parse(value.to_str().ok_or("the value is not UTF-8")?).map_err(|it| it.to_string())
        };
        Self { declaration: Declaration::new(value_name, meaning), parse: Box::new(parse) }
    }

    pub fn optional(self) -> Setting<Option<T>> {
        self.with_form(Form::One).then(|mut values| values.pop())
    }

    /// `default` is written as a user would write it.
    pub fn or(mut self, default: &'static str) -> Setting<T> {
        self.declaration.default = Some(default);
        self.with_form(Form::One).then(|mut values| values.pop().expect("there is a default"))
    }

    pub fn list(self) -> Setting<Vec<T>> {
        self.with_form(Form::List)
    }

    pub fn list_or(mut self, default: &'static str) -> Setting<Vec<T>> {
        self.declaration.default = Some(default);
        self.list()
    }

    pub fn with_form(self, form: Form) -> Setting<Vec<T>> {
        let Self { declaration: declaration @ Declaration { default, .. }, parse } = self;
        let read = move |given: &[&GivenSetting]| match (given, default) {
            ([], Some(default)) => Ok(vec![parse(default.as_ref()).map_err(Usage)?]),
            ([_, second, ..], _) if form == Form::One => Err(second.fault("give only one value")),
            ([first] | [_, _, first, ..], _) if form == Form::Two => {
                Err(first.fault("give two values"))
            }
            _ => given.iter().map(|it| parse(&it.value).map_err(|cause| it.fault(cause))).collect(),
        };
        Setting { declaration: Declaration { form, ..declaration }, read: Box::new(read) }
    }
}

/// A declaration, with the way from the given values to a field of the type `T`.
pub(crate) struct Setting<T> {
    declaration: Declaration,
    read: Read<T>,
}

pub(crate) fn switch() -> Setting<bool> {
    let read = |given: &[&GivenSetting]| {
        given
            .last()
            .map_or(Ok(false), |it| it.truth().ok_or_else(|| it.fault("write true or false")))
    };
    let declaration = Declaration { form: Form::Switch, ..Declaration::new("", Meaning::Text) };
    Setting { declaration, read: Box::new(read) }
}

/// Each method sets the field of [`Declaration`] that it is named after.
impl<T: 'static> Setting<T> {
    pub fn letter(mut self, letter: char) -> Self {
        self.declaration.letter = Some(letter);
        self
    }

    pub fn common(mut self) -> Self {
        self.declaration.is_common = true;
        self
    }

    pub fn needs(mut self, needs: Needs) -> Self {
        self.declaration.needs = needs;
        self
    }

    pub fn excludes(mut self, names: &'static [&'static str]) -> Self {
        self.declaration.excludes = names;
        self
    }

    pub fn follows(mut self, name: &'static str, example: &'static str) -> Self {
        self.declaration.follows = Some((name, example));
        self
    }

    pub fn shown(mut self, shown: fn(&str) -> Option<String>) -> Self {
        self.declaration.shown = shown;
        self
    }

    fn then<U: 'static>(self, convert: fn(T) -> U) -> Setting<U> {
        let Self { declaration, read } = self;
        Setting { declaration, read: Box::new(move |given| read(given).map(convert)) }
    }

    pub fn declared(self, field: &str, help: &'static str, task: Task) -> Declaration {
        Declaration { name: name_of(field), help: help.trim(), task, ..self.declaration }
    }

    pub fn read(self, field: &str, given: &Given) -> Result<T, Usage> {
        (self.read)(&Vec::from_iter(given.values(&name_of(field))))
    }
}

fn name_of(field: &str) -> String {
    field.trim_start_matches("r#").replace('_', "-")
}
