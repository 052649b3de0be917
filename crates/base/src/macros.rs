//! Macros for what would be written again and again: named enums, setters and typed ids.

/// An enum whose variants have names in files and on the command line.
#[macro_export]
macro_rules! named_enum {
    ($(#[$doc:meta])* pub enum $name:ident: $kind:literal { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] $variant,)+
        }

        impl $name {
            #[doc(hidden)]
            pub const NAMES: &[(&str, Self)] = &[$(($text, Self::$variant),)+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(match self { $(Self::$variant => $text,)+ })
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::error::Error;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                $crate::wording::choose($kind, name, Self::NAMES).map_err($crate::error::Error::input)
            }
        }
    };
}

/// A builder's methods, each of which sets the field of its name. The field may be an `Option`.
#[macro_export]
macro_rules! setters {
    ($($(#[$doc:meta])* $field:ident: $kind:ty,)+) => {
        $(
            $(#[$doc])*
            #[must_use]
            pub fn $field(mut self, $field: $kind) -> Self {
                self.$field = $field.into();
                self
            }
        )+
    };
}

/// The same for options, which can also be set by name from text. That is how the command, C and Python set them.
#[macro_export]
macro_rules! named_setters {
    ($($(#[$doc:meta])* $field:ident: $kind:ty,)+) => {
        $crate::setters! { $($(#[$doc])* $field: $kind,)+ }

        /// Returns whether there is an option of this `name`, or why it cannot be `text`.
        #[doc(hidden)]
        pub fn set_from_text(&mut self, name: &str, text: &str) -> Result<bool, String> {
            match name {
                $(stringify!($field) => self.$field = text.parse::<$kind>().map_err(|cause| cause.to_string())?.into(),)+
                _ => return Ok(false),
            }
            Ok(true)
        }
    };
}

/// The place of an item in a `TiVec`, as a type of its own, so that no other index can stand in for it.
#[macro_export]
macro_rules! id {
    ($(#[$doc:meta])* $visibility:vis struct $name:ident;) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        #[serde(transparent)]
        $visibility struct $name(usize);

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self(index)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.0
            }
        }
    };
}
