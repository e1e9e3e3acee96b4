//! What a write makes of an adjunct.

use serde_json::Value;
use vitrine_iiif::presentation::is_language_map;

use super::{ALTO_PROFILE, Adjunct, AdjunctKind, Content, IiifLink, Pipeline, Superseded};
use crate::write::MAX_LIST_LENGTH;
use crate::{AssetId, Invalid, MediaType, Problems, Timestamp, check_path_element, origin};

const MAX_LABEL_LENGTH: usize = 10_000;

/// Every writable field. An absent one is cleared.
#[derive(Clone, Debug)]
pub struct AdjunctChange {
    pub asset: AssetId,
    pub id: String,
    pub iiif_type: Option<String>,
    pub media_type: Option<String>,
    pub link: Option<String>,
    pub origin: Option<String>,
    pub external_id: Option<String>,
    pub label: Option<Value>,
    pub language: Option<Vec<String>>,
    pub profile: Option<String>,
    pub creator: Option<String>,
    pub source: Option<String>,
    pub motivation: Option<String>,
    pub provides: Option<String>,
    pub roles: Option<Vec<String>>,
    pub size: Option<i64>,
}

/// How a Manifest describes an adjunct's content.
struct ContentFormat {
    iiif_type: String,
    media_type: String,
    profile: Option<String>,
}

impl Pipeline {
    /// Reads what follows `pipeline:`, which may end in `/version`.
    fn named(text: &str) -> Result<Self, Invalid> {
        match text.split('/').next().unwrap_or_default().to_ascii_lowercase().as_str() {
            "ocr" => Ok(Self::Ocr),
            "annotationsfromocr" => Ok(Self::AnnotationsFromOcr),
            "test" => Ok(Self::Test),
            _ => Err(Invalid(format!(
                "creator pipeline:{text} is not pipeline:OCR, pipeline:annotationsFromOCR or pipeline:test"
            ))),
        }
    }

    /// The format of what it makes.
    fn format(self) -> ContentFormat {
        let (iiif_type, media_type, profile) = match self {
            Self::Ocr => ("Dataset", "application/xml", Some(ALTO_PROFILE)),
            Self::AnnotationsFromOcr => ("AnnotationPage", "application/json", None),
            Self::Test => ("Text", "text/plain", None),
        };
        ContentFormat {
            iiif_type: iiif_type.into(),
            media_type: media_type.into(),
            profile: profile.map(Into::into),
        }
    }
}

impl AdjunctChange {
    fn kind(&self) -> Result<AdjunctKind, Invalid> {
        let given = |field: &Option<String>| {
            field.as_deref().map(str::trim).filter(|text| !text.is_empty()).map(String::from)
        };
        let pipeline =
            self.creator.as_deref().and_then(|creator| creator.strip_prefix("pipeline:"));
        match (given(&self.origin), given(&self.external_id), pipeline) {
            (Some(_), Some(_), _) => {
                Err(Invalid::new("an adjunct has an origin or an externalId, not both"))
            }
            (Some(url), None, _) => {
                origin::check("origin", &url).map(|()| AdjunctKind::Hosted(url))
            }
            (None, Some(url), _) => {
                origin::check("externalId", &url).map(|()| AdjunctKind::External(url))
            }
            (None, None, Some(name)) => Pipeline::named(name).map(AdjunctKind::Generated),
            (None, None, None) => Ok(AdjunctKind::Uploaded),
        }
    }

    fn check_texts(&self, problems: &mut Problems) {
        problems.keep(check_path_element("id", &self.id, 200));
        for (field, text) in [
            ("profile", &self.profile),
            ("creator", &self.creator),
            ("source", &self.source),
            ("motivation", &self.motivation),
            ("provides", &self.provides),
        ] {
            problems.limit(field, text.as_deref().unwrap_or_default(), origin::MAX_LENGTH);
        }
        problems.limit_total("roles", self.roles.iter().flatten(), MAX_LIST_LENGTH);
        problems.limit_total("language", self.language.iter().flatten(), MAX_LIST_LENGTH);
        if self.language.iter().flatten().any(|code| code.chars().count() > 10) {
            problems.add("each language code has at most 10 characters");
        }
        if let Some(label) = &self.label
            && (!is_language_map(label) || label.to_string().len() > MAX_LABEL_LENGTH)
        {
            problems.add(format!(
                "label must be a language map, such as {{\"en\": [\"Text\"]}}, \
                 of at most {MAX_LABEL_LENGTH} bytes"
            ));
        }
    }

    /// The format that the client gave.
    fn stated_format(&self, problems: &mut Problems) -> ContentFormat {
        let media_type = match &self.media_type {
            Some(text) => text.parse::<MediaType>(),
            None => Err(Invalid::new("mediaType is required")),
        };
        let media_type = problems.keep(media_type).map(|parsed| parsed.to_string());
        let iiif_type = problems.required("@type", self.iiif_type.clone(), 500);
        ContentFormat {
            iiif_type,
            media_type: media_type.unwrap_or_default(),
            profile: self.profile.clone(),
        }
    }

    /// The adjunct after this change, given how it was `before`.
    pub fn apply(&self, before: Option<&Adjunct>, now: Timestamp) -> Result<Adjunct, Invalid> {
        let mut problems = Problems::default();
        self.check_texts(&mut problems);
        // After a failure any kind will do. It only lets the other fields be checked too.
        let kind = problems.keep(self.kind()).unwrap_or(AdjunctKind::Uploaded);
        let ContentFormat { iiif_type, media_type, profile } = match kind {
            AdjunctKind::Generated(pipeline) => pipeline.format(),
            _ => self.stated_format(&mut problems),
        };
        let link = IiifLink::ALL.into_iter().find(|link| {
            self.link.as_ref().is_some_and(|sent| sent.eq_ignore_ascii_case(link.name()))
        });
        match link {
            None => {
                problems.add("iiifLink must be seeAlso, rendering, annotations or inlineAnnotation")
            }
            Some(IiifLink::Annotations) if iiif_type != "AnnotationPage" => {
                problems.add("iiifLink annotations needs @type AnnotationPage")
            }
            Some(_) => {}
        }
        // Vitrine measures what it holds, so only an external adjunct takes the client's size.
        let stated_size = self.size.filter(|_| matches!(kind, AdjunctKind::External(_)));
        let stated_size = stated_size.and_then(|size| {
            problems.keep(size.try_into().map_err(|_| Invalid::new("size must not be negative")))
        });

        let mut adjunct = Adjunct {
            link: problems.finish_with(link)?,
            asset: self.asset.clone(),
            id: self.id.clone(),
            iiif_type,
            media_type,
            label: self.label.clone(),
            language: self.language.clone(),
            profile,
            creator: self.creator.clone(),
            source: self.source.clone(),
            motivation: self.motivation.clone(),
            provides: self.provides.clone(),
            roles: self.roles.clone(),
            stated_size,
            content: None,
            created: before.map_or(now, |before| before.created),
            // These two kinds need no job, and so are finished at once.
            finished: matches!(kind, AdjunctKind::External(_) | AdjunctKind::Uploaded)
                .then_some(now),
            error: String::new(),
            batch: before.and_then(|before| before.batch),
            kind,
        };
        adjunct.content = before.and_then(|before| kept_content(before, &adjunct));
        Ok(adjunct)
    }
}

/// What `after` serves of the content that was there `before`.
fn kept_content(before: &Adjunct, after: &Adjunct) -> Option<Content> {
    let content = before.content.clone()?;
    let is_kept = match (before.content_kind()?, &after.kind) {
        (_, AdjunctKind::External(_)) => false,
        (made, AdjunctKind::Uploaded) => *made == AdjunctKind::Uploaded,
        // It is guarded through what it was made from, so that must stay the same.
        (made @ AdjunctKind::Generated(_), wanted) => {
            made == wanted && (!after.reads_alto() || after.source_id() == before.source_id())
        }
        _ => true,
    };
    let superseded = Superseded::of(before).filter(|_| after.is_ingesting());
    is_kept.then_some(Content { superseded, ..content })
}
