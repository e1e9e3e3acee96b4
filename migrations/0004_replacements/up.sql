-- What an asset keeps of its earlier content until an ingest of the new content succeeds.
ALTER TABLE assets ADD replaced jsonb;

-- The three places in which an asset can hold an upload.
CREATE INDEX assets_upload_named ON assets (origin) WHERE origin LIKE 'vitrine://uploads/%';
CREATE INDEX assets_upload_served ON assets ((outputs #>> '{source,folder,id}'))
    WHERE outputs #>> '{source,folder,id}' IS NOT NULL;
CREATE INDEX assets_upload_displaced ON assets ((replaced #>> '{upload,folder,id}'))
    WHERE replaced #>> '{upload,folder,id}' IS NOT NULL;

-- A stored PDF or zip is found by what is in it, and expires when nobody uses it.
ALTER TABLE projections ADD content bytea, ADD used timestamptz NOT NULL DEFAULT now();
CREATE INDEX projections_content ON projections (customer_id, content);
