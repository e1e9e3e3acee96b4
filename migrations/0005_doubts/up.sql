-- How often a job has failed in a way that may be the doing of the customer's file or server.
-- `attempts` cannot tell, since it also counts the tries that an outage of ours cost.
ALTER TABLE jobs ADD doubts integer NOT NULL DEFAULT 0;
