//! Finding resources in the hierarchy, and changing it so that its totals stay exact.

use std::collections::HashMap;

use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Integer, Nullable, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::repository::{Class, ROOT, fold};
use vitrine_domain::{CustomerId, SpaceId};

use super::resource::KINDS;
use super::{Resource, ResourceDetails, ResourceWithPath, announce};
use crate::schema::iiif_resources as resources;
use crate::{Conn, CustomerLock, Result};

/// The root, and below it the resource of each slug in `$2` for as long as there is one.
const FOLLOW_PATH: &str = "
WITH RECURSIVE line AS (
    SELECT *, 1 AS depth FROM iiif_resources WHERE customer_id = $1 AND NOT is_manifest AND id = 'root'
    UNION ALL
    SELECT child.*, depth + 1 FROM line
    JOIN iiif_resources child ON child.parent = line.key AND child.folded_slug = $2[depth]
)
SELECT * FROM line ORDER BY depth";

/// The resources `$1`, and all that are above them.
const ANCESTORS: &str = "
WITH RECURSIVE line AS (
    SELECT * FROM iiif_resources WHERE key = ANY ($1)
    UNION
    SELECT above.* FROM line JOIN iiif_resources above ON above.key = line.parent
)
SELECT * FROM line";

/// Only Collections are walked. A Collection's totals say whether it has Manifests one level down.
const HEIGHT: &str = "
WITH RECURSIVE branches AS (
    SELECT key, totals, 0 AS depth FROM iiif_resources WHERE key = $1
    UNION ALL
    SELECT child.key, child.totals, depth + 1 FROM branches
    JOIN iiif_resources child ON child.parent = branches.key AND NOT child.is_manifest
)
SELECT max(depth + (totals[3] > 0)::int) AS height FROM branches";

/// Adds `$2` to the totals of the ancestors `$3`. Each takes the descendants' counts. Only the
/// parent `$1` takes the children's too, and a new version.
const ADD_TO_TOTALS: &str = "
UPDATE iiif_resources SET version = version + (key = $1)::int, totals = ARRAY (
    SELECT held + CASE WHEN place > 3 OR key = $1 THEN change ELSE 0 END
    FROM unnest(totals, $2) WITH ORDINALITY AS pairs (held, change, place) ORDER BY place
) WHERE key = ANY ($3)";

/// The resource at `path`, or else the nearest one above it.
pub async fn by_path(
    conn: &mut Conn,
    customer: CustomerId,
    path: &[String],
) -> Result<ResourceWithPath> {
    let folded: Vec<_> = path.iter().map(|slug| fold(slug)).collect();
    let query = diesel::sql_query(FOLLOW_PATH)
        .bind::<Integer, _>(customer.0)
        .bind::<Array<Text>, _>(folded);
    let mut ancestors: Vec<Resource> = query.load(conn).await?;
    // Every customer has a root.
    let resource = ancestors.pop().ok_or(crate::Error::NotFound("customer"))?;
    Ok(ResourceWithPath { ancestors, resource })
}

/// Reads the ancestors of all these resources in one query.
async fn with_paths(conn: &mut Conn, found: Vec<Resource>) -> Result<Vec<ResourceWithPath>> {
    let parents: Vec<i64> = found.iter().filter_map(|resource| resource.parent).collect();
    let above: Vec<Resource> = match parents.len() {
        0 => Vec::new(),
        _ => diesel::sql_query(ANCESTORS).bind::<Array<BigInt>, _>(parents).load(conn).await?,
    };
    let above: HashMap<_, _> = above.iter().map(|resource| (resource.key, resource)).collect();
    let parent_of = |resource: &Resource| above.get(&resource.parent?).copied();
    let with_path = |resource: Resource| {
        let mut ancestors: Vec<_> =
            std::iter::successors(parent_of(&resource), |next| parent_of(next)).cloned().collect();
        ancestors.reverse();
        ResourceWithPath { ancestors, resource }
    };
    Ok(found.into_iter().map(with_path).collect())
}

pub async fn by_keys(conn: &mut Conn, keys: &[i64]) -> Result<Vec<ResourceWithPath>> {
    let found = resources::table.filter(resources::key.eq_any(keys)).order(resources::key);
    let found = found.select(Resource::as_select()).load(conn).await?;
    with_paths(conn, found).await
}

pub async fn by_ids(
    conn: &mut Conn,
    customer: CustomerId,
    class: Class,
    ids: &[String],
) -> Result<Vec<ResourceWithPath>> {
    let own = resources::customer_id
        .eq(customer.0)
        .and(resources::is_manifest.eq(class == Class::Manifest));
    let found = resources::table.filter(own.and(resources::id.eq_any(ids))).order(resources::id);
    let found = found.select(Resource::as_select()).load(conn).await?;
    with_paths(conn, found).await
}

pub async fn by_id(
    conn: &mut Conn,
    customer: CustomerId,
    class: Class,
    id: &str,
) -> Result<Option<ResourceWithPath>> {
    Ok(by_ids(conn, customer, class, &[id.into()]).await?.pop())
}

pub async fn by_slugs(
    conn: &mut Conn,
    parent: &ResourceWithPath,
    slugs: &[String],
) -> Result<Vec<ResourceWithPath>> {
    let folded: Vec<_> = slugs.iter().map(|slug| fold(slug)).collect();
    let found = resources::table.filter(
        resources::parent.eq(parent.resource.key).and(resources::folded_slug.eq_any(folded)),
    );
    let children = found.select(Resource::as_select()).load(conn).await?;
    Ok(children.into_iter().map(|child| parent.child(child)).collect())
}

/// How many levels lie below a resource.
pub async fn height(conn: &mut Conn, key: i64) -> Result<usize> {
    #[derive(QueryableByName)]
    struct Row {
        #[diesel(sql_type = Nullable<Integer>)]
        height: Option<i32>,
    }
    let row: Row = diesel::sql_query(HEIGHT).bind::<BigInt, _>(key).get_result(conn).await?;
    Ok(row.height.unwrap_or(0) as usize)
}

/// Adds a resource and all below it to the totals of its ancestors, or with -1 takes them away.
async fn adjust_totals(conn: &mut Conn, located: &ResourceWithPath, sign: i64) -> Result<()> {
    let resource = &located.resource;
    let mut change = [0; 2 * KINDS];
    // Its descendants are its ancestors' descendants too.
    change[KINDS..].copy_from_slice(&resource.totals[KINDS..]);
    // It counts once as a child, and once as a descendant.
    change[resource.kind_index()] += 1;
    change[KINDS + resource.kind_index()] += 1;
    let change: Vec<_> = change.iter().map(|count| count * sign).collect();
    let ancestors: Vec<_> = located.ancestors.iter().map(|above| above.key).collect();
    diesel::sql_query(ADD_TO_TOTALS)
        .bind::<Nullable<BigInt>, _>(resource.parent)
        .bind::<Array<BigInt>, _>(change)
        .bind::<Array<BigInt>, _>(ancestors)
        .execute(conn)
        .await?;
    Ok(())
}

/// The slug and the label in lower case, for lookups and searches that ignore case.
#[derive(Insertable, AsChangeset)]
#[diesel(table_name = resources)]
struct SearchColumns {
    folded_slug: String,
    folded_label: String,
}

impl SearchColumns {
    fn of(details: &ResourceDetails) -> Self {
        let label = details.label();
        let languages = label.as_object().into_iter().flat_map(|map| map.values());
        let values: Vec<_> = languages
            .filter_map(|values| values.as_array())
            .flatten()
            .filter_map(|value| value.as_str())
            .collect();
        // A line break keeps a search from matching across two values.
        Self { folded_slug: fold(&details.slug), folded_label: fold(&values.join("\n")) }
    }
}

async fn insert(
    conn: &mut Conn,
    customer: CustomerId,
    details: &ResourceDetails,
) -> Result<Resource> {
    let values = (resources::customer_id.eq(customer.0), details, SearchColumns::of(details));
    Ok(diesel::insert_into(resources::table)
        .values(values)
        .returning(Resource::as_returning())
        .get_result(conn)
        .await?)
}

pub(crate) async fn create_root(conn: &mut Conn, customer: CustomerId, by: &str) -> Result<()> {
    let label = r#"{"en":["(repository root)"]}"#.to_owned();
    let now = crate::now();
    let details = ResourceDetails {
        id: ROOT.into(),
        is_storage: true,
        published_label: Some(label.clone()),
        label,
        behavior: vec!["storage-collection".into(), "public-iiif".into()],
        created: now,
        created_by: by.into(),
        modified: now,
        modified_by: by.into(),
        ..ResourceDetails::default()
    };
    insert(conn, customer, &details).await.map(drop)
}

pub async fn create(
    conn: &mut Conn,
    lock: &CustomerLock,
    parent: &ResourceWithPath,
    details: &ResourceDetails,
) -> Result<ResourceWithPath> {
    let resource = insert(conn, lock.customer(), details).await?;
    let located = parent.child(resource);
    adjust_totals(conn, &located, 1).await?;
    announce(conn, lock).await?;
    Ok(located)
}

/// Gives the resource a new version, and moves it if `details` name another parent.
pub async fn update(
    conn: &mut Conn,
    lock: &CustomerLock,
    before: &ResourceWithPath,
    details: &ResourceDetails,
) -> Result<ResourceWithPath> {
    let next_version = resources::version.eq(resources::version + 1);
    let row = resources::table.find(before.resource.key);
    let resource = diesel::update(row)
        .set((details, SearchColumns::of(details), next_version))
        .returning(Resource::as_returning())
        .get_result(conn)
        .await?;
    let after = with_paths(conn, vec![resource]).await?.remove(0);
    if before.resource.parent == details.parent {
        // The parent lists this resource, so it gets a new version too. A move gives both parents
        // one as it changes their totals.
        diesel::update(resources::table.filter(resources::key.nullable().eq(details.parent)))
            .set(next_version)
            .execute(conn)
            .await?;
    } else {
        adjust_totals(conn, before, -1).await?;
        adjust_totals(conn, &after, 1).await?;
    }
    announce(conn, lock).await?;
    Ok(after)
}

pub async fn delete(
    conn: &mut Conn,
    lock: &CustomerLock,
    located: &ResourceWithPath,
) -> Result<()> {
    // Linking it to nothing takes it out of its assets' `manifests`.
    super::contents::link_assets(conn, lock, &located.resource, &HashMap::new()).await?;
    diesel::delete(resources::table.find(located.resource.key)).execute(conn).await?;
    adjust_totals(conn, located, -1).await?;
    announce(conn, lock).await
}

/// Unlinks the Manifests whose own space has been deleted.
pub(crate) async fn forget_space(
    conn: &mut Conn,
    customer: CustomerId,
    space: SpaceId,
) -> Result<()> {
    let in_space = resources::customer_id.eq(customer.0).and(resources::space_id.eq(space.0));
    let no_space = resources::space_id.eq(None::<i32>);
    let next_version = resources::version.eq(resources::version + 1);
    diesel::update(resources::table.filter(in_space))
        .set((no_space, next_version))
        .execute(conn)
        .await?;
    Ok(())
}
