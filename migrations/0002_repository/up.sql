-- Stored Manifests and Collections. Documents are text, since jsonb loses the order of keys and
-- the spelling of numbers.

ALTER TABLE customers ADD repository_configuration jsonb NOT NULL DEFAULT '{}';

-- The hierarchy. A resource knows its parent and not its path, so a move changes one row.
CREATE TABLE iiif_resources (
    key bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    id text COLLATE "C" NOT NULL,
    is_manifest boolean NOT NULL,
    is_storage boolean NOT NULL,
    parent bigint REFERENCES iiif_resources,
    slug text NOT NULL,
    folded_slug text COLLATE "C" NOT NULL,
    label text NOT NULL,
    folded_label text NOT NULL,
    behavior text[] NOT NULL,
    -- Null until there is a complete version.
    published_label text,
    private boolean NOT NULL,
    space_id integer,
    -- The draft waits for assets, and is newer than what is published.
    pending boolean NOT NULL,
    has_ingested boolean NOT NULL,
    created timestamptz NOT NULL,
    created_by text NOT NULL,
    modified timestamptz NOT NULL,
    modified_by text NOT NULL,
    version bigint NOT NULL DEFAULT 0,
    -- Children, and then descendants: Storage Collections, IIIF Collections and Manifests.
    totals bigint[] NOT NULL DEFAULT '{0,0,0,0,0,0}',
    UNIQUE (customer_id, is_manifest, id)
);
CREATE UNIQUE INDEX iiif_resources_slug ON iiif_resources (parent, folded_slug) INCLUDE (key);
CREATE INDEX iiif_resources_all ON iiif_resources (customer_id, is_manifest, folded_slug, key);
CREATE INDEX iiif_resources_branches ON iiif_resources (parent) WHERE NOT is_manifest;

CREATE TABLE iiif_documents (
    resource bigint PRIMARY KEY REFERENCES iiif_resources ON DELETE CASCADE,
    draft bytea NOT NULL,
    -- A Manifest's last complete version, and the start and length of each Canvas in it.
    published bytea,
    spans jsonb
);
-- LZ4 is much the faster, where the server has it.
DO $$ BEGIN
    EXECUTE 'ALTER TABLE iiif_documents ALTER draft SET COMPRESSION lz4,
        ALTER published SET COMPRESSION lz4, ALTER spans SET COMPRESSION lz4';
EXCEPTION WHEN feature_not_supported OR syntax_error THEN NULL;
END $$;

-- `id` is the internal id of the Manifest's `canvas`, or its public id where that has our form.
CREATE TABLE iiif_canvases (
    resource bigint NOT NULL REFERENCES iiif_resources ON DELETE CASCADE,
    customer_id integer NOT NULL,
    id text COLLATE "C" NOT NULL,
    canvas text COLLATE "C" NOT NULL,
    PRIMARY KEY (resource, id, canvas)
);
CREATE INDEX iiif_canvases_id ON iiif_canvases (customer_id, id);

-- The assets that a Manifest paints. A row outlasts its asset, which may be registered again.
CREATE TABLE iiif_assets (
    resource bigint NOT NULL REFERENCES iiif_resources ON DELETE CASCADE,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    awaited boolean NOT NULL,
    PRIMARY KEY (resource, space_id, name)
);
CREATE INDEX iiif_assets_asset ON iiif_assets (customer_id, space_id, name);

CREATE TABLE iiif_batches (
    resource bigint NOT NULL REFERENCES iiif_resources ON DELETE CASCADE,
    batch_id bigint NOT NULL,
    PRIMARY KEY (resource, batch_id)
);

-- Manifests to publish again. A row commits with the change to the asset that calls for it.
CREATE TABLE iiif_publications (
    resource bigint PRIMARY KEY REFERENCES iiif_resources ON DELETE CASCADE,
    customer_id integer NOT NULL,
    due timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX iiif_resources_space ON iiif_resources (customer_id, space_id) WHERE space_id IS NOT NULL;
