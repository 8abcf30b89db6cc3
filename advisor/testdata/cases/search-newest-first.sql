-- Few rows match, so an index that only gives the order would be read from end to end.
-- setup
CREATE EXTENSION pg_trgm;
CREATE TABLE post (id bigint PRIMARY KEY, title text, facts jsonb, made timestamp);
INSERT INTO post SELECT g, md5(g::text) || ' topic' || g % 2000, jsonb_build_object('k', g % 5000),
  timestamp '2025-01-01' + g * 7919 % 30011 * interval '1 minute' FROM generate_series(1, 30000) g;
-- workload
20 x SELECT id FROM post WHERE title ILIKE '%topic1234%' ORDER BY made DESC LIMIT 25
20 x SELECT id FROM post WHERE facts @> '{"k": 55}' ORDER BY id LIMIT 10
-- reference
CREATE INDEX ON post USING gin (title gin_trgm_ops);
CREATE INDEX ON post USING gin (facts);
