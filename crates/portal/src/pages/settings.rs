//! The customer's policies, default channels, origin strategies and keys. Each has a section with a
//! list, and a form that adds to it.

use maud::{Markup, html};
use serde::Serialize;
use serde_json::json;
use vitrine_client::{Client, SettingsList};
use vitrine_domain::urls;
use vitrine_wire::Resource;
use vitrine_wire::configuration::OriginStrategyInput;
use vitrine_wire::customer::Key;
use vitrine_wire::policy::{DefaultDeliveryChannelInput, DeliveryChannelPolicy, PolicyInput};

use crate::context::PageContext;
use crate::error::{PageResult, PortalError, Result};
use crate::form::Form;
use crate::layout::{Page, Section};
use crate::session::Session;
use crate::text::last_segment;
use crate::widgets::{copyable, delete_button, hidden_fields};

/// One member of a list.
struct Line {
    name: String,
    about: String,
    /// What its delete button posts: the path of the list, a slash and the member's id.
    subject: String,
}

impl Line {
    fn new(list: SettingsList, url: &str, name: String, about: String) -> Self {
        Self { name, about, subject: format!("{}/{}", list.path(), last_segment(url)) }
    }
}

/// A list, with the form that adds to it.
struct ListSection<'a> {
    heading: &'static str,
    about: &'static str,
    lines: Vec<Line>,
    form: AddForm<'a>,
    inputs: Markup,
    button: &'static str,
}

/// One of this page's forms. Its inputs show what was typed, if it is the one that was refused.
#[derive(Clone, Copy)]
struct AddForm<'a> {
    action: &'static str,
    posted: &'a Form,
}

impl AddForm<'_> {
    fn typed(&self, name: &str) -> &str {
        self.posted.typed(self.action, name).unwrap_or_default()
    }

    fn select(&self, label: &str, name: &str, options: &[&str]) -> Markup {
        html! {
            label {
                (label)
                select name=(name) {
                    @for &option in options {
                        option selected[self.typed(name) == option] { (option) }
                    }
                }
            }
        }
    }

    /// An input without an `example` is optional.
    fn input(&self, label: &str, name: &str, example: &str) -> Markup {
        html! {
            label {
                (label)
                input name=(name) value=(self.typed(name)) placeholder=(example) required[!example.is_empty()] autocomplete="off";
            }
        }
    }
}

pub async fn show(context: PageContext, session: Session, form: Form) -> PageResult {
    page(&context, &session.client, &form, None).await
}

async fn page(
    context: &PageContext,
    client: &Client,
    form: &Form,
    new_key: Option<Key>,
) -> PageResult {
    let sections = [
        policies(client, form).await?,
        default_channels(client, form).await?,
        origin_strategies(client, form).await?,
        keys(client, form).await?,
    ];
    let content = html! {
        div.heading {
            h1 { "Settings" }
        }
        div.stack {
            @if let Some(key) = &new_key {
                (new_key_notice(key))
            }
            @for section in &sections {
                (section_markup(context, section))
            }
        }
    };
    Ok(Page::new("Settings", content).in_section(Section::SETTINGS).respond(context))
}

fn new_key_notice(key: &Key) -> Markup {
    html! {
        section.notice.good.stack role="status" {
            p {
                strong { "Here is your new key. " }
                "Keep the secret now; it is not shown again."
            }
            (copyable("Key", &key.key))
            (copyable("Secret", key.secret.as_deref().unwrap_or_default()))
        }
    }
}

fn section_markup(context: &PageContext, section: &ListSection<'_>) -> Markup {
    html! {
        section.card.stack {
            div {
                h2 { (section.heading) }
                p.quiet { (section.about) }
            }
            @if !section.lines.is_empty() {
                ul.lines {
                    @for line in &section.lines {
                        (line_markup(context, line))
                    }
                }
            }
            form.columns.adding method="post" {
                (hidden_fields(context, section.form.action))
                (section.inputs)
                div {
                    button { (section.button) }
                }
            }
        }
    }
}

fn line_markup(context: &PageContext, line: &Line) -> Markup {
    html! {
        li {
            span.grow {
                strong { (line.name) }
                @if !line.about.is_empty() {
                    span.quiet { (line.about) }
                }
            }
            (delete_button(context, &line.subject, &format!("Delete {}?", line.name)))
        }
    }
}

async fn policies<'a>(client: &Client, posted: &'a Form) -> Result<ListSection<'a>> {
    let mut lines = Vec::new();
    for policy in client.thumbnail_policies().await? {
        lines.push(policy_line(SettingsList::ThumbnailPolicies, policy));
    }
    for policy in client.transcoding_policies().await? {
        lines.push(policy_line(SettingsList::TranscodingPolicies, policy));
    }
    let form = AddForm { action: "policy", posted };
    Ok(ListSection {
        heading: "Policies",
        about: "Thumbnail sizes and transcoding presets. Saving under a name that exists replaces that policy.",
        lines,
        form,
        inputs: html! {
            (form.select("Channel", "channel", &["thumbs", "iiif-av"]))
            (form.input("Name", "name", "small"))
            (form.input("Entries, with spaces between them", "entries", "!400,400 !100,100"))
        },
        button: "Save policy",
    })
}

fn policy_line(list: SettingsList, policy: Resource<DeliveryChannelPolicy>) -> Line {
    let DeliveryChannelPolicy { name, channel, policy_data, .. } = policy.fields;
    // The API gives the entries as a JSON array inside a string.
    let entries: Vec<String> = serde_json::from_str(&policy_data).unwrap_or_default();
    Line::new(list, &policy.url, format!("{name} ({channel})"), entries.join(" · "))
}

async fn default_channels<'a>(client: &Client, posted: &'a Form) -> Result<ListSection<'a>> {
    let mut lines = Vec::new();
    for Resource { url, fields, .. } in client.default_channels().await? {
        let name = format!("{} → {}", fields.media_type, fields.channel);
        let about = format!("Policy: {}", last_segment(&fields.policy));
        lines.push(Line::new(SettingsList::DefaultChannels, &url, name, about));
    }
    let form = AddForm { action: "default", posted };
    Ok(ListSection {
        heading: "Default channels",
        about: "How an asset is delivered when it names no channels, by its media type.",
        lines,
        form,
        inputs: html! {
            (form.input("Media type", "mediaType", "image/*"))
            (form.select("Channel", "channel", &["iiif-img", "thumbs", "iiif-av", "file"]))
            (form.input("Policy", "policy", "default"))
        },
        button: "Add default",
    })
}

async fn origin_strategies<'a>(client: &Client, posted: &'a Form) -> Result<ListSection<'a>> {
    let mut lines = Vec::new();
    for Resource { url, fields, .. } in client.origin_strategies().await? {
        let about = last_segment(&fields.strategy).into();
        lines.push(Line::new(SettingsList::OriginStrategies, &url, fields.regex, about));
    }
    let form = AddForm { action: "strategy", posted };
    Ok(ListSection {
        heading: "Origin strategies",
        about: "How to fetch origins that need a password, or lie in a bucket.",
        lines,
        form,
        inputs: html! {
            (form.input("Origins that match", "regex", "^https://scans\\.example\\.org/"))
            (form.select("Strategy", "strategy", &["basic-http-authentication", "sftp", "s3-ambient"]))
            (form.input("User", "user", ""))
            // A password is never sent back, even after a refusal.
            label {
                "Password"
                input name="password" type="password" autocomplete="new-password";
            }
        },
        button: "Add strategy",
    })
}

async fn keys<'a>(client: &Client, posted: &'a Form) -> Result<ListSection<'a>> {
    let mut lines = Vec::new();
    for Resource { url, fields, .. } in client.keys().await? {
        lines.push(Line::new(SettingsList::Keys, &url, fields.key, String::new()));
    }
    Ok(ListSection {
        heading: "Keys",
        about: "For programs that use the API.",
        lines,
        form: AddForm { action: "key", posted },
        inputs: html! {},
        button: "Create a key",
    })
}

pub async fn submit(context: PageContext, session: Session, form: Form) -> PageResult {
    let outcome = apply(&context, &session.client, &form).await;
    context.or_show_again(outcome, show(context.clone(), session, form)).await
}

async fn apply(context: &PageContext, client: &Client, form: &Form) -> PageResult {
    match form.action() {
        "key" => {
            // A redirect would lose the secret, which only this answer has.
            let key = client.create_key().await?;
            return page(context, client, form, Some(key)).await;
        }
        "policy" => save_policy(client, form).await?,
        "default" => add_default_channel(client, form).await?,
        "strategy" => add_origin_strategy(client, form).await?,
        _ => {
            delete(client, form.get("subject").trim()).await?;
            return Ok(context.redirect("/settings?done=deleted"));
        }
    }
    Ok(context.redirect("/settings?done=saved"))
}

async fn save_policy(client: &Client, form: &Form) -> Result<()> {
    let entries: Vec<_> = form.get("entries").split_whitespace().collect();
    let input =
        PolicyInput { policy_data: Some(json!(entries).to_string()), ..PolicyInput::default() };
    Ok(client.save_policy(form.get("channel").trim(), form.get("name").trim(), &input).await?)
}

async fn add_default_channel(client: &Client, form: &Form) -> Result<()> {
    let input = DefaultDeliveryChannelInput {
        media_type: Some(form.get("mediaType").trim().into()),
        channel: Some(form.get("channel").trim().into()),
        policy: Some(form.get("policy").trim().into()),
    };
    Ok(client.add_default_channel(&input).await?)
}

/// The API takes these as JSON inside a string.
#[derive(Serialize)]
struct OriginCredentials<'a> {
    user: &'a str,
    password: &'a str,
}

async fn add_origin_strategy(client: &Client, form: &Form) -> Result<()> {
    // The password is not trimmed, since spaces may be part of it.
    let credentials =
        OriginCredentials { user: form.get("user").trim(), password: form.get("password") };
    let input = OriginStrategyInput {
        regex: Some(form.get("regex").trim().into()),
        strategy: Some(form.get("strategy").trim().into()),
        credentials: (!credentials.user.is_empty()).then(|| json!(credentials).to_string()),
        ..OriginStrategyInput::default()
    };
    Ok(client.add_origin_strategy(&input).await?)
}

async fn delete(client: &Client, subject: &str) -> Result<()> {
    // The subject comes from the browser, so it may name only a member of one of this page's lists.
    let (list_path, encoded_id) = subject.rsplit_once('/').ok_or_else(PortalError::not_found)?;
    let list = SettingsList::from_path(list_path).ok_or_else(PortalError::not_found)?;
    let id = urls::decode(encoded_id).ok_or_else(PortalError::not_found)?;
    Ok(client.delete_setting(list, &id).await?)
}
