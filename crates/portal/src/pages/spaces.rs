//! The start page: the customer's spaces, and a form that creates one.

use futures_util::future::try_join_all;
use maud::{Markup, html};
use vitrine_client::PageRequest;
use vitrine_wire::Members;
use vitrine_wire::asset::Image;
use vitrine_wire::space::Space;

use crate::context::PageContext;
use crate::error::PageResult;
use crate::form::Form;
use crate::layout::{Page, Section};
use crate::session::Session;
use crate::text;
use crate::widgets::{empty_list, hidden_fields, pager, picture};

const PICTURES_PER_SPACE: u64 = 3;

pub async fn show(context: PageContext, session: Session, form: Form) -> PageResult {
    let client = &session.client;
    let list = client.spaces_page(context.list_page()).await?;
    let spaces: Vec<_> = list.member.iter().map(|space| &space.fields).collect();
    let first_assets = PageRequest::first(PICTURES_PER_SPACE);
    let samples =
        try_join_all(spaces.iter().map(|space| client.assets_page(space.id, first_assets))).await?;
    let content = html! {
        div.heading {
            h1 { "Spaces" }
            (new_space_form(&context, &form))
        }
        @if spaces.is_empty() {
            (empty_list("No spaces yet", html! {
                "A space holds images, recordings and files. Create one above, or run "
                code { "vitrine import FOLDER" }
                "."
            }))
        }
        ul.grid.wide {
            @for (space, sample) in spaces.iter().zip(&samples) {
                (tile(&context, space, sample))
            }
        }
        (pager(&context, list.total_items, ""))
    };
    Ok(Page::new("Spaces", content).in_section(Section::SPACES).respond(&context))
}

fn new_space_form(context: &PageContext, form: &Form) -> Markup {
    html! {
        form.row method="post" {
            (hidden_fields(context, "create"))
            input name="name" aria-label="Name of a new space" placeholder="Space name"
                value=(form.get("name")) required maxlength="500";
            button.primary { "Create space" }
        }
    }
}

fn tile(context: &PageContext, space: &Space, sample: &Members<Image>) -> Markup {
    html! {
        li.tile {
            a href=(context.link(&format!("/spaces/{}", space.id))) {
                span.strip {
                    @for asset in &sample.member {
                        (picture(&asset.fields))
                    }
                    @if sample.total_items == 0 {
                        span.picture { "Empty" }
                    }
                }
                span.caption {
                    strong { (space.name) }
                    span.quiet { (text::count(space.approximate_number_of_images, "asset")) }
                }
            }
        }
    }
}

pub async fn submit(context: PageContext, session: Session, form: Form) -> PageResult {
    let outcome = create_space(&context, &session, &form).await;
    context.or_show_again(outcome, show(context.clone(), session, form)).await
}

async fn create_space(context: &PageContext, session: &Session, form: &Form) -> PageResult {
    let space = session.client.create_space(form.get("name").trim()).await?;
    Ok(context.redirect(&format!("/spaces/{}", space.id)))
}
