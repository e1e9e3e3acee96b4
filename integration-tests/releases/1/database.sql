SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.__diesel_schema_migrations (
    version character varying(50) NOT NULL,
    run_on timestamp without time zone DEFAULT CURRENT_TIMESTAMP NOT NULL
);
CREATE TABLE public.adjuncts (
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    batch_id bigint,
    document jsonb NOT NULL
);
CREATE TABLE public.api_keys (
    key text NOT NULL,
    customer_id integer NOT NULL,
    secret_hash bytea NOT NULL,
    from_settings boolean DEFAULT false NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.assets (
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    media_type text NOT NULL COLLATE pg_catalog."C",
    origin text NOT NULL COLLATE pg_catalog."C",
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
    string1 text NOT NULL COLLATE pg_catalog."C",
    string2 text NOT NULL COLLATE pg_catalog."C",
    string3 text NOT NULL COLLATE pg_catalog."C",
    number1 integer NOT NULL,
    number2 integer NOT NULL,
    number3 integer NOT NULL,
    manifests text[] NOT NULL,
    batch_id bigint,
    created timestamp with time zone NOT NULL,
    finished timestamp with time zone,
    error text NOT NULL COLLATE pg_catalog."C",
    over_quota boolean NOT NULL,
    outputs jsonb
)
WITH (autovacuum_vacuum_scale_factor='0.02', autovacuum_analyze_scale_factor='0.02');
CREATE TABLE public.batch_adjuncts (
    batch_id bigint NOT NULL,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.batch_assets (
    batch_id bigint NOT NULL,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.batches (
    id bigint NOT NULL,
    customer_id integer NOT NULL,
    submitted timestamp with time zone DEFAULT now() NOT NULL,
    members integer NOT NULL,
    completed integer DEFAULT 0 NOT NULL,
    errors integer DEFAULT 0 NOT NULL,
    finished timestamp with time zone,
    superseded boolean DEFAULT false NOT NULL,
    of_adjuncts boolean NOT NULL
);
ALTER TABLE public.batches ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.batches_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.custom_headers (
    id uuid NOT NULL,
    customer_id integer NOT NULL,
    key text NOT NULL,
    value text NOT NULL,
    space_id integer,
    role text,
    created timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.customers (
    id integer NOT NULL,
    name text NOT NULL,
    display_name text NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL,
    last_space_id integer DEFAULT 0 NOT NULL,
    access_rules jsonb NOT NULL,
    repository_configuration jsonb DEFAULT '{}'::jsonb NOT NULL
);
CREATE TABLE public.default_channels (
    id uuid NOT NULL,
    customer_id integer NOT NULL,
    space_id integer,
    media_type text NOT NULL COLLATE pg_catalog."C",
    channel text NOT NULL,
    policy text NOT NULL
);
CREATE TABLE public.iiif_assets (
    resource bigint NOT NULL,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    awaited boolean NOT NULL
);
CREATE TABLE public.iiif_batches (
    resource bigint NOT NULL,
    batch_id bigint NOT NULL
);
CREATE TABLE public.iiif_canvases (
    resource bigint NOT NULL,
    customer_id integer NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    canvas text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.iiif_documents (
    resource bigint NOT NULL,
    draft bytea NOT NULL,
    published bytea,
    spans jsonb
);
ALTER TABLE ONLY public.iiif_documents ALTER COLUMN draft SET COMPRESSION lz4;
ALTER TABLE ONLY public.iiif_documents ALTER COLUMN published SET COMPRESSION lz4;
ALTER TABLE ONLY public.iiif_documents ALTER COLUMN spans SET COMPRESSION lz4;
CREATE TABLE public.iiif_publications (
    resource bigint NOT NULL,
    customer_id integer NOT NULL,
    due timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.iiif_resources (
    key bigint NOT NULL,
    customer_id integer NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    is_manifest boolean NOT NULL,
    is_storage boolean NOT NULL,
    parent bigint,
    slug text NOT NULL,
    folded_slug text NOT NULL COLLATE pg_catalog."C",
    label text NOT NULL,
    folded_label text NOT NULL,
    behavior text[] NOT NULL,
    published_label text,
    private boolean NOT NULL,
    space_id integer,
    pending boolean NOT NULL,
    has_ingested boolean NOT NULL,
    created timestamp with time zone NOT NULL,
    created_by text NOT NULL,
    modified timestamp with time zone NOT NULL,
    modified_by text NOT NULL,
    version bigint DEFAULT 0 NOT NULL,
    totals bigint[] DEFAULT '{0,0,0,0,0,0}'::bigint[] NOT NULL
);
ALTER TABLE public.iiif_resources ALTER COLUMN key ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.iiif_resources_key_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.jobs (
    id bigint NOT NULL,
    customer_id integer NOT NULL,
    lane text NOT NULL COLLATE pg_catalog."C",
    task jsonb NOT NULL,
    subject text COLLATE pg_catalog."C",
    batch_id bigint,
    family text,
    state text NOT NULL,
    deadline timestamp with time zone DEFAULT now() NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    lapses integer DEFAULT 0 NOT NULL,
    folder uuid,
    note jsonb,
    traceparent text,
    CONSTRAINT jobs_state_check CHECK ((state = ANY (ARRAY['waiting'::text, 'delayed'::text, 'cooling'::text, 'offered'::text, 'running'::text])))
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='5000', autovacuum_analyze_scale_factor='0.05');
ALTER TABLE public.jobs ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.jobs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.login_steps (
    digest bytea NOT NULL,
    state jsonb NOT NULL,
    expires timestamp with time zone NOT NULL
);
CREATE TABLE public.named_queries (
    id uuid NOT NULL,
    customer_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    template text NOT NULL,
    global boolean NOT NULL
);
CREATE TABLE public.origin_strategies (
    id uuid NOT NULL,
    customer_id integer NOT NULL,
    regex text NOT NULL,
    strategy text NOT NULL,
    sealed_credentials bytea,
    optimised boolean NOT NULL,
    "position" integer NOT NULL,
    host_keys jsonb NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.policies (
    customer_id integer NOT NULL,
    channel text NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    display_name text,
    data text NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL,
    modified timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.portal_attempts (
    subject bytea NOT NULL,
    attempts integer NOT NULL,
    since timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.portal_sessions (
    digest bytea NOT NULL,
    customer_id integer NOT NULL,
    user_id uuid,
    key text,
    expires timestamp with time zone NOT NULL
);
CREATE TABLE public.portal_users (
    id uuid NOT NULL,
    customer_id integer NOT NULL,
    email text NOT NULL,
    password_hash text NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.projection_members (
    folder uuid NOT NULL,
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.projections (
    folder uuid NOT NULL,
    customer_id integer NOT NULL,
    digest bytea NOT NULL,
    started timestamp with time zone NOT NULL,
    built jsonb
);
CREATE TABLE public.session_keys (
    digest bytea NOT NULL,
    session_id uuid NOT NULL
);
CREATE TABLE public.sessions (
    id uuid NOT NULL,
    customer_id integer NOT NULL,
    roles text[] NOT NULL,
    origins text[] NOT NULL,
    expires timestamp with time zone NOT NULL,
    ends timestamp with time zone NOT NULL
);
CREATE TABLE public.spaces (
    customer_id integer NOT NULL,
    id integer NOT NULL,
    name text NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL,
    default_tags text[] NOT NULL,
    default_roles text[] NOT NULL,
    max_unauthorised integer NOT NULL,
    CONSTRAINT spaces_id_check CHECK ((id > 0))
);
CREATE TABLE public.usage (
    customer_id integer NOT NULL,
    space_id integer NOT NULL,
    assets bigint DEFAULT 0 NOT NULL,
    image_bytes bigint DEFAULT 0 NOT NULL,
    thumbs_bytes bigint DEFAULT 0 NOT NULL,
    av_bytes bigint DEFAULT 0 NOT NULL,
    file_bytes bigint DEFAULT 0 NOT NULL,
    upload_bytes bigint DEFAULT 0 NOT NULL,
    adjuncts bigint DEFAULT 0 NOT NULL,
    adjunct_bytes bigint DEFAULT 0 NOT NULL,
    updated timestamp with time zone DEFAULT now() NOT NULL
)
WITH (fillfactor='50');
CREATE TABLE public.webhooks (
    customer_id integer NOT NULL,
    url text NOT NULL,
    sealed_secret bytea NOT NULL,
    last_attempt timestamp with time zone,
    last_error text
);
COPY public.__diesel_schema_migrations (version, run_on) FROM stdin;
0001	2026-12-23 21:33:56.988963
0002	2026-12-23 21:33:56.988963
0003	2026-12-23 21:33:56.988963
\.
COPY public.adjuncts (customer_id, space_id, name, id, batch_id, document) FROM stdin;
2	1	plain	external	\N	{"id": "external", "kind": {"external": "https://library.example/a"}, "link": "seeAlso", "asset": {"name": "plain", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": null, "content": null, "created": "2026-12-23T21:34:00.438299Z", "creator": null, "profile": null, "finished": "2026-12-23T21:34:00.438299Z", "iiifType": "Text", "language": null, "provides": null, "mediaType": "text/plain", "motivation": null, "statedSize": 7}
2	1	plain	hosted	\N	{"id": "hosted", "kind": {"hosted": "http://127.0.0.1:40967/letter.txt"}, "link": "rendering", "asset": {"name": "plain", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": null, "content": {"stored": "2026-12-23T21:34:00.500178Z", "version": "5a03b4bd-867e-4631-b899-159c25f08c50", "original": {"bytes": 9, "place": {"stored": {"id": "5a03b4bd-867e-4631-b899-159c25f08c50", "customer": 2}}}}, "created": "2026-12-23T21:34:00.465175Z", "creator": null, "profile": null, "finished": "2026-12-23T21:34:00.507744Z", "iiifType": "Text", "language": null, "provides": null, "mediaType": "text/plain", "motivation": null, "statedSize": null}
2	1	plain	inline	\N	{"id": "inline", "kind": "uploaded", "link": "inlineAnnotation", "asset": {"name": "plain", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": null, "content": {"stored": "2026-12-23T21:34:00.629859Z", "version": "ea68f191-3713-43fe-bee9-13a406091f6c", "original": {"bytes": 162, "place": {"stored": {"id": "ea68f191-3713-43fe-bee9-13a406091f6c", "customer": 2}}}}, "created": "2026-12-23T21:34:00.609792Z", "creator": null, "profile": null, "finished": "2026-12-23T21:34:00.629859Z", "iiifType": "Text", "language": null, "provides": null, "mediaType": "text/plain", "motivation": "tagging", "statedSize": null}
2	1	plain	closed	\N	{"id": "closed", "kind": "uploaded", "link": "seeAlso", "asset": {"name": "plain", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": ["http://api.example/customers/2/roles/clickthrough"], "source": null, "content": {"stored": "2026-12-23T21:34:00.668016Z", "version": "8689e899-bf70-4a1a-84ca-15da7444aa75", "original": {"bytes": 162, "place": {"stored": {"id": "8689e899-bf70-4a1a-84ca-15da7444aa75", "customer": 2}}}}, "created": "2026-12-23T21:34:00.651193Z", "creator": null, "profile": null, "finished": "2026-12-23T21:34:00.668016Z", "iiifType": "Text", "language": null, "provides": null, "mediaType": "text/plain", "motivation": null, "statedSize": null}
2	1	plain	alto	\N	{"id": "alto", "kind": "uploaded", "link": "seeAlso", "asset": {"name": "plain", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": null, "content": {"stored": "2026-12-23T21:34:00.707693Z", "version": "a9becca7-fc51-41ca-b8c7-a1ebdb87e52b", "original": {"bytes": 162, "place": {"stored": {"id": "a9becca7-fc51-41ca-b8c7-a1ebdb87e52b", "customer": 2}}}}, "created": "2026-12-23T21:34:00.692464Z", "creator": null, "profile": "alto", "finished": "2026-12-23T21:34:00.707693Z", "iiifType": "Dataset", "language": null, "provides": null, "mediaType": "application/xml", "motivation": null, "statedSize": null}
2	1	plain	lines	\N	{"id": "lines", "kind": {"generated": "annotationsFromOcr"}, "link": "annotations", "asset": {"name": "plain", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": "http://api.example/customers/2/spaces/1/images/plain/adjuncts/alto", "content": {"stored": "2026-12-23T21:34:00.755579Z", "version": "56a579c2-e071-40b5-bdd7-801db39ec5ad", "original": {"bytes": 430, "place": {"stored": {"id": "56a579c2-e071-40b5-bdd7-801db39ec5ad", "customer": 2}}}}, "created": "2026-12-23T21:34:00.724960Z", "creator": "pipeline:annotationsFromOCR", "profile": null, "finished": "2026-12-23T21:34:00.759063Z", "iiifType": "AnnotationPage", "language": null, "provides": null, "mediaType": "application/json", "motivation": null, "statedSize": null}
2	1	lossless	count	\N	{"id": "count", "kind": {"generated": "test"}, "link": "seeAlso", "asset": {"name": "lossless", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": "http://api.example/customers/2/spaces/1/images/lossless", "content": {"stored": "2026-12-23T21:34:00.887013Z", "version": "e30e1d4a-f83c-4f69-b820-13786bdc8d5a", "original": {"bytes": 5, "place": {"stored": {"id": "e30e1d4a-f83c-4f69-b820-13786bdc8d5a", "customer": 2}}}}, "created": "2026-12-23T21:34:00.863598Z", "creator": "pipeline:test", "profile": null, "finished": "2026-12-23T21:34:00.891218Z", "iiifType": "Text", "language": null, "provides": null, "mediaType": "text/plain", "motivation": null, "statedSize": null}
2	1	restricted	ocr	\N	{"id": "ocr", "kind": {"generated": "ocr"}, "link": "seeAlso", "asset": {"name": "restricted", "space": 1, "customer": 2}, "batch": null, "error": "", "label": null, "roles": null, "source": "http://api.example/customers/2/spaces/1/images/restricted", "content": {"stored": "2026-12-23T21:34:01.298695Z", "version": "a88acec7-b2ce-4f03-bb1d-932bfc54ba9c", "original": {"bytes": 835, "place": {"stored": {"id": "a88acec7-b2ce-4f03-bb1d-932bfc54ba9c", "customer": 2}}}}, "created": "2026-12-23T21:34:01.003782Z", "creator": "pipeline:OCR", "profile": "http://www.loc.gov/standards/alto/v3/alto.xsd", "finished": "2026-12-23T21:34:01.303292Z", "iiifType": "Dataset", "language": null, "provides": null, "mediaType": "application/xml", "motivation": null, "statedSize": null}
\.
COPY public.api_keys (key, customer_id, secret_hash, from_settings, created) FROM stdin;
admin-key	1	\\xa3753279441492f9970731a195a28727ef0962c4b8110f575c5ede989f397cb0	t	2026-12-23 21:33:57.103131+00
35d2c7d6-e810-46ad-a120-c10b9ad40d57	2	\\xe11db1529bbf68114aa4260d3528d772f2d2e754562231bf67a0f0863040cef0	f	2026-12-23 21:33:57.600279+00
\.
COPY public.assets (customer_id, space_id, name, media_type, origin, upload, family, file_policy, av_policy, image_policy, thumbs_policy, marked_none, width, height, duration, roles, max_width, open_full_max, open_max_width, max_unauthorised, tags, string1, string2, string3, number1, number2, number3, manifests, batch_id, created, finished, error, over_quota, outputs) FROM stdin;
2	1	record	text/plain	http://127.0.0.1:40967/letter.txt	\N	F	\N	\N	\N	\N	t	0	0	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:57.836988+00		f	\N
2	1	lossless	image/png	http://127.0.0.1:40967/red.png	\N	I	none	\N	lossless	\N	f	600	400	0	{}	0	0	0	-1	{}	book			2	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.157408+00		f	{"built": "2026-12-23T21:33:58.147137Z", "bytes": {"av": 0, "file": 1609, "image": 13430, "thumbs": 0, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 7725}, "thumbnails": []}], "folder": {"id": "a2a50195-7ad1-4954-b1bd-179c11df4d14", "customer": 2}, "source": null, "avPolicy": [], "original": {"bytes": 1609, "place": {"stored": {"id": "a2a50195-7ad1-4954-b1bd-179c11df4d14", "customer": 2}}}, "transcodes": [], "thumbsPolicy": []}
2	1	original-jp2	image/jp2	http://127.0.0.1:40967/red.jp2	\N	I	\N	\N	use-original	small	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.228919+00		f	{"built": "2026-12-23T21:33:58.225192Z", "bytes": {"av": 0, "file": 0, "image": 595, "thumbs": 9975, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 38, "offset": 9975}, "thumbnails": [{"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 0}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 804}}, {"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 6066}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 8773}}]}], "folder": {"id": "fc181fd2-0d2a-49f6-85a6-76ecc42c263b", "customer": 2}, "source": null, "avPolicy": [], "original": {"bytes": 557, "place": {"stored": {"id": "fc181fd2-0d2a-49f6-85a6-76ecc42c263b", "customer": 2}}}, "transcodes": [], "thumbsPolicy": ["!100,100"]}
2	1	original-tiles	image/tiff	http://127.0.0.1:40967/pyramid.tif	\N	I	\N	\N	use-original	small	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.394923+00		f	{"built": "2026-12-23T21:33:58.390849Z", "bytes": {"av": 0, "file": 0, "image": 25062, "thumbs": 10579, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 1259, "offset": 18776}, "thumbnails": [{"size": {"width": 100, "height": 66}, "span": {"length": 815, "offset": 8197}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5629, "offset": 9012}}, {"size": {"width": 400, "height": 266}, "span": {"length": 2862, "offset": 14641}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1273, "offset": 17503}}]}], "folder": {"id": "8d59eff5-4c68-4f10-b850-56e1645d2857", "customer": 2}, "source": null, "avPolicy": [], "original": {"bytes": 15606, "place": {"stored": {"id": "8d59eff5-4c68-4f10-b850-56e1645d2857", "customer": 2}}}, "transcodes": [], "thumbsPolicy": ["!100,100"]}
2	1	failed	image/jpeg	http://127.0.0.1:40967/missing.jpg	\N	I	\N	\N	default	default	f	0	0	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.609902+00	the origin answered 404 Not Found	f	\N
2	1	sound	audio/wav	http://127.0.0.1:40967/sound.wav	\N	T	\N	sound	\N	\N	f	0	0	336	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.833249+00		f	{"built": "2026-12-23T21:33:58.830012Z", "bytes": {"av": 5805, "file": 0, "image": 0, "thumbs": 0, "upload": 0, "adjuncts": 0}, "pages": [], "folder": {"id": "e82b7f4d-9247-44ab-ba79-5b2760e23f7c", "customer": 2}, "source": null, "avPolicy": ["audio-mp3-128"], "original": null, "transcodes": [{"size": null, "bytes": 5805, "format": "mp3", "preset": "audio-mp3-128", "duration": 336}], "thumbsPolicy": []}
2	1	original-jpeg	image/jpeg	http://127.0.0.1:40967/red.jpg	\N	I	\N	\N	use-original	small	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.351672+00		f	{"built": "2026-12-23T21:33:58.340131Z", "bytes": {"av": 0, "file": 0, "image": 4641, "thumbs": 9975, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 40, "offset": 9975}, "thumbnails": [{"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 0}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 804}}, {"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 6066}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 8773}}]}], "folder": {"id": "fbf0162a-7066-47d1-8f66-200ecd30fdc7", "customer": 2}, "source": null, "avPolicy": [], "original": {"bytes": 4601, "place": {"stored": {"id": "fbf0162a-7066-47d1-8f66-200ecd30fdc7", "customer": 2}}}, "transcodes": [], "thumbsPolicy": ["!100,100"]}
2	1	document	application/pdf	http://127.0.0.1:40967/pages.pdf	\N	I	\N	\N	default	\N	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.551374+00		f	{"built": "2026-12-23T21:33:58.545062Z", "bytes": {"av": 0, "file": 0, "image": 50300, "thumbs": 0, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 7725}, "thumbnails": []}, {"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 7725}, "thumbnails": []}], "folder": {"id": "72f3522f-7f64-4fe4-b632-c6f7342b14c9", "customer": 2}, "source": null, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": []}
2	1	letter	text/plain	http://127.0.0.1:40967/letter.txt	\N	F	none	\N	\N	\N	f	0	0	0	{}	0	0	0	-1	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.594488+00		f	{"built": "2026-12-23T21:33:58.584916Z", "bytes": {"av": 0, "file": 9, "image": 0, "thumbs": 0, "upload": 0, "adjuncts": 0}, "pages": [], "folder": {"id": "43f3a35d-6277-4342-98b9-56a94e234c19", "customer": 2}, "source": null, "avPolicy": [], "original": {"bytes": 9, "place": {"stored": {"id": "43f3a35d-6277-4342-98b9-56a94e234c19", "customer": 2}}}, "transcodes": [], "thumbsPolicy": []}
2	1	legacy	image/jpeg	http://127.0.0.1:40967/red.jpg	\N	I	\N	\N	default	default	f	600	400	0	{}	0	200	0	200	{}				0	0	0	{}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.618947+00		f	{"built": "2026-12-23T21:33:58.585277Z", "bytes": {"av": 0, "file": 0, "image": 25150, "thumbs": 9975, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 17700}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 7725}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 10432}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 11634}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 12438}}]}], "folder": {"id": "be4fedf6-3351-4187-840f-9cbacf11fc73", "customer": 2}, "source": null, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": ["!1024,1024", "!400,400", "!200,200", "!100,100"]}
2	1	film	video/mp4	http://127.0.0.1:40967/film.mp4	\N	T	\N	default-video	\N	small	f	96	64	320	{}	0	0	0	-1	{}				0	0	0	{nstbd30rbpn3c626}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:34:00.185473+00		f	{"built": "2026-12-23T21:34:00.181885Z", "bytes": {"av": 1812, "file": 0, "image": 0, "thumbs": 746, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 96, "height": 64}, "index": null, "thumbnails": [{"size": {"width": 96, "height": 64}, "span": {"length": 746, "offset": 0}}]}], "folder": {"id": "97a8bcc4-20d2-42af-b911-9ae22592ad55", "customer": 2}, "source": null, "avPolicy": ["video-mp4-720p"], "original": null, "transcodes": [{"size": {"width": 96, "height": 64}, "bytes": 1812, "format": "mp4", "preset": "video-mp4-720p", "duration": 320}], "thumbsPolicy": ["!100,100"]}
2	1	uploaded	image/png	vitrine://uploads/2/14273d69-5280-4a08-bd72-df0ad34be4d6	{"bytes": 1609, "folder": {"id": "14273d69-5280-4a08-bd72-df0ad34be4d6", "customer": 2}}	I	\N	\N	default	default	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{}	\N	2026-12-23 21:34:00.244058+00	2026-12-23 21:34:00.319917+00		f	{"built": "2026-12-23T21:34:00.315497Z", "bytes": {"av": 0, "file": 0, "image": 25150, "thumbs": 9975, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 17700}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 7725}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 10432}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 11634}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 12438}}]}], "folder": {"id": "296543f6-c48c-40e1-b73d-db0c75dafd5d", "customer": 2}, "source": {"bytes": 1609, "folder": {"id": "14273d69-5280-4a08-bd72-df0ad34be4d6", "customer": 2}}, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": ["!1024,1024", "!400,400", "!200,200", "!100,100"]}
2	1	borrower	image/png	vitrine://uploads/2/14273d69-5280-4a08-bd72-df0ad34be4d6	\N	I	\N	\N	default	default	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{}	\N	2026-12-23 21:34:00.3532+00	2026-12-23 21:34:00.416155+00		f	{"built": "2026-12-23T21:34:00.412686Z", "bytes": {"av": 0, "file": 0, "image": 25150, "thumbs": 9975, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 17700}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 7725}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 10432}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 11634}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 12438}}]}], "folder": {"id": "c7bb1290-9717-4a9c-922e-006fe5739d66", "customer": 2}, "source": null, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": ["!1024,1024", "!400,400", "!200,200", "!100,100"]}
2	1	pages	image/tiff	http://127.0.0.1:40967/pages.tif	\N	I	\N	\N	default	default	f	600	400	0	{}	0	0	0	-1	{}				0	0	0	{nstbd30rbpn3c626}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.539491+00		f	{"built": "2026-12-23T21:33:58.530735Z", "bytes": {"av": 0, "file": 0, "image": 50300, "thumbs": 19950, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 17700}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 7725}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 10432}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 11634}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 12438}}]}, {"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 17700}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 7725}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 10432}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 11634}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 12438}}]}], "folder": {"id": "9841535f-ff2a-46f1-8781-553b9f908aa6", "customer": 2}, "source": null, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": ["!1024,1024", "!400,400", "!200,200", "!100,100"]}
2	1	plain	image/jpeg	http://127.0.0.1:40967/red.jpg	\N	I	\N	\N	default	default	f	600	400	0	{}	0	0	0	-1	{café}	book			1	0	0	{nstbd30rbpn3c626}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.341876+00		f	{"built": "2026-12-23T21:33:58.337862Z", "bytes": {"av": 0, "file": 0, "image": 25150, "thumbs": 9975, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 81, "offset": 17700}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 7725}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 10432}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 11634}}, {"size": {"width": 600, "height": 400}, "span": {"length": 5262, "offset": 12438}}]}], "folder": {"id": "d2527fd1-c789-41b9-9f9c-175c8d3119d4", "customer": 2}, "source": null, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": ["!1024,1024", "!400,400", "!200,200", "!100,100"]}
2	1	restricted	image/jpeg	http://127.0.0.1:40967/red.jpg	\N	I	\N	\N	default	default	f	600	400	0	{http://api.example/customers/2/roles/clickthrough}	550	200	300	-1	{}	book			3	0	0	{nstbd30rbpn3c626}	1	2026-12-23 21:33:57.836988+00	2026-12-23 21:33:58.475352+00		f	{"built": "2026-12-23T21:33:58.472635Z", "bytes": {"av": 0, "file": 0, "image": 42992, "thumbs": 4713, "upload": 0, "adjuncts": 0}, "pages": [{"size": {"width": 600, "height": 400}, "index": {"length": 233, "offset": 24280}, "thumbnails": [{"size": {"width": 400, "height": 266}, "span": {"length": 2707, "offset": 19567}}, {"size": {"width": 200, "height": 133}, "span": {"length": 1202, "offset": 22274}}, {"size": {"width": 100, "height": 66}, "span": {"length": 804, "offset": 23476}}]}], "folder": {"id": "d480e28f-8403-464f-976e-e03151c3d92f", "customer": 2}, "source": null, "avPolicy": [], "original": null, "transcodes": [], "thumbsPolicy": ["!1024,1024", "!400,400", "!200,200", "!100,100"]}
2	1	queued	image/png	vitrine://uploads/2/88b15c65-fbba-4bfa-a97a-657bfc838eec	{"bytes": 1609, "folder": {"id": "88b15c65-fbba-4bfa-a97a-657bfc838eec", "customer": 2}}	I	\N	\N	default	default	f	0	0	0	{}	0	0	0	-1	{}				0	0	0	{}	2	2026-12-23 21:34:03.194479+00	\N		f	\N
\.
COPY public.batch_adjuncts (batch_id, customer_id, space_id, name, id) FROM stdin;
\.
COPY public.batch_assets (batch_id, customer_id, space_id, name) FROM stdin;
1	2	1	plain
1	2	1	lossless
1	2	1	original-jp2
1	2	1	original-jpeg
1	2	1	original-tiles
1	2	1	pages
1	2	1	document
1	2	1	restricted
1	2	1	legacy
1	2	1	sound
1	2	1	film
1	2	1	letter
1	2	1	record
1	2	1	failed
2	2	1	queued
\.
COPY public.batches (id, customer_id, submitted, members, completed, errors, finished, superseded, of_adjuncts) FROM stdin;
1	2	2026-12-23 21:33:57.838286+00	14	14	1	2026-12-23 21:34:00.193297+00	f	f
2	2	2026-12-23 21:34:03.194618+00	1	0	0	\N	f	f
\.
COPY public.custom_headers (id, customer_id, key, value, space_id, role, created) FROM stdin;
b4d8b981-7c53-410b-a078-68daacea1379	2	X-Collection	Prints	1	\N	2026-12-23 21:33:57.724333+00
\.
COPY public.customers (id, name, display_name, created, last_space_id, access_rules, repository_configuration) FROM stdin;
1	admin	Administrator	2026-12-23 21:33:57.103131+00	0	{"roles": {"clickthrough": {"name": "clickthrough", "service": "clickthrough"}}, "services": {"clickthrough": {"texts": {"note": {"en": ["Accept them to see it."]}, "label": {"en": ["Terms of use"]}, "heading": {"en": ["This material has terms of use"]}, "logoutLabel": {"en": ["Withdraw acceptance"]}, "confirmLabel": {"en": ["Accept"]}}, "profile": "active", "provider": "clickthrough"}}, "providers": {"clickthrough": {"byHost": {}, "default": {"method": "clickthrough", "gestureTitle": null, "gestureMessage": null}}}}	{}
2	museum	The Museum	2026-12-23 21:33:57.569466+00	2	{"roles": {"staff": {"name": "staff", "service": "staff"}, "onsite": {"name": "onsite", "service": "room"}, "clickthrough": {"name": "clickthrough", "service": "clickthrough"}}, "services": {"room": {"texts": {"label": {"en": ["Reading room"]}}, "profile": "external", "provider": "room"}, "staff": {"texts": {"label": {"en": ["Staff"]}}, "profile": "active", "provider": "idp"}, "clickthrough": {"texts": {"note": {"en": ["Accept them to see it."]}, "label": {"en": ["Terms of use"]}, "heading": {"en": ["This material has terms of use"]}, "logoutLabel": {"en": ["Withdraw acceptance"]}, "confirmLabel": {"en": ["Accept"]}}, "profile": "active", "provider": "clickthrough"}}, "providers": {"idp": {"byHost": {}, "default": {"method": {"oidc": {"domain": "https://login.example", "scopes": [], "mapping": {"curators": ["http://api.example/customers/2/roles/staff"]}, "clientId": "vitrine", "claimType": "groups", "sealedSecret": [106, 96, 128, 9, 9, 122, 67, 22, 54, 125, 68, 234, 59, 150, 174, 150, 1, 123, 1, 222, 106, 36, 77, 172, 13, 131, 220, 199, 84, 249, 25, 13, 20, 36, 106, 140, 156, 146, 58, 2, 175, 214, 220, 188, 139, 154], "unknownValue": "Throw", "fallbackMapping": []}}, "gestureTitle": null, "gestureMessage": null}}, "room": {"byHost": {}, "default": {"method": {"network": ["192.0.2.0/24"]}, "gestureTitle": null, "gestureMessage": null}}, "clickthrough": {"byHost": {}, "default": {"method": "clickthrough", "gestureTitle": null, "gestureMessage": null}}}}	{}
\.
COPY public.default_channels (id, customer_id, space_id, media_type, channel, policy) FROM stdin;
7ba483c1-aa99-43af-90d4-f75349212eca	1	\N	image/*	iiif-img	default
cd023d4f-febe-4ea1-9c58-a4c588421c64	1	\N	image/*	thumbs	default
ee91fcdb-d313-4a0b-bf7d-b7dc4d329ef7	1	\N	audio/*	iiif-av	default-audio
5c554f09-d682-42ad-8e2e-fdafaeb8cf99	1	\N	video/*	iiif-av	default-video
68828b81-2846-4187-9985-732ac8c102b4	1	\N	application/*	file	none
578e9624-6e4e-4453-ba19-115a5357e34e	2	\N	image/*	iiif-img	default
3a498716-483a-46ea-88f2-4f362ad02a57	2	\N	image/*	thumbs	default
ef512748-978b-4de4-9270-c2f17c858620	2	\N	audio/*	iiif-av	default-audio
276a6c3e-b1c2-41e1-9a08-899bfe3f9397	2	\N	video/*	iiif-av	default-video
32e209b1-ecc9-4ff2-bba5-4cae75e29e9d	2	\N	application/*	file	none
b0fc3fb0-e16d-4afe-b534-6255e44f0694	2	\N	text/*	file	none
\.
COPY public.iiif_assets (resource, customer_id, space_id, name, awaited) FROM stdin;
4	2	1	restricted	t
4	2	1	pages	t
4	2	1	plain	t
4	2	1	film	t
\.
COPY public.iiif_batches (resource, batch_id) FROM stdin;
\.
COPY public.iiif_canvases (resource, customer_id, id, canvas) FROM stdin;
4	2	dt6tx14wq48hw6sg	dt6tx14wq48hw6sg
4	2	8expk24fvzh2fp9x	8expk24fvzh2fp9x
4	2	4nyvvz6gg6xk3gwe	4nyvvz6gg6xk3gwe
4	2	vf67mr4nzyrbvma6	vf67mr4nzyrbvma6
5	2	tdv2ra585vq22gy3	tdv2ra585vq22gy3
6	2	mdj48c2zwx0c6mhc	mdj48c2zwx0c6mhc
\.
COPY public.iiif_documents (resource, draft, published, spans) FROM stdin;
3	\\x7b22646f63756d656e74223a7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a22436f6c6c656374696f6e222c226c6162656c223a7b22656e223a5b225368656c66225d7d2c226974656d73223a225c7530303030227d2c22657874726173223a7b7d2c2263616e7661736573223a5b5d7d	\N	\N
4	\\x7b22646f63756d656e74223a7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b22426f6f6b225d7d2c226974656d73223a225c7530303030227d2c22657874726173223a7b7d2c2263616e7661736573223a5b7b226964223a22766636376d72346e7a797262766d6136222c226a736f6e223a7b226964223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e222c2274797065223a2243616e766173222c227769647468223a225c7530303030222c22686569676874223a225c7530303030222c226475726174696f6e223a225c7530303030222c227468756d626e61696c223a225c7530303030222c226265686176696f72223a5b225c7530303030225d2c2272656e646572696e67223a5b225c7530303030225d2c226974656d73223a5b7b226964223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e2f7061696e74696e672f302f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b225c7530303030223a7b226173736574223a7b22637573746f6d6572223a322c227370616365223a312c226e616d65223a22706c61696e227d2c2270616765223a312c226c6162656c223a6e756c6c2c226c6162656c73426f6479223a66616c73652c227769647468223a6e756c6c2c22686569676874223a6e756c6c2c2263686f696365223a6e756c6c2c22746172676574223a6e756c6c2c227365727669636573223a5b22496d6167655365727669636533225d7d7d2c22746172676574223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e227d5d7d5d7d7d2c7b226964223a22346e7976767a36676736786b33677765222c226a736f6e223a7b226964223a225c75303030303c346e7976767a36676736786b336777655c75303030303e222c2274797065223a2243616e766173222c227769647468223a225c7530303030222c22686569676874223a225c7530303030222c226475726174696f6e223a225c7530303030222c227468756d626e61696c223a225c7530303030222c226265686176696f72223a5b225c7530303030225d2c2272656e646572696e67223a5b225c7530303030225d2c226974656d73223a5b7b226964223a225c75303030303c346e7976767a36676736786b336777655c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c346e7976767a36676736786b336777655c75303030303e2f7061696e74696e672f312f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b225c7530303030223a7b226173736574223a7b22637573746f6d6572223a322c227370616365223a312c226e616d65223a2272657374726963746564227d2c2270616765223a312c226c6162656c223a6e756c6c2c226c6162656c73426f6479223a66616c73652c227769647468223a6e756c6c2c22686569676874223a6e756c6c2c2263686f696365223a6e756c6c2c22746172676574223a6e756c6c2c227365727669636573223a5b22496d6167655365727669636533225d7d7d2c22746172676574223a225c75303030303c346e7976767a36676736786b336777655c75303030303e227d5d7d5d7d7d2c7b226964223a2264743674783134777134386877367367222c226a736f6e223a7b226964223a225c75303030303c647436747831347771343868773673675c75303030303e222c2274797065223a2243616e766173222c227769647468223a225c7530303030222c22686569676874223a225c7530303030222c226475726174696f6e223a225c7530303030222c227468756d626e61696c223a225c7530303030222c226265686176696f72223a5b225c7530303030225d2c2272656e646572696e67223a5b225c7530303030225d2c226974656d73223a5b7b226964223a225c75303030303c647436747831347771343868773673675c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c647436747831347771343868773673675c75303030303e2f7061696e74696e672f322f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b225c7530303030223a7b226173736574223a7b22637573746f6d6572223a322c227370616365223a312c226e616d65223a227061676573227d2c2270616765223a312c226c6162656c223a6e756c6c2c226c6162656c73426f6479223a66616c73652c227769647468223a6e756c6c2c22686569676874223a6e756c6c2c2263686f696365223a6e756c6c2c22746172676574223a6e756c6c2c227365727669636573223a5b22496d6167655365727669636533225d7d7d2c22746172676574223a225c75303030303c647436747831347771343868773673675c75303030303e227d5d7d5d7d7d2c7b226964223a22386578706b323466767a683266703978222c226a736f6e223a7b226964223a225c75303030303c386578706b323466767a6832667039785c75303030303e222c2274797065223a2243616e766173222c227769647468223a225c7530303030222c22686569676874223a225c7530303030222c226475726174696f6e223a225c7530303030222c227468756d626e61696c223a225c7530303030222c226265686176696f72223a5b225c7530303030225d2c2272656e646572696e67223a5b225c7530303030225d2c226974656d73223a5b7b226964223a225c75303030303c386578706b323466767a6832667039785c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c386578706b323466767a6832667039785c75303030303e2f7061696e74696e672f332f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b225c7530303030223a7b226173736574223a7b22637573746f6d6572223a322c227370616365223a312c226e616d65223a2266696c6d227d2c2270616765223a312c226c6162656c223a6e756c6c2c226c6162656c73426f6479223a66616c73652c227769647468223a6e756c6c2c22686569676874223a6e756c6c2c2263686f696365223a6e756c6c2c22746172676574223a6e756c6c2c227365727669636573223a5b22496d6167655365727669636533225d7d7d2c22746172676574223a225c75303030303c386578706b323466767a6832667039785c75303030303e227d5d7d5d7d7d5d7d	\\x7b2240636f6e74657874223a5b22687474703a2f2f696969662e696f2f6170692f617574682f322f636f6e746578742e6a736f6e222c22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e225d2c226964223a225c753030303069222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b22426f6f6b225d7d2c226974656d73223a5b7b226964223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e222c2274797065223a2243616e766173222c227769647468223a3630302c22686569676874223a3430302c227468756d626e61696c223a5b7b226964223a225c75303030306f2f7468756d62732f322f312f706c61696e2f66756c6c2f3230302c3133332f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a3230302c22686569676874223a3133332c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f7468756d62732f322f312f706c61696e222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c30222c227769647468223a3430302c22686569676874223a3236362c2273697a6573223a5b7b227769647468223a3430302c22686569676874223a3236367d2c7b227769647468223a3230302c22686569676874223a3133337d2c7b227769647468223a3130302c22686569676874223a36367d5d7d5d7d5d2c226974656d73223a5b7b226964223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e2f7061696e74696e672f302f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b226964223a225c75303030306f2f696969662d696d672f322f312f706c61696e2f66756c6c2f3430302c3236362f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a3430302c22686569676874223a3236362c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f696969662d696d672f322f312f706c61696e222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c32222c227769647468223a3630302c22686569676874223a3430307d5d7d2c22746172676574223a225c75303030303c766636376d72346e7a797262766d61365c75303030303e227d5d7d5d7d2c7b226964223a225c75303030303c346e7976767a36676736786b336777655c75303030303e222c2274797065223a2243616e766173222c227769647468223a3630302c22686569676874223a3430302c227468756d626e61696c223a5b7b226964223a225c75303030306f2f7468756d62732f322f312f726573747269637465642f66756c6c2f3230302c3133332f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a3230302c22686569676874223a3133332c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f7468756d62732f322f312f72657374726963746564222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c30222c227769647468223a3230302c22686569676874223a3133332c2273697a6573223a5b7b227769647468223a3230302c22686569676874223a3133337d2c7b227769647468223a3130302c22686569676874223a36367d5d7d5d7d5d2c226974656d73223a5b7b226964223a225c75303030303c346e7976767a36676736786b336777655c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c346e7976767a36676736786b336777655c75303030303e2f7061696e74696e672f312f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b226964223a225c75303030306f2f696969662d696d672f322f312f726573747269637465642f66756c6c2f3230302c3133332f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a3230302c22686569676874223a3133332c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f696969662d696d672f322f312f72657374726963746564222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c32222c227769647468223a3630302c22686569676874223a3430302c2273657276696365223a5b7b226964223a225c75303030306f2f617574682f76322f70726f62652f322f312f72657374726963746564222c2274797065223a224175746850726f62655365727669636532222c2270726f66696c65223a2270726f6265222c2273657276696365223a5b7b226964223a225c75303030306f2f617574682f76322f6163636573732f322f636c69636b7468726f756768222c2274797065223a22417574684163636573735365727669636532227d5d7d5d7d2c7b226964223a225c75303030306f2f617574682f76322f70726f62652f322f312f72657374726963746564222c2274797065223a224175746850726f62655365727669636532222c2270726f66696c65223a2270726f6265222c2273657276696365223a5b7b226964223a225c75303030306f2f617574682f76322f6163636573732f322f636c69636b7468726f756768222c2274797065223a22417574684163636573735365727669636532227d5d7d5d7d2c22746172676574223a225c75303030303c346e7976767a36676736786b336777655c75303030303e227d5d7d5d7d2c7b226964223a225c75303030303c647436747831347771343868773673675c75303030303e222c2274797065223a2243616e766173222c227769647468223a3630302c22686569676874223a3430302c227468756d626e61696c223a5b7b226964223a225c75303030306f2f7468756d62732f322f312f70616765732f66756c6c2f3230302c3133332f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a3230302c22686569676874223a3133332c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f7468756d62732f322f312f7061676573222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c30222c227769647468223a3430302c22686569676874223a3236362c2273697a6573223a5b7b227769647468223a3430302c22686569676874223a3236367d2c7b227769647468223a3230302c22686569676874223a3133337d2c7b227769647468223a3130302c22686569676874223a36367d5d7d5d7d5d2c226974656d73223a5b7b226964223a225c75303030303c647436747831347771343868773673675c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c647436747831347771343868773673675c75303030303e2f7061696e74696e672f322f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b226964223a225c75303030306f2f696969662d696d672f322f312f70616765732f66756c6c2f3430302c3236362f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a3430302c22686569676874223a3236362c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f696969662d696d672f322f312f7061676573222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c32222c227769647468223a3630302c22686569676874223a3430307d5d7d2c22746172676574223a225c75303030303c647436747831347771343868773673675c75303030303e227d5d7d5d7d2c7b226964223a225c75303030303c386578706b323466767a6832667039785c75303030303e222c2274797065223a2243616e766173222c227769647468223a39362c22686569676874223a36342c226475726174696f6e223a302e33322c227468756d626e61696c223a5b7b226964223a225c75303030306f2f7468756d62732f322f312f66696c6d2f66756c6c2f39362c36342f302f64656661756c742e6a7067222c2274797065223a22496d616765222c22666f726d6174223a22696d6167652f6a706567222c227769647468223a39362c22686569676874223a36342c2273657276696365223a5b7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f696d6167652f332f636f6e746578742e6a736f6e222c226964223a225c75303030306f2f7468756d62732f322f312f66696c6d222c2274797065223a22496d6167655365727669636533222c2270726f66696c65223a226c6576656c30222c227769647468223a39362c22686569676874223a36342c2273697a6573223a5b7b227769647468223a39362c22686569676874223a36347d5d7d5d7d5d2c226974656d73223a5b7b226964223a225c75303030303c386578706b323466767a6832667039785c75303030303e2f7061696e74696e67222c2274797065223a22416e6e6f746174696f6e50616765222c226974656d73223a5b7b226964223a225c75303030303c386578706b323466767a6832667039785c75303030303e2f7061696e74696e672f332f6e222c2274797065223a22416e6e6f746174696f6e222c226d6f7469766174696f6e223a227061696e74696e67222c22626f6479223a7b226964223a225c75303030306f2f696969662d61762f322f312f66696c6d2f66756c6c2f66756c6c2f6d61782f6d61782f302f64656661756c742e6d7034222c2274797065223a22566964656f222c22666f726d6174223a22766964656f2f6d7034222c227769647468223a39362c22686569676874223a36342c226475726174696f6e223a302e33327d2c22746172676574223a225c75303030303c386578706b323466767a6832667039785c75303030303e227d5d7d5d7d5d2c227365727669636573223a5b7b226964223a225c75303030306f2f617574682f76322f6163636573732f322f636c69636b7468726f756768222c2274797065223a22417574684163636573735365727669636532222c2270726f66696c65223a22616374697665222c226c6162656c223a7b22656e223a5b225465726d73206f6620757365225d7d2c2268656164696e67223a7b22656e223a5b2254686973206d6174657269616c20686173207465726d73206f6620757365225d7d2c226e6f7465223a7b22656e223a5b22416363657074207468656d20746f207365652069742e225d7d2c22636f6e6669726d4c6162656c223a7b22656e223a5b22416363657074225d7d2c2273657276696365223a5b7b226964223a225c75303030306f2f617574682f76322f6163636573732f322f746f6b656e222c2274797065223a2241757468416363657373546f6b656e5365727669636532227d2c7b226964223a225c75303030306f2f617574682f76322f6163636573732f322f636c69636b7468726f7567682f6c6f676f7574222c2274797065223a22417574684c6f676f75745365727669636532222c226c6162656c223a7b22656e223a5b22576974686472617720616363657074616e6365225d7d7d5d7d5d7d	{"4nyvvz6gg6xk3gwe": [1176, 1366], "8expk24fvzh2fp9x": [3549, 804], "dt6tx14wq48hw6sg": [2543, 1005], "vf67mr4nzyrbvma6": [170, 1005]}
5	\\x7b22646f63756d656e74223a7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b2245787465726e616c225d7d2c226974656d73223a225c7530303030227d2c22657874726173223a7b7d2c2263616e7661736573223a5b7b226964223a2274647632726135383576713232677933222c226a736f6e223a7b226964223a2268747470733a2f2f6c6962726172792e6578616d706c652f63616e766173222c2274797065223a2243616e766173222c227769647468223a332c22686569676874223a327d7d5d7d	\\x7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b2245787465726e616c225d7d2c226974656d73223a5b7b226964223a2268747470733a2f2f6c6962726172792e6578616d706c652f63616e766173222c2274797065223a2243616e766173222c227769647468223a332c22686569676874223a327d5d7d	{"tdv2ra585vq22gy3": [131, 76]}
6	\\x7b22646f63756d656e74223a7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b2250726976617465225d7d2c226974656d73223a225c7530303030227d2c22657874726173223a7b7d2c2263616e7661736573223a5b7b226964223a226d646a343863327a77783063366d6863222c226a736f6e223a7b226964223a2268747470733a2f2f6c6962726172792e6578616d706c652f63616e766173222c2274797065223a2243616e766173222c227769647468223a332c22686569676874223a327d7d5d7d	\\x7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b2250726976617465225d7d2c226974656d73223a5b7b226964223a2268747470733a2f2f6c6962726172792e6578616d706c652f63616e766173222c2274797065223a2243616e766173222c227769647468223a332c22686569676874223a327d5d7d	{"mdj48c2zwx0c6mhc": [130, 76]}
7	\\x7b22646f63756d656e74223a7b2240636f6e74657874223a22687474703a2f2f696969662e696f2f6170692f70726573656e746174696f6e2f332f636f6e746578742e6a736f6e222c226964223a225c753030303069222c2274797065223a22436f6c6c656374696f6e222c226c6162656c223a7b22656e223a5b224c697374225d7d2c226974656d73223a5b7b226964223a2268747470733a2f2f6c6962726172792e6578616d706c652f6d616e6966657374222c2274797065223a224d616e6966657374222c226c6162656c223a7b22656e223a5b2241225d7d7d5d7d2c22657874726173223a7b7d2c2263616e7661736573223a5b5d7d	\N	\N
\.
COPY public.iiif_publications (resource, customer_id, due) FROM stdin;
\.
COPY public.iiif_resources (key, customer_id, id, is_manifest, is_storage, parent, slug, folded_slug, label, folded_label, behavior, published_label, private, space_id, pending, has_ingested, created, created_by, modified, modified_by, version, totals) FROM stdin;
1	1	root	f	t	\N			{"en":["(repository root)"]}	(repository root)	{storage-collection,public-iiif}	{"en":["(repository root)"]}	f	\N	f	f	2026-12-23 21:33:57.111258+00	admin	2026-12-23 21:33:57.111258+00	admin	0	{0,0,0,0,0,0}
4	2	nstbd30rbpn3c626	t	f	3	book	book	{"en":["Book"]}	book	{}	{"en":["Book"]}	f	\N	f	f	2026-12-23 21:34:01.433533+00	museum	2026-12-23 21:34:01.433533+00	museum	0	{0,0,0,0,0,0}
5	2	s4qbhr89bedpa702	t	f	3	external	external	{"en":["External"]}	external	{}	{"en":["External"]}	f	\N	f	f	2026-12-23 21:34:01.488423+00	museum	2026-12-23 21:34:01.488423+00	museum	0	{0,0,0,0,0,0}
6	2	66cpfq7g0fcsembe	t	f	3	private	private	{"en":["Private"]}	private	{private-iiif}	{"en":["Private"]}	t	\N	f	f	2026-12-23 21:34:01.54206+00	museum	2026-12-23 21:34:01.54206+00	museum	0	{0,0,0,0,0,0}
3	2	n9v7h509pwzxwgnc	f	t	2	shelf	shelf	{"en":["Shelf"]}	shelf	{storage-collection,public-iiif}	{"en":["Shelf"]}	f	\N	f	f	2026-12-23 21:34:01.391785+00	museum	2026-12-23 21:34:01.391785+00	museum	3	{0,0,3,0,0,3}
7	2	5s9wxd3ttsxaj9bt	f	f	2	list	list	{"en":["List"]}	list	{public-iiif}	{"en":["List"]}	f	\N	f	f	2026-12-23 21:34:01.585858+00	museum	2026-12-23 21:34:01.585858+00	museum	0	{0,0,0,0,0,0}
2	2	root	f	t	\N			{"en":["(repository root)"]}	(repository root)	{storage-collection,public-iiif}	{"en":["(repository root)"]}	f	\N	f	f	2026-12-23 21:33:57.577694+00	museum	2026-12-23 21:33:57.577694+00	museum	2	{1,1,0,1,1,3}
\.
COPY public.jobs (id, customer_id, lane, task, subject, batch_id, family, state, deadline, created, attempts, lapses, folder, note, traceparent) FROM stdin;
28	2	standard	{"do": "ingest", "asset": {"name": "queued", "space": 1, "customer": 2}}	asset 2/1/queued	2	I	waiting	2026-12-23 21:34:03.187526+00	2026-12-23 21:34:03.187526+00	0	0	\N	\N	\N
\.
COPY public.login_steps (digest, state, expires) FROM stdin;
\.
COPY public.named_queries (id, customer_id, name, template, global) FROM stdin;
3d4a9084-19b6-47bc-813b-bf5ce7e0bf2d	2	book	s1=p1&assetOrder=n1	f
\.
COPY public.origin_strategies (id, customer_id, regex, strategy, sealed_credentials, optimised, "position", host_keys, created) FROM stdin;
e5cd3c30-080c-473e-abaf-7148f0977046	2	/private/	basic-http-authentication	\\xc98e5bbe0473bf013bf1e32d8d0e854cdcafdeef3beed04f59921dfcd09f71b9e93f9035a91b63b715df20243ab6f4412b2dbfe0792062a71685be6073be6f5f6824d38d5bafbe1e2be30b766eb76f77	f	0	{}	2026-12-23 21:33:57.718273+00
\.
COPY public.policies (customer_id, channel, name, display_name, data, created, modified) FROM stdin;
1	thumbs	default	Default thumbnail sizes	[ "!1024,1024", "!400,400", "!200,200", "!100,100" ]	2026-12-23 21:33:57.11408+00	2026-12-23 21:33:57.11408+00
1	iiif-av	default-audio	Default audio transcode	[ "audio-mp3-128" ]	2026-12-23 21:33:57.115271+00	2026-12-23 21:33:57.115271+00
1	iiif-av	default-video	Default video transcode	[ "video-mp4-720p" ]	2026-12-23 21:33:57.115713+00	2026-12-23 21:33:57.115713+00
2	thumbs	default	Default thumbnail sizes	[ "!1024,1024", "!400,400", "!200,200", "!100,100" ]	2026-12-23 21:33:57.580921+00	2026-12-23 21:33:57.580921+00
2	iiif-av	default-audio	Default audio transcode	[ "audio-mp3-128" ]	2026-12-23 21:33:57.582962+00	2026-12-23 21:33:57.582962+00
2	iiif-av	default-video	Default video transcode	[ "video-mp4-720p" ]	2026-12-23 21:33:57.583685+00	2026-12-23 21:33:57.583685+00
2	thumbs	small	\N	["!100,100"]	2026-12-23 21:33:57.693667+00	2026-12-23 21:33:57.693667+00
2	iiif-av	sound	\N	["audio-mp3-128"]	2026-12-23 21:33:57.699025+00	2026-12-23 21:33:57.699025+00
\.
COPY public.portal_attempts (subject, attempts, since) FROM stdin;
\.
COPY public.portal_sessions (digest, customer_id, user_id, key, expires) FROM stdin;
\.
COPY public.portal_users (id, customer_id, email, password_hash, created) FROM stdin;
f3aff7cb-8e2d-4429-ab2b-1b5f9fa67f17	2	librarian@museum.example	$argon2id$v=19$m=19456,t=2,p=1$xhNxqA01o66pKAPT/2rWJg$jue0J0uySTJN/Yd0KEqnXnA2TcHLq4o6G83zuF6i530	2026-12-23 21:33:57.805753+00
\.
COPY public.projection_members (folder, customer_id, space_id, name) FROM stdin;
b8604817-6cb8-412e-8c96-9e8d69374d02	2	1	plain
b8604817-6cb8-412e-8c96-9e8d69374d02	2	1	lossless
b8604817-6cb8-412e-8c96-9e8d69374d02	2	1	restricted
1993d64b-afc1-47cd-9562-80507c434e2e	2	1	plain
1993d64b-afc1-47cd-9562-80507c434e2e	2	1	lossless
1993d64b-afc1-47cd-9562-80507c434e2e	2	1	restricted
\.
COPY public.projections (folder, customer_id, digest, started, built) FROM stdin;
b8604817-6cb8-412e-8c96-9e8d69374d02	2	\\x02bd0da6b0a2dd505a3ad6cdbaab57cf83d08330e3c70b32511311ecaf720ade	2026-12-23 21:34:02.220417+00	{"bytes": 11396, "items": 3, "guards": []}
1993d64b-afc1-47cd-9562-80507c434e2e	2	\\xa7533c7adf1128c663a6a733c82a6241e95852de69964281c4b20ccc5570db52	2026-12-23 21:34:02.258328+00	{"bytes": 9908, "items": 2, "guards": []}
\.
COPY public.session_keys (digest, session_id) FROM stdin;
\.
COPY public.sessions (id, customer_id, roles, origins, expires, ends) FROM stdin;
\.
COPY public.spaces (customer_id, id, name, created, default_tags, default_roles, max_unauthorised) FROM stdin;
2	1	First	2026-12-23 21:33:57.605266+00	{}	{}	-1
2	2	Closed	2026-12-23 21:33:57.621525+00	{closed}	{http://api.example/customers/2/roles/clickthrough}	-1
\.
COPY public.usage (customer_id, space_id, assets, image_bytes, thumbs_bytes, av_bytes, file_bytes, upload_bytes, adjuncts, adjunct_bytes, updated) FROM stdin;
1	0	0	0	0	0	0	0	0	0	2026-12-23 21:33:57.103131+00
2	2	0	0	0	0	0	0	0	0	2026-12-23 21:33:57.621525+00
2	0	17	287920	95838	7617	1618	3218	7	1765	2026-12-23 21:34:03.187526+00
2	1	17	287920	95838	7617	1618	3218	7	1765	2026-12-23 21:34:03.187526+00
\.
COPY public.webhooks (customer_id, url, sealed_secret, last_attempt, last_error) FROM stdin;
\.
SELECT pg_catalog.setval('public.batches_id_seq', 2, true);
SELECT pg_catalog.setval('public.iiif_resources_key_seq', 7, true);
SELECT pg_catalog.setval('public.jobs_id_seq', 28, true);
ALTER TABLE ONLY public.__diesel_schema_migrations
    ADD CONSTRAINT __diesel_schema_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.adjuncts
    ADD CONSTRAINT adjuncts_pkey PRIMARY KEY (customer_id, space_id, name, id);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.assets
    ADD CONSTRAINT assets_pkey PRIMARY KEY (customer_id, space_id, name);
ALTER TABLE ONLY public.batch_adjuncts
    ADD CONSTRAINT batch_adjuncts_pkey PRIMARY KEY (customer_id, space_id, name, id, batch_id);
ALTER TABLE ONLY public.batch_assets
    ADD CONSTRAINT batch_assets_pkey PRIMARY KEY (customer_id, space_id, name, batch_id);
ALTER TABLE ONLY public.batches
    ADD CONSTRAINT batches_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.custom_headers
    ADD CONSTRAINT custom_headers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.customers
    ADD CONSTRAINT customers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.default_channels
    ADD CONSTRAINT default_channels_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.iiif_assets
    ADD CONSTRAINT iiif_assets_pkey PRIMARY KEY (resource, space_id, name);
ALTER TABLE ONLY public.iiif_batches
    ADD CONSTRAINT iiif_batches_pkey PRIMARY KEY (resource, batch_id);
ALTER TABLE ONLY public.iiif_canvases
    ADD CONSTRAINT iiif_canvases_pkey PRIMARY KEY (resource, id, canvas);
ALTER TABLE ONLY public.iiif_documents
    ADD CONSTRAINT iiif_documents_pkey PRIMARY KEY (resource);
ALTER TABLE ONLY public.iiif_publications
    ADD CONSTRAINT iiif_publications_pkey PRIMARY KEY (resource);
ALTER TABLE ONLY public.iiif_resources
    ADD CONSTRAINT iiif_resources_customer_id_is_manifest_id_key UNIQUE (customer_id, is_manifest, id);
ALTER TABLE ONLY public.iiif_resources
    ADD CONSTRAINT iiif_resources_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.login_steps
    ADD CONSTRAINT login_steps_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.named_queries
    ADD CONSTRAINT named_queries_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.origin_strategies
    ADD CONSTRAINT origin_strategies_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.policies
    ADD CONSTRAINT policies_pkey PRIMARY KEY (customer_id, channel, name);
ALTER TABLE ONLY public.portal_attempts
    ADD CONSTRAINT portal_attempts_pkey PRIMARY KEY (subject);
ALTER TABLE ONLY public.portal_sessions
    ADD CONSTRAINT portal_sessions_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.portal_users
    ADD CONSTRAINT portal_users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.projection_members
    ADD CONSTRAINT projection_members_pkey PRIMARY KEY (customer_id, space_id, name, folder);
ALTER TABLE ONLY public.projections
    ADD CONSTRAINT projections_customer_id_digest_key UNIQUE (customer_id, digest);
ALTER TABLE ONLY public.projections
    ADD CONSTRAINT projections_pkey PRIMARY KEY (folder);
ALTER TABLE ONLY public.session_keys
    ADD CONSTRAINT session_keys_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.spaces
    ADD CONSTRAINT spaces_pkey PRIMARY KEY (customer_id, id);
ALTER TABLE ONLY public.usage
    ADD CONSTRAINT usage_pkey PRIMARY KEY (customer_id, space_id);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_pkey PRIMARY KEY (customer_id);
CREATE INDEX adjuncts_batch ON public.adjuncts USING btree (batch_id) WHERE (batch_id IS NOT NULL);
CREATE INDEX api_keys_customer ON public.api_keys USING btree (customer_id);
CREATE INDEX assets_batch ON public.assets USING btree (batch_id) WHERE (batch_id IS NOT NULL);
CREATE INDEX assets_customer_order ON public.assets USING btree (customer_id, created, space_id, name);
CREATE INDEX assets_manifests ON public.assets USING gin (manifests) WHERE (manifests <> '{}'::text[]);
CREATE INDEX assets_space_order ON public.assets USING btree (customer_id, space_id, created, name);
CREATE INDEX assets_string1 ON public.assets USING btree (string1, customer_id) WHERE (string1 <> ''::text);
CREATE INDEX assets_string2 ON public.assets USING btree (string2, customer_id) WHERE (string2 <> ''::text);
CREATE INDEX assets_string3 ON public.assets USING btree (string3, customer_id) WHERE (string3 <> ''::text);
CREATE INDEX batch_adjuncts_batch ON public.batch_adjuncts USING btree (batch_id);
CREATE INDEX batch_assets_batch ON public.batch_assets USING btree (batch_id);
CREATE INDEX batches_customer ON public.batches USING btree (customer_id, id);
CREATE INDEX batches_finished ON public.batches USING btree (customer_id, finished);
CREATE INDEX custom_headers_customer ON public.custom_headers USING btree (customer_id);
CREATE UNIQUE INDEX customers_display_name ON public.customers USING btree (md5(lower(display_name)));
CREATE UNIQUE INDEX customers_name ON public.customers USING btree (lower(name));
CREATE UNIQUE INDEX default_channels_match ON public.default_channels USING btree (customer_id, COALESCE(space_id, 0), channel, lower(media_type));
CREATE INDEX iiif_assets_asset ON public.iiif_assets USING btree (customer_id, space_id, name);
CREATE INDEX iiif_canvases_id ON public.iiif_canvases USING btree (customer_id, id);
CREATE INDEX iiif_resources_all ON public.iiif_resources USING btree (customer_id, is_manifest, folded_slug, key);
CREATE INDEX iiif_resources_branches ON public.iiif_resources USING btree (parent) WHERE (NOT is_manifest);
CREATE UNIQUE INDEX iiif_resources_slug ON public.iiif_resources USING btree (parent, folded_slug) INCLUDE (key);
CREATE INDEX iiif_resources_space ON public.iiif_resources USING btree (customer_id, space_id) WHERE (space_id IS NOT NULL);
CREATE UNIQUE INDEX jobs_subject ON public.jobs USING btree (subject) WHERE (subject IS NOT NULL);
CREATE INDEX jobs_timed ON public.jobs USING btree (state, deadline) WHERE (state <> 'waiting'::text);
CREATE INDEX jobs_waiting ON public.jobs USING btree (lane, customer_id, created, id) WHERE (state = 'waiting'::text);
CREATE INDEX login_steps_expires ON public.login_steps USING btree (expires);
CREATE UNIQUE INDEX named_queries_name ON public.named_queries USING btree (name, customer_id);
CREATE UNIQUE INDEX origin_strategies_regex ON public.origin_strategies USING btree (customer_id, md5(regex));
CREATE UNIQUE INDEX portal_users_email ON public.portal_users USING btree (lower(email), customer_id);
CREATE INDEX projection_members_folder ON public.projection_members USING btree (folder);
CREATE INDEX session_keys_session ON public.session_keys USING btree (session_id);
CREATE INDEX sessions_expires ON public.sessions USING btree (expires);
CREATE UNIQUE INDEX spaces_name ON public.spaces USING btree (customer_id, name);
ALTER TABLE ONLY public.adjuncts
    ADD CONSTRAINT adjuncts_customer_id_space_id_name_fkey FOREIGN KEY (customer_id, space_id, name) REFERENCES public.assets(customer_id, space_id, name);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.assets
    ADD CONSTRAINT assets_customer_id_space_id_fkey FOREIGN KEY (customer_id, space_id) REFERENCES public.spaces(customer_id, id);
ALTER TABLE ONLY public.batch_adjuncts
    ADD CONSTRAINT batch_adjuncts_customer_id_space_id_name_id_fkey FOREIGN KEY (customer_id, space_id, name, id) REFERENCES public.adjuncts(customer_id, space_id, name, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.batch_assets
    ADD CONSTRAINT batch_assets_customer_id_space_id_name_fkey FOREIGN KEY (customer_id, space_id, name) REFERENCES public.assets(customer_id, space_id, name) ON DELETE CASCADE;
ALTER TABLE ONLY public.batches
    ADD CONSTRAINT batches_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.custom_headers
    ADD CONSTRAINT custom_headers_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.default_channels
    ADD CONSTRAINT default_channels_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.default_channels
    ADD CONSTRAINT default_channels_customer_id_space_id_fkey FOREIGN KEY (customer_id, space_id) REFERENCES public.spaces(customer_id, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.iiif_assets
    ADD CONSTRAINT iiif_assets_resource_fkey FOREIGN KEY (resource) REFERENCES public.iiif_resources(key) ON DELETE CASCADE;
ALTER TABLE ONLY public.iiif_batches
    ADD CONSTRAINT iiif_batches_resource_fkey FOREIGN KEY (resource) REFERENCES public.iiif_resources(key) ON DELETE CASCADE;
ALTER TABLE ONLY public.iiif_canvases
    ADD CONSTRAINT iiif_canvases_resource_fkey FOREIGN KEY (resource) REFERENCES public.iiif_resources(key) ON DELETE CASCADE;
ALTER TABLE ONLY public.iiif_documents
    ADD CONSTRAINT iiif_documents_resource_fkey FOREIGN KEY (resource) REFERENCES public.iiif_resources(key) ON DELETE CASCADE;
ALTER TABLE ONLY public.iiif_publications
    ADD CONSTRAINT iiif_publications_resource_fkey FOREIGN KEY (resource) REFERENCES public.iiif_resources(key) ON DELETE CASCADE;
ALTER TABLE ONLY public.iiif_resources
    ADD CONSTRAINT iiif_resources_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.iiif_resources
    ADD CONSTRAINT iiif_resources_parent_fkey FOREIGN KEY (parent) REFERENCES public.iiif_resources(key);
ALTER TABLE ONLY public.named_queries
    ADD CONSTRAINT named_queries_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.origin_strategies
    ADD CONSTRAINT origin_strategies_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.policies
    ADD CONSTRAINT policies_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.portal_sessions
    ADD CONSTRAINT portal_sessions_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.portal_sessions
    ADD CONSTRAINT portal_sessions_key_fkey FOREIGN KEY (key) REFERENCES public.api_keys(key) ON DELETE CASCADE;
ALTER TABLE ONLY public.portal_sessions
    ADD CONSTRAINT portal_sessions_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.portal_users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.portal_users
    ADD CONSTRAINT portal_users_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.projection_members
    ADD CONSTRAINT projection_members_folder_fkey FOREIGN KEY (folder) REFERENCES public.projections(folder) ON DELETE CASCADE;
ALTER TABLE ONLY public.projections
    ADD CONSTRAINT projections_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.session_keys
    ADD CONSTRAINT session_keys_session_id_fkey FOREIGN KEY (session_id) REFERENCES public.sessions(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.sessions
    ADD CONSTRAINT sessions_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.spaces
    ADD CONSTRAINT spaces_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.usage
    ADD CONSTRAINT usage_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
ALTER TABLE ONLY public.webhooks
    ADD CONSTRAINT webhooks_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
