-- A session ends with the user or the key that began it.
CREATE TABLE portal_sessions (
    digest bytea PRIMARY KEY,
    customer_id integer NOT NULL REFERENCES customers,
    user_id uuid REFERENCES portal_users ON DELETE CASCADE,
    key text REFERENCES api_keys ON DELETE CASCADE,
    expires timestamptz NOT NULL
);

-- Recent attempts to sign in, by a hash of the name or of the client's address.
CREATE TABLE portal_attempts (
    subject bytea PRIMARY KEY,
    attempts integer NOT NULL,
    since timestamptz NOT NULL DEFAULT now()
);
