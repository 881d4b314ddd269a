-- +goose Up

-- Why a job's last attempt failed, and when. failed_at is NULL while the next one is under way.
ALTER TABLE jobs ADD COLUMN cause TEXT NOT NULL DEFAULT '';
ALTER TABLE jobs ADD COLUMN failed_at BIGINT;
CREATE INDEX jobs_failing ON jobs (kind, run_at) WHERE cause <> '';
CREATE INDEX jobs_to_remove ON jobs (failed_at) WHERE failed_at IS NOT NULL;
