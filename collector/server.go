package collector

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"pgbrief.example/pgbrief/internal/extversion"
	"pgbrief.example/pgbrief/sql/workload"
)

// FromServer reads the pg_stat_statements of the connection's database. Empty
// statistics give an empty workload and a warning, not an error.
func FromServer(ctx context.Context, conn *pgx.Conn, options Options) (*workload.Workload, error) {
	now, err := takeSnapshot(ctx, conn)
	if err != nil {
		return nil, err
	}
	b := newBuilder(options)
	if now.evictions > 0 {
		b.warn("pg_stat_statements has evicted rare statements %d times: raise pg_stat_statements.max to keep them all", now.evictions)
	}
	return b.finishServer(now, &now.statistics, now.reset, "run the application for a while, then try again"), nil
}

// snapshot is pg_stat_statements at one moment.
type snapshot struct {
	statistics
	database, track string
	// reset is zero before version 1.9 of the extension.
	taken, reset time.Time
	evictions    int64
	hasTopLevel  bool
	standby      bool
}

func (b *builder) finishServer(now *snapshot, stats *statistics, from time.Time, ifEmpty string) *workload.Workload {
	b.noteSource("pg_stat_statements", from, now.taken)
	b.noteDatabase(now.database)
	if !b.options.Since.IsZero() || !b.options.Until.IsZero() {
		b.warn("pg_stat_statements does not say when a statement ran, so --since and --until do not apply; --window observes a period")
	}
	if stats.unmarked = now.track == "all" && !now.hasTopLevel; stats.unmarked {
		b.warn("before version 1.9 (PostgreSQL 14), pg_stat_statements does not mark nested statements: they are taken in place of plain " +
			"function calls, and those of triggers count twice; update the extension, or set pg_stat_statements.track = top")
	}
	if now.standby {
		b.warn("a standby's statistics hold only its own reads, so the primary's writes and queries are missing: collect there too")
	}
	b.addStatistics(stats)
	switch {
	case now.track == "none":
		b.warn("pg_stat_statements.track is none, so nothing is recorded: ALTER SYSTEM SET pg_stat_statements.track = top; SELECT pg_reload_conf();")
	case len(b.workload.Entries) == 0:
		b.warn("pg_stat_statements holds no queries to analyse for database %q: %s", now.database, ifEmpty)
	}
	return b.finish()
}

// The marker stands inside each query, since PostgreSQL 18 drops leading comments.
const (
	extensionQuery = `SELECT ` + ownMarker + ` current_database(), quote_ident(current_user),
	(SELECT extnamespace::regnamespace FROM pg_catalog.pg_extension WHERE extname = 'pg_stat_statements'),
	(SELECT extversion FROM pg_catalog.pg_extension WHERE extname = 'pg_stat_statements'),
	(SELECT setting FROM pg_catalog.pg_settings WHERE name = 'pg_stat_statements.track'),
	extract(epoch FROM clock_timestamp()), pg_catalog.pg_is_in_recovery()`
	infoQuery = `SELECT ` + ownMarker + ` dealloc, extract(epoch FROM stats_reset) FROM %s.pg_stat_statements_info`
	rowsQuery = `SELECT ` + ownMarker + ` r.rolname, s.*
FROM %s.pg_stat_statements s LEFT JOIN pg_catalog.pg_roles r ON r.oid = s.userid
WHERE s.dbid = (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database())
ORDER BY s.calls DESC, s.queryid, s.userid`

	preloadRemedy = "add it to shared_preload_libraries in postgresql.conf and restart the server"
)

func takeSnapshot(ctx context.Context, conn *pgx.Conn) (*snapshot, error) {
	found, err := query(ctx, conn, extensionQuery)
	if err != nil {
		return nil, fmt.Errorf("looking for pg_stat_statements: %w", err)
	}
	row := found.Rows[0]
	now := &snapshot{database: string(row[0]), track: string(row[4]), taken: epoch(row[5]), standby: string(row[6]) == "t"}
	now.grantee = string(row[1])
	schema, version := string(row[2]), string(row[3])
	if schema == "" {
		remedy := "as a superuser, run CREATE EXTENSION pg_stat_statements; in that database"
		if now.track == "" {
			remedy = preloadRemedy + "; then, " + remedy
		}
		return nil, fmt.Errorf("pg_stat_statements is not installed in database %q: %s", now.database, remedy)
	}
	// The reset time is read first: one that follows shows as falling counters.
	if !extversion.Older(version, "1.9") {
		info, err := query(ctx, conn, fmt.Sprintf(infoQuery, schema))
		if err != nil {
			return nil, explainRefusal(err, schema, now.grantee)
		}
		now.evictions, _ = strconv.ParseInt(string(info.Rows[0][0]), 10, 64)
		now.reset, now.hasTopLevel = epoch(info.Rows[0][1]), true
	}
	result, err := query(ctx, conn, fmt.Sprintf(rowsQuery, schema))
	if err != nil {
		return nil, explainRefusal(err, schema, now.grantee)
	}
	now.readRows(result)
	return now, nil
}

func (s *snapshot) readRows(result *pgconn.Result) {
	position := map[string]int{}
	for _, values := range result.Rows {
		row := statRow{database: s.database}
		for i, field := range result.FieldDescriptions {
			value := strings.ToValidUTF8(string(values[i]), "\uFFFD")
			switch field.Name {
			case "rolname":
				row.role = value
			case "query":
				row.query = value
			case "stats_since":
				row.since = value
			case "userid", "queryid", "toplevel":
				row.key += value + "/"
				row.nested = row.nested || value == "f"
			default:
				if counter, ok := counterColumns[field.Name]; ok {
					number, _ := strconv.ParseFloat(value, 64)
					row.counters[counter] += number
					row.known[counter] = true
				}
			}
		}
		// Hidden rows share a key, since they show no queryid.
		if at, seen := position[row.key]; seen {
			s.rows[at].counters.add(row.counters)
			s.rows[at].since = ""
		} else {
			position[row.key] = len(s.rows)
			s.rows = append(s.rows, row)
		}
	}
}

// query uses the simple protocol, which leaves nothing behind in a pooler.
func query(ctx context.Context, conn *pgx.Conn, sql string) (*pgconn.Result, error) {
	results, err := conn.PgConn().Exec(ctx, sql).ReadAll()
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

func epoch(text []byte) time.Time {
	seconds, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		return time.Time{}
	}
	return time.UnixMilli(int64(seconds * 1000)).UTC()
}

func explainRefusal(err error, schema, role string) error {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		switch refusal.Code {
		case "55000":
			return errors.New("pg_stat_statements is installed but not loaded: " + preloadRemedy)
		case "42501":
			return fmt.Errorf("%s: have a superuser run GRANT USAGE ON SCHEMA %s TO %[3]s; GRANT SELECT ON %[2]s.pg_stat_statements TO %[3]s; "+
				"and the same for pg_stat_statements_info where it exists", refusal.Message, schema, role)
		}
	}
	return fmt.Errorf("reading pg_stat_statements: %w", err)
}
