-- How often a job has failed in a way that may be its source's doing. `attempts` cannot tell, since
-- it also counts the tries that an outage cost.
ALTER TABLE jobs ADD doubts integer NOT NULL DEFAULT 0;
