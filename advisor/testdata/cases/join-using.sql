-- The join key is named once, in USING.
-- setup
CREATE TABLE visit (id bigint PRIMARY KEY, site int, ms int, kind text, token text, seen_at timestamptz);
INSERT INTO visit SELECT g, g * 7919 % 3001, g * 31 % 7001, CASE WHEN g % 499 = 0 THEN 'bot' ELSE 'human' END,
  md5(g::text), now() - (g * 104729 % 60013) * interval '10 minutes' FROM generate_series(1::bigint, 60000) g;
CREATE TABLE site AS SELECT g AS site, 'host' || g AS host FROM generate_series(0, 3000) g;
ALTER TABLE site ADD PRIMARY KEY (site);
-- workload
20 x SELECT token FROM site JOIN visit USING (site) WHERE host = 'host7'
-- reference
CREATE INDEX ON visit (site);
