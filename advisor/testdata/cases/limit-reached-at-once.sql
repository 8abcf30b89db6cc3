-- The first rows match, so LIMIT really ends the scan: advise nothing.
-- setup
CREATE TABLE member (id bigint PRIMARY KEY, team int, login text);
INSERT INTO member SELECT g, g % 12, md5(g::text) FROM generate_series(1, 100000) g;
-- workload
20 x SELECT id FROM member WHERE length(login) = 32 LIMIT 1
20 x SELECT 1 FROM member WHERE team = 3 LIMIT 1
-- reference
