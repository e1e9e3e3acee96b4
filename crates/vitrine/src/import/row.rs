//! The columns that a sheet may have, and one row as the asset that it describes.

use std::collections::HashSet;

use serde::Serialize;
use serde_json::Value;
use vitrine_client::{asset_id, channels_for, without_nulls};
use vitrine_domain::{Invalid, MediaType, check_path_element, origin, urls};
use vitrine_wire::asset::Image;
use vitrine_wire::asset_input::{ChannelInput, ChannelWithPolicy, ImageInput};
use vitrine_wire::presentation::AssetReference;

const MAX_ID_LENGTH: usize = 480;

#[derive(Default, Serialize)]
pub struct Row {
    /// What the report calls it, such as "row 2".
    #[serde(skip)]
    pub source: String,
    /// It always has an id, an origin and a media type.
    #[serde(flatten)]
    pub asset: ImageInput,
    /// The label of its Canvas.
    pub label: Option<String>,
    /// The title of the Manifest that it goes into.
    pub manifest: Option<String>,
    /// Whether the sheet gave the id, which otherwise comes from the origin.
    #[serde(skip)]
    pub has_own_id: bool,
}

#[derive(Clone, Copy)]
pub struct Column {
    pub name: &'static str,
    field: Field,
}

/// How a column's cells are read, and where in the row they go.
#[derive(Clone, Copy)]
enum Field {
    Text(fn(&mut Row) -> &mut Option<String>),
    Number(fn(&mut Row) -> &mut Option<i32>),
    List(fn(&mut Row) -> &mut Option<Vec<String>>),
    Channels,
}

const COLUMNS: [Column; 18] = [
    Column { name: "id", field: Field::Text(|row| &mut row.asset.id) },
    Column { name: "origin", field: Field::Text(|row| &mut row.asset.origin) },
    Column { name: "mediaType", field: Field::Text(|row| &mut row.asset.media_type) },
    Column { name: "string1", field: Field::Text(|row| &mut row.asset.string1) },
    Column { name: "string2", field: Field::Text(|row| &mut row.asset.string2) },
    Column { name: "string3", field: Field::Text(|row| &mut row.asset.string3) },
    Column { name: "label", field: Field::Text(|row| &mut row.label) },
    Column { name: "manifest", field: Field::Text(|row| &mut row.manifest) },
    Column { name: "space", field: Field::Number(|row| &mut row.asset.space) },
    Column { name: "number1", field: Field::Number(|row| &mut row.asset.number1) },
    Column { name: "number2", field: Field::Number(|row| &mut row.asset.number2) },
    Column { name: "number3", field: Field::Number(|row| &mut row.asset.number3) },
    Column { name: "maxWidth", field: Field::Number(|row| &mut row.asset.max_width) },
    Column { name: "openFullMax", field: Field::Number(|row| &mut row.asset.open_full_max) },
    Column { name: "openMaxWidth", field: Field::Number(|row| &mut row.asset.open_max_width) },
    Column { name: "tags", field: Field::List(|row| &mut row.asset.tags) },
    Column { name: "roles", field: Field::List(|row| &mut row.asset.roles) },
    Column { name: "deliveryChannels", field: Field::Channels },
];

impl Column {
    /// The column that a heading names, in any case and with any spaces or punctuation.
    pub fn named(heading: &str) -> Option<Self> {
        let letters: String = heading.chars().filter(char::is_ascii_alphanumeric).collect();
        let name = if letters.eq_ignore_ascii_case("url") { "origin" } else { &letters };
        COLUMNS.into_iter().find(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// The names of the columns of numbers and lists, among which are all that restrict access.
    pub fn names_of_numbers_and_lists() -> impl Iterator<Item = &'static str> + Clone {
        let columns = COLUMNS.into_iter().filter(|column| !matches!(column.field, Field::Text(_)));
        columns.map(|column| column.name)
    }

    fn read_into(self, row: &mut Row, cell: &str) -> Result<(), Invalid> {
        match self.field {
            Field::Text(field) => *field(row) = Some(cell.into()),
            Field::Number(field) => *field(row) = Some(whole_number(self.name, cell)?),
            Field::List(field) => *field(row) = Some(list(cell).collect()),
            Field::Channels => {
                row.asset.delivery_channels = Some(list(cell).map(ChannelInput::Name).collect());
            }
        }
        Ok(())
    }
}

fn list(cell: &str) -> impl Iterator<Item = String> {
    let parts = cell.split([',', ';', '|', '\n']).map(str::trim);
    parts.filter(|part| !part.is_empty()).map(Into::into)
}

fn whole_number(column: &str, cell: &str) -> Result<i32, Invalid> {
    // 1.000 may be a thousand, and 1.0 cannot.
    let trimmed = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
    trimmed.unwrap_or(cell).parse().map_err(|_| {
        Invalid(format!("{column} is {cell:?}; write a whole number, with no separators"))
    })
}

impl Row {
    /// `columns` has `None` for each heading that is ignored.
    pub fn read(
        source: String,
        columns: &[Option<Column>],
        cells: &[String],
    ) -> Result<Self, Invalid> {
        if cells.iter().skip(columns.len()).any(|cell| !cell.is_empty()) {
            return Err(Invalid::new(
                "it has more cells than the header; put a value that holds the delimiter in quotation marks",
            ));
        }
        let mut row = Self { source, ..Self::default() };
        for (column, cell) in columns.iter().zip(cells) {
            if let Some(column) = column
                && !cell.is_empty()
            {
                column.read_into(&mut row, cell)?;
            }
        }
        row.has_own_id = row.asset.id.is_some();
        complete_from_origin(&mut row.asset)?;
        Ok(row)
    }

    /// What a dry run prints.
    pub fn plan(&self) -> Value {
        let mut plan = without_nulls(self);
        plan.sort_all_objects();
        plan
    }

    /// Its space is 0 until it has one.
    pub fn asset_reference(&self) -> AssetReference {
        let space = self.asset.space.unwrap_or(0);
        AssetReference::new(space.into(), self.asset.id.as_deref().unwrap_or_default())
    }

    /// Gives a page of a book the channels that an upload would get, unless it names its own.
    pub fn add_viewer_channels(&mut self) {
        let is_page = self.label.is_some() || self.manifest.is_some();
        if !is_page || self.asset.delivery_channels.is_some() {
            return;
        }
        let media_type = MediaType::stored(self.asset.media_type.clone().unwrap_or_default());
        let Some(channels) = channels_for(&media_type) else { return };
        self.asset.delivery_channels = Some(channels.split(',').map(channel_with_policy).collect());
    }

    /// Whether the `stored` asset has been ingested, and has all that this row says.
    pub fn is_unchanged(&self, stored: &Image) -> bool {
        let wanted = &self.asset;
        stored.error.is_empty()
            && agrees(&wanted.origin, &stored.origin)
            && agrees(&wanted.media_type, &stored.media_type)
            && agrees(&wanted.string1, &stored.string1)
            && agrees(&wanted.string2, &stored.string2)
            && agrees(&wanted.string3, &stored.string3)
            && agrees(&wanted.number1, &stored.number1)
            && agrees(&wanted.number2, &stored.number2)
            && agrees(&wanted.number3, &stored.number3)
            && limit_agrees(wanted.max_width, stored.max_width)
            && limit_agrees(wanted.open_full_max, stored.open_full_max)
            && limit_agrees(wanted.open_max_width, stored.open_max_width)
            && agrees(&wanted.tags, &stored.tags)
            && agrees(&wanted.roles, &stored.roles)
            && wanted.delivery_channels.as_ref().is_none_or(|wanted| has_channels(stored, wanted))
    }
}

/// Checks the origin, and takes from it the id and the media type that the row does not give.
fn complete_from_origin(asset: &mut ImageInput) -> Result<(), Invalid> {
    let url = asset.origin.as_deref().ok_or_else(|| Invalid::new("origin is empty"))?;
    origin::check("origin", url)?;
    let last_segment = urls::without_ending(url).rsplit('/').next();
    let file_name = last_segment.and_then(urls::decode).unwrap_or_default();

    let id = asset.id.get_or_insert_with(|| asset_id(&file_name, url.as_bytes()));
    check_path_element("id", id, MAX_ID_LENGTH)?;
    if let Some(stated) = &asset.media_type {
        stated.parse::<MediaType>()?;
        return Ok(());
    }
    let Some(guess) = MediaType::guess(&file_name) else {
        return Err(Invalid::new("mediaType is empty, and the origin's name does not tell it"));
    };
    asset.media_type = Some(guess.as_str().into());
    Ok(())
}

/// Reads `channel` or `channel:policy`.
fn channel_with_policy(text: &str) -> ChannelInput {
    let mut parts = text.split(':').map(String::from);
    let channel = parts.next().unwrap_or_default();
    ChannelInput::Full(ChannelWithPolicy { channel, policy: parts.next() })
}

/// An empty cell agrees with any value.
fn agrees<T: PartialEq>(wanted: &Option<T>, stored: &T) -> bool {
    wanted.as_ref().is_none_or(|wanted| wanted == stored)
}

fn limit_agrees(wanted: Option<i32>, stored: u32) -> bool {
    wanted.is_none_or(|wanted| u32::try_from(wanted) == Ok(stored))
}

/// The order and the policies do not count, since a sheet names only the channels.
fn has_channels(stored: &Image, wanted: &[ChannelInput]) -> bool {
    let stored: HashSet<_> = stored.delivery_channels.iter().map(|entry| &entry.channel).collect();
    let wanted = wanted.iter().map(|input| match input {
        ChannelInput::Name(channel) | ChannelInput::Full(ChannelWithPolicy { channel, .. }) => {
            channel
        }
    });
    stored == wanted.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(headings: &[&str], cells: &[&str]) -> Result<String, Invalid> {
        let columns: Vec<_> = headings.iter().map(|heading| Column::named(heading)).collect();
        let cells: Vec<_> = cells.iter().map(ToString::to_string).collect();
        Ok(Row::read("row 2".into(), &columns, &cells)?.plan().to_string())
    }

    #[test]
    fn the_origin_gives_the_id_and_the_media_type() {
        let plan = plan(
            &["URL", "Max width", "Tags", "Notes"],
            &["https://a.example/p.png", "400.0", "a; b", "x"],
        );
        assert_eq!(
            plan.unwrap(),
            r#"{"id":"p.png","maxWidth":400,"mediaType":"image/png","origin":"https://a.example/p.png","tags":["a","b"]}"#
        );
    }

    #[test]
    fn a_number_that_could_be_a_thousand_is_refused() {
        assert_eq!(whole_number("number1", "7,00").unwrap(), 7);
        for cell in ["1.000", "1,000", "1.5"] {
            assert!(whole_number("number1", cell).is_err(), "{cell}");
        }
    }
}
