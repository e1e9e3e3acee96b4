//! The earlier names of exported items, so that code which uses them still compiles.
//!
//! Each module here is re-exported by the module of the same name. An enum is re-exported and not
//! aliased, because `use` cannot import variants through a type alias.

pub mod access {
    #[deprecated(note = "use `AllowedRequest`")]
    pub type Allowed = crate::access::AllowedRequest;
}

pub mod access_rules {
    pub use crate::access_rules::LoginMethod as Method;

    #[deprecated(note = "use `ProviderConfiguration`")]
    pub type Configuration = crate::access_rules::ProviderConfiguration;
}

pub mod adjunct {
    use crate::adjunct::Adjunct;
    pub use crate::adjunct::AdjunctKind as Kind;
    use crate::asset::Asset;

    impl Adjunct {
        /// The first of [`Self::guards`], leaving aside the adjunct that it was made from.
        #[deprecated(note = "use `guards`")]
        pub fn guard<'a>(&'a self, asset: &'a Asset) -> Option<&'a [String]> {
            self.guards(asset, &[]).first().copied()
        }
    }
}

pub mod job {
    #[deprecated(note = "use `StagedUpload`")]
    pub type Trial = crate::job::StagedUpload;
}

pub mod manifest {
    pub use crate::manifest::ProbeTarget as Probed;

    #[deprecated(note = "use `GeneratedManifest`")]
    pub type Generated = crate::manifest::GeneratedManifest;

    #[deprecated(note = "use `ManifestHeading`")]
    pub type Heading<'a> = crate::manifest::ManifestHeading<'a>;

    #[deprecated(note = "use `ImageStyle`")]
    pub type Style<'a> = crate::manifest::ImageStyle<'a>;
}

pub mod outputs {
    pub use crate::outputs::OriginalLocation as Place;
}

pub mod projection {
    use crate::asset::Asset;
    pub use crate::projection::{Inclusion as Part, ProjectionFormat as Format};

    #[deprecated(note = "use `BuiltProjection`")]
    pub type Built = crate::projection::BuiltProjection;

    #[deprecated(note = "use `ProjectionContents`")]
    pub type Selection = crate::projection::ProjectionContents;

    #[deprecated(note = "use `inclusion`")]
    pub fn part(format: Format, asset: &Asset, allowed: &[String]) -> Part {
        crate::projection::inclusion(format, asset, allowed)
    }
}

pub mod repository {
    pub use crate::repository::UrlTarget as Named;

    #[deprecated(note = "use `RepositoryUrls`")]
    pub type Site = crate::repository::RepositoryUrls;
}

pub mod write {
    #[deprecated(note = "use `AssetChange`")]
    pub type Change = crate::write::AssetChange;

    #[deprecated(note = "use `WriteContext`")]
    pub type Context<'a> = crate::write::WriteContext<'a>;
}

impl crate::channel::Channel {
    #[deprecated(note = "use `built_in_policies`")]
    pub const fn presets(self) -> &'static [&'static str] {
        self.built_in_policies()
    }
}
