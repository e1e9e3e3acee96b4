//! How settings are declared. The `sections!` macro turns one declaration into a struct that serde
//! fills, its defaults, and the description from which the reference is made.
//!
//! A *section* is a table of the TOML file, such as `[api]`. A *dotted key* is a setting's path in
//! that file, such as `api.listen`.

/// The description of one section.
pub(crate) struct Section {
    /// Its dotted key. One that the operator can repeat has a placeholder: `hosts.{name}`.
    pub key: &'static str,
    pub about: &'static str,
    pub entries: &'static [Entry],
}

/// The description of one setting.
pub(crate) struct Entry {
    pub key: &'static str,
    pub default: Option<&'static str>,
    pub meaning: &'static str,
}

/// The environment variable for a dotted key: `VITRINE_API__LISTEN` for `api.listen`.
pub(crate) fn variable_name(dotted_key: &str) -> String {
    format!("VITRINE_{}", dotted_key.replace('.', "__").to_uppercase())
}

/// Declares sections, each as `StructName "key" { field: Type = "default", }`, and lists them all
/// in a constant named `SECTIONS`.
///
/// A default is written as an operator would write it, and is read in the same way. A field without
/// one has the default of its type.
macro_rules! sections {
    (@default_value) => { Default::default() };
    (@default_value $text:literal) => {
        config::Value::from($text).try_deserialize().expect("a valid default")
    };
    (@default_text) => { None };
    (@default_text $text:literal) => { Some($text) };
    ($(
        $(#[doc = $about:literal])+
        $name:ident $key:literal {
            $(
                $(#[doc = $meaning:literal])+
                $field:ident: $type:ty $(= $default:literal)?,
            )+
        }
    )+) => {
        $(
            $(#[doc = $about])+
            #[derive(Clone, Debug, serde::Deserialize)]
            #[serde(default)]
            pub struct $name {
                $($(#[doc = $meaning])+ pub $field: $type,)+
            }

            impl Default for $name {
                fn default() -> Self {
                    Self { $($field: sections!(@default_value $($default)?),)+ }
                }
            }
        )+

        pub(crate) const SECTIONS: &[$crate::schema::Section] = &[$(
            $crate::schema::Section {
                key: $key,
                about: concat!($($about),+),
                entries: &[$(
                    $crate::schema::Entry {
                        key: stringify!($field),
                        default: sections!(@default_text $($default)?),
                        meaning: concat!($($meaning),+),
                    },
                )+],
            },
        )+];
    };
}

pub(crate) use sections;
