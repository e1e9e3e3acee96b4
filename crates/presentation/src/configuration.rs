//! A customer's choices about its repository.

use actix_web::{HttpResponse, web};
use serde_json::{Value, json};
use vitrine_catalog::repository;
use vitrine_domain::repository::Configuration;
use vitrine_runtime::json;

use crate::document::marks;
use crate::error::{Fault, Result};
use crate::visit::Visit;

pub fn respond(visit: &Visit, configuration: &Configuration) -> HttpResponse {
    let mut body = json!(configuration);
    let properties = body.as_object_mut().expect("a struct is an object");
    properties.shift_insert(0, "id".into(), visit.site.url("configuration").into());
    properties.shift_insert(1, "@type".into(), "IIIFConfiguration".into());
    HttpResponse::Ok().insert_header(("cache-control", "no-store")).json(body)
}

pub async fn patch(visit: &Visit, payload: web::Payload) -> Result<HttpResponse> {
    let Value::Object(changes) =
        marks::unmarked(visit.body(payload).await?, &visit.filling(String::new()))?
    else {
        return Fault::CannotDeserialize.refuse("the body must be a JSON object");
    };
    let changed = visit.locked(async |conn, lock| {
        let mut stored = json!(repository::configuration(conn, lock.customer()).await?);

        stored.as_object_mut().expect("a struct is an object").extend(changes);
        let has_no_behavior = stored["defaultStorageCollectionBehavior"].is_null();
        // Any other null brings the default back.
        let mut configuration: Configuration = json::from_value(stored, "the configuration")?;
        configuration.default_storage_collection_behavior.take_if(|_| has_no_behavior);
        let configuration = configuration.checked()?;
        repository::configure(conn, lock, &configuration).await?;
        Ok(configuration)
    });
    Ok(respond(visit, &changed.await?))
}
