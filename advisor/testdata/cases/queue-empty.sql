-- Workers ask for a code that no row has, which only the rows and blocks per call show.
-- setup
CREATE TABLE job (id bigint PRIMARY KEY, state text, due timestamptz, note text);
INSERT INTO job SELECT g, CASE WHEN g % 9 = 0 THEN 'failed' ELSE 'done' END, now() - g * 7919 % 30011 * interval '1 minute', md5(g::text)
  FROM generate_series(1, 30000) g;
CREATE TABLE mail AS SELECT g AS id, 2 AS stage, md5(g::text) AS note FROM generate_series(1, 30000) g;
-- workload
20 x UPDATE job SET note = 'taken' WHERE id IN (SELECT id FROM job WHERE state = 'new' AND due < now() ORDER BY id LIMIT 10 FOR UPDATE SKIP LOCKED)
20 x SELECT * FROM mail WHERE stage = 1 ORDER BY note LIMIT 5
-- reference
CREATE INDEX ON job (state);
CREATE INDEX ON mail (stage);
