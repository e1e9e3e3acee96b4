-- Customers are never deleted, so nothing cascades from them. Text that clients page through or
-- look up by is in the "C" collation: its order does not change with the operating system.

CREATE TABLE customers (
    id integer PRIMARY KEY,
    name text NOT NULL,
    display_name text NOT NULL,
    created timestamptz NOT NULL DEFAULT now(),
    -- The last space id that was assigned, so that a deleted space's id is not assigned again.
    last_space_id integer NOT NULL DEFAULT 0,
    -- Its roles, access services and role providers.
    access_rules jsonb NOT NULL
);
CREATE UNIQUE INDEX customers_name ON customers (lower(name));
CREATE UNIQUE INDEX customers_display_name ON customers (md5(lower(display_name)));

CREATE TABLE api_keys (
    key text PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    secret_hash bytea NOT NULL,
    from_settings boolean NOT NULL DEFAULT false,
    created timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX api_keys_customer ON api_keys (customer_id);

CREATE TABLE portal_users (
    id uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    email text NOT NULL,
    password_hash text NOT NULL,
    created timestamptz NOT NULL DEFAULT now()
);
CREATE UNIQUE INDEX portal_users_email ON portal_users (lower(email), customer_id);

CREATE TABLE spaces (
    customer_id integer NOT NULL REFERENCES customers,
    id integer NOT NULL CHECK (id > 0),
    name text NOT NULL,
    created timestamptz NOT NULL DEFAULT now(),
    default_tags text[] NOT NULL,
    default_roles text[] NOT NULL,
    max_unauthorised integer NOT NULL,
    PRIMARY KEY (customer_id, id)
);
CREATE UNIQUE INDEX spaces_name ON spaces (customer_id, name);

-- Running totals. Space 0 is the whole customer, and its row is the lock that orders the
-- customer's writes.
CREATE TABLE usage (
    customer_id integer NOT NULL REFERENCES customers,
    space_id integer NOT NULL,
    assets bigint NOT NULL DEFAULT 0,
    image_bytes bigint NOT NULL DEFAULT 0,
    thumbs_bytes bigint NOT NULL DEFAULT 0,
    av_bytes bigint NOT NULL DEFAULT 0,
    file_bytes bigint NOT NULL DEFAULT 0,
    upload_bytes bigint NOT NULL DEFAULT 0,
    adjuncts bigint NOT NULL DEFAULT 0,
    adjunct_bytes bigint NOT NULL DEFAULT 0,
    updated timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (customer_id, space_id)
) WITH (fillfactor = 50);

CREATE TABLE policies (
    customer_id integer NOT NULL REFERENCES customers,
    channel text NOT NULL,
    name text COLLATE "C" NOT NULL,
    display_name text,
    data text NOT NULL,
    created timestamptz NOT NULL DEFAULT now(),
    modified timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (customer_id, channel, name)
);

CREATE TABLE default_channels (
    id uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    space_id integer,
    media_type text COLLATE "C" NOT NULL,
    channel text NOT NULL,
    policy text NOT NULL,
    FOREIGN KEY (customer_id, space_id) REFERENCES spaces ON DELETE CASCADE
);
CREATE UNIQUE INDEX default_channels_match
    ON default_channels (customer_id, coalesce(space_id, 0), channel, lower(media_type));

CREATE TABLE batches (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    submitted timestamptz NOT NULL DEFAULT now(),
    members integer NOT NULL,
    completed integer NOT NULL DEFAULT 0,
    errors integer NOT NULL DEFAULT 0,
    finished timestamptz,
    superseded boolean NOT NULL DEFAULT false,
    of_adjuncts boolean NOT NULL
);
CREATE INDEX batches_customer ON batches (customer_id, id);
CREATE INDEX batches_finished ON batches (customer_id, finished);

CREATE TABLE assets (
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    media_type text COLLATE "C" NOT NULL,
    origin text COLLATE "C" NOT NULL,
    upload jsonb,
    family text NOT NULL,
    file_policy text,
    av_policy text,
    image_policy text,
    thumbs_policy text,
    marked_none boolean NOT NULL,
    width integer NOT NULL,
    height integer NOT NULL,
    duration bigint NOT NULL,
    roles text[] NOT NULL,
    max_width integer NOT NULL,
    open_full_max integer NOT NULL,
    open_max_width integer NOT NULL,
    max_unauthorised integer NOT NULL,
    tags text[] NOT NULL,
    string1 text COLLATE "C" NOT NULL,
    string2 text COLLATE "C" NOT NULL,
    string3 text COLLATE "C" NOT NULL,
    number1 integer NOT NULL,
    number2 integer NOT NULL,
    number3 integer NOT NULL,
    manifests text[] NOT NULL,
    batch_id bigint,
    created timestamptz NOT NULL,
    finished timestamptz,
    error text COLLATE "C" NOT NULL,
    over_quota boolean NOT NULL,
    outputs jsonb,
    PRIMARY KEY (customer_id, space_id, name),
    FOREIGN KEY (customer_id, space_id) REFERENCES spaces
) WITH (autovacuum_vacuum_scale_factor = 0.02, autovacuum_analyze_scale_factor = 0.02);
CREATE INDEX assets_space_order ON assets (customer_id, space_id, created, name);
CREATE INDEX assets_customer_order ON assets (customer_id, created, space_id, name);
CREATE INDEX assets_string1 ON assets (string1, customer_id) WHERE string1 <> '';
CREATE INDEX assets_string2 ON assets (string2, customer_id) WHERE string2 <> '';
CREATE INDEX assets_string3 ON assets (string3, customer_id) WHERE string3 <> '';
CREATE INDEX assets_batch ON assets (batch_id) WHERE batch_id IS NOT NULL;
CREATE INDEX assets_manifests ON assets USING gin (manifests) WHERE manifests <> '{}';

-- Every asset that a batch submitted, including those that a later batch took over.
CREATE TABLE batch_assets (
    batch_id bigint NOT NULL,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    PRIMARY KEY (customer_id, space_id, name, batch_id),
    FOREIGN KEY (customer_id, space_id, name) REFERENCES assets ON DELETE CASCADE
);
CREATE INDEX batch_assets_batch ON batch_assets (batch_id);

-- The outbox. A row lives until its work is done; `deadline` ends every state but `waiting`.
--   waiting  ready to be offered
--   delayed  not to run before the deadline
--   cooling  a sweep, which waits the engine's sweep delay from the deadline
--   offered  published to the broker
--   running  leased to an engine
CREATE TABLE jobs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer_id integer NOT NULL,
    lane text COLLATE "C" NOT NULL,
    task jsonb NOT NULL,
    -- What the job works on, when a later job for the same thing replaces it.
    subject text COLLATE "C",
    batch_id bigint,
    -- On a job that writes blobs: the asset's family, or A for an adjunct.
    family text,
    state text NOT NULL CHECK (state IN ('waiting', 'delayed', 'cooling', 'offered', 'running')),
    deadline timestamptz NOT NULL DEFAULT now(),
    created timestamptz NOT NULL DEFAULT now(),
    -- Counts claims, and so tells the holder of the lease from an engine that lost it.
    attempts integer NOT NULL DEFAULT 0,
    lapses integer NOT NULL DEFAULT 0,
    -- The blob folder that a running ingest writes into.
    folder uuid,
    -- How far a transcode has come, or why a reserved upload was refused.
    note jsonb,
    -- The W3C trace context of the request that asked for it.
    traceparent text
) WITH (
    autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000,
    autovacuum_analyze_scale_factor = 0.05
);
CREATE UNIQUE INDEX jobs_subject ON jobs (subject) WHERE subject IS NOT NULL;
CREATE INDEX jobs_waiting ON jobs (lane, customer_id, created, id) WHERE state = 'waiting';
CREATE INDEX jobs_timed ON jobs (state, deadline) WHERE state <> 'waiting';

CREATE TABLE origin_strategies (
    id uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    regex text NOT NULL,
    strategy text NOT NULL,
    sealed_credentials bytea,
    optimised boolean NOT NULL,
    position integer NOT NULL,
    -- SFTP host key fingerprints, by "host:port".
    host_keys jsonb NOT NULL,
    created timestamptz NOT NULL DEFAULT now()
);
CREATE UNIQUE INDEX origin_strategies_regex ON origin_strategies (customer_id, md5(regex));

CREATE TABLE custom_headers (
    id uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    key text NOT NULL,
    value text NOT NULL,
    space_id integer,
    role text,
    created timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX custom_headers_customer ON custom_headers (customer_id);

CREATE TABLE named_queries (
    id uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    name text COLLATE "C" NOT NULL,
    template text NOT NULL,
    global boolean NOT NULL
);
CREATE UNIQUE INDEX named_queries_name ON named_queries (name, customer_id);

CREATE TABLE webhooks (
    customer_id integer PRIMARY KEY REFERENCES customers,
    url text NOT NULL,
    sealed_secret bytea NOT NULL,
    last_attempt timestamptz,
    last_error text
);

CREATE TABLE adjuncts (
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    batch_id bigint,
    document jsonb NOT NULL,
    PRIMARY KEY (customer_id, space_id, name, id),
    FOREIGN KEY (customer_id, space_id, name) REFERENCES assets
);
CREATE INDEX adjuncts_batch ON adjuncts (batch_id) WHERE batch_id IS NOT NULL;

CREATE TABLE batch_adjuncts (
    batch_id bigint NOT NULL,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    PRIMARY KEY (customer_id, space_id, name, id, batch_id),
    FOREIGN KEY (customer_id, space_id, name, id) REFERENCES adjuncts ON DELETE CASCADE
);
CREATE INDEX batch_adjuncts_batch ON batch_adjuncts (batch_id);

-- Stored PDFs and zips of named queries. `built` is null while one is being made.
CREATE TABLE projections (
    folder uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    digest bytea NOT NULL,
    started timestamptz NOT NULL,
    built jsonb,
    UNIQUE (customer_id, digest)
);

CREATE TABLE projection_members (
    folder uuid NOT NULL REFERENCES projections ON DELETE CASCADE,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text COLLATE "C" NOT NULL,
    PRIMARY KEY (customer_id, space_id, name, folder)
);
CREATE INDEX projection_members_folder ON projection_members (folder);

CREATE TABLE sessions (
    id uuid PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    roles text[] NOT NULL,
    origins text[] NOT NULL,
    expires timestamptz NOT NULL,
    ends timestamptz NOT NULL
);
CREATE INDEX sessions_expires ON sessions (expires);

-- The hashes of a session's cookie and access tokens.
CREATE TABLE session_keys (
    digest bytea PRIMARY KEY,
    session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE
);
CREATE INDEX session_keys_session ON session_keys (session_id);

-- What a login remembers between two requests: an OIDC state, or a confirmation form.
CREATE TABLE login_steps (
    digest bytea PRIMARY KEY,
    state jsonb NOT NULL,
    expires timestamptz NOT NULL
);
CREATE INDEX login_steps_expires ON login_steps (expires);
