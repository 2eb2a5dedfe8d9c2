//! Enums whose values people choose by name.

pub(crate) trait Choices: Copy + PartialEq + 'static {
    /// Each value with its name and its description.
    const ALL: &[(Self, &str, &str)];

    fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|it| it.1 == name).map(|it| it.0)
    }

    fn name(self) -> &'static str {
        Self::ALL.iter().find(|(value, ..)| *value == self).map_or("", |(_, name, _)| name)
    }
}

/// Declares such an enum. The variants after a `;` have no name, and cannot be chosen.
macro_rules! choices {
    ($(#[$meta:meta])* $visibility:vis enum $enum:ident {
        $($(#[doc = $help:literal])* $variant:ident = $name:literal),* $(,)?
        $(; $($(#[$other_meta:meta])* $other:ident,)*)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $enum {
            $($(#[doc = $help])* $variant,)*
            $($($(#[$other_meta])* $other,)*)?
        }

        impl $crate::support::choices::Choices for $enum {
            const ALL: &[(Self, &str, &str)] = &[$((Self::$variant, $name, concat!($($help),*))),*];
        }
    };
}

pub(crate) use choices;
