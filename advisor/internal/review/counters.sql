SELECT /* pgbrief */ json_build_object(
  'Now', now(), 'Started', pg_postmaster_start_time(),
  'Reset', (SELECT stats_reset FROM pg_stat_database WHERE datname = current_database()),
  'Counting', current_setting('track_counts')::bool,
  'Standby', pg_is_in_recovery(),
  'Replicas', (SELECT count(*) FROM pg_stat_replication))
