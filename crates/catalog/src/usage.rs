//! Running storage totals, in one row for each space and one for each customer. The
//! [`CustomerLock`](crate::CustomerLock) keeps them exact.

use diesel::prelude::*;
use diesel_async::RunQueryDsl;
use vitrine_domain::usage::{Quota, StoredBytes, Usage};
use vitrine_domain::{CustomerId, SpaceId, Timestamp};

pub use crate::compat::usage::*;
use crate::error::OrNotFound;
use crate::schema::usage;
use crate::{Conn, Result};

/// The `space_id` of a customer's own row.
const WHOLE_CUSTOMER: i32 = 0;

#[derive(Queryable, Selectable)]
#[diesel(table_name = usage)]
struct Row {
    assets: i64,
    image_bytes: i64,
    thumbs_bytes: i64,
    av_bytes: i64,
    file_bytes: i64,
    upload_bytes: i64,
    adjuncts: i64,
    adjunct_bytes: i64,
    updated: Timestamp,
}

impl Row {
    fn usage(&self) -> Usage {
        let bytes = StoredBytes {
            image: self.image_bytes,
            thumbs: self.thumbs_bytes,
            av: self.av_bytes,
            file: self.file_bytes,
            upload: self.upload_bytes,
            adjuncts: self.adjunct_bytes,
        };
        Usage { assets: self.assets, adjuncts: self.adjuncts, bytes }
    }
}

fn key(customer: CustomerId, space: Option<SpaceId>) -> (i32, i32) {
    (customer.0, space.map_or(WHOLE_CUSTOMER, |space| space.0))
}

/// What a customer, or one of its spaces, holds, and when that last changed.
pub async fn get(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> Result<(Usage, Timestamp)> {
    let row = usage::table.find(key(customer, space)).select(Row::as_select()).first(conn).await;
    let row = row.or_not_found(if space.is_some() { "space" } else { "customer" })?;
    Ok((row.usage(), row.updated))
}

/// Adds the row of a new customer or space.
pub(crate) async fn open(
    conn: &mut Conn,
    customer: CustomerId,
    space: Option<SpaceId>,
) -> Result<()> {
    let (customer, space) = key(customer, space);
    let values = (usage::customer_id.eq(customer), usage::space_id.eq(space));
    diesel::insert_into(usage::table).values(values).execute(conn).await?;
    Ok(())
}

pub(crate) async fn close(conn: &mut Conn, customer: CustomerId, space: SpaceId) -> Result<()> {
    diesel::delete(usage::table.find(key(customer, Some(space)))).execute(conn).await?;
    Ok(())
}

/// A customer's totals, whose row is then locked against every other change.
pub(crate) async fn get_for_update(conn: &mut Conn, customer: CustomerId) -> Result<Usage> {
    let row = usage::table.find(key(customer, None)).select(Row::as_select()).for_update();
    Ok(row.first(conn).await.or_not_found("customer")?.usage())
}

/// A customer's totals, under a lock that lets others add to them and keeps out only
/// [`get_for_update`].
pub(crate) async fn get_for_sharing(conn: &mut Conn, customer: CustomerId) -> Result<Usage> {
    let row = usage::table.find(key(customer, None)).select(Row::as_select()).for_key_share();
    Ok(row.first(conn).await.or_not_found("customer")?.usage())
}

/// SQL that adds `change` to the totals of `space` and of the customer.
pub(crate) fn addition(customer: CustomerId, space: SpaceId, change: Usage) -> String {
    let Usage { assets, adjuncts, bytes } = change;
    let StoredBytes { image, thumbs, av, file, upload, adjuncts: adjunct_bytes } = bytes;
    format!(
        "UPDATE usage SET
            assets = assets + {assets},
            image_bytes = image_bytes + {image},
            thumbs_bytes = thumbs_bytes + {thumbs},
            av_bytes = av_bytes + {av},
            file_bytes = file_bytes + {file},
            upload_bytes = upload_bytes + {upload},
            adjuncts = adjuncts + {adjuncts},
            adjunct_bytes = adjunct_bytes + {adjunct_bytes},
            updated = now()
        WHERE customer_id = {customer} AND space_id IN ({WHOLE_CUSTOMER}, {space});"
    )
}

/// SQL that fails its transaction if the customer holds more bytes than `quota` allows.
pub(crate) fn assertion(customer: CustomerId, quota: Quota) -> String {
    let max_bytes = quota.max_bytes;
    // The sum must stay the same as `StoredBytes::limited`, which leaves out thumbnails.
    format!(
        "DO $$ BEGIN
            PERFORM FROM usage WHERE customer_id = {customer} AND space_id = {WHOLE_CUSTOMER}
                AND image_bytes + av_bytes + file_bytes + upload_bytes + adjunct_bytes > {max_bytes};
            IF FOUND THEN RAISE 'the quota is used up'; END IF;
        END $$;"
    )
}
