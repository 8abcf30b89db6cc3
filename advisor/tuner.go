package advisor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
)

// errHalted stands in for the server's answer once it may no longer be asked.
var errHalted = errors.New("the work ended first")

// tuner is one run's access to the server, and what it has learnt there.
//
// Once the time is up, the user has interrupted or the connection is lost, its
// methods answer from what is known. The work above runs to its end on that, so
// every way of stopping gives the best advice so far.
type tuner struct {
	options Options
	session *whatif.Session

	started, deadline time.Time
	// failure ends all use of the server. partial is the first reason why some
	// work was left undone.
	failure error
	partial string
	notes   []string
	// newerSyntax counts the statements that the server plans and the parser refuses.
	newerSyntax int

	tables     map[catalog.Name]*catalog.Table
	envs       map[envKey]*whatif.Env
	types      map[uint32]catalog.Type
	shares     map[shareKey]float64
	structures map[string]*structure
	// writes is by the table's OID.
	writes map[uint32][]write
	// named holds the tables that statements name. A policy can keep one out of every plan.
	named map[*catalog.Table]bool
}

func openTuner(ctx context.Context, config *pgx.ConnConfig, options Options) (*tuner, error) {
	started := time.Now()
	session, err := whatif.Open(ctx, config, options.Throttle)
	if err != nil {
		return nil, err
	}
	return &tuner{
		options: options, session: session, started: started,
		tables: map[catalog.Name]*catalog.Table{}, envs: map[envKey]*whatif.Env{}, types: map[uint32]catalog.Type{},
		shares: map[shareKey]float64{}, structures: map[string]*structure{}, named: map[*catalog.Table]bool{},
	}, nil
}

// allow lets the server be asked until the given share of the time limit has passed.
func (t *tuner) allow(share float64) {
	if t.options.TimeLimit > 0 {
		t.deadline = t.started.Add(time.Duration(share * float64(t.options.TimeLimit)))
	}
}

// halted reports whether the server may no longer be asked.
func (t *tuner) halted(ctx context.Context) bool {
	t.check(ctx.Err())
	if t.failure == nil && !t.deadline.IsZero() && time.Now().After(t.deadline) {
		t.cutShort(fmt.Sprintf("the time limit of %v was reached", t.options.TimeLimit))
		return true
	}
	return t.failure != nil
}

func (t *tuner) cutShort(reason string) {
	if t.partial == "" {
		t.partial = reason
	}
}

// check halts the run on any error but the server's refusal of one request.
func (t *tuner) check(err error) {
	if err == nil || whatif.Code(err) != "" || t.failure != nil {
		return
	}
	t.failure = err
	if t.partial = err.Error(); errors.Is(err, context.Canceled) {
		t.partial = "it was interrupted"
	}
}

func (t *tuner) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(t.notes, note) {
		t.notes = append(t.notes, note)
	}
}

func (t *tuner) progress(format string, args ...any) {
	if t.options.Progress != nil {
		t.options.Progress(fmt.Sprintf(format, args...))
	}
}

// ask runs one use of the session, unless the run has halted.
func (t *tuner) ask(ctx context.Context, use func(context.Context) error) error {
	if t.halted(ctx) {
		return errHalted
	}
	if t.options.TimeLimit > 0 {
		// A slow answer may overrun a stage's share of the time, but not the limit itself.
		const grace = 500 * time.Millisecond
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, t.started.Add(t.options.TimeLimit+grace))
		defer cancel()
	}
	err := use(ctx)
	if errors.Is(err, context.DeadlineExceeded) && t.halted(context.WithoutCancel(ctx)) {
		return errHalted
	}
	if t.check(err); t.failure != nil {
		return errHalted
	}
	return err
}

// read runs the advisor's own queries.
func (t *tuner) read(ctx context.Context, queries func(context.Context, catalog.Querier) error) error {
	return t.ask(ctx, func(ctx context.Context) error { return t.session.Read(ctx, queries) })
}

const lostIndexNote = "HypoPG cannot cost an index where a filter or a policy calls a function that runs a query. " +
	"Write such a call as (SELECT f()), which also runs it only once."

// explain returns a result for each request. The tables of every plan are loaded.
func (t *tuner) explain(ctx context.Context, requests ...whatif.Request) []whatif.Result {
	const requestsBetweenChecks = 32
	results := make([]whatif.Result, 0, len(requests))
	for chunk := range slices.Chunk(requests, requestsBetweenChecks) {
		var planned []whatif.Result
		err := t.ask(ctx, func(ctx context.Context) (err error) {
			planned, err = t.session.Explain(ctx, chunk)
			return err
		})
		if err != nil {
			planned = slices.Repeat([]whatif.Result{{Err: err}}, len(chunk))
		}
		for _, result := range planned {
			if result.Err == nil {
				result.Err = t.loadTables(ctx, relationsOf(result.Plan))
			} else if whatif.LostIndex(result.Err) {
				t.note(lostIndexNote)
			}
			results = append(results, result)
		}
	}
	return results
}

func (t *tuner) explainOne(ctx context.Context, env *whatif.Env, sql string) (*plan.Node, error) {
	result := t.explain(ctx, whatif.Request{Env: env, SQL: sql})[0]
	return result.Plan, result.Err
}
