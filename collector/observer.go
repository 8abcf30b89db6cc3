package collector

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/workload"
)

// Observer measures what a server runs over consecutive periods, from the
// differences between snapshots of pg_stat_statements. Meanwhile it samples
// pg_stat_activity for real values. It is not safe for concurrent use.
//
// As JSON it is its latest snapshot, without any text. An Observer restored
// from that goes on where the other stopped.
type Observer struct {
	options  Options
	baseline baseline
	period   period
}

// baseline is the snapshot that the next one is compared with.
type baseline struct {
	Database  string                 `json:"database"`
	Taken     time.Time              `json:"taken"`
	Reset     time.Time              `json:"reset,omitzero"`
	Evictions int64                  `json:"evictions"`
	Rows      map[string]baselineRow `json:"rows"`
}

type baselineRow struct {
	Since    string   `json:"since,omitempty"`
	Counters counters `json:"counters"`
}

// period is what has been seen since Observe last returned a workload.
type period struct {
	statistics
	from                  time.Time
	position              map[string]int      // into rows, by key
	samples               map[string][]string // by shape
	reset, evicted, moved bool
}

// NewObserver returns an Observer whose first period starts with Observe.
func NewObserver(options Options) *Observer { return &Observer{options: options} }

// MarshalJSON implements json.Marshaler.
func (o *Observer) MarshalJSON() ([]byte, error) { return json.Marshal(o.baseline) }

// UnmarshalJSON implements json.Unmarshaler.
func (o *Observer) UnmarshalJSON(data []byte) error {
	o.baseline, o.period = baseline{}, period{}
	return json.Unmarshal(data, &o.baseline)
}

// Observe waits for the given time, and returns what ran since the last period
// ended. After an error nothing is lost: call it again, on a new connection if
// need be.
func (o *Observer) Observe(ctx context.Context, conn *pgx.Conn, duration time.Duration) (*workload.Workload, error) {
	// Snapshots along the way bound what a reset or an eviction can take.
	snapshotEvery := min(max(duration/10, time.Second), time.Minute)
	sampleEvery := min(max(duration/100, 50*time.Millisecond), time.Second)
	end := time.Now().Add(duration)
	var nextSnapshot time.Time
	for {
		if last := !time.Now().Before(end); last || time.Now().After(nextSnapshot) {
			now, err := takeSnapshot(ctx, conn)
			if err != nil {
				return nil, err
			}
			if o.advance(now); last {
				return o.endPeriod(now), nil
			}
			nextSnapshot = time.Now().Add(snapshotEvery)
		}
		if err := o.sample(ctx, conn); err != nil {
			return nil, err
		}
		if o.options.Progress != nil {
			o.options.Progress(fmt.Sprintf("observing the server: %v to go", time.Until(end).Round(time.Second)))
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(min(sampleEvery, time.Until(end))):
		}
	}
}

// advance adds what happened between the baseline and now to the period.
func (o *Observer) advance(now *snapshot) {
	before, p := o.baseline, &o.period
	o.baseline = baseline{now.database, now.taken, now.reset, now.evictions, make(map[string]baselineRow, len(now.rows))}
	for _, row := range now.rows {
		o.baseline.Rows[row.key] = baselineRow{row.since, row.counters}
	}
	// Another reset time, yet one before the baseline, is another server's, as after a failover.
	otherServer := !before.Reset.IsZero() && !now.reset.Equal(before.Reset) && now.reset.Before(before.Taken)
	if p.moved = p.moved || otherServer; before.Rows == nil || before.Database != now.database || otherServer {
		before = o.baseline
	}
	if p.position == nil {
		p.from, p.position, p.samples = before.Taken, map[string]int{}, map[string][]string{}
	}
	p.grantee = now.grantee
	p.evicted = p.evicted || now.evictions > before.Evictions
	if !before.Reset.IsZero() && !now.reset.Equal(before.Reset) {
		before.Rows, p.reset = nil, true
	}
	for key := range before.Rows {
		if _, present := o.baseline.Rows[key]; !present {
			p.evicted = true
		}
	}
	for _, row := range now.rows {
		if old, present := before.Rows[row.key]; present {
			if (old.Since == row.since || old.Since == "" || row.since == "") && row.counters.follows(old.Counters) {
				row.counters.subtract(old.Counters)
			} else {
				p.evicted = true
			}
		}
		if at, seen := p.position[row.key]; seen {
			p.rows[at].counters.add(row.counters)
		} else if row.counters[callCount] > 0 {
			p.position[row.key] = len(p.rows)
			p.rows = append(p.rows, row)
		}
	}
}

func (o *Observer) endPeriod(now *snapshot) *workload.Workload {
	p, b := o.period, newBuilder(o.options)
	o.period = period{}
	if p.moved {
		b.warn("the statistics come from another server than before: counting starts again from its present ones")
	} else if p.reset {
		b.warn("pg_stat_statements was reset during the period: the calls between the last snapshot and the reset are missing")
	} else if p.evicted {
		b.warn("statements were evicted from pg_stat_statements or reset during the period: some of their calls may be missing")
	}
	for i := range p.rows {
		p.rows[i].samples = p.samples[lex.Shape(p.rows[i].query)]
	}
	return b.finishServer(now, &p.statistics, p.from, "none ran during the period")
}

func (c *counters) add(more counters) {
	for i := range c {
		c[i] += more[i]
	}
}

func (c *counters) subtract(old counters) {
	for i := range c {
		c[i] = max(0, c[i]-old[i])
	}
}

// follows is false if the counters have started again since old.
func (c counters) follows(old counters) bool {
	const rounding = 0.001
	for i := range c {
		if c[i] < old[i]-rounding {
			return false
		}
	}
	return true
}

// activityQuery leaves out the texts that the server has cut short.
const activityQuery = `SELECT ` + ownMarker + ` DISTINCT query FROM pg_catalog.pg_stat_activity
WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
AND octet_length(query) < pg_size_bytes(current_setting('track_activity_query_size')) - 4`

const (
	maxSamples       = 5
	maxSampledShapes = 10_000
)

func (o *Observer) sample(ctx context.Context, conn *pgx.Conn) error {
	result, err := query(ctx, conn, activityQuery)
	if err != nil {
		return fmt.Errorf("sampling pg_stat_activity: %w", err)
	}
	samples := o.period.samples
	for _, row := range result.Rows {
		for sql := range lex.Split(string(row[0])) {
			shape := lex.Shape(sql)
			hasRoom := len(samples[shape]) < maxSamples && (samples[shape] != nil || len(samples) < maxSampledShapes)
			if hasRoom && !slices.Contains(samples[shape], sql) && isSample(sql) {
				samples[shape] = append(samples[shape], sql)
			}
		}
	}
	return nil
}

// isSample reports a query that has real values and no placeholder.
func isSample(sql string) bool {
	if _, isQuery := lex.Unwrap(sql); !isQuery || lex.Check(sql) != nil || mayHoldPassword(sql) {
		return false
	}
	hasValue := false
	for token := range lex.Tokens(sql) {
		if token.Kind == lex.Param {
			return false
		}
		hasValue = hasValue || token.Kind == lex.String || token.Kind == lex.Number
	}
	return hasValue
}
