//! Finding resources in the hierarchy, and changing it so that its totals stay exact.

use std::collections::HashMap;

use diesel::prelude::*;
use diesel::sql_types::{Array, BigInt, Integer, Nullable, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::repository::{Class, ROOT, fold};
use vitrine_domain::{CustomerId, SpaceId};

use super::{Details, Placed, Resource, announce};
use crate::schema::iiif_resources as resources;
use crate::{Conn, CustomerLock, Result};

const DOWN: &str = "
WITH RECURSIVE line AS (
    SELECT *, 1 AS depth FROM iiif_resources WHERE customer_id = $1 AND NOT is_manifest AND id = 'root'
    UNION ALL
    SELECT child.*, depth + 1 FROM line
    JOIN iiif_resources child ON child.parent = line.key AND child.folded_slug = $2[depth]
)
SELECT * FROM line ORDER BY depth";

const UP: &str = "
WITH RECURSIVE line AS (
    SELECT * FROM iiif_resources WHERE key = ANY ($1)
    UNION
    SELECT above.* FROM line JOIN iiif_resources above ON above.key = line.parent
)
SELECT * FROM line";

const HEIGHT: &str = "
WITH RECURSIVE branches AS (
    SELECT key, totals, 0 AS depth FROM iiif_resources WHERE key = $1
    UNION ALL
    SELECT child.key, child.totals, depth + 1 FROM branches
    JOIN iiif_resources child ON child.parent = branches.key AND NOT child.is_manifest
)
SELECT max(depth + (totals[3] > 0)::int) AS height FROM branches";

const COUNT: &str = "
UPDATE iiif_resources SET version = version + (key = $1)::int, totals = ARRAY (
    SELECT held + CASE WHEN place > 3 OR key = $1 THEN change ELSE 0 END
    FROM unnest(totals, $2) WITH ORDINALITY AS pairs (held, change, place) ORDER BY place
) WHERE key = ANY ($3)";

/// The resource at `path`, or else the nearest one above it.
pub async fn by_path(conn: &mut Conn, customer: CustomerId, path: &[String]) -> Result<Placed> {
    let folded: Vec<_> = path.iter().map(|slug| fold(slug)).collect();
    let query =
        diesel::sql_query(DOWN).bind::<Integer, _>(customer.0).bind::<Array<Text>, _>(folded);
    let mut ancestors: Vec<Resource> = query.load(conn).await?;
    Ok(Placed { resource: ancestors.pop().ok_or(crate::Error::NotFound("customer"))?, ancestors })
}

async fn place(conn: &mut Conn, found: Vec<Resource>) -> Result<Vec<Placed>> {
    let parents: Vec<i64> = found.iter().filter_map(|resource| resource.parent).collect();
    let above: Vec<Resource> = match parents.len() {
        0 => Vec::new(),
        _ => diesel::sql_query(UP).bind::<Array<BigInt>, _>(parents).load(conn).await?,
    };
    let above: HashMap<_, _> = above.iter().map(|resource| (resource.key, resource)).collect();
    let up = |resource: &Resource| above.get(&resource.parent?).copied();
    let placed = |resource: Resource| {
        let mut ancestors: Vec<_> =
            std::iter::successors(up(&resource), |next| up(next)).cloned().collect();
        ancestors.reverse();
        Placed { ancestors, resource }
    };
    Ok(found.into_iter().map(placed).collect())
}

pub async fn by_keys(conn: &mut Conn, keys: &[i64]) -> Result<Vec<Placed>> {
    let found = resources::table.filter(resources::key.eq_any(keys)).order(resources::key);
    let found = found.select(Resource::as_select()).load(conn).await?;
    place(conn, found).await
}

pub async fn by_ids(
    conn: &mut Conn,
    customer: CustomerId,
    class: Class,
    ids: &[String],
) -> Result<Vec<Placed>> {
    let own = resources::customer_id
        .eq(customer.0)
        .and(resources::is_manifest.eq(class == Class::Manifest));
    let found = resources::table.filter(own.and(resources::id.eq_any(ids))).order(resources::id);
    let found = found.select(Resource::as_select()).load(conn).await?;
    place(conn, found).await
}

pub async fn by_id(
    conn: &mut Conn,
    customer: CustomerId,
    class: Class,
    id: &str,
) -> Result<Option<Placed>> {
    Ok(by_ids(conn, customer, class, &[id.into()]).await?.pop())
}

pub async fn by_slugs(conn: &mut Conn, parent: &Placed, slugs: &[String]) -> Result<Vec<Placed>> {
    let folded: Vec<_> = slugs.iter().map(|slug| fold(slug)).collect();
    let found = resources::table.filter(
        resources::parent.eq(parent.resource.key).and(resources::folded_slug.eq_any(folded)),
    );
    Ok(found
        .select(Resource::as_select())
        .load(conn)
        .await?
        .into_iter()
        .map(|child| parent.child(child))
        .collect())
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
async fn count(conn: &mut Conn, placed: &Placed, sign: i64) -> Result<()> {
    let (resource, mut change) = (&placed.resource, vec![0; 6]);
    change[3..].copy_from_slice(&resource.totals[3..]);
    change[resource.column()] += 1;
    change[resource.column() + 3] += 1;
    diesel::sql_query(COUNT)
        .bind::<Nullable<BigInt>, _>(resource.parent)
        .bind::<Array<BigInt>, _>(
            change.into_iter().map(|number| number * sign).collect::<Vec<_>>(),
        )
        .bind::<Array<BigInt>, _>(
            placed.ancestors.iter().map(|above| above.key).collect::<Vec<_>>(),
        )
        .execute(conn)
        .await?;
    Ok(())
}

#[derive(Insertable, AsChangeset)]
#[diesel(table_name = resources)]
struct Folded {
    folded_slug: String,
    folded_label: String,
}

impl Folded {
    fn of(details: &Details) -> Self {
        let label = details.label();
        let languages = label.as_object().into_iter().flat_map(|map| map.values());
        let values: Vec<_> = languages
            .filter_map(|values| values.as_array())
            .flatten()
            .filter_map(|value| value.as_str())
            .collect();
        Self { folded_slug: fold(&details.slug), folded_label: fold(&values.join("\n")) }
    }
}

async fn insert(conn: &mut Conn, customer: CustomerId, details: &Details) -> Result<Resource> {
    let values = (resources::customer_id.eq(customer.0), details, Folded::of(details));
    Ok(diesel::insert_into(resources::table)
        .values(values)
        .returning(Resource::as_returning())
        .get_result(conn)
        .await?)
}

pub(crate) async fn create_root(conn: &mut Conn, customer: CustomerId, by: &str) -> Result<()> {
    let (label, now) = (r#"{"en":["(repository root)"]}"#.to_owned(), crate::now());
    let details = Details {
        id: ROOT.into(),
        is_storage: true,
        published_label: Some(label.clone()),
        label,
        behavior: vec!["storage-collection".into(), "public-iiif".into()],
        created: now,
        created_by: by.into(),
        modified: now,
        modified_by: by.into(),
        ..Details::default()
    };
    insert(conn, customer, &details).await.map(drop)
}

pub async fn create(
    conn: &mut Conn,
    lock: &CustomerLock,
    parent: &Placed,
    details: &Details,
) -> Result<Placed> {
    let placed = parent.child(insert(conn, lock.customer(), details).await?);
    count(conn, &placed, 1).await?;
    announce(conn, lock).await?;
    Ok(placed)
}

/// Gives the resource a new version, and moves it if `details` name another parent.
pub async fn update(
    conn: &mut Conn,
    lock: &CustomerLock,
    before: &Placed,
    details: &Details,
) -> Result<Placed> {
    let next = resources::version.eq(resources::version + 1);
    let row = resources::table.find(before.resource.key);
    let resource = diesel::update(row)
        .set((details, Folded::of(details), next))
        .returning(Resource::as_returning())
        .get_result(conn)
        .await?;
    let after = place(conn, vec![resource]).await?.remove(0);
    if before.resource.parent == details.parent {
        diesel::update(resources::table.filter(resources::key.nullable().eq(details.parent)))
            .set(next)
            .execute(conn)
            .await?;
    } else {
        count(conn, before, -1).await?;
        count(conn, &after, 1).await?;
    }
    announce(conn, lock).await?;
    Ok(after)
}

pub async fn delete(conn: &mut Conn, lock: &CustomerLock, placed: &Placed) -> Result<()> {
    super::contents::link_assets(conn, lock, &placed.resource, &HashMap::new()).await?;
    diesel::delete(resources::table.find(placed.resource.key)).execute(conn).await?;
    count(conn, placed, -1).await?;
    announce(conn, lock).await
}

pub(crate) async fn forget_space(
    conn: &mut Conn,
    customer: CustomerId,
    space: SpaceId,
) -> Result<()> {
    diesel::update(
        resources::table
            .filter(resources::customer_id.eq(customer.0).and(resources::space_id.eq(space.0))),
    )
    .set((resources::space_id.eq(None::<i32>), resources::version.eq(resources::version + 1)))
    .execute(conn)
    .await?;
    Ok(())
}
