//! Policies, default channels, origin strategies and keys.

use maud::{Markup, html};
use serde_json::{Value, json};
use vitrine_client::{Method, Result, text};
use vitrine_domain::urls::encode;

use super::page::{self, Page};
use super::visit::{Outcome, Visit};

/// The lists whose members a form may delete.
const LISTS: [&str; 5] = [
    "deliveryChannelPolicies/thumbs",
    "deliveryChannelPolicies/iiif-av",
    "defaultDeliveryChannels",
    "originStrategies",
    "keys",
];

fn choice(
    visit: &Visit<'_>,
    action: &str,
    (words, name): (&str, &str),
    options: &[&str],
) -> Markup {
    html! { label { (words) select name=(name) { @for option in options { option selected[visit.typed(action, name, "") == *option] { (option) } } } } }
}

fn input(visit: &Visit<'_>, action: &str, (words, name): (&str, &str), example: &str) -> Markup {
    html! { label { (words) input name=(name) value=(visit.typed(action, name, "")) placeholder=(example) required[!example.is_empty()] autocomplete="off"; } }
}

/// The members of a list, each as a name and a description, with a button that deletes it.
async fn lines(
    visit: &Visit<'_>,
    list: &str,
    describe: impl Fn(&Value) -> (String, String),
) -> Result<Markup> {
    let members = visit.client.all(&format!("/{list}")).await?;
    Ok(html! {
        @for member in &members {
            @let (name, about) = describe(member);
            li {
                span.grow { strong { (name) } @if !about.is_empty() { span.quiet { (about) } } }
                (page::action(visit, "delete", &format!("{list}/{}", page::last_segment(&member["@id"])), "Delete", Some(&format!("Delete {name}?"))))
            }
        }
    })
}

fn section(
    visit: &Visit<'_>,
    (heading, about): (&str, &str),
    lines: Markup,
    (action, button): (&str, &str),
    fields: Markup,
) -> Markup {
    html! {
        section.card.stack {
            div { h2 { (heading) } p.quiet { (about) } }
            @if !lines.0.is_empty() { ul.lines { (lines) } }
            form.columns.adding method="post" { (page::hidden(visit, action)) (fields) div { button { (button) } } }
        }
    }
}

/// A key that has just been `minted` is shown with its secret, this once.
pub async fn show(visit: &Visit<'_>, minted: Option<Value>) -> Outcome {
    let policy = |policy: &Value| {
        let entries: Vec<String> =
            serde_json::from_str(text(&policy["policyData"])).unwrap_or_default();
        (format!("{} ({})", text(&policy["name"]), text(&policy["channel"])), entries.join(" · "))
    };
    let policies =
        html! { (lines(visit, LISTS[0], policy).await?) (lines(visit, LISTS[1], policy).await?) };
    let defaults = lines(visit, LISTS[2], |entry| {
        (
            format!("{} → {}", text(&entry["mediaType"]), text(&entry["channel"])),
            format!("Policy: {}", page::last_segment(&entry["policy"])),
        )
    })
    .await?;
    let strategies = lines(visit, LISTS[3], |strategy| {
        (text(&strategy["regex"]).into(), page::last_segment(&strategy["strategy"]).into())
    })
    .await?;
    let keys = lines(visit, LISTS[4], |key| (text(&key["key"]).into(), String::new())).await?;
    let body = html! {
        div.heading { h1 { "Settings" } }
        div.stack {
            @if let Some(key) = &minted {
                section.notice.good.stack role="status" {
                    p { strong { "Here is your new key. " } "Keep the secret now; it is not shown again." }
                    (page::copyable("Key", text(&key["key"]))) (page::copyable("Secret", text(&key["secret"])))
                }
            }
            (section(visit, ("Policies", "Thumbnail sizes and transcoding presets. Saving under a name that exists replaces that policy."), policies, ("policy", "Save policy"), html! {
                (choice(visit, "policy", ("Channel", "channel"), &["thumbs", "iiif-av"]))
                (input(visit, "policy", ("Name", "name"), "small"))
                (input(visit, "policy", ("Entries, with spaces between them", "entries"), "!400,400 !100,100"))
            }))
            (section(visit, ("Default channels", "How an asset is delivered when it names no channels, by its media type."), defaults, ("default", "Add default"), html! {
                (input(visit, "default", ("Media type", "mediaType"), "image/*"))
                (choice(visit, "default", ("Channel", "channel"), &["iiif-img", "thumbs", "iiif-av", "file"]))
                (input(visit, "default", ("Policy", "policy"), "default"))
            }))
            (section(visit, ("Origin strategies", "How to fetch origins that need a password, or lie in a bucket."), strategies, ("strategy", "Add strategy"), html! {
                (input(visit, "strategy", ("Origins that match", "regex"), "^https://scans\\.example\\.org/"))
                (choice(visit, "strategy", ("Strategy", "strategy"), &["basic-http-authentication", "sftp", "s3-ambient"]))
                (input(visit, "strategy", ("User", "user"), ""))
                label { "Password" input name="password" type="password" autocomplete="new-password"; }
            }))
            (section(visit, ("Keys", "For programs that use the API."), keys, ("key", "Create a key"), html! {}))
        }
    };
    Ok(Page::new("Settings", "Settings", body).respond(visit))
}

pub async fn act(visit: &Visit<'_>) -> Outcome {
    let field = |name| visit.field(name).trim();
    let (method, path, body) = match visit.field("action") {
        "key" => {
            return show(
                visit,
                Some(visit.client.write(Method::POST, "/keys", &Value::Null).await?),
            )
            .await;
        }
        "policy" => {
            let entries = Value::from_iter(field("entries").split_whitespace()).to_string();
            (
                Method::PUT,
                format!(
                    "/deliveryChannelPolicies/{}/{}",
                    encode(field("channel")),
                    encode(field("name"))
                ),
                json!({ "policyData": entries }),
            )
        }
        "default" => (
            Method::POST,
            format!("/{}", LISTS[2]),
            json!({ "mediaType": field("mediaType"), "channel": field("channel"), "policy": field("policy") }),
        ),
        "strategy" => {
            let credentials = (!field("user").is_empty()).then(|| {
                json!({ "user": field("user"), "password": visit.field("password") }).to_string()
            });
            (
                Method::POST,
                format!("/{}", LISTS[3]),
                json!({ "regex": field("regex"), "strategy": field("strategy"), "credentials": credentials }),
            )
        }
        _ => {
            let named = field("subject").rsplit_once('/').filter(|(list, _)| LISTS.contains(list));
            let (list, id) = named
                .and_then(|(list, id)| Some((list, vitrine_domain::urls::decode(id)?)))
                .ok_or_else(super::not_found)?;
            (Method::DELETE, format!("/{list}/{}", encode(&id)), Value::Null)
        }
    };
    let done = if method == Method::DELETE { "deleted" } else { "saved" };
    visit.client.write(method, &path, &body).await?;
    Ok(visit.redirect(&format!("/settings?done={done}")))
}
