//! Pages of resources.

use std::collections::HashMap;

use diesel::dsl::sql;
use diesel::pg::Pg;
use diesel::prelude::*;
use diesel::sql_types::{Bool, Text};
use diesel_async::RunQueryDsl;
use vitrine_domain::CustomerId;
use vitrine_domain::repository::{Class, fold};

use super::Resource;
use crate::schema::iiif_resources as resources;
use crate::{Conn, Paged, Result, Window};

/// Which resources to list.
#[derive(Clone, Copy)]
pub enum ListScope<'a> {
    Children(&'a Resource),
    /// Those with a complete version, and of those the private ones only if this is true. The
    /// total is that of all children.
    PublishedChildren(&'a Resource, bool),
    All(CustomerId, Class),
    /// Those with this text in their label, in any case.
    Labelled(CustomerId, &'a str),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ResourceOrder {
    Slug,
    Id,
    Created,
}

impl ListScope<'_> {
    fn select(self) -> resources::BoxedQuery<'static, Pg> {
        let all = resources::table.into_boxed();
        match self {
            Self::Children(parent) => all.filter(resources::parent.eq(parent.key)),
            Self::PublishedChildren(parent, private) => Self::Children(parent).select().filter(
                resources::published_label
                    .is_not_null()
                    .and(resources::private.eq_any([false, private])),
            ),
            Self::All(customer, class) => all.filter(
                resources::customer_id
                    .eq(customer.0)
                    .and(resources::is_manifest.eq(class == Class::Manifest)),
            ),
            Self::Labelled(customer, text) => {
                all.filter(resources::customer_id.eq(customer.0)).filter(
                    sql::<Bool>("strpos(folded_label, ").bind::<Text, _>(fold(text)).sql(") > 0"),
                )
            }
        }
    }
}

/// One page of resources, and their total. The order comes with whether it descends.
pub async fn list(
    conn: &mut Conn,
    scope: ListScope<'_>,
    (order, descending): (ResourceOrder, bool),
    window: Window,
) -> Result<Paged<Resource>> {
    let parent = match scope {
        ListScope::Children(parent) | ListScope::PublishedChildren(parent, _) => Some(parent),
        ListScope::All(..) | ListScope::Labelled(..) => None,
    };
    let total = match parent {
        // A parent keeps a running total of its children.
        Some(parent) => parent.children(),
        None => scope.select().count().get_result(conn).await?,
    };
    // The offset is walked over keys alone, which an index can supply.
    let keys = scope.select().select(resources::key).offset(window.offset).limit(window.limit);
    let keys = match (order, descending) {
        (ResourceOrder::Slug, false) => keys.order(resources::folded_slug),
        (ResourceOrder::Slug, true) => keys.order(resources::folded_slug.desc()),
        (ResourceOrder::Id, false) => keys.order(resources::id),
        (ResourceOrder::Id, true) => keys.order(resources::id.desc()),
        (ResourceOrder::Created, false) => keys.order(resources::created),
        (ResourceOrder::Created, true) => keys.order(resources::created.desc()),
    };
    let keys = match descending {
        // Slugs are unique among siblings. Any other order needs the key to break its ties.
        _ if parent.is_some() && order == ResourceOrder::Slug => keys,
        false => keys.then_order_by(resources::key),
        true => keys.then_order_by(resources::key.desc()),
    };
    let keys: Vec<i64> = keys.load(conn).await?;
    let rows = resources::table
        .filter(resources::key.eq_any(&keys))
        .select(Resource::as_select())
        .load(conn)
        .await?;
    let mut rows: HashMap<_, _> = rows.into_iter().map(|row| (row.key, row)).collect();
    Ok(Paged { items: keys.iter().filter_map(|key| rows.remove(key)).collect(), total })
}
