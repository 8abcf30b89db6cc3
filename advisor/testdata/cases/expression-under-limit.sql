-- The planner guesses many matches for an expression, and so that LIMIT or EXISTS ends the scan at once.
-- setup
CREATE TABLE member (id bigint PRIMARY KEY, email varchar(120), login text, nick text);
INSERT INTO member SELECT g, 'M' || g || '@example.org', md5(g::text), 'n' || g FROM generate_series(1, 30000) g;
-- workload
20 x SELECT * FROM member WHERE lower(email) = lower('M29000@example.org') ORDER BY id LIMIT 1
20 x SELECT EXISTS (SELECT 1 FROM member WHERE upper(login) = 'NOBODY')
-- reference
CREATE INDEX ON member (lower(email));
CREATE INDEX ON member (upper(login));
