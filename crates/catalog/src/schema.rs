//! The tables of `migrations/`, as diesel sees them.

diesel::table! {
    customers {
        id -> Int4,
        name -> Text,
        display_name -> Text,
        created -> Timestamptz,
        last_space_id -> Int4,
        access_rules -> Jsonb,
        repository_configuration -> Jsonb,
    }
}

diesel::table! {
    api_keys (key) {
        key -> Text,
        customer_id -> Int4,
        secret_hash -> Bytea,
        from_settings -> Bool,
        created -> Timestamptz,
    }
}

diesel::table! {
    portal_users {
        id -> Uuid,
        customer_id -> Int4,
        email -> Text,
        password_hash -> Text,
        created -> Timestamptz,
    }
}

diesel::table! {
    spaces (customer_id, id) {
        customer_id -> Int4,
        id -> Int4,
        name -> Text,
        created -> Timestamptz,
        default_tags -> Array<Text>,
        default_roles -> Array<Text>,
        max_unauthorised -> Int4,
    }
}

diesel::table! {
    usage (customer_id, space_id) {
        customer_id -> Int4,
        space_id -> Int4,
        assets -> Int8,
        image_bytes -> Int8,
        thumbs_bytes -> Int8,
        av_bytes -> Int8,
        file_bytes -> Int8,
        upload_bytes -> Int8,
        adjuncts -> Int8,
        adjunct_bytes -> Int8,
        updated -> Timestamptz,
    }
}

diesel::table! {
    policies (customer_id, channel, name) {
        customer_id -> Int4,
        channel -> Text,
        name -> Text,
        display_name -> Nullable<Text>,
        data -> Text,
        created -> Timestamptz,
        modified -> Timestamptz,
    }
}

diesel::table! {
    default_channels {
        id -> Uuid,
        customer_id -> Int4,
        space_id -> Nullable<Int4>,
        media_type -> Text,
        channel -> Text,
        policy -> Text,
    }
}

diesel::table! {
    batches {
        id -> Int8,
        customer_id -> Int4,
        submitted -> Timestamptz,
        members -> Int4,
        completed -> Int4,
        errors -> Int4,
        finished -> Nullable<Timestamptz>,
        superseded -> Bool,
        of_adjuncts -> Bool,
    }
}

diesel::table! {
    assets (customer_id, space_id, name) {
        customer_id -> Int4,
        space_id -> Int4,
        name -> Text,
        media_type -> Text,
        origin -> Text,
        upload -> Nullable<Jsonb>,
        family -> Text,
        file_policy -> Nullable<Text>,
        av_policy -> Nullable<Text>,
        image_policy -> Nullable<Text>,
        thumbs_policy -> Nullable<Text>,
        marked_none -> Bool,
        width -> Int4,
        height -> Int4,
        duration -> Int8,
        roles -> Array<Text>,
        max_width -> Int4,
        open_full_max -> Int4,
        open_max_width -> Int4,
        max_unauthorised -> Int4,
        tags -> Array<Text>,
        string1 -> Text,
        string2 -> Text,
        string3 -> Text,
        number1 -> Int4,
        number2 -> Int4,
        number3 -> Int4,
        manifests -> Array<Text>,
        batch_id -> Nullable<Int8>,
        created -> Timestamptz,
        finished -> Nullable<Timestamptz>,
        error -> Text,
        over_quota -> Bool,
        outputs -> Nullable<Jsonb>,
        replaced -> Nullable<Jsonb>,
    }
}

diesel::table! {
    batch_assets (customer_id, space_id, name, batch_id) {
        batch_id -> Int8,
        customer_id -> Int4,
        space_id -> Int4,
        name -> Text,
    }
}

diesel::table! {
    jobs {
        id -> Int8,
        customer_id -> Int4,
        lane -> Text,
        task -> Jsonb,
        subject -> Nullable<Text>,
        batch_id -> Nullable<Int8>,
        family -> Nullable<Text>,
        state -> Text,
        deadline -> Timestamptz,
        created -> Timestamptz,
        attempts -> Int4,
        lapses -> Int4,
        folder -> Nullable<Uuid>,
        note -> Nullable<Jsonb>,
        traceparent -> Nullable<Text>,
        doubts -> Integer,
    }
}

diesel::table! {
    origin_strategies {
        id -> Uuid,
        customer_id -> Int4,
        regex -> Text,
        strategy -> Text,
        sealed_credentials -> Nullable<Bytea>,
        optimised -> Bool,
        position -> Int4,
        host_keys -> Jsonb,
        created -> Timestamptz,
    }
}

diesel::table! {
    custom_headers {
        id -> Uuid,
        customer_id -> Int4,
        key -> Text,
        value -> Text,
        space_id -> Nullable<Int4>,
        role -> Nullable<Text>,
        created -> Timestamptz,
    }
}

diesel::table! {
    named_queries {
        id -> Uuid,
        customer_id -> Int4,
        name -> Text,
        template -> Text,
        global -> Bool,
    }
}

diesel::table! {
    webhooks (customer_id) {
        customer_id -> Int4,
        url -> Text,
        sealed_secret -> Bytea,
        last_attempt -> Nullable<Timestamptz>,
        last_error -> Nullable<Text>,
    }
}

diesel::table! {
    adjuncts (customer_id, space_id, name, id) {
        customer_id -> Int4,
        space_id -> Int4,
        name -> Text,
        id -> Text,
        batch_id -> Nullable<Int8>,
        document -> Jsonb,
    }
}

diesel::table! {
    batch_adjuncts (customer_id, space_id, name, id, batch_id) {
        batch_id -> Int8,
        customer_id -> Int4,
        space_id -> Int4,
        name -> Text,
        id -> Text,
    }
}

diesel::table! {
    projections (folder) {
        folder -> Uuid,
        customer_id -> Int4,
        digest -> Bytea,
        started -> Timestamptz,
        built -> Nullable<Jsonb>,
        content -> Nullable<Bytea>,
        used -> Timestamptz,
    }
}

diesel::table! {
    sessions {
        id -> Uuid,
        customer_id -> Int4,
        roles -> Array<Text>,
        origins -> Array<Text>,
        expires -> Timestamptz,
        ends -> Timestamptz,
    }
}

diesel::table! {
    session_keys (digest) {
        digest -> Bytea,
        session_id -> Uuid,
    }
}

diesel::table! {
    login_steps (digest) {
        digest -> Bytea,
        state -> Jsonb,
        expires -> Timestamptz,
    }
}

diesel::joinable!(session_keys -> sessions (session_id));
diesel::allow_tables_to_appear_in_same_query!(sessions, session_keys);
diesel::allow_tables_to_appear_in_same_query!(adjuncts, batch_adjuncts);
diesel::allow_tables_to_appear_in_same_query!(assets, batch_assets);
diesel::allow_tables_to_appear_in_same_query!(spaces, usage);

diesel::define_sql_function!(fn lower(text: diesel::sql_types::Text) -> diesel::sql_types::Text);

diesel::table! {
    iiif_resources (key) {
        key -> BigInt,
        customer_id -> Integer,
        id -> Text,
        is_manifest -> Bool,
        is_storage -> Bool,
        parent -> Nullable<BigInt>,
        slug -> Text,
        folded_slug -> Text,
        label -> Text,
        folded_label -> Text,
        behavior -> Array<Text>,
        published_label -> Nullable<Text>,
        private -> Bool,
        space_id -> Nullable<Integer>,
        pending -> Bool,
        has_ingested -> Bool,
        created -> Timestamptz,
        created_by -> Text,
        modified -> Timestamptz,
        modified_by -> Text,
        version -> BigInt,
        totals -> Array<BigInt>,
    }
}

diesel::table! {
    iiif_documents (resource) {
        resource -> BigInt,
        draft -> Binary,
        published -> Nullable<Binary>,
        spans -> Nullable<Jsonb>,
    }
}

diesel::table! {
    iiif_canvases (resource, id, canvas) {
        resource -> BigInt,
        customer_id -> Integer,
        id -> Text,
        canvas -> Text,
    }
}

diesel::table! {
    iiif_assets (resource, space_id, name) {
        resource -> BigInt,
        customer_id -> Integer,
        space_id -> Integer,
        name -> Text,
        awaited -> Bool,
    }
}

diesel::table! {
    iiif_batches (resource, batch_id) {
        resource -> BigInt,
        batch_id -> BigInt,
    }
}

diesel::table! {
    iiif_publications (resource) {
        resource -> BigInt,
        customer_id -> Integer,
        due -> Timestamptz,
    }
}

diesel::allow_tables_to_appear_in_same_query!(batches, iiif_batches);

diesel::table! {
    portal_sessions (digest) {
        digest -> Binary,
        customer_id -> Integer,
        user_id -> Nullable<Uuid>,
        key -> Nullable<Text>,
        expires -> Timestamptz,
    }
}
