//! The form that edits an asset's metadata and access.
//!
//! The form carries the values that it first showed. Saving sends only what its user has changed
//! from those, and is refused if somebody else has changed the same field meanwhile.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use maud::{Markup, html};
use serde_json::{Value, json};
use vitrine_client::{Error, Result, list, text};

use super::page;
use super::visit::{Visit, invalid};

const STRINGS: [(&str, &str); 3] =
    [("string1", "String 1"), ("string2", "String 2"), ("string3", "String 3")];
const NUMBERS: [(&str, &str); 3] =
    [("number1", "Number 1"), ("number2", "Number 2"), ("number3", "Number 3")];
const LIMITS: [(&str, &str); 3] = [
    ("maxWidth", "Largest for anyone"),
    ("openFullMax", "Whole image without a role"),
    ("openMaxWidth", "Any part without a role"),
];
const TAGS: (&str, &str) = ("tags", "Tags");
const ROLES: (&str, &str) = ("role", "Roles");
/// An asset can be restricted by `maxUnauthorised` alone, with no role that opens it.
const CLOSED: (&str, &str) = ("closed", "Closed to everyone");

/// The text of each field, by name. That of the roles has a line for each.
type Fields = BTreeMap<String, String>;

pub fn joined(values: &Value) -> String {
    list(values).iter().map(text).collect::<Vec<_>>().join(", ")
}

fn labels() -> impl Iterator<Item = (&'static str, &'static str)> {
    STRINGS.into_iter().chain(NUMBERS).chain(LIMITS).chain([TAGS, ROLES, CLOSED])
}

fn lines<'a>(values: impl Iterator<Item = &'a str>) -> String {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable();
    values.dedup();
    values.join("\n")
}

fn is_closed(asset: &Value) -> bool {
    list(&asset["roles"]).is_empty() && asset["maxUnauthorised"].as_i64() >= Some(0)
}

/// The asset as a browser would send it back, which drops line breaks from a text input.
fn stored(asset: &Value) -> Fields {
    let one_line = |value: &str| value.replace(['\r', '\n'], "");
    let field = |name| match (name, &asset[name]) {
        ("role", _) => lines(list(&asset["roles"]).iter().map(text)),
        ("closed", _) => if is_closed(asset) { "on" } else { "" }.into(),
        ("tags", tags) => one_line(&joined(tags)),
        (_, Value::Number(number)) => number.to_string(),
        (_, string) => one_line(text(string)),
    };
    labels().map(|(name, _)| (name.into(), field(name))).collect()
}

/// What the posted form showed when it was opened.
fn shown(visit: &Visit<'_>) -> Option<Fields> {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(visit.field("shown")).ok()?).ok()
}

/// The posted fields that differ from what was `shown`.
fn edited(visit: &Visit<'_>, shown: &Fields) -> Fields {
    let posted = labels().map(|(name, _)| (name.to_owned(), lines(visit.fields(name))));
    posted.filter(|(name, value)| shown.get(name) != Some(value)).collect()
}

fn conflict(detail: String) -> Error {
    Error::Refused { status: 409, detail }
}

fn check_conflicts(shown: &Fields, edited: &Fields, current: &Fields) -> Result<()> {
    let mut conflicts = Vec::new();
    for (name, words) in labels() {
        let now = &current[name];
        let is_overwritten = edited.get(name).is_some_and(|typed| typed != now);
        if is_overwritten && shown.get(name) != Some(now) {
            let now = if name == ROLES.0 { "other roles" } else { &format!("“{now}”") };
            conflicts.push(format!("“{words}” to {now}"));
        }
    }
    if conflicts.is_empty() {
        return Ok(());
    }
    Err(conflict(format!(
        "nothing was saved: since you opened this page, somebody has changed {}. Save again to \
         replace that with yours, or open the page again to keep it",
        conflicts.join(", and ")
    )))
}

/// The body of a PATCH for the posted form, given the `asset` as it is now.
pub fn changes(visit: &Visit<'_>, asset: &Value) -> Result<Value> {
    let outdated = || conflict("nothing was saved: the page was out of date; edit it again".into());
    let shown = shown(visit).ok_or_else(outdated)?;
    let edited = edited(visit, &shown);
    check_conflicts(&shown, &edited, &stored(asset))?;

    let mut changes = json!({});
    for (name, words) in labels() {
        let Some(typed) = edited.get(name) else { continue };
        match name {
            "role" => changes["roles"] = typed.lines().collect(),
            "closed" => changes["maxUnauthorised"] = (-1).into(),
            "tags" => {
                let tags = typed.split(',').map(str::trim);
                changes[name] = tags.filter(|tag| !tag.is_empty()).collect();
            }
            _ if asset[name].is_number() => changes[name] = whole_number(typed, words)?.into(),
            _ => changes[name] = typed.as_str().into(),
        }
    }
    Ok(changes)
}

fn whole_number(typed: &str, words: &str) -> Result<i32> {
    match typed.trim() {
        "" => Ok(0),
        digits => digits.parse().map_err(|_| invalid(format!("“{words}” must be a whole number"))),
    }
}

/// After a refusal it keeps what was edited, and shows the rest as it is now.
pub fn markup(visit: &Visit<'_>, asset: &Value, roles: &[Value]) -> Markup {
    let mut fields = stored(asset);
    let encoded = URL_SAFE_NO_PAD.encode(json!(fields).to_string());
    fields.extend(shown(visit).map(|shown| edited(visit, &shown)).unwrap_or_default());

    let held: Vec<_> = fields["role"].lines().collect();
    let known = roles.iter().map(|role| (text(&role["@id"]), text(&role["name"])));
    let unknown = held.iter().filter(|id| roles.iter().all(|role| role["@id"] != **id));
    let offered = known.chain(unknown.map(|&id| (id, id)));
    html! {
        form.card.stack method="post" {
            (page::hidden(visit, "save"))
            input type="hidden" name="shown" value=(encoded);
            h2 { "Metadata" }
            div.columns {
                @for (name, words) in STRINGS {
                    label { (words) input name=(name) value=(fields[name]) maxlength="500"; }
                }
            }
            div.columns {
                @for (name, words) in NUMBERS {
                    label { (words) input type="number" name=(name) value=(fields[name]); }
                }
            }
            label { "Tags, with commas between them" input name="tags" value=(fields["tags"]); }
            h2 { "Access" }
            fieldset {
                legend { "Roles. With none, anyone may see it." }
                @for (id, name) in offered {
                    label.check { input type="checkbox" name="role" value=(id) checked[held.contains(&id)]; (name) }
                }
                @if is_closed(asset) {
                    label.check {
                        input type="checkbox" name="closed" checked[fields["closed"] == "on"];
                        "Closed to everyone, beyond the sizes below"
                    }
                }
            }
            fieldset {
                legend { "Size limits, in pixels of the longer edge. 0 sets none." }
                div.columns {
                    @for (name, words) in LIMITS {
                        label { (words) input type="number" min="0" name=(name) value=(fields[name]); }
                    }
                }
            }
            div { button.primary { "Save" } }
        }
    }
}
