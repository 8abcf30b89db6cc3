-- Two levels of partitions, one attached with its columns in another order.
-- setup
CREATE TABLE beat (day int, probe int, body text) PARTITION BY RANGE (day);
CREATE TABLE beat_a PARTITION OF beat FOR VALUES FROM (0) TO (30) PARTITION BY HASH (day);
CREATE TABLE beat_a0 PARTITION OF beat_a FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE beat_a1 PARTITION OF beat_a FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE beat_b (body text, probe int, day int);
ALTER TABLE beat ATTACH PARTITION beat_b FOR VALUES FROM (30) TO (60);
INSERT INTO beat SELECT g % 60, g % 5003, md5(g::text) FROM generate_series(1, 60000) g;
-- workload
20 x SELECT * FROM beat WHERE probe = 8
20 x SELECT day FROM beat WHERE upper(body) = 'ABC'
-- reference
CREATE INDEX ON beat (probe);
CREATE INDEX ON beat (upper(body));
