//! GET and PATCH of a customer's choices about its repository, such as which URLs are canonical.

use actix_web::HttpResponse;
use actix_web::http::header;
use serde_json::{Map, Value, json};
use vitrine_catalog::repository;
use vitrine_domain::repository::{Configuration, RepositoryUrls};

use crate::context::Repository;
use crate::error::{ErrorType, Result};
use crate::extractors::DocumentBody;

pub async fn get(repo: Repository) -> HttpResponse {
    respond(&repo.urls, &repo.configuration)
}

pub async fn patch(repo: Repository, body: DocumentBody) -> Result<HttpResponse> {
    let Value::Object(changes) = body.into_plain_json(&repo)? else {
        return ErrorType::CannotDeserialize.refuse("the body must be a JSON object");
    };
    let changing = repo.locked(async |conn, lock| {
        // It is read again under the lock, so that two PATCHes of different properties both land.
        let stored = repository::configuration(conn, lock.customer()).await?;
        let configuration = patched(&stored, changes)?;
        repository::configure(conn, lock, &configuration).await?;
        Ok(configuration)
    });
    let configuration = changing.await?;
    Ok(respond(&repo.urls, &configuration))
}

fn patched(stored: &Configuration, changes: Map<String, Value>) -> Result<Configuration> {
    let mut merged = json!(stored);
    merged.as_object_mut().expect("a struct is an object").extend(changes);
    // For this property null is a value. For any other it brings the default back.
    let has_no_behavior = merged["defaultStorageCollectionBehavior"].is_null();
    let mut configuration: Configuration = vitrine_json::from_value(merged, "the configuration")?;
    if has_no_behavior {
        configuration.default_storage_collection_behavior = None;
    }
    Ok(configuration.checked()?)
}

fn respond(urls: &RepositoryUrls, configuration: &Configuration) -> HttpResponse {
    let mut body = json!(configuration);
    let properties = body.as_object_mut().expect("a struct is an object");
    properties.shift_insert(0, "id".into(), urls.url("configuration").into());
    properties.shift_insert(1, "@type".into(), "IIIFConfiguration".into());
    HttpResponse::Ok().insert_header((header::CACHE_CONTROL, "no-store")).json(body)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn null_clears_the_default_behavior_but_resets_any_other_property() {
        let stored =
            Configuration { public_storage_collection_max_items: 5, ..Configuration::default() };
        let changes = ["defaultStorageCollectionBehavior", "publicStorageCollectionMaxItems"];
        let changes = changes.into_iter().map(|name| (name.into(), Value::Null)).collect();

        let configuration = patched(&stored, changes).unwrap();

        assert_eq!(configuration.default_storage_collection_behavior, None);
        assert_eq!(configuration.public_storage_collection_max_items, 500);
    }
}
