//! The properties with which a resource links to the resources below it.

/// Declares a type that holds a base URL, and is written as one property for each name given. The
/// value of each is the base, a slash and its own name.
///
/// ```
/// vitrine_wire::links!(BookLinks: "pages" "index");
///
/// let links = serde_json::to_value(BookLinks("https://example.org/book".into())).unwrap();
/// assert_eq!(links["index"], "https://example.org/book/index");
/// ```
#[macro_export]
macro_rules! links {
    ($name:ident: $first:literal $($other:literal)*) => {
        #[derive(Clone, Debug)]
        pub struct $name(pub String);

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let names = [$first $(, $other)*];
                serializer.collect_map(names.map(|name| (name, format!("{}/{name}", self.0))))
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                // Any one link gives the base.
                #[derive(serde::Deserialize)]
                struct First {
                    #[serde(rename = $first)]
                    link: String,
                }
                let First { link } = serde::Deserialize::deserialize(deserializer)?;
                let base = link.strip_suffix(concat!("/", $first)).unwrap_or(&link);
                Ok(Self(base.into()))
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({
                    "type": "object",
                    "properties": {
                        $first: { "type": "string", "format": "uri" }
                        $(, $other: { "type": "string", "format": "uri" })*
                    },
                    "required": [$first $(, $other)*],
                })
            }
        }
    };
}
