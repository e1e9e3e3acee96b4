//! The form that edits an asset's metadata and access.
//!
//! The form carries the values that it first showed. Saving sends only what its user has changed
//! from those, and is refused if somebody else has changed the same field meanwhile.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use maud::{Markup, html};
use serde_json::json;
use vitrine_wire::Resource;
use vitrine_wire::access::Role;
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::ImageInput;

use crate::context::PageContext;
use crate::error::{PortalError, Result};
use crate::form::Form;
use crate::text::one_line;
use crate::widgets::hidden_fields;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Field {
    name: &'static str,
    label: &'static str,
}

const STRING1: Field = Field { name: "string1", label: "String 1" };
const STRING2: Field = Field { name: "string2", label: "String 2" };
const STRING3: Field = Field { name: "string3", label: "String 3" };
const NUMBER1: Field = Field { name: "number1", label: "Number 1" };
const NUMBER2: Field = Field { name: "number2", label: "Number 2" };
const NUMBER3: Field = Field { name: "number3", label: "Number 3" };
const MAX_WIDTH: Field = Field { name: "maxWidth", label: "Largest for anyone" };
const OPEN_FULL_MAX: Field = Field { name: "openFullMax", label: "Whole image without a role" };
const OPEN_MAX_WIDTH: Field = Field { name: "openMaxWidth", label: "Any part without a role" };
const TAGS: Field = Field { name: "tags", label: "Tags" };
const ROLES: Field = Field { name: "role", label: "Roles" };
/// An asset can be restricted by `maxUnauthorised` alone, with no role that opens it.
const CLOSED: Field = Field { name: "closed", label: "Closed to everyone" };

const STRINGS: [Field; 3] = [STRING1, STRING2, STRING3];
const NUMBERS: [Field; 3] = [NUMBER1, NUMBER2, NUMBER3];
const LIMITS: [Field; 3] = [MAX_WIDTH, OPEN_FULL_MAX, OPEN_MAX_WIDTH];

/// What a browser sends for a ticked box.
const TICKED: &str = "on";

/// The text of each field, by name. That of the roles has a line for each.
type Values = BTreeMap<String, String>;

fn all_fields() -> impl Iterator<Item = Field> {
    STRINGS.into_iter().chain(NUMBERS).chain(LIMITS).chain([TAGS, ROLES, CLOSED])
}

/// Sorted, so that the order of the boxes on the page does not count as a change.
fn as_lines<'a>(values: impl Iterator<Item = &'a str>) -> String {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable();
    values.dedup();
    values.join("\n")
}

fn is_closed(asset: &Image) -> bool {
    asset.roles.is_empty() && asset.max_unauthorised >= 0
}

/// The asset as a browser would send it back if nothing were edited.
fn stored_values(asset: &Image) -> Values {
    let values = [
        (STRING1, one_line(&asset.string1)),
        (STRING2, one_line(&asset.string2)),
        (STRING3, one_line(&asset.string3)),
        (NUMBER1, asset.number1.to_string()),
        (NUMBER2, asset.number2.to_string()),
        (NUMBER3, asset.number3.to_string()),
        (MAX_WIDTH, asset.max_width.to_string()),
        (OPEN_FULL_MAX, asset.open_full_max.to_string()),
        (OPEN_MAX_WIDTH, asset.open_max_width.to_string()),
        (TAGS, one_line(&asset.tags.join(", "))),
        (ROLES, as_lines(asset.roles.iter().map(String::as_str))),
        (CLOSED, if is_closed(asset) { TICKED } else { "" }.into()),
    ];
    values.into_iter().map(|(field, value)| (field.name.into(), value)).collect()
}

/// What the posted form showed when it was opened.
fn shown_values(form: &Form) -> Option<Values> {
    let json = URL_SAFE_NO_PAD.decode(form.get("shown")).ok()?;
    serde_json::from_slice(&json).ok()
}

/// The posted values that differ from what was `shown`.
fn edited_values(form: &Form, shown: &Values) -> Values {
    let posted = all_fields().map(|field| (field.name.to_owned(), as_lines(form.all(field.name))));
    posted.filter(|(name, value)| shown.get(name) != Some(value)).collect()
}

/// Refuses edits that would undo a change that their author has not seen.
fn check_conflicts(shown: &Values, edited: &Values, stored: &Values) -> Result<()> {
    let mut conflicts = Vec::new();
    for field in all_fields() {
        let current = &stored[field.name];
        let would_overwrite = edited.get(field.name).is_some_and(|typed| typed != current);
        let has_changed = shown.get(field.name) != Some(current);
        if would_overwrite && has_changed {
            // Roles are URLs, which are too long to quote.
            let value = if field == ROLES { "other roles" } else { &format!("“{current}”") };
            conflicts.push(format!("“{}” to {value}", field.label));
        }
    }
    if conflicts.is_empty() {
        return Ok(());
    }
    Err(PortalError::conflict(format!(
        "nothing was saved: since you opened this page, somebody has changed {}. Save again to \
         replace that with yours, or open the page again to keep it",
        conflicts.join(", and ")
    )))
}

/// The change that the posted form asks for, given the `asset` as it is now.
pub fn changes(form: &Form, asset: &Image) -> Result<ImageInput> {
    let Some(shown) = shown_values(form) else {
        return Err(PortalError::conflict(
            "nothing was saved: the page was out of date; edit it again",
        ));
    };
    let edited = edited_values(form, &shown);
    check_conflicts(&shown, &edited, &stored_values(asset))?;

    let text = |field: Field| edited.get(field.name).cloned();
    let number = |field: Field| text(field).map(|typed| whole_number(field, &typed)).transpose();
    Ok(ImageInput {
        string1: text(STRING1),
        string2: text(STRING2),
        string3: text(STRING3),
        number1: number(NUMBER1)?,
        number2: number(NUMBER2)?,
        number3: number(NUMBER3)?,
        max_width: number(MAX_WIDTH)?,
        open_full_max: number(OPEN_FULL_MAX)?,
        open_max_width: number(OPEN_MAX_WIDTH)?,
        tags: text(TAGS).map(|typed| split_tags(&typed)),
        roles: text(ROLES).map(|typed| typed.lines().map(Into::into).collect()),
        // The box is shown only when it is ticked, so an edit can only open the asset.
        max_unauthorised: text(CLOSED).map(|_| -1),
        ..ImageInput::default()
    })
}

fn split_tags(typed: &str) -> Vec<String> {
    typed.split(',').map(str::trim).filter(|tag| !tag.is_empty()).map(Into::into).collect()
}

fn whole_number(field: Field, typed: &str) -> Result<i32> {
    let digits = typed.trim();
    if digits.is_empty() {
        return Ok(0);
    }
    digits
        .parse()
        .map_err(|_| PortalError::invalid(format!("“{}” must be a whole number", field.label)))
}

pub fn markup(
    context: &PageContext,
    form: &Form,
    asset: &Image,
    roles: &[Resource<Role>],
) -> Markup {
    let mut values = stored_values(asset);
    // In base64, because a browser changes the line breaks in what it sends back.
    let encoded = URL_SAFE_NO_PAD.encode(json!(values).to_string());
    // After a refusal the form keeps what was edited, and shows the rest as it is now.
    if let Some(shown) = shown_values(form) {
        values.extend(edited_values(form, &shown));
    }
    html! {
        form.card.stack method="post" {
            (hidden_fields(context, "save"))
            input type="hidden" name="shown" value=(encoded);
            h2 { "Metadata" }
            (metadata_inputs(&values))
            h2 { "Access" }
            (role_inputs(&values, asset, roles))
            (limit_inputs(&values))
            div {
                button.primary { "Save" }
            }
        }
    }
}

fn metadata_inputs(values: &Values) -> Markup {
    html! {
        div.columns {
            @for Field { name, label } in STRINGS {
                label {
                    (label)
                    input name=(name) value=(values[name]) maxlength="500";
                }
            }
        }
        div.columns {
            @for Field { name, label } in NUMBERS {
                label {
                    (label)
                    input type="number" name=(name) value=(values[name]);
                }
            }
        }
        label {
            "Tags, with commas between them"
            input name=(TAGS.name) value=(values[TAGS.name]);
        }
    }
}

fn role_inputs(values: &Values, asset: &Image, roles: &[Resource<Role>]) -> Markup {
    let held: Vec<_> = values[ROLES.name].lines().collect();
    let known = roles.iter().map(|role| (role.url.as_str(), role.fields.name.as_str()));
    // A role that the customer has not defined needs a box too, or saving would take it away.
    let unknown = held.iter().filter(|&&url| roles.iter().all(|role| role.url != url));
    let offered = known.chain(unknown.map(|&url| (url, url)));
    html! {
        fieldset {
            legend { "Roles. With none, anyone may see it." }
            @for (url, name) in offered {
                label.check {
                    input type="checkbox" name=(ROLES.name) value=(url) checked[held.contains(&url)];
                    (name)
                }
            }
            @if is_closed(asset) {
                label.check {
                    input type="checkbox" name=(CLOSED.name) checked[values[CLOSED.name] == TICKED];
                    "Closed to everyone, beyond the sizes below"
                }
            }
        }
    }
}

fn limit_inputs(values: &Values) -> Markup {
    html! {
        fieldset {
            legend { "Size limits, in pixels of the longer edge. 0 sets none." }
            div.columns {
                @for Field { name, label } in LIMITS {
                    label {
                        (label)
                        input type="number" min="0" name=(name) value=(values[name]);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_tags(tags: &str) -> Values {
        let mut values: Values =
            all_fields().map(|field| (field.name.into(), String::new())).collect();
        values.insert(TAGS.name.into(), tags.into());
        values
    }

    #[test]
    fn an_edit_conflicts_only_with_a_different_change_to_the_same_field() {
        let shown = with_tags("old");
        let edited = Values::from([(TAGS.name.into(), "mine".into())]);
        assert!(check_conflicts(&shown, &edited, &with_tags("old")).is_ok());
        assert!(check_conflicts(&shown, &edited, &with_tags("mine")).is_ok());
        assert!(check_conflicts(&shown, &Values::new(), &with_tags("theirs")).is_ok());
        let refusal = check_conflicts(&shown, &edited, &with_tags("theirs")).unwrap_err();
        assert!(refusal.detail.contains("“Tags” to “theirs”"), "{refusal}");
    }
}
