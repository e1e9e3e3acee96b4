//! The served OpenAPI document: its text, and the operations that it lists.

use serde_json::{Value, json};

use crate::bodies;
use crate::http::{Request, Response};

pub struct Operation {
    pub method: String,
    /// Such as `/customers/{customer}/keys`.
    pub template: String,
    pub query_names: Vec<String>,
    pub takes_json: bool,
    pub takes_body: bool,
    pub can_create: bool,
    /// A request that has succeeded.
    pub example: Option<Request>,
    /// Whether a request has been refused.
    pub has_failed: bool,
}

impl Operation {
    /// `C` is a customer, `S` a space and `A` an asset.
    pub fn short_path(&self) -> String {
        let path = self.template.replace("/customers/{customer}", "C");
        path.replace("C/spaces/{space}", "S").replace("S/images/{asset}", "A")
    }

    pub fn name(&self) -> String {
        format!("{} {}", self.method, self.short_path())
    }

    pub fn matches(&self, request: &Request) -> bool {
        let words = self.template.split('/');
        let segments = request.path().split('/');
        self.method == request.method
            && words.clone().count() == segments.clone().count()
            && words.zip(segments).all(|(word, segment)| word == segment || word.starts_with('{'))
    }
}

pub fn operations(document: &Response) -> Vec<Operation> {
    let mut operations = Vec::new();
    for (template, methods) in document.json().unwrap()["paths"].as_object().unwrap() {
        for (method, about) in methods.as_object().unwrap() {
            let parameters = about["parameters"].as_array().into_iter().flatten();
            let in_query = parameters.filter(|parameter| parameter["in"] == "query");
            operations.push(Operation {
                method: method.to_uppercase(),
                template: template.clone(),
                query_names: in_query
                    .map(|parameter| parameter["name"].as_str().unwrap().into())
                    .collect(),
                takes_json: about["requestBody"]["content"]["application/json"].is_object(),
                takes_body: about["requestBody"].is_object(),
                can_create: about["responses"]["201"].is_object(),
                example: None,
                has_failed: false,
            });
        }
    }
    operations
}

/// The whole document. The content of an error, which is there some 600 times, is spelt out once.
pub fn text(document: &Response, base: &str) -> String {
    let error =
        json!({ "application/json": { "schema": { "$ref": "#/components/schemas/Error" } } });
    let shortened =
        document.text().replace(&error.to_string(), "\"<error>\"").replace(base, "<api>");
    let mut value: Value = serde_json::from_str(&shortened).unwrap();
    assert_eq!(value["info"]["version"], env!("CARGO_PKG_VERSION"));
    value["info"]["version"] = "<version>".into();
    format!("\"<error>\" stands for {error}\n\n{}", bodies::pretty(&value))
}
