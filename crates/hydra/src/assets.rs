//! The old paths of `vitrine-registration`, and of the assets in `vitrine-wire`.

pub mod body {
    use vitrine_domain::asset::Asset;
    use vitrine_domain::urls::Urls;
    use vitrine_registration::Include;

    use crate::prelude::{ApiResult, Call, JsonSchema, Resource, Serialize};

    #[derive(Serialize, JsonSchema)]
    #[serde(transparent)]
    pub struct Image(pub(crate) vitrine_wire::asset::Image);

    impl Image {
        pub async fn members(call: &Call, assets: Vec<Asset>) -> ApiResult<Vec<Resource<Self>>> {
            let include: Include = call.query.read(&["include"])?;
            let members = include.resources(&call.app.platform, call.customer()?, assets).await?;
            Ok(members.into_iter().map(|member| Resource::from_wire(member, Self)).collect())
        }

        pub fn resource(urls: &Urls, asset: Asset) -> Resource<Self> {
            Resource::from_wire(vitrine_wire::asset::Image::resource(urls, asset), Self)
        }
    }
}

pub mod input {
    use vitrine_domain::{AssetId, CustomerId, Invalid, SpaceId};
    use vitrine_registration::Member;

    use crate::prelude::{Deserialize, JsonSchema};

    #[derive(Deserialize, JsonSchema)]
    #[serde(transparent)]
    pub struct ImageInput(vitrine_wire::asset_input::ImageInput);

    impl ImageInput {
        pub fn id(&self) -> Option<&str> {
            self.0.id()
        }

        pub fn space(&self) -> Option<SpaceId> {
            self.0.space()
        }

        pub fn check_names(&self, asset: &AssetId) -> Result<(), Invalid> {
            self.0.check_names(asset)
        }

        pub fn id_in_batch(&self, customer: CustomerId) -> Result<AssetId, Invalid> {
            self.0.id_in_batch(customer)
        }

        pub fn member(self, id: AssetId) -> Member {
            Member::new(id, self.0)
        }
    }
}

pub mod query {
    use vitrine_catalog::assets::AssetFilter;
    use vitrine_registration::AssetSearch;
    use vitrine_rest::Reply;
    use vitrine_wire::Members;

    use super::body::Image;
    use crate::prelude::{ApiResult, Call, Collection, Resource};

    pub const PARAMETERS: &[&str] = &[
        "page",
        "pageSize",
        "q",
        "string1",
        "string2",
        "string3",
        "number1",
        "number2",
        "number3",
        "manifests",
        "orderBy",
        "orderByDescending",
        "include",
    ];

    pub async fn page(
        call: &Call,
        scope: impl FnOnce(&mut AssetFilter),
    ) -> ApiResult<Collection<Image>> {
        let search = AssetSearch {
            paging: call.paging(),
            query: call.query.read(PARAMETERS)?,
            order: call.query.read(PARAMETERS)?,
            include: call.query.read(PARAMETERS)?,
        };
        let Reply(page) = search.run(&call.app.platform, call.customer()?, scope).await?;
        let wrap = |member| Resource::from_wire(member, Image).into_wire();
        Ok(Resource::from_wire(page, |Members { total_items, page_size, member, view }| Members {
            total_items,
            page_size,
            member: member.into_iter().map(wrap).collect(),
            view,
        }))
    }
}

pub mod submit {
    use vitrine_catalog::assets::{Registered, Submission};
    use vitrine_catalog::batches::Batch;
    use vitrine_domain::registration::{Dispatch, ExpectedAsset};
    pub use vitrine_registration::{Member, check_distinct};
    use vitrine_runtime::Uploads;

    use super::body::Image;
    use crate::prelude::{ApiResult, Call, Resource};

    pub async fn store_inline(
        call: &Call,
        members: Vec<Member>,
        expect: ExpectedAsset,
    ) -> ApiResult<(Uploads, Vec<Submission>)> {
        vitrine_registration::store_inline(&call.app.platform, call.customer()?, members, expect)
            .await
    }

    pub async fn submit(
        call: &Call,
        members: Vec<Member>,
        expect: ExpectedAsset,
        dispatch: Dispatch,
    ) -> ApiResult<(Vec<Registered>, Option<Batch>)> {
        vitrine_registration::submit(
            &call.app.platform,
            call.customer()?,
            members,
            expect,
            dispatch,
        )
        .await
    }

    pub async fn outcome(call: &Call, registered: Vec<Registered>) -> ApiResult<Resource<Image>> {
        let app = &call.app;
        let saved =
            vitrine_registration::await_outcome(&app.platform, &app.waiter, registered).await?;
        Ok(Resource::from_wire(saved.resource, Image).created_if(saved.is_new))
    }
}
