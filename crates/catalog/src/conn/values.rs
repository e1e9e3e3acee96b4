//! Passes parameters and results between diesel and tokio-postgres, as the bytes on the wire.

use std::error::Error;
use std::num::NonZeroU32;
use std::ops::Range;

use diesel::QueryResult;
use diesel::pg::{
    FailedToLookupTypeError, Pg, PgMetadataCacheKey, PgMetadataLookup, PgQueryBuilder,
    PgTypeMetadata, PgValue,
};
use diesel::query_builder::bind_collector::RawBytesBindCollector;
use diesel::query_builder::{QueryBuilder, QueryFragment};
use diesel::result::Error::SerializationError;
use diesel::row::{PartialRow, RowIndex, RowSealed};
use tokio_postgres::types::private::BytesMut;
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

type BoxError = Box<dyn Error + Send + Sync>;

pub struct Statement {
    pub sql: String,
    pub parameters: Vec<(Parameter, Type)>,
}

impl Statement {
    pub fn of(query: &dyn QueryFragment<Pg>) -> QueryResult<Self> {
        let mut sql = PgQueryBuilder::default();
        query.to_sql(&mut sql, &Pg)?;
        let mut collected = RawBytesBindCollector::<Pg>::new();
        query.collect_binds(&mut collected, &mut BuiltInTypesOnly, &Pg)?;

        let mut parameters = Vec::with_capacity(collected.binds.len());
        for (bytes, about) in collected.binds.into_iter().zip(collected.metadata) {
            let oid = about.oid().map_err(|error| SerializationError(error.into()))?;
            let unknown = || SerializationError(format!("the type {oid} is not built in").into());
            parameters.push((Parameter(bytes), Type::from_oid(oid).ok_or_else(unknown)?));
        }
        Ok(Self { sql: sql.finish(), parameters })
    }
}

/// The schema defines no types, so there is never one to look up.
struct BuiltInTypesOnly;

impl PgMetadataLookup for BuiltInTypesOnly {
    fn lookup_type(&mut self, name: &str, _: Option<&str>) -> PgTypeMetadata {
        let key = PgMetadataCacheKey::new(None, name.to_owned().into());
        PgTypeMetadata::from_result(Err(FailedToLookupTypeError::new(key)))
    }
}

/// A value as diesel has encoded it, or NULL.
#[derive(Debug)]
pub struct Parameter(Option<Vec<u8>>);

impl ToSql for Parameter {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        let Some(bytes) = &self.0 else { return Ok(IsNull::Yes) };
        out.extend_from_slice(bytes);
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

/// A value that is left for diesel to decode.
struct Encoded<'a>(&'a [u8]);

impl<'a> FromSql<'a> for Encoded<'a> {
    fn from_sql(_: &Type, bytes: &'a [u8]) -> Result<Self, BoxError> {
        Ok(Self(bytes))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

pub struct Row(pub(super) tokio_postgres::Row);

pub struct Field<'a> {
    name: &'a str,
    type_oid: NonZeroU32,
    value: Option<Encoded<'a>>,
}

impl RowSealed for Row {}

impl RowIndex<usize> for Row {
    fn idx(&self, position: usize) -> Option<usize> {
        (position < self.0.len()).then_some(position)
    }
}

impl RowIndex<&str> for Row {
    fn idx(&self, name: &str) -> Option<usize> {
        self.0.columns().iter().position(|column| column.name() == name)
    }
}

impl<'a> diesel::row::Row<'a, Pg> for Row {
    type Field<'row>
        = Field<'row>
    where
        'a: 'row;
    type InnerPartialRow = Self;

    fn field_count(&self) -> usize {
        self.0.len()
    }

    fn get<'row, I>(&'row self, index: I) -> Option<Field<'row>>
    where
        'a: 'row,
        Self: RowIndex<I>,
    {
        let position = self.idx(index)?;
        let column = &self.0.columns()[position];
        Some(Field {
            name: column.name(),
            type_oid: NonZeroU32::new(column.type_().oid())?,
            value: self.0.get(position),
        })
    }

    fn partial_row(&self, range: Range<usize>) -> PartialRow<'_, Self> {
        PartialRow::new(self, range)
    }
}

impl<'a> diesel::row::Field<'a, Pg> for Field<'a> {
    fn field_name(&self) -> Option<&str> {
        Some(self.name)
    }

    fn value(&self) -> Option<PgValue<'_>> {
        self.value.as_ref().map(|encoded| PgValue::new(encoded.0, &self.type_oid))
    }
}
