-- The present size of each index that nobody holds, or waits to hold, exclusively.
SELECT /* pgbrief */ json_object_agg(oid::int8, pg_relation_size(oid))
FROM unnest($1::oid[]) oid
WHERE oid NOT IN (SELECT relation FROM pg_locks WHERE mode = 'AccessExclusiveLock' AND relation IS NOT NULL)
